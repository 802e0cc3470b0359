//! Parses items that the user has not written without the parts that are seldom asked for.
//!
//! Documentation is dropped. A body that is left out is a block with one verbatim expression, which has all
//! its tokens. Likewise, an `impl` whose members are left out has one verbatim member.

use itertools::Itertools;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Expr, ImplItem, Item, Stmt};

use super::constants;
use super::generated::STATIC_MACROS;
use super::parse::{is_shallow, with_full_stack};
use super::stand_ins::StandIns;
use crate::rust::syntax::{ITEM_KEYWORDS, identifiers, is_mark};

/// The modules, traits and impls inside each other. Those further down are parsed whole.
const DEPTH: usize = 16;

/// What is left out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Omitted {
    /// The bodies that cannot declare an item.
    PlainBodies,
    Bodies,
    /// All bodies, and the members of impls.
    Members,
}

struct Outline {
    omitted: Omitted,
    stand_ins: StandIns,
}

/// Nothing if there is any error in what is parsed.
pub(super) fn parse(tokens: TokenStream, omitted: Omitted) -> Option<syn::File> {
    let mut outline = Outline::new(omitted);
    let mut file = constants::parse(outline.shortened(tokens, DEPTH))?;
    outline.restore(&mut file.items);
    // One is missing if some other brace was taken for it.
    outline.stand_ins.are_all_restored().then_some(file)
}

/// The parsed form of a body that was left out. Nothing if it is parsed already, or is not Rust.
pub(super) fn parsed_body(body: &syn::Block) -> Option<syn::Block> {
    let [Stmt::Expr(Expr::Verbatim(tokens), None)] = &body.stmts[..] else { return None };
    let parse = || syn::Block::parse_within.parse2(Some(tokens.clone()).filter(is_shallow)?).ok();
    Some(syn::Block { brace_token: body.brace_token, stmts: with_full_stack(parse)? })
}

/// The tokens of an `impl`'s members, if those were left out.
pub(super) fn omitted_members(block: &syn::ItemImpl) -> Option<&TokenStream> {
    if let [ImplItem::Verbatim(tokens)] = &block.items[..] { Some(tokens) } else { None }
}

/// An `impl` with the members that were left out. Nothing if they are not Rust.
pub(super) fn with_members(block: &syn::ItemImpl) -> Option<syn::ItemImpl> {
    let members = |tokens: TokenStream| {
        let all = |input: ParseStream| {
            syn::Attribute::parse_inner(input)?;
            std::iter::from_fn(|| (!input.is_empty()).then(|| ImplItem::parse(input))).collect()
        };
        all.parse2(Some(tokens).filter(is_shallow)?).ok()
    };
    let tokens = omitted_members(block)?;
    let mut outline = Outline::new(Omitted::Bodies);
    let mut items: Option<Vec<ImplItem>> = members(outline.shortened(tokens.clone(), 0));
    items.iter_mut().for_each(|items| outline.restore_members(items));
    let items = items.filter(|_| outline.stand_ins.are_all_restored()).or_else(|| members(tokens.clone()))?;
    Some(syn::ItemImpl { items, ..block.clone() })
}

/// The text of another crate's file with one empty doc comment for each run of them. Lines keep their numbers.
///
/// It goes by lines alone. So it may cut a string or a block comment short, but never takes the end of one.
pub(super) fn without_documentation(text: &str) -> String {
    let (mut kept, mut previous) = (String::with_capacity(text.len()), "");
    for line in text.lines() {
        let marker = line.trim_ascii_start().get(..3).filter(|start| ["///", "//!"].contains(start));
        let marker = marker.filter(|_| !line.contains('"') && !line.contains('*') && !line.contains("////"));
        kept.push_str(marker.map_or(line, |marker| if marker == previous { "" } else { marker }));
        kept.push('\n');
        previous = marker.unwrap_or_default();
    }
    kept
}

/// What the next pair of braces belongs to.
#[derive(Clone, Copy, PartialEq)]
enum Head {
    /// No keyword has been seen that decides it.
    Open,
    Function,
    Impl,
    /// A module, trait, struct or enum.
    Members,
    /// A macro or a constant, whose tokens must stay.
    Other,
}

impl Outline {
    fn new(omitted: Omitted) -> Outline {
        Outline { omitted, stand_ins: StandIns::new("__retreet_omitted_") }
    }

    /// The tokens of some items, with stand-ins for what is left out.
    fn shortened(&mut self, tokens: TokenStream, depth: usize) -> TokenStream {
        let (mut kept, mut head) = (Vec::new(), Head::Open);
        for token in tokens {
            match token {
                TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
                    let (inner, span) = (group.stream(), group.span());
                    // The only owner of some tokens need not copy them.
                    drop(group);
                    let inner = self.braces(std::mem::replace(&mut head, Head::Open), inner, depth);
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

    /// What is kept of the tokens in a pair of braces.
    fn braces(&mut self, head: Head, inner: TokenStream, depth: usize) -> TokenStream {
        match head {
            _ if inner.is_empty() => inner,
            Head::Function if self.omitted != Omitted::PlainBodies || is_plain(&inner) => {
                TokenTree::from(self.stand_ins.hide(inner)).into()
            }
            Head::Impl if self.omitted == Omitted::Members => {
                let name = self.stand_ins.hide(inner);
                quote!(#name! {})
            }
            Head::Impl | Head::Members if depth > 0 => self.shortened(inner, depth - 1),
            Head::Open | Head::Function | Head::Impl | Head::Members | Head::Other => inner,
        }
    }

    fn restore(&mut self, items: &mut [Item]) {
        for item in items {
            match item {
                Item::Fn(function) => self.restore_body(&mut function.block),
                Item::Impl(block) => self.restore_members(&mut block.items),
                Item::Trait(block) => {
                    for member in &mut block.items {
                        if let syn::TraitItem::Fn(syn::TraitItemFn { default: Some(body), .. }) = member {
                            self.restore_body(body);
                        }
                    }
                }
                Item::Mod(syn::ItemMod { content: Some((_, inner)), .. }) => self.restore(inner),
                _ => {}
            }
        }
    }

    fn restore_members(&mut self, members: &mut [ImplItem]) {
        for member in members {
            match member {
                ImplItem::Fn(function) => self.restore_body(&mut function.block),
                ImplItem::Macro(call) if let Some(tokens) = self.stand_ins.restore(&call.mac.path) => {
                    *member = ImplItem::Verbatim(tokens);
                }
                _ => {}
            }
        }
    }

    fn restore_body(&mut self, body: &mut syn::Block) {
        if let [Stmt::Expr(only, None)] = &mut body.stmts[..]
            && let Expr::Path(name) = only
            && let Some(tokens) = self.stand_ins.restore(&name.path)
        {
            *only = Expr::Verbatim(tokens);
        }
    }
}

impl Head {
    fn after(self, token: &TokenTree) -> Head {
        match token {
            _ if is_mark(token, ";") => Head::Open,
            _ if self != Head::Open => self,
            _ if is_mark(token, "=:") => Head::Other,
            TokenTree::Ident(word) => match &*word.to_string() {
                "fn" => Head::Function,
                "impl" => Head::Impl,
                "struct" | "enum" | "trait" | "mod" => Head::Members,
                _ => self,
            },
            _ => self,
        }
    }
}

/// Whether a body has no item in it, and no inner attribute.
fn is_plain(body: &TokenStream) -> bool {
    let may_declare = |word: &syn::Ident| {
        let word = word.to_string();
        ITEM_KEYWORDS.contains(&&*word) || STATIC_MACROS.contains(&&*word)
    };
    !body.clone().into_iter().next().is_some_and(|first| is_mark(&first, "#"))
        && !identifiers(body.clone()).iter().any(may_declare)
}

/// Whether a group is the `[doc = ".."]` or `[cfg_attr(docsrs, doc(..))]` of an outer attribute.
fn is_documentation(before: &[TokenTree], group: &Group) -> bool {
    before.last().is_some_and(|last| is_mark(last, "#"))
        && match group.stream().into_iter().collect_vec().as_slice() {
            [TokenTree::Ident(name), TokenTree::Group(arguments)] if name == "cfg_attr" => {
                matches!(&arguments.stream().into_iter().collect_vec()[..],
                    [TokenTree::Ident(condition), _, TokenTree::Ident(inner), _] if condition == "docsrs" && inner == "doc")
            }
            [TokenTree::Ident(name), ..] => name == "doc",
            _ => false,
        }
}
