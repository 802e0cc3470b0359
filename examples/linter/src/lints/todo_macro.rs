//! `todo!` panics where code is still missing.

use syn::Macro;
use syn::visit::{self, Visit};

use crate::Finding;

#[derive(Default)]
pub struct TodoMacro {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for TodoMacro {
    fn visit_macro(&mut self, call: &'ast Macro) {
        self.findings.extend(check(call));
        visit::visit_macro(self, call);
    }
}

pub fn check(call: &Macro) -> Option<Finding> {
    call.path
        .is_ident("todo")
        .then(|| Finding::new("todo_macro", call.bang_token.span, "this is not written yet"))
}
