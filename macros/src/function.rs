//! The tokens that the attribute is given, and those that it gives back.

use proc_macro::{Delimiter, Group, Ident, Literal, Span, TokenStream, TokenTree};

/// The user has seen the warnings about these statements where they are written.
const QUIET: &str =
    "#[allow(warnings, unused, clippy::all, clippy::nursery, clippy::pedantic, clippy::restriction)]";

pub struct Function {
    pub name: Ident,
    /// All before the body.
    head: Vec<TokenTree>,
    body: Group,
}

impl Function {
    pub fn of(item: &TokenStream) -> Option<Function> {
        let mut head: Vec<TokenTree> = item.clone().into_iter().collect();
        let Some(TokenTree::Group(body)) = head.pop() else { return None };
        let keyword = head
            .iter()
            .position(|token| matches!(token, TokenTree::Ident(word) if word.to_string() == "fn"))?;
        let TokenTree::Ident(name) = head.get(keyword + 1)?.clone() else { return None };
        (body.delimiter() == Delimiter::Brace).then_some(Function { name, head, body })
    }

    /// The function with another block as its body: `{ if false { return OLD; } NEW }`.
    ///
    /// The old body never runs. It keeps the passes from being dead code, and has its errors reported in place.
    pub fn with_body(self, block: &str) -> Option<TokenStream> {
        // Tokens follow the edition of their span, and that of `call_site` is this crate's.
        let new = with_span(block.parse().ok()?, Span::call_site().resolved_at(self.name.span()));
        let old = tokens("return").chain([self.body.clone().into()]).chain(tokens(";"));
        let unreachable = tokens("#[allow(unreachable_code, unused_braces)] if false")
            .chain([braced(old, Span::call_site())]);
        let body = braced(unreachable.chain(tokens(QUIET)).chain(new), self.body.span());
        Some(self.head.into_iter().chain([body]).collect())
    }
}

pub fn compile_error(span: Span, message: &str) -> TokenStream {
    let message = braced([Literal::string(message).into()].into_iter(), span);
    with_span(tokens("compile_error!").chain([message]).collect(), span)
}

fn tokens(text: &'static str) -> impl Iterator<Item = TokenTree> {
    text.parse::<TokenStream>().into_iter().flatten()
}

fn braced(tokens: impl Iterator<Item = TokenTree>, span: Span) -> TokenTree {
    let mut group = Group::new(Delimiter::Brace, tokens.collect());
    group.set_span(span);
    group.into()
}

fn with_span(tokens: TokenStream, span: Span) -> TokenStream {
    let respanned = tokens.into_iter().map(|mut token| {
        if let TokenTree::Group(group) = &token {
            token = Group::new(group.delimiter(), with_span(group.stream(), span)).into();
        }
        token.set_span(span);
        token
    });
    respanned.collect()
}
