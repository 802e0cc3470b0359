//! Code that may declare impls which the tables lack, and the names that it may mention.
//!
//! That is a macro call that stands for items and cannot be expanded, and any of these if it may hold or give
//! an `impl`: a macro call in a body or a type, and an expression outside all bodies, such as the length of an
//! array. Whatever such code names may run any code.

use std::cell::OnceCell;
use std::rc::Rc;

use itertools::Itertools;
use proc_macro2::TokenStream;
use quote::ToTokens;
use rustc_hash::{FxHashMap, FxHashSet};
use syn::{Expr, Item};

use super::{FileId, Workspace};
use crate::rust::names::is_prelude_macro;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{Token, flatten, macro_name, words};

/// The macros whose arguments are text, and not code.
const QUOTING: [&str; 5] = ["quote", "quote_spanned", "parse_quote", "parse_quote_spanned", "stringify"];

/// What collection leaves for later, of the user's crates.
#[derive(Default)]
pub(super) struct Unread {
    /// The words of the calls that stand for items.
    pub words: FxHashSet<String>,
    /// All items, written or generated, with the file that they stand in.
    pub items: Vec<(FileId, Rc<syn::File>)>,
}

#[derive(Default)]
struct Memo {
    names: OnceCell<FxHashSet<String>>,
    /// The words that a name may stand for, as an alias, an import or a macro of the user's.
    meanings: OnceCell<FxHashMap<String, Vec<Meaning>>>,
}

struct Meaning {
    words: Vec<String>,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Alias,
    Import,
    Macro,
}

impl Workspace {
    /// Whether unread code may mention a name. It may then hold impls of that trait, or for that type, or a
    /// method of that name.
    pub(in crate::rust) fn is_named_by_unread_code(&self, name: &str) -> bool {
        self.memo::<Memo>().names.get_or_init(|| self.unread_names()).contains(name)
    }

    /// Whether a macro call in a body may give an `impl`.
    pub(in crate::rust) fn may_give_impl(&self, file: FileId, call: &syn::Macro) -> bool {
        !self.is_quotation(call) && self.words_around_impl(file, call.to_token_stream()).is_some()
    }

    /// Whether a macro's name certainly means that of `std`.
    pub(in crate::rust) fn is_std_macro(&self, name: &str) -> bool {
        is_prelude_macro(name) && !self.may_be_own_macro(name)
    }

    fn is_quotation(&self, call: &syn::Macro) -> bool {
        let name = macro_name(call);
        QUOTING.contains(&&*name) && !self.may_be_own_macro(&name)
    }

    fn may_be_own_macro(&self, name: &str) -> bool {
        let names = self.closure(vec![name.to_owned()], &[Kind::Import]);
        let memo = self.memo::<Memo>();
        let meanings = memo.meanings.get_or_init(|| self.meanings());
        names.iter().filter_map(|own| meanings.get(own)).flatten().any(|own| own.kind == Kind::Macro)
    }

    fn unread_names(&self) -> FxHashSet<String> {
        let (mut names, items) = {
            let unread = &self.tables.indexes.borrow().unread;
            (unread.words.iter().cloned().collect_vec(), unread.items.clone())
        };
        for (file, syntax) in items {
            let mut search = Suspects { workspace: self, is_in_body: false, found: Vec::new() };
            search.visit_file(&syntax);
            names.extend(
                search.found.into_iter().filter_map(|own| self.words_around_impl(file, own)).flatten(),
            );
        }
        self.closure(names, &[Kind::Alias, Kind::Import])
    }

    /// The words of some code, of the files that it includes and of the macros that it may call, if `impl` is one.
    fn words_around_impl(&self, file: FileId, code: TokenStream) -> Option<FxHashSet<String>> {
        let mut tokens = flatten(code);
        let calls = tokens
            .iter()
            .tuple_windows()
            .filter(|(name, bang, _, _)| name.text == "include" && bang.text == "!");
        let included = calls.filter_map(|(.., path)| self.included(file, path)).collect_vec();
        tokens.extend(included.into_iter().flat_map(flatten));
        let names = tokens.iter().filter(|token| token.is_word).map(|token| token.name().to_owned());
        Some(self.closure(names.collect(), &[Kind::Import, Kind::Macro])).filter(|all| all.contains("impl"))
    }

    fn included(&self, file: FileId, path: &Token) -> Option<TokenStream> {
        let path = syn::parse_str::<syn::LitStr>(&path.text).ok()?.value();
        let path = self.find(&self[file].path.with_file_name(path))?;
        self.plan.sought.borrow_mut().insert(path.clone());
        std::fs::read_to_string(path).ok()?.parse().ok()
    }

    /// Some names, and all that they may stand for in certain ways.
    fn closure(&self, mut pending: Vec<String>, kinds: &[Kind]) -> FxHashSet<String> {
        let (memo, mut names) = (self.memo::<Memo>(), FxHashSet::default());
        let meanings = memo.meanings.get_or_init(|| self.meanings());
        while let Some(name) = pending.pop() {
            if !names.contains(&name) {
                let wanted =
                    meanings.get(&name).into_iter().flatten().filter(|own| kinds.contains(&own.kind));
                pending.extend(wanted.flat_map(|own| own.words.iter().cloned()));
                names.insert(name);
            }
        }
        names
    }

    fn meanings(&self) -> FxHashMap<String, Vec<Meaning>> {
        let mut all: FxHashMap<String, Vec<Meaning>> = FxHashMap::default();
        let mut add = |name: &String, kind: Kind, words: Vec<String>| {
            all.entry(name.clone())
                .or_default()
                .push(Meaning { words: words.into_iter().unique().collect(), kind });
        };
        for alias in self.tables.aliases.iter().filter(|own| !self.is_foreign(own.header.module)) {
            add(&alias.header.name, Kind::Alias, words(&alias.ty));
        }
        for own in self.tables.macros.iter().filter(|own| !self.is_foreign(own.header.module)) {
            add(&own.header.name, Kind::Macro, words(&own.rules));
        }
        for module in self.tables.modules.iter().filter(|own| !self.is_foreign(own.header.module)) {
            for (name, imports) in &module.declarations.borrow().imports {
                let last = imports.iter().filter_map(|own| own.segments.last());
                last.filter(|&own| own != name).for_each(|own| add(name, Kind::Import, vec![own.clone()]));
            }
        }
        all
    }
}

/// Finds the code in which collection has not looked for items.
struct Suspects<'w> {
    workspace: &'w Workspace,
    is_in_body: bool,
    found: Vec<TokenStream>,
}

impl Suspects<'_> {
    fn within(&mut self, is_in_body: bool, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.is_in_body, is_in_body);
        visit(self);
        self.is_in_body = outer;
    }
}

impl Visit<'_> for Suspects<'_> {
    fn visit_item(&mut self, item: &Item) {
        self.within(false, |search| match item {
            Item::Const(syn::ItemConst { ty, expr, .. }) | Item::Static(syn::ItemStatic { ty, expr, .. }) => {
                search.visit_type(ty);
                search.within(true, |inner| inner.visit_expr(expr));
            }
            // Which type this is for is not known.
            Item::Impl(block)
                if flatten(block.self_ty.to_token_stream()).iter().any(|own| own.text == "!") =>
            {
                search.found.push(block.to_token_stream());
            }
            _ => visit::visit_item(search, item),
        });
    }

    fn visit_block(&mut self, block: &syn::Block) {
        self.within(true, |search| visit::visit_block(search, block));
    }

    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            Expr::Lit(_) => {}
            Expr::Verbatim(tokens) => self.found.push(tokens.clone()),
            _ if self.is_in_body => visit::visit_expr(self, expression),
            _ => self.found.push(expression.to_token_stream()),
        }
    }

    fn visit_type(&mut self, ty: &syn::Type) {
        self.found.extend(matches!(ty, syn::Type::Macro(_)).then(|| ty.to_token_stream()));
        visit::visit_type(self, ty);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        if self.is_in_body && !self.workspace.is_quotation(call) {
            self.found.push(call.to_token_stream());
        }
    }
}

/// Whether a macro call in a block may declare an item, by its syntax alone. Those of `std` declare none.
pub(in crate::rust) fn macro_may_declare(block: &syn::Block, is_of_std: &dyn Fn(&str) -> bool) -> bool {
    struct Search<'a>(&'a dyn Fn(&str) -> bool, bool);
    impl Visit<'_> for Search<'_> {
        fn visit_macro(&mut self, call: &syn::Macro) {
            let may_declare = |(word, next): (&Token, &Token)| {
                word.text == "impl"
                    || word.is_word && next.text == "!" && (word.text == "include" || !self.0(word.name()))
            };
            self.1 |= flatten(call.to_token_stream()).iter().tuple_windows().any(may_declare);
        }
    }
    let mut search = Search(is_of_std, false);
    search.visit_block(block);
    search.1
}
