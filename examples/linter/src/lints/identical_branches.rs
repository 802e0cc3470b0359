//! An `if` whose branches are the same was probably copied and not finished.

use syn::visit::{self, Visit};
use syn::{Expr, ExprIf};

use crate::Finding;

#[derive(Default)]
pub struct IdenticalBranches {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for IdenticalBranches {
    fn visit_expr_if(&mut self, branch: &'ast ExprIf) {
        self.findings.extend(check(branch));
        visit::visit_expr_if(self, branch);
    }
}

pub fn check(branch: &ExprIf) -> Option<Finding> {
    let Expr::Block(otherwise) = &*branch.else_branch.as_ref()?.1 else { return None };
    (otherwise.block == branch.then_branch)
        .then(|| Finding::new("identical_branches", branch.if_token.span, "both branches are the same"))
}
