//! `--x` does not decrement, and `!!x` does not convert: both are `x`.

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Expr, ExprUnary, UnOp};

use crate::Finding;

#[derive(Default)]
pub struct DoubleNegation {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for DoubleNegation {
    fn visit_expr_unary(&mut self, outer: &'ast ExprUnary) {
        self.findings.extend(check(outer));
        visit::visit_expr_unary(self, outer);
    }
}

pub fn check(outer: &ExprUnary) -> Option<Finding> {
    let Expr::Unary(inner) = &*outer.expr else { return None };
    matches!((&outer.op, &inner.op), (UnOp::Neg(_), UnOp::Neg(_)) | (UnOp::Not(_), UnOp::Not(_)))
        .then(|| Finding::new("double_negation", outer.op.span(), "two negations cancel"))
}
