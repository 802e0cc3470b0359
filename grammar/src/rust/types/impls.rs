//! Which `impl` blocks apply to a type.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lower::{Lowering, parameters};
use super::unify::Substitution;
use super::{Scope, Ty};
use crate::rust::names::Context;
use crate::rust::syntax::referent;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::workspace::*;

/// The bounds of impls that are followed from one impl to the next.
const PROOF_DEPTH: usize = 3;

/// The aliases that are looked through in the header of one impl.
const ALIASES: usize = 64;

/// The type of an `impl`, in terms of its own parameters.
pub(super) struct ImplHeader {
    pub self_type: Ty,
}

type Implementations = Rc<[(ImplId, FnId)]>;
type ByAdt = FxHashMap<Option<AdtId>, Vec<ImplId>>;

#[derive(Default)]
struct Memo {
    headers: RefCell<FxHashMap<ImplId, Rc<ImplHeader>>>,
    /// The impls of the user's crates, by the struct or enum that they are for.
    by_adt: OnceCell<ByAdt>,
    /// For a foreign struct or enum, those in its own file.
    beside: RefCell<FxHashMap<AdtId, Vec<ImplId>>>,
    trait_names: RefCell<FxHashMap<ImplId, Option<Rc<str>>>>,
    named: RefCell<FxHashMap<(Ty, String), Vec<ImplId>>>,
    of_trait: RefCell<FxHashMap<TraitId, Rc<[ImplId]>>>,
    implementations: RefCell<FxHashMap<FnId, Implementations>>,
    /// The impls whose type is being lowered. It may mention associated types.
    open: RefCell<FxHashSet<ImplId>>,
    /// The associated types that are being lowered. A blanket impl may define one by itself.
    open_types: RefCell<Vec<(Ty, String)>>,
}

impl Workspace {
    pub(super) fn impl_scope(&self, block: ImplId) -> Scope<'_> {
        Scope::at(
            self,
            Context { owner: Some(Owner::Impl(block)), ..Context::of_module(self[block].header.module) },
        )
    }

    pub(super) fn impl_header(&self, block: ImplId) -> Rc<ImplHeader> {
        let memo = self.memo::<Memo>();
        if let Some(header) = memo.headers.borrow().get(&block) {
            return header.clone();
        }
        if !memo.open.borrow_mut().insert(block) {
            return Rc::new(ImplHeader { self_type: Ty::Never });
        }
        let header =
            Rc::new(ImplHeader { self_type: self.impl_scope(block).own_type(&mut Lowering::default()) });
        memo.open.borrow_mut().remove(&block);
        memo.headers.borrow_mut().insert(block, header.clone());
        header
    }

    /// The last segment of an impl's trait, by its own name.
    pub(in crate::rust) fn trait_name(&self, block: ImplId) -> Option<Rc<str>> {
        let find = || self.local_trait_of(block)?.path.rsplit("::").next().map(Rc::from);
        self.memo::<Memo>().trait_names.borrow_mut().entry(block).or_insert_with(find).clone()
    }

    /// The structs and enums that an impl is for, behind any references. It reads no other crate.
    fn adts_of(&self, block: ImplId) -> Vec<AdtId> {
        let ty = referent(&self[block].syntax().self_ty);
        let syn::Type::Path(syn::TypePath { qself: None, path }) = ty else { return Vec::new() };
        let resolved = self.resolve_locally(self.impl_scope(block).context(), path, Namespace::Type);
        let adt =
            |definition: &Definition| if let &Definition::Adt(id) = definition { Some(id) } else { None };
        resolved.definitions().filter(|_| resolved.unresolved == 0).filter_map(adt).collect()
    }

    /// The structs and enums that an impl's type or trait arguments mention. For an impl of the user's, only theirs.
    pub(in crate::rust) fn adts_mentioned_by(&self, block: ImplId) -> Vec<AdtId> {
        struct Mentions<'w> {
            workspace: &'w Workspace,
            context: Context,
            found: Vec<AdtId>,
            aliases_left: usize,
        }
        impl Visit<'_> for Mentions<'_> {
            fn visit_path(&mut self, path: &syn::Path) {
                let workspace = self.workspace;
                for definition in workspace.resolve_locally(self.context, path, Namespace::Type).definitions()
                {
                    match *definition {
                        Definition::Adt(id) => self.found.push(id),
                        Definition::Alias(id) if self.aliases_left > 0 => {
                            self.aliases_left -= 1;
                            let outer = std::mem::replace(
                                &mut self.context,
                                Context::of_module(workspace[id].header.module),
                            );
                            self.visit_type(&workspace[id].ty);
                            self.context = outer;
                        }
                        _ => {}
                    }
                }
                descend(|| visit::visit_path(self, path));
            }
        }
        let context = self.impl_scope(block).context();
        let mut mentions = Mentions { workspace: self, context, found: Vec::new(), aliases_left: ALIASES };
        mentions.visit_type(&self[block].syntax().self_ty);
        self[block].trait_path().into_iter().for_each(|path| mentions.visit_path(path));
        mentions.found
    }

    fn impls_by_adt(&self) -> ByAdt {
        let mut index = ByAdt::default();
        for block in self.impls() {
            let adts = self.adts_of(block);
            let keys = adts.iter().copied().map(Some).chain(adts.is_empty().then_some(None));
            keys.for_each(|key| index.entry(key).or_default().push(block));
        }
        index
    }

    /// The impls that may be for a type or for a reference to it: those of the user's crates, and
    /// those that a foreign struct or enum has in its own file.
    pub(in crate::rust) fn impls_near(&self, ty: &Ty) -> Vec<ImplId> {
        let memo = self.memo::<Memo>();
        let own = memo.by_adt.get_or_init(|| self.impls_by_adt());
        let mut found = own.get(&None).cloned().unwrap_or_default();
        if let &Ty::Adt { id, .. } = ty.dereferenced() {
            found.extend(own.get(&Some(id)).into_iter().flatten());
            if self.is_foreign(self[id].header.module) {
                let is_for_it = |block: &ImplId| self.adts_of(*block).contains(&id);
                let find = || self.impls_beside(id).into_iter().filter(is_for_it).collect();
                found.extend(memo.beside.borrow_mut().entry(id).or_insert_with(find).iter());
            }
        }
        found
    }

    /// What the parameters of an impl are if it is for this type.
    pub(super) fn match_impl(&self, block: ImplId, ty: &Ty) -> Option<Substitution> {
        let mut substitution = Substitution::new();
        let pattern = &self.impl_header(block).self_type;
        // An impl for a type that depends on `cfg` is for each thing that it may be.
        let is_ambiguous =
            matches!(pattern, Ty::Named { path, .. } if path.starts_with("?::") && !pattern.has_head_of(ty));
        let patterns = if is_ambiguous { pattern.arguments() } else { std::slice::from_ref(pattern) };
        patterns.iter().any(|pattern| pattern.unify(ty, &mut substitution)).then_some(substitution)
    }

    /// The impls of the trait with this last segment that are written for a type.
    pub(in crate::rust) fn impls_named(&self, ty: &Ty, name: &str) -> Vec<ImplId> {
        let (memo, key) = (self.memo::<Memo>(), (ty.clone(), name.to_owned()));
        if let Some(known) = memo.named.borrow().get(&key) {
            return known.clone();
        }
        let mut found = self.impls_near(ty);
        found.retain(|&block| {
            self.trait_name(block).is_some_and(|it| *it == *name)
                && !matches!(self.impl_header(block).self_type, Ty::Param { .. })
                && self.match_impl(block, ty).is_some()
        });
        memo.named.borrow_mut().insert(key, found.clone());
        found
    }

    /// Whether the user's crates implement `Sum` or `Product`, so that numbers may add up to anything.
    pub(in crate::rust) fn has_own_sums(&self) -> bool {
        let mut functions = ["sum", "product"].into_iter().flat_map(|name| self.functions_named(name));
        functions.any(|function| match self[function].owner {
            Some(Owner::Impl(block)) => {
                self.trait_name(block).is_some_and(|name| ["Sum", "Product"].contains(&&*name))
            }
            Some(_) | None => false,
        })
    }

    /// Whether a struct or enum of a foreign crate implements `Drop`. It reads all of that crate.
    pub(in crate::rust) fn has_foreign_drop(&self, id: AdtId) -> bool {
        let krate = self[self[id].header.module].krate;
        self.read_crate(krate);
        self.loaded_functions_named("drop").into_iter().any(|function| match self[function].owner {
            Some(Owner::Impl(block)) if self[self[block].header.module].krate == krate => {
                self[block].trait_path().is_some() && self.adts_mentioned_by(block).contains(&id)
            }
            Some(_) | None => false,
        })
    }

    pub(super) fn impls_of_trait(&self, id: TraitId) -> Rc<[ImplId]> {
        let memo = self.memo::<Memo>();
        if let Some(known) = memo.of_trait.borrow().get(&id) {
            return known.clone();
        }
        let found: Rc<[ImplId]> = self.impls_of(id).into();
        memo.of_trait.borrow_mut().insert(id, found.clone());
        found
    }

    /// What each impl of a trait may run for one of its functions: its own, or the trait's default.
    pub(super) fn implementations(&self, declared: FnId, id: TraitId) -> Implementations {
        let memo = self.memo::<Memo>();
        if let Some(known) = memo.implementations.borrow().get(&declared) {
            return known.clone();
        }
        let mut found = Vec::new();
        for &block in self.impls_of_trait(id).iter() {
            let functions = self[block].functions.iter().copied();
            let own = functions.filter(|&own| self[own].header.name == self[declared].header.name);
            let is_always_own =
                own.clone().any(|own| !self[own].header.is_conditional || self[block].header.is_conditional);
            let inherited = (!is_always_own && self[declared].has_body()).then_some(declared);
            found.extend(own.chain(inherited).map(|function| (block, function)));
        }
        memo.implementations.borrow_mut().entry(declared).or_insert(found.into()).clone()
    }

    /// Whether the bounds of an impl hold for these parameters, if that is known.
    pub(super) fn bounds_hold(
        &self,
        block: ImplId,
        substitution: &Substitution,
        depth: usize,
    ) -> Option<bool> {
        let scope = self.impl_scope(block);
        let mut verdict = Some(true);
        for (name, _) in parameters(&self[block].syntax().generics) {
            let Some((_, ty)) = substitution.iter().find(|(known, _)| *known == name) else { continue };
            for bound in scope.parameter(&name, &mut Lowering::default()).bounds().unwrap_or_default() {
                match bound.id.and_then(|id| self.implements(ty, id, depth + 1)) {
                    Some(false) => return Some(false),
                    Some(true) => {}
                    None => verdict = None,
                }
            }
        }
        verdict
    }

    /// Whether an impl that matches a type needs no more than [`Self::bounds_hold`] to apply to it.
    pub(super) fn has_only_bounds(&self, block: ImplId, ty: &Ty) -> bool {
        let generics = &self[block].syntax().generics;
        let is_on_parameter = |clause: &syn::WherePredicate| match clause {
            syn::WherePredicate::Type(syn::PredicateType { bounded_ty: syn::Type::Path(own), .. }) => {
                own.qself.is_none() && generics.type_params().any(|it| own.path.is_ident(&it.ident))
            }
            other => matches!(other, syn::WherePredicate::Lifetime(_)),
        };
        let header = self.impl_header(block);
        let is_general =
            header.self_type.dereferenced().arguments().iter().all(|it| matches!(it, Ty::Param { .. }));
        (is_general || ty.is_complete())
            && generics.where_clause.iter().flat_map(|it| &it.predicates).all(is_on_parameter)
    }

    fn implements(&self, ty: &Ty, id: TraitId, depth: usize) -> Option<bool> {
        if ty.bounds().is_some_and(|bounds| bounds.iter().any(|bound| bound.id == Some(id))) {
            return Some(true);
        }
        // A derive may implement any trait, but hardly for a reference or for a type of another crate.
        let is_derivable = |adt: AdtId| {
            !self.is_foreign(self[adt].header.module) || self.is_named_by_unread_code(&self[id].header.name)
        };
        let is_open = matches!(*ty, Ty::Adt { id, .. } if is_derivable(id))
            || ty.bounds().is_some()
            || *ty == Ty::Unknown;
        if depth > PROOF_DEPTH || self.is_foreign(self[id].header.module) {
            return None;
        }
        let mut verdict = if is_open { None } else { Some(false) };
        for &block in self.impls_of_trait(id).iter().filter(|_| *ty != Ty::Unknown) {
            match self.match_impl(block, ty).map_or(Some(false), |it| self.bounds_hold(block, &it, depth)) {
                Some(true) => return Some(true),
                Some(false) => {}
                None => verdict = None,
            }
        }
        verdict
    }

    /// The associated type of one impl, if it is for `base`.
    pub(super) fn associated_in(
        &self,
        block: ImplId,
        base: &Ty,
        name: &str,
        state: &mut Lowering,
    ) -> Option<Ty> {
        let written = self[block].syntax().items.iter().find_map(|member| match member {
            syn::ImplItem::Type(it) if it.ident == name => Some(&it.ty),
            _ => None,
        })?;
        let scope = self.impl_scope(block).with(self.match_impl(block, base)?).hiding_parameters();
        Some(scope.lower(written, state))
    }

    /// All the associated types of an impl.
    pub(in crate::rust) fn associated_types_of(&self, block: ImplId) -> Vec<Ty> {
        let lower = |member: &syn::ImplItem| match member {
            syn::ImplItem::Type(it) => Some(self.impl_scope(block).lower_type(&it.ty)),
            _ => None,
        };
        self[block].syntax().items.iter().filter_map(lower).collect()
    }

    /// What the impls for a type say that `name` is.
    pub(super) fn associated_types(&self, base: &Ty, name: &str, state: &mut Lowering) -> Vec<Ty> {
        let (memo, key) = (self.memo::<Memo>(), (base.clone(), name.to_owned()));
        if memo.open_types.borrow().contains(&key) {
            return vec![Ty::Unknown];
        }
        memo.open_types.borrow_mut().push(key);
        let blocks = self.impls_near(base).into_iter().filter(|&block| self[block].has_types);
        let found = blocks.filter_map(|block| self.associated_in(block, base, name, state)).collect();
        memo.open_types.borrow_mut().pop();
        found
    }
}
