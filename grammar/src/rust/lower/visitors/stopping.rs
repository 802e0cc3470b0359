//! Visitors that stop their walk with `ControlFlow::Break` or `Err`.
//!
//! A fused walk must go on for the others, so such a visitor gets a *slot*, which holds its result so
//! far. Once that says to stop, its methods do nothing, and its walk idles to the end:
//!
//! ```text
//! fn visit(&mut self, e) -> Result<(), E> {       if slot.is_ok() {
//!     if bad(e) { return Err(why); }                  if bad(e) { *slot = Err(why); return; }
//!     walk(self, e)                                   if slot.is_ok() { *slot = walk(self, e); }
//! }                                               }
//! ```
//!
//! The last form, a *slot call*, is lowered as one call. That is exact if every walk stops at the first
//! such result and hands it up, and idling is harmless if no walk can panic. Both are checked.

use quote::ToTokens;
use syn::{Expr, Stmt, parse_quote};

use super::calls::is_self;
use super::flow::Flow;
use super::{Protocol, Visitor};
use crate::rust::lower::{Attempt, Body, Unread};
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::{arguments, bare, block_of, called_name, flatten, identifier, untyped, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtId, FnId, Namespace, Workspace};

/// The variable for the slot of `self`.
pub(super) const SLOT: &str = "self_result";

/// The type through which the methods of a trait stop a walk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    ControlFlow,
    Result,
}

impl Outcome {
    /// That of a function's result, if its only use is to say whether to stop.
    pub fn of(workspace: &Workspace, function: FnId) -> Option<Outcome> {
        if workspace[function].signature().output == syn::ReturnType::Default {
            return None;
        }
        Outcome::of_type(&Scope::at(workspace, workspace.context_of(function)).result_type())
    }

    fn of_type(ty: &Ty) -> Option<Outcome> {
        match (ty.std_name()?, ty.arguments()) {
            ("ControlFlow", [_, value]) if *value == Ty::UNIT => Some(Outcome::ControlFlow),
            ("Result", [value, _]) if *value == Ty::UNIT => Some(Outcome::Result),
            _ => None,
        }
    }

    /// The method that says whether the walk goes on.
    pub fn test(self) -> &'static str {
        match self {
            Outcome::ControlFlow => "is_continue",
            Outcome::Result => "is_ok",
        }
    }

    /// The paths of the variant that goes on and of the one that stops, as they are written in a scope.
    fn variants(self, scope: &Scope) -> [syn::Path; 2] {
        let short = scope.workspace().resolve(scope.context(), &parse_quote!(ControlFlow), Namespace::Type);
        match self {
            Outcome::Result => [parse_quote!(Ok), parse_quote!(Err)],
            Outcome::ControlFlow if short.path == "std::ops::ControlFlow" => {
                [parse_quote!(ControlFlow::Continue), parse_quote!(ControlFlow::Break)]
            }
            Outcome::ControlFlow => {
                [parse_quote!(std::ops::ControlFlow::Continue), parse_quote!(std::ops::ControlFlow::Break)]
            }
        }
    }

    /// `Ok(())` or its like.
    pub fn going_on(self, scope: &Scope) -> Expr {
        let [variant, _] = self.variants(scope);
        parse_quote!(#variant(()))
    }

    pub(super) fn is_going_on(self, scope: &Scope, expression: &Expr) -> bool {
        let call @ Expr::Call(syn::ExprCall { func, args, .. }) = bare(expression) else { return false };
        let (Expr::Path(path), Some(Expr::Tuple(unit))) = (&**func, args.first()) else { return false };
        unit.elems.is_empty()
            && called_name(call)
                .is_some_and(|name| name == if self == Outcome::Result { "Ok" } else { "Continue" })
            && scope
                .workspace()
                .resolve(scope.context(), &path.path, Namespace::Value)
                .path
                .starts_with("std::")
    }

    pub(super) fn slot_call(self, slot: &Expr, call: &Expr) -> Expr {
        let test = identifier(self.test());
        let receiver = if let Expr::Unary(own) = slot { &own.expr } else { slot };
        parse_quote!(if #receiver.#test() { #slot = #call; })
    }

    /// Checks that each of a trait's walks hands up the first result that stops it, and cannot panic.
    pub(super) fn check_walks(self, workspace: &Workspace, protocol: &Protocol) -> Attempt<()> {
        let walks = &protocol.walks;
        let result = |function: FnId| {
            let ty = Scope::at(workspace, workspace.context_of(function)).result_type();
            let is_associated = |part: &Ty| matches!(part, Ty::Param { name, .. } if name.contains("::"));
            let carried = ty.argument(usize::from(self == Outcome::Result));
            (Outcome::of_type(&ty) == Some(self))
                .then(|| if is_associated(&carried) { String::new() } else { carried.key() })
        };
        let stopping: Vec<&str> = walks
            .iter()
            .filter(|&&own| result(own).is_some())
            .map(|&own| &*workspace[own].header.name)
            .collect();
        let common = protocol.methods.iter().find_map(|own| result(own.declaration));
        for &function in walks {
            let (source, own) = (&workspace[function], result(function));
            let Some(body) = source.body() else { continue };
            let visitor = protocol.visitor_in(workspace, function);
            let is_named = |name: &str| walks.iter().any(|&own| workspace[own].header.name == name);
            let is_plain = visitor.is_some_and(|visitor| {
                let scope = Scope::of(workspace, function);
                let mut flow = Flow::new(self, &scope, &visitor, &stopping, &is_named);
                flow.body(body, own.is_some());
                !(flow.stops || flow.is_unclear || runs_hidden_code(&scope, body))
            });
            if !is_plain || own.is_some() && own != common {
                let reason =
                    "this walk does more than visit children and hand up the first result that stops it"
                        .to_owned();
                return Err(Unread { span: source.header.span, reason });
            }
        }
        Ok(())
    }
}

/// Whether a loop or a dereference may run a function of the user's, which may panic.
pub(super) fn runs_hidden_code(scope: &Scope, body: &syn::Block) -> bool {
    let workspace = scope.workspace();
    let hidden =
        ["into_iter", "next", "deref", "deref_mut"].map(|name| workspace.functions_named(name)).concat();
    let owners: Vec<AdtId> = hidden.into_iter().filter_map(|own| workspace.adt_around(own)).collect();
    let is_owner = |ty: &Ty| matches!(ty, Ty::Adt { id, .. } if owners.contains(id));
    !owners.is_empty()
        && scope.typed_expression(&block_of(&body.stmts)).types.iter().any(|ty| ty.any(&is_owner))
}

/// The slot and the call of `if slot.is_ok() { slot = call; }`.
pub(super) fn slot_call(expression: &Expr) -> Option<(Expr, &Expr)> {
    let Expr::If(syn::ExprIf { cond, then_branch, else_branch: None, .. }) = expression else { return None };
    let (Expr::MethodCall(test), [Stmt::Expr(Expr::Assign(set), _)]) = (&**cond, &then_branch.stmts[..])
    else {
        return None;
    };
    let named = if let Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) = &*set.left {
        expr
    } else {
        &set.left
    };
    let is_test = [Outcome::ControlFlow, Outcome::Result].iter().any(|own| test.method == own.test());
    (is_test && set.attrs.is_empty() && test.receiver == *named)
        .then(|| ((*set.left).clone(), bare(&set.right)))
}

impl Body<'_, '_> {
    pub(super) fn is_slot(&mut self, visitor: &Visitor, whole: &Expr, slot: &Expr) -> bool {
        let is_tested = |own: Outcome| matches!(whole, Expr::If(it) if called_name(&it.cond).is_some_and(|name| name == own.test()) && self.scope.calls_std(&it.cond));
        visitor.protocol.outcome.is_some_and(is_tested) && self.place(slot).is_some()
    }

    /// Whether a method may give a result that stops the walk, other than by handing one up.
    pub(super) fn may_stop(&self, protocol: &Protocol, function: FnId) -> bool {
        let workspace = self.scope.workspace();
        let (Some(outcome), Some(body)) = (Outcome::of(workspace, function), workspace[function].body())
        else {
            return false;
        };
        let (scope, names) = (Scope::of(workspace, function), self.stopping_names(protocol));
        let mut flow = Flow::new(outcome, &scope, "self", &names, &|_| false);
        flow.body(body, true);
        flow.stops
    }

    /// The names of the methods and walk functions that hand up a visitor's result.
    fn stopping_names(&self, protocol: &Protocol) -> Vec<&str> {
        let workspace = self.scope.workspace();
        let all = protocol.walks.iter().filter(|&&own| Outcome::of(workspace, own).is_some());
        all.map(|&own| &*workspace[own].header.name).collect()
    }

    /// The body of a method, as one that gives nothing.
    pub(super) fn without_results(
        &self,
        visitor: &Visitor,
        function: FnId,
        mut body: syn::Block,
    ) -> Attempt<syn::Block> {
        let Some(outcome) = visitor.protocol.outcome else { return Ok(body) };
        let has_result = Outcome::of(self.scope.workspace(), function).is_some();
        let mut rewrite =
            Rewrite { body: self, visitor, outcome, is_lost: words(&body).iter().any(|word| word == SLOT) };
        if has_result {
            rewrite.visit_block_mut(&mut body);
            rewrite.deliver_block(&mut body);
        }
        // A result must not slip through, as from inside a macro.
        let mut flow = Flow::new(outcome, &self.scope, "self", &[], &|_| false);
        flow.body(&body, false);
        if rewrite.is_lost || has_result && flow.stops {
            return self.unread(
                &self.scope.workspace()[function].signature().ident,
                "it is not clear how this method stops its walk",
            );
        }
        let (slot, test) = (identifier(SLOT), identifier(outcome.test()));
        Ok(if visitor.stops { parse_quote!({ if #slot.#test() #body }) } else { body })
    }
}

/// Sends the results of a method to the slot.
struct Rewrite<'r, 'a, 'w> {
    body: &'r Body<'a, 'w>,
    visitor: &'r Visitor,
    outcome: Outcome,
    /// Whether a visitor that has no slot needs one after all.
    is_lost: bool,
}

impl Rewrite<'_, '_, '_> {
    fn is_own_walk(&self, expression: &Expr) -> bool {
        self.body
            .visitor_call(expression)
            .is_some_and(|own| is_self(own.visitor) && own.id == self.visitor.protocol.id)
    }

    /// An expression that gives nothing, and leaves the value of another in the slot.
    fn deliver(&mut self, expression: &mut Expr) {
        let slot = identifier(SLOT);
        match expression {
            own if self.outcome.is_going_on(&self.body.scope, own) => *own = parse_quote!({}),
            own if self.is_own_walk(own) && self.visitor.stops => {
                *own = self.outcome.slot_call(&parse_quote!(*#slot), own)
            }
            own if self.is_own_walk(own) => *own = parse_quote!({ let _ = #own; }),
            Expr::Block(syn::ExprBlock { label: None, block, .. }) => self.deliver_block(block),
            Expr::If(branch) => {
                self.deliver_block(&mut branch.then_branch);
                branch.else_branch.iter_mut().for_each(|(_, other)| self.deliver(other));
            }
            Expr::Match(branch) => branch.arms.iter_mut().for_each(|arm| self.deliver(&mut arm.body)),
            Expr::Return(_) => {}
            Expr::MethodCall(call)
                if call.method == "try_for_each"
                    && let Some(Expr::Closure(each)) = call.args.first()
                    && let Some((item, _)) = each.inputs.first().map(untyped)
                    && !flatten(each.body.to_token_stream())
                        .iter()
                        .any(|own| own.text == "return" || own.text == "?") =>
            {
                let (source, each) = (&call.receiver, &each.body);
                let mut spelled_out: Expr = parse_quote!(for #item in #source { (#each)?; });
                self.is_lost |= !self.body.scope.calls_std(&Expr::MethodCall(call.clone()))
                    && self.body.scope.type_of(source) != Ty::Unknown;
                self.visit_expr_mut(&mut spelled_out);
                *expression = spelled_out;
            }
            own if self.body.scope.type_of(own) == Ty::Never => {}
            own => {
                self.is_lost |= !self.visitor.stops;
                *own = parse_quote!({ *#slot = #own; });
            }
        }
    }

    fn deliver_block(&mut self, block: &mut syn::Block) {
        match block.stmts.last_mut() {
            Some(Stmt::Expr(tail, None)) => self.deliver(tail),
            Some(Stmt::Macro(own)) if own.semi_token.is_none() => self.is_lost = true,
            _ => {}
        }
    }
}

impl VisitMut for Rewrite<'_, '_, '_> {
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        if matches!(expression, Expr::Closure(_) | Expr::Async(_)) {
            return;
        }
        visit_mut::visit_expr_mut(self, expression);
        let (slot, test) = (identifier(SLOT), identifier(self.outcome.test()));
        match expression {
            Expr::Return(syn::ExprReturn { expr: Some(value), .. }) => {
                self.deliver(value);
                *expression = parse_quote!({ #value; return; });
            }
            Expr::Try(syn::ExprTry { expr, .. }) if self.is_own_walk(bare(expr)) => {
                let mut call = bare(expr).clone();
                self.deliver(&mut call);
                *expression = if self.visitor.stops {
                    parse_quote!({ #call if !#slot.#test() { return; } })
                } else {
                    call
                };
            }
            Expr::Try(syn::ExprTry { expr, .. }) => {
                let [going_on, stop] = self.outcome.variants(&self.body.scope);
                let given = self.body.scope.type_of(expr).argument(1);
                let is_same = given.is_complete() && given == self.body.scope.result_type().argument(1);
                let stopping = |cause: &Expr| -> Expr {
                    match self.outcome {
                        Outcome::Result if !is_same => {
                            parse_quote!({ *#slot = #stop(From::from(#cause)); return; })
                        }
                        Outcome::Result | Outcome::ControlFlow => {
                            parse_quote!({ *#slot = #stop(#cause); return; })
                        }
                    }
                };
                let is_stop = matches!(bare(expr), Expr::Call(own) if matches!(&*own.func, Expr::Path(it) if it.path == stop));
                *expression = match arguments(bare(expr)).as_deref() {
                    Some([cause]) if is_stop => stopping(cause),
                    _ => {
                        let stopped = stopping(&parse_quote!(stopped));
                        parse_quote!(match #expr { #going_on(value) => value, #stop(stopped) => #stopped })
                    }
                };
                self.is_lost |= !self.visitor.stops;
            }
            _ => {}
        }
    }
}
