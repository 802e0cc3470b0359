//! The parts of variables that some code names, and which of them it needs for itself alone.
//!
//! These are the places that a closure around the code would capture. They cover all that it reads
//! and writes of the variables, so two pieces of code with no conflict can run in either order.

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::{FxHashMap, FxHashSet};
use syn::Expr;

use crate::Span;
use crate::rust::effects::{Effects, UseKind};
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{bare, lone_name, member_name, words};
use crate::rust::types::{Indirection, Projection, Scope, Ty};
use crate::rust::workspace::FnId;

/// A variable, or a field of one.
#[derive(Clone, Debug)]
pub(super) struct Capture {
    pub variable: String,
    pub fields: Vec<String>,
    /// Whether it is written, moved or borrowed with `&mut`.
    pub is_exclusive: bool,
    pub span: Span,
}

impl Capture {
    pub fn name(&self) -> String {
        [&self.variable].into_iter().chain(&self.fields).join(".")
    }

    fn overlaps(&self, variable: &str, fields: &[String]) -> bool {
        self.variable == variable && self.fields.iter().zip(fields).all(|(own, other)| own == other)
    }
}

/// `span` is that of the code.
pub(super) fn captures(scope: &Scope, code: &Expr, effects: &Effects, span: Span) -> Vec<Capture> {
    let mut named = Named { scope, found: Vec::new(), macros: String::new(), span };
    named.visit_expr(code);
    let Named { found: mut captures, macros, .. } = named;
    captures.retain(|capture| effects.variables.contains(&capture.variable));
    let binds_mutably = words(code).iter().tuple_windows().any(|(a, b)| a == "ref" && b == "mut");
    let whole = |variable: &String| Capture {
        variable: variable.clone(),
        fields: Vec::new(),
        is_exclusive: binds_mutably,
        span,
    };
    for variable in &effects.variables {
        if binds_mutably || macros.contains(variable) || captures.iter().all(|own| own.variable != *variable)
        {
            captures.push(whole(variable));
        }
    }
    for used in &effects.uses {
        let variable = &used.place.variable;
        let ty = scope.variable(variable).map(|ty| scope.type_around(ty, &used.place.projections));
        let is_copied = || ty.is_some_and(|ty| scope.is_copy(&ty) == Some(true));
        if used.kind == UseKind::Write || used.kind == UseKind::Move && !is_copied() {
            let fields = used.place.projections.iter().map_while(|projection| match projection {
                Projection::Field(name) => Some(name.clone()),
                Projection::Variant(_) | Projection::Element => None,
            });
            let fields = fields.collect_vec();
            if !captures.iter().any(|own| own.overlaps(variable, &fields)) {
                captures.push(whole(variable));
            }
            for capture in captures.iter_mut().filter(|own| own.overlaps(variable, &fields)) {
                (capture.is_exclusive, capture.span) = (true, used.span);
            }
        }
    }
    captures
}

/// Finds the longest chains of fields that start at a variable.
struct Named<'a, 'w> {
    scope: &'a Scope<'w>,
    found: Vec<Capture>,
    /// The arguments of its macros, which may name any part of a variable.
    macros: String,
    span: Span,
}

impl Named<'_, '_> {
    fn note(&mut self, expression: &Expr, is_borrowed_mutably: bool) {
        let Some((variable, members)) = field_chain(expression) else {
            return match bare(expression) {
                Expr::Field(syn::ExprField { base: inner, .. })
                | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. }) => {
                    self.note(inner, is_borrowed_mutably)
                }
                Expr::Index(element) => {
                    self.note(&element.expr, is_borrowed_mutably);
                    self.visit_expr(&element.index);
                }
                other => self.visit_expr(other),
            };
        };
        let mut ty = self.scope.variable(&variable).cloned().unwrap_or_default();
        let fields = members.into_iter().map_while(|member| {
            let field = self.scope.field(&ty, member).filter(|own| own.through != Indirection::Overloaded)?;
            ty = field.ty;
            Some(member_name(member))
        });
        let fields = fields.collect();
        let is_exclusive = is_borrowed_mutably || matches!(ty, Ty::Ref { mutable: true, .. });
        self.found.push(Capture { variable, fields, is_exclusive, span: self.span });
    }
}

impl Visit<'_> for Named<'_, '_> {
    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            _ if field_chain(expression).is_some() => self.note(expression, false),
            Expr::Reference(borrow) => self.note(&borrow.expr, borrow.mutability.is_some()),
            Expr::MethodCall(call) => {
                let receiver = |callee: FnId| self.scope.workspace()[callee].signature().receiver();
                let is_mutable = match self.scope.callee(expression).and_then(receiver) {
                    Some(own) => matches!(&*own.ty, syn::Type::Reference(to) if to.mutability.is_some()),
                    None => call.method.to_string().ends_with("_mut"),
                };
                self.note(&call.receiver, is_mutable);
                call.args.iter().for_each(|argument| self.visit_expr(argument));
            }
            _ => visit::visit_expr(self, expression),
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.macros += &call.tokens.to_string();
    }
}

/// The variable and the fields of `a.b.c`.
pub(super) fn field_chain(expression: &Expr) -> Option<(String, Vec<&syn::Member>)> {
    let Expr::Field(field) = bare(expression) else {
        return Some((lone_name(bare(expression))?, Vec::new()));
    };
    let (variable, mut members) = field_chain(&field.base)?;
    members.push(&field.member);
    Some((variable, members))
}

/// What the variables of one function may have been borrowed from, by name.
///
/// Two that are used side by side, and of which neither comes from the other, are apart: the borrow
/// checker has seen to that. It would also reject a fork that a gap in this table lets through.
#[derive(Default)]
pub(super) struct Lenders {
    sources: FxHashMap<String, Vec<(String, Vec<String>)>>,
    /// Before edition 2021, a closure captures whole variables.
    is_coarse: bool,
}

impl Lenders {
    pub fn of(body: &syn::Block, edition: u16) -> Self {
        let mut lenders = Lenders { is_coarse: edition < 2021, ..Lenders::default() };
        lenders.visit_block(body);
        lenders
    }

    /// Two captures, one of each list, that cannot be held at once.
    pub fn conflict<'c>(
        &self,
        scope: &Scope,
        [first, second]: [&'c [Capture]; 2],
    ) -> Option<[&'c Capture; 2]> {
        let mut pairs = first.iter().cartesian_product(second).map(|(a, b)| [a, b]);
        pairs.find(|[a, b]| {
            (a.is_exclusive || b.is_exclusive)
                && (self.meets(a, &b.variable, &b.fields)
                    || self.lends(scope, a, b)
                    || self.lends(scope, b, a))
        })
    }

    fn meets(&self, capture: &Capture, variable: &str, fields: &[String]) -> bool {
        capture.overlaps(variable, if self.is_coarse { &[] } else { fields })
    }

    fn lends(&self, scope: &Scope, lender: &Capture, borrower: &Capture) -> bool {
        let mut pending = vec![&borrower.variable];
        let mut seen = FxHashSet::from_iter([&borrower.variable]);
        while let Some(name) = pending.pop() {
            let may_borrow = scope.variable(name).is_none_or(|ty| scope.may_hold_reference(ty));
            for (variable, fields) in self.sources.get(name).into_iter().flatten().filter(|_| may_borrow) {
                if *variable != borrower.variable && self.meets(lender, variable, fields) {
                    return true;
                }
                pending.extend(seen.insert(variable).then_some(variable));
            }
        }
        false
    }

    fn bind(&mut self, pattern: &impl ToTokens, value: &Expr) {
        let mut chains = Chains(Vec::new());
        chains.visit_expr(value);
        for name in words(pattern) {
            self.sources.entry(name).or_default().extend(chains.0.iter().cloned());
        }
    }
}

impl Visit<'_> for Lenders {
    fn visit_local(&mut self, local: &syn::Local) {
        local.init.iter().for_each(|init| self.bind(&local.pat, &init.expr));
        visit::visit_local(self, local);
    }

    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            Expr::Let(test) => self.bind(&test.pat, &test.expr),
            // What is stored in a field is mostly a copy.
            Expr::Assign(set)
                if lone_name(&set.left).is_some() || matches!(bare(&set.right), Expr::Reference(_)) =>
            {
                self.bind(&set.left, &set.right)
            }
            Expr::ForLoop(each) => self.bind(&each.pat, &each.expr),
            Expr::Match(branch) => branch.arms.iter().for_each(|arm| self.bind(&arm.pat, &branch.expr)),
            _ => {}
        }
        visit::visit_expr(self, expression);
    }
}

struct Chains(Vec<(String, Vec<String>)>);

impl Visit<'_> for Chains {
    fn visit_expr(&mut self, expression: &Expr) {
        match field_chain(expression) {
            Some((variable, members)) => {
                self.0.push((variable, members.into_iter().map(member_name).collect()))
            }
            None => visit::visit_expr(self, expression),
        }
    }
}
