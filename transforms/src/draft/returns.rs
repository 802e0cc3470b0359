//! Brings back early returns, which scheduling turned into guards and result variables.

use std::mem::take;

use retreet_grammar::{Block, LocalId, Program, Statement, StatementKind, ValueKind};

use super::Draft;
use crate::edit;

impl Draft {
    /// Moves a final `return` into the branches that compute all of its values, or drops it if it has none.
    pub(super) fn sink_returns(&mut self, program: &Program) {
        let body = &mut self.function.body;
        if matches!(body.statements.last(), Some(Statement { kind: StatementKind::Return(values), .. }) if values.is_empty())
        {
            body.statements.pop();
        }
        sink(body, !program.is_transparent(), &[]);
        self.split_webs(program);
    }
}

/// In opaque code it does so only if that spares a local from being declared ahead of the branch.
/// `declared` has those that are assigned before the block.
fn sink(block: &mut Block, is_opaque: bool, declared: &[LocalId]) {
    let [before @ .., branch, last] = &block.statements[..] else { return };
    let (StatementKind::If(..) | StatementKind::Match(_), StatementKind::Return(values)) =
        (&branch.kind, &last.kind)
    else {
        return;
    };
    let assigned: Vec<LocalId> = branch.blocks().flat_map(edit::locals_assigned_in).collect();
    if !values.iter().all(|value| matches!(value.kind, ValueKind::Local(local) if assigned.contains(&local)))
    {
        return;
    }
    let mut declared = declared.to_vec();
    for statement in before.iter().filter(|_| is_opaque) {
        statement.walk(&mut |inner| declared.extend(edit::locals_assigned(inner).map(|(local, _)| local)));
    }
    if is_opaque
        && values
            .iter()
            .all(|value| matches!(value.kind, ValueKind::Local(local) if declared.contains(&local)))
    {
        return;
    }
    let (Some(last), Some(branch)) = (block.statements.pop(), block.statements.last_mut()) else { return };
    if let StatementKind::If(_, _, otherwise) = &mut branch.kind {
        otherwise.get_or_insert_default();
    }
    for inner in edit::blocks_mut(branch).into_iter().filter(|inner| !edit::always_returns(inner)) {
        inner.statements.push(last.clone());
        crate::deeper(|| sink(inner, is_opaque, &declared));
    }
}

/// Turns `if (c) { return; } else { .. }` into a guard clause, where the exit is the shorter branch.
pub(super) fn unnest(block: &mut Block) {
    while let Some(Statement { kind: StatementKind::If(condition, then, otherwise @ Some(_)), .. }) =
        block.statements.last_mut()
    {
        let mut rest = otherwise.take().unwrap_or_default();
        if !edit::always_returns(then) || !edit::always_returns(&rest) {
            *otherwise = Some(rest);
            return;
        }
        let is_chain = matches!(rest.statements[..], [Statement { kind: StatementKind::If(..), .. }]);
        if !is_chain && rest.statements.len() < then.statements.len() {
            *condition = edit::negate(condition.clone());
            std::mem::swap(then, &mut rest);
        }
        unnest(then);
        block.statements.append(&mut rest.statements);
        block.closing_comments.splice(0..0, take(&mut rest.closing_comments));
    }
}
