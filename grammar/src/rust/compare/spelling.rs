//! Syntax without what cannot change its meaning: layout, visibility, documentation and lints.

use proc_macro2::TokenStream;
use quote::ToTokens;

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::visit_mut::VisitMut;
use crate::rust::syntax::{Canonical, canonical_tokens, flatten};
use crate::rust::types::macro_arguments;

/// The attributes that change nothing of what a program does.
const IDLE: [&str; 12] = [
    "allow",
    "clippy",
    "cold",
    "deny",
    "deprecated",
    "doc",
    "expect",
    "forbid",
    "inline",
    "must_use",
    "rustfmt",
    "warn",
];

/// Equal for two pieces of syntax that do the same wherever their names mean the same.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Spelling(Vec<String>);

impl Spelling {
    pub fn of_item(item: &syn::Item) -> Spelling {
        let mut item = item.clone();
        Canonical.visit_item_mut(&mut item);
        Plain.visit_item_mut(&mut item);
        Spelling::of_tokens(item.to_token_stream()).and(Spelling::of_macros(|it| it.visit_item(&item)))
    }

    pub fn of_block(block: &syn::Block) -> Spelling {
        let mut block = block.clone();
        Canonical.visit_block_mut(&mut block);
        Plain.visit_block_mut(&mut block);
        Spelling::of_tokens(block.to_token_stream()).and(Spelling::of_macros(|it| it.visit_block(&block)))
    }

    pub fn of_signature(signature: &syn::Signature) -> Spelling {
        let mut signature = signature.clone();
        Canonical.visit_signature_mut(&mut signature);
        for input in &mut signature.inputs {
            if let syn::FnArg::Typed(typed) = input
                && let syn::Pat::Ident(name @ syn::PatIdent { by_ref: None, .. }) = &mut *typed.pat
            {
                name.mutability = None;
            }
        }
        Spelling::of_tokens(quote::quote!(#signature))
    }

    pub fn of_attributes(attributes: &[syn::Attribute]) -> Spelling {
        Spelling::of_tokens(
            attributes.iter().filter(|own| !is_idle(own)).map(syn::Attribute::to_token_stream).collect(),
        )
    }

    /// A text that counts as one token.
    pub fn of_text(text: String) -> Spelling {
        Spelling(vec![text])
    }

    fn of_tokens(tokens: TokenStream) -> Spelling {
        Spelling(canonical_tokens(tokens))
    }

    /// A macro that is not known may tell `(a,)` from `(a)`, and `&&` from `& &`.
    fn of_macros(visit: impl FnOnce(&mut UnknownMacros)) -> Spelling {
        let mut macros = UnknownMacros::default();
        visit(&mut macros);
        Spelling(macros.0.iter().map(TokenStream::to_string).collect())
    }

    pub fn and(mut self, other: Spelling) -> Spelling {
        self.0.extend(other.0);
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Its names. Those in literals count too: a format string or an attribute may use them.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(|token| words_in(token))
    }
}

fn words_in(text: &str) -> impl Iterator<Item = &str> {
    let is_separator = |own: char| own.is_ascii() && !own.is_ascii_alphanumeric() && own != '_';
    text.split(is_separator).filter(|word| !word.is_empty())
}

/// The words of some tokens, those in literals included.
pub(super) fn words_of(tokens: TokenStream) -> Vec<String> {
    flatten(tokens).iter().flat_map(|token| words_in(&token.text)).map(str::to_owned).collect()
}

fn is_idle(attribute: &syn::Attribute) -> bool {
    attribute.path().segments.first().is_some_and(|first| IDLE.iter().any(|name| first.ident == name))
}

/// Takes out visibilities, and makes the attributes that are idle vanish.
struct Plain;

impl VisitMut for Plain {
    fn visit_visibility_mut(&mut self, visibility: &mut syn::Visibility) {
        *visibility = syn::Visibility::Inherited;
    }

    fn visit_attributes_mut(&mut self, attributes: &mut Vec<syn::Attribute>) {
        attributes.retain(|attribute| !is_idle(attribute));
    }
}

/// Collects the tokens of the macros whose arguments are not plain expressions.
#[derive(Default)]
pub(super) struct UnknownMacros(pub Vec<TokenStream>);

impl Visit<'_> for UnknownMacros {
    fn visit_macro(&mut self, call: &syn::Macro) {
        let holds_macro = flatten(call.tokens.clone()).windows(3).any(|three| {
            three[0].is_word && three[1].text == "!" && matches!(&*three[2].text, "(" | "[" | "{")
        });
        if holds_macro || macro_arguments(call).is_none() {
            self.0.push(call.to_token_stream());
        }
        visit::visit_macro(self, call);
    }
}
