//! Statements of the IR, nested into expressions again.
//!
//! A local is declared where it is first assigned. If that is inside a branch, it becomes the
//! branch's value.

use itertools::Itertools;

use super::Printed;
use super::copies::{Live, live_inside, step_back};
use super::locals::Locals;
use super::temporaries::inline;
use crate::rust::lower::tables::Role;
use crate::rust::lower::template::Kind;
use crate::{
    Block, Call, Condition, LocalId, Loop, Match, OperationId, Place, Span, Statement, StatementKind, Step,
    Value, ValueKind, edit,
};

/// `let targets = expression;`, an assignment, or just the expression.
pub(super) struct Line<'a> {
    /// Nothing for `_`.
    pub targets: Vec<Option<LocalId>>,
    /// Whether the targets are declared here.
    pub declares: bool,
    pub expression: Expression<'a>,
    /// The statements of the source that it stands for.
    pub spans: Vec<Span>,
}

#[derive(Default)]
pub(super) struct Body<'a> {
    pub lines: Vec<Line<'a>>,
    /// Its value.
    pub tail: Option<Box<Line<'a>>>,
}

pub(super) enum Expression<'a> {
    Value(Value),
    Ascribed(OperationId, Box<Expression<'a>>),
    Step(&'a Step, Vec<Expression<'a>>),
    Call(&'a Call, Vec<Expression<'a>>),
    Tuple(Vec<Expression<'a>>, Purpose),
    /// With the call that a lone flag stands for, if it has been put back.
    If(&'a Condition, Option<Box<Expression<'a>>>, Box<[Body<'a>; 2]>),
    /// The operands of the test, and the bodies of the cases and of the default.
    Match(&'a Match, Vec<Expression<'a>>, Vec<Body<'a>>),
    Loop(&'a Loop, Body<'a>),
    Return(Box<Expression<'a>>),
}

/// What a tuple holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The results of the function.
    Results,
    /// The locals that a branch gives to the code after it.
    Locals,
}

/// What the end of a block is.
#[derive(Clone, Copy)]
enum End<'l> {
    /// The end of the function too.
    Function,
    /// It gives these locals to the branch around it.
    Giving(&'l [LocalId]),
}

pub(super) fn nest<'a>(body: &'a Block, locals: &Locals) -> Printed<Body<'a>> {
    let declared = locals.function.parameters.iter().copied().collect();
    Nester { locals }.body(Some(body), declared, &Live::default(), End::Function)
}

struct Nester<'n> {
    locals: &'n Locals<'n>,
}

impl Nester<'_> {
    fn body<'a>(
        &self,
        block: Option<&'a Block>,
        mut declared: Live,
        live_after: &Live,
        end: End,
    ) -> Printed<Body<'a>> {
        let statements = block.map_or(&[][..], |block| &block.statements);
        let count = statements.iter().position(always_returns).map_or(statements.len(), |last| last + 1);
        let (statements, mut lives) = (&statements[..count], vec![live_after.clone()]);
        for statement in statements.iter().rev() {
            let mut live = lives[lives.len() - 1].clone();
            step_back(statement, &mut live);
            lives.push(live);
        }
        if lives.pop().is_some_and(|at_start| !at_start.is_subset(&declared)) {
            return Err("a variable would be read where it may have no value".to_owned());
        }
        let mut lines = Vec::new();
        for (index, statement) in statements.iter().enumerate() {
            let is_final = index + 1 == count && matches!(end, End::Function);
            lines.extend(
                self.line(statement, &mut declared, &lives.pop().unwrap_or_default(), is_final)
                    .transpose()?,
            );
        }
        let gives = match end {
            End::Giving(given) if !given.is_empty() && !statements.last().is_some_and(always_returns) => {
                let value = |&local: &LocalId| {
                    Expression::Value(edit::read(local, crate::Type::Int, Span::default()))
                };
                let expression = Expression::Tuple(given.iter().map(value).collect(), Purpose::Locals);
                lines.push(Line { targets: Vec::new(), declares: true, expression, spans: Vec::new() });
                true
            }
            End::Function => !self.locals.function.results.is_empty(),
            End::Giving(_) => false,
        };
        inline(&mut lines, self.locals);
        lines.retain(|line| !matches!(&line.expression, Expression::Tuple(nothing, _) if nothing.is_empty()));
        let tail = lines.pop_if(|_| gives).map(Box::new);
        Ok(Body { lines, tail })
    }

    /// `is_final` says that the function ends with this statement.
    fn line<'a>(
        &self,
        statement: &'a Statement,
        declared: &mut Live,
        live: &Live,
        is_final: bool,
    ) -> Option<Printed<Line<'a>>> {
        let values = |values: &[Value]| values.iter().map(|value| self.value(value)).collect_vec();
        let local = |place: &Place| if let Place::Local(local, _) = place { Some(*local) } else { None };
        let (targets, expression): (Vec<Option<LocalId>>, _) = match &statement.kind {
            StatementKind::Assign(places, given) => (vec![Some(local(&places[0])?)], self.value(&given[0])),
            StatementKind::Step(step) => {
                let count = match self.locals.notes.templates[step.operation].kind {
                    Kind::Value => 1,
                    Kind::Let(count) => count,
                    _ => 0,
                };
                (
                    step.results[..count].iter().copied().map(Some).collect(),
                    Expression::Step(step, values(&step.operands)),
                )
            }
            StatementKind::Call(places, call) => {
                let count = self.locals.program.functions[call.callee].results.len();
                let is_kept = |own: &LocalId| {
                    live.contains(own) || self.locals.role(*own) == Role::Variable && !declared.contains(own)
                };
                let targets =
                    places.iter().map(|place| local(place).filter(is_kept)).pad_using(count, |_| None);
                (targets.collect(), Expression::Call(call, self.arguments(call)))
            }
            StatementKind::Return(given) => {
                let results = Expression::Tuple(values(given), Purpose::Results);
                (Vec::new(), if is_final { results } else { Expression::Return(results.into()) })
            }
            _ => return Some(self.compound(statement, declared, live, is_final)),
        };
        let declares = targets.iter().flatten().all(|target| !declared.contains(target));
        declared.extend(targets.iter().flatten());
        Some(Ok(Line { targets, declares, expression, spans: vec![statement.span] }))
    }

    fn compound<'a>(
        &self,
        statement: &'a Statement,
        declared: &mut Live,
        live: &Live,
        is_final: bool,
    ) -> Printed<Line<'a>> {
        let assigned = statement.blocks().flat_map(edit::locals_assigned_in).unique();
        let given =
            assigned.filter(|own| live.contains(own) && !declared.contains(own)).sorted().collect_vec();
        let (mut inside, live_inside) = (declared.clone(), live_inside(statement, live));
        inside.extend(edit::locals_assigned(statement).map(|(local, _)| local));
        let is_loop = matches!(statement.kind, StatementKind::For(_));
        let end = if is_final && !is_loop { End::Function } else { End::Giving(&given) };
        let body = |block: Option<&'a Block>| {
            stacker::maybe_grow(256 << 10, 8 << 20, || self.body(block, inside.clone(), &live_inside, end))
        };
        let expression = match &statement.kind {
            StatementKind::If(condition, then, otherwise) => {
                Expression::If(condition, None, [body(Some(then))?, body(otherwise.as_ref())?].into())
            }
            StatementKind::Match(branch) => {
                let operands =
                    branch.test.iter().flat_map(|test| &test.operands).map(|value| self.value(value));
                Expression::Match(
                    branch,
                    operands.collect(),
                    statement.blocks().map(Some).map(body).try_collect()?,
                )
            }
            StatementKind::For(each) if !each.parallel => Expression::Loop(each, body(Some(&each.body))?),
            _ => return Err("this kind of statement has no spelling in Rust".to_owned()),
        };
        declared.extend(&given);
        Ok(Line {
            targets: given.into_iter().map(Some).collect(),
            declares: true,
            expression,
            spans: vec![statement.span],
        })
    }

    /// An argument whose type is open needs no annotation where the parameter gives it the same type.
    fn arguments<'a>(&self, call: &Call) -> Vec<Expression<'a>> {
        let callee = &self.locals.program.functions[call.callee];
        let argument = |(value, &parameter): (&Value, &LocalId)| match self.value(value) {
            Expression::Ascribed(_, inner)
                if value.ty == callee.locals[parameter].ty
                    && matches!(&*inner, Expression::Value(own) if self.locals.is_open(own)) =>
            {
                *inner
            }
            other => other,
        };
        call.arguments.iter().zip(&callee.parameters).map(argument).collect()
    }

    fn value<'a>(&self, value: &Value) -> Expression<'a> {
        match &value.kind {
            ValueKind::Opaque(operation, inner)
                if self.locals.notes.templates[*operation].kind == Kind::Ascribe =>
            {
                Expression::Ascribed(*operation, self.value(&inner[0]).into())
            }
            _ => Expression::Value(value.clone()),
        }
    }
}

fn always_returns(statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Return(_) => true,
        StatementKind::If(_, _, Some(_)) | StatementKind::Match(_) => {
            statement.blocks().all(|own| own.statements.iter().any(always_returns))
        }
        _ => false,
    }
}

impl<'a> Body<'a> {
    pub fn all(&self) -> impl Iterator<Item = &Line<'a>> {
        self.lines.iter().chain(self.tail.as_deref())
    }

    pub fn is_empty(&self) -> bool {
        self.all().next().is_none()
    }
}

impl<'a> Expression<'a> {
    pub fn local(&self) -> Option<LocalId> {
        if let Expression::Value(Value { kind: ValueKind::Local(local), .. }) = self {
            Some(*local)
        } else {
            None
        }
    }

    /// The local that it is, or is a part of.
    pub fn variable(&self) -> Option<LocalId> {
        let (Expression::Value(value), mut found) = (self, None) else { return None };
        value.walk(&mut |own| {
            found = if let ValueKind::Local(local) = own.kind { Some(local) } else { found }
        });
        found
    }

    /// Its step, or the test of its `match`.
    pub fn step(&self) -> Option<&'a Step> {
        match self {
            Expression::Step(step, _) => Some(step),
            Expression::Match(branch, ..) => branch.test.as_ref(),
            _ => None,
        }
    }

    /// What it evaluates before its bodies, in order.
    pub fn operands(&self) -> Vec<&Expression<'a>> {
        match self {
            Expression::Ascribed(_, inner) | Expression::Return(inner) => vec![inner],
            Expression::Step(_, list)
            | Expression::Call(_, list)
            | Expression::Tuple(list, _)
            | Expression::Match(_, list, _) => list.iter().collect(),
            Expression::If(_, call, _) => call.as_deref().into_iter().collect(),
            Expression::Value(_) | Expression::Loop(..) => Vec::new(),
        }
    }

    pub fn bodies(&self) -> &[Body<'a>] {
        match self {
            Expression::If(_, _, bodies) => &bodies[..],
            Expression::Match(_, _, bodies) => bodies,
            Expression::Loop(_, body) => std::slice::from_ref(body),
            _ => &[],
        }
    }
}
