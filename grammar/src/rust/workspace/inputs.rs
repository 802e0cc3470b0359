//! What the answers about a workspace have depended on, so that they can be kept until that changes.
//!
//! Of a file of the user's, that is its tokens. The body of a function counts only if it declares
//! items, or if someone has asked for it.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use super::collect::declares_items;
use super::parse::parse;
use super::{Origin, Workspace, name_of};
use crate::Source;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::visit_mut::VisitMut;

/// What has been read for a workspace and for all its edited versions that are gone.
pub struct Inputs {
    /// The names of the functions whose bodies count.
    pub functions: BTreeSet<String>,
    /// The user's source files, each with its text and its [`digest`].
    pub sources: Vec<(PathBuf, String, u64)>,
    /// The source files of dependencies, and those that were looked for and are not there.
    pub others: Vec<PathBuf>,
    /// The manifests of the user's packages.
    pub manifests: Vec<PathBuf>,
}

impl Workspace {
    /// All that it has been asked about so far.
    pub fn inputs(&self) -> Inputs {
        self.note_bodies_read();
        let functions = self.plan.bodies_read.borrow().clone();
        let own = self.own_files().map(|file| &self[file]);
        let sources: Vec<_> = own
            .map(|file| {
                (
                    file.path.clone(),
                    file.source.text().to_owned(),
                    of_syntax((*file.syntax).clone(), &functions),
                )
            })
            .collect();
        let sought = self.plan.sought.borrow();
        let others =
            sought.iter().filter(|&path| sources.iter().all(|(own, ..)| own != path)).cloned().collect();
        let crates = self.loaded_crates().filter(|krate| krate.origin != Origin::Foreign);
        Inputs {
            manifests: crates.filter_map(|krate| krate.manifest.clone()).collect(),
            functions,
            sources,
            others,
        }
    }

    pub(super) fn note_bodies_read(&self) {
        let read = self.functions().map(|function| &self[function]).filter(|function| function.is_read.get());
        self.plan.bodies_read.borrow_mut().extend(read.map(|function| function.header.name.clone()));
    }
}

/// A hash of what counts in a text, given [`Inputs::functions`]. Nothing if it is not Rust.
pub fn digest(text: &str, functions: &BTreeSet<String>) -> Option<u64> {
    Some(of_syntax(parse(&Source::new("", text), Origin::Selected).ok()?, functions))
}

fn of_syntax(mut file: syn::File, functions: &BTreeSet<String>) -> u64 {
    Emptying(functions).visit_file_mut(&mut file);
    let mut hasher = DefaultHasher::new();
    file.hash(&mut hasher);
    hasher.finish()
}

/// Empties the bodies that do not count.
struct Emptying<'a>(&'a BTreeSet<String>);

impl Emptying<'_> {
    fn function(&self, signature: &syn::Signature, body: &mut syn::Block) {
        if !self.0.contains(&name_of(&signature.ident)) {
            let mut items = Items { are_found: false };
            items.visit_block(body);
            body.stmts.retain(|_| items.are_found);
        }
    }
}

impl VisitMut for Emptying<'_> {
    fn visit_item_fn_mut(&mut self, function: &mut syn::ItemFn) {
        self.function(&function.sig, &mut function.block);
    }

    fn visit_impl_item_fn_mut(&mut self, function: &mut syn::ImplItemFn) {
        self.function(&function.sig, &mut function.block);
    }
}

struct Items {
    are_found: bool,
}

impl Visit<'_> for Items {
    fn visit_block(&mut self, block: &syn::Block) {
        self.are_found |= declares_items(block);
        visit::visit_block(self, block);
    }
}
