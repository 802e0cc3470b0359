//! `list.len() == 0` is `list.is_empty()`.

use syn::visit::{self, Visit};
use syn::{BinOp, Expr, ExprBinary, ExprLit, Lit};

use crate::Finding;

#[derive(Default)]
pub struct LenZero {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for LenZero {
    fn visit_expr_binary(&mut self, binary: &'ast ExprBinary) {
        self.findings.extend(check(binary));
        visit::visit_expr_binary(self, binary);
    }
}

pub fn check(binary: &ExprBinary) -> Option<Finding> {
    let (Expr::MethodCall(call), Expr::Lit(ExprLit { lit: Lit::Int(number), .. })) =
        (&*binary.left, &*binary.right)
    else {
        return None;
    };
    let is_test = matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Gt(_));
    (is_test && call.method == "len" && number.base10_digits() == "0")
        .then(|| Finding::new("len_zero", call.method.span(), "ask `is_empty()`"))
}
