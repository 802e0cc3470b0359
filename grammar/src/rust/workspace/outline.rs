//! Parses the items of another crate without their documentation and the bodies of their functions.
//!
//! Those are most of a crate's text, and few of them are ever asked for. A body that is left out is a block
//! with one verbatim expression, which has all its tokens.

use itertools::Itertools;
use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::{Expr, Item, Stmt};

use super::constants;
use super::parse::{is_shallow, with_full_stack};
use crate::rust::syntax::lone_name;

/// The modules, traits and impls inside each other. Those further down are parsed whole.
const DEPTH: usize = 16;

/// What stands for a body while the rest is parsed is a name: this, and the body's number.
const STAND_IN: &str = "__retreet_body_";

/// Nothing if there is any error.
pub(super) fn parse(tokens: TokenStream) -> Option<syn::File> {
    let mut bodies = Vec::new();
    let mut file = constants::parse(shortened(tokens, DEPTH, &mut bodies))?;
    // A body is missing if some other brace was taken for one.
    (put_back(&mut file.items, &bodies)? == bodies.len()).then_some(file)
}

/// The parsed form of a body that was left out. Nothing if it is parsed already, or is not Rust.
pub(super) fn parsed_body(body: &syn::Block) -> Option<syn::Block> {
    let [Stmt::Expr(Expr::Verbatim(tokens), None)] = &body.stmts[..] else { return None };
    let parse = || syn::Block::parse_within.parse2(Some(tokens.clone()).filter(is_shallow)?).ok();
    Some(syn::Block { brace_token: body.brace_token, stmts: with_full_stack(parse)? })
}

/// What the next pair of braces belongs to.
#[derive(Clone, Copy, PartialEq)]
enum Head {
    /// No keyword has been seen that decides it.
    Open,
    Function,
    /// A module, trait, `impl`, struct or enum.
    Members,
    /// A macro or a constant, whose tokens must stay.
    Other,
}

/// The tokens of some items, with their bodies moved to `bodies`.
fn shortened(tokens: TokenStream, depth: usize, bodies: &mut Vec<TokenStream>) -> TokenStream {
    let (mut kept, mut head) = (Vec::new(), Head::Open);
    for token in tokens {
        match token {
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
                let (inner, span) = (group.stream(), group.span());
                drop(group);
                let inner = match std::mem::replace(&mut head, Head::Open) {
                    Head::Function if !inner.is_empty() => {
                        bodies.push(inner);
                        TokenTree::from(Ident::new(&format!("{STAND_IN}{}", bodies.len() - 1), span)).into()
                    }
                    Head::Members if depth > 0 => shortened(inner, depth - 1, bodies),
                    _ => inner,
                };
                let mut group = Group::new(Delimiter::Brace, inner);
                group.set_span(span);
                kept.push(group.into());
            }
            TokenTree::Group(group) if is_documentation(&kept, &group) => drop(kept.pop()),
            token => {
                head = head.after(&token);
                kept.push(token);
            }
        }
    }
    kept.into_iter().collect()
}

impl Head {
    fn after(self, token: &TokenTree) -> Head {
        match token {
            TokenTree::Punct(mark) if mark.as_char() == ';' => Head::Open,
            _ if self != Head::Open => self,
            TokenTree::Punct(mark) if matches!(mark.as_char(), '=' | ':') => Head::Other,
            TokenTree::Ident(word) if word == "fn" => Head::Function,
            TokenTree::Ident(word)
                if ["impl", "struct", "enum", "trait", "mod"].iter().any(|own| word == own) =>
            {
                Head::Members
            }
            _ => self,
        }
    }
}

/// Whether a group is the `[doc = ".."]` or `[cfg_attr(docsrs, ..)]` of an outer attribute.
fn is_documentation(before: &[TokenTree], group: &Group) -> bool {
    let is_attribute = matches!(before.last(), Some(TokenTree::Punct(mark)) if mark.as_char() == '#');
    is_attribute
        && match group.stream().into_iter().collect_vec().as_slice() {
            [TokenTree::Ident(name), TokenTree::Group(arguments)] if name == "cfg_attr" => {
                matches!(arguments.stream().into_iter().next(), Some(TokenTree::Ident(own)) if own == "docsrs")
            }
            [TokenTree::Ident(name), ..] => name == "doc",
            _ => false,
        }
}

/// Gives each function its tokens again, and says how many functions those were.
fn put_back(items: &mut [Item], bodies: &[TokenStream]) -> Option<usize> {
    let mut count = 0;
    let mut blocks: Vec<&mut syn::Block> = Vec::new();
    for item in items {
        match item {
            Item::Fn(function) => blocks.push(&mut function.block),
            Item::Impl(block) => blocks.extend(block.items.iter_mut().filter_map(|member| match member {
                syn::ImplItem::Fn(function) => Some(&mut function.block),
                _ => None,
            })),
            Item::Trait(block) => blocks.extend(block.items.iter_mut().filter_map(|member| match member {
                syn::TraitItem::Fn(function) => function.default.as_mut(),
                _ => None,
            })),
            Item::Mod(syn::ItemMod { content: Some((_, inner)), .. }) => count += put_back(inner, bodies)?,
            _ => {}
        }
    }
    for block in blocks {
        if let [Stmt::Expr(stand_in, None)] = &mut block.stmts[..]
            && let Some(name) = lone_name(stand_in)
            && let Some(number) = name.strip_prefix(STAND_IN)
        {
            *stand_in = Expr::Verbatim(bodies.get(number.parse::<usize>().ok()?)?.clone());
            count += 1;
        }
    }
    Some(count)
}
