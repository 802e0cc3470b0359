//! `if a { if b { .. } }` is `if a && b { .. }`.

use syn::visit::{self, Visit};
use syn::{Expr, ExprIf};

use crate::Finding;
use crate::syntax::only_expression;

#[derive(Default)]
pub struct CollapsibleIf {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for CollapsibleIf {
    fn visit_expr_if(&mut self, outer: &'ast ExprIf) {
        self.findings.extend(check(outer));
        visit::visit_expr_if(self, outer);
    }
}

pub fn check(outer: &ExprIf) -> Option<Finding> {
    let Expr::If(inner) = only_expression(&outer.then_branch)? else { return None };
    (is_plain(outer) && is_plain(inner))
        .then(|| Finding::new("collapsible_if", inner.if_token.span, "this `if` can join the one around it"))
}

fn is_plain(branch: &ExprIf) -> bool {
    branch.else_branch.is_none() && !matches!(*branch.cond, Expr::Let(_))
}
