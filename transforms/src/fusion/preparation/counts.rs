//! Takes a loop out of the branch that a count of its list chooses, since over an empty list it does nothing.
//!
//! ```text
//! for c { count += 1 }  if count == 0 { leaf; return }  for c { F(c) }
//!     =>  for c { count += 1 }  for c { F(c) }  if count == 0 { leaf; return }
//! ```
//!
//! The loop then no longer waits for the count, and needs no flag where it joins the loops of other passes.

use retreet_grammar::{Comparison, Condition, Literal, LocalId, Loop, Statement, StatementKind, ValueKind};

use super::{Change, Prepared};
use crate::edit;
use crate::predicated::assigns;

/// Nothing if no loop moves.
pub(super) fn hoist_loops(prepared: &Prepared) -> Option<Prepared> {
    let (program, mut result) = (&prepared.program, None);
    for id in program.reachable([program.entry]).into_iter().filter(|_| program.is_transparent()) {
        let body = &program.functions[id].body.statements;
        if let Some(hoisted) = (0..body.len()).find_map(|index| hoisted(body, index)) {
            let result = result.get_or_insert_with(|| prepared.clone());
            result.program.functions[id].body.statements = hoisted;
            result.note(id, Change::Equivalent);
        }
    }
    result
}

/// The statements with a loop moved in front of the one at `index`, if that tests a count.
fn hoisted(statements: &[Statement], index: usize) -> Option<Vec<Statement>> {
    let (before, [test, after @ ..]) = statements.split_at(index) else { return None };
    let StatementKind::If(condition, ..) = &test.kind else { return None };
    let (count, holds_if_empty) = tested_against_zero(condition)?;
    let counting = counting_loop(before, count)?;
    let (mut test, mut after) = (test.clone(), after.to_vec());
    let StatementKind::If(_, then, otherwise) = &mut test.kind else { return None };
    let (if_empty, if_any) =
        if holds_if_empty { (Some(then), otherwise.as_mut()) } else { (otherwise.as_mut(), Some(then)) };
    let leaves_early = if_empty.as_deref().is_some_and(edit::always_returns);
    let rest = if_any.map(|block| &mut block.statements).or(leaves_early.then_some(&mut after))?;

    // The first values of its locals go with it, unless the other branch could see them.
    let length = rest.iter().take_while(|own| constant_of(own).is_some()).count();
    let StatementKind::For(each) = &rest.get(length)?.kind else { return None };
    let is_apart = rest[..length].iter().filter_map(constant_of).all(|(local, _)| {
        let is_seen = if_empty.iter().flat_map(|block| &block.statements).any(|own| reads(own, local));
        leaves_early && local != count && !is_seen
    });
    let is_same_list = (&each.owner, each.list) == (&counting.owner, counting.list);
    (is_apart && is_same_list && !assigns(&rest[length], count)).then_some(())?;
    let moved: Vec<Statement> = rest.drain(..=length).collect();
    Some([before, &moved, &[test], &after].concat())
}

/// The local that a condition compares with zero, and whether it holds if that is zero.
fn tested_against_zero(condition: &Condition) -> Option<(LocalId, bool)> {
    let Condition::Compare(comparison, left, right) = condition else { return None };
    let (ValueKind::Local(local), true) = (&left.kind, edit::is_zero(right)) else { return None };
    match comparison {
        Comparison::Equal | Comparison::LessOrEqual => Some((*local, true)),
        Comparison::NotEqual | Comparison::Greater => Some((*local, false)),
        Comparison::Less | Comparison::GreaterOrEqual => None,
    }
}

/// The loop whose iterations a local has counted, from zero, by the end of some statements.
fn counting_loop(statements: &[Statement], count: LocalId) -> Option<&Loop> {
    let mut stores = statements.iter().rev().filter(|own| assigns(own, count));
    let StatementKind::For(each) = &stores.next()?.kind else { return None };
    let mut updates = each.body.statements.iter().filter(|own| assigns(own, count));
    let is_count = updates.next().is_some_and(edit::is_increment) && updates.next().is_none();
    (is_count && constant_of(stores.next()?) == Some((count, &Literal::Int(0)))).then_some(each)
}

fn constant_of(statement: &Statement) -> Option<(LocalId, &Literal)> {
    let (local, value) = edit::single_assignment(statement)?;
    if let ValueKind::Literal(literal) = &value.kind { Some((local, literal)) } else { None }
}

fn reads(statement: &Statement, local: LocalId) -> bool {
    let mut found = false;
    statement.walk(&mut |own| found |= edit::locals_read(own).iter().any(|&(read, _)| read == local));
    found
}
