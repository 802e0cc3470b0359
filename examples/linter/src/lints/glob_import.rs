//! `use a::*` hides where a name comes from. Preludes, enums and `super` are made for it.

use syn::visit::{self, Visit};
use syn::{UsePath, UseTree};

use crate::Finding;

#[derive(Default)]
pub struct GlobImport {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for GlobImport {
    fn visit_use_path(&mut self, path: &'ast UsePath) {
        self.findings.extend(check(path));
        visit::visit_use_path(self, path);
    }
}

pub fn check(path: &UsePath) -> Option<Finding> {
    let UseTree::Glob(glob) = &*path.tree else { return None };
    let name = path.ident.to_string();
    (name != "prelude" && name != "super" && name.starts_with(char::is_lowercase)).then(|| {
        Finding::new("glob_import", glob.star_token.span, format!("name what is needed of `{name}`"))
    })
}
