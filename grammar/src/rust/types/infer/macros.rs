//! Macro calls: those whose meaning is known, those that can be expanded, and the rest.

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use proc_macro2::{TokenStream, TokenTree};
use rustc_hash::FxHashMap;
use syn::parse::{ParseStream, Parser};

use super::Inference;
use super::call::{Argument, Site};
use crate::rust::syntax::{flatten, identifier};
use crate::rust::types::macro_arguments::captures;
use crate::rust::types::typed::*;
use crate::rust::types::{Iteration, MacroArguments, Ty, macro_arguments};
use crate::rust::workspace::*;
use crate::{Barrier, Span};

/// The expansions inside each other.
const EXPANSION_DEPTH: usize = 64;

/// The expansions of one call, those inside it included.
const EXPANSIONS: usize = 128;

/// The crates whose macros are not expanded, since it is known what they do.
const KNOWN_CRATES: &[&str] = &["std", "log", "tracing", "anyhow"];

/// The same for single macros of the crate `quote`, whose expansions are very large.
const QUOTING: &[&str] = &["quote", "quote_spanned"];

type ByCall = FxHashMap<(MacroId, String), Option<Rc<syn::Block>>>;

/// What the calls of each macro have expanded to. A call is known by its tokens with their spans.
#[derive(Default)]
struct Expansions(RefCell<ByCall>);

impl Workspace {
    fn expanded_block(&self, id: MacroId, call: &syn::Macro) -> Option<Rc<syn::Block>> {
        let expand = || {
            let stmts =
                with_full_stack(|| syn::Block::parse_within.parse2(self.expand(id, &call.tokens)?).ok())?;
            Some(Rc::new(syn::Block { brace_token: Default::default(), stmts }))
        };
        let key = (id, format!("{:?}{:?}", call.bang_token.span, call.tokens));
        self.memo::<Expansions>().0.borrow_mut().entry(key).or_insert_with(expand).clone()
    }
}

impl Inference<'_> {
    /// The variables that it declares stay in scope.
    pub(super) fn macro_call(&mut self, call: &syn::Macro, expected: &Ty) -> Node {
        let (workspace, span) = (self.workspace(), self.site(&call.path).span);
        let known = |definition: &Definition| {
            let Definition::External(path) = definition else { return None };
            let (krate, name) = (path.split("::").next()?, path.rsplit("::").next()?);
            (KNOWN_CRATES.contains(&krate) || krate == "quote" && QUOTING.contains(&name))
                .then(|| (krate.to_owned(), name.to_owned()))
        };
        let mut resolved = workspace.resolve_locally(self.scope.context, &call.path, Namespace::Macro);
        if !resolved.definitions().any(|it| known(it).is_some()) {
            resolved = self.resolve(&call.path, Namespace::Macro);
        }
        let is_known = resolved.definitions().any(|it| known(it).is_some());
        let mut nodes = Vec::new();
        for definition in resolved.definitions() {
            let node = match (definition, known(definition)) {
                (_, Some((krate, name))) => self.known_macro(&krate, &name, call, expected, span),
                (&Definition::Macro(id), _) => self.expansion(id, call, expected, span),
                // Each crate with `#[macro_use]` is a guess.
                (Definition::External(_), _) if is_known => continue,
                _ => None,
            };
            nodes.push(node.unwrap_or_else(|| self.unseen_tokens(&call.tokens, Barrier::AfterEarlier, span)));
        }
        match nodes.len() {
            1 => nodes.remove(0),
            _ if nodes.iter().any(Node::is_place) => self.any_place(nodes, span),
            _ => self.choice(nodes),
        }
    }

    /// Nothing if there have been too many.
    fn count_expansion(&mut self) -> Option<()> {
        self.expansions = if self.expansion_depth == 0 { 1 } else { self.expansions + 1 };
        (self.expansion_depth < EXPANSION_DEPTH && self.expansions <= EXPANSIONS).then_some(())
    }

    pub(super) fn expanded_pattern(&mut self, call: &syn::Macro) -> Option<syn::Pat> {
        let resolved = self.resolve(&call.path, Namespace::Macro);
        let (&Definition::Macro(id), []) = (&resolved.definition, &resolved.alternatives[..]) else {
            return None;
        };
        self.count_expansion()?;
        let tokens = self.workspace().expand(id, &call.tokens)?;
        with_full_stack(|| syn::Pat::parse_multi_with_leading_vert.parse2(tokens).ok())
    }

    fn expansion(&mut self, id: MacroId, call: &syn::Macro, expected: &Ty, span: Span) -> Option<Node> {
        let workspace = self.workspace();
        self.count_expansion()?;
        let block = workspace.expanded_block(id, call)?;
        let is_named =
            |own: &syn::Stmt| matches!(own, syn::Stmt::Item(item) if !matches!(item, syn::Item::Impl(_)));
        self.body.has_unseen_names |= block.stmts.iter().any(is_named);
        let is_local = workspace[workspace[id].header.module].is_block;
        let outer = (self.pinned.replace(span), self.is_in_local_macro);
        self.is_in_local_macro |= is_local;
        self.expansion_depth += 1;
        let node = match &block.stmts[..] {
            // It may be a place.
            [syn::Stmt::Expr(expression, None)] => self.expression(expression, expected),
            [syn::Stmt::Macro(inner)] if inner.semi_token.is_none() => self.macro_call(&inner.mac, expected),
            _ => self.open_block(&block, expected),
        };
        self.expansion_depth -= 1;
        (self.pinned, self.is_in_local_macro) = outer;
        Some(node)
    }

    /// Code that may do anything, also to the variables that it names, and may leave by any way.
    pub(super) fn unseen_tokens(&mut self, tokens: &TokenStream, barrier: Barrier, span: Span) -> Node {
        let mut names = Vec::new();
        identifiers(tokens.clone(), &mut names);
        let is_unsafe = names.iter().any(|(name, _)| name == "unsafe");
        self.body.has_unseen_names |= names.iter().any(|(name, _)| name == "fn" || name == "use");
        let mut arguments = Vec::new();
        // A macro of the function's own may name any variable.
        if self
            .workspace()
            .ancestors(self.scope.context.module)
            .any(|it| self.workspace().block_has_macros(it))
        {
            let inner = self.names.iter().map(|((name, _), _)| name.clone());
            let all: Vec<_> = inner.chain(self.scope.variable_names()).collect();
            names.extend(all.into_iter().map(|name| (name, proc_macro2::Span::call_site())));
        }
        for (name, name_span) in names {
            if let Some(variable) = self.variable_named(&name, name_span) {
                arguments.push(self.borrow(variable, true));
            }
        }
        self.body.returns |= !self.is_in_closure;
        self.body.breaks |= !self.is_in_closure;
        self.note(&Ty::Dyn([].into()));
        let call = self.call_node(
            Call { callees: vec![Callee::Unseen], declaration: None, arguments },
            Ty::Unknown,
            span,
        );
        self.unseen(call, if is_unsafe { Barrier::Full } else { barrier }, span)
    }

    fn known_macro(
        &mut self,
        krate: &str,
        name: &str,
        call: &syn::Macro,
        expected: &Ty,
        span: Span,
    ) -> Option<Node> {
        let text = Ty::Primitive("str").borrowed(false);
        let constant = match (krate, name) {
            ("std", "cfg") => Some(Ty::BOOL),
            ("std", "line" | "column") => Some(Ty::Primitive("u32")),
            ("std", "concat" | "stringify" | "env" | "file" | "module_path" | "include_str") => Some(text),
            ("std", "option_env") => Some(Ty::std("Option", vec![text])),
            ("std", "include_bytes") => Some(Ty::Slice(Ty::Primitive("u8").into()).borrowed(false)),
            ("std", "compile_error") => Some(Ty::Never),
            _ => None,
        };
        if let Some(ty) = constant {
            return Some(self.node(Kind::Constant, ty, span));
        }
        if krate == "quote" {
            return self.quotation(name == "quote_spanned", call, span);
        }
        // It may have been imported under another name.
        let mut renamed = call.clone();
        renamed.path = syn::parse_str::<syn::Ident>(name).ok()?.into();
        let arguments = macro_arguments(&renamed)?;
        let expressions = &arguments.expressions;
        let (mut nodes, mut value) = (Vec::new(), None);
        let (leading, ty) = match (krate, name) {
            ("std", "vec") => return self.vector(&arguments, expected, span),
            ("std", "matches") => return self.matches(&arguments),
            ("std", "format") => (0, Ty::std("String", Vec::new())),
            ("std", "format_args") => (0, Ty::std("Arguments", Vec::new())),
            ("std", "panic" | "unreachable" | "todo" | "unimplemented") | ("anyhow", "bail") => {
                (0, Ty::Never)
            }
            ("std", "assert" | "debug_assert") | ("anyhow", "ensure") => {
                nodes.push(self.expression(expressions.first()?, &Ty::BOOL));
                (1, Ty::UNIT)
            }
            ("std", "assert_eq" | "assert_ne" | "debug_assert_eq" | "debug_assert_ne") => {
                // Each side is borrowed, and is shown if the assertion fails.
                let [left, right] = [expressions.first()?, expressions.get(1)?].map(|side| {
                    let side = self.expression(side, &Ty::Unknown);
                    let side = self.borrow(side, false);
                    let kept = self.temporary(side.ty.clone());
                    let shown = self.read(kept, span);
                    nodes.extend([self.bind(kept, side), self.formatting(shown)]);
                    let reference = self.read(kept, span);
                    self.dereference(reference)
                });
                nodes.push(self.compare(left, right, span));
                (2, Ty::UNIT)
            }
            ("std", "write" | "writeln") => {
                let target = self.expression(expressions.first()?, &Ty::Unknown);
                let site = Site { name: "write_fmt".into(), span, ..Site::default() };
                nodes.push(self.method(target, vec![Argument::Ready(Node::unit())], &site, &Ty::Unknown));
                (1, Ty::std("Result", vec![Ty::UNIT, Ty::std("Error", Vec::new())]))
            }
            ("std", "dbg") => {
                let [shown] = &expressions[..] else { return None };
                let shown = self.expression(shown, expected);
                let (kept, ty) = (self.temporary(shown.ty.clone()), shown.ty.clone());
                let place = self.read(kept, span);
                nodes.extend([self.bind(kept, shown), self.formatting(place)]);
                value = Some(self.read(kept, span));
                (1, ty)
            }
            ("anyhow", _) => (0, Ty::named("anyhow::Error", Vec::new())),
            (_, "log_enabled") => (0, Ty::BOOL),
            _ => (0, Ty::UNIT),
        };
        let shown = self.formatted(&arguments, leading);
        if name == "format_args" {
            // They are formatted only when the value is used.
            return Some(self.lazy_formatting(shown, ty, span));
        }
        for place in shown {
            // The error of `anyhow!(error)` is moved, and no more is known of it.
            nodes.push(if krate == "anyhow" && arguments.format.is_none() {
                place
            } else {
                self.formatting(place)
            });
        }
        if name.contains("print") || name == "dbg" || krate == "log" || krate == "tracing" {
            let callees = vec![Callee::Opaque("std::io::stdout".into())];
            nodes.push(self.call_node(
                Call { callees, declaration: None, arguments: Vec::new() },
                Ty::UNIT,
                span,
            ));
        }
        if krate == "anyhow" && name != "anyhow" {
            nodes.push(self.returning(Node::default()));
        }
        nodes.push(value.unwrap_or(Node { span, ..Node::default() }));
        Some(self.sequence(nodes, ty))
    }

    /// `quote!`, as a function of another crate that is given each `#name`. It uses up the iterators among them.
    fn quotation(&mut self, is_spanned: bool, call: &syn::Macro, span: Span) -> Option<Node> {
        let mut arguments = Vec::new();
        if is_spanned {
            let head = |input: ParseStream| Ok((input.parse::<syn::Expr>()?, input.parse::<TokenStream>()?));
            let (first, _) = is_shallow(&call.tokens).then(|| head.parse2(call.tokens.clone()).ok())??;
            arguments.push(self.expression(&first, &Ty::Unknown));
        }
        for (mark, name) in flatten(call.tokens.clone()).iter().tuple_windows() {
            if mark.text == "#" && name.is_word {
                let mut variable = identifier(name.name());
                variable.set_span(name.span);
                let path = syn::ExprPath { attrs: Vec::new(), qself: None, path: variable.into() };
                let place = self.expression(&path.into(), &Ty::Unknown);
                let inner = place.ty.dereferenced();
                let is_unlisted = inner
                    .std_name()
                    .is_some_and(|name| !["String", "Box", "Rc", "Arc", "Cow"].contains(&name))
                    && self.scope.iteration(inner).0 == Iteration::Overloaded;
                let may_be_used_up = matches!(place.ty, Ty::Unknown | Ty::Ref { mutable: true, .. })
                    || is_unlisted
                    || self.scope.iterator_item(inner).is_some();
                arguments.push(if may_be_used_up { place } else { self.borrow(place, false) });
            }
        }
        let ty = self.scope.lower_type(&syn::parse_quote!(::proc_macro2::TokenStream));
        let callees = vec![Callee::Opaque("quote::quote".to_owned())];
        Some(self.call_node(Call { callees, declaration: None, arguments }, ty, span))
    }

    /// The places that a macro formats: its arguments after the first few, and its captures.
    fn formatted(&mut self, arguments: &MacroArguments, leading: usize) -> Vec<Node> {
        let written = arguments.expressions.iter().skip(leading);
        let mut places: Vec<_> =
            written.map(|expression| self.expression(expression, &Ty::Unknown)).collect();
        for (capture, (literal, _)) in arguments.captures.iter().zip(arguments.format.iter().cycle()) {
            let variable = self.variable_named(&capture.name, literal.span());
            let constant = || syn::parse_str::<syn::Expr>(&capture.name).ok();
            let place = variable.or_else(|| Some(self.expression(&constant()?, &Ty::Unknown)));
            places.extend(place.map(|place| Node { span: self.at(literal.span()), ..place }));
        }
        places
    }

    fn formatting(&mut self, place: Node) -> Node {
        let (span, shown) = (place.span, self.borrow(place, false));
        self.listed_call("syntax", "format", vec![shown], &Ty::UNIT, span)
    }

    /// A value that formats some places when it is used.
    fn lazy_formatting(&mut self, places: Vec<Node>, ty: Ty, span: Span) -> Node {
        let closure = self.deferred(&[], &Ty::UNIT, span, |this| {
            let nodes = places.into_iter().map(|place| this.formatting(place)).collect();
            this.sequence(nodes, Ty::UNIT)
        });
        self.sequence(vec![closure], ty)
    }

    fn vector(&mut self, arguments: &MacroArguments, expected: &Ty, span: Span) -> Option<Node> {
        let element = expected.std_arguments("Vec").map_or(Ty::Unknown, |_| expected.argument(0));
        if !arguments.is_repetition {
            return Some(self.list(
                &arguments.expressions,
                element,
                |element| Ty::std("Vec", vec![element]),
                span,
            ));
        }
        let [value, length] = &arguments.expressions[..] else { return None };
        let operands = vec![self.value(value, &element), self.expression(length, &Ty::Unknown)];
        Some(self.listed_call("syntax", "repeat", operands, expected, span))
    }

    fn matches(&mut self, arguments: &MacroArguments) -> Option<Node> {
        let (pattern, guard) = arguments.pattern.as_ref()?;
        let value = self.expression(arguments.expressions.first()?, &Ty::Unknown);
        let outer = self.names.len();
        let parts = self.pattern(pattern, &value.ty);
        let mut nodes = vec![self.matching(value, parts)];
        nodes.extend(guard.as_ref().map(|guard| self.expression(guard, &Ty::BOOL)));
        self.names.truncate(outer);
        Some(self.sequence(nodes, Ty::BOOL))
    }
}

/// Adds the identifiers among some tokens, and the names that their strings would capture.
pub(super) fn identifiers(tokens: TokenStream, names: &mut Vec<(String, proc_macro2::Span)>) {
    for token in tokens {
        match token {
            TokenTree::Ident(name) => names.push((name_of(&name), name.span())),
            TokenTree::Group(group) => descend(|| identifiers(group.stream(), names)),
            TokenTree::Literal(literal) => {
                if let Ok(text) = syn::parse2::<syn::LitStr>(TokenTree::Literal(literal).into()) {
                    names.extend(captures(&text).into_iter().map(|capture| (capture.name, text.span())));
                }
            }
            TokenTree::Punct(_) => {}
        }
    }
}
