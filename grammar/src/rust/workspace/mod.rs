//! The files and items of a workspace.
//!
//! Loading changes no file, runs no build script and needs no network. The user's crates are read
//! at once; a module of a dependency is read when a path first leads into it, so the tables grow.
//! All files share one address space, so that a [`Span`] alone says where something is.

mod attributes;
mod cargo;
mod collect;
mod constants;
mod declarations;
mod entries;
mod expand;
mod generated;
mod inputs;
mod items;
mod lazy_impls;
mod load;
mod modules;
mod outline;
mod parse;
mod stand_ins;
#[cfg(test)]
mod tests;
mod unread;

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::ops::{Index, Range};
use std::rc::Rc;

use elsa::FrozenVec;
use rustc_hash::FxHashMap;

pub(super) use attributes::{has_attribute, is_test};
pub(super) use declarations::Import;
pub(super) use expand::{expansion_of, generated_crate};
pub(super) use generated::declares_statics;
pub use inputs::{Inputs, Readings, digests};
pub use items::*;
pub(super) use parse::{descend, is_shallow};
pub use parse::{on_own_thread, with_full_stack};
pub(super) use unread::macro_may_declare;

pub(super) use super::syntax::name_of;
use crate::{Diagnostic, Source, Span};

/// What the user says about the code.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Paths of functions, types, modules or crates for which the assumption of purity is taken back.
    pub impure: Vec<String>,
    /// Whether a rewrite is to keep to the body of its site's function: new items go inside it, and none is removed.
    pub is_confined: bool,
}

/// Why a workspace cannot be read.
#[derive(Debug)]
pub struct LoadError {
    /// The message. Its spans are offsets into `source`.
    pub diagnostic: Diagnostic,
    /// The file to blame, if there is one.
    pub source: Option<Box<Source>>,
}

impl LoadError {
    fn new(message: impl Into<String>) -> Self {
        Self { diagnostic: Diagnostic::error(message), source: None }
    }

    fn at(source: &Source, span: Span, message: impl Into<String>) -> Self {
        let diagnostic = Diagnostic::error(message).label(span, "");
        Self { diagnostic, source: Some(Box::new(source.clone())) }
    }
}

/// Some crates, with what they depend on. Index it with any id: `workspace[function].header.name`.
pub struct Workspace {
    settings: Settings,
    plan: Rc<load::Plan>,
    tables: Tables,
    selected_files: Vec<FileId>,
    memos: RefCell<FxHashMap<TypeId, Rc<dyn Any>>>,
}

#[derive(Default)]
struct Tables {
    files: FrozenVec<Rc<File>>,
    crates: FrozenVec<Box<Crate>>,
    modules: FrozenVec<Box<Module>>,
    functions: FrozenVec<Box<Function>>,
    impls: FrozenVec<Box<Impl>>,
    adts: FrozenVec<Box<Adt>>,
    traits: FrozenVec<Box<Trait>>,
    globals: FrozenVec<Box<Global>>,
    aliases: FrozenVec<Box<Alias>>,
    macros: FrozenVec<Box<Macro>>,
    indexes: RefCell<Indexes>,
}

#[derive(Default)]
struct Indexes {
    files: FxHashMap<std::path::PathBuf, FileId>,
    /// The first address that no file has.
    next_address: u32,
    /// By the file at their top. One that cannot be read has no id.
    crates: FxHashMap<std::path::PathBuf, Option<CrateId>>,
    dependencies: FxHashMap<(CrateId, String), Option<CrateId>>,
    functions: FxHashMap<String, Vec<FnId>>,
    /// The blocks that declare items, by what they are in and their address.
    blocks: FxHashMap<(ModuleId, Span), ModuleId>,
    /// How many of those each function has, by its path.
    block_counts: FxHashMap<String, usize>,
    /// The functions and impls of the crates that are not foreign.
    own_functions: Vec<FnId>,
    own_impls: Vec<ImplId>,
    unread: unread::Unread,
    impls: FxHashMap<FileId, Vec<ImplId>>,
    /// The macros of each crate by name, without those of the modules that are read on demand.
    macros: FxHashMap<CrateId, Rc<FxHashMap<String, Vec<MacroId>>>>,
    exported_macros: FxHashMap<(CrateId, String), Vec<MacroId>>,
    lazy_modules: FxHashMap<CrateId, Vec<Rc<modules::LazyModule>>>,
    lazy_impls: FxHashMap<FileId, Vec<lazy_impls::LazyImpl>>,
}

macro_rules! index_tables {
    ($($table:ident: $id:ty => $entry:ty,)*) => {$(
        impl Index<$id> for Workspace {
            type Output = $entry;

            fn index(&self, id: $id) -> &$entry {
                &self.tables.$table[id.index()]
            }
        }
    )*};
}

index_tables! {
    files: FileId => File,
    crates: CrateId => Crate,
    modules: ModuleId => Module,
    functions: FnId => Function,
    impls: ImplId => Impl,
    adts: AdtId => Adt,
    traits: TraitId => Trait,
    globals: GlobalId => Global,
    aliases: AliasId => Alias,
    macros: MacroId => Macro,
}

impl Workspace {
    /// What it was loaded with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// A file.
    pub fn file(&self, id: FileId) -> &File {
        &self[id]
    }

    /// The files of the crates that are not foreign.
    pub fn own_files(&self) -> impl Iterator<Item = FileId> {
        let files = (0..self.tables.files.len()).map(FileId::new);
        // An edited workspace keeps the files of foreign crates that it has not reached again.
        files.filter(|&file| {
            self.loaded_crate(self[file].krate).is_some_and(|own| own.origin != Origin::Foreign)
        })
    }

    /// The module whose items a file holds.
    pub fn module_of(&self, file: FileId) -> Option<ModuleId> {
        (0..self.tables.modules.len()).map(ModuleId::new).find(|&module| self[module].file == file)
    }

    /// The files that the user pointed at: one, or all those of the selected crates.
    pub fn selected_files(&self) -> &[FileId] {
        &self.selected_files
    }

    /// The functions of all crates that are not foreign, tests and nested ones included.
    pub fn functions(&self) -> impl Iterator<Item = FnId> + use<> {
        self.tables.indexes.borrow().own_functions.clone().into_iter()
    }

    /// The impls of all crates that are not foreign.
    pub fn impls(&self) -> impl Iterator<Item = ImplId> + use<> {
        self.tables.indexes.borrow().own_impls.clone().into_iter()
    }

    /// Those of [`Workspace::functions`] that have this name. It never reads a dependency.
    pub fn functions_named(&self, name: &str) -> Vec<FnId> {
        let mut functions = self.loaded_functions_named(name);
        functions.retain(|&function| !self.is_foreign(self[function].header.module));
        functions
    }

    /// The functions with this name in all crates that have been read so far.
    pub(super) fn loaded_functions_named(&self, name: &str) -> Vec<FnId> {
        self.tables.indexes.borrow().functions.get(name).cloned().unwrap_or_default()
    }

    /// The crates that have been read so far.
    pub fn loaded_crates(&self) -> impl Iterator<Item = &Crate> {
        self.tables.crates.iter()
    }

    pub(super) fn loaded_crate(&self, id: CrateId) -> Option<&Crate> {
        self.tables.crates.get(id.index())
    }

    /// The names by which one crate has so far reached another, or a crate that may re-export it.
    pub(super) fn dependency_names(&self, of: CrateId, wanted: CrateId) -> Vec<String> {
        let indexes = self.tables.indexes.borrow();
        let known = indexes
            .dependencies
            .iter()
            .filter(|&(&(user, _), found)| user == of && of != wanted && found.is_some());
        let mut names: Vec<_> =
            known.map(|((_, name), &found)| (found != Some(wanted), name.clone())).collect();
        names.sort();
        names.into_iter().map(|(_, name)| name).collect()
    }

    /// The crate of a module.
    pub fn crate_of(&self, module: ModuleId) -> &Crate {
        &self[self[module].krate]
    }

    /// Whether a module is of a [foreign](Origin::Foreign) crate.
    pub fn is_foreign(&self, module: ModuleId) -> bool {
        self.crate_of(module).origin == Origin::Foreign
    }

    /// A module, and those around it from the inside.
    pub fn ancestors(&self, module: ModuleId) -> impl Iterator<Item = ModuleId> {
        std::iter::successors(Some(module), |&module| self[module].parent)
    }

    /// The address of a token or syntax node of a file. That of synthesized syntax is empty.
    pub fn span(&self, file: FileId, span: proc_macro2::Span) -> Span {
        self.address(file, span.byte_range())
    }

    /// From the first token of some syntax that is in a file to the last, its attributes included.
    pub(super) fn extent_of(&self, file: FileId, syntax: &impl quote::ToTokens) -> Span {
        let range = super::syntax::bytes(syntax);
        if range.is_empty() { Span::default() } else { self.address(file, range) }
    }

    fn address(&self, file: FileId, range: Range<usize>) -> Span {
        let file = &self[file];
        let address = |offset: usize| file.base as usize + offset.min(file.source.text().len());
        Span::new(address(range.start), address(range.end))
    }

    /// The file of an address, and the offsets in its text.
    pub fn locate(&self, span: Span) -> (FileId, Span) {
        let files = self.tables.files.iter().enumerate().filter(|(_, file)| file.base <= span.start);
        let Some((id, file)) = files.max_by_key(|(_, file)| file.base) else {
            return (FileId::new(0), Span::default());
        };
        let offset =
            |address: u32| (address.saturating_sub(file.base) as usize).min(file.source.text().len());
        (FileId::new(id), Span::new(offset(span.start), offset(span.end)))
    }

    /// The name and place of an item. Those of a variant are its enum's.
    pub fn header(&self, definition: &Definition) -> Option<&Header> {
        Some(match *definition {
            Definition::Module(id) => &self[id].header,
            Definition::Function(id) => &self[id].header,
            Definition::Adt(id) | Definition::Variant(id, _) => &self[id].header,
            Definition::Trait(id) => &self[id].header,
            Definition::Global(id) => &self[id].header,
            Definition::Alias(id) => &self[id].header,
            Definition::Macro(id) => &self[id].header,
            Definition::SelfType(_)
            | Definition::Generic(_)
            | Definition::Primitive(_)
            | Definition::External(_)
            | Definition::Unknown => return None,
        })
    }

    /// Whether an attribute macro may rewrite a function.
    pub(in crate::rust) fn has_attribute_macro(&self, function: FnId) -> bool {
        let around: &[syn::Attribute] = match self[function].owner {
            Some(Owner::Impl(block)) => &self[block].syntax().attrs,
            Some(Owner::Trait(block)) => &self[block].syntax().attrs,
            None => &[],
        };
        attributes::may_rewrite(self[function].attributes()) || attributes::may_rewrite(around)
    }

    /// The one value of a type in which a later layer remembers its answers about this workspace.
    pub(super) fn memo<T: Default + 'static>(&self) -> Rc<T> {
        let mut memos = self.memos.borrow_mut();
        let memo = memos.entry(TypeId::of::<T>()).or_insert_with(|| Rc::new(T::default()));
        Rc::clone(memo).downcast().unwrap_or_default()
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        self.note_readings();
        // Syntax trees are dropped by recursion.
        with_full_stack(|| drop((self.memos.take(), std::mem::take(&mut self.tables))));
    }
}
