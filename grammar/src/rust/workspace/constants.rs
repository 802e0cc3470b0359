//! A quick way through constants that are plain data, of which generated code has hundreds of thousands.
//!
//! `syn` tries every kind of item, type and expression in turn. A constant such as `pub const A: u32 = 1;` is
//! put together here without it, and the literals of a table stay tokens. All other items go to `syn`.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::{Expr, Item, Token};

use super::parse::is_shallow;

/// A list with fewer literals is parsed like any expression.
const TABLE_LENGTH: usize = 32;

/// The brackets inside each other in a table.
const TABLE_DEPTH: usize = 8;

/// The file that `syn` would give, but for the tables. Nothing if there is any error.
pub(super) fn parse(tokens: TokenStream) -> Option<syn::File> {
    let mut file = syn::File { shebang: None, attrs: Vec::new(), items: Vec::new() };
    // The tokens that wait for `syn`, and where among them the last item may start.
    let (mut waiting, mut start) = (Vec::new(), 0);
    for token in tokens {
        let is_end = is_mark(&token, ';');
        let is_block = matches!(&token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace);
        waiting.push(token);
        if is_end && let Some(item) = scalar(&waiting[start..]).or_else(|| table(&waiting[start..])) {
            waiting.truncate(start);
            add_items(&mut file, &mut waiting)?;
            file.items.push(item);
        }
        if is_end || is_block {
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

fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(own) if own.as_char() == mark)
}

/// `pub const NAME: ty = literal;`
fn scalar(tokens: &[TokenTree]) -> Option<Item> {
    use TokenTree::{Ident, Literal};
    let [Ident(public), Ident(keyword), Ident(name), colon, Ident(ty), equals, Literal(value), end] = tokens
    else {
        return None;
    };
    let is_constant = public == "pub" && keyword == "const" && is_mark(colon, ':') && is_mark(equals, '=');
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

/// A constant or static whose value is a long list of literals, or a reference to one.
fn table(tokens: &[TokenTree]) -> Option<Item> {
    let [before @ .., list @ TokenTree::Group(group), end] = tokens else { return None };
    let equals = before.len().checked_sub(1 + usize::from(is_mark(before.last()?, '&')))?;
    let is_list = is_mark(&before[equals], '=') && group.delimiter() == Delimiter::Bracket;
    (is_list && data_length(list, TABLE_DEPTH)? >= TABLE_LENGTH).then_some(())?;
    let (head, value) = tokens[..tokens.len() - 1].split_at(equals + 1);
    let stand_in = proc_macro2::Literal::u8_unsuffixed(0).into();
    let short: TokenStream = head.iter().cloned().chain([stand_in, end.clone()]).collect();
    let mut item = syn::parse2(Some(short).filter(is_shallow)?).ok()?;
    let (Item::Const(syn::ItemConst { expr, .. }) | Item::Static(syn::ItemStatic { expr, .. })) = &mut item
    else {
        return None;
    };
    matches!(**expr, Expr::Lit(_)).then_some(())?;
    **expr = Expr::Verbatim(value.iter().cloned().collect());
    Some(item)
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
    let (mut length, mut is_after_element) = (0, false);
    for token in group.stream() {
        if is_after_element {
            is_mark(&token, ',').then_some(())?;
        } else {
            length += data_length(&token, depth.checked_sub(1)?)?;
        }
        is_after_element = !is_after_element;
    }
    Some(length)
}
