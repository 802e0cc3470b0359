//! `if done { true } else { false }` is `done`.

use syn::visit::{self, Visit};
use syn::{Expr, ExprIf};

use crate::Finding;
use crate::syntax::{only_expression, truth};

#[derive(Default)]
pub struct NeedlessBool {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for NeedlessBool {
    fn visit_expr_if(&mut self, branch: &'ast ExprIf) {
        self.findings.extend(check(branch));
        visit::visit_expr_if(self, branch);
    }
}

pub fn check(branch: &ExprIf) -> Option<Finding> {
    let Expr::Block(otherwise) = &*branch.else_branch.as_ref()?.1 else { return None };
    let (yes, no) =
        (truth(only_expression(&branch.then_branch)?)?, truth(only_expression(&otherwise.block)?)?);
    (yes != no)
        .then(|| Finding::new("needless_bool", branch.if_token.span, "this `if` only gives its condition"))
}
