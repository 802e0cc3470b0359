//! The impls of another crate, whose members are read when their type is first asked about.

use super::collect::{Collector, Position};
use super::generated::file_of;
use super::*;
use crate::rust::syntax::{identifiers, referent};

/// An `impl` of a foreign crate that is not in the tables yet.
pub(super) struct LazyImpl {
    at: Position,
    item: Item,
    /// The last segment of its type.
    type_name: String,
    /// How many macros there were. A later one of the same name is not the one that it calls.
    known_macros: usize,
}

impl Collector<'_> {
    /// Enters an `impl` whose members were left out, now or when it is asked for.
    pub fn outlined_impl(&mut self, at: &Position, item: Item, syntax: &syn::ItemImpl) {
        let may_drop = || {
            let members = outline::omitted_members(syntax).cloned().unwrap_or_default();
            syntax.trait_.is_some() && identifiers(members).iter().any(|word| word == "drop")
        };
        match referent(&syntax.self_ty) {
            // The impls for `dyn Trait`, and those of `Drop`, are looked for in the whole crate.
            syn::Type::Path(ty)
                if let Some(last) = ty.path.segments.last()
                    && !may_drop() =>
            {
                let (type_name, known_macros) = (name_of(&last.ident), self.workspace.tables.macros.len());
                let mut indexes = self.workspace.tables.indexes.borrow_mut();
                let lazy = LazyImpl { at: at.clone(), item, type_name, known_macros };
                indexes.lazy_impls.entry(at.file).or_default().push(lazy);
            }
            _ => self.complete_impl(at, syntax),
        }
    }

    /// One that cannot be read is left out, like a file of another crate that does not parse.
    fn complete_impl(&mut self, at: &Position, syntax: &syn::ItemImpl) {
        let Some(whole) = outline::with_members(syntax) else { return };
        let item = Item { root: file_of(vec![whole.into()]), positions: vec![0] };
        if let syn::Item::Impl(whole) = &*item.clone() {
            _ = self.impl_block(at, item, whole);
        }
    }
}

impl Workspace {
    /// The impls in the file of a foreign struct or enum that may be for it.
    pub(in crate::rust) fn impls_beside(&self, id: AdtId) -> Vec<ImplId> {
        let header = &self[id].header;
        self.read_impls(header.file, |lazy| lazy.type_name == header.name);
        self.tables.indexes.borrow().impls.get(&header.file).cloned().unwrap_or_default()
    }

    /// Reads the impls of a module and of those inside it.
    pub(super) fn read_impls_within(&self, outer: ModuleId) {
        let mut files: Vec<FileId> = self.tables.indexes.borrow().lazy_impls.keys().copied().collect();
        files.sort();
        for file in files {
            self.read_impls(file, |lazy| self.ancestors(lazy.at.module).any(|own| own == outer));
        }
    }

    fn read_impls(&self, file: FileId, is_wanted: impl Fn(&LazyImpl) -> bool) {
        // A macro among the members of one gives another.
        let next = || {
            let mut indexes = self.tables.indexes.borrow_mut();
            let waiting = indexes.lazy_impls.get_mut(&file)?;
            Some(waiting.remove(waiting.iter().position(&is_wanted)?))
        };
        while let Some(LazyImpl { at, item, known_macros, .. }) = next() {
            if let syn::Item::Impl(syntax) = &*item
                && let Some(collector) = Collector::resume(self, self[at.module].krate)
            {
                with_full_stack(|| Collector { known_macros, ..collector }.complete_impl(&at, syntax));
            }
        }
    }
}
