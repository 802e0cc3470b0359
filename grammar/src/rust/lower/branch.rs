//! Lowers `if` and `match`: to an `If` on flags, to a `Match` on a node, or to one with an opaque test.

use itertools::Itertools;
use syn::{BinOp, Expr, Pat, UnOp, parse_quote};

use super::quote::{ARM, Quoter};
use super::statement::Destination;
use super::tables::Segment;
use super::template::{Form, Kind};
use super::{Attempt, Body, block, collection};
use crate::edit::locals_assigned;
use crate::rust::syntax::{bare, block_of, flatten, lone_name};
use crate::rust::types::Ty;
use crate::{
    Case, Comparison, Condition, Literal, LocalId, Match, Path, Span, Statement, StatementKind, ValueKind,
};

/// One arm of a `match`, or one branch of an `if let`.
#[derive(Clone)]
pub(super) struct Arm {
    pub attributes: Vec<syn::Attribute>,
    pub pattern: Pat,
    pub guard: Option<Expr>,
    pub body: Expr,
}

impl Body<'_, '_> {
    pub(super) fn if_expression(
        &mut self,
        branch: &syn::ExprIf,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let then =
            Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block: branch.then_branch.clone() });
        let otherwise =
            branch.else_branch.as_ref().map_or_else(|| block_of(&[]), |(_, other)| (**other).clone());
        let (keyword, condition) = (&branch.if_token, &branch.cond);
        let span = self.span(&quote::quote!(#keyword #condition));
        if let Some(condition) = self.flags(&branch.cond) {
            let [then, otherwise] =
                [self.arm_body(&then, destination)?, self.arm_body(&otherwise, destination)?];
            let otherwise = (!otherwise.is_empty()).then(|| block(otherwise));
            return self.emit(StatementKind::If(condition, block(then), otherwise), span, out);
        }
        match bare(&branch.cond) {
            Expr::Let(test) => {
                let arm =
                    |pattern: Pat, body: Expr| Arm { attributes: Vec::new(), pattern, guard: None, body };
                let arms = [arm((*test.pat).clone(), then), arm(parse_quote!(_), otherwise)];
                self.branch(&test.expr, &arms, true, span, destination, out)
            }
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_), left, right, .. })
                if has_let(&branch.cond) || branch.else_branch.is_none() && self.flags(left).is_some() =>
            {
                if self.hides_a_name_of(left, &otherwise) {
                    return self.unread(left, "the `else` uses a name that this pattern hides");
                }
                self.expression(
                    &parse_quote!(if #left { if #right #then else #otherwise } else #otherwise),
                    destination,
                    out,
                )
            }
            condition => self.condition(condition, [then, otherwise], span, destination, out),
        }
    }

    /// Whether a `let` in a chain of tests binds a name that some other code uses.
    fn hides_a_name_of(&self, tests: &Expr, code: &Expr) -> bool {
        match tests {
            Expr::Binary(both) => [&both.left, &both.right].iter().any(|own| self.hides_a_name_of(own, code)),
            Expr::Let(test) => {
                let tokens = flatten(quote::quote!(#code));
                self.scope
                    .pattern(&test.pat, &Ty::Unknown)
                    .iter()
                    .any(|bound| tokens.iter().any(|own| own.may_name(&bound.name)))
            }
            _ => false,
        }
    }

    pub(super) fn match_expression(
        &mut self,
        branch: &syn::ExprMatch,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let arm = |arm: &syn::Arm| Arm {
            attributes: arm.attrs.clone(),
            pattern: arm.pat.clone(),
            guard: arm.guard.as_ref().map(|(_, guard)| (**guard).clone()),
            body: (*arm.body).clone(),
        };
        let (keyword, scrutinee) = (&branch.match_token, &branch.expr);
        let span = self.span(&quote::quote!(#keyword #scrutinee));
        self.branch(&branch.expr, &branch.arms.iter().map(arm).collect_vec(), false, span, destination, out)
    }

    /// A condition that is made of `bool` locals alone.
    pub(super) fn flags(&mut self, condition: &Expr) -> Option<Condition> {
        Some(match bare(condition) {
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => {
                Condition::Not(self.flags(expr)?.into())
            }
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_), left, right, .. }) => {
                Condition::And(self.flags(left)?.into(), self.flags(right)?.into())
            }
            Expr::Binary(syn::ExprBinary { op: BinOp::Or(_), left, right, .. }) => {
                Condition::Or(self.flags(left)?.into(), self.flags(right)?.into())
            }
            name => {
                let variable = self.variable(&lone_name(name)?)?;
                let own = &self.variables[variable];
                let local =
                    own.local.filter(|_| own.place.form == Form::Place && own.place.ty == Ty::BOOL)?;
                self.is_set(local)
            }
        })
    }

    pub(super) fn is_set(&self, flag: crate::LocalId) -> Condition {
        Condition::Compare(Comparison::NotEqual, self.read(flag), Literal::Int(0).into())
    }

    pub(super) fn arm_body(&mut self, body: &Expr, destination: &Destination) -> Attempt<Vec<Statement>> {
        let mut statements = Vec::new();
        self.scoped(|inner| inner.expression(body, destination, &mut statements))?;
        Ok(statements)
    }

    fn condition(
        &mut self,
        condition: &Expr,
        bodies: [Expr; 2],
        span: Span,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let [then, otherwise] = bodies;
        if let Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) = condition
            && matches!(self.scope.type_of(expr), Ty::Primitive("bool") | Ty::Unknown)
        {
            return self.condition(bare(expr), [otherwise, then], span, destination, out);
        }
        if self.needs_lifting(condition) {
            let flag = self.temporary(Ty::BOOL);
            self.expression(condition, &Destination::Local(flag, Ty::BOOL), out)?;
            let [then, otherwise] =
                [self.arm_body(&then, destination)?, self.arm_body(&otherwise, destination)?];
            return self.emit(
                StatementKind::If(self.is_set(flag), block(then), Some(block(otherwise))),
                span,
                out,
            );
        }
        let (list, first_own) = (self.list_tested_for_emptiness(condition), self.locals.next_idx());
        self.tested(condition, span, out, |body| {
            Ok([body.arm_body(&then, destination)?, body.arm_body(&otherwise, destination)?])
        })?;
        if let Some(list) = list {
            self.hoist_loop(&list, first_own, out);
        }
        Ok(())
    }

    /// The list of `list.is_empty()`.
    fn list_tested_for_emptiness(&mut self, condition: &Expr) -> Option<Path> {
        let Expr::MethodCall(call) = condition else { return None };
        let is_list = call.method == "is_empty"
            && self.scope.calls_std(condition)
            && collection(&self.scope.type_of(&call.receiver)).is_some();
        let place = self.place(&call.receiver).filter(|_| is_list)?;
        place.path().cloned()
    }

    /// Moves a loop over a list from the start of the `else` of `if list.is_empty()` to before the `if`,
    /// where it can join those of other passes. On an empty list it does nothing. The locals from
    /// `first_own` on belong to the branch, so they may get their constants early too.
    fn hoist_loop(&mut self, list: &Path, first_own: LocalId, out: &mut Vec<Statement>) {
        let elements = self.tables.member(Segment::Elements);
        let Some(StatementKind::Match(branch)) = out.last_mut().map(|last| &mut last.kind) else { return };
        let is_setup = |statement: &&Statement| {
            let mut is_constant = matches!(statement.kind, StatementKind::Assign(..));
            statement.walk_values(&mut |value| {
                is_constant &= matches!(value.kind, ValueKind::Literal(_) | ValueKind::Opaque(..))
            });
            is_constant && locals_assigned(statement).all(|(local, _)| local >= first_own)
        };
        // A branch that walks the list itself is the other half of a fusion.
        let mut walks = false;
        for case in &branch.cases {
            case.body.walk(&mut |own| walks |= own.call().is_some());
        }
        let count = branch.default.statements.iter().take_while(is_setup).count();
        if let Some(StatementKind::For(each)) = branch.default.statements.get(count).map(|own| &own.kind)
            && (&each.owner, each.list) == (list, elements)
            && !walks
        {
            let hoisted = branch.default.statements.drain(..=count).collect_vec();
            out.splice(out.len() - 1..out.len() - 1, hoisted);
        }
    }

    /// `if condition`, as a `Match` whose test is that condition.
    pub(super) fn tested(
        &mut self,
        condition: &Expr,
        span: Span,
        out: &mut Vec<Statement>,
        bodies: impl FnOnce(&mut Self) -> Attempt<[Vec<Statement>; 2]>,
    ) -> Attempt<()> {
        let (effects, arm) = (self.scope.effects(condition), self.temporary(Ty::Unknown));
        let quoted = Quoter::new(self, Kind::If(0)).expression(condition);
        let test = self.step(quoted, &effects, vec![arm], span, out)?;
        let bodies = bodies(self)?.into();
        self.emit(self.opaque_match(test, bodies), span, out)
    }

    fn opaque_match(&self, test: crate::Step, mut bodies: Vec<Vec<Statement>>) -> StatementKind {
        let (value, default) = (self.read(test.results[0]), block(bodies.pop().unwrap_or_default()));
        let cases = (0..).zip(bodies).map(|(arm, body)| Case { constants: vec![arm], body: block(body) });
        StatementKind::Match(Match { test: Some(test), value, cases: cases.collect(), default })
    }

    fn branch(
        &mut self,
        scrutinee: &Expr,
        arms: &[Arm],
        is_if: bool,
        span: Span,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        if arms.is_empty() || self.place(scrutinee).is_none() && self.scope.leaves_effectful_drop(scrutinee) {
            return self.unread(scrutinee, "dropping this value after the arms may have effects");
        }
        if self.node_match(scrutinee, arms, span, destination, out)? {
            return Ok(());
        }
        let scrutinee = &if self.needs_lifting(scrutinee) {
            self.lifted_whole(scrutinee, out)?
        } else {
            bare(scrutinee).clone()
        };
        let scrutinee: &Expr =
            &if has_brace(scrutinee) { parse_quote!((#scrutinee)) } else { scrutinee.clone() };
        let heads = arms.iter().map(|arm| (&arm.pattern, arm.guard.as_ref())).collect_vec();
        let (effects, ty) = (self.scope.head_effects(scrutinee, &heads), self.scope.type_of(scrutinee));
        let borrows = self.borrowed_by(&effects);
        let skeleton = (0..).zip(arms).map(|(index, Arm { attributes, pattern, guard, .. }): (usize, _)| {
            let (guard, body) = (guard.iter(), quote::format_ident!("{ARM}{index}"));
            quote::quote!(#(#attributes)* #pattern #(if #guard)* => #body,)
        });
        let head: Expr = match &arms[0].pattern {
            pattern if is_if => parse_quote!(let #pattern = #scrutinee),
            _ => parse_quote!(match #scrutinee { #(#skeleton)* }),
        };
        let mut quoted = Quoter::new(self, Kind::If(0)).expression(&head);
        quoted.template.kind =
            if is_if { Kind::If(quoted.bindings.len()) } else { Kind::Match(quoted.bindings.len()) };
        let (mut results, mut bound, mut names) =
            (vec![self.temporary(Ty::Unknown)], Vec::new(), &quoted.bindings[..]);
        for arm in arms {
            let variables = self.new_variables(&arm.pattern, &ty, &borrows);
            let (own, rest) = names.split_at(variables.len().min(names.len()));
            bound.push(self.bound(own, &variables, span)?);
            names = rest;
        }
        results.extend(bound.iter().flatten().map(|(first, _)| *first));
        if !names.is_empty() {
            return self.unread(scrutinee, "the variables of these patterns are not known");
        }
        let test = self.step(quoted, &effects, results, span, out)?;
        let body = |(arm, bound): (&Arm, Vec<_>)| {
            self.scoped(|inner| {
                let mut statements = Vec::new();
                bound
                    .into_iter()
                    .try_for_each(|(first, variable)| inner.declare(variable, first, &mut statements))?;
                inner.expression(&arm.body, destination, &mut statements).map(|()| statements)
            })
        };
        let bodies = arms.iter().zip(bound).map(body).try_collect()?;
        self.emit(self.opaque_match(test, bodies), span, out)
    }
}

fn has_let(condition: &Expr) -> bool {
    match condition {
        Expr::Binary(both) => has_let(&both.left) || has_let(&both.right),
        other => matches!(other, Expr::Let(_)),
    }
}

/// Whether an expression needs parentheses to stand before the braces of a branch.
fn has_brace(expression: &Expr) -> bool {
    use proc_macro2::{Delimiter, TokenTree};
    let is_lazy =
        matches!(expression, Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), .. }));
    let is_brace =
        |tree: TokenTree| matches!(tree, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace);
    is_lazy || quote::ToTokens::to_token_stream(expression).into_iter().any(is_brace)
}
