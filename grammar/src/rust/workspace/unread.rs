//! Code that may declare impls which the tables lack, and the names that it may mention.
//!
//! That is a macro call that stands for items and cannot be expanded, a macro call in a body that may give an
//! `impl`, and an `impl` for a type that a macro gives. Whatever such code names may run any code.

use std::cell::OnceCell;

use itertools::Itertools;
use proc_macro2::TokenStream;
use rustc_hash::FxHashSet;

use super::Workspace;
use crate::rust::names::is_prelude_macro;
use crate::rust::syntax::visit::Visit;
use crate::rust::syntax::{Token, flatten, macro_name, words};

/// The macros whose arguments are text, and not code.
const QUOTING: [&str; 5] = ["quote", "quote_spanned", "parse_quote", "parse_quote_spanned", "stringify"];

/// What has been left unread of the user's crates.
#[derive(Default)]
pub(super) struct Unread {
    /// The words of the calls that stand for items.
    pub words: FxHashSet<String>,
    /// Code that matters only if it may give an `impl`. If it is the arguments of a macro, with that one's name.
    pub suspects: Vec<(Option<String>, TokenStream)>,
}

#[derive(Default)]
struct Names(OnceCell<FxHashSet<String>>);

impl Workspace {
    /// Whether unread code may mention a name. It may then hold impls of that trait, or for that type, or a
    /// method of that name.
    pub(in crate::rust) fn is_named_by_unread_code(&self, name: &str) -> bool {
        self.memo::<Names>().0.get_or_init(|| self.unread_names()).contains(name)
    }

    /// Whether a macro call in a body may give an `impl`.
    pub(in crate::rust) fn may_give_impl(&self, call: &syn::Macro) -> bool {
        self.words_around_impl(Some(&macro_name(call)), &call.tokens).is_some()
    }

    fn unread_names(&self) -> FxHashSet<String> {
        let Unread { words: known, suspects } = &self.tables.indexes.borrow().unread;
        let hidden =
            suspects.iter().filter_map(|(name, tokens)| self.words_around_impl(name.as_deref(), tokens));
        let mut pending = known.iter().cloned().chain(hidden.flatten()).collect_vec();
        // The code may know a type under another name.
        let aliases = self.tables.aliases.iter().map(|own| (own.header.name.clone(), words(&own.ty)));
        let imports =
            self.tables.modules.iter().filter(|own| !self.is_foreign(own.header.module)).flat_map(|own| {
                let imports = &own.declarations.borrow().imports;
                let last = |name: &String| {
                    imports[name].iter().filter_map(|it| it.segments.last().cloned()).collect()
                };
                imports.keys().map(|name| (name.clone(), last(name))).collect_vec()
            });
        let other_names = aliases.chain(imports).into_group_map();
        let mut names = FxHashSet::default();
        while let Some(name) = pending.pop() {
            if !names.contains(&name) {
                pending.extend(other_names.get(&name).into_iter().flatten().flatten().cloned());
                names.insert(name);
            }
        }
        names
    }

    /// The words of some tokens and of the user's macros that they lead to, if `impl` is one of them.
    fn words_around_impl(&self, name: Option<&str>, tokens: &TokenStream) -> Option<Vec<String>> {
        name.is_none_or(|name| !QUOTING.contains(&name)).then_some(())?;
        let mut all = flatten(tokens.clone());
        let mut macros =
            name.into_iter().chain(called_macros(&all)).map(str::to_owned).unique().collect_vec();
        let mut next = 0;
        while let Some(name) = macros.get(next) {
            let rules = self.own_macros_named(name).flat_map(|own| flatten(own.rules.clone())).collect_vec();
            macros = macros
                .iter()
                .map(String::as_str)
                .chain(called_macros(&rules))
                .map(str::to_owned)
                .unique()
                .collect();
            all.extend(rules);
            next += 1;
        }
        let words = all.iter().filter(|token| token.is_word).map(Token::name);
        words.clone().contains(&"impl").then(|| words.map(str::to_owned).collect())
    }

    fn own_macros_named(&self, name: &str) -> impl Iterator<Item = &super::Macro> {
        let indexes = self.tables.indexes.borrow();
        let own = indexes.macros.iter().filter(|(krate, _)| !self.is_foreign(self[**krate].root));
        own.filter_map(|(_, macros)| macros.get(name))
            .flatten()
            .map(|&id| &self[id])
            .collect_vec()
            .into_iter()
    }
}

fn called_macros(tokens: &[Token]) -> impl Iterator<Item = &str> {
    tokens
        .iter()
        .tuple_windows()
        .filter(|(name, bang)| name.is_word && bang.text == "!")
        .map(|(name, _)| name.name())
}

/// Whether a macro call in a block may declare an item, by its syntax alone.
pub(in crate::rust) fn macro_may_declare(block: &syn::Block) -> bool {
    struct Search(bool);
    impl Visit<'_> for Search {
        fn visit_macro(&mut self, call: &syn::Macro) {
            let (name, tokens) = (macro_name(call), flatten(call.tokens.clone()));
            self.0 |= !called_macros(&tokens).chain([&*name]).all(is_prelude_macro)
                || tokens.iter().any(|token| token.text == "impl");
        }
    }
    let mut search = Search(false);
    search.visit_block(block);
    search.0
}
