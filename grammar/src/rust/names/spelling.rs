//! How to write an item in a module: the shortest path that is valid there.

use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::lookup::Lookup;
use super::{Resolved, standard};
use crate::rust::workspace::*;

impl Workspace {
    /// A short spelling of `resolved.definition` in a module. It is valid once the edits of
    /// [`Workspace::reach`] are made, unless a variable hides it.
    pub fn path_to(&self, from: ModuleId, resolved: &Resolved) -> String {
        let definition = &resolved.definition;
        self.spelling(from, definition).unwrap_or_else(|| match (definition, self.header(definition)) {
            (&Definition::Variant(id, index), _) => {
                let parent = self.path_to(from, &self.resolved(Definition::Adt(id)));
                format!("{parent}::{}", escaped(&self[id].variants[index].name))
            }
            (&Definition::Module(id), _) if self[id].parent.is_none() => {
                self[id].header.name.replace('\'', "")
            }
            (_, Some(header)) => {
                let parent =
                    self.path_to(from, &self.resolved(Definition::Module(self.named_module(header.module))));
                format!("{parent}::{}", escaped(&header.name))
            }
            (Definition::SelfType(_), None) => "Self".to_owned(),
            (_, None) => resolved.path.clone(),
        })
    }

    /// The shortest path to an item that is valid as things are.
    pub(super) fn spelling(&self, from: ModuleId, wanted: &Definition) -> Option<String> {
        let lookup =
            Lookup::new(self, self.header(wanted).is_some_and(|header| self.is_foreign(header.module)));
        let namespace = match wanted {
            Definition::Function(_) | Definition::Global(_) => Namespace::Value,
            Definition::Macro(_) => Namespace::Macro,
            Definition::External(path) if path.starts_with("std::") => {
                let name = path.rsplit("::").next()?;
                let is_in =
                    |namespace: &Namespace| standard::prelude(name, *namespace).as_ref() == Some(path);
                [Namespace::Value, Namespace::Macro].into_iter().find(is_in).unwrap_or(Namespace::Type)
            }
            _ => Namespace::Type,
        };
        let path = self.resolved(wanted.clone()).path;
        let (parent_path, own_name) = path.rsplit_once("::").unwrap_or(("", &path));
        let in_scope = self.names_in(&lookup, from);
        let means = |name: &&str| lookup.first(from, name, namespace, false).first() == Some(wanted);
        if let Some(name) = [own_name].into_iter().chain(in_scope.iter().map(String::as_str)).find(means) {
            return Some(escaped(name));
        }
        let (parent, header) = match wanted {
            &Definition::Variant(id, _) => (Some(Definition::Adt(id)), None),
            Definition::External(_) if !parent_path.is_empty() => {
                (Some(Definition::External(parent_path.into())), None)
            }
            _ => (None, self.header(wanted)),
        };
        if let Some(parent) = parent {
            return Some(format!("{}::{}", self.spelling(from, &parent)?, escaped(own_name)));
        }
        let home = self[header?.module].krate;
        if *wanted == Definition::Module(self.crate_of(from).root) {
            return Some("crate".into());
        }
        let crates = ["crate".to_owned()].into_iter().chain(self.dependency_names(self[from].krate, home));
        let first = |name: String| {
            lookup.first(from, &name, Namespace::Type, false).into_iter().map(move |it| (it, escaped(&name)))
        };
        let starts: VecDeque<_> = in_scope.into_iter().chain(crates).flat_map(first).collect();
        // Trying only the names of the canonical path spares reading the rest of a foreign crate.
        let own_names = |_| path.split("::").map(str::to_owned).collect();
        let search = |names: &dyn Fn(ModuleId) -> Vec<String>| {
            lookup.search_modules(from, starts.clone(), names, (wanted, namespace))
        };
        let all_names = |module| [vec![own_name.to_owned()], self.names_in(&lookup, module)].concat();
        self.is_foreign(header?.module).then(|| search(&own_names)).flatten().or_else(|| search(&all_names))
    }

    /// The names that may mean something in a module, in order.
    fn names_in(&self, lookup: &Lookup, module: ModuleId) -> Vec<String> {
        let mut names = Vec::new();
        for source in lookup.glob_closure(module) {
            if let Definition::Module(scope) = source {
                let declarations = self[scope].declarations.borrow();
                let is_module = |(_, item): &(Namespace, Definition)| matches!(item, Definition::Module(_));
                let modules = declarations.items.iter().filter(|(_, items)| items.iter().any(is_module));
                names.extend(declarations.lazy_modules.keys().cloned());
                // A name that exists only under some `cfg` would not do under the others.
                let is_certain =
                    |import: &Import| !import.is_conditional || self[scope].header.is_conditional;
                let imports =
                    declarations.imports.iter().filter(|(_, imports)| imports.iter().any(is_certain));
                names.extend(modules.map(|(name, _)| name).chain(imports.map(|(name, _)| name)).cloned());
            }
        }
        names.into_iter().filter(|name| name != "_").sorted().dedup().collect()
    }
}

impl Lookup<'_> {
    /// Searches breadth first, through the modules that can be named in `from`, trying `names` in each.
    fn search_modules(
        &self,
        from: ModuleId,
        mut queue: VecDeque<(Definition, String)>,
        names: &dyn Fn(ModuleId) -> Vec<String>,
        (wanted, namespace): (&Definition, Namespace),
    ) -> Option<String> {
        let mut seen = FxHashSet::default();
        while let Some((definition, path)) = queue.pop_front() {
            if definition == *wanted {
                return Some(path);
            }
            let Definition::Module(module) = definition else { continue };
            if !seen.insert(module) {
                continue;
            }
            let visible = |name: &str, namespace| {
                let meanings = self.in_module(module, name, namespace).to_vec();
                meanings
                    .into_iter()
                    .filter(|it| self.workspace.is_within(from, it.within))
                    .map(|it| it.definition)
            };
            let names = names(module);
            if let Some(name) = names.iter().find(|name| visible(name, namespace).any(|it| it == *wanted)) {
                return Some(format!("{path}::{}", escaped(name)));
            }
            for name in names.iter().filter(|name| name.starts_with(char::is_lowercase)) {
                queue.extend(
                    visible(name, Namespace::Type).map(|it| (it, format!("{path}::{}", escaped(name)))),
                );
            }
        }
        None
    }
}

/// A name with `r#` if it is a keyword.
fn escaped(name: &str) -> String {
    let keywords = "abstract as async await become box break const continue do dyn else enum extern false final fn \
        for gen if impl in let loop macro match mod move mut override priv pub ref return static struct trait true \
        try type typeof unsafe unsized use virtual where while yield";
    if keywords.split(' ').any(|keyword| keyword == name) { format!("r#{name}") } else { name.to_owned() }
}
