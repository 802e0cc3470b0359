//! Rounding makes `x == 0.3` false where it looks true. Zero is exact, and is let through.

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, ExprBinary, ExprLit, Lit};

use crate::Finding;

#[derive(Default)]
pub struct FloatEquality {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for FloatEquality {
    fn visit_expr_binary(&mut self, binary: &'ast ExprBinary) {
        self.findings.extend(check(binary));
        visit::visit_expr_binary(self, binary);
    }
}

pub fn check(binary: &ExprBinary) -> Option<Finding> {
    let is_equality = matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_));
    (is_equality && (is_inexact(&binary.left) || is_inexact(&binary.right)))
        .then(|| Finding::new("float_equality", binary.op.span(), "this compares floats exactly"))
}

fn is_inexact(operand: &Expr) -> bool {
    let Expr::Lit(ExprLit { lit: Lit::Float(number), .. }) = operand else { return false };
    number.base10_digits().bytes().any(|digit| matches!(digit, b'1'..=b'9'))
}
