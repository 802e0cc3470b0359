//! A function's last expression is its value, without `return`.

use syn::visit::{self, Visit};
use syn::{Expr, ItemFn, Stmt};

use crate::Finding;

#[derive(Default)]
pub struct NeedlessReturn {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for NeedlessReturn {
    fn visit_item_fn(&mut self, function: &'ast ItemFn) {
        self.findings.extend(check(function));
        visit::visit_item_fn(self, function);
    }
}

pub fn check(function: &ItemFn) -> Option<Finding> {
    let Stmt::Expr(Expr::Return(last), _) = function.block.stmts.last()? else { return None };
    Some(Finding::new("needless_return", last.return_token.span, "the function ends here anyway"))
}
