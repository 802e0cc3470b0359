//! Follows `mod` items to their files.
//!
//! A module of a foreign crate is read only when a path leads into it, unless it defines macros
//! for the rest of its crate.

use std::cell::OnceCell;
use std::path::Path;
use std::rc::Rc;

use super::attributes::{self, may_have};
use super::collect::{Collected, Collector, Position};
use super::*;

/// A `mod` item of a foreign crate, whose files may not have been read.
pub(in crate::rust) struct LazyModule {
    at: Position,
    item: Item,
    open_files: Vec<FileId>,
    /// One for each file that it may have. One that cannot be read has none.
    modules: OnceCell<Vec<ModuleId>>,
}

impl Workspace {
    /// The items that a module declares under a name. Those that are modules are read for this.
    pub(in crate::rust) fn declared(
        &self,
        module: ModuleId,
        name: &str,
        namespace: Namespace,
    ) -> Vec<Definition> {
        let declarations = self[module].declarations.borrow();
        let items = declarations.items.get(name).into_iter().flatten().filter(|(it, _)| *it == namespace);
        let mut found: Vec<_> = items.map(|(_, definition)| definition.clone()).collect();
        let is_imported = declarations.imports.contains_key(name);
        match namespace {
            Namespace::Type => {
                let lazy = declarations.lazy_modules.get(name).into_iter().flatten();
                found.extend(lazy.flat_map(|lazy| self.read_module(lazy)).map(Definition::Module));
            }
            Namespace::Macro if self[module].parent.is_none() => {
                found.extend(
                    self.exported_macros(self[module].krate, name, !is_imported)
                        .into_iter()
                        .map(Definition::Macro),
                );
            }
            Namespace::Macro | Namespace::Value => {}
        }
        found
    }

    /// The functions of a module and of those inside it, which are read for this.
    pub(in crate::rust) fn functions_within(&self, outer: ModuleId) -> Vec<FnId> {
        let mut pending = vec![outer];
        while let Some(module) = pending.pop() {
            let lazy: Vec<_> =
                self[module].declarations.borrow().lazy_modules.values().flatten().cloned().collect();
            pending.extend(lazy.iter().flat_map(|lazy| self.read_module(lazy)));
        }
        self.read_impls_within(outer);
        let is_within =
            |&function: &FnId| self.ancestors(self[function].header.module).any(|own| own == outer);
        (0..self.tables.functions.len()).map(FnId::new).filter(is_within).collect()
    }

    fn read_module(&self, lazy: &LazyModule) -> Vec<ModuleId> {
        let read = || {
            let syn::Item::Mod(syntax) = &*lazy.item else { return None };
            let mut collector = Collector::resume(self, self[lazy.at.module].krate)?;
            collector.open_files.clone_from(&lazy.open_files);
            let modules = collector.module_files(&lazy.at, syntax).ok()?;
            collector.expand_postponed().ok().map(|()| modules)
        };
        lazy.modules.get_or_init(|| with_full_stack(read).unwrap_or_default()).clone()
    }

    /// Reads all the modules of a crate.
    pub(in crate::rust) fn read_crate(&self, krate: CrateId) {
        let next = || self.tables.indexes.borrow_mut().lazy_modules.get_mut(&krate)?.pop();
        while let Some(lazy) = next() {
            self.read_module(&lazy);
        }
    }

    /// The macros that `#[macro_export]` puts at the top of a crate under a name.
    fn exported_macros(&self, krate: CrateId, name: &str, may_read: bool) -> Vec<MacroId> {
        let find = || self.tables.indexes.borrow().exported_macros.get(&(krate, name.to_owned())).cloned();
        let is_known =
            self.tables.indexes.borrow().macros.get(&krate).is_some_and(|it| it.contains_key(name));
        if may_read && !is_known {
            self.read_crate(krate);
        }
        find().unwrap_or_default()
    }
}

impl Collector<'_> {
    /// Collects the module that `item` is.
    pub fn module(&mut self, at: &Position, item: &Item, syntax: &syn::ItemMod) -> Collected {
        let (workspace, name) = (self.workspace, name_of(&syntax.ident));
        let is_foreign = workspace[self.krate].origin == Origin::Foreign;
        let defines_macros = may_have(&syntax.attrs, "macro_use") || name.starts_with("macro");
        let modules = match &syntax.content {
            // Other crates' tests are of no interest.
            _ if is_foreign && at.is_test => Vec::new(),
            Some((_, items)) => vec![self.inline_module(at, item, syntax, items.len())?],
            None if is_foreign && !defines_macros => {
                let (open_files, modules) = (self.open_files.clone(), OnceCell::new());
                let lazy = Rc::new(LazyModule { at: at.clone(), item: item.clone(), open_files, modules });
                workspace
                    .tables
                    .indexes
                    .borrow_mut()
                    .lazy_modules
                    .entry(self.krate)
                    .or_default()
                    .push(lazy.clone());
                workspace[at.module]
                    .declarations
                    .borrow_mut()
                    .lazy_modules
                    .entry(name)
                    .or_default()
                    .push(lazy);
                return Ok(());
            }
            None => self.module_files(at, syntax)?,
        };
        for module in modules {
            self.declare(at, &name, Namespace::Type, Definition::Module(module));
            self.export_macros(module, at.module, &syntax.attrs);
            if syntax.content.is_none() {
                self.export_macros(module, at.module, &workspace[workspace[module].file].syntax.attrs);
            }
        }
        Ok(())
    }

    fn read(&self, path: &Path) -> Result<FileId, LoadError> {
        let Crate { edition, origin, .. } = self.workspace[self.krate];
        self.workspace.read(path, self.krate, edition, origin)
    }

    /// What `#[path]` is relative to.
    fn base<'p>(&'p self, at: &'p Position) -> &'p Path {
        if at.is_inline {
            &at.directory
        } else {
            self.workspace[at.file].path.parent().unwrap_or(Path::new(""))
        }
    }

    fn inline_module(
        &mut self,
        at: &Position,
        item: &Item,
        syntax: &syn::ItemMod,
        count: usize,
    ) -> Result<ModuleId, LoadError> {
        let header = self.header(at, name_of(&syntax.ident), syntax.ident.span(), &syntax.vis);
        let directory = match attributes::paths(&syntax.attrs).first() {
            Some((path, _)) => self.base(at).join(path),
            None => at.directory.join(&header.name),
        };
        let module = self.add_module(header, Some(at.module), at.file, false)?;
        let inside =
            Position { module, directory: directory.into(), is_inline: true, function: None, ..at.clone() };
        for index in 0..count {
            let positions = [&item.positions[..], &[index]].concat();
            self.item(&inside, Item { root: item.root.clone(), positions })?;
        }
        Ok(module)
    }

    /// Collects `mod name;`, once for each file that it may have.
    fn module_files(&mut self, at: &Position, syntax: &syn::ItemMod) -> Result<Vec<ModuleId>, LoadError> {
        let workspace = self.workspace;
        let header = self.header(at, name_of(&syntax.ident), syntax.ident.span(), &syntax.vis);
        let paths = attributes::paths(&syntax.attrs);
        let named = paths.iter().map(|(path, _)| self.base(at).join(path));
        let mut files: Vec<_> =
            named.filter_map(|path| Some((workspace.find(&path)?, path.parent()?.to_owned()))).collect();
        if paths.iter().all(|&(_, is_conditional)| is_conditional) {
            let directory = at.directory.join(&header.name);
            let usual = [at.directory.join(format!("{}.rs", header.name)), directory.join("mod.rs")];
            files.extend(usual.iter().find_map(|path| Some((workspace.find(path)?, directory.clone()))));
        }
        let is_optional = at.is_conditional || paths.iter().any(|&(_, is_conditional)| is_conditional);
        if files.is_empty() && !is_optional && workspace[self.krate].origin == Origin::Selected {
            return Err(
                self.refuse(header.span, format!("there is no file for the module `{}`", header.name))
            );
        }
        let mut modules = Vec::new();
        for (path, directory) in files {
            let file = self.read(&path)?;
            if self.open_files.contains(&file) {
                return Err(self.refuse(header.span, format!("the module `{}` includes itself", header.name)));
            }
            let module = self.add_module(
                Header { is_conditional: is_optional, ..header.clone() },
                Some(at.module),
                file,
                false,
            )?;
            self.file(&Position { directory: directory.into(), ..workspace.position_in(module) })?;
            modules.push(module);
        }
        Ok(modules)
    }

    /// Collects the items of a file that `include!` names. They count as generated, since the
    /// module has another file.
    pub fn include(&mut self, at: &Position, path: &str) -> Option<()> {
        let workspace = self.workspace;
        let path = workspace.find(&workspace[at.file].path.with_file_name(path))?;
        let file = self.read(&path).ok()?;
        (!self.open_files.contains(&file)).then_some(())?;
        self.file(&Position { file, ..at.clone() }).ok()
    }

    fn export_macros(&self, from: ModuleId, to: ModuleId, attributes: &[syn::Attribute]) {
        if may_have(attributes, "macro_use") {
            let mut outer = self.workspace[to].declarations.borrow_mut();
            for (name, macros) in &self.workspace[from].declarations.borrow().macros {
                outer.macros.entry(name.clone()).or_default().extend(macros);
            }
        }
    }
}
