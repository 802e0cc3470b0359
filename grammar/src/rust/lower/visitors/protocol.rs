//! A visitor trait: its methods, and what each does by default.

use std::cell::OnceCell;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use syn::{Expr, Stmt};

use super::Entry;
use super::mutation::walked_words;
use super::stopping::Outcome;
use super::walks::visitor_parameter;
use crate::rust::lower::{Attempt, Body, Unread};
use crate::rust::sites::parameter_name;
use crate::rust::syntax::{arguments, bare, has_attribute, lone_name, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, Owner, TraitId, Workspace};

/// A trait through which a walk can learn nothing of a visitor but the results of its methods.
pub(crate) struct Protocol {
    pub id: TraitId,
    pub methods: Vec<Method>,
    /// Its methods, and the functions that are generic in one of its visitors.
    pub walks: Vec<FnId>,
    /// How a method stops the walk, if one can.
    pub outcome: Option<Outcome>,
    /// The words in its walks, if its methods get `&mut` nodes.
    pub(super) walked: Option<FxHashSet<String>>,
    /// A function in which its walks may write a cell, once that has been asked.
    pub(super) cell_writer: OnceCell<Option<FnId>>,
}

pub(crate) struct Method {
    pub declaration: FnId,
    pub name: String,
    /// The variant of a node that is a call of it. It depends on the name alone, as it must mean the
    /// same in two programs.
    pub tag: i64,
    pub provided: Provided,
}

/// What a method does unless it is overridden.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Provided {
    /// It must be overridden.
    Required,
    Nothing,
    /// One call, on exactly its own inputs.
    Walk,
    /// Anything else.
    Code,
}

impl Body<'_, '_> {
    pub(super) fn protocol(&mut self, id: TraitId) -> Attempt<Rc<Protocol>> {
        let (traversals, known) = (self.traversals, &mut self.tables.visitors().protocols);
        let walks = traversals.visitors().get(id).map_or(&[][..], |own| &own.walks);
        let workspace = traversals.workspace;
        // What a method is lent does not matter while no visitor overrides it.
        let takes_mutable = |&method: &FnId| {
            let types = Scope::at(workspace, workspace.context_of(method)).parameter_types();
            types.iter().skip(1).any(|ty| matches!(ty, Ty::Ref { mutable: true, .. }))
        };
        let read = || {
            let protocol = Protocol::read(workspace, id, walks)?;
            let impls = traversals.visitors().get(id).into_iter().flat_map(|own| &own.impls);
            let is_mutating = impls.flat_map(|&block| &workspace[block].functions).any(takes_mutable);
            let walked = is_mutating.then(|| walked_words(workspace, &protocol)).transpose()?;
            Ok(Protocol { walked, ..protocol })
        };
        known.entry(id).or_insert_with(|| read().map(Rc::new)).clone()
    }
}

impl Protocol {
    fn read(workspace: &Workspace, id: TraitId, walks: &[FnId]) -> Attempt<Protocol> {
        let (source, syntax) = (&workspace[id], workspace[id].syntax());
        let outcome = source.functions.iter().find_map(|&method| Outcome::of(workspace, method));
        let method = |&declaration: &FnId| {
            let name = workspace[declaration].header.name.clone();
            Method { declaration, tag: tag(&name), name, provided: provided(workspace, declaration, outcome) }
        };
        let methods = source.functions.iter().map(method).collect_vec();
        let is_plain = |item: &syn::TraitItem| match item {
            syn::TraitItem::Fn(_) => true,
            syn::TraitItem::Type(own) => own.bounds.is_empty() && own.generics.params.is_empty(),
            _ => false,
        };
        let bounds_self = |clause: &syn::WherePredicate| match clause {
            syn::WherePredicate::Type(own) if words(&own.bounded_ty) == ["Self"] => !own
                .bounds
                .iter()
                .all(|it| is_about_size(it) || matches!(it, syn::TypeParamBound::Lifetime(_))),
            other => words(other).iter().any(|word| word == "Self"),
        };
        let clauses =
            source.functions.iter().flat_map(|&own| &workspace[own].signature().generics.where_clause);
        let has_bounded_method = clauses.flat_map(|own| &own.predicates).any(bounds_self);
        let refusals = [
            (source.header.is_generated, "a macro generates its trait"),
            (syntax.unsafety.is_some(), "its trait is `unsafe`"),
            (
                !syntax.supertraits.iter().all(is_about_size)
                    || syntax.generics.where_clause.is_some()
                    || has_bounded_method,
                "its trait has a supertrait or a `where` clause, through which a walk could tell visitors apart",
            ),
            (
                !syntax.items.iter().all(is_plain) || syntax.generics.const_params().next().is_some(),
                "its trait has a constant, a bounded type or a macro, through which a walk could tell visitors apart",
            ),
            (
                !methods.iter().map(|own| own.tag).all_unique(),
                "its trait defines a method twice, under `cfg`",
            ),
            (
                source.functions.iter().any(|&own| workspace.is_rewritten(own)),
                "an attribute macro may rewrite its trait",
            ),
        ];
        if let Some((_, reason)) = refusals.into_iter().find(|(applies, _)| *applies) {
            return Err(Unread { span: source.header.span, reason: reason.to_owned() });
        }
        let walks = [walks, &source.functions].concat();
        Ok(Protocol { id, methods, walks, outcome, walked: None, cell_writer: OnceCell::new() })
    }

    /// What one of its walks calls the visitor.
    pub(super) fn visitor_in(&self, workspace: &Workspace, walk: FnId) -> Option<String> {
        let position = match workspace[walk].owner {
            Some(Owner::Trait(id)) if id == self.id => 0,
            _ => visitor_parameter(workspace, walk, self.id)?,
        };
        parameter_name(workspace[walk].signature().inputs.iter().nth(position)?)
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.methods.iter().position(|method| method.name == name)
    }
}

impl Method {
    /// The call that its default consists of.
    pub fn walk(&self, workspace: &Workspace) -> Option<Entry> {
        let (call, positions) = forwarded(workspace, self.declaration)?;
        Some(Entry {
            function: Scope::of(workspace, self.declaration).callee(call)?,
            visitor: positions.iter().position(|&own| own == 0)?,
            operands: positions.into_iter().filter(|&own| own != 0).collect(),
        })
    }
}

/// `Sized` or `?Sized`.
pub(super) fn is_about_size(bound: &syn::TypeParamBound) -> bool {
    matches!(bound, syn::TypeParamBound::Trait(own) if own.path.is_ident("Sized"))
}

fn provided(workspace: &Workspace, method: FnId, outcome: Option<Outcome>) -> Provided {
    match workspace[method].body().map(|body| &body.stmts[..]) {
        None => Provided::Required,
        Some([]) => Provided::Nothing,
        Some([Stmt::Expr(only, None)])
            if outcome.is_some_and(|own| {
                own.is_going_on(&Scope::at(workspace, workspace.context_of(method)), only)
            }) =>
        {
            Provided::Nothing
        }
        Some(_) if forwarded(workspace, method).is_some() => Provided::Walk,
        Some(_) => Provided::Code,
    }
}

/// If a body hands each of its inputs to one other function: that call, and the input behind each argument.
fn forwarded(workspace: &Workspace, method: FnId) -> Option<(&Expr, Vec<usize>)> {
    let [Stmt::Expr(call, _)] = &workspace[method].body()?.stmts[..] else { return None };
    let inputs = workspace[method].signature().inputs.iter().map(parameter_name).collect_vec();
    let position = |argument: &&Expr| {
        let name = lone_name(argument)?;
        inputs.iter().position(|input| input.as_ref() == Some(&name))
    };
    let positions: Vec<usize> = arguments(bare(call))?.iter().map(position).collect::<Option<_>>()?;
    let is_on_self = matches!(bare(call), Expr::MethodCall(_)) && positions[0] == 0;
    let is_whole = positions.len() == inputs.len() && positions.iter().all_unique();
    (is_whole && !is_on_self && !has_attribute(call) && !has_turbofish(bare(call)))
        .then(|| (bare(call), positions))
}

pub(super) fn has_turbofish(call: &Expr) -> bool {
    match call {
        Expr::Call(call) => !matches!(bare(&call.func), Expr::Path(own)
            if own.qself.is_none() && own.path.segments.iter().all(|segment| segment.arguments.is_none())),
        other => matches!(other, Expr::MethodCall(call) if call.turbofish.is_some()),
    }
}

/// FNV-1a, without its sign.
fn tag(name: &str) -> i64 {
    let hash = name.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    (hash >> 2) as i64
}
