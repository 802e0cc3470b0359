//! Reads a loop over the indexes of a list as one over its elements:
//!
//! ```text
//! for i in 0..n.kids.len() { size(&n.kids[i]); }    for (i, kid) in n.kids.iter().enumerate() { size(&*kid); }
//! ```
//!
//! The two are the same if the body reaches the list only as `n.kids[i]`, and so cannot change its length.

use itertools::Itertools;
use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Expr, Pat, parse_quote};

use super::Body;
use crate::rust::effects::UseKind;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::{block_of, flatten, lone_name, member_name, name_of};
use crate::rust::types::{PatternHead, Projection, Ty};

impl Body<'_, '_> {
    /// The same loop over elements, if it is one over indexes that can be.
    pub(super) fn without_index(&mut self, each: &syn::ExprForLoop) -> Option<syn::ExprForLoop> {
        let (
            Pat::Ident(syn::PatIdent { ident: index, by_ref: None, mutability: None, subpat: None, .. }),
            Expr::Range(range),
        ) = (&*each.pat, &*each.expr)
        else {
            return None;
        };
        let end @ Expr::MethodCall(length) = &**range.end.as_ref()? else { return None };
        let is_whole = range.start.to_token_stream().to_string() == "0"
            && matches!(range.limits, syn::RangeLimits::HalfOpen(_))
            && length.method == "len"
            && self.scope.calls_std(end)
            && self.scope.variant_of(&each.pat) == PatternHead::Binding;
        let list = &*length.receiver;
        let (root, field) = match list {
            Expr::Field(field) => (lone_name(&field.base)?, Some(member_name(&field.member))),
            _ => (lone_name(list)?, None),
        };
        let place = self.place(list).filter(|_| is_whole && root != name_of(index))?;
        let is_list = matches!(place.ty.dereferenced(), Ty::Slice(_))
            || place.ty.dereferenced().std_name() == Some("Vec");

        let (mut body, item) = (each.body.clone(), self.made_up("item", &each.expr));
        let mut elements = Elements {
            element: parse_quote!(#list[#index]),
            item: &item,
            root: &root,
            field: field.as_deref(),
            siblings: Vec::new(),
        };
        elements.visit_block_mut(&mut body);
        let (tokens, index_name) = (flatten(body.to_token_stream()), name_of(index));
        let count = |name: &str| tokens.iter().filter(|own| own.name() == name).count();
        let mut bindings = Bindings { name: &index_name, may_hide: false };
        bindings.visit_block(&each.body);
        let is_hidden = bindings.may_hide || tokens.iter().any(|own| own.may_format(&root));
        // A sibling that is found through someone's `Deref` borrows the whole node.
        let is_apart = |sibling: &Expr| self.place(sibling).is_some();
        (is_list
            && !is_hidden
            && count(&item.to_string()) > 0
            && count(&root) == elements.siblings.len()
            && elements.siblings.iter().all(is_apart))
        .then_some(())?;

        let mut inside = self.scope.clone();
        inside.declare(&index_name, Ty::Primitive("usize"));
        let is_written = inside.effects(&block_of(&each.body.stmts)).uses.iter().any(|own| {
            let is_sibling = matches!((own.place.projections.first(), &field), (Some(Projection::Field(first)), Some(field)) if first != field);
            own.kind == UseKind::Write && own.place.variable == root && !is_sibling
        });
        let iterator: Expr =
            if is_written { parse_quote!(#list.iter_mut()) } else { parse_quote!(#list.iter()) };
        let numbered: Expr = parse_quote!(#iterator.enumerate());
        (self.scope.calls_std(&iterator) && self.scope.calls_std(&numbered)).then_some(())?;
        let (pat, expr) = match count(&index_name) > 0 || tokens.iter().any(|own| own.may_format(&index_name))
        {
            true => (parse_quote!((#index, #item)), Box::new(numbered)),
            false => (parse_quote!(#item), Box::new(iterator)),
        };
        Some(syn::ExprForLoop { pat, expr, body, ..each.clone() })
    }
}

/// Replaces each `list[index]` by `*item`, and notes the other fields of the list's owner that are named.
struct Elements<'a> {
    element: Expr,
    item: &'a Ident,
    root: &'a str,
    /// The list's field, unless the list is the variable `root` itself.
    field: Option<&'a str>,
    siblings: Vec<Expr>,
}

impl VisitMut for Elements<'_> {
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        let item = self.item;
        match expression {
            // It would capture another place.
            Expr::Closure(_) | Expr::Async(_) => {}
            _ if *expression == self.element => *expression = parse_quote!((*#item)),
            Expr::Field(own)
                if lone_name(&own.base).is_some_and(|base| base == self.root)
                    && self.field.is_some_and(|list| list != member_name(&own.member)) =>
            {
                self.siblings.push(expression.clone())
            }
            _ => visit_mut::visit_expr_mut(self, expression),
        }
    }
}

/// Finds what may give a name another meaning: a pattern, an item, or a macro that is given the name.
struct Bindings<'a> {
    name: &'a str,
    may_hide: bool,
}

impl Visit<'_> for Bindings<'_> {
    fn visit_item(&mut self, _: &syn::Item) {
        self.may_hide = true;
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.may_hide |= flatten(call.tokens.clone()).iter().map(|own| own.name()).contains(&self.name);
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.may_hide |= name_of(&pattern.ident) == self.name;
        visit::visit_pat_ident(self, pattern);
    }
}
