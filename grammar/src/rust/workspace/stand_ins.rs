//! Takes tokens out before `syn` parses what is around them, and gives them back afterwards.

use proc_macro2::{Ident, Span, TokenStream};

/// The tokens that have been taken out. In the place of each stands a name with its number.
pub(super) struct StandIns {
    prefix: &'static str,
    hidden: Vec<TokenStream>,
    restored: usize,
}

impl StandIns {
    pub fn new(prefix: &'static str) -> Self {
        Self { prefix, hidden: Vec::new(), restored: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.hidden.is_empty()
    }

    /// The name that stands for some tokens from now on.
    pub fn hide(&mut self, tokens: TokenStream) -> Ident {
        self.hidden.push(tokens);
        Ident::new(&format!("{}{}", self.prefix, self.hidden.len() - 1), Span::call_site())
    }

    /// The tokens that a path stands for, if it is one of those names.
    pub fn restore(&mut self, path: &syn::Path) -> Option<TokenStream> {
        let number: usize = path.get_ident()?.to_string().strip_prefix(self.prefix)?.parse().ok()?;
        let tokens = self.hidden.get(number)?.clone();
        self.restored += 1;
        Some(tokens)
    }

    /// False if a name has ended up where nobody looks for it, as in a macro call.
    pub fn are_all_restored(&self) -> bool {
        self.restored == self.hidden.len()
    }
}
