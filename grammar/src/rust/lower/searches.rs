//! The ends of a chain that may stop before the last item, such as `any` or `try_fold`. Each looks no further than it must.

use itertools::Itertools;
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::{Expr, Pat};

use super::Body;
use super::chains::{Consumer, collects_fallibly, keeps_types};
use super::desugar::Consume;
use super::quote::sees_references;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{Token, flatten, lone_name, name_of};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{ImplId, Owner};

impl Body<'_, '_> {
    /// What stands before the loop, its result, and what it does with an item. It stops by clearing `running`.
    pub(super) fn search<'a>(
        &'a self,
        whole: &Expr,
        call: &'a syn::ExprMethodCall,
        declared: &Ty,
        running: &'a Ident,
    ) -> Option<(TokenStream, TokenStream, Consumer<'a>)> {
        let name = name_of(&call.method);
        let role = match name.as_str() {
            "collect" => "items",
            "position" => "position",
            _ => "total",
        };
        let [found, value, next, total] =
            ["found", "value", "next", role].map(|role| self.made_up(role, whole));
        let item = self.scope.item_type(&self.scope.type_of(&call.receiver));
        let stop = |result: TokenStream| quote!({ #found = #result; #running = false; });
        // Each item goes to `function`, after the `first` arguments, and its result is matched with `arms`.
        let matched = |function: &'a Expr, first: &[TokenStream], arms: Arms| -> Consumer<'a> {
            let (next, arguments) = (next.clone(), [first, &[quote!(#next)]].concat());
            Box::new(move |item| {
                let rest = self.applied(function, &arguments, &*arms as Consume)?;
                Some(quote!({ let #next = #item; #rest }))
            })
        };
        let around = |before: TokenStream, after: TokenStream| -> Arms {
            Box::new(move |own| Some(quote!(#before (#own) #after)))
        };
        (call.turbofish.is_none() || name == "collect").then_some(())?;
        Some(match (name.as_str(), &call.args.iter().collect_vec()[..]) {
            ("any", [function]) => (
                quote!(),
                quote!(!#running),
                matched(function, &[], around(quote!(if), quote!({ #running = false; }))),
            ),
            ("all", [function]) => (
                quote!(),
                quote!(#running),
                matched(function, &[], around(quote!(if !), quote!({ #running = false; }))),
            ),
            ("find_map", [function]) => {
                let arms = around(quote!(if let Some(#value) =), stop(quote!(Some(#value))));
                (quote!(let mut #found = None;), quote!(#found), matched(function, &[], arms))
            }
            ("position", [function]) => {
                let arms = around(quote!(if), quote!({ #running = false; } else { #total += 1; }));
                (
                    quote!(let mut #total = 0usize;),
                    quote!((!#running).then_some(#total)),
                    matched(function, &[], arms),
                )
            }
            ("try_for_each", [function]) if self.scope.type_of(whole).std_name() == Some("Result") => {
                let arms = around(quote!(if let Err(#value) =), stop(quote!(Err(#value))));
                (quote!(let mut #found = Ok(());), quote!(#found), matched(function, &[], arms))
            }
            // A failed call has taken the value so far, which must therefore be `Copy`.
            ("try_fold", [first, function]) if is_scalar(&self.scope.type_of(first)) => {
                let receiver = &call.receiver;
                let one =
                    self.applied(function, &[quote!(#first), quote!(#receiver.next().unwrap())], &Some)?;
                let (start, arms, result) = fallible(
                    &self.scope.type_of(&syn::parse2(one).ok()?),
                    [&found, &value, &total],
                    running,
                    quote!(#total = #value),
                )?;
                let step = matched(function, &[quote!(#total)], around(quote!(match), arms));
                (quote!(let mut #total = #first; #start), result, step)
            }
            ("collect", []) if collects_fallibly(&item, declared) && keeps_types(call, &item, declared) => {
                let (start, arms, result) =
                    fallible(declared, [&found, &value, &total], running, quote!(#total.push(#value)))?;
                (
                    quote!(let mut #total = Vec::new(); #start),
                    result,
                    Box::new(move |item| Some(quote!(match (#item) #arms))),
                )
            }
            _ => return None,
        })
    }

    /// What the predicate of `filter` says of an `item` of an `iterator`.
    pub(super) fn predicate(&self, function: &Expr, iterator: &Expr, item: &Ident) -> Option<TokenStream> {
        let is_shared =
            matches!(self.scope.item_type(&self.scope.type_of(iterator)), Ty::Ref { mutable: false, .. });
        if let Expr::Closure(closure) = function
            && is_shared
        {
            if let Some(Pat::Reference(syn::PatReference { pat, mutability: None, .. })) =
                closure.inputs.first()
                && matches!(**pat, Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. }))
            {
                let inputs = [(**pat).clone()].into_iter().collect();
                return self.applied(
                    &syn::ExprClosure { inputs, ..closure.clone() }.into(),
                    &[quote!(#item)],
                    &Some,
                );
            }
            if self.only_dereferences(closure) {
                return self.applied(function, &[quote!(#item)], &Some);
            }
        }
        self.applied(function, &[quote!(&#item)], &Some)
    }

    /// Whether `std` or the user's crates may give a reference a method of this name.
    fn may_be_of_reference(&self, method: &str) -> bool {
        let workspace = self.scope.workspace();
        let is_for_reference = |block: ImplId| {
            matches!(workspace.self_type(block), Ty::Ref { .. } | Ty::Param { .. } | Ty::Unknown)
        };
        sees_references(method)
            || workspace.functions_named(method).into_iter().any(|own| match workspace[own].owner {
                Some(Owner::Impl(block)) => is_for_reference(block),
                Some(Owner::Trait(id)) => workspace.impls_of(id).into_iter().any(is_for_reference),
                None => false,
            })
    }

    /// Whether a closure does nothing with its parameter for which `&&T` and `&T` differ.
    fn only_dereferences(&self, closure: &syn::ExprClosure) -> bool {
        let Some(Pat::Ident(name)) = closure.inputs.first() else { return false };
        let (name, tokens) = (name_of(&name.ident), flatten(closure.body.to_token_stream()));
        let looks_through = |rest: &[Token]| matches!(rest, [_, dot, member, ..] if dot.text == "." && !self.may_be_of_reference(member.name()));
        let mut coercions = Coercions { scope: &self.scope, name: &name, count: 0 };
        coercions.visit_expr(&closure.body);
        let uses = tokens.iter().positions(|token| token.name() == name);
        uses.filter(|&index| !looks_through(&tokens[index..])).count() == coercions.count
            && !tokens.iter().any(|token| token.may_format(&name))
    }
}

/// Makes statements of the result of a closure.
type Arms = Box<dyn Fn(TokenStream) -> Option<TokenStream>>;

/// Whether a type is primitive, or that of a number literal.
pub(super) fn is_scalar(ty: &Ty) -> bool {
    matches!(ty, Ty::Primitive(_) | Ty::Integer | Ty::Float)
}

/// For items that are `Result`s or `Option`s, as `ty` is: what stands before the loop, the arms of a `match`
/// that stop at a failure and otherwise `keep` the value, and the result.
fn fallible(
    ty: &Ty,
    [found, value, total]: [&Ident; 3],
    running: &Ident,
    keep: TokenStream,
) -> Option<(TokenStream, TokenStream, TokenStream)> {
    match ty.std_name()? {
        "Result" => Some((
            quote!(let mut #found = Ok(());),
            quote!({ Ok(#value) => { #keep; } Err(#value) => { #found = Err(#value); #running = false; } }),
            quote!(match #found { Ok(()) => Ok(#total), Err(#value) => Err(#value) }),
        )),
        "Option" => Some((
            quote!(),
            quote!({ Some(#value) => { #keep; } None => { #running = false; } }),
            quote!(#running.then_some(#total)),
        )),
        _ => None,
    }
}

/// Counts the calls that get a variable where they want a reference to a struct or enum, and so look through it.
struct Coercions<'a, 'w> {
    scope: &'a Scope<'w>,
    name: &'a str,
    count: usize,
}

impl Visit<'_> for Coercions<'_, '_> {
    // In these, a name may be declared anew.
    fn visit_block(&mut self, _: &syn::Block) {}
    fn visit_arm(&mut self, _: &syn::Arm) {}

    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            Expr::Closure(_) | Expr::If(_) | Expr::While(_) => return,
            Expr::Call(call) if let Some(callee) = self.scope.callee(expression) => {
                let workspace = self.scope.workspace();
                let wanted = Scope::at(workspace, workspace.context_of(callee)).parameter_types();
                let is_coerced = |(argument, ty): &(&Expr, Ty)| {
                    lone_name(argument).is_some_and(|own| own == self.name)
                        && matches!(ty, Ty::Ref { mutable: false, target } if matches!(**target, Ty::Adt { .. }))
                };
                // Which `impl` a trait's function is of may depend on the argument.
                if workspace[callee].owner.is_none() {
                    self.count += call.args.iter().zip(wanted).filter(is_coerced).count();
                }
            }
            _ => {}
        }
        visit::visit_expr(self, expression);
    }
}
