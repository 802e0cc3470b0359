//! A parameter `&Vec<T>`, `&String` or `&PathBuf` makes callers own what they need only lend.

use syn::visit::{self, Visit};
use syn::{PatType, Type};

use crate::Finding;

#[derive(Default)]
pub struct OwnedReference {
    pub findings: Vec<Finding>,
}

impl<'ast> Visit<'ast> for OwnedReference {
    fn visit_pat_type(&mut self, parameter: &'ast PatType) {
        self.findings.extend(check(parameter));
        visit::visit_pat_type(self, parameter);
    }
}

pub fn check(parameter: &PatType) -> Option<Finding> {
    let Type::Reference(reference) = &*parameter.ty else { return None };
    let Type::Path(target) = &*reference.elem else { return None };
    let name = &target.path.segments.last()?.ident;
    let better = if name == "Vec" {
        "&[_]"
    } else if name == "String" {
        "&str"
    } else if name == "PathBuf" {
        "&Path"
    } else {
        return None;
    };
    reference
        .mutability
        .is_none()
        .then(|| Finding::new("owned_reference", name.span(), format!("`{better}` would do")))
}
