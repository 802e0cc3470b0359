//! The names that mean one thing in the old version and another in the new.
//!
//! A path is resolved one name at a time, each in some module. So equal paths mean the same unless
//! one of their names has changed its meaning in a module. A name that only one version knows is
//! harmless, since code that used it would not compile in the other. The exception is a pattern,
//! where an unknown name declares a variable.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::items::Inventory;
use super::spelling::Spelling;
use super::{Comparison, Difference};
use crate::rust::names::{Context, Resolved};
use crate::rust::syntax::identifier;
use crate::rust::workspace::{Definition, ModuleId, Namespace, Workspace};

/// Stands for all names that the user's crates do not declare. Only a glob gives it a meaning.
const UNDECLARED: &str = "__retreet_undeclared";

#[derive(Default)]
pub(super) struct ChangedNames {
    /// Those with two meanings in some module.
    everywhere: FxHashSet<String>,
    /// Those that are a constant or a variant in one version only, by the path of the module.
    in_patterns: FxHashSet<(String, String)>,
}

impl ChangedNames {
    /// Fails if what a crate exports has changed its meaning, or if no name of a module can be trusted.
    pub fn of(versions: [&Workspace; 2], inventories: &[Inventory; 2]) -> Result<Self, Difference> {
        let [old, new] = [0, 1].map(|side| {
            inventories[side]
                .modules
                .iter()
                .copied()
                .into_group_map_by(|&own| &versions[side][own].header.path)
        });
        let all = (0..2).flat_map(|side| {
            inventories[side].modules.iter().flat_map(move |&own| declared(versions[side], own))
        });
        let all = all.unique().collect_vec();
        let mut changed = ChangedNames::default();
        for (path, modules) in old.iter().sorted() {
            for (&a, &b) in modules.iter().zip(new.get(path).into_iter().flatten()) {
                changed.compare(versions, [a, b], &all)?;
            }
        }
        Ok(changed)
    }

    fn compare(
        &mut self,
        versions: [&Workspace; 2],
        modules: [ModuleId; 2],
        all: &[String],
    ) -> Result<(), Difference> {
        let [old, new] = [0, 1].map(|side| &versions[side][modules[side]]);
        let refuse = |reason| Err(Difference::between(reason, [old.header.span, new.header.span]));
        let path = &old.header.path;
        let has_globs = [old, new].iter().any(|own| !own.declarations.borrow().globs.is_empty());
        let own = (0..2).flat_map(|side| declared(versions[side], modules[side])).unique().collect_vec();
        let names = if has_globs { all } else { &own };
        let meanings = |name: &str, namespace| {
            let name = identifier(name).into();
            [0, 1].map(|side| {
                versions[side].resolve_locally(Context::of_module(modules[side]), &name, namespace)
            })
        };
        if meanings(UNDECLARED, Namespace::Value)
            .iter()
            .zip(versions)
            .map(|(own, version)| paths(version, own))
            .all_equal_value()
            .is_err()
        {
            return refuse(format!("`{path}` imports other globs from other crates"));
        }
        for (name, namespace) in
            names.iter().cartesian_product([Namespace::Type, Namespace::Value, Namespace::Macro])
        {
            let found = meanings(name, namespace);
            if paths(versions[0], &found[0]) == paths(versions[1], &found[1]) {
                continue;
            }
            let is_exported = |side: usize| versions[side].is_exported(&found[side].definition);
            match found.each_ref().map(|own| &own.definition) {
                [Definition::Unknown, Definition::Function(_)]
                | [Definition::Function(_), Definition::Unknown] => {}
                [Definition::Unknown, _] | [_, Definition::Unknown] if namespace == Namespace::Value => {
                    self.in_patterns.insert((path.clone(), name.clone()));
                }
                // A crate or a macro of another crate is not seen to be declared, but can be hidden.
                [Definition::Unknown, Definition::Module(_) | Definition::Macro(_)]
                | [Definition::Module(_) | Definition::Macro(_), Definition::Unknown] => {
                    self.everywhere.insert(name.clone());
                }
                [Definition::Unknown, _] | [_, Definition::Unknown] => {}
                [_, _] if is_exported(0) && is_exported(1) => {
                    return refuse(format!(
                        "`{name}` in `{path}` was `{}` and is `{}`",
                        found[0].path, found[1].path
                    ));
                }
                [_, _] => _ = self.everywhere.insert(name.clone()),
            }
        }
        match swapped_traits(versions, modules) {
            Some([lost, gained]) => {
                refuse(format!("`{path}` imports the trait `{gained}` in place of `{lost}`"))
            }
            None => Ok(()),
        }
    }
}

/// The names that a module declares or imports one by one.
fn declared(workspace: &Workspace, module: ModuleId) -> Vec<String> {
    let own = workspace[module].declarations.borrow();
    let names = own.items.keys().chain(own.imports.keys()).chain(own.macros.keys());
    names
        .filter(|name| !matches!(name.as_str(), "_" | "self" | "super" | "crate"))
        .cloned()
        .sorted()
        .collect()
}

/// What a name means under each `cfg`.
fn paths(workspace: &Workspace, found: &Resolved) -> Vec<String> {
    found.definitions().map(|own| workspace.resolved(own.clone()).path).collect()
}

/// A trait that is no longer in scope and one that newly is, which may have a method of one name.
/// The user's own traits need no care: a call resolves to their methods by canonical path.
fn swapped_traits(versions: [&Workspace; 2], modules: [ModuleId; 2]) -> Option<[String; 2]> {
    let imports = |side: usize| {
        let own = versions[side][modules[side]].declarations.borrow();
        own.imports
            .values()
            .flatten()
            .chain(&own.globs)
            .map(|import| import.segments.clone())
            .sorted()
            .collect_vec()
    };
    if imports(0) == imports(1) {
        return None;
    }
    let [old, new] = [0, 1].map(|side| {
        let traits = versions[side].traits_in_scope(modules[side]).into_iter().map(|own| own.resolved);
        let is_foreign = |own: &Resolved| {
            versions[side]
                .header(&own.definition)
                .is_none_or(|header| versions[side].is_foreign(header.module))
        };
        traits.filter(is_foreign).map(|own| own.path).collect_vec()
    });
    let only_in = |own: &[String], other: &[String]| own.iter().find(|path| !other.contains(path)).cloned();
    Some([only_in(&old, &new)?, only_in(&new, &old)?])
}

impl Comparison<'_> {
    /// The words, with all that the macros and renamed imports among them stand for.
    pub(super) fn with_expansions<'a>(&'a self, words: impl Iterator<Item = &'a str>) -> FxHashSet<&'a str> {
        let (mut found, mut pending) = (FxHashSet::default(), words.collect_vec());
        let tables: [&FxHashMap<String, Vec<String>>; 2] =
            self.inventories.each_ref().map(|own| &own.stands_for);
        while let Some(word) = pending.pop() {
            if found.insert(word) {
                pending
                    .extend(tables.iter().filter_map(|table| table.get(word)).flatten().map(String::as_str));
            }
        }
        found
    }

    /// A name that some code uses and whose meaning has changed. The code is written in these modules.
    pub(super) fn changed_name(&self, code: &Spelling, modules: [ModuleId; 2]) -> Option<String> {
        let ChangedNames { everywhere, in_patterns } = &self.changed_names;
        if everywhere.is_empty() && in_patterns.is_empty() {
            return None;
        }
        // The blocks inside a module count as that module.
        let homes = [0, 1]
            .map(|side| &self.versions[side][self.versions[side].named_module(modules[side])].header.path);
        let is_here = |path: &String| {
            homes.iter().any(|&home| path == home || path.starts_with(home) && path.ends_with('}'))
        };
        let words = self.with_expansions(code.words());
        let local = in_patterns.iter().filter(|(path, _)| is_here(path)).map(|(_, name)| name);
        everywhere.iter().chain(local).filter(|name| words.contains(name.as_str())).min().cloned()
    }
}
