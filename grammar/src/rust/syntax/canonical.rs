//! One spelling for code that `rustfmt` may write in several ways.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Expr, Pat, Stmt, parse_quote};

use super::visit_mut::{self, VisitMut};
use super::{MacroList, flatten, macro_name};
use crate::rust::names::is_prelude_macro;

/// Takes out the braces, semicolons and shorthands that mean nothing.
pub(crate) struct Canonical;

/// The tokens without the commas that end a list. [`Canonical`] has marked the tuples of one.
pub(crate) fn canonical_tokens(stream: TokenStream) -> Vec<String> {
    let tokens = flatten(stream);
    let ends_list = |index: usize| {
        tokens[index].text == ","
            && tokens.get(index + 1).is_none_or(|next| matches!(&*next.text, ")" | "]" | "}" | ">"))
    };
    // `&&` comes out as two `&`; [`Canonical`] has marked the operand in `a & &b`.
    (0..tokens.len()).filter(|&index| !ends_list(index)).map(|index| tokens[index].text.clone()).collect()
}

fn unbrace(body: &mut Expr) {
    while let Expr::Block(syn::ExprBlock { attrs, label: None, block }) = body
        && attrs.is_empty()
    {
        *body = match &block.stmts[..] {
            [Stmt::Expr(only, None)] => only.clone(),
            [Stmt::Macro(only)] if only.semi_token.is_none() => {
                Expr::Macro(syn::ExprMacro { attrs: only.attrs.clone(), mac: only.mac.clone() })
            }
            _ => return,
        };
    }
}

impl VisitMut for Canonical {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        visit_mut::visit_expr_mut(self, expression);
        match expression {
            Expr::Closure(closure) if closure.output == syn::ReturnType::Default => {
                unbrace(&mut closure.body);
                closure.inputs.pop_punct();
            }
            Expr::Paren(outer) if matches!(*outer.expr, Expr::Paren(_)) => {
                *expression = (*outer.expr).clone()
            }
            Expr::Tuple(tuple) if tuple.elems.len() == 1 => tuple.elems.push(parse_quote!(__alone)),
            Expr::Binary(binary) if matches!(binary.op, syn::BinOp::BitAnd(_) | syn::BinOp::BitOr(_)) => {
                let right = &binary.right;
                *binary.right = parse_quote!(__bits(#right));
            }
            _ => {}
        }
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        visit_mut::visit_arm_mut(self, arm);
        unbrace(&mut arm.body);
        arm.comma = Some(Default::default());
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        visit_mut::visit_block_mut(self, block);
        if let Some(Stmt::Expr(Expr::Return(_) | Expr::Break(_) | Expr::Continue(_), semicolon)) =
            block.stmts.last_mut()
        {
            *semicolon = None;
        }
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        visit_mut::visit_field_value_mut(self, field);
        field.colon_token = Some(Default::default());
    }

    fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
        visit_mut::visit_field_pat_mut(self, field);
        field.colon_token = Some(Default::default());
    }

    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        visit_mut::visit_pat_mut(self, pattern);
        match pattern {
            Pat::Or(alternatives) => alternatives.leading_vert = None,
            Pat::Tuple(tuple) if tuple.elems.len() == 1 => tuple.elems.push(parse_quote!(__alone)),
            _ => {}
        }
    }

    fn visit_type_tuple_mut(&mut self, tuple: &mut syn::TypeTuple) {
        visit_mut::visit_type_tuple_mut(self, tuple);
        if tuple.elems.len() == 1 {
            tuple.elems.push(parse_quote!(__alone));
        }
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        if macro_name(call) == "vec" {
            call.delimiter = syn::MacroDelimiter::Bracket(Default::default());
        }
        let ends_in_comma = flatten(call.tokens.clone()).last().is_some_and(|last| last.text == ",");
        if let Some(mut list) = MacroList::of(call) {
            list.values().for_each(|value| self.visit_expr_mut(value));
            call.tokens = list.to_token_stream();
        }
        // A macro of the user's may have a rule of its own for that.
        if ends_in_comma && !is_prelude_macro(&macro_name(call)) {
            call.tokens.extend(quote::quote!(__comma));
        }
    }
}
