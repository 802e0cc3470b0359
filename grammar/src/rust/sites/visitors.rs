//! Which traits are visitor traits, and through which functions their walks start.
//!
//! These are guesses, like all in this folder. Lowering checks a trait before it relies on it.

use std::cell::LazyCell;

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{Token, flatten, name_of};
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
        let (mut visitors, bounded) =
            (Visitors::default(), LazyCell::new(|| by_bound(workspace, workspace.functions())));
        for (id, impls) in workspace.impls().filter_map(implemented).into_group_map().into_iter().sorted() {
            let (methods, walks) = (&workspace[id].functions, walk_functions(workspace, id, &bounded));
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

/// Functions, by the last segment of each trait that their signatures name as a bound.
type ByBound = FxHashMap<String, Vec<FnId>>;

/// The functions of the user's crates, which are `own`, and of the trait's module that have it as a bound.
fn walk_functions(workspace: &Workspace, id: TraitId, own: &ByBound) -> Vec<FnId> {
    let header = &workspace[id].header;
    let beside = workspace
        .is_foreign(header.module)
        .then(|| by_bound(workspace, workspace.functions_within(header.module)));
    let bounded = [own].into_iter().chain(&beside).filter_map(|all| all.get(&header.name)).flatten().copied();
    bounded.filter(|&function| workspace[function].owner != Some(Owner::Trait(id))).collect()
}

fn by_bound(workspace: &Workspace, functions: impl IntoIterator<Item = FnId>) -> ByBound {
    let mut all = ByBound::default();
    for function in functions {
        let mut bounds = Bounds(Vec::new());
        bounds.visit_signature(workspace[function].signature());
        if let Some(Owner::Impl(block)) = workspace[function].owner {
            bounds.visit_generics(&workspace[block].syntax().generics);
        }
        bounds.0.into_iter().unique().for_each(|name| all.entry(name).or_default().push(function));
    }
    all
}

struct Bounds(Vec<String>);

impl Visit<'_> for Bounds {
    fn visit_trait_bound(&mut self, bound: &syn::TraitBound) {
        self.0.extend(bound.path.segments.last().map(|last| name_of(&last.ident)));
        visit::visit_trait_bound(self, bound);
    }
}
