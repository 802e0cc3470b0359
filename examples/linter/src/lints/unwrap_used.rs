//! `unwrap` panics without saying what was expected. Tests may use it.

use syn::visit::{self, Visit};
use syn::{Attribute, ExprMethodCall, ItemMod, Meta};

use crate::Finding;

#[derive(Default)]
pub struct UnwrapUsed {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for UnwrapUsed {
    fn visit_item_mod(&mut self, module: &'ast ItemMod) {
        if !is_for_tests(module) {
            visit::visit_item_mod(self, module);
        }
    }

    fn visit_expr_method_call(&mut self, call: &'ast ExprMethodCall) {
        self.findings.extend(check(call));
        visit::visit_expr_method_call(self, call);
    }
}

pub fn is_for_tests(module: &ItemMod) -> bool {
    module.attrs.iter().any(is_cfg_test)
}

fn is_cfg_test(attribute: &Attribute) -> bool {
    let Meta::List(list) = &attribute.meta else { return false };
    list.path.is_ident("cfg") && list.tokens.to_string() == "test"
}

pub fn check(call: &ExprMethodCall) -> Option<Finding> {
    (call.args.is_empty() && call.method == "unwrap")
        .then(|| Finding::new("unwrap_used", call.method.span(), "say with `expect` why this cannot fail"))
}
