//! A function with many branches is hard to test.

use syn::visit::{self, Visit};
use syn::{Expr, ItemFn, Signature};

use crate::Finding;

#[derive(Default)]
pub struct Complexity {
    pub findings: Vec<Finding>,
    /// Those of the innermost function so far.
    pub branches: usize,
}

impl<'ast> Visit<'ast> for Complexity {
    fn visit_item_fn(&mut self, function: &'ast ItemFn) {
        let outer = std::mem::take(&mut self.branches);
        visit::visit_item_fn(self, function);
        self.findings.extend(check(&function.sig, self.branches));
        self.branches = outer;
    }

    fn visit_impl_item_fn(&mut self, method: &'ast syn::ImplItemFn) {
        let outer = std::mem::take(&mut self.branches);
        visit::visit_impl_item_fn(self, method);
        self.findings.extend(check(&method.sig, self.branches));
        self.branches = outer;
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        self.branches += branches_of(expression);
        visit::visit_expr(self, expression);
    }
}

const LIMIT: usize = 25;

pub fn branches_of(expression: &Expr) -> usize {
    match expression {
        Expr::If(_) | Expr::While(_) | Expr::ForLoop(_) | Expr::Loop(_) | Expr::Match(_) => 1,
        _ => 0,
    }
}

pub fn check(function: &Signature, branches: usize) -> Option<Finding> {
    (branches > LIMIT).then(|| {
        Finding::new(
            "complexity",
            function.ident.span(),
            format!("`{}` has {branches} branches", function.ident),
        )
    })
}
