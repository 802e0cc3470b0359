//! Spells out `?`, `&&`, `||`, the combinators of `Option` and calls of closures as the branches and blocks that they are.

use itertools::Itertools;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::{BinOp, Expr, Pat, parse_quote};

use super::chains::{MAX_OR_ZERO, TRY_COLLECT, TRY_EACH};
use super::statement::Destination;
use super::variables::{MADE_UP, placeholder};
use super::{Attempt, Body};
use crate::rust::syntax::{bare, lone_name, name_of, untyped, words};
use crate::rust::types::Ty;

/// What the body of a loop does with an item.
pub(super) type Consume<'a> = &'a dyn Fn(TokenStream) -> Option<TokenStream>;

impl Body<'_, '_> {
    /// An expression in plainer words, if it is a `?`, a lazy operator or a known combinator.
    pub(super) fn desugared(
        &mut self,
        expression: &Expr,
        destination: &Destination,
    ) -> Attempt<Option<Expr>> {
        Ok(match expression {
            Expr::Try(tried) if !self.is_entry() => match self.tried_chain(&tried.expr) {
                Some(each) => Some(each),
                None => Some(self.question_mark(tried, destination)?),
            },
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

    /// The loop for `chain?`, if that comes to a `?` on each item.
    fn tried_chain(&mut self, chain: &Expr) -> Option<Expr> {
        let chain @ Expr::MethodCall(call) = bare(chain) else { return None };
        let name = [("try_for_each", TRY_EACH), ("collect", TRY_COLLECT)]
            .into_iter()
            .find(|(own, _)| call.method == own)?
            .1;
        (self.has_traversal(chain) && self.scope.calls_std(chain)).then_some(())?;
        syn::parse2(self.on_iterator(chain, call, name, &Destination::Discard)?).ok()
    }

    pub(super) fn made_up(&self, role: &str, at: &impl quote::ToTokens) -> Ident {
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
    pub(super) fn applied(
        &self,
        function: &Expr,
        arguments: &[TokenStream],
        then: Consume,
    ) -> Option<TokenStream> {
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
}

/// Whether a literal may have another type if this annotation goes.
pub(super) fn may_type_a_literal(ty: &Ty) -> bool {
    ty.any(&|part| matches!(part, Ty::Primitive(name) if name.starts_with(['i', 'u', 'f'])))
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
