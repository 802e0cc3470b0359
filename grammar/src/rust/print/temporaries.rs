//! Puts a temporary back into the one place that uses it, if lowering would take it out again.

use itertools::Itertools;

use super::LONGEST_TUPLE;
use super::conditions::as_condition;
use super::lines::{Body, Expression, Line, Purpose};
use super::locals::Locals;
use crate::rust::lower::tables::Role;
use crate::rust::lower::template::{Hole, Kind, Position};
use crate::{Access, Barrier, Condition, LocalId, Match, Mode, Step, Storage, Value, ValueKind};

/// What may stand in the place of a local.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Anything,
    NoBranch,
    /// A call, or a variable that is moved out of memory.
    CallOrMove,
    Call,
}

pub(super) fn inline(lines: &mut Vec<Line>, locals: &Locals) {
    let mut user = 0;
    while user < lines.len() {
        if user > 0 && takes_whole(&lines[user - 1], &lines[user], locals) {
            user -= 1;
            let expression = absorb(lines, user, user);
            match &mut lines[user].expression {
                Expression::Return(own) => **own = expression,
                own => *own = expression,
            }
        }
        // From the last operand to the first, so that they keep their order.
        for slot in (0..slots(&mut lines[user].expression, true, locals).len()).rev() {
            if let Some(source) = source(lines, user, slot, locals) {
                user -= 1;
                let expression = absorb(lines, source, user);
                *slots(&mut lines[user].expression, true, locals).swap_remove(slot).0 = expression;
            }
        }
        user += 1;
    }
}

/// Takes a line out, and gives its comments to the one that is at `user` afterwards.
fn absorb<'a>(lines: &mut Vec<Line<'a>>, source: usize, user: usize) -> Expression<'a> {
    let Line { expression, spans, .. } = lines.remove(source);
    lines[user].spans.splice(0..0, spans);
    expression
}

/// Whether a line only gives on, in their order, all that the one before it declares.
fn takes_whole(source: &Line, user: &Line, locals: &Locals) -> bool {
    let given = if let Expression::Return(given) = &user.expression { given } else { &user.expression };
    let (parts, purpose) = match given {
        Expression::Tuple(parts, purpose) => (parts, purpose),
        // Lowering has taken apart the tuple that a call returns, and puts it together again.
        Expression::Step(step, parts)
            if matches!(source.expression, Expression::Call(..))
                && locals.notes.templates[step.operation].is_tuple()
                && source.targets.iter().flatten().all(|&own| locals.role(own) == Role::Temporary) =>
        {
            (parts, &Purpose::Results)
        }
        _ => return false,
    };
    let is_alike = match source.expression {
        Expression::Call(call, _) => parts.len() <= LONGEST_TUPLE && !locals.gives_record(call.callee),
        Expression::If(..) | Expression::Match(..) => {
            *purpose == Purpose::Locals || parts.len() <= LONGEST_TUPLE
        }
        _ => false,
    };
    let is_whole = parts.iter().map(Expression::local).eq(source.targets.iter().copied());
    is_alike && is_whole && source.declares && parts.len() > 1 && !source.targets.contains(&None)
}

/// The line whose expression can stand in a slot of the line `user`.
fn source(lines: &mut [Line], user: usize, slot: usize, locals: &Locals) -> Option<usize> {
    let (own, takes) = slots(&mut lines[user].expression, true, locals).into_iter().nth(slot)?;
    let local = own.local()?;
    let source = lines[..user].iter().rposition(|line| line.targets.contains(&Some(local)))?;
    let (line, is_given) =
        (&lines[source], matches!(lines[user].expression, Expression::Tuple(_, Purpose::Locals)));
    let is_free = locals.role(local) == Role::Temporary || is_given && !locals.is_in_memory(local);
    let fits = match (&line.expression, takes) {
        (Expression::Call(..), _) => true,
        (Expression::Step(step, _), _) if locals.notes.templates[step.operation].kind != Kind::Value => false,
        (Expression::Step(step, operands), Takes::CallOrMove) => {
            locals.notes.templates[step.operation].is_copy_of_operand()
                && (operands[0].local().is_some_and(|own| locals.is_in_memory(own))
                    || locals.moves_field(step))
        }
        (_, Takes::Call | Takes::CallOrMove)
        | (Expression::Loop(..) | Expression::Return(_) | Expression::Ascribed(..), _) => false,
        (Expression::If(_, _, bodies), _) if as_condition(bodies).is_some() => true,
        (Expression::If(..) | Expression::Match(..), takes) => takes == Takes::Anything,
        (Expression::Value(_) | Expression::Step(..) | Expression::Tuple(..), _) => true,
    };
    let mentions = || {
        lines[source + 1..]
            .iter()
            .flat_map(|later| Summary::of_line(later).locals)
            .filter(|(own, _)| *own == local)
            .count()
    };
    let is_independent = || {
        let (own, mut passed) =
            (Summary::of(&line.expression), evaluated_before(&lines[user].expression, local));
        passed.extend(lines[source + 1..user].iter().map(Summary::of_line));
        passed.iter().all(|other| own.commutes_with(other))
    };
    (is_free && fits && line.declares && line.targets.len() == 1 && mentions() == 1 && is_independent())
        .then_some(source)
}

/// What an expression evaluates before it reads a local.
fn evaluated_before(expression: &Expression, local: LocalId) -> Vec<Summary> {
    let operands = expression.operands();
    let position = operands
        .iter()
        .position(|operand| Summary::of(operand).locals.iter().any(|(own, _)| *own == local))
        .unwrap_or(0);
    let inner = operands.get(position).map(|own| evaluated_before(own, local)).unwrap_or_default();
    operands[..position].iter().map(|own| Summary::of(own)).chain(inner).collect()
}

/// The operands that another expression may replace.
fn slots<'e, 'a>(
    expression: &'e mut Expression<'a>,
    is_top: bool,
    locals: &Locals,
) -> Vec<(&'e mut Expression<'a>, Takes)> {
    let holes = |step: &Step, operands: &'e mut Vec<Expression<'a>>| {
        let takes = |hole: &Hole| match hole.position {
            Position::Argument => Some(Takes::CallOrMove),
            _ => hole.is_lifted().then_some(Takes::Call),
        };
        let holes = operands.iter_mut().zip(&locals.notes.templates[step.operation].holes);
        // Only a variable gets the `&` or `*` that its hole needs.
        let is_direct = |own: &Expression, hole: &Hole| {
            hole.position == Position::Dereferenced
                || own.local().is_none_or(|local| locals.form(local) == hole.form)
        };
        let slot = |(own, hole): (&'e mut Expression<'a>, &Hole)| match own {
            // It is written as a `let` of its own.
            Expression::Ascribed(_, inner) => Some((&mut **inner, Takes::NoBranch)),
            own => takes(hole).filter(|_| is_direct(own, hole)).map(|takes| (own, takes)),
        };
        holes.filter_map(slot).collect()
    };
    match expression {
        Expression::Value(_) => vec![(expression, if is_top { Takes::Anything } else { Takes::NoBranch })],
        Expression::Ascribed(_, inner) | Expression::Return(inner) => slots(inner, is_top, locals),
        Expression::Tuple(parts, _) => {
            let is_alone = is_top && parts.len() == 1;
            parts.iter_mut().flat_map(|part| slots(part, is_alone, locals)).collect()
        }
        Expression::Call(_, arguments) => {
            arguments.iter_mut().flat_map(|own| slots(own, false, locals)).collect()
        }
        Expression::Step(step, operands) => holes(step, operands),
        Expression::Match(Match { test: Some(test), .. }, operands, _) => holes(test, operands),
        Expression::If(Condition::Compare(_, flag, _), call, _) => {
            vec![(&mut **call.get_or_insert_with(|| Expression::Value(flag.clone()).into()), Takes::Call)]
        }
        Expression::If(..) | Expression::Match(..) | Expression::Loop(..) => Vec::new(),
    }
}

/// Enough of what some code does to tell whether it may move past other code. The proof decides.
#[derive(Default)]
struct Summary {
    locals: Vec<(LocalId, Mode)>,
    accesses: Vec<Access>,
    /// Whether it calls a traversal, returns or has a barrier.
    is_heavy: bool,
    has_step: bool,
}

impl Summary {
    fn of(expression: &Expression) -> Summary {
        let mut summary = Summary::default();
        summary.add(expression);
        summary
    }

    fn of_line(line: &Line) -> Summary {
        let mut summary = Summary::default();
        summary.add_line(line);
        summary
    }

    fn add_line(&mut self, line: &Line) {
        self.add(&line.expression);
        self.locals.extend(line.targets.iter().flatten().map(|&target| (target, Mode::Write)));
    }

    fn add(&mut self, expression: &Expression) {
        let mut read = |value: &Value| {
            self.locals.extend(if let ValueKind::Local(own) = value.kind {
                Some((own, Mode::Read))
            } else {
                None
            })
        };
        match expression {
            Expression::Value(value) => value.walk(&mut read),
            Expression::If(condition, None, _) => condition.walk_values(&mut read),
            Expression::Call(..) | Expression::Return(_) | Expression::Loop(..) => self.is_heavy = true,
            _ => {}
        }
        if let Some(step) = expression.step() {
            let updated = step
                .results
                .iter()
                .filter(|own| step.operands.iter().any(|operand| operand.kind == ValueKind::Local(**own)));
            self.locals.extend(updated.map(|&own| (own, Mode::Write)));
            self.accesses.extend(step.accesses.iter().cloned());
            self.is_heavy |= step.barrier != Barrier::None;
            self.has_step = true;
        }
        expression.operands().into_iter().for_each(|operand| self.add(operand));
        expression.bodies().iter().flat_map(Body::all).for_each(|line| self.add_line(line));
    }

    fn commutes_with(&self, other: &Summary) -> bool {
        let is_active = |own: &Summary| own.is_heavy || !own.accesses.is_empty();
        let may_meet = |a: &Access, b: &Access| match (&a.storage, &b.storage) {
            (Storage::Outside(a), Storage::Outside(b)) => a == b,
            (Storage::Outside(_), _) | (_, Storage::Outside(_)) => false,
            _ => true,
        };
        let mut locals = self.locals.iter().cartesian_product(&other.locals);
        let mut accesses = self.accesses.iter().cartesian_product(&other.accesses);
        !(self.is_heavy && (is_active(other) || other.has_step) || other.is_heavy && is_active(self))
            && locals.all(|(a, b)| a.0 != b.0 || (a.1, b.1) == (Mode::Read, Mode::Read))
            && accesses.all(|(a, b)| (a.mode, b.mode) == (Mode::Read, Mode::Read) || !may_meet(a, b))
    }
}
