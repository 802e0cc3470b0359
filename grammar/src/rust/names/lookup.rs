//! What one name means in a module: its items, then its imports, then its globs.
//!
//! Every meaning that a name has under some `cfg` is found.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::standard;
use crate::rust::workspace::*;

/// The lookups that one path may cause. Globs that import each other could make them many.
const FUEL: usize = 20_000;

/// One meaning of a name.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Meaning {
    pub definition: Definition,
    /// The module inside which the name can be used. With none, anywhere.
    pub within: Option<ModuleId>,
}

/// A module, a name in it, its namespace, and whether foreign crates may be read for the answer.
type Question = (ModuleId, String, Namespace, bool);

#[derive(Default)]
struct Memo {
    answers: RefCell<FxHashMap<Question, Rc<[Meaning]>>>,
    glob_sources: RefCell<FxHashMap<(ModuleId, usize, bool), Vec<Definition>>>,
}

pub(super) struct Lookup<'w> {
    pub workspace: &'w Workspace,
    /// Whether a foreign crate is read when a path leads into it. If not, it is external.
    reads_foreign: bool,
    memo: Rc<Memo>,
    /// The questions that are being answered. Asked again, they have no answer.
    open: RefCell<Vec<Question>>,
    /// The lowest position in `open` that was asked again. Answers above it are partial.
    lowest_cycle: Cell<usize>,
    /// Those partial answers, which hold until the outermost question is answered.
    partial: RefCell<FxHashMap<Question, Rc<[Meaning]>>>,
    /// The same for the globs, by module and position.
    partial_sources: RefCell<FxHashMap<(ModuleId, usize), Vec<Definition>>>,
    fuel: Cell<usize>,
}

impl<'w> Lookup<'w> {
    pub fn new(workspace: &'w Workspace, reads_foreign: bool) -> Self {
        let (open, partial, partial_sources) = Default::default();
        let (memo, lowest_cycle, fuel) = (workspace.memo(), usize::MAX.into(), FUEL.into());
        Self { workspace, reads_foreign, memo, open, lowest_cycle, partial, partial_sources, fuel }
    }

    /// The meanings of `module::name`.
    pub fn in_module(&self, module: ModuleId, name: &str, namespace: Namespace) -> Rc<[Meaning]> {
        let question = (module, name.to_owned(), namespace, self.reads_foreign);
        if let Some(answer) = self.memo.answers.borrow().get(&question) {
            return answer.clone();
        }
        let depth = self.open.borrow().len();
        let cycle = self.open.borrow().iter().position(|open| *open == question);
        let partial = self.partial.borrow().get(&question).cloned();
        if cycle.is_some() || partial.is_some() || self.fuel.get() == 0 {
            self.lowest_cycle.set(self.lowest_cycle.get().min(cycle.unwrap_or(0)));
            return partial.unwrap_or_default();
        }
        self.fuel.set(self.fuel.get() - 1);
        self.open.borrow_mut().push(question.clone());
        let outer_cycle = self.lowest_cycle.replace(usize::MAX);
        let answer: Rc<[Meaning]> = descend(|| self.search(module, name, namespace)).into();
        self.open.borrow_mut().pop();
        if self.lowest_cycle.get() >= depth {
            self.lowest_cycle.set(outer_cycle);
            self.memo.answers.borrow_mut().insert(question, answer.clone());
        } else {
            self.lowest_cycle.set(self.lowest_cycle.get().min(outer_cycle));
            self.partial.borrow_mut().insert(question, answer.clone());
        }
        if depth == 0 {
            self.partial.borrow_mut().clear();
            self.partial_sources.borrow_mut().clear();
        }
        answer
    }

    fn search(&self, module: ModuleId, name: &str, namespace: Namespace) -> Vec<Meaning> {
        let workspace = self.workspace;
        let declarations = workspace[module].declarations.borrow();
        let mut meanings = Vec::new();
        // Whether there is a meaning under every `cfg`, which then hides those of the globs.
        let mut is_settled = false;
        for definition in &workspace.declared(module, name, namespace) {
            let Some(header) = workspace.header(definition) else { continue };
            is_settled |= !header.is_conditional || workspace[module].header.is_conditional;
            meanings.push(Meaning {
                definition: definition.clone(),
                within: workspace.extent(module, &header.visibility),
            });
        }
        let has_item = is_settled;
        for import in declarations.imports.get(name).into_iter().flatten() {
            if import.is_type_only && namespace != Namespace::Type {
                continue;
            }
            for definition in self.import(module, import, namespace) {
                // The namespace of what cannot be read is a guess.
                if has_item && matches!(definition, Definition::External(_)) {
                    continue;
                }
                is_settled |= !import.is_conditional || workspace[module].header.is_conditional;
                meanings.push(Meaning { definition, within: workspace.extent(module, &import.visibility) });
            }
        }
        for (index, glob) in declarations.globs.iter().enumerate().filter(|_| !is_settled) {
            let extent = workspace.extent(module, &glob.visibility);
            for source in self.glob_sources(module, index, glob) {
                if matches!(&source, Definition::External(path) if standard::glob_has(path, name) != Some(true))
                {
                    continue;
                }
                for Meaning { definition, within } in self.member(&source, name, namespace) {
                    if workspace.is_within(module, within)
                        && meanings.iter().all(|it| it.definition != definition)
                    {
                        let is_narrower = within.is_some_and(|within| workspace.is_within(within, extent));
                        meanings
                            .push(Meaning { definition, within: if is_narrower { within } else { extent } });
                    }
                }
            }
        }
        meanings
    }

    /// What the glob at `index` of a module imports from.
    pub fn glob_sources(&self, module: ModuleId, index: usize, glob: &Import) -> Vec<Definition> {
        let key = (module, index, self.reads_foreign);
        if let Some(known) = self.memo.glob_sources.borrow().get(&key) {
            return known.clone();
        }
        if let Some(known) = self.partial_sources.borrow().get(&(module, index)) {
            self.lowest_cycle.set(0);
            return known.clone();
        }
        // Its own path is looked up without it.
        self.memo.glob_sources.borrow_mut().insert(key, Vec::new());
        let is_outermost = self.open.borrow().is_empty();
        let outer_cycle = self.lowest_cycle.replace(usize::MAX);
        let sources = self.import(module, glob, Namespace::Type);
        let is_read =
            |source: &Definition| !matches!(source, Definition::External(path) if !standard::is_std(path));
        let is_final = is_outermost || self.lowest_cycle.get() == usize::MAX || sources.iter().any(is_read);
        self.lowest_cycle.set(self.lowest_cycle.get().min(outer_cycle));
        if is_final {
            self.memo.glob_sources.borrow_mut().insert(key, sources.clone());
        } else {
            self.memo.glob_sources.borrow_mut().remove(&key);
            self.partial_sources.borrow_mut().insert((module, index), sources.clone());
        }
        sources
    }

    pub fn import(&self, module: ModuleId, import: &Import, namespace: Namespace) -> Vec<Definition> {
        let workspace = self.workspace;
        let Some((first, rest)) = import.segments.split_first() else { return Vec::new() };
        let namespace_at = |left: usize| if left == 0 { namespace } else { Namespace::Type };
        let is_from_root =
            workspace.crate_of(module).edition < 2018 && !["self", "super"].contains(&&**first);
        let mut found = if import.is_extern_crate && first != "crate" {
            vec![self.krate(module, first)]
        } else if is_from_root {
            self.first(workspace.crate_of(module).root, first, namespace_at(rest.len()), false)
        } else {
            self.first(module, first, namespace_at(rest.len()), import.is_global)
        };
        if found.is_empty() && (!rest.is_empty() || namespace == Namespace::Type) {
            found = self.guess(module, first, true);
        }
        for (index, segment) in rest.iter().enumerate() {
            let members = found
                .iter()
                .flat_map(|parent| self.member(parent, segment, namespace_at(rest.len() - 1 - index)));
            found = members.map(|meaning| meaning.definition).collect();
        }
        found
    }

    /// The meanings of `parent::name`, where those need no types.
    pub fn member(&self, parent: &Definition, name: &str, namespace: Namespace) -> Vec<Meaning> {
        let workspace = self.workspace;
        let public = |definition| Meaning { definition, within: None };
        match *parent {
            Definition::Module(module) if name == "super" => {
                self.parent(module).map(public).into_iter().collect()
            }
            Definition::Module(module) => self.in_module(module, name, namespace).to_vec(),
            Definition::Adt(id) if workspace[id].kind == AdtKind::Enum && namespace != Namespace::Macro => {
                let variants =
                    workspace[id].variants.iter().enumerate().filter(|(_, variant)| variant.name == name);
                variants.map(|(index, _)| public(Definition::Variant(id, index))).collect()
            }
            Definition::External(ref path) if path == "std::primitive" => {
                standard::primitive(name).map(Definition::Primitive).map(public).into_iter().collect()
            }
            Definition::External(ref path) => {
                vec![public(Definition::External(standard::member(path, name)))]
            }
            _ => Vec::new(),
        }
    }

    fn parent(&self, module: ModuleId) -> Option<Definition> {
        let around = self.workspace[self.workspace.named_module(module)].parent?;
        Some(Definition::Module(self.workspace.named_module(around)))
    }

    /// The meanings of the first segment of a path, as far as they are certain.
    pub fn first(
        &self,
        module: ModuleId,
        name: &str,
        namespace: Namespace,
        is_global: bool,
    ) -> Vec<Definition> {
        let workspace = self.workspace;
        let root = workspace.crate_of(module).root;
        match name {
            "crate" => return vec![Definition::Module(root)],
            "self" if namespace == Namespace::Type => {
                return vec![Definition::Module(workspace.named_module(module))];
            }
            "super" => return self.parent(module).into_iter().collect(),
            _ if let Some(krate) = generated_crate(name).and_then(|krate| workspace.loaded_crate(krate)) => {
                return vec![Definition::Module(krate.root)];
            }
            _ => {}
        }
        let mut found = Vec::new();
        let is_old = workspace.crate_of(module).edition < 2018;
        for scope in
            workspace.ancestors(if is_global { root } else { module }).filter(|_| !is_global || is_old)
        {
            found.extend(
                self.in_module(scope, name, namespace).iter().map(|meaning| meaning.definition.clone()),
            );
            if !found.is_empty() || !workspace[scope].is_block {
                break;
            }
        }
        if namespace == Namespace::Macro {
            let textual = |scope: ModuleId| workspace[scope].declarations.borrow().macros.get(name).cloned();
            found.extend(workspace.ancestors(module).filter_map(textual).flatten().map(Definition::Macro));
        }
        if found.is_empty() { self.in_preludes(module, name, namespace) } else { found }
    }

    fn in_preludes(&self, module: ModuleId, name: &str, namespace: Namespace) -> Vec<Definition> {
        let workspace = self.workspace;
        let root = workspace.crate_of(module).root;
        let top = workspace[root].declarations.borrow();
        if namespace == Namespace::Type {
            if let Some(import) =
                top.imports.get(name).and_then(|all| all.iter().find(|it| it.is_extern_crate))
            {
                return self.import(root, import, namespace);
            }
            let krate = self.krate(module, name);
            let is_declared = workspace.has_foreign_dependency(workspace[module].krate, name);
            if is_declared || !matches!(&krate, Definition::External(path) if path != "std") {
                return vec![krate];
            }
            if let Some(primitive) = standard::primitive(name) {
                return vec![Definition::Primitive(primitive)];
            }
        }
        if let Some(path) = standard::prelude(name, namespace) {
            return vec![Definition::External(path)];
        }
        let crates = top.macro_crates.iter().filter(|_| namespace == Namespace::Macro);
        let crates = crates
            .map(|krate| self.krate(module, krate))
            .filter(|it| *it != Definition::External("std".into()));
        crates
            .flat_map(|krate| self.member(&krate, name, namespace))
            .map(|meaning| meaning.definition)
            .collect()
    }

    /// The crate that a module calls `name`.
    pub fn krate(&self, module: ModuleId, name: &str) -> Definition {
        let (workspace, of) = (self.workspace, self.workspace[module].krate);
        if ["std", "core", "alloc"].contains(&name) {
            return Definition::External("std".into());
        }
        let may_read = self.reads_foreign || !workspace.has_foreign_dependency(of, name);
        match may_read.then(|| workspace.dependency(of, name)).flatten() {
            Some(krate) => Definition::Module(workspace[krate].root),
            None => Definition::External(name.to_owned()),
        }
    }

    /// What an undeclared name may be: something from a glob that cannot be read, or a crate.
    pub fn guess(&self, module: ModuleId, name: &str, may_be_crate: bool) -> Vec<Definition> {
        let workspace = self.workspace;
        let mut found: Vec<_> = (self.unread_globs(module).iter())
            .filter(|path| standard::glob_has(path, name).is_none())
            .map(|path| Definition::External(standard::member(path, name)))
            .collect();
        let is_lone = workspace.crate_of(module).manifest.is_none();
        let is_incomplete = workspace[workspace.named_module(module)].declarations.borrow().is_incomplete;
        if may_be_crate
            && name.starts_with(char::is_lowercase)
            && (is_lone || found.is_empty() && !is_incomplete)
        {
            // Whatever else cannot be read is no better known than that crate.
            found.retain(|other| matches!(other, Definition::External(path) if standard::is_std(path)));
            found.insert(0, Definition::External(name.to_owned()));
        }
        found
    }

    /// The modules that cannot be read and whose names a module sees through globs.
    pub fn unread_globs(&self, module: ModuleId) -> Vec<String> {
        let external = |source| if let Definition::External(path) = source { Some(path) } else { None };
        self.glob_closure(module).into_iter().filter_map(external).collect()
    }

    /// A module, the blocks that it is in, and all that their globs import from, directly or not.
    pub fn glob_closure(&self, module: ModuleId) -> Vec<Definition> {
        let workspace = self.workspace;
        let blocks = workspace.ancestors(module).take_while(|&scope| workspace[scope].is_block);
        let mut sources: Vec<_> =
            blocks.chain([workspace.named_module(module)]).map(Definition::Module).collect();
        let (mut seen, mut next): (FxHashSet<Definition>, usize) = (sources.iter().cloned().collect(), 0);
        while let Some(source) = sources.get(next).cloned() {
            next += 1;
            let Definition::Module(scope) = source else { continue };
            for (index, glob) in workspace[scope].declarations.borrow().globs.iter().enumerate() {
                if workspace.is_within(module, workspace.extent(scope, &glob.visibility)) {
                    let imported = self.glob_sources(scope, index, glob).into_iter();
                    sources.extend(imported.filter(|source| seen.insert(source.clone())));
                }
            }
        }
        sources
    }
}
