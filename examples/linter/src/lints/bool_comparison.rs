//! `done == true` is `done`.

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{BinOp, ExprBinary};

use crate::Finding;
use crate::syntax::truth;

#[derive(Default)]
pub struct BoolComparison {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for BoolComparison {
    fn visit_expr_binary(&mut self, binary: &'ast ExprBinary) {
        self.findings.extend(check(binary));
        visit::visit_expr_binary(self, binary);
    }
}

pub fn check(binary: &ExprBinary) -> Option<Finding> {
    let is_equality = matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_));
    (is_equality && truth(&binary.left).or(truth(&binary.right)).is_some())
        .then(|| Finding::new("bool_comparison", binary.op.span(), "this compares with a truth value"))
}
