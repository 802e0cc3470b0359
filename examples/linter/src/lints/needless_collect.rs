//! `.collect::<Vec<_>>().len()` builds a list only to count it.

use syn::visit::{self, Visit};
use syn::{Expr, ExprMethodCall};

use crate::Finding;

#[derive(Default)]
pub struct NeedlessCollect {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for NeedlessCollect {
    fn visit_expr_method_call(&mut self, call: &'ast ExprMethodCall) {
        self.findings.extend(check(call));
        visit::visit_expr_method_call(self, call);
    }
}

pub fn check(call: &ExprMethodCall) -> Option<Finding> {
    let Expr::MethodCall(inner) = &*call.receiver else { return None };
    (inner.method == "collect" && (call.method == "len" || call.method == "is_empty"))
        .then(|| Finding::new("needless_collect", inner.method.span(), "the iterator can tell that itself"))
}
