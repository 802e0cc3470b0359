//! `syn`'s visitor, compiled once.
//!
//! `syn::visit` is generic in the visitor, so each visitor would get its own copy of some 200 walk
//! functions, which would be much of the crate's build time. Here one driver implements `syn`'s trait,
//! and calls the few methods that the front end needs through `dyn`. They are used as `syn`'s are.

struct Driver<'v, 'ast>(&'v mut dyn Visit<'ast>);

/// Lets a default method pass `self` on.
pub(crate) trait AsDyn<'ast> {
    fn as_dyn(&mut self) -> &mut dyn Visit<'ast>;
}

impl<'ast, V: Visit<'ast>> AsDyn<'ast> for V {
    fn as_dyn(&mut self) -> &mut dyn Visit<'ast> {
        self
    }
}

macro_rules! methods {
    ($($method:ident: $node:ty,)*) => {
        pub(crate) trait Visit<'ast>: AsDyn<'ast> {
            $(fn $method(&mut self, node: &'ast $node) {
                $method(self.as_dyn(), node)
            })*
        }

        // Once inlined, the walk would be copied for each visitor after all, and into itself.
        $(#[inline(never)] pub(crate) fn $method<'ast>(visitor: &mut dyn Visit<'ast>, node: &'ast $node) {
            syn::visit::$method(&mut Driver(visitor), node)
        })*

        impl<'ast> syn::visit::Visit<'ast> for Driver<'_, 'ast> {
            $(fn $method(&mut self, node: &'ast $node) {
                self.0.$method(node)
            })*
        }
    };
}

methods! {
    visit_angle_bracketed_generic_arguments: syn::AngleBracketedGenericArguments,
    visit_arm: syn::Arm,
    visit_attribute: syn::Attribute,
    visit_block: syn::Block,
    visit_expr: syn::Expr,
    visit_field_value: syn::FieldValue,
    visit_file: syn::File,
    visit_generics: syn::Generics,
    visit_ident: syn::Ident,
    visit_impl_item_const: syn::ImplItemConst,
    visit_item: syn::Item,
    visit_item_use: syn::ItemUse,
    visit_local: syn::Local,
    visit_macro: syn::Macro,
    visit_pat_ident: syn::PatIdent,
    visit_path: syn::Path,
    visit_path_arguments: syn::PathArguments,
    visit_signature: syn::Signature,
    visit_stmt: syn::Stmt,
    visit_trait_bound: syn::TraitBound,
    visit_trait_item_const: syn::TraitItemConst,
    visit_type: syn::Type,
    visit_use_rename: syn::UseRename,
}
