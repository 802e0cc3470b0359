//! A public `unsafe fn` must say what its callers have to make sure of.

use syn::visit::{self, Visit};
use syn::{Attribute, Expr, ExprLit, ItemFn, Lit, Meta, Visibility};

use crate::Finding;

#[derive(Default)]
pub struct MissingSafetyDoc {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for MissingSafetyDoc {
    fn visit_item_fn(&mut self, function: &'ast ItemFn) {
        self.findings.extend(check(function));
        visit::visit_item_fn(self, function);
    }
}

pub fn check(function: &ItemFn) -> Option<Finding> {
    let needs_one = function.sig.unsafety.is_some() && matches!(function.vis, Visibility::Public(_));
    (needs_one && !function.attrs.iter().any(is_safety_heading)).then(|| {
        Finding::new(
            "missing_safety_doc",
            function.sig.ident.span(),
            "its documentation has no `# Safety` section",
        )
    })
}

fn is_safety_heading(attribute: &Attribute) -> bool {
    let Meta::NameValue(pair) = &attribute.meta else { return false };
    let Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) = &pair.value else { return false };
    line.value().contains("# Safety")
}
