//! Turns the statements of one activation into steps, seeing through the helpers that it calls.

use std::mem::take;

use retreet_grammar::{Block, Call, Comments, Condition, Path, Place, Span, Statement, StatementKind, Value};

use super::{Flattener, Frame, Inline, TooLarge};
use crate::edit;
use crate::flat::{Form, Guard, Outcome, Step};

/// The most statements that one function is scheduled from.
const STATEMENTS: usize = 40_000;
/// The most helpers, one inside another, that are seen through.
const DEPTH: usize = 256;

impl Flattener<'_, '_> {
    /// Gives the guard under which the end of the block is reached, if it ever is.
    pub(super) fn block(
        &mut self,
        block: Block,
        mut guard: Guard,
        frame: &Frame,
    ) -> Result<Option<Guard>, TooLarge> {
        for statement in block.statements {
            match self.statement(statement, guard, frame)? {
                Some(after) => guard = after,
                None => return Ok(None),
            }
        }
        self.pending.extend(block.closing_comments);
        Ok(Some(guard))
    }

    fn statement(
        &mut self,
        mut statement: Statement,
        guard: Guard,
        frame: &Frame,
    ) -> Result<Option<Guard>, TooLarge> {
        self.statements += 1 + guard.len() / 8;
        if self.statements > STATEMENTS {
            return Err(TooLarge);
        }
        if self.is_nil && !edit::simplify_on_nil(&mut statement) {
            return Ok(Some(guard));
        }
        self.flat.had_arms |= match &statement.kind {
            StatementKind::For(each) => each.parallel,
            other => matches!(other, StatementKind::Parallel(_)),
        };
        let is_step = match &statement.kind {
            StatementKind::Call(_, call) => !self.inlines(call),
            StatementKind::If(..)
            | StatementKind::Block(_)
            | StatementKind::Parallel(_)
            | StatementKind::Return(_) => false,
            _ => true,
        };
        if is_step {
            self.push(statement, &guard, frame.activation);
            return Ok(Some(guard));
        }
        let (Statement { kind, mut comments, span, .. }, first) = (statement, self.steps.len());
        let kind = match kind {
            StatementKind::If(condition, then, otherwise) => {
                self.decide(condition, [then, otherwise.unwrap_or_default()], &mut comments)
            }
            other => other,
        };
        let waiting =
            if matches!(kind, StatementKind::Return(_)) { take(&mut comments.leading) } else { Vec::new() };
        self.pending.append(&mut comments.leading);
        let after = match kind {
            StatementKind::If(condition, then, otherwise) => {
                self.branch(condition, [then, otherwise.unwrap_or_default()], guard, frame)?
            }
            StatementKind::Block(block) => self.block(block, guard, frame)?,
            StatementKind::Parallel(arms) => self.block(
                edit::block(arms.into_iter().flat_map(|arm| arm.statements).collect()),
                guard,
                frame,
            )?,
            StatementKind::Call(places, call) => self.inline(places, call, guard, frame).map(Some)?,
            StatementKind::Return(values) => {
                self.leave(values, &guard, frame, span);
                None
            }
            _ => Some(guard),
        };
        match &mut self.steps[first..] {
            [] => self.pending.extend(waiting.into_iter().chain(comments.trailing)),
            added => {
                added[0].statement.comments.blank_line |= comments.blank_line;
                added[0].statement.comments.leading.extend(waiting);
                added[added.len() - 1].statement.comments.trailing.extend(comments.trailing);
            }
        }
        Ok(after)
    }

    /// Settles what an `if` asks about the function's own node. If that leaves one branch, it is
    /// all that remains, and the comments of the other go to the one nil test.
    fn decide(
        &mut self,
        condition: Condition,
        [then, otherwise]: [Block; 2],
        comments: &mut Comments,
    ) -> StatementKind {
        let mut is_tested = false;
        let condition = edit::decide_nil(condition, self.is_nil, &mut is_tested);
        let collected = if is_tested { Some(self.nil_comments.get_or_insert_default()) } else { None };
        let Condition::Constant(holds) = condition else {
            return StatementKind::If(condition, then, Some(otherwise));
        };
        let (taken, skipped) = if holds { (then, otherwise) } else { (otherwise, then) };
        if let Some(collected) = collected {
            edit::merge_comments(collected, take(comments));
            skipped.walk(&mut |statement| edit::merge_comments(collected, statement.comments.clone()));
        }
        StatementKind::Block(taken)
    }

    fn branch(
        &mut self,
        condition: Condition,
        branches: [Block; 2],
        guard: Guard,
        frame: &Frame,
    ) -> Result<Option<Guard>, TooLarge> {
        let outcome = self.test(condition, frame.activation);
        let mut exits = Vec::new();
        for (block, outcome) in branches.into_iter().zip([outcome, !outcome]) {
            if !self.flat.tests.implies(&guard, !outcome) {
                let inside = [guard.clone(), self.flat.tests.beyond(&[outcome], &guard)].concat();
                match self.block(block, inside, frame)? {
                    Some(exit) => exits.push(exit[guard.len()..].to_vec()),
                    None => self.flat.tests.0[outcome.test].is_exit = true,
                }
            }
        }
        Ok((!exits.is_empty()).then(|| [guard, self.flat.tests.any(exits)].concat()))
    }

    fn test(&mut self, condition: Condition, activation: usize) -> Outcome {
        let fact = self.subjects.fact(self.context, &condition);
        if let Some(&known) = self.known.get(&fact) {
            return known;
        }
        let outcome = self.flat.tests.add(Form::Condition(condition.clone()));
        self.flat.tests.0[outcome.test].facts =
            [false, true].map(|holds| self.subjects.conjuncts(self.context, &condition, holds));
        self.known.extend([(fact, outcome), (fact.negated(), !outcome)]);
        let position = self.subjects.valid_from(self.context, &condition);
        let statement = Statement::new(StatementKind::If(condition, Block::default(), None), Span::default());
        let step = Step { test: Some(outcome.test), ..Step::new(statement, self.part, activation) };
        self.made.push((position, step));
        outcome
    }

    fn inlines(&self, call: &Call) -> bool {
        let is_wanted = match self.inline {
            Inline::Nothing => false,
            Inline::Wrappers => self.context.is_wrapper(call.callee),
            Inline::Traversals => self.context.traverses(call.callee),
            Inline::Everything => true,
        };
        self.is_nil || (is_wanted && call.node == Path::default())
    }

    fn inline(
        &mut self,
        places: Vec<Place>,
        call: Call,
        guard: Guard,
        caller: &Frame,
    ) -> Result<Guard, TooLarge> {
        if caller.depth == DEPTH {
            return Err(TooLarge);
        }
        let (parameters, body) = self.instantiate(call.callee, true);
        for (parameter, argument) in parameters.into_iter().zip(call.arguments) {
            self.push(edit::assign(parameter, argument), &guard, caller.activation);
        }
        let callee = &self.context.program.functions[call.callee];
        self.pending
            .extend(callee.comments.leading.iter().filter(|_| self.inline != Inline::Wrappers).cloned());
        self.activations += 1;
        let frame = Frame {
            activation: self.activations,
            results: places,
            types: callee.results.clone(),
            are_fresh: false,
            depth: caller.depth + 1,
        };
        if let Some(end) = self.block(body, guard.clone(), &frame)? {
            self.leave(Vec::new(), &end, &frame, call.span);
        }
        Ok(guard)
    }

    fn leave(&mut self, values: Vec<Value>, guard: &Guard, frame: &Frame, span: Span) {
        let mut values = values.into_iter();
        for (place, &ty) in frame.results.iter().zip(&frame.types) {
            let value = values.next().unwrap_or_else(|| edit::zero(ty));
            if !(matches!(place, Place::Discard) || (frame.are_fresh && edit::is_zero(&value))) {
                self.push(
                    Statement::new(StatementKind::Assign(vec![place.clone()], vec![value]), span),
                    guard,
                    frame.activation,
                );
            }
        }
    }

    pub(super) fn push(&mut self, mut statement: Statement, guard: &Guard, activation: usize) {
        self.subjects.note_written(self.context.cells_written(&statement), self.steps.len() + 1);
        let mut above = take(&mut self.pending);
        if self.is_nil {
            (statement.comments, above) = Default::default();
        }
        self.steps.push(Step { guard: guard.clone(), above, ..Step::new(statement, self.part, activation) });
    }
}
