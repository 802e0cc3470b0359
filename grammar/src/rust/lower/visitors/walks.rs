//! Checks that the calls which a walk makes depend on the node alone, and that it does nothing else.
//!
//! The types do most of it: a function that knows of a visitor only that it implements the trait can
//! only call its methods. A walk of the user's crates is then analyzed with a visitor that does
//! nothing, and must have no effect. One of another crate falls under the assumption.

use itertools::Itertools;
use quote::ToTokens;
use syn::{Expr, TypeParamBound};

use super::calls::Calls;
use super::protocol::is_about_size;
use super::{Entry, Protocol};
use crate::rust::effects::Outside;
use crate::rust::lower::tables::Region;
use crate::rust::lower::{Attempt, Body, Unread};
use crate::rust::syntax::visit::Visit;
use crate::rust::syntax::{block_of, called_name, flatten, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{Definition, FnId, Namespace, Owner, TraitId, Workspace};
use crate::{Access, Barrier, Mode, Span};

/// The methods of `std` that may change a cell through `&`, by their first words.
const CELL_WRITES: [&str; 17] = [
    "set",
    "replace",
    "replace_with",
    "swap",
    "take",
    "update",
    "borrow_mut",
    "try_borrow_mut",
    "lock",
    "try_lock",
    "write",
    "try_write",
    "store",
    "fetch_",
    "compare_exchange",
    "get_or_",
    "as_ptr",
];

impl Body<'_, '_> {
    /// Checks the walk that starts with a call, and gives the cells that it may read.
    pub(super) fn check_walk(
        &mut self,
        protocol: &Protocol,
        entry: &Entry,
        node: &Ty,
        span: Span,
    ) -> Attempt<Vec<Access>> {
        let (workspace, source) = (self.scope.workspace(), &self.scope.workspace()[entry.function]);
        let unread = |span: Span, reason: &str| Err(Unread { span, reason: reason.to_owned() });
        let signature = source.signature();
        if source.owner != Some(Owner::Trait(protocol.id)) && !knows_only_trait(workspace, entry, protocol.id)
        {
            return unread(source.header.span, "this walk knows more of its visitor than the trait");
        }
        if self.has_open_arguments(protocol.id) && has_free_parameter(workspace, entry) {
            return unread(
                source.header.span,
                "each visitor may choose another type for a generic parameter of this walk",
            );
        }
        if signature.asyncness.is_some()
            || signature.unsafety.is_some()
            || workspace.is_rewritten(entry.function)
        {
            return unread(
                source.header.span,
                "this walk is `async` or `unsafe`, or an attribute macro may rewrite it",
            );
        }
        let walks = &protocol.walks;
        if let Some(outcome) = protocol.outcome {
            outcome.check_walks(workspace, protocol)?;
        } else if Scope::at(workspace, workspace.context_of(entry.function)).result_type() != Ty::UNIT {
            return unread(source.header.span, "this walk has a result of its own");
        }
        self.tables
            .called_by_steps
            .extend(walks.iter().filter(|&&own| !workspace.is_foreign(workspace[own].header.module)));
        if !workspace.is_foreign(source.header.module) {
            let effects = workspace.effects_of_walk(entry.function, protocol.id);
            let barrier = (effects.barrier != Barrier::None).then_some(effects.barrier_span);
            if let Some(span) = effects.outside.first().map(|(.., span)| *span).or(barrier) {
                return unread(span, "the walk itself does this, and would do it once for all visitors");
            }
            self.tables.assumed.extend(effects.assumed);
        } else if workspace.is_impure(entry.function) {
            return unread(span, "`--impure` names this walk");
        } else {
            self.tables.assumed.insert(source.header.path.clone());
        }
        if workspace.is_foreign(workspace[protocol.id].header.module) {
            self.cells_of_walk(protocol, node, span)
        } else {
            Ok(Vec::new())
        }
    }

    /// Whether an `impl` of a trait passes one of its own type parameters on to it.
    fn has_open_arguments(&self, id: TraitId) -> bool {
        let mut impls = self.traversals.visitors().get(id).into_iter().flat_map(|own| &own.impls);
        impls.any(|&block| {
            let source = &self.scope.workspace()[block];
            let named = source.trait_path().map(words).unwrap_or_default();
            source.syntax().generics.type_params().any(|own| named.contains(&own.ident.to_string()))
        })
    }

    /// The walks of another crate may read the cells of the tree, and those that they hand to a visitor.
    fn cells_of_walk(&mut self, protocol: &Protocol, node: &Ty, span: Span) -> Attempt<Vec<Access>> {
        let workspace = self.scope.workspace();
        let impls = self.traversals.visitors().get(protocol.id).into_iter().flat_map(|own| &own.impls);
        let inputs = impls.flat_map(|&block| &workspace[block].functions).flat_map(|&own| {
            Scope::at(workspace, workspace.context_of(own)).parameter_types().into_iter().skip(1)
        });
        let cells =
            inputs.chain([node.clone()]).flat_map(|ty| workspace.cells_in(&ty)).unique().collect_vec();
        if !cells.is_empty()
            && let Some(writer) =
                *protocol.cell_writer.get_or_init(|| cell_writer(workspace, protocol.id, &protocol.walks))
        {
            let reason = "the walk may change a cell of the tree here".to_owned();
            return Err(Unread { span: workspace[writer].header.span, reason });
        }
        let read = |cell: Outside| Access {
            storage: self.tables.region(Region::Outside(cell)),
            mode: Mode::Read,
            span,
        };
        Ok(cells.into_iter().map(read).collect())
    }
}

/// The position of the one parameter of a walk function that is `&mut` some visitor of a trait.
pub(super) fn visitor_parameter(workspace: &Workspace, function: FnId, id: TraitId) -> Option<usize> {
    let is_visitor = |ty: &Ty| match ty {
        Ty::Ref { mutable: true, target } => {
            target.bounds().is_some_and(|all| all.iter().any(|own| own.id == Some(id)))
        }
        _ => false,
    };
    let types = Scope::at(workspace, workspace.context_of(function)).parameter_types();
    types.iter().positions(is_visitor).exactly_one().ok()
}

/// Whether a walk has a type parameter that none of its inputs names.
fn has_free_parameter(workspace: &Workspace, entry: &Entry) -> bool {
    let source = &workspace[entry.function];
    let named = words(&source.signature().inputs);
    let generics = [Some(&source.signature().generics), source.owner.map(|own| workspace.generics_of(own))];
    let is_of_self = source.signature().receiver().is_some() && matches!(source.owner, Some(Owner::Impl(_)));
    let generics = generics.into_iter().take(if is_of_self { 1 } else { 2 }).flatten();
    generics.flat_map(syn::Generics::type_params).any(|own| !named.contains(&own.ident.to_string()))
}

/// Whether each bound in the signature of a walk function that may concern its visitor is the trait, or `Sized`.
fn knows_only_trait(workspace: &Workspace, entry: &Entry, id: TraitId) -> bool {
    let (source, context) = (&workspace[entry.function], workspace.context_of(entry.function));
    let Some(syn::FnArg::Typed(visitor)) = source.signature().inputs.iter().nth(entry.visitor) else {
        return false;
    };
    let is_allowed = |bound: &TypeParamBound| {
        is_about_size(bound)
            || matches!(bound, TypeParamBound::Trait(own)
                if workspace.resolve(context, &own.path, Namespace::Type).definition == Definition::Trait(id))
    };
    let syn::Type::Reference(syn::TypeReference { elem: ty, .. }) = &*visitor.ty else { return false };
    let mut ty = &**ty;
    while let syn::Type::Paren(inner) = ty {
        ty = &inner.elem;
    }
    let name = match ty {
        syn::Type::ImplTrait(syn::TypeImplTrait { bounds, .. })
        | syn::Type::TraitObject(syn::TypeTraitObject { bounds, .. }) => {
            return bounds.iter().all(is_allowed);
        }
        syn::Type::Path(own) if let Some(name) = own.path.get_ident() => name,
        _ => return false,
    };
    let names = |syntax: &dyn ToTokens| words(&syntax).iter().any(|word| name == word);
    let generics = [Some(&source.signature().generics), source.owner.map(|own| workspace.generics_of(own))];
    generics.into_iter().flatten().all(|generics| {
        let is_plain = |own: &syn::TypeParam| {
            if own.ident == *name { own.bounds.iter().all(is_allowed) } else { !names(&own.bounds) }
        };
        let is_plain_clause = |clause: &syn::WherePredicate| match clause {
            syn::WherePredicate::Type(own) if words(&own.bounded_ty) == [name.to_string()] => {
                own.bounds.iter().all(is_allowed)
            }
            other => !names(other),
        };
        generics.type_params().all(is_plain)
            && generics.where_clause.iter().flat_map(|own| &own.predicates).all(is_plain_clause)
    })
}

/// A function that the walks of another crate may reach, and that may write a cell.
fn cell_writer(workspace: &Workspace, id: TraitId, walks: &[FnId]) -> Option<FnId> {
    let is_write = |word: &String| {
        CELL_WRITES.iter().any(|own| if own.ends_with('_') { word.starts_with(own) } else { word == own })
    };
    let names = walks.iter().map(|&own| &workspace[own].header.name).collect_vec();
    let mut reached =
        walks.iter().copied().filter(|&own| workspace.is_foreign(workspace[own].header.module)).collect_vec();
    let mut next = 0;
    while let Some(&function) = reached.get(next) {
        next += 1;
        let Some(body) = workspace[function].body() else { continue };
        let tokens = flatten(body.to_token_stream());
        if tokens
            .windows(3)
            .any(|own| is_write(&own[1].text) && (own[0].text == ":" || matches!(&*own[2].text, "(" | ":")))
        {
            return Some(function);
        }
        // Most walks call only each other, and then need no types.
        let mut calls = Calls(Vec::new());
        calls.visit_block(body);
        let is_helper = |call: &&Expr| {
            called_name(call)
                .is_none_or(|name| !names.contains(&&name) && !name.starts_with(char::is_uppercase))
        };
        if calls.0.iter().any(is_helper) {
            let callees = Scope::of(workspace, function).calls(&block_of(&body.stmts));
            let is_new = |own: &FnId| {
                let is_override = matches!(workspace[*own].owner, Some(Owner::Impl(block))
                    if workspace.trait_of(block).is_some_and(|it| it.definition == Definition::Trait(id)));
                !is_override && !reached.contains(own)
            };
            let new = callees.into_iter().unique().filter(is_new).collect_vec();
            reached.extend(new);
        }
    }
    None
}
