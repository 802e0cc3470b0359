//! `10000000` is easier to read as `10_000_000`.

use syn::LitInt;
use syn::visit::{self, Visit};

use crate::Finding;

#[derive(Default)]
pub struct UnreadableLiteral {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for UnreadableLiteral {
    fn visit_lit_int(&mut self, number: &'ast LitInt) {
        self.findings.extend(check(number));
        visit::visit_lit_int(self, number);
    }
}

pub fn check(number: &LitInt) -> Option<Finding> {
    let is_long = number.base10_digits().len() > LONGEST;
    (is_long && number.to_string().bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| Finding::new("unreadable_literal", number.span(), "group the digits with `_`"))
}

const LONGEST: usize = 6;
