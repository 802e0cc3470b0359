//! `syn`'s mutating visitor, compiled once, as [`visit`](super::visit) explains.

struct Driver<'v>(&'v mut dyn VisitMut);

/// Lets a default method pass `self` on.
pub(crate) trait AsDyn {
    fn as_dyn(&mut self) -> &mut dyn VisitMut;
}

impl<V: VisitMut> AsDyn for V {
    fn as_dyn(&mut self) -> &mut dyn VisitMut {
        self
    }
}

macro_rules! methods {
    ($($method:ident: $node:ty,)*) => {
        pub(crate) trait VisitMut: AsDyn {
            $(fn $method(&mut self, node: &mut $node) {
                $method(self.as_dyn(), node)
            })*

            fn visit_attributes_mut(&mut self, attributes: &mut Vec<syn::Attribute>) {
                attributes.iter_mut().for_each(|attribute| self.visit_attribute_mut(attribute))
            }
        }

        // Once inlined, the walk would be copied for each visitor after all, and into itself.
        $(#[inline(never)] pub(crate) fn $method(visitor: &mut dyn VisitMut, node: &mut $node) {
            syn::visit_mut::$method(&mut Driver(visitor), node)
        })*

        impl syn::visit_mut::VisitMut for Driver<'_> {
            $(fn $method(&mut self, node: &mut $node) {
                self.0.$method(node)
            })*

            fn visit_attributes_mut(&mut self, attributes: &mut Vec<syn::Attribute>) {
                self.0.visit_attributes_mut(attributes)
            }
        }
    };
}

methods! {
    visit_angle_bracketed_generic_arguments_mut: syn::AngleBracketedGenericArguments,
    visit_arm_mut: syn::Arm,
    visit_attribute_mut: syn::Attribute,
    visit_block_mut: syn::Block,
    visit_expr_mut: syn::Expr,
    visit_field_pat_mut: syn::FieldPat,
    visit_field_value_mut: syn::FieldValue,
    visit_file_mut: syn::File,
    visit_impl_item_fn_mut: syn::ImplItemFn,
    visit_item_fn_mut: syn::ItemFn,
    visit_item_mut: syn::Item,
    visit_local_init_mut: syn::LocalInit,
    visit_local_mut: syn::Local,
    visit_macro_mut: syn::Macro,
    visit_pat_mut: syn::Pat,
    visit_path_arguments_mut: syn::PathArguments,
    visit_signature_mut: syn::Signature,
    visit_stmt_mut: syn::Stmt,
    visit_trait_bound_mut: syn::TraitBound,
    visit_type_mut: syn::Type,
    visit_type_path_mut: syn::TypePath,
    visit_type_tuple_mut: syn::TypeTuple,
    visit_visibility_mut: syn::Visibility,
    visit_where_predicate_mut: syn::WherePredicate,
}
