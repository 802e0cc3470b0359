//! The items that macro calls declare. An `impl Drop` or `impl Display` must not hide in one.

use std::rc::Rc;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;
use rustc_hash::FxHashSet;
use syn::Token;
use syn::parse::{ParseStream, Parser};

use super::collect::{Collected, Collector, Position};
use super::parse::parse_items;
use super::*;
use crate::rust::syntax::{macro_name, words};

/// The expansions inside each other. This is rustc's default limit.
const EXPANSION_DEPTH: usize = 128;

/// The expansions for the items of one crate.
const EXPANSIONS: usize = 50_000;

/// The macros of other crates that are known to declare statics.
pub(super) const STATIC_MACROS: [&str; 2] = ["thread_local", "lazy_static"];

pub(super) fn file_of(items: Vec<syn::Item>) -> Rc<syn::File> {
    Rc::new(syn::File { shebang: None, attrs: Vec::new(), items })
}

pub(in crate::rust) fn declares_statics(call: &syn::Macro) -> bool {
    call.path.segments.last().is_some_and(|last| STATIC_MACROS.iter().any(|name| last.ident == name))
}

impl Collector<'_> {
    pub fn macro_call(&mut self, at: &Position, call: &syn::Macro, may_postpone: bool) -> Collected {
        let (name, origin) = (macro_name(call), self.workspace[self.krate].origin);
        let address = self
            .address(at, call.path.segments.last().map_or(call.bang_token.span, |last| last.ident.span()));
        let inside = Position { generated: Some(address), ..at.clone() };
        let is_read = if self.macros.contains_key(&name) {
            self.expand(&inside, call, &|tokens| tokens)?
        } else if !is_shallow(&call.tokens) {
            false
        } else if declares_statics(call) {
            // These are written out, so their names are where they seem to be.
            let items =
                (|input: ParseStream| statics(input, name == "thread_local")).parse2(call.tokens.clone());
            self.parsed(at, items.ok())?
        } else if name == "bitflags" {
            self.parsed(&inside, flag_sets.parse2(call.tokens.clone()).ok())?
        } else if name == "include" {
            call.parse_body()
                .ok()
                .and_then(|path: syn::LitStr| self.include(&inside, &path.value()))
                .is_some()
        } else if name == "cfg_if" || name == "cfg_select" {
            let inside = Position { is_conditional: true, ..inside };
            let mut is_read = true;
            for token in call.tokens.clone() {
                if let TokenTree::Group(branch) = token
                    && branch.delimiter() == Delimiter::Brace
                {
                    is_read &= self.parsed(&inside, parse_items(branch.stream(), origin))?;
                }
            }
            is_read
        } else if may_postpone {
            self.postponed.push((at.clone(), call.clone()));
            true
        } else {
            // Another crate's macro that is given items most likely emits them.
            self.workspace[at.module].declarations.borrow_mut().is_incomplete |= name != "compile_error";
            self.parsed(
                &Position { is_conditional: true, ..inside },
                parse_items(call.tokens.clone(), origin),
            )?
        };
        if !is_read {
            self.leave_unread(at, call);
        }
        Ok(())
    }

    /// The members that a macro adds to an `impl` go into an `impl` of their own.
    pub fn impl_macro_call(&mut self, at: &Position, block: &syn::ItemImpl, call: &syn::Macro) -> Collected {
        let inside = Position { generated: Some(self.address(at, call.bang_token.span)), ..at.clone() };
        let syn::ItemImpl { generics, trait_, self_ty, .. } = block;
        let (path, bounds) = (trait_.iter().map(|(_, path, _)| path), &generics.where_clause);
        let head = quote!(impl #generics #(#path for)* #self_ty #bounds);
        if !self.expand(&inside, call, &|members| quote!(#head { #members }))? {
            self.leave_unread(at, call);
        }
        Ok(())
    }

    pub fn expand_postponed(&mut self) -> Collected {
        while let Some((at, call)) = self.postponed.pop() {
            self.macro_call(&at, &call, false)?;
        }
        Ok(())
    }

    fn leave_unread(&self, at: &Position, call: &syn::Macro) {
        let workspace = self.workspace;
        workspace[at.module].declarations.borrow_mut().is_incomplete = true;
        let own = self.macros.get(&macro_name(call)).map_or(&[][..], Vec::as_slice);
        let rules = own.iter().map(|&id| &workspace[id].rules);
        let names: FxHashSet<String> = rules.chain([&call.tokens]).flat_map(words).collect();
        // What another crate's macro writes itself falls under the assumption.
        if !workspace.is_foreign(at.module) && (!own.is_empty() || names.contains("fn")) {
            workspace.tables.indexes.borrow_mut().unread.words.extend(names);
        }
    }

    /// Collects what a macro of this crate expands to, and says whether that was all.
    fn expand(
        &mut self,
        at: &Position,
        call: &syn::Macro,
        wrap: &dyn Fn(TokenStream) -> TokenStream,
    ) -> Result<bool, LoadError> {
        let workspace = self.workspace;
        let name = macro_name(call);
        let in_scope = workspace
            .ancestors(at.module)
            .find_map(|it| workspace[it].declarations.borrow().macros.get(&name).cloned());
        let mut candidates = in_scope.or_else(|| self.macros.get(&name).cloned()).unwrap_or_default();
        candidates.retain(|id| id.index() < self.known_macros);
        // A definition hides those before it, unless it has a `cfg`.
        let last = candidates.iter().rposition(|&id| !workspace[id].header.is_conditional).unwrap_or(0);
        candidates.drain(..last);
        let at = Position { is_conditional: at.is_conditional || candidates.len() > 1, ..at.clone() };
        let mut is_read = !candidates.is_empty();
        for id in candidates {
            self.expansions += 1;
            if self.expansion_depth >= EXPANSION_DEPTH || self.expansions > EXPANSIONS {
                return Ok(false);
            }
            self.expansion_depth += 1;
            match workspace.expanded_items(id, &call.tokens, wrap) {
                Some(file) => self.items(&at, &file)?,
                None => is_read = false,
            }
            self.expansion_depth -= 1;
        }
        Ok(is_read)
    }

    fn parsed(&mut self, at: &Position, items: Option<Vec<syn::Item>>) -> Result<bool, LoadError> {
        let Some(items) = items else { return Ok(false) };
        self.items(at, &file_of(items)).map(|()| true)
    }
}

/// All that decides the items of a macro call: the macro's file and offset, the number of its
/// crate, which `$crate` stands for, and the tokens in and around the call.
pub(super) type ExpansionKey = (std::path::PathBuf, u32, CrateId, String);

impl Workspace {
    /// Those of another crate's macro are kept for the edited versions of the workspace.
    fn expanded_items(
        &self,
        id: MacroId,
        arguments: &TokenStream,
        wrap: &dyn Fn(TokenStream) -> TokenStream,
    ) -> Option<Rc<syn::File>> {
        let header = &self[id].header;
        let origin = self.crate_of(header.module).origin;
        let expand = || parse_items(wrap(self.expand_deeply(id, arguments)?), origin).map(file_of);
        if header.is_generated || !self.is_foreign(header.module) {
            return expand();
        }
        let (file, offset) = (&self[header.file], header.span.start - self[header.file].base);
        let key = (file.path.clone(), offset, self[header.module].krate, wrap(arguments.clone()).to_string());
        self.plan.expansions.borrow_mut().entry(key).or_insert_with(expand).clone()
    }
}

/// The body of `thread_local!` or `lazy_static!`, as plain statics.
fn statics(input: ParseStream, is_thread_local: bool) -> syn::Result<Vec<syn::Item>> {
    let mut items = Vec::new();
    while !input.is_empty() {
        let attributes = syn::Attribute::parse_outer(input)?;
        let visibility: syn::Visibility = input.parse()?;
        let keyword: Token![static] = input.parse()?;
        input.parse::<Option<Token![ref]>>()?;
        let name: syn::Ident = input.parse()?;
        input.parse::<Token![:]>()?;
        let ty: syn::Type = input.parse()?;
        input.parse::<Token![=]>()?;
        let value: syn::Expr = input.parse()?;
        input.parse::<Option<Token![;]>>()?;
        items.push(syn::parse2(if is_thread_local {
            quote!(#[thread_local] #(#attributes)* #visibility #keyword #name: #ty = #value;)
        } else {
            quote!(#(#attributes)* #visibility #keyword #name: ::std::sync::LazyLock<#ty> = #value;)
        })?);
    }
    Ok(items)
}

/// The body of `bitflags!`, as structs that wrap their integers.
fn flag_sets(input: ParseStream) -> syn::Result<Vec<syn::Item>> {
    let mut items = Vec::new();
    while !input.is_empty() {
        let attributes = syn::Attribute::parse_outer(input)?;
        let visibility: syn::Visibility = input.parse()?;
        input.parse::<Token![struct]>()?;
        let name: syn::Ident = input.parse()?;
        input.parse::<Token![:]>()?;
        let bits: syn::Type = input.parse()?;
        input.parse::<proc_macro2::Group>()?;
        items.push(syn::parse2(quote!(#(#attributes)* #visibility struct #name(#bits);))?);
    }
    Ok(items)
}
