//! Copies some instructions into the arms of a branch among them, and schedules each arm.
//!
//! All `match`es on the branch's value become one, with the product of their cases.

use itertools::Itertools;
use retreet_grammar::{Block, Match, Span, Statement, StatementKind, Value};

use super::items::{Findings, Item};
use super::plan::{Planner, Scope};
use crate::dependence::depends;
use crate::edit;
use crate::predicated::{Guard, Instruction, Knowledge, Predicated, TestId, TooLarge, dispatch};

/// A branch whose arms are scheduled.
pub(super) struct Merged {
    /// The branch, with empty arms.
    pub shell: Statement,
    pub guard: Guard,
    pub arms: Vec<Vec<Item>>,
}

/// An arm before it is scheduled.
struct Arm {
    /// What each instruction does there.
    statements: Vec<Statement>,
    /// What holds throughout it.
    knowledge: Option<Knowledge>,
}

/// The value of a `match` that has no step of its own, and so may be evaluated anywhere.
pub(super) fn dispatched_value(branch: &Statement) -> Option<&Value> {
    match &branch.kind {
        StatementKind::Match(Match { test: None, value, .. }) => Some(value),
        _ => None,
    }
}

impl<'a> Planner<'a> {
    /// `inside` has the instructions in their order, with `head` among them.
    pub fn schedule_arms(
        &mut self,
        code: &mut Predicated<'a>,
        head: &Instruction,
        inside: &[&Instruction],
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<Merged, TooLarge> {
        let mut guard = code.tests.common(inside.iter().map(|own| &own.guard));
        let is_made_inside = |test: &TestId| inside.iter().any(|own| own.test == Some(*test));
        guard.retain(|&outcome| !code.tests.basis(&[outcome]).iter().any(is_made_inside));
        // An arm may clear a latch, so there each statement reads it for itself.
        let assumed = if self.context.is_opaque { &[][..] } else { &guard };
        let (shell, unscheduled) = match dispatched_value(&head.statement) {
            Some(value) => self.product(code, &head.statement, value, inside, scope),
            None => own_arms(head, inside),
        };
        let mut arms = Vec::new();
        for Arm { statements, knowledge } in unscheduled {
            let copies = inside.iter().zip(statements).map(|(&own, statement)| {
                let above = if std::ptr::eq(own, head) { Vec::new() } else { own.above.clone() };
                Instruction { statement, above, guard: code.tests.beyond(&own.guard, assumed), ..own.bare() }
            });
            let (copies, known) = (copies.collect(), code.known.len());
            code.known.extend(knowledge);
            let arm = code.again(&mut self.context, copies);
            let items = arm.and_then(|arm| crate::deeper(|| self.schedule(code, arm, scope, findings)));
            code.known.truncate(known);
            arms.push(items?);
        }
        Ok(Merged { shell, guard, arms })
    }

    /// One `match` that stands for all those on `value`. In each arm they fold, up to the first
    /// statement that may change the value there.
    fn product(
        &mut self,
        code: &Predicated,
        head: &Statement,
        value: &Value,
        inside: &[&Instruction],
        scope: &Scope,
    ) -> (Statement, Vec<Arm>) {
        let (decision, statements) =
            (dispatch::shell(head), inside.iter().map(|own| &own.statement).collect_vec());
        let mut clobbers =
            |own: &Statement| depends(&mut self.context, &code.draft, [&decision, own], &scope.surroundings);
        let suspects = statements.iter().map(|own| clobbers(own)).collect_vec();
        let mut branches: Vec<&Match> = Vec::new();
        for statement in &statements {
            statement.walk(&mut |inner| branches.extend(dispatch::match_on(inner, value)));
        }
        let cases = dispatch::product(value, &branches);
        let mut shell = dispatch::shell_with_arms(&decision, &cases);
        for own in statements.iter().filter(|own| dispatch::match_on(own, value).is_some()) {
            edit::merge_comments(&mut shell.comments, own.comments.clone());
        }
        let arm = |case: Knowledge| {
            let (mut copies, mut holds) = (Vec::new(), true);
            for (&own, &is_suspect) in statements.iter().zip(&suspects) {
                let folded =
                    holds.then(|| case.folded(own)).filter(|folded| !is_suspect || !clobbers(folded));
                let is_folded = folded.is_some();
                copies.push(
                    folded.unwrap_or_else(|| if holds { case.folded_at_top(own) } else { own.clone() }),
                );
                holds = is_folded;
            }
            Arm { statements: copies, knowledge: holds.then_some(case) }
        };
        (shell, cases.into_iter().map(arm).collect())
    }
}

/// The arms of `head` as they are, each with all the other instructions around it.
fn own_arms(head: &Instruction, inside: &[&Instruction]) -> (Statement, Vec<Arm>) {
    let shell = dispatch::shell(&head.statement);
    let blocks = head.statement.blocks().cloned().pad_using(shell.blocks().count(), |_| Block::default());
    let arm = |block: Block| {
        let block = Statement::new(StatementKind::Block(block), Span::default());
        let copy =
            |&own: &&Instruction| if std::ptr::eq(own, head) { &block } else { &own.statement }.clone();
        Arm { statements: inside.iter().map(copy).collect(), knowledge: None }
    };
    let arms = blocks.map(arm).collect();
    (shell, arms)
}
