//! Follows the results of a walk, or of a visitor's method, by its syntax alone.
//!
//! What it does not know counts as a stop of the body's own, or as unclear.

use syn::{Expr, Stmt};

use super::Outcome;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{arguments, bare, block_of, called_name, flatten, lone_name};
use crate::rust::types::{Scope, macro_arguments};

/// The methods of `std` that a walk may call, since they cannot panic.
const TOTAL: [&str; 18] = [
    "iter",
    "iter_mut",
    "values_mut",
    "as_mut",
    "as_deref_mut",
    "as_mut_slice",
    "into_iter",
    "values",
    "rev",
    "flatten",
    "chain",
    "as_ref",
    "as_deref",
    "as_slice",
    "as_str",
    "is_empty",
    "is_some",
    "is_none",
];

/// What has been found in one body.
pub(super) struct Flow<'a> {
    outcome: Outcome,
    scope: &'a Scope<'a>,
    visitor: &'a str,
    /// The functions whose results are the visitor's, and all that a walk may hand the visitor to.
    stopping: &'a [&'a str],
    is_walk: &'a dyn Fn(&str) -> bool,
    /// Whether it may stop by itself.
    pub stops: bool,
    /// Whether it may drop a result, hand the visitor elsewhere, or panic.
    pub is_unclear: bool,
}

impl<'a> Flow<'a> {
    pub fn new(
        outcome: Outcome,
        scope: &'a Scope<'a>,
        visitor: &'a str,
        stopping: &'a [&'a str],
        is_walk: &'a dyn Fn(&str) -> bool,
    ) -> Self {
        Flow { outcome, scope, visitor, stopping, is_walk, stops: false, is_unclear: false }
    }

    /// Whether a walk without a result does nothing but hand parts of its node to the visitor.
    pub fn only_hands_on(
        scope: &Scope,
        visitor: &str,
        is_walk: &dyn Fn(&str) -> bool,
        body: &syn::Block,
    ) -> bool {
        // With no function that hands up a result, the kind of result does not matter.
        let mut flow = Flow::new(Outcome::ControlFlow, scope, visitor, &[], is_walk);
        flow.body(body, false);
        !flow.stops && !flow.is_unclear
    }

    pub fn body(&mut self, body: &syn::Block, has_result: bool) {
        if has_result { self.result(&block_of(&body.stmts)) } else { self.visit_block(body) }
    }

    /// If a call hands on the visitor, its other arguments.
    fn handed<'e>(&self, call: &'e Expr) -> Option<Vec<&'e Expr>> {
        let mut others = arguments(call)?;
        others.remove(others.iter().position(|own| lone_name(own).is_some_and(|name| name == self.visitor))?);
        Some(others)
    }

    /// An expression whose value is handed up.
    fn result(&mut self, expression: &Expr) {
        match bare(expression) {
            own if self.outcome.is_going_on(self.scope, own) => {}
            own if called_name(own).is_some_and(|name| self.stopping.contains(&&*name))
                && let Some(others) = self.handed(own) =>
            {
                others.into_iter().for_each(|other| self.visit_expr(other));
            }
            Expr::MethodCall(call)
                if call.method == "try_for_each"
                    && let Some(Expr::Closure(each)) = call.args.first() =>
            {
                self.visit_expr(&call.receiver);
                self.result(&each.body);
            }
            Expr::Block(syn::ExprBlock { label: None, block, .. }) => {
                let (tail, rest) = match &block.stmts[..] {
                    [rest @ .., Stmt::Expr(tail, None)] => (Some(tail), rest),
                    all => (None, all),
                };
                rest.iter().for_each(|own| self.visit_stmt(own));
                tail.into_iter().for_each(|own| self.result(own));
            }
            Expr::If(branch) => {
                self.visit_expr(&branch.cond);
                self.result(&block_of(&branch.then_branch.stmts));
                branch.else_branch.iter().for_each(|(_, other)| self.result(other));
            }
            Expr::Match(branch) => {
                self.visit_expr(&branch.expr);
                for arm in &branch.arms {
                    arm.guard.iter().for_each(|(_, guard)| self.visit_expr(guard));
                    self.result(&arm.body);
                }
            }
            own @ Expr::Return(_) => self.visit_expr(own),
            _ => self.stops = true,
        }
    }
}

impl Visit<'_> for Flow<'_> {
    fn visit_item(&mut self, _: &syn::Item) {}

    fn visit_macro(&mut self, call: &syn::Macro) {
        let is_exit = |text: &str| text == "return" || text == "?";
        let is_known = macro_arguments(call).is_some();
        self.stops |= !is_known || flatten(call.tokens.clone()).iter().any(|own| is_exit(&own.text));
        self.is_unclear = true;
    }

    fn visit_expr(&mut self, expression: &Expr) {
        let name = called_name(expression).unwrap_or_default();
        match expression {
            Expr::Try(syn::ExprTry { expr, .. }) | Expr::Return(syn::ExprReturn { expr: Some(expr), .. }) => {
                return self.result(expr);
            }
            Expr::Closure(_) => return self.is_unclear = true,
            _ if (self.is_walk)(&name)
                && !self.stopping.contains(&&*name)
                && let Some(others) = self.handed(expression) =>
            {
                return others.into_iter().for_each(|other| self.visit_expr(other));
            }
            Expr::MethodCall(_) => {
                self.is_unclear |=
                    !TOTAL.contains(&&*name) || !self.scope.workspace().functions_named(&name).is_empty()
            }
            Expr::Path(_) => self.is_unclear |= lone_name(expression).is_some_and(|own| own == self.visitor),
            Expr::Unary(own) => self.is_unclear |= matches!(own.op, syn::UnOp::Neg(_)),
            Expr::Block(_)
            | Expr::Field(_)
            | Expr::ForLoop(_)
            | Expr::If(_)
            | Expr::Let(_)
            | Expr::Lit(_)
            | Expr::Match(_)
            | Expr::Paren(_)
            | Expr::Reference(_)
            | Expr::Return(_)
            | Expr::Tuple(_)
            | Expr::Array(_) => {}
            _ => self.is_unclear = true,
        }
        visit::visit_expr(self, expression);
    }
}
