//! Turns the statements of one activation into instructions, seeing through the helpers that it calls.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{Block, Call, Comments, Condition, Path, Place, Span, Statement, StatementKind, Value};

use super::{Activation, Converter, Inline, TooLarge};
use crate::edit;
use crate::indexes::ActivationId;
use crate::predicated::{Form, Guard, Instruction, Outcome, dispatch};

/// The most statements that one function is scheduled from.
const STATEMENTS: usize = 100_000;
/// The most helpers, one inside another, that are seen through.
const DEPTH: usize = 256;

impl Converter<'_, '_> {
    /// Gives the guard under which the end of the block is reached, if it ever is.
    pub(super) fn block(
        &mut self,
        block: Block,
        mut guard: Guard,
        current: &Activation,
    ) -> Result<Option<Guard>, TooLarge> {
        for statement in block.statements {
            match self.statement(statement, guard, current)? {
                Some(after) => guard = after,
                None => return Ok(None),
            }
        }
        self.pending.extend(block.closing_comments);
        Ok(Some(guard))
    }

    pub(super) fn statement(
        &mut self,
        mut statement: Statement,
        guard: Guard,
        current: &Activation,
    ) -> Result<Option<Guard>, TooLarge> {
        self.code.statements += 1 + guard.len() / 8;
        if self.code.statements > STATEMENTS {
            return Err(TooLarge);
        }
        if self.is_nil {
            if !edit::simplify_on_nil(&mut statement) {
                return Ok(Some(guard));
            }
            statement = dispatch::as_ifs(statement);
        }
        if self.context.is_opaque {
            let flag;
            (statement, flag) = self.under_flag(statement);
            if let Some(flag) = flag {
                self.statement(statement, guard.iter().copied().chain([flag]).unique().collect(), current)?;
                return Ok(Some(guard));
            }
        }
        self.code.had_arms |= match &statement.kind {
            StatementKind::For(each) => each.parallel,
            other => matches!(other, StatementKind::Parallel(_)),
        };
        let is_instruction = match &statement.kind {
            StatementKind::Call(_, call) => !self.inlines(call),
            StatementKind::If(condition, ..) => {
                self.context.is_opaque || self.stays_whole(condition, &statement)
            }
            StatementKind::Block(_) | StatementKind::Parallel(_) | StatementKind::Return(_) => false,
            _ => true,
        };
        if is_instruction {
            // The arms of a `match` are converted later, for a node that is not nil.
            if !self.context.is_opaque
                && matches!(statement.kind, StatementKind::Match(_))
                && self.context.has_traversal(&statement)
            {
                self.nil_comments.get_or_insert_default();
            }
            self.push(statement, &guard, current.number);
            return Ok(Some(guard));
        }
        let (Statement { kind, mut comments, span, .. }, first) = (statement, self.instructions.len());
        let kind = match kind {
            StatementKind::If(condition, then, otherwise) => {
                let condition = self.stored.decide(condition, &guard, &self.code.tests);
                self.decide(condition, [then, otherwise.unwrap_or_default()], &mut comments)
            }
            other => other,
        };
        let waiting =
            if matches!(kind, StatementKind::Return(_)) { take(&mut comments.leading) } else { Vec::new() };
        self.pending.append(&mut comments.leading);
        let after = match kind {
            StatementKind::If(condition, then, otherwise) => {
                self.branch(condition, [then, otherwise.unwrap_or_default()], guard, current)?
            }
            StatementKind::Block(block) => self.block(block, guard, current)?,
            StatementKind::Parallel(arms) => self.block(
                edit::block(arms.into_iter().flat_map(|arm| arm.statements).collect()),
                guard,
                current,
            )?,
            StatementKind::Call(places, call) => self.inline(places, call, guard, current).map(Some)?,
            StatementKind::Return(values) => {
                self.leave(values, &guard, current, span);
                None
            }
            _ => Some(guard),
        };
        match &mut self.instructions[first..] {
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
        current: &Activation,
    ) -> Result<Option<Guard>, TooLarge> {
        let outcome = self.test(condition, current.number);
        let mut exits = Vec::new();
        for (block, outcome) in branches.into_iter().zip([outcome, !outcome]) {
            if !self.code.tests.implies(&guard, !outcome) {
                let inside = [guard.clone(), self.code.tests.beyond(&[outcome], &guard)].concat();
                match self.block(block, inside, current)? {
                    Some(exit) => exits.push(exit[guard.len()..].to_vec()),
                    None => self.code.tests.0[outcome.test].is_exit = true,
                }
            }
        }
        Ok((!exits.is_empty()).then(|| [guard, self.code.tests.any(exits)].concat()))
    }

    fn test(&mut self, condition: Condition, activation: ActivationId) -> Outcome {
        let fact = self.numbers.fact(self.context, &condition);
        if let Some(&known) = self.known.get(&fact) {
            return known;
        }
        let outcome = self.code.tests.add(Form::Condition(condition.clone()));
        self.code.tests.0[outcome.test].facts =
            [false, true].map(|holds| self.numbers.conjuncts(self.context, &condition, holds));
        self.known.extend([(fact, outcome), (fact.negated(), !outcome)]);
        let position = self.numbers.valid_from(self.context, &condition);
        let statement = Statement::new(StatementKind::If(condition, Block::default(), None), Span::default());
        let instruction = Instruction {
            test: Some(outcome.test),
            trace: self.trace,
            ..Instruction::new(statement, self.part, activation)
        };
        self.made.push((position, instruction));
        outcome
    }

    fn stays_whole(&self, condition: &Condition, branch: &Statement) -> bool {
        let mut tests_nil = false;
        self.code.keeps_branches && !self.is_nil && self.context.has_traversal(branch) && {
            edit::decide_nil(condition.clone(), false, &mut tests_nil);
            !tests_nil
        }
    }

    fn inlines(&self, call: &Call) -> bool {
        let is_wanted = match self.inline {
            Inline::Nothing | Inline::Only(_) => false,
            Inline::Wrappers => self.context.only_delegates(call.callee),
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
        caller: &Activation,
    ) -> Result<Guard, TooLarge> {
        if caller.depth == DEPTH {
            return Err(TooLarge);
        }
        let (parameters, mut body) = self.instantiate(call.callee, true)?;
        self.code.known.iter().for_each(|knowledge| knowledge.fold(&mut body));
        for (parameter, argument) in parameters.into_iter().zip(call.arguments) {
            self.push(edit::assign(parameter, argument), &guard, caller.number);
        }
        let callee = &self.context.program.functions[call.callee];
        self.pending
            .extend(callee.comments.leading.iter().filter(|_| self.inline != Inline::Wrappers).cloned());
        self.code.activations += 1;
        let current = Activation {
            number: self.code.activations,
            results: places,
            types: callee.results.clone(),
            are_fresh: false,
            depth: caller.depth + 1,
        };
        if let Some(end) = self.block(body, guard.clone(), &current)? {
            self.leave(Vec::new(), &end, &current, call.span);
        }
        Ok(guard)
    }

    fn leave(&mut self, values: Vec<Value>, guard: &Guard, current: &Activation, span: Span) {
        let mut values = values.into_iter();
        for (place, &ty) in current.results.iter().zip(&current.types) {
            let value = values.next().unwrap_or_else(|| edit::zero(ty));
            // Nobody reads the result of a pass whose flag is off.
            let is_own_flag =
                current.are_fresh && matches!(guard[..], [only] if self.code.tests.flag(only).is_some());
            let guard = if is_own_flag && !edit::calls_host(&value) { &Guard::new() } else { guard };
            if !(matches!(place, Place::Discard) || (current.are_fresh && edit::is_zero(&value))) {
                self.push(
                    Statement::new(StatementKind::Assign(vec![place.clone()], vec![value]), span),
                    guard,
                    current.number,
                );
            }
        }
    }

    pub(super) fn push(&mut self, mut statement: Statement, guard: &Guard, activation: ActivationId) {
        self.numbers.note_written(self.context.locations_written(&statement), self.instructions.len() + 1);
        if self.context.overlaps.minds_constants && !self.is_nil {
            self.stored.follow(&statement, guard);
        }
        let mut above = take(&mut self.pending);
        if self.is_nil {
            (statement.comments, above) = Default::default();
        }
        self.instructions.push(Instruction {
            guard: guard.clone(),
            above,
            trace: self.trace,
            ..Instruction::new(statement, self.part, activation)
        });
    }
}
