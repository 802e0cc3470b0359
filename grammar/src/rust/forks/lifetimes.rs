//! Values that do not live where a closure would need them: too early or too late.

use syn::{Expr, UnOp};

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{bare, words};
use crate::rust::types::Scope;

/// Whether some code may borrow a value that it has made itself.
pub(super) fn borrows_a_temporary(scope: &Scope, code: &Expr) -> bool {
    struct Search<'a, 'w>(&'a Scope<'w>, bool);
    impl Visit<'_> for Search<'_, '_> {
        fn visit_local(&mut self, _: &syn::Local) {
            self.1 = true;
        }

        fn visit_expr(&mut self, own: &Expr) {
            self.1 |= match own {
                Expr::Reference(borrow) => !is_place(&borrow.expr),
                Expr::MethodCall(call) => {
                    !is_place(&call.receiver) && !self.0.may_hold_reference(&self.0.type_of(&call.receiver))
                }
                _ => false,
            };
            visit::visit_expr(self, own);
        }
    }
    let mut search = Search(scope, false);
    search.visit_expr(code);
    search.1
}

fn is_place(expression: &Expr) -> bool {
    match bare(expression) {
        Expr::Field(syn::ExprField { base: inner, .. })
        | Expr::Index(syn::ExprIndex { expr: inner, .. })
        | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr: inner, .. }) => is_place(inner),
        other => matches!(other, Expr::Path(_) | Expr::Lit(_)),
    }
}

/// Whether a body declares a variable of some name without a value, as in `let x;`.
pub(super) fn is_declared_empty(body: &syn::Block, name: &str) -> bool {
    struct Search<'a>(&'a str, bool);
    impl Visit<'_> for Search<'_> {
        fn visit_local(&mut self, local: &syn::Local) {
            self.1 |= local.init.is_none() && words(&local.pat).iter().any(|word| word == self.0);
            visit::visit_local(self, local);
        }
    }
    let mut search = Search(name, false);
    search.visit_block(body);
    search.1
}
