//! Spells out chains of iterators as loops, with their exact meaning: an empty float `sum` is `-0.0`,
//! and `max` gives the last of equals and `min` the first.

use itertools::Itertools;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::{Expr, Pat, Stmt, parse_quote};

use super::Body;
use super::desugar::{Consume, may_type_a_literal};
use super::statement::Destination;
use crate::rust::syntax::{bare, block_of, flatten, has_attribute, lone_name, name_of, untyped, words};
use crate::rust::types::Ty;

/// The adapters that become code in the body of the loop.
const ADAPTERS: [&str; 5] = ["map", "filter", "filter_map", "flatten", "copied"];

/// What `.max().unwrap_or(0)` goes by among the methods that end a chain.
pub(super) const MAX_OR_ZERO: &str = "max or zero";

/// The same for `.try_for_each(..)?` and `.collect()?`.
pub(super) const TRY_EACH: &str = "try each";
pub(super) const TRY_COLLECT: &str = "try to collect";

/// Gives the statements that take one item of a chain.
pub(super) type Consumer<'a> = Box<dyn Fn(TokenStream) -> Option<TokenStream> + 'a>;

impl Body<'_, '_> {
    /// The inner call of `items.max().unwrap_or(0)`, if no item is below zero.
    pub(super) fn greatest_or_zero<'e>(
        &self,
        call: &'e syn::ExprMethodCall,
    ) -> Option<&'e syn::ExprMethodCall> {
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
    pub(super) fn on_iterator(
        &mut self,
        whole: &Expr,
        call: &syn::ExprMethodCall,
        name: &str,
        destination: &Destination,
    ) -> Option<TokenStream> {
        let arguments = call.args.iter().collect_vec();
        let [total, next, running] = &["total", "next", "running"].map(|role| self.made_up(role, whole));
        let chain = if name == "extend" { *arguments.first()? } else { &*call.receiver };
        let item = self.scope.item_type(&self.scope.type_of(chain));
        let declared = self.declared_result(call, destination);
        if self.is_order_visible(whole, call, chain) {
            return None;
        }
        let joined = self.joined_lists(chain).filter(|_| name == "collect" && is_list_of(&declared, &item));
        let (chain, lists) = joined.map_or((chain, None), |(source, function)| (source, Some(function)));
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
        let mut is_search = false;
        let (start, result, consume): (TokenStream, TokenStream, Consumer) = match (name, &arguments[..]) {
            ("sum" | "product", []) => {
                let is_written =
                    matches!(destination, Destination::Local(_, written) if *written != Ty::Unknown);
                let start = self.neutral(name, &item, &declared, is_written, total)?;
                let operator = if name == "sum" { quote!(+=) } else { quote!(*=) };
                (start, quote!(#total), Box::new(move |value| Some(quote!(#total #operator #value;))))
            }
            ("count", []) => (
                quote!(let mut #total = 0usize;),
                quote!(#total),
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
                (quote!(let mut #total: Option<#ty> = None;), quote!(#total), Box::new(step))
            }
            (MAX_OR_ZERO, []) => {
                let ty = format_ident!("{}", item.key());
                let step = |value| Some(quote!(#total = #total.max(#value);));
                (quote!(let mut #total: #ty = 0;), quote!(#total), Box::new(step))
            }
            ("fold", [first, function])
                if let Some((pattern, name, step)) = updated_in_place(function, chain) =>
            {
                let step = move |item| given(&step, item, &|own| Some(quote!(#own;)));
                (quote!(let #pattern = #first;), quote!(#name), Box::new(step))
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
                (quote!(let mut #total = #first;), quote!(#total), Box::new(step))
            }
            ("for_each", [function]) => {
                (quote!(), quote!(), Box::new(|value| given(function, value, &|own| Some(quote!(#own;)))))
            }
            (TRY_EACH, [function]) if call.turbofish.is_none() && is_fallible(&self.scope.type_of(whole)) => {
                (quote!(), quote!(), Box::new(|value| given(function, value, &|own| Some(quote!((#own)?;)))))
            }
            (TRY_COLLECT, []) if is_fallible(&item) && collects_fallibly(&item, &declared) => (
                quote!(let mut #total = Vec::new();),
                quote!(#total),
                Box::new(|value| Some(quote!(#total.push((#value)?);))),
            ),
            (TRY_EACH | TRY_COLLECT, _) => return None,
            ("collect", []) if let Some(function) = lists => {
                let append = |own| Some(quote!(#total.extend(#own);));
                let step = move |item| given(function, item, &append);
                (quote!(let mut #total = Vec::new();), quote!(#total), Box::new(step))
            }
            ("collect", []) if is_list_of(&declared, &item) && keeps_types(call, &item, &declared) => (
                quote!(let mut #total = Vec::new();),
                quote!(#total),
                Box::new(|value| Some(quote!(#total.push(#value);))),
            ),
            ("extend", [_])
                if self
                    .scope
                    .type_of(&call.receiver)
                    .peeled()
                    .std_arguments("Vec")
                    .is_some_and(|own| own.first() == Some(&item)) =>
            {
                let list = &call.receiver;
                let step = move |value: TokenStream| Some(quote!({ let #next = #value; #list.push(#next); }));
                (quote!(), quote!(), Box::new(step))
            }
            _ => {
                is_search = true;
                self.search(whole, call, &declared, running)?
            }
        };
        let (source, adapters) = self.split_chain(chain);
        let (pattern, item) = self.item_pattern(source, whole);
        let inner = self.adapted(&adapters, item, &*consume)?;
        drop(consume);
        if !self.iteration(source).is_ok_and(|own| own.is_total() || !is_search) {
            return None;
        }
        let (start, inner) = match is_search {
            true => (quote!(let mut #running = true; #start), quote!(if #running { #inner })),
            false => (start, inner),
        };
        Some(quote!({ #start for #pattern in (#source) { #inner } #result }))
    }

    /// Whether a chain changes something that it has read earlier than its loop would: a variable that
    /// an argument or a `move` closure has copied, or what the source reads before the first value of a `fold`.
    fn is_order_visible(&self, whole: &Expr, call: &syn::ExprMethodCall, chain: &Expr) -> bool {
        let writes = |code: &Expr| {
            let uses = self.scope.effects(code).uses.into_iter();
            uses.filter(|own| own.kind == crate::rust::effects::UseKind::Write).collect_vec()
        };
        let adapters = self.split_chain(chain).1;
        let arguments = adapters.iter().flat_map(|adapter| &adapter.args).chain(&call.args);
        let copied = arguments
            .filter(|argument| {
                matches!(
                    bare(argument),
                    Expr::Path(_) | Expr::Closure(syn::ExprClosure { capture: Some(_), .. })
                )
            })
            .flat_map(|closure| self.scope.effects(closure).variables)
            .collect_vec();
        !copied.is_empty()
            && writes(whole).iter().any(|own| own.is_direct && copied.contains(&own.place.variable))
            || (call.method == "fold" || call.method == "try_fold")
                && call.args.first().is_some_and(|first| !writes(first).is_empty())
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

    /// The two sides of `source.flat_map(function)`, if the function gives a `Vec` of items
    /// that are no references: `extend` could take those for the values behind them.
    fn joined_lists<'e>(&self, chain: &'e Expr) -> Option<(&'e Expr, &'e Expr)> {
        let Expr::MethodCall(call) = bare(chain) else { return None };
        let function =
            call.args.first().filter(|_| call.method == "flat_map" && self.scope.calls_std(chain))?;
        let list = self.scope.type_of(function).call_signature().1;
        let has_copies = words(chain).iter().any(|word| word == "move");
        let is_plain = list.std_name() == Some("Vec")
            && list.is_complete()
            && !matches!(list.argument(0), Ty::Ref { .. });
        (is_plain && !has_copies).then_some((&call.receiver, function))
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
                let (test, rest) = (self.predicate(function, &adapter.receiver, &own)?, rest(quote!(#own))?);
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

/// For `|mut all, item| { ..; all }`: the first parameter, its name, and the closure without either `all`.
/// Nothing if the `chain` before the `fold` has that name too.
fn updated_in_place<'e>(function: &'e Expr, chain: &Expr) -> Option<(&'e Pat, &'e Ident, Expr)> {
    let Expr::Closure(closure) = function else { return None };
    let ((pattern, item), Expr::Block(body)) = (closure.inputs.iter().collect_tuple()?, &*closure.body)
    else {
        return None;
    };
    let Pat::Ident(syn::PatIdent { ident, by_ref: None, mutability: Some(_), subpat: None, .. }) =
        untyped(pattern).0
    else {
        return None;
    };
    let (Stmt::Expr(last, None), statements) = body.block.stmts.split_last()? else { return None };
    let name = name_of(ident);
    let names = |syntax: TokenStream| flatten(syntax).iter().any(|own| own.may_name(&name));
    let may_hide = |statement: &Stmt| match statement {
        Stmt::Local(syn::Local { pat, .. }) => names(quote!(#pat)),
        Stmt::Item(_) | Stmt::Macro(_) => names(quote!(#statement)),
        Stmt::Expr(..) => false,
    };
    let is_plain = body.label.is_none()
        && body.attrs.is_empty()
        && !has_attribute(last)
        && closure.output == syn::ReturnType::Default;
    (is_plain && lone_name(last)? == name && !names(quote!(#chain)) && !statements.iter().any(may_hide))
        .then_some(())?;
    let (inputs, body) = ([item.clone()].into_iter().collect(), Box::new(block_of(statements)));
    Some((pattern, ident, syn::ExprClosure { inputs, body, ..closure.clone() }.into()))
}

/// Whether a type is a `Result` or an `Option` of which all is known.
fn is_fallible(ty: &Ty) -> bool {
    matches!(ty.std_name(), Some("Result" | "Option")) && ty.is_complete()
}

/// Whether a type is a `Result` or an `Option` of a `Vec`, as the items are of its elements.
pub(super) fn collects_fallibly(item: &Ty, declared: &Ty) -> bool {
    is_list_of(&declared.argument(0), &item.argument(0)) && declared.std_name() == item.std_name()
}

/// The user may implement `FromIterator` for a `Vec` of something else.
fn is_list_of(list: &Ty, item: &Ty) -> bool {
    list.std_name() == Some("Vec") && list.argument(0).may_equal(item)
}

/// The loop of a `collect` has no turbofish, so that must not be what gives the items their type.
pub(super) fn keeps_types(call: &syn::ExprMethodCall, item: &Ty, declared: &Ty) -> bool {
    call.turbofish.is_none() || item.is_complete() || !may_type_a_literal(declared)
}
