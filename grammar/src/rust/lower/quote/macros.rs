//! Finds the variables in the tokens of a macro call.

use proc_macro2::{Group, Ident, Literal, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::{Expr, parse_quote};

use super::Quoter;
use crate::rust::lower::template::{Piece, Position};
use crate::rust::names::is_std;
use crate::rust::sites::EAGER_MACROS;
use crate::rust::syntax::visit_mut::VisitMut;
use crate::rust::syntax::{MacroList, flatten, identifier, lone_name, macro_name, name_of};
use crate::rust::types::macro_arguments;
use crate::rust::workspace::{Definition, MacroId, Namespace};

impl Quoter<'_, '_, '_> {
    pub(super) fn macro_call(&mut self, call: &mut syn::Macro) {
        let workspace = self.body.scope.workspace();
        let resolved = workspace.resolve(self.body.scope.context(), &call.path, Namespace::Macro);
        let own = match resolved.definition {
            Definition::Macro(id) if !workspace.is_foreign(workspace[id].header.module) => Some(id),
            _ => None,
        };
        let mut known = None;
        self.nested(|inner| {
            known = match own {
                Some(id) if resolved.alternatives.is_empty() => inner.plain_arguments(id, call),
                Some(_) => None,
                None => inner.known_tokens(call),
            }
        });
        // The paths in a macro's body mean what they do where it is called.
        self.quoted.template.is_pinned |= known.is_none() || own.is_some();
        call.tokens = known.unwrap_or_else(|| self.unknown_tokens(call.tokens.clone()));
        if resolved.definition != Definition::Unknown && !resolved.path.starts_with("std::") {
            self.path(&mut None, &mut call.path, Namespace::Macro);
        }
        if macro_name(call).starts_with("write") {
            self.quoted.template.methods.push("write_fmt".to_owned());
        }
    }

    /// The arguments of a macro of the user's that cannot tell how they are spelled.
    fn plain_arguments(&mut self, id: MacroId, call: &syn::Macro) -> Option<TokenStream> {
        // A format string may name variables.
        let has_brace = |text: &str| text.len() > 1 && text.contains('{') || text.contains("\\x7");
        let has_format = flatten(call.tokens.clone()).iter().any(|own| has_brace(&own.text));
        let (workspace, context) = (self.body.scope.workspace(), self.body.scope.context());
        let is_harmless = |name: &str| {
            EAGER_MACROS.contains(&name)
                && is_std(&workspace.resolve(context, &identifier(name).into(), Namespace::Macro).path)
        };
        let is_plain = !has_format && workspace[id].takes_plain_expressions(&is_harmless);
        let mut list = MacroList::of(call).filter(|_| is_plain)?;
        list.0.iter_mut().for_each(|(argument, _)| self.visit_expr_mut(argument));
        Some(list.to_token_stream())
    }

    /// A variable inside the tokens of a macro.
    fn capture(&mut self, name: &str, keeps_name: bool) -> Option<(Piece, String)> {
        match self.inner_variable(name) {
            Some(binding) => binding.map(|binding| (Piece::Binding(binding), format!("%{binding}"))),
            None => {
                let variable = self.body.variable(name)?;
                let place = self.body.variables[variable].place.clone();
                let (hole, key) = self.hole(place, name.to_owned(), Position::Other, true);
                Some((Piece::Capture(hole), if keeps_name { format!("{key}:{name}") } else { key }))
            }
        }
    }

    fn format_string(&mut self, literal: &Literal, keeps_names: bool) -> Option<Ident> {
        let captures = macro_arguments(&parse_quote!(format!(#literal)))?.captures;
        let (text, mut copied) = (literal.to_string(), 0);
        let (mut pieces, mut key) = (Vec::new(), String::new());
        for capture in captures {
            let Some((piece, hole)) = self.capture(&capture.name, keeps_names) else {
                // A constant cannot be named by its path here.
                self.quoted.template.is_pinned |= self.inner_variable(&capture.name).is_none();
                continue;
            };
            let before = text.get(copied..capture.range.start)?;
            pieces.extend([Piece::Text(before.to_owned()), piece]);
            key += &format!("{before}\0{hole}\0");
            copied = capture.range.end;
        }
        pieces.push(Piece::Text(text.get(copied..).filter(|_| copied > 0)?.to_owned()));
        Some(self.mark(pieces, key + &text[copied..], literal))
    }

    /// In a macro that is not known, any word may be a variable, and its spelling may matter.
    pub(super) fn unknown_tokens(&mut self, tokens: TokenStream) -> TokenStream {
        let replace = |tree: TokenTree| match tree {
            TokenTree::Group(group) => {
                let mut replaced = Group::new(group.delimiter(), self.unknown_tokens(group.stream()));
                replaced.set_span(group.span());
                replaced.into()
            }
            TokenTree::Ident(word) if let Some((piece, key)) = self.capture(&name_of(&word), true) => {
                self.mark(vec![piece], format!("{key}:{word}"), &word).into()
            }
            TokenTree::Literal(literal) if let Some(marker) = self.format_string(&literal, true) => {
                marker.into()
            }
            other => other,
        };
        tokens.into_iter().map(replace).collect()
    }

    /// The arguments of a macro of `std` or `log`, if they have the expected shape.
    fn known_tokens(&mut self, call: &syn::Macro) -> Option<TokenStream> {
        let arguments = macro_arguments(call).filter(|_| macro_name(call) != "dbg")?;
        if arguments.pattern.is_some() {
            let head = |input: ParseStream| Ok((input.parse()?, input.parse()?, input.parse()?));
            let (mut value, comma, rest): (Expr, syn::Token![,], TokenStream) =
                head.parse2(call.tokens.clone()).ok()?;
            let (pattern, guard) = arguments.pattern?;
            let mut arm: syn::Arm = parse_quote!(#pattern => ());
            let keyword =
                rest.into_iter().find(|tree| matches!(tree, TokenTree::Ident(word) if word == "if"));
            arm.guard =
                guard.zip(keyword).map(|(guard, keyword)| (syn::Token![if](keyword.span()), guard.into()));
            self.visit_expr_mut(&mut value);
            self.visit_arm_mut(&mut arm);
            let (pattern, guard) =
                (arm.pat, arm.guard.map(|(keyword, guard)| quote::quote!(#keyword #guard)));
            return Some(quote::quote!(#value #comma #pattern #guard));
        }
        let mut list = MacroList::of(call)?;
        let named = list.0.iter().filter_map(|(argument, _)| match argument {
            Expr::Assign(named) => Some((lone_name(&named.left)?, None)),
            _ => None,
        });
        let named: Vec<(String, Option<usize>)> = named.collect();
        self.quoted.template.inner_names.extend(named.iter().map(|(name, _)| name.clone()));
        let format = arguments.format.map(|(_, position)| position);
        for (position, value) in list.values().enumerate() {
            match value {
                Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) if Some(position) == format => {
                    self.inner.extend(named.iter().cloned());
                    let marker = self.format_string(&text.token(), false);
                    self.inner.truncate(self.inner.len() - named.len());
                    marker.into_iter().for_each(|marker| *value = parse_quote!(#marker));
                }
                _ => self.visit_expr_mut(value),
            }
        }
        Some(list.to_token_stream())
    }
}
