//! Takes out the assignments that only lowering and inlining have made: copies and dead stores.

use rustc_hash::FxHashSet;

use super::locals::Locals;
use crate::edit::{self, Part};
use crate::rust::lower::tables::Role;
use crate::rust::lower::template::{Form, Kind};
use crate::{Block, Comparison, Condition, Literal, LocalId, Statement, StatementKind, Value, ValueKind};

pub(super) type Live = FxHashSet<LocalId>;

/// Changes `live` from the locals that may be read after a statement to those that may be before it.
pub(super) fn step_back(statement: &Statement, live: &mut Live) {
    let before = |block: &Block, after: &Live| {
        let mut live = after.clone();
        block.statements.iter().rev().for_each(|inner| step_back(inner, &mut live));
        live
    };
    match &statement.kind {
        StatementKind::Return(_) => live.clear(),
        StatementKind::For(each) => live.extend(before(&each.body, live)),
        StatementKind::If(_, then, None) => live.extend(before(then, live)),
        StatementKind::If(..) | StatementKind::Match(_) | StatementKind::Block(_) => {
            *live = statement.blocks().flat_map(|block| before(block, live)).collect();
        }
        _ => {}
    }
    edit::locals_assigned(statement).for_each(|(local, _)| _ = live.remove(&local));
    live.extend(edit::locals_read(statement).into_iter().map(|(local, _)| local));
}

/// The locals that may be read at the end of the blocks inside a statement.
pub(super) fn live_inside(statement: &Statement, after: &Live) -> Live {
    let mut live = after.clone();
    if matches!(statement.kind, StatementKind::For(_)) {
        step_back(statement, &mut live);
    }
    live
}

pub(super) fn simplified(locals: &mut Locals) -> Block {
    let mut body = locals.function.body.clone();
    edit::each_block(&mut body, &mut |block| {
        let statements = std::mem::take(&mut block.statements).into_iter();
        block.statements = statements.flat_map(|own| unwrapped(own, locals)).collect();
    });
    remove_dead_stores(&mut body, Live::default(), locals);
    while let Some((temporary, variable)) = coalescible(&body, locals) {
        locals.coalesced.push(variable);
        edit::block_parts(&mut body, &mut |part| {
            part.local().filter(|own| **own == temporary).into_iter().for_each(|own| *own = variable);
        });
        edit::each_block(&mut body, &mut |block| {
            block.statements.retain(|own| copied(own) != Some((variable, variable)))
        });
    }
    propagate(&mut body, &Live::default(), locals);
    body
}

/// A statement as plain ones: no block, no constant test, one place to an assignment, and a copy for a declaration.
fn unwrapped(statement: Statement, locals: &Locals) -> Vec<Statement> {
    let span = statement.span;
    match statement.kind {
        StatementKind::Block(block) => {
            block.statements.into_iter().flat_map(|own| unwrapped(own, locals)).collect()
        }
        StatementKind::If(ref condition, then, otherwise) if let Some(holds) = decided(condition) => {
            let taken = if holds { Some(then) } else { otherwise };
            taken.into_iter().flat_map(|own| own.statements).flat_map(|own| unwrapped(own, locals)).collect()
        }
        StatementKind::Step(mut step)
            if matches!(locals.notes.templates[step.operation].kind, Kind::Declare(_)) =>
        {
            vec![Statement { span, ..edit::assign(step.results[0], step.operands.remove(0)) }]
        }
        StatementKind::Assign(places, values) => {
            let single =
                |(place, value)| Statement::new(StatementKind::Assign(vec![place], vec![value]), span);
            places.into_iter().zip(values).map(single).collect()
        }
        _ => vec![statement],
    }
}

/// The outcome of a test of a flag that has become a constant.
fn decided(condition: &Condition) -> Option<bool> {
    match condition {
        Condition::Constant(truth) => Some(*truth),
        Condition::Not(inner) => decided(inner).map(|truth| !truth),
        Condition::Compare(comparison, Value { kind: ValueKind::Literal(Literal::Int(flag)), .. }, _) => {
            Some((*flag != 0) == (*comparison == Comparison::NotEqual))
        }
        _ => None,
    }
}

fn remove_dead_stores(block: &mut Block, mut live: Live, locals: &Locals) {
    let mut kept = Vec::new();
    for mut statement in std::mem::take(&mut block.statements).into_iter().rev() {
        if edit::single_assignment(&statement)
            .is_some_and(|(local, _)| !live.contains(&local) && !locals.is_in_memory(local))
        {
            continue;
        }
        let inside = live_inside(&statement, &live);
        edit::blocks_mut(&mut statement)
            .into_iter()
            .for_each(|inner| remove_dead_stores(inner, inside.clone(), locals));
        if !matches!(statement.kind, StatementKind::If(..))
            || statement.blocks().any(|own| !own.statements.is_empty())
        {
            step_back(&statement, &mut live);
            kept.push(statement);
        }
    }
    kept.reverse();
    block.statements = kept;
}

/// The two sides of `to = from`.
fn copied(statement: &Statement) -> Option<(LocalId, LocalId)> {
    match edit::single_assignment(statement)? {
        (to, Value { kind: ValueKind::Local(from), .. }) => Some((to, *from)),
        _ => None,
    }
}

/// A temporary that is last used to give a variable its first value, and so can be that variable.
fn coalescible(body: &Block, locals: &Locals) -> Option<(LocalId, LocalId)> {
    let mut all = Vec::new();
    body.walk(&mut |statement| all.push(statement));
    let mentions = |statement: &Statement, local: LocalId| {
        edit::locals_assigned(statement).chain(edit::locals_read(statement)).any(|(own, _)| own == local)
    };
    all.iter().enumerate().find_map(|(index, statement)| {
        let (to, from) =
            copied(statement).filter(|&(to, from)| to != from && locals.role(from) == Role::Temporary)?;
        let is_variable = locals.role(to) == Role::Variable && locals.form(to) == locals.form(from);
        let is_first = || !all[..index].iter().any(|earlier| mentions(earlier, to));
        // A copy of this code in another branch does the same with the same two.
        let is_last = || {
            let mut is_copied = true;
            all[index + 1..].iter().all(|later| {
                is_copied &= !edit::locals_assigned(later).any(|(own, _)| own == from);
                let is_idle = !is_copied || !mentions(later, from);
                is_copied |= copied(later) == Some((to, from));
                is_idle
            })
        };
        (is_variable && is_first() && is_last()).then_some((from, to))
    })
}

/// Puts the places that were passed to inlined functions where their parameters stand.
fn propagate(block: &mut Block, live_after: &Live, locals: &Locals) {
    let mut index = 0;
    while index < block.statements.len() {
        let (statement, rest) = block.statements[index..].split_at_mut(1);
        let is_passed = |&(local, value): &(LocalId, &Value)| {
            is_alias(local, value, rest, locals) && !live_after.contains(&local)
        };
        let Some((local, value)) = edit::single_assignment(&statement[0]).filter(is_passed) else {
            index += 1;
            continue;
        };
        let mut substitute = |part: Part| match part {
            Part::Value(own) if own.kind == ValueKind::Local(local) => *own = value.clone(),
            _ => {}
        };
        rest.iter_mut().for_each(|later| edit::all_parts(later, &mut substitute));
        block.statements.remove(index);
    }
    let mut live = live_after.clone();
    for statement in block.statements.iter_mut().rev() {
        let inside = live_inside(statement, &live);
        edit::blocks_mut(statement).into_iter().for_each(|inner| propagate(inner, &inside, locals));
        step_back(statement, &mut live);
    }
}

fn is_alias(local: LocalId, value: &Value, rest: &[Statement], locals: &Locals) -> bool {
    let mut involved = vec![local];
    value.walk(&mut |own| {
        involved.extend(if let ValueKind::Local(read) = own.kind { Some(read) } else { None })
    });
    let mut is_changed = false;
    for later in rest {
        later.walk(&mut |inner| {
            is_changed |= edit::locals_assigned(inner).any(|(own, _)| involved.contains(&own))
        });
    }
    // A `&mut` that is kept in a variable would borrow for longer than it did.
    let is_wanted = locals.role(local) != Role::Variable || locals.form(local) == Form::RefMut;
    is_wanted && !is_changed && !locals.is_in_memory(local) && locals.is_place(value)
}
