//! Nests guarded statements into `if`s again.
//!
//! Neighbours that share a test share an `if`. A test is repeated wherever it is needed, unless
//! something that it reads has been written by then: in that case its outcome is kept in a flag.

use std::mem::{replace, take};

use itertools::Itertools;
use retreet_grammar::{
    Block, CommentId, Condition, LocalId, Span, Statement, StatementKind, Type, ValueKind,
};
use rustc_hash::FxHashMap;

use super::{Form, Guard, GuardRelations, Instruction, Instructions, Outcome, Predicated, TestId, Tests};
use crate::context::Context;
use crate::dependence::{Graph, Surroundings};
use crate::draft::Draft;
use crate::edit;
use crate::indexes::InstructionId;

/// A statement in its final place.
#[derive(Clone)]
pub(crate) struct Line {
    pub statement: Statement,
    pub guard: Guard,
    pub above: Vec<CommentId>,
    /// The tests that read something that it may write.
    pub clobbers: Vec<TestId>,
    /// For a loop or a branch that was scheduled anew, its body or its arms.
    pub bodies: Vec<Vec<Line>>,
    /// Lines share an `if` only if they agree in this.
    pub is_set_apart: bool,
}

/// A run of lines that becomes one statement.
enum Shape {
    Line(usize),
    If(Guard, Vec<Shape>, Vec<Shape>),
}

struct Nester<'a> {
    lines: &'a [Line],
    tests: &'a Tests,
    clobberers: FxHashMap<TestId, Vec<usize>>,
    stale: Vec<TestId>,
}

impl Line {
    pub fn new(statement: Statement, guard: Guard) -> Line {
        Line {
            statement,
            guard,
            above: Vec::new(),
            clobbers: Vec::new(),
            bodies: Vec::new(),
            is_set_apart: false,
        }
    }

    /// The tests that the lines inside it need.
    fn inner_tests(&self, tests: &Tests) -> Vec<TestId> {
        self.bodies
            .iter()
            .flatten()
            .flat_map(|line| [tests.basis(&line.guard), line.inner_tests(tests)].concat())
            .collect()
    }
}

impl Instruction {
    /// The tests that instruction `index` clobbers.
    pub fn clobbered_by(instructions: &Instructions, graph: &Graph, index: InstructionId) -> Vec<TestId> {
        graph
            .before(index)
            .filter(|(_, edge)| edge.dependence.is_some())
            .filter_map(|(earlier, _)| instructions[earlier].test)
            .unique()
            .collect()
    }
}

impl Predicated<'_> {
    /// The instructions as lines, in the order that they have.
    pub fn lines(&self, context: &mut Context, instructions: &Instructions) -> Vec<Line> {
        let graph = self.graph(context, instructions, &Surroundings::default());
        let line = |(index, instruction): (InstructionId, &Instruction)| Line {
            above: instruction.above.clone(),
            clobbers: Instruction::clobbered_by(instructions, &graph, index),
            ..Line::new(instruction.statement.clone(), instruction.guard.clone())
        };
        instructions
            .iter_enumerated()
            .filter(|(_, instruction)| instruction.test.is_none())
            .map(line)
            .collect()
    }

    pub fn graph(
        &self,
        context: &mut Context,
        instructions: &Instructions,
        surroundings: &Surroundings,
    ) -> Graph {
        let statements = instructions.iter().map(|instruction| &instruction.statement).collect_vec();
        Graph::of(
            context,
            &self.draft,
            &statements,
            surroundings,
            &GuardRelations::new(instructions, &self.tests),
        )
    }

    /// Makes the lines the function's body, behind its one nil test. With `may_return`, it may skip
    /// the rest of itself by a bare `return;`.
    pub fn into_draft(mut self, context: &mut Context, lines: Vec<Line>, may_return: bool) -> Draft {
        let results = self.interfaces.iter().flat_map(|interface| interface.results.clone()).collect_vec();
        let mut statements = self.nest(lines, Guard::new(), may_return && results.is_empty());
        statements.extend((!results.is_empty()).then(|| self.leave(&results)));
        if let Some((comments, instructions, results)) = self.on_nil.take() {
            let lines = self.lines(context, &instructions);
            let mut then = self.nest(lines, Guard::new(), false);
            then.push(self.leave(&results));
            let test = Condition::Nil(Default::default(), Span::default());
            statements.insert(
                0,
                Statement {
                    comments,
                    ..Statement::new(StatementKind::If(test, edit::block(then), None), Span::default())
                },
            );
        }
        let function = &mut self.draft.function;
        let flags = self.interfaces.iter().filter_map(|interface| self.tests.flag(interface.flag?));
        let parameters = self.interfaces.iter().flat_map(|interface| interface.parameters.clone());
        function.parameters = parameters.chain(flags).unique().collect();
        function.results = results.iter().map(|&result| function.locals[result].ty).collect();
        function.body.statements = statements;
        self.draft
    }

    fn leave(&self, results: &[LocalId]) -> Statement {
        let values = results.iter().map(|&result| self.draft.read(result, Span::default())).collect();
        Statement::new(StatementKind::Return(values), Span::default())
    }

    /// `may_return` says that nothing follows, so that the rest can be skipped by `return;`.
    fn nest(&mut self, mut lines: Vec<Line>, mut known: Guard, may_return: bool) -> Vec<Statement> {
        loop {
            let clobbered = lines
                .iter()
                .enumerate()
                .flat_map(|(index, line)| line.clobbers.iter().map(move |&test| (test, index)));
            let clobberers = clobbered.into_group_map().into_iter().collect();
            let mut nester = Nester { lines: &lines, tests: &self.tests, clobberers, stale: Vec::new() };
            let shapes = nester.shapes(0..lines.len(), &mut known);
            if nester.stale.is_empty() {
                return self.build(shapes, &mut lines, may_return);
            }
            nester.stale.into_iter().unique().for_each(|test| self.keep_outcome(test, &mut lines));
        }
    }

    /// Makes a test once, before it is first needed or clobbered, and keeps its outcome in a flag.
    fn keep_outcome(&mut self, test: TestId, lines: &mut Vec<Line>) {
        let needs = |line: &Line| {
            self.tests.basis(&line.guard).contains(&test) || line.inner_tests(&self.tests).contains(&test)
        };
        let position =
            lines.iter().position(|line| needs(line) || line.clobbers.contains(&test)).unwrap_or(0);
        let mut guard = self.tests.common(
            lines.iter().filter(|line| needs(line)).chain(lines.get(position)).map(|line| &line.guard),
        );
        guard.retain(|outcome| {
            lines[position].guard.contains(outcome) && !self.tests.basis(&[*outcome]).contains(&test)
        });
        lines.iter_mut().for_each(|line| line.clobbers.retain(|&clobbered| clobbered != test));

        let condition = self.tests.condition(&[Outcome { test, holds: true }]);
        let flag = self.draft.temporary(self.flag_name(&condition), Type::Int);
        self.tests.0[test].form = Form::Flag(flag);
        let set = StatementKind::If(condition, edit::block(vec![edit::assign(flag, edit::int(1))]), None);
        let statements = [edit::assign(flag, edit::int(0)), Statement::new(set, Span::default())];
        lines.splice(position..position, statements.map(|statement| Line::new(statement, guard.clone())));
    }

    /// A name for the outcome of a condition, after the first thing that it reads.
    fn flag_name(&self, condition: &Condition) -> String {
        let mut subject = None;
        condition.walk_values(&mut |value| match value.kind {
            ValueKind::Local(local) => _ = subject.get_or_insert(&self.draft.function.locals[local].name),
            ValueKind::Field(_, field) => _ = subject.get_or_insert(&self.program.members[field].name),
            _ => {}
        });
        subject.map_or_else(|| "matched".to_owned(), |subject| format!("{subject}_matched"))
    }

    fn build(&mut self, shapes: Vec<Shape>, lines: &mut [Line], may_return: bool) -> Vec<Statement> {
        let (mut statements, count) = (Vec::new(), shapes.len());
        for (index, shape) in shapes.into_iter().enumerate() {
            let (first, is_last) = (shape.first_line(), may_return && index + 1 == count);
            let above = take(&mut lines[first].above);
            let blank_line = take(&mut lines[first].statement.comments.blank_line);
            let start = statements.len();
            match shape {
                Shape::Line(_) => statements.push(self.finish_line(&mut lines[first])),
                Shape::If(guard, then, otherwise) => {
                    let is_exit = |outcome: &Outcome| self.tests.0[outcome.test].is_exit;
                    let exits = is_last
                        && otherwise.is_empty()
                        && guard.iter().all(is_exit)
                        && (then.len() > 1 || matches!(then[..], [Shape::If(..)]));
                    let condition = self.tests.condition(&guard);
                    let [then, otherwise] = [then, otherwise].map(|shapes| self.build(shapes, lines, exits));
                    let branch = |condition, then, otherwise: Option<Block>| {
                        Statement::new(
                            StatementKind::If(condition, edit::block(then), otherwise),
                            Span::default(),
                        )
                    };
                    if exits {
                        statements.push(branch(edit::negate(condition), vec![self.leave(&[])], None));
                        statements.extend(then);
                    } else {
                        statements.push(branch(
                            condition,
                            then,
                            (!otherwise.is_empty()).then(|| edit::block(otherwise)),
                        ));
                    }
                }
            }
            statements[start].comments.leading.splice(0..0, above);
            statements[start].comments.blank_line = blank_line;
        }
        statements
    }

    fn finish_line(&mut self, line: &mut Line) -> Statement {
        let mut statement = replace(&mut line.statement, self.leave(&[]));
        if let StatementKind::For(each) = &mut statement.kind {
            each.parallel &= line.bodies.is_empty();
        }
        let is_branch = line.bodies.len() > 1;
        for (block, lines) in edit::blocks_mut(&mut statement).into_iter().zip(take(&mut line.bodies)) {
            // A test that was copied into several arms may get a flag in one of them alone.
            let tests =
                (is_branch && lines.iter().any(|line| !line.clobbers.is_empty())).then(|| self.tests.clone());
            *block = edit::block(crate::deeper(|| self.nest(lines, line.guard.clone(), false)));
            if let Some(tests) = tests {
                self.tests = tests;
            }
        }
        if let StatementKind::If(_, _, otherwise) = &mut statement.kind {
            otherwise.take_if(|otherwise| otherwise.statements.is_empty());
        }
        statement
    }
}

impl Shape {
    fn first_line(&self) -> usize {
        match self {
            Shape::Line(index) => *index,
            Shape::If(_, then, otherwise) => then.iter().chain(otherwise).next().map_or(0, Shape::first_line),
        }
    }
}

impl Nester<'_> {
    fn shapes(&mut self, mut range: std::ops::Range<usize>, known: &mut Guard) -> Vec<Shape> {
        let mut shapes = Vec::new();
        while !range.is_empty() {
            let start = range.start;
            // A line joins a run by a test of its own, or an `else` by a test that rules out the `if`.
            let is_under = |index: usize, outcome: Outcome| {
                let line = &self.lines[index];
                let is_else = !outcome.holds && matches!(self.tests.0[outcome.test].form, Form::Condition(_));
                line.is_set_apart == self.lines[start].is_set_apart
                    && (line.guard.contains(&outcome)
                        || (is_else && self.tests.implies(&line.guard, outcome)))
            };
            let run = |from: usize, outcome: Outcome| {
                let has_own =
                    |index: &usize| self.lines[*index].guard.iter().any(|own| own.test == outcome.test);
                let under = (from..range.end).take_while(|&index| is_under(index, outcome));
                let opens = from < range.end && has_own(&from);
                under.last().filter(|_| opens).map_or(from, |last| last + 1)
            };
            // No condition is tested sooner than it was written, but one may go outside of a flag.
            // Of those, the one that covers the longest run goes outermost.
            let open = self.tests.beyond(&self.lines[start].guard, known);
            let runs = open
                .into_iter()
                .take_while_inclusive(|&outcome| self.tests.flag(outcome).is_some())
                .map(|outcome| {
                    let middle = run(start, outcome);
                    (outcome, middle, run(middle, !outcome))
                });
            let Some((outcome, middle, end)) = runs.min_by_key(|&(_, _, end)| std::cmp::Reverse(end)) else {
                self.check(self.lines[start].inner_tests(self.tests), start + 1, known);
                shapes.push(Shape::Line(start));
                range.start += 1;
                continue;
            };
            self.check(self.tests.basis(&[outcome]), start, known);
            let [then, otherwise] =
                [(outcome, start..middle), (!outcome, middle..end)].map(|(outcome, lines)| {
                    known.push(outcome);
                    let shapes = self.shapes(lines, known);
                    known.pop();
                    shapes
                });
            shapes.push(self.branch(outcome, then, otherwise));
            range.start = end;
        }
        shapes
    }

    /// Prefers the test as it was written, and `a && b` to an `if` that holds only another.
    fn branch(&self, outcome: Outcome, mut then: Vec<Shape>, otherwise: Vec<Shape>) -> Shape {
        if !otherwise.is_empty() {
            return if outcome.holds {
                Shape::If(vec![outcome], then, otherwise)
            } else {
                Shape::If(vec![!outcome], otherwise, then)
            };
        }
        let is_exit = |outcome: &Outcome| self.tests.0[outcome.test].is_exit;
        let is_simple = |guard: &[Outcome]| {
            !matches!(self.tests.condition(guard), Condition::And(..) | Condition::Or(..))
        };
        let alone = |inner: &mut Shape| match inner {
            Shape::If(guard, then, otherwise) if otherwise.is_empty() => {
                let keeps_exit = then.len() == 1 || !is_exit(&outcome) || guard.iter().all(is_exit);
                keeps_exit && guard.iter().chain([&outcome]).all(|&each| is_simple(&[each]))
            }
            _ => false,
        };
        match if then.len() == 1 { then.pop_if(alone) } else { None } {
            Some(Shape::If(inner, then, _)) => {
                Shape::If([self.tests.beyond(&[outcome], &inner), inner].concat(), then, otherwise)
            }
            _ => Shape::If(vec![outcome], then, otherwise),
        }
    }

    /// Notes which of the tests a line before `position` may have clobbered.
    fn check(&mut self, tests: Vec<TestId>, position: usize, known: &Guard) {
        for test in tests {
            let mut earlier = self
                .clobberers
                .get(&test)
                .into_iter()
                .flatten()
                .take_while(|&&clobberer| clobberer < position);
            if earlier.any(|&clobberer| !self.tests.exclusive(&self.lines[clobberer].guard, known)) {
                self.stale.push(test);
            }
        }
    }
}
