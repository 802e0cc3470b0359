//! Any two references to a `static mut` may be undefined behaviour.

use syn::visit::{self, Visit};
use syn::{ItemStatic, StaticMutability};

use crate::Finding;

#[derive(Default)]
pub struct StaticMut {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for StaticMut {
    fn visit_item_static(&mut self, global: &'ast ItemStatic) {
        self.findings.extend(check(global));
        visit::visit_item_static(self, global);
    }
}

pub fn check(global: &ItemStatic) -> Option<Finding> {
    matches!(global.mutability, StaticMutability::Mut(_))
        .then(|| Finding::new("static_mut", global.ident.span(), "use an atomic or a lock"))
}
