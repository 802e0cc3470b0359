//! `a.x = a.x` does nothing, so one side is probably misspelled.

use syn::ExprAssign;
use syn::visit::{self, Visit};

use crate::Finding;
use crate::syntax::is_place;

#[derive(Default)]
pub struct SelfAssignment {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for SelfAssignment {
    fn visit_expr_assign(&mut self, assignment: &'ast ExprAssign) {
        self.findings.extend(check(assignment));
        visit::visit_expr_assign(self, assignment);
    }
}

pub fn check(assignment: &ExprAssign) -> Option<Finding> {
    (is_place(&assignment.left) && assignment.left == assignment.right)
        .then(|| Finding::new("self_assignment", assignment.eq_token.span, "this assigns a place to itself"))
}
