//! Lifts calls of traversals, and exits, out of the expressions that they stand in.
//!
//! `1 + size(left)` becomes `let t = size(left); 1 + t`. An operand that was evaluated before the
//! call is lifted too, unless it is all the same when it is evaluated.

use itertools::Itertools;
use quote::ToTokens;
use syn::{BinOp, Expr};

use super::place::Target;
use super::searches::is_scalar;
use super::statement::Destination;
use super::{Attempt, Body};
use crate::rust::effects::UseKind;
use crate::rust::sites::EAGER_MACROS;
use crate::rust::syntax::{MacroList, bare, is_assignment, is_comparison, macro_name, words};
use crate::rust::types::{Ty, macro_arguments};
use crate::{Barrier, MemberId, Mode, Path, Span, Statement};

/// How an expression uses one of its operands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usage {
    Value,
    /// It may take the operand's address, so a place must stay one.
    Place,
}

impl Body<'_, '_> {
    pub(super) fn has_traversal(&self, expression: &Expr) -> bool {
        if self.inside.is_some() {
            return self.has_visitor_call(expression);
        }
        words(expression).iter().any(|word| self.traversals.name_walks(word))
            && self.scope.calls(expression).iter().any(|&callee| self.traversals.walks(callee))
    }

    /// Whether an expression calls a traversal or, in a pass, may leave it.
    pub(super) fn needs_lifting(&self, expression: &Expr) -> bool {
        let may_exit = || {
            let exits = self.scope.exits(expression);
            exits.returns || exits.breaks
        };
        self.has_traversal(expression) || !self.is_entry() && may_exit()
    }

    /// What is left of an expression that [needs lifting](Self::needs_lifting).
    pub(super) fn lifted_whole(&mut self, expression: &Expr, out: &mut Vec<Statement>) -> Attempt<Expr> {
        let expression = bare(expression);
        let is_structured =
            matches!(expression, Expr::Block(_) | Expr::If(_) | Expr::Match(_) | Expr::Return(_))
                || self.traversal_called(expression).is_some()
                || self.visitor_call(expression).is_some()
                || self.desugared(expression, &Destination::Discard).is_ok_and(|plain| plain.is_some());
        if is_structured { self.hoist(expression, out) } else { self.lift(expression, out) }
    }

    /// Evaluates an expression now, and gives a name for its value.
    fn hoist(&mut self, expression: &Expr, out: &mut Vec<Statement>) -> Attempt<Expr> {
        if self.scope.leaves_effectful_drop(expression) {
            return self.unread(expression, "dropping this temporary may have effects");
        }
        if self.scope.may_borrow_temporary(expression) {
            return self.unread(expression, "this may refer to a temporary, which a `let` would drop");
        }
        let result = self.temporary(self.scope.type_of(expression));
        let borrows = self.borrowed_by(&self.scope.effects(expression));
        self.expression(expression, &Destination::Local(result, Ty::Unknown), out)?;
        Ok(self.name_temporary(result, self.span(expression), borrows))
    }

    /// Lifts out of the operands of an expression.
    pub(super) fn lift(&mut self, expression: &Expr, out: &mut Vec<Statement>) -> Attempt<Expr> {
        let mut rest = expression.clone();
        if let Expr::Macro(syn::ExprMacro { mac: call, .. }) = &mut rest {
            let is_eager = EAGER_MACROS.contains(&&*macro_name(call)) && macro_arguments(call).is_some();
            let Some(mut list) = MacroList::of(call).filter(|_| is_eager) else {
                return self.unread(expression, "a traversal or an exit stands inside this macro");
            };
            self.lift_operands(list.values().map(|value| (value, Usage::Place)).collect(), out)?;
            call.tokens = list.to_token_stream();
            return Ok(rest);
        }
        let is_primitive = |operand: &Expr| is_scalar(&self.scope.type_of(operand));
        let right_is_first = matches!(&rest, Expr::Binary(own) if is_assignment(own.op) && is_primitive(&own.left) && is_primitive(&own.right));
        let operands: Vec<(&mut Expr, Usage)> = match &mut rest {
            Expr::Binary(own) if right_is_first => {
                vec![(&mut own.right, Usage::Value), (&mut own.left, Usage::Place)]
            }
            Expr::Binary(own) if !matches!(own.op, BinOp::And(_) | BinOp::Or(_)) => {
                let usage =
                    if is_assignment(own.op) || is_comparison(own.op) { Usage::Place } else { Usage::Value };
                vec![(&mut own.left, usage), (&mut own.right, usage)]
            }
            Expr::Assign(own) => vec![(&mut own.right, Usage::Value), (&mut own.left, Usage::Place)],
            Expr::Index(own) => vec![(&mut own.expr, Usage::Place), (&mut own.index, Usage::Value)],
            Expr::Unary(syn::ExprUnary { expr, .. })
            | Expr::Cast(syn::ExprCast { expr, .. })
            | Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Reference(syn::ExprReference { expr, .. })
            | Expr::Field(syn::ExprField { base: expr, .. }) => vec![(expr, Usage::Place)],
            Expr::Try(syn::ExprTry { expr, .. }) | Expr::Return(syn::ExprReturn { expr: Some(expr), .. })
                if self.is_entry() =>
            {
                vec![(expr, Usage::Value)]
            }
            Expr::Call(own) => {
                [(&mut *own.func, Usage::Place)].into_iter().chain(by_value(&mut own.args)).collect()
            }
            Expr::MethodCall(own) => {
                [(&mut *own.receiver, Usage::Place)].into_iter().chain(by_value(&mut own.args)).collect()
            }
            Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
                by_value(elems).collect()
            }
            Expr::Struct(own) if own.fields.iter().all(|field| field.attrs.is_empty()) => {
                let fields = own.fields.iter_mut().map(|field| (&mut field.expr, Usage::Value));
                fields.chain(own.rest.iter_mut().map(|rest| (&mut **rest, Usage::Place))).collect()
            }
            Expr::Range(own) => {
                own.start.iter_mut().chain(&mut own.end).map(|bound| (&mut **bound, Usage::Value)).collect()
            }
            Expr::Closure(_) => {
                return self.unread(expression, "a traversal stands in a closure that is not understood");
            }
            _ => return self.unread(expression, "a traversal or an exit stands inside this expression"),
        };
        self.lift_operands(operands, out)?;
        if let Expr::Struct(literal) = &mut rest {
            let renamed =
                literal.fields.iter_mut().filter(|field| words(&field.expr) != words(&field.member));
            renamed.for_each(|field| _ = field.colon_token.get_or_insert_default());
        }
        Ok(rest)
    }

    /// The operands are in their order of evaluation.
    fn lift_operands(
        &mut self,
        mut operands: Vec<(&mut Expr, Usage)>,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let count =
            operands.iter().rposition(|(operand, _)| self.needs_lifting(operand)).map_or(0, |last| last + 1);
        for index in 0..count {
            let Some(((operand, usage), later)) = operands[index..count].split_first_mut() else { break };
            if self.needs_lifting(operand) {
                **operand = self.lifted_whole(operand, out)?;
            }
            if later.iter().all(|(other, _)| self.commutes(operand, other)) {
                continue;
            }
            if *usage == Usage::Place
                && matches!(bare(operand), Expr::Path(_) | Expr::Field(_) | Expr::Index(_) | Expr::Unary(_))
            {
                return self.unread(&**operand, "a later operand may change this one");
            }
            **operand = self.hoist(operand, out)?;
        }
        Ok(())
    }

    /// Whether `first` may just as well be evaluated after `second`.
    fn commutes(&mut self, first: &Expr, second: &Expr) -> bool {
        let [own, other] = [first, second].map(|operand| self.scope.effects(operand));
        // What cannot panic may also come after an exit, or after something that a panic would prevent.
        let is_total = self.pure(first).is_some()
            || self.place(first).is_some()
            || matches!(first, Expr::Path(_) | Expr::Closure(_));
        let is_final = other.exits.returns || other.exits.breaks || other.barrier != Barrier::None;
        // To copy a reference is no use of it, and still has to come before it gets another target.
        let is_reassigned = other.uses.iter().any(|used| {
            used.is_direct
                && used.kind == UseKind::Write
                && used.place.projections.is_empty()
                && own.variables.contains(&used.place.variable)
        });
        if is_reassigned
            || !own.outside.is_empty()
            || own.barrier != Barrier::None
            || own.exits.returns
            || own.exits.breaks
            || is_final && !is_total
        {
            return false;
        }
        let [own, other] = [own, other].map(|effects| self.targets(&effects, Span::default()));
        let mut pairs = own.iter().cartesian_product(&other);
        pairs.all(|((a, x, _), (b, y, _))| (*x, *y) == (Mode::Read, Mode::Read) || !self.may_overlap(a, b))
    }

    fn may_overlap(&self, a: &Target, b: &Target) -> bool {
        match (a, b) {
            (Target::Subtree(a) | Target::Shape(a), Target::Subtree(b) | Target::Shape(b)) => {
                self.steps_to(a).iter().zip(&self.steps_to(b)).all(|(a, b)| a == b)
            }
            (Target::Home(a), Target::Home(b)) => a.overlaps(b),
            (Target::Local(a), Target::Local(b)) => a == b,
            (Target::Subtree(_) | Target::Shape(_) | Target::Home(_) | Target::Local(_), _) => false,
        }
    }

    /// The members from the function's node to another, as far as they are known.
    fn steps_to(&self, path: &Path) -> Vec<MemberId> {
        let Some(element) = path.element else { return path.steps.clone() };
        match &self.lists[element] {
            (owner, Some(list)) => [self.steps_to(owner), vec![*list], path.steps.clone()].concat(),
            (owner, None) => self.steps_to(owner),
        }
    }
}

fn by_value(
    list: &mut syn::punctuated::Punctuated<Expr, syn::Token![,]>,
) -> impl Iterator<Item = (&mut Expr, Usage)> {
    list.iter_mut().map(|operand| (operand, Usage::Value))
}
