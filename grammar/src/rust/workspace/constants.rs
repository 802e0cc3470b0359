//! A quick way through constants that are plain data, of which generated code has hundreds of thousands.
//!
//! `syn` tries every kind of item, type and expression in turn. A constant such as `pub const A: u32 = 1;` is
//! put together here without it, and the literals of a table stay tokens. All other items go to `syn`.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use syn::{Expr, Item, Token};

use super::parse::is_shallow;
use super::stand_ins::StandIns;
use crate::rust::syntax::is_mark;
use crate::rust::syntax::visit_mut::{self, VisitMut};

/// A list with fewer literals is parsed like any expression.
const TABLE_LENGTH: usize = 32;

/// The brackets inside each other in a table, and around one.
const TABLE_DEPTH: usize = 8;

/// The file that `syn` would give, but for the tables. Nothing if there is any error.
pub(super) fn parse(tokens: TokenStream) -> Option<syn::File> {
    let mut file = syn::File { shebang: None, attrs: Vec::new(), items: Vec::new() };
    // The tokens that wait for `syn`, and where among them the last item may start.
    let (mut waiting, mut start, mut has_value) = (Vec::new(), 0, false);
    for token in tokens {
        let is_end = is_mark(&token, ";");
        let is_block = matches!(&token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace);
        has_value = !is_end && (has_value || is_mark(&token, "=") && is_global(&waiting[start..]));
        waiting.push(token);
        if is_end && let Some(item) = scalar(&waiting[start..]).or_else(|| with_tables(&waiting[start..])) {
            waiting.truncate(start);
            add_items(&mut file, &mut waiting)?;
            file.items.push(item);
        }
        if is_end || is_block && !has_value {
            start = waiting.len();
        }
    }
    add_items(&mut file, &mut waiting)?;
    Some(file)
}

fn add_items(file: &mut syn::File, tokens: &mut Vec<TokenTree>) -> Option<()> {
    if tokens.is_empty() {
        return Some(());
    }
    let mut more: syn::File = syn::parse2(Some(tokens.drain(..).collect()).filter(is_shallow)?).ok()?;
    // Inner attributes stand before all items.
    (more.attrs.is_empty() || file.items.is_empty()).then_some(())?;
    file.attrs.append(&mut more.attrs);
    file.items.append(&mut more.items);
    Some(())
}

/// Whether some tokens are the start of a `const` or `static` item, up to its value.
fn is_global(tokens: &[TokenTree]) -> bool {
    let mut words =
        tokens.iter().filter_map(|token| if let TokenTree::Ident(word) = token { Some(word) } else { None });
    words.find(|word| *word != "pub").is_some_and(|word| word == "const" || word == "static")
        && words.all(|word| word != "fn")
}

/// `pub const NAME: ty = literal;`
fn scalar(tokens: &[TokenTree]) -> Option<Item> {
    use TokenTree::{Ident, Literal};
    let [Ident(public), Ident(keyword), Ident(name), colon, Ident(ty), equals, Literal(value), end] = tokens
    else {
        return None;
    };
    let is_constant = public == "pub" && keyword == "const" && is_mark(colon, ":") && is_mark(equals, "=");
    (is_constant && is_no_keyword(name) && is_no_keyword(ty)).then_some(())?;
    Some(Item::Const(syn::ItemConst {
        attrs: Vec::new(),
        vis: syn::Visibility::Public(Token![pub](public.span())),
        const_token: Token![const](keyword.span()),
        ident: name.clone(),
        generics: syn::Generics::default(),
        colon_token: Token![:](colon.span()),
        ty: Box::new(syn::TypePath { qself: None, path: ty.clone().into() }.into()),
        eq_token: Token![=](equals.span()),
        expr: Box::new(syn::ExprLit { attrs: Vec::new(), lit: syn::Lit::new(value.clone()) }.into()),
        semi_token: Token![;](end.span()),
    }))
}

/// True only if a name cannot be a keyword. Those have nothing but letters, and at most the first is a capital.
fn is_no_keyword(name: &proc_macro2::Ident) -> bool {
    name.to_string().bytes().skip(1).any(|letter| !letter.is_ascii_lowercase())
}

/// A constant or static with long lists of literals in its value.
fn with_tables(tokens: &[TokenTree]) -> Option<Item> {
    let equals =
        tokens.iter().position(|token| is_mark(token, "=")).filter(|&at| is_global(&tokens[..at]))?;
    let is_group = |token: &TokenTree| matches!(token, TokenTree::Group(_));
    tokens[equals..].iter().any(is_group).then_some(())?;
    let mut tables = Tables(StandIns::new("__retreet_table_"));
    let value = tables.hidden_in(tokens[equals..].iter().cloned(), TABLE_DEPTH);
    (!tables.0.is_empty()).then_some(())?;
    let short = tokens[..equals].iter().cloned().chain(value).collect();
    let mut item = syn::parse2(Some(short).filter(is_shallow)?).ok()?;
    let (Item::Const(syn::ItemConst { expr, .. }) | Item::Static(syn::ItemStatic { expr, .. })) = &mut item
    else {
        return None;
    };
    tables.visit_expr_mut(expr);
    tables.0.are_all_restored().then_some(item)
}

struct Tables(StandIns);

impl Tables {
    /// The tokens with a name in the place of each table.
    fn hidden_in(&mut self, tokens: impl IntoIterator<Item = TokenTree>, depth: usize) -> TokenStream {
        let hidden = |token: TokenTree| match &token {
            TokenTree::Group(group)
                if group.delimiter() == Delimiter::Bracket
                    && data_length(&token, TABLE_DEPTH) >= Some(TABLE_LENGTH) =>
            {
                self.0.hide(token.into()).into()
            }
            TokenTree::Group(group) if depth > 0 => {
                let mut short = Group::new(group.delimiter(), self.hidden_in(group.stream(), depth - 1));
                short.set_span(group.span());
                short.into()
            }
            _ => token,
        };
        tokens.into_iter().map(hidden).collect()
    }
}

impl VisitMut for Tables {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        match expression {
            Expr::Path(name)
                if name.attrs.is_empty()
                    && let Some(table) = self.0.restore(&name.path) =>
            {
                *expression = Expr::Verbatim(table);
            }
            _ => visit_mut::visit_expr_mut(self, expression),
        }
    }
}

/// The number of literals in a literal, or in an array or tuple of such data. Nothing for other code.
fn data_length(token: &TokenTree, depth: usize) -> Option<usize> {
    let group = match token {
        TokenTree::Literal(_) => return Some(1),
        TokenTree::Group(group)
            if matches!(group.delimiter(), Delimiter::Bracket | Delimiter::Parenthesis) =>
        {
            group
        }
        _ => return None,
    };
    let (mut length, mut elements, mut is_after_element) = (0, 0, false);
    for token in group.stream() {
        if is_after_element {
            is_mark(&token, ",").then_some(())?;
        } else {
            length += data_length(&token, depth.checked_sub(1)?)?;
            elements += 1;
        }
        is_after_element = !is_after_element;
    }
    // Only in parsed code is `(1,)` told from `(1)`.
    (elements != 1 || group.delimiter() == Delimiter::Bracket).then_some(length)
}
