//! Which traits are visitor traits, and through which functions their walks start.
//!
//! These are guesses, like all in this folder. Lowering checks a trait before it relies on it.

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{Token, flatten};
use crate::rust::workspace::{Definition, FnId, ImplId, Owner, TraitId, Workspace};

/// The visitor traits that the user's crates implement.
#[derive(Default)]
pub(crate) struct Visitors {
    traits: FxHashMap<TraitId, VisitorTrait>,
    /// The walk functions, and the methods whose bodies go on with a walk.
    entries: FxHashMap<FnId, TraitId>,
    names: FxHashSet<String>,
}

pub(crate) struct VisitorTrait {
    pub impls: Vec<ImplId>,
    /// The functions outside the trait that are generic in one of its visitors.
    pub walks: Vec<FnId>,
}

impl Visitors {
    pub(super) fn of(workspace: &Workspace, takes_tree: impl Fn(FnId) -> bool) -> Visitors {
        let implemented = |block: ImplId| {
            let is_handler = |&function: &FnId| {
                let signature = workspace[function].signature();
                signature.inputs.len() > 1
                    && signature
                        .receiver()
                        .is_some_and(|own| own.reference.is_some() && own.mutability.is_some())
            };
            // Only for such an `impl` is it worth reading the crate of its trait.
            if workspace[block].header.is_test || !workspace[block].functions.iter().any(is_handler) {
                return None;
            }
            match workspace.trait_of(block)?.definition {
                Definition::Trait(id) => Some((id, block)),
                _ => None,
            }
        };
        let mut visitors = Visitors::default();
        for (id, impls) in workspace.impls().filter_map(implemented).into_group_map().into_iter().sorted() {
            let (methods, walks) = (&workspace[id].functions, walk_functions(workspace, id));
            let overrides = impls.iter().flat_map(|&block| workspace[block].functions.clone()).collect_vec();
            let names: FxHashSet<String> =
                methods.iter().chain(&walks).map(|&own| workspace[own].header.name.clone()).collect();
            let has_code = |&&own: &&FnId| workspace[own].body().is_some_and(|body| !body.stmts.is_empty());
            let goes_on = |&&own: &&FnId| {
                let tokens = flatten(workspace[own].body().to_token_stream());
                // In a macro, the name of a method may stand alone.
                let is_called = |(word, next): (&Token, &Token)| {
                    next.text == "(" || next.text == "," && word.text.contains('_')
                };
                tokens
                    .iter()
                    .tuple_windows()
                    .any(|pair: (&Token, &Token)| names.contains(&pair.0.text) && is_called(pair))
            };
            let is_walked = !walks.is_empty() || methods.iter().any(|own| goes_on(&own));
            if !(is_walked && overrides.iter().chain(&walks).chain(methods).any(|&own| takes_tree(own))) {
                continue;
            }
            let entries =
                walks.iter().chain(methods.iter().filter(has_code)).chain(overrides.iter().filter(goes_on));
            visitors.entries.extend(entries.map(|&function| (function, id)));
            visitors.names.extend(names);
            visitors.traits.insert(id, VisitorTrait { impls, walks });
        }
        visitors
    }

    /// The trait whose walk a function starts or goes on with.
    pub fn trait_of(&self, function: FnId) -> Option<TraitId> {
        self.entries.get(&function).copied()
    }

    pub fn get(&self, id: TraitId) -> Option<&VisitorTrait> {
        self.traits.get(&id)
    }

    pub fn has_impl(&self, block: ImplId) -> bool {
        self.traits.values().any(|own| own.impls.contains(&block))
    }

    /// Whether a method or a walk function of some visitor trait has this name.
    pub fn has_name(&self, name: &str) -> bool {
        self.names.contains(name)
    }
}

/// The functions of the user's crates, and of the trait's own module, whose signatures name a trait as a bound.
fn walk_functions(workspace: &Workspace, id: TraitId) -> Vec<FnId> {
    let header = &workspace[id].header;
    let is_bounded = |&function: &FnId| {
        let mut search = BoundSearch { name: &header.name, is_found: false };
        search.visit_signature(workspace[function].signature());
        match workspace[function].owner {
            Some(Owner::Impl(block)) => search.visit_generics(&workspace[block].syntax().generics),
            Some(Owner::Trait(own)) if own == id => return false,
            Some(Owner::Trait(_)) | None => {}
        }
        search.is_found
    };
    let beside = workspace.functions_within(header.module);
    workspace.functions().chain(beside).unique().filter(is_bounded).collect()
}

struct BoundSearch<'a> {
    name: &'a str,
    is_found: bool,
}

impl Visit<'_> for BoundSearch<'_> {
    fn visit_trait_bound(&mut self, bound: &syn::TraitBound) {
        self.is_found |= bound.path.segments.last().is_some_and(|last| last.ident == self.name);
        visit::visit_trait_bound(self, bound);
    }
}
