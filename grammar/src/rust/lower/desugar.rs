//! Spells out the combinators of `std` as the loops and branches that they are.
//!
//! Each rewrite keeps the exact meaning: an empty float `sum` is `-0.0`, `max` gives the last of
//! equals and `min` the first, and `any` looks no further than it must.

use itertools::Itertools;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::{BinOp, Expr, Pat, parse_quote};

use super::quote::sees_references;
use super::statement::Destination;
use super::variables::{MADE_UP, placeholder};
use super::{Attempt, Body};
use crate::rust::syntax::{Token, bare, flatten, lone_name, name_of, untyped, words};
use crate::rust::types::Ty;

/// The adapters that become code in the body of the loop.
const ADAPTERS: [&str; 5] = ["map", "filter", "filter_map", "flatten", "copied"];

/// What `.max().unwrap_or(0)` goes by among the methods that end a chain.
const MAX_OR_ZERO: &str = "max or zero";

/// What the body of a loop does with an item.
type Consume<'a> = &'a dyn Fn(TokenStream) -> Option<TokenStream>;

/// Gives the statements that take one item of a chain.
type Consumer<'a> = Box<dyn Fn(TokenStream) -> Option<TokenStream> + 'a>;

impl Body<'_, '_> {
    /// An expression in plainer words, if it is a `?`, a lazy operator or a known combinator.
    pub(super) fn desugared(
        &mut self,
        expression: &Expr,
        destination: &Destination,
    ) -> Attempt<Option<Expr>> {
        Ok(match expression {
            Expr::Try(tried) if !self.is_entry() => Some(self.question_mark(tried, destination)?),
            Expr::Binary(syn::ExprBinary {
                op: op @ (BinOp::And(_) | BinOp::Or(_)), left, right, ..
            }) => Some(match op {
                BinOp::And(_) => parse_quote!(if (#left) { #right } else { false }),
                _ => parse_quote!(if (#left) { true } else { #right }),
            }),
            Expr::MethodCall(call) if self.scope.calls_std(expression) => {
                let receiver = self.scope.type_of(&call.receiver);
                let plain = match receiver.std_arguments("Option") {
                    Some(_) => match self.greatest_or_zero(call) {
                        Some(max) => self.on_iterator(bare(&call.receiver), max, MAX_OR_ZERO, destination),
                        None => self.on_option(call),
                    },
                    None => self.on_iterator(expression, call, &name_of(&call.method), destination),
                };
                plain.and_then(|plain| syn::parse2(plain).ok())
            }
            _ => None,
        })
    }

    fn made_up(&self, role: &str, at: &impl quote::ToTokens) -> Ident {
        let span = self.span(at);
        format_ident!("{MADE_UP}{role}_{}_{}", span.start, span.end)
    }

    fn question_mark(&mut self, tried: &syn::ExprTry, destination: &Destination) -> Attempt<Expr> {
        let (inner, own, returned) = (&tried.expr, self.scope.type_of(&tried.expr), self.scope.result_type());
        let (value, error) = (self.made_up("value", tried), self.made_up("error", tried));
        let is_unused = *destination == Destination::Discard;
        let constructor = if let Expr::Call(call) = bare(inner) { bare(&call.func) } else { bare(inner) };
        if is_unused
            && matches!(constructor, Expr::Path(own) if self.is_std_variant(&own.path, &["Err", "None"]))
        {
            return self.unread(tried, "only this `?` gives its operand a type");
        }
        if returned.std_arguments("Option").is_some() {
            return Ok(if is_unused {
                parse_quote!(if let None = (#inner) { return None; })
            } else {
                parse_quote!(match (#inner) { Some(#value) => #value, None => return None })
            });
        }
        let Some(wanted) = returned.std_arguments("Result") else {
            return self.unread(tried, "this `?` is neither on a `Result` nor on an `Option`");
        };
        let given = own.std_arguments("Result").and_then(|own| own.get(1));
        let is_same = given.is_some_and(|given| given.is_complete() && Some(given) == wanted.get(1));
        let converted = if is_same { quote!(Err(#error)) } else { quote!(Err(From::from(#error))) };
        Ok(if is_unused {
            parse_quote!(if let Err(#error) = (#inner) { return #converted; })
        } else {
            parse_quote!(match (#inner) { Ok(#value) => #value, Err(#error) => return #converted })
        })
    }

    /// `function(arguments)`, with a closure's body in the place of the call. The closure's variables
    /// are in scope in what `then` makes of its value, so `then` must name nothing of the user's.
    fn applied(&self, function: &Expr, arguments: &[TokenStream], then: Consume) -> Option<TokenStream> {
        match bare(function) {
            // To call a closure, its variable may have to be `mut`.
            Expr::Path(_)
                if lone_name(function)
                    .and_then(|name| self.scope.variable(&name).cloned())
                    .is_some_and(|ty| !matches!(ty, Ty::Ref { .. } | Ty::FnPointer(_))) =>
            {
                None
            }
            Expr::Path(_) => then(quote!(#function(#(#arguments),*))),
            Expr::Closure(closure)
                if closure.inputs.len() == arguments.len() && closure.output == syn::ReturnType::Default =>
            {
                let body = &closure.body;
                let effects = self.scope.effects(body);
                let is_copied = closure.capture.is_some()
                    && effects
                        .uses
                        .iter()
                        .any(|own| own.kind == crate::rust::effects::UseKind::Write && own.is_direct);
                let rest = then(quote!(#body)).filter(|_| !effects.exits.returns && !is_copied)?;
                let lets =
                    closure.inputs.iter().zip(arguments).map(|(input, argument)| match untyped(input) {
                        (pattern, Some(ty)) if may_type_a_literal(&self.scope.lower_type(ty)) => {
                            quote!(let #pattern: #ty = #argument;)
                        }
                        (pattern, _) => bound_apart(pattern, argument),
                    });
                Some(quote!({ #(#lets)* #rest }))
            }
            _ => None,
        }
    }

    fn on_option(&mut self, call: &syn::ExprMethodCall) -> Option<TokenStream> {
        let (name, arguments) = (name_of(&call.method), call.args.iter().collect_vec());
        let mapped = match bare(&call.receiver) {
            Expr::MethodCall(inner)
                if inner.method == "map"
                    && self.scope.calls_std(&call.receiver)
                    && self.scope.type_of(&inner.receiver).std_arguments("Option").is_some() =>
            {
                inner.args.first().map(|function| (&*inner.receiver, function))
            }
            _ => None,
        };
        let lazily = |body: &Self, function: &Expr| body.applied(function, &[], &Some);
        let eagerly = |body: &mut Self, value: &Expr| body.pure(value).map(|_| quote!(#value));
        let ((option, function), otherwise) = match (name.as_str(), &arguments[..]) {
            ("map_or", [default, function]) => ((&*call.receiver, *function), eagerly(self, default)?),
            ("map_or_else", [default, function]) => ((&*call.receiver, *function), lazily(self, default)?),
            ("is_some_and", [function]) => ((&*call.receiver, *function), quote!(false)),
            ("is_none_or", [function]) => ((&*call.receiver, *function), quote!(true)),
            ("and_then" | "map", [function]) => ((&*call.receiver, *function), quote!(None)),
            ("unwrap_or", [default]) => (mapped?, eagerly(self, default)?),
            ("unwrap_or_else", [default]) => (mapped?, lazily(self, default)?),
            ("unwrap_or_default", []) => {
                let ty = self.scope.type_of(&Expr::MethodCall(call.clone()));
                let zero = placeholder(&ty)
                    .filter(|_| ty != Ty::Primitive("char") && !matches!(ty, Ty::Tuple(_)))?;
                (mapped?, quote!(#zero))
            }
            _ => return None,
        };
        let item = self.made_up("item", call);
        let wrapped = |value: TokenStream| Some(if name == "map" { quote!(Some(#value)) } else { value });
        let then = self.applied(function, &[quote!(#item)], &wrapped)?;
        Some(quote!(match (#option) { Some(#item) => #then, None => #otherwise }))
    }

    /// The inner call of `items.max().unwrap_or(0)`, if no item is below zero.
    fn greatest_or_zero<'e>(&self, call: &'e syn::ExprMethodCall) -> Option<&'e syn::ExprMethodCall> {
        let inner @ Expr::MethodCall(max) = bare(&call.receiver) else { return None };
        let is_zero = match &call.args.iter().collect_vec()[..] {
            [] => call.method == "unwrap_or_default",
            [default] => call.method == "unwrap_or" && quote!(#default).to_string() == "0",
            _ => false,
        };
        let item = || self.scope.item_type(&self.scope.type_of(&max.receiver));
        let is_max = is_zero && max.method == "max" && max.args.is_empty() && self.scope.calls_std(inner);
        (is_max && matches!(item(), Ty::Primitive(ty) if ty.starts_with('u'))).then_some(max)
    }

    /// A chain as a loop. `name` says what its last call makes of the items.
    fn on_iterator(
        &mut self,
        whole: &Expr,
        call: &syn::ExprMethodCall,
        name: &str,
        destination: &Destination,
    ) -> Option<TokenStream> {
        let arguments = call.args.iter().collect_vec();
        let (total, next) = (&self.made_up("total", whole), &self.made_up("next", whole));
        let (found, value) = (&self.made_up("found", whole), &self.made_up("value", whole));
        let chain = if name == "extend" { *arguments.first()? } else { &*call.receiver };
        let item = self.scope.item_type(&self.scope.type_of(chain));
        let declared = self.declared_result(call, destination);
        if self.is_order_visible(whole, call, chain) {
            return None;
        }
        // The loop names the list once for each item, where the call evaluates it once.
        if name == "extend" && self.place(&call.receiver).is_none() {
            return None;
        }
        let bound = |value: TokenStream, rest: Option<TokenStream>| {
            rest.map(|rest| quote!({ let #next = #value; #rest }))
        };
        let given = |function: &Expr, value: TokenStream, then: Consume| {
            bound(value, self.applied(function, &[quote!(#next)], then))
        };
        let (start, result, stops, consume): (TokenStream, TokenStream, bool, Consumer) =
            match (name, &arguments[..]) {
                ("sum" | "product", []) => {
                    let is_written =
                        matches!(destination, Destination::Local(_, written) if *written != Ty::Unknown);
                    let start = self.neutral(name, &item, &declared, is_written, total)?;
                    let operator = if name == "sum" { quote!(+=) } else { quote!(*=) };
                    (
                        start,
                        quote!(#total),
                        false,
                        Box::new(move |value| Some(quote!(#total #operator #value;))),
                    )
                }
                ("count", []) => (
                    quote!(let mut #total = 0usize;),
                    quote!(#total),
                    false,
                    Box::new(|value| bound(value, Some(quote!(#total += 1;)))),
                ),
                ("max" | "min", []) => {
                    let Ty::Primitive(ty) = item else { return None };
                    let ty = format_ident!("{ty}");
                    let step = move |value: TokenStream| match name {
                        "max" => Some(quote!(#total = #total.max(Some(#value));)),
                        _ => bound(
                            value,
                            Some(quote!(#total = Some(#total.map_or(#next, |least| least.min(#next)));)),
                        ),
                    };
                    (quote!(let mut #total: Option<#ty> = None;), quote!(#total), false, Box::new(step))
                }
                (MAX_OR_ZERO, []) => {
                    let ty = format_ident!("{}", item.key());
                    let step = |value| Some(quote!(#total = #total.max(#value);));
                    (quote!(let mut #total: #ty = 0;), quote!(#total), false, Box::new(step))
                }
                ("fold", [first, function]) => {
                    let step = |value| {
                        bound(
                            value,
                            self.applied(function, &[quote!(#total), quote!(#next)], &|own| {
                                Some(quote!(#total = #own;))
                            }),
                        )
                    };
                    (quote!(let mut #total = #first;), quote!(#total), false, Box::new(step))
                }
                ("for_each", [function]) => (
                    quote!(),
                    quote!(),
                    false,
                    Box::new(|value| given(function, value, &|own| Some(quote!(#own;)))),
                ),
                ("any", [function]) => {
                    let step =
                        |value| given(function, value, &|own| Some(quote!(if (#own) { #total = false; })));
                    (quote!(let mut #total = true;), quote!(!#total), true, Box::new(step))
                }
                ("all", [function]) => {
                    let step =
                        |value| given(function, value, &|own| Some(quote!(if !(#own) { #total = false; })));
                    (quote!(let mut #total = true;), quote!(#total), true, Box::new(step))
                }
                ("find_map", [function]) if call.turbofish.is_none() => {
                    let keep = |own| {
                        Some(quote!(if let Some(#value) = (#own) { #found = Some(#value); #total = false; }))
                    };
                    let step = move |item| given(function, item, &keep);
                    (
                        quote!(let mut #total = true; let mut #found = None;),
                        quote!(#found),
                        true,
                        Box::new(step),
                    )
                }
                // The loop has no turbofish, so that must not be what gives the items their type.
                ("collect", [])
                    if declared.std_arguments("Vec").is_some()
                        && (call.turbofish.is_none()
                            || item.is_complete()
                            || !may_type_a_literal(&declared)) =>
                {
                    (
                        quote!(let mut #total = Vec::new();),
                        quote!(#total),
                        false,
                        Box::new(|value| Some(quote!(#total.push(#value);))),
                    )
                }
                ("extend", [_])
                    if self
                        .scope
                        .type_of(&call.receiver)
                        .peeled()
                        .std_arguments("Vec")
                        .is_some_and(|own| own.first() == Some(&item)) =>
                {
                    let list = &call.receiver;
                    let step =
                        move |value: TokenStream| Some(quote!({ let #next = #value; #list.push(#next); }));
                    (quote!(), quote!(), false, Box::new(step))
                }
                _ => return None,
            };
        let (source, adapters) = self.split_chain(chain);
        let (pattern, item) = self.item_pattern(source, whole);
        let inner = self.adapted(&adapters, item, &*consume)?;
        drop(consume);
        if !self.iteration(source).is_ok_and(|own| own.is_total() || !stops) {
            return None;
        }
        let inner = if stops { quote!(if #total { #inner }) } else { inner };
        Some(quote!({ #start for #pattern in (#source) { #inner } #result }))
    }

    /// Whether a chain changes something that it has read earlier than its loop would: a variable that
    /// a `move` closure has copied, or what the source reads before the first value of a `fold`.
    fn is_order_visible(&self, whole: &Expr, call: &syn::ExprMethodCall, chain: &Expr) -> bool {
        let writes = |code: &Expr| {
            let uses = self.scope.effects(code).uses.into_iter();
            uses.filter(|own| own.kind == crate::rust::effects::UseKind::Write).collect_vec()
        };
        let adapters = self.split_chain(chain).1;
        let arguments = adapters.iter().flat_map(|adapter| &adapter.args).chain(&call.args);
        let copied = arguments
            .filter(|argument| matches!(bare(argument), Expr::Closure(own) if own.capture.is_some()))
            .flat_map(|closure| self.scope.effects(closure).variables)
            .collect_vec();
        !copied.is_empty()
            && writes(whole).iter().any(|own| own.is_direct && copied.contains(&own.place.variable))
            || call.method == "fold" && call.args.first().is_some_and(|first| !writes(first).is_empty())
    }

    /// The type that a turbofish, or the place where the value goes, asks for.
    fn declared_result(&self, call: &syn::ExprMethodCall, destination: &Destination) -> Ty {
        match (call.turbofish.as_ref().and_then(|types| types.args.first()), destination) {
            (Some(syn::GenericArgument::Type(ty)), _) => self.scope.lower_type(ty),
            (_, Destination::Local(_, declared)) => declared.clone(),
            (_, Destination::Return) => self.scope.result_type(),
            _ => Ty::Unknown,
        }
    }

    /// Declares the accumulator of a sum or product of numbers.
    fn neutral(
        &self,
        name: &str,
        item: &Ty,
        declared: &Ty,
        is_written: bool,
        total: &Ident,
    ) -> Option<TokenStream> {
        let has_own_sums = self.scope.workspace().has_own_sums();
        (item.dereferenced().is_primitive() || *item.dereferenced() == Ty::Unknown && !has_own_sums)
            .then_some(())?;
        let is_guessed = *declared == Ty::Unknown && !has_own_sums;
        let Ty::Primitive(ty) = (if is_guessed { item.peeled() } else { declared }) else { return None };
        let neutral = match (name, ty.starts_with('f')) {
            ("sum", true) => quote!(-0.0),
            ("sum", false) => quote!(0),
            (_, true) => quote!(1.0),
            (_, false) => quote!(1),
        };
        let annotation =
            (is_written || *item != Ty::Primitive(ty)).then(|| format_ident!("{ty}")).into_iter();
        Some(quote!(let mut #total #(: #annotation)* = #neutral;))
    }

    /// The iterator that a chain starts from, and the adapters after it.
    fn split_chain<'e>(&self, chain: &'e Expr) -> (&'e Expr, Vec<&'e syn::ExprMethodCall>) {
        match bare(chain) {
            whole @ Expr::MethodCall(call)
                if ADAPTERS.iter().any(|name| call.method == name)
                    && self.scope.calls_std(whole)
                    && matches!(self.scope.type_of(whole), Ty::Iterator { .. }) =>
            {
                let (source, mut adapters) = self.split_chain(&call.receiver);
                adapters.push(call);
                (source, adapters)
            }
            source => (source, Vec::new()),
        }
    }

    /// A pattern for the items of an iterator, with a name for each part of a pair, and the same as a value.
    fn item_pattern(&self, source: &Expr, whole: &Expr) -> (Pat, TokenStream) {
        fn parts(ty: &Ty, name: String) -> TokenStream {
            let Ty::Tuple(pair) = ty else {
                return quote::ToTokens::to_token_stream(&format_ident!("{name}"));
            };
            let parts = pair.iter().enumerate().map(|(index, part)| parts(part, format!("{name}_{index}")));
            quote!((#(#parts),*))
        }
        let item = parts(
            &self.scope.item_type(&self.scope.type_of(source)),
            self.made_up("item", whole).to_string(),
        );
        (parse_quote!(#item), item)
    }

    /// The body of the loop, for one item.
    fn adapted(
        &self,
        adapters: &[&syn::ExprMethodCall],
        item: TokenStream,
        consume: Consume,
    ) -> Option<TokenStream> {
        let Some((adapter, later)) = adapters.split_first() else { return consume(item) };
        let (own, next) = (self.made_up("own", &adapter.method), self.made_up("inner", &adapter.method));
        let rest = |value: TokenStream| self.adapted(later, value, consume);
        let value = |function: &Expr, argument: TokenStream| self.applied(function, &[argument], &Some);
        let is_option = |ty: Ty| ty.peeled().std_arguments("Option").is_some();
        Some(match (name_of(&adapter.method).as_str(), adapter.args.first()) {
            ("map", Some(function)) => rest(value(function, item)?)?,
            ("copied", None) => rest(quote!(*#item))?,
            ("filter", Some(function)) => {
                let is_shared = matches!(
                    self.scope.item_type(&self.scope.type_of(&adapter.receiver)),
                    Ty::Ref { mutable: false, .. }
                );
                let argument =
                    if is_shared && only_dereferences(function) { quote!(#own) } else { quote!(&#own) };
                let (test, rest) = (value(function, argument)?, rest(quote!(#own))?);
                quote!({ let #own = #item; if (#test) { #rest } })
            }
            ("filter_map", Some(function)) => {
                let (option, rest) = (value(function, item)?, rest(quote!(#next))?);
                quote!(if let Some(#next) = (#option) { #rest })
            }
            ("flatten", None) if is_option(self.scope.item_type(&self.scope.type_of(&adapter.receiver))) => {
                let rest = rest(quote!(#next))?;
                quote!(if let Some(#next) = (#item) { #rest })
            }
            _ => return None,
        })
    }
}

/// Whether a literal may have another type if this annotation goes. One that names a node is left out.
fn may_type_a_literal(ty: &Ty) -> bool {
    ty.any(&|part| matches!(part, Ty::Primitive(name) if name.starts_with(['i', 'u', 'f'])))
        && !ty.any(&|part| matches!(part, Ty::Adt { .. }))
}

/// `let pattern = value;`, part by part where both are tuples. The value names nothing of the user's.
fn bound_apart(pattern: &Pat, value: &TokenStream) -> TokenStream {
    match (pattern, syn::parse2::<syn::ExprTuple>(value.clone())) {
        (Pat::Tuple(parts), Ok(values))
            if parts.elems.len() == values.elems.len()
                && !parts.elems.iter().any(|part| matches!(part, Pat::Rest(_)))
                && words(value).iter().all(|word| word.starts_with(MADE_UP)) =>
        {
            parts
                .elems
                .iter()
                .zip(&values.elems)
                .map(|(part, value)| bound_apart(part, &quote!(#value)))
                .collect()
        }
        (Pat::Wild(_), _)
            if words(value).iter().all(|word| word.starts_with(MADE_UP))
                && !value.to_string().contains('(') =>
        {
            quote!()
        }
        _ => quote!(let #pattern = #value;),
    }
}

/// Whether a closure does nothing with its parameter for which `&&T` and `&T` differ.
fn only_dereferences(function: &Expr) -> bool {
    let Expr::Closure(closure) = function else { return false };
    let Some(Pat::Ident(name)) = closure.inputs.first() else { return false };
    let tokens = flatten(quote::ToTokens::to_token_stream(&closure.body));
    let looks_through = |rest: &[Token]| matches!(rest, [_, dot, member, ..] if dot.text == "." && !sees_references(&member.text));
    tokens.iter().positions(|token| name.ident == token.text).all(|index| looks_through(&tokens[index..]))
        && !tokens.iter().any(|token| token.may_format(&name_of(&name.ident)))
}
