//! The names of methods and fields that may mean one thing here and another there.
//!
//! What `x.f()` calls depends on the traits that are in scope, and a private member is passed over
//! where it cannot be seen. So equal code on equal types is the same only if these agree too.

use std::cell::{OnceCell, RefCell};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Resolved, standard};
use crate::rust::types::Ty;
use crate::rust::workspace::{AdtId, Definition, FnId, ModuleId, Owner, TraitId, Workspace, name_of};

#[derive(Default)]
struct Memo {
    /// The user's types that implement `Deref`.
    pointers: OnceCell<FxHashSet<AdtId>>,
    contenders: RefCell<FxHashMap<(ModuleId, String), Vec<String>>>,
}

impl Workspace {
    /// What decides the meaning of a member's name in a context, beside the types: the traits in
    /// scope that have it, and the members that are hidden there. It is empty for most names.
    pub(in crate::rust) fn contenders(&self, context: Context, name: &str) -> Vec<String> {
        let (memo, key) = (self.memo::<Memo>(), (context.module, name.to_owned()));
        let find = || self.contenders_in(context.module, name);
        let known = memo.contenders.borrow_mut().entry(key).or_insert_with(find).clone();
        // A trait is in scope inside itself and its impls.
        let around = context.owner.and_then(|owner| match owner {
            Owner::Trait(id) => Some(id),
            Owner::Impl(block) => self.own_trait_of(block),
        });
        let around = around.filter(|&id| self.members_of(id).iter().any(|own| own == name));
        let around = around.map(|id| self[id].header.path.clone());
        known.into_iter().chain(around).sorted().dedup().collect()
    }

    fn contenders_in(&self, module: ModuleId, name: &str) -> Vec<String> {
        let (memo, namesakes) = (self.memo::<Memo>(), self.functions_named(name));
        let pointers = memo.pointers.get_or_init(|| {
            self.functions_named("deref").into_iter().filter_map(|own| self.adt_around(own)).collect()
        });
        let is_of_trait = namesakes.iter().any(|&own| matches!(self[own].owner, Some(Owner::Trait(_))));
        let is_hidden_method = |&own: &FnId| {
            let header = &self[own].header;
            matches!(self[own].owner, Some(Owner::Impl(block)) if self[block].trait_path().is_none())
                && (is_of_trait || self.adt_around(own).is_some_and(|id| pointers.contains(&id)))
                && !self.is_visible(module, header.module, &header.visibility)
        };
        let has_hidden_field = |&&id: &&AdtId| {
            self[id].variants.iter().flat_map(|variant| &variant.fields).any(|field| {
                field.name == name && !self.is_visible(module, self[id].header.module, &field.visibility)
            })
        };
        let methods = namesakes.into_iter().filter(is_hidden_method).map(|own| &self[own].header);
        let fields = pointers.iter().filter(has_hidden_field).map(|&id| &self[id].header);
        // The last three are methods of every type, once their traits are imported.
        let may_be_of_trait = is_of_trait
            || !name.contains(char::is_lowercase)
            || ["borrow", "borrow_mut", "type_id"].contains(&name);
        let traits = if may_be_of_trait { self.traits_in_scope(module) } else { Vec::new() };
        let traits = traits.into_iter().map(|own| own.resolved);
        let traits = traits.filter(|own| self.methods_of(own).iter().any(|method| method == name));
        methods.chain(fields).map(|own| own.path.clone()).chain(traits.map(|own| own.path)).collect()
    }

    /// The struct or enum that a function's `impl` is for, behind any references.
    pub(in crate::rust) fn adt_around(&self, function: FnId) -> Option<AdtId> {
        match self[function].owner {
            Some(Owner::Impl(block)) if let Ty::Adt { id, .. } = *self.self_type(block).dereferenced() => {
                Some(id)
            }
            Some(_) | None => None,
        }
    }

    /// The names of a trait's functions and constants.
    fn members_of(&self, id: TraitId) -> Vec<String> {
        let constants = self[id].syntax().items.iter().filter_map(|member| match member {
            syn::TraitItem::Const(constant) => Some(name_of(&constant.ident)),
            _ => None,
        });
        self[id].functions.iter().map(|&own| self[own].header.name.clone()).chain(constants).collect()
    }

    /// The members of a trait that can be read, or the methods of one of `std` that has to be imported.
    pub(in crate::rust) fn methods_of(&self, candidate: &Resolved) -> Vec<String> {
        if let Definition::Trait(id) = candidate.definition {
            return self.members_of(id);
        }
        standard::methods_of(&candidate.path)
    }
}
