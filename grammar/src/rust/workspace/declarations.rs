//! The names that a module declares and imports, as they are written.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::modules::LazyModule;
use super::{Definition, MacroId, Namespace, name_of};

/// The names of one module.
#[derive(Default)]
pub(in crate::rust) struct Declarations {
    pub items: FxHashMap<String, Vec<(Namespace, Definition)>>,
    /// By the name that they bring in, which may be `_`.
    pub imports: FxHashMap<String, Vec<Import>>,
    pub globs: Vec<Import>,
    /// The modules that are read on demand. They are not among `items`.
    pub lazy_modules: FxHashMap<String, Vec<Rc<LazyModule>>>,
    /// The macros that are in textual scope here and in the modules inside.
    pub macros: FxHashMap<String, Vec<MacroId>>,
    /// The crates with `#[macro_use]`.
    pub macro_crates: Vec<String>,
    /// Whether a macro that cannot be expanded may declare more.
    pub is_incomplete: bool,
    /// Whether it is a block with a macro call as a statement. What that declares is not entered.
    pub has_macro_calls: bool,
}

/// One leaf of a `use`, or an `extern crate`.
#[derive(Clone, Debug)]
pub(in crate::rust) struct Import {
    pub segments: Vec<String>,
    /// Whether the path starts with `::`.
    pub is_global: bool,
    pub is_extern_crate: bool,
    /// Whether it is `self` in braces, which imports only a module or a type.
    pub is_type_only: bool,
    pub is_conditional: bool,
    pub visibility: syn::Visibility,
}

impl Declarations {
    pub(super) fn declare(&mut self, name: &str, namespace: Namespace, definition: Definition) {
        self.items
            .entry(name.to_owned())
            .or_insert_with(|| Vec::with_capacity(1))
            .push((namespace, definition));
    }

    /// Adds the leaves of `tree`, below the path of `prefix`.
    pub(super) fn import(&mut self, mut prefix: Import, tree: &syn::UseTree) {
        let (name, rename) = match tree {
            syn::UseTree::Path(path) => {
                prefix.segments.push(name_of(&path.ident));
                return self.import(prefix, &path.tree);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(prefix.clone(), tree));
            }
            syn::UseTree::Glob(_) => return self.globs.push(prefix),
            syn::UseTree::Name(leaf) => (&leaf.ident, None),
            syn::UseTree::Rename(leaf) => (&leaf.ident, Some(name_of(&leaf.rename))),
        };
        prefix.is_type_only = name == "self" && !prefix.segments.is_empty();
        if !prefix.is_type_only {
            prefix.segments.push(name_of(name));
        }
        if let Some(name) = rename.or_else(|| prefix.segments.last().cloned()) {
            self.imports.entry(name).or_default().push(prefix);
        }
    }
}
