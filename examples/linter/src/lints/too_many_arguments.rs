//! Long lists of arguments get mixed up.

use syn::Signature;
use syn::visit::{self, Visit};

use crate::Finding;

#[derive(Default)]
pub struct TooManyArguments {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for TooManyArguments {
    fn visit_signature(&mut self, function: &'ast Signature) {
        self.findings.extend(check(function));
        visit::visit_signature(self, function);
    }
}

pub fn check(function: &Signature) -> Option<Finding> {
    let count = function.inputs.len();
    (count > LIMIT).then(|| {
        Finding::new(
            "too_many_arguments",
            function.ident.span(),
            format!("`{}` takes {count} arguments", function.ident),
        )
    })
}

const LIMIT: usize = 7;
