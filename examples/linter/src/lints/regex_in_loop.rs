//! Compiling a regular expression costs far more than using it, so it belongs before the loop.

use syn::visit::{self, Visit};
use syn::{Expr, ExprCall};

use crate::Finding;

#[derive(Default)]
pub struct RegexInLoop {
    pub findings: Vec<Finding>,
    /// How many loops are open.
    pub loops: usize,
}

impl<'ast> Visit<'ast> for RegexInLoop {
    fn visit_expr(&mut self, expression: &'ast Expr) {
        let step = loops_of(expression);
        self.loops += step;
        visit::visit_expr(self, expression);
        self.loops -= step;
    }

    fn visit_expr_call(&mut self, call: &'ast ExprCall) {
        self.findings.extend(check(call, self.loops));
        visit::visit_expr_call(self, call);
    }
}

pub fn loops_of(expression: &Expr) -> usize {
    usize::from(matches!(expression, Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_)))
}

pub fn check(call: &ExprCall, loops: usize) -> Option<Finding> {
    let (1.., Expr::Path(function), Some(Expr::Lit(_))) = (loops, &*call.func, call.args.first()) else {
        return None;
    };
    let owner = &function.path.segments.iter().nth_back(1)?.ident;
    (owner == "Regex")
        .then(|| Finding::new("regex_in_loop", owner.span(), "this is compiled again in every iteration"))
}
