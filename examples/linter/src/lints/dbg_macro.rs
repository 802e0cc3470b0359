//! `dbg!` is for a moment of debugging, and should not be committed.

use syn::Macro;
use syn::visit::{self, Visit};

use crate::Finding;

#[derive(Default)]
pub struct DbgMacro {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for DbgMacro {
    fn visit_macro(&mut self, call: &'ast Macro) {
        self.findings.extend(check(call));
        visit::visit_macro(self, call);
    }
}

pub fn check(call: &Macro) -> Option<Finding> {
    call.path.is_ident("dbg").then(|| Finding::new("dbg_macro", call.bang_token.span, "`dbg!` was left in"))
}
