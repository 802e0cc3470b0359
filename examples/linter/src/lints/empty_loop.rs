//! `loop {}` keeps a core busy.

use syn::ExprLoop;
use syn::visit::{self, Visit};

use crate::Finding;

#[derive(Default)]
pub struct EmptyLoop {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for EmptyLoop {
    fn visit_expr_loop(&mut self, endless: &'ast ExprLoop) {
        self.findings.extend(check(endless));
        visit::visit_expr_loop(self, endless);
    }
}

pub fn check(endless: &ExprLoop) -> Option<Finding> {
    endless.body.stmts.is_empty().then(|| {
        Finding::new("empty_loop", endless.loop_token.span, "this loop spins; park the thread or sleep")
    })
}
