//! Questions about Rust syntax that need neither names nor types.

mod canonical;
mod lines;
mod tokens;
pub(crate) mod visit;
pub(crate) mod visit_mut;

use std::ops::Range;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::{BinOp, Expr, Pat, Stmt};

pub(crate) use canonical::{Canonical, canonical_tokens};
pub(crate) use lines::past_comment;
pub(crate) use tokens::{ITEM_KEYWORDS, Token, comments, flatten, identifiers, is_mark, words};

/// The expression inside any parentheses.
pub(crate) fn bare(mut expression: &Expr) -> &Expr {
    while let Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) = expression
    {
        expression = expr;
    }
    expression
}

/// The type behind any references and parentheses.
pub(crate) fn referent(mut ty: &syn::Type) -> &syn::Type {
    while let syn::Type::Reference(syn::TypeReference { elem, .. })
    | syn::Type::Paren(syn::TypeParen { elem, .. })
    | syn::Type::Group(syn::TypeGroup { elem, .. }) = ty
    {
        ty = elem;
    }
    ty
}

/// The name that an expression consists of, without `r#`.
pub(crate) fn lone_name(expression: &Expr) -> Option<String> {
    match bare(expression) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident().map(name_of),
        _ => None,
    }
}

/// An identifier without `r#`.
pub(crate) fn name_of(identifier: &syn::Ident) -> String {
    let mut name = identifier.to_string();
    if name.starts_with("r#") { name.split_off(2) } else { name }
}

/// A field's name, or its position in decimal.
pub(crate) fn member_name(member: &syn::Member) -> String {
    match member {
        syn::Member::Named(name) => name_of(name),
        syn::Member::Unnamed(position) => position.index.to_string(),
    }
}

/// How a name is written: with `r#` if it is a keyword.
pub(crate) fn spelled(name: &str) -> String {
    let is_plain =
        name == "self" || name.starts_with("self.") || name.starts_with(|first: char| first.is_ascii_digit());
    let is_keyword = || name == "gen" || syn::parse_str::<syn::Ident>(name).is_err();
    if is_plain || !is_keyword() { name.to_owned() } else { format!("r#{name}") }
}

/// The inverse of [`name_of`].
pub(crate) fn identifier(name: &str) -> syn::Ident {
    // These keywords have no raw form.
    match spelled(name).strip_prefix("r#").filter(|own| !["_", "Self", "crate", "super"].contains(own)) {
        Some(keyword) => syn::Ident::new_raw(keyword, proc_macro2::Span::call_site()),
        None => syn::Ident::new(name, proc_macro2::Span::call_site()),
    }
}

/// The inverse of [`member_name`].
pub(crate) fn member(name: &str) -> Option<syn::Member> {
    syn::parse_str(&spelled(name)).ok()
}

/// A pattern without its parentheses and its type, and that type.
pub(crate) fn untyped(pattern: &Pat) -> (&Pat, Option<&syn::Type>) {
    match pattern {
        Pat::Type(typed) => (untyped(&typed.pat).0, Some(&typed.ty)),
        Pat::Paren(inner) => untyped(&inner.pat),
        other => (other, None),
    }
}

/// Whether an operator is `+=` or the like.
pub(crate) fn is_assignment(operator: BinOp) -> bool {
    let text = operator.to_token_stream().to_string();
    text.ends_with('=') && !is_comparison(operator)
}

pub(crate) fn is_comparison(operator: BinOp) -> bool {
    matches!(
        operator,
        BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_)
    )
}

/// A macro call as an item, wherever it stands.
pub(crate) fn macro_item(attributes: &[syn::Attribute], call: &syn::Macro) -> syn::Item {
    syn::ItemMacro { attrs: attributes.to_vec(), ident: None, mac: call.clone(), semi_token: None }.into()
}

/// A block with these statements.
pub(crate) fn block_of(statements: &[Stmt]) -> Expr {
    let block = syn::Block { brace_token: Default::default(), stmts: statements.to_vec() };
    Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block })
}

/// The arguments of a call, the receiver first.
pub(crate) fn arguments(call: &Expr) -> Option<Vec<&Expr>> {
    match call {
        Expr::Call(call) => Some(call.args.iter().collect()),
        Expr::MethodCall(call) => Some([&*call.receiver].into_iter().chain(&call.args).collect()),
        _ => None,
    }
}

/// The last segment of what a call names.
pub(crate) fn called_name(call: &Expr) -> Option<String> {
    match call {
        Expr::Call(call) if let Expr::Path(path) = bare(&call.func) => {
            path.path.segments.last().map(|segment| name_of(&segment.ident))
        }
        Expr::MethodCall(call) => Some(name_of(&call.method)),
        _ => None,
    }
}

/// The last segment of a macro's name.
pub(crate) fn macro_name(call: &syn::Macro) -> String {
    call.path.segments.last().map(|segment| name_of(&segment.ident)).unwrap_or_default()
}

/// Whether the first token of a statement or expression starts an attribute.
pub(crate) fn has_attribute(syntax: &impl ToTokens) -> bool {
    syntax.to_token_stream().into_iter().next().is_some_and(|first| is_mark(&first, "#"))
}

/// The arguments of a macro that takes expressions, each with the `,` or `;` after it.
pub(crate) struct MacroList(pub Vec<(Expr, Option<TokenTree>)>);

impl MacroList {
    pub fn of(call: &syn::Macro) -> Option<MacroList> {
        let list = |input: ParseStream| {
            let mut list = Vec::new();
            while !input.is_empty() {
                let expression: Expr = input.parse()?;
                if !(input.is_empty() || input.peek(syn::Token![,]) || input.peek(syn::Token![;])) {
                    return Err(input.error("expected `,` or `;`"));
                }
                list.push((expression, input.parse()?));
            }
            Ok(MacroList(list))
        };
        list.parse2(call.tokens.clone()).ok()
    }

    /// The values: of `name = value` only the value.
    pub fn values(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.0.iter_mut().map(|(argument, _)| match argument {
            Expr::Assign(named) => &mut *named.right,
            other => other,
        })
    }
}

impl ToTokens for MacroList {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        for (expression, separator) in &self.0 {
            expression.to_tokens(tokens);
            separator.to_tokens(tokens);
        }
    }
}

/// The bytes of its file from the first token of some syntax that was read from there to the last.
pub(crate) fn bytes(syntax: &impl ToTokens) -> Range<usize> {
    let (mut all, mut pending) = (None, vec![syntax.to_token_stream()]);
    while let Some(stream) = pending.pop() {
        for tree in stream {
            let own = tree.span().byte_range();
            // The brackets of the source enclose all that is written in them.
            if !own.is_empty() {
                all =
                    Some(all.map_or(own.clone(), |all: Range<usize>| {
                        all.start.min(own.start)..all.end.max(own.end)
                    }));
            } else if let TokenTree::Group(group) = tree {
                pending.push(group.stream());
            }
        }
    }
    all.unwrap_or_default()
}
