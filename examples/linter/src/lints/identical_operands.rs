//! `a.x == a.x` and `a && a` are usually slips.

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{BinOp, ExprBinary};

use crate::Finding;
use crate::syntax::is_place;

#[derive(Default)]
pub struct IdenticalOperands {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for IdenticalOperands {
    fn visit_expr_binary(&mut self, binary: &'ast ExprBinary) {
        self.findings.extend(check(binary));
        visit::visit_expr_binary(self, binary);
    }
}

pub fn check(binary: &ExprBinary) -> Option<Finding> {
    let is_pointless = matches!(
        binary.op,
        BinOp::Eq(_)
            | BinOp::Lt(_)
            | BinOp::Gt(_)
            | BinOp::And(_)
            | BinOp::Or(_)
            | BinOp::Sub(_)
            | BinOp::Div(_)
    );
    (is_pointless && is_place(&binary.left) && binary.left == binary.right)
        .then(|| Finding::new("identical_operands", binary.op.span(), "both operands are the same"))
}
