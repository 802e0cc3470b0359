//! What the answers about a workspace have depended on, so that they can be kept until that changes.
//!
//! Of a file of the user's, that is its tokens. The body of a function counts only if it may declare
//! items, or as far as someone has read it.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use super::collect::declares_items;
use super::parse::parse;
use super::{File, FnId, Origin, Reading, Workspace, macro_may_declare, name_of};
use crate::Source;
use crate::rust::names::is_prelude_macro;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::visit_mut::VisitMut;

/// How far the bodies of the functions with each name have been read. The others have not been.
pub type Readings = BTreeMap<String, Reading>;

/// What has been read for a workspace and for all its edited versions that are gone.
pub struct Inputs {
    /// The bodies that count.
    pub functions: Readings,
    /// The user's source files, each with its text and its [`digests`].
    pub sources: Vec<(PathBuf, String, [u64; 2])>,
    /// The source files of dependencies, and those that were looked for and are not there.
    pub others: Vec<PathBuf>,
    /// The manifests of the user's packages.
    pub manifests: Vec<PathBuf>,
}

impl Workspace {
    /// The bodies that it has been asked about so far.
    pub fn readings(&self) -> Readings {
        self.note_readings();
        self.plan.readings.borrow().clone()
    }

    /// All that it has been asked about so far, and the bodies in `earlier`. Any other body counts as text.
    pub fn inputs(&self, earlier: &Readings) -> Inputs {
        let mut functions = earlier.clone();
        for (name, reading) in self.readings() {
            functions.entry(name).and_modify(|known| *known = reading.max(*known)).or_insert(Reading::Text);
        }
        let source = |file: &File| {
            let digests = digests_of((*file.syntax).clone(), &functions);
            (file.path.clone(), file.source.text().to_owned(), digests)
        };
        let sources: Vec<_> = self.own_files().map(|file| source(&self[file])).collect();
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

    /// The functions of a file that have been read for their summaries alone.
    pub fn summarized_in(&self, file: &Path, readings: &Readings) -> Vec<FnId> {
        let is_wanted = |&function: &FnId| {
            let header = &self[function].header;
            readings.get(&header.name) == Some(&Reading::Summary) && self[header.file].path == file
        };
        self.functions().filter(is_wanted).collect()
    }

    pub(super) fn note_readings(&self) {
        let mut readings = self.plan.readings.borrow_mut();
        for function in self.functions().map(|function| &self[function]) {
            if let Some(own) = function.reading.get() {
                let known = readings.entry(function.header.name.clone()).or_insert(own);
                *known = own.max(*known);
            }
        }
    }
}

/// Two hashes of the tokens of a text: with all bodies that have been read, and with those alone that have been
/// read as [`Reading::Text`]. Nothing if it is not Rust.
pub fn digests(text: &str, readings: &Readings) -> Option<[u64; 2]> {
    Some(digests_of(parse(&Source::new("", text), Origin::Selected).ok()?, readings))
}

fn digests_of(mut file: syn::File, readings: &Readings) -> [u64; 2] {
    [Reading::Summary, Reading::Text].map(|least| {
        Emptying { readings, least }.visit_file_mut(&mut file);
        let mut hasher = DefaultHasher::new();
        file.hash(&mut hasher);
        hasher.finish()
    })
}

/// Empties the bodies that have been read less far than `least`.
struct Emptying<'a> {
    readings: &'a Readings,
    least: Reading,
}

impl Emptying<'_> {
    fn function(&self, signature: &syn::Signature, body: &mut syn::Block) {
        if self.readings.get(&name_of(&signature.ident)) < Some(&self.least) {
            let mut items = Items { are_found: false };
            items.visit_block(body);
            let counts = items.are_found || macro_may_declare(body, &is_prelude_macro);
            body.stmts.retain(|_| counts);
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
