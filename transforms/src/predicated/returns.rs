//! Return elimination: gives a body one exit, so that other passes' statements can follow it.
//!
//! A `return` assigns the result locals. What came after it moves into the arm that goes on:
//!
//! ```text
//! if c { return 0 }; rest      =>      if c { result = 0 } else { rest }
//! ```
//!
//! Where several arms go on, the rest is put under a flag that each `return` clears, or else copied.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{Block, FunctionId, LocalId, Place, Statement, StatementKind, Type, ValueKind};

use super::TooLarge;
use super::latches::{assigns, set, when};
use crate::draft::Draft;
use crate::edit;

/// How many statements may be copied for one body.
const COPIES: usize = 2_000;

pub(super) struct Returns<'d> {
    pub draft: &'d mut Draft,
    /// The function that the body belongs to.
    pub function: FunctionId,
    /// The name of the flag, if there may be one.
    pub flag_name: Option<String>,
    /// Whether the body will stand under flags, so that its results need placeholders.
    pub starts_results_early: bool,
}

struct Rewriter<'r, 'd> {
    returns: &'r mut Returns<'d>,
    results: &'r [LocalId],
    running: Option<LocalId>,
    copied: usize,
}

impl Returns<'_> {
    /// Removes every `return`, and gives the locals that hold the results at the end of the body.
    /// `wishes` has, for each result, its type and a local that it may be built in.
    pub fn eliminate(
        mut self,
        body: &mut Block,
        parameters: &[LocalId],
        wishes: &[(Type, Option<LocalId>)],
        name: &str,
    ) -> Result<Vec<LocalId>, TooLarge> {
        let mut results = Vec::new();
        for (index, &(ty, wish)) in wishes.iter().enumerate() {
            let own =
                returned_local(body, index).filter(|own| !parameters.contains(own) && !results.contains(own));
            let result = match (own, wish) {
                (Some(own), Some(wish)) if self.draft.notes[own].is_temporary => {
                    edit::block_parts(body, &mut |part| part.rename(own, wish));
                    wish
                }
                (Some(local), _) | (None, Some(local)) => local,
                (None, None) => self.draft.temporary_of(self.function, name.to_owned(), ty),
            };
            if self.draft.function.locals[result].name.is_empty() {
                self.draft.function.locals[result].name = name.to_owned();
            }
            self.draft.notes[result].declared = Some(ty);
            if self.starts_results_early {
                start_early(body, result);
            }
            results.push(result);
        }
        let mut rewriter = Rewriter { returns: &mut self, results: &results, running: None, copied: 0 };
        let statements = rewriter.block(take(&mut body.statements), true)?;
        body.statements =
            rewriter.running.map(|running| set(running, true)).into_iter().chain(statements).collect();
        Ok(results)
    }
}

/// The local that the body ends by returning, if the other `return`s can assign it unnoticed: there
/// are none, or nothing else reads it.
fn returned_local(body: &Block, index: usize) -> Option<LocalId> {
    let (mut last, mut returns) = (None, 0);
    body.walk(&mut |statement| {
        if let StatementKind::Return(values) = &statement.kind {
            (last, returns) = (values.get(index), returns + 1);
        }
    });
    let ValueKind::Local(local) = last?.kind else { return None };
    let mut is_read_elsewhere = false;
    body.walk(&mut |statement| {
        let reads = edit::locals_read(statement).iter().filter(|(read, _)| *read == local).count();
        is_read_elsewhere |= match &statement.kind {
            StatementKind::Return(values) => {
                reads > usize::from(matches!(values[index].kind, ValueKind::Local(own) if own == local))
            }
            _ => reads > 0,
        };
    });
    (returns == 1 || !is_read_elsewhere).then_some(local)
}

/// Moves the constant that a result starts with above the early returns, where it serves as its placeholder.
fn start_early(body: &mut Block, result: LocalId) {
    let Some(first) = body.statements.iter().position(|statement| assigns(statement, result)) else { return };
    let start = &body.statements[first];
    let is_constant = edit::single_assignment(start).is_some() && edit::locals_read(start).is_empty();
    if let Some(exit) = body.statements[..first].iter().position(edit::may_return).filter(|_| is_constant) {
        body.statements[exit..=first].rotate_right(1);
    }
}

impl Rewriter<'_, '_> {
    /// `is_last` says that nothing follows the block, so that to return is to reach its end.
    fn block(&mut self, statements: Vec<Statement>, is_last: bool) -> Result<Vec<Statement>, TooLarge> {
        let (mut done, mut pending) = (Vec::new(), statements.into_iter());
        while let Some(mut statement) = pending.next() {
            if !edit::may_return(&statement) {
                done.push(statement);
                continue;
            }
            if matches!(statement.kind, StatementKind::Return(_)) {
                done.extend(self.leave(statement, is_last));
                break;
            }
            let mut rest = pending.collect_vec();
            self.move_into_arms(&mut statement, &mut rest)?;
            for arm in edit::blocks_mut(&mut statement) {
                let statements = take(&mut arm.statements);
                arm.statements = crate::deeper(|| self.block(statements, is_last && rest.is_empty()))?;
            }
            done.push(statement);
            if !rest.is_empty() {
                let rest = crate::deeper(|| self.block(rest, is_last))?;
                done.push(when(self.running(), rest));
            }
            break;
        }
        Ok(done)
    }

    /// Puts `rest` at the end of the arms that go on, unless a flag does better than the copies.
    fn move_into_arms(&mut self, branch: &mut Statement, rest: &mut Vec<Statement>) -> Result<(), TooLarge> {
        match &mut branch.kind {
            _ if rest.is_empty() => return Ok(()),
            StatementKind::If(_, _, otherwise) => _ = otherwise.get_or_insert_default(),
            StatementKind::Match(own) if own.test.is_none() && own.default.statements.is_empty() => {
                own.cases.retain(|case| !case.body.statements.is_empty());
            }
            _ => {}
        }
        let open =
            edit::blocks_mut(branch).into_iter().filter(|arm| !edit::always_returns(arm)).collect_vec();
        let is_trivial = matches!(rest[..], [Statement { kind: StatementKind::Return(_), .. }]);
        if open.len() > 1 && !is_trivial && self.returns.flag_name.is_some() {
            return Ok(());
        }
        rest.iter()
            .for_each(|statement| statement.walk(&mut |_| self.copied += open.len().saturating_sub(1)));
        if self.copied > COPIES && !is_trivial {
            return Err(TooLarge);
        }
        let rest = take(rest);
        open.into_iter().for_each(|arm| arm.statements.extend(rest.iter().cloned()));
        Ok(())
    }

    /// What takes the place of a `return`.
    fn leave(&mut self, mut statement: Statement, is_last: bool) -> Vec<Statement> {
        let StatementKind::Return(values) = &mut statement.kind else { return vec![statement] };
        let changed = self
            .results
            .iter()
            .zip(take(values))
            .filter(|(result, value)| value.kind != ValueKind::Local(**result));
        let assign = |(&result, value)| {
            Statement::new(
                StatementKind::Assign(vec![Place::Local(result, statement.span)], vec![value]),
                statement.span,
            )
        };
        let mut statements = changed.map(assign).collect_vec();
        if !is_last {
            statements.push(Statement { span: statement.span, ..set(self.running(), false) });
        }
        if let Some(first) = statements.first_mut() {
            first.comments = statement.comments;
        }
        statements
    }

    fn running(&mut self) -> LocalId {
        let Returns { draft, function, flag_name, .. } = &mut *self.returns;
        *self.running.get_or_insert_with(|| {
            draft.temporary_of(*function, flag_name.clone().unwrap_or_default(), Type::Int)
        })
    }
}
