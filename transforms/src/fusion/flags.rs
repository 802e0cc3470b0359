//! Gives a flag to each member of a joined call that runs under a guard of its own.
//!
//! The flag is an argument that tells the fused function whether that pass goes on. One function
//! then serves every subset of the passes.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{LocalId, Type};

use super::items::Item;
use crate::draft::{Draft, flag_name};
use crate::edit;
use crate::predicated::{Form, Guard, Instruction, Outcome, Predicated};

/// Afterwards the guard of each member of a joined call is empty, or one flag.
pub(super) fn introduce(code: &mut Predicated, items: &mut Vec<Item>) {
    while let Some(guard) = next_guard(code, items) {
        replace_by_flag(code, items, &guard);
    }
    items.iter_mut().flat_map(|item| &mut item.bodies).for_each(|inner| introduce(code, inner));
}

/// A guard that needs a flag. A loop's member needs one only to keep a pass's own flag from being
/// narrowed anew in each iteration.
fn next_guard(code: &Predicated, items: &[Item]) -> Option<Guard> {
    joined(items).filter(|instruction| !instruction.guard.is_empty()).find_map(|instruction| {
        let own = instruction.guard.iter().find_map(|&outcome| code.tests.flag(outcome));
        let needs_flag =
            if own.is_some() { instruction.guard.len() > 1 } else { instruction.call().is_some() };
        if !needs_flag {
            return None;
        }
        // A pass's own flag is narrowed exit by exit, if it does something between two of them.
        let stops_at = |&length: &usize| {
            let (reached, next) = (&instruction.guard[..length], instruction.guard[length]);
            own.is_some()
                && code.tests.flag(reached[0]).is_some()
                && items.iter().any(|item| {
                    reached.iter().all(|outcome| item.guard.contains(outcome)) && !item.guard.contains(&next)
                })
        };
        let length = (2..instruction.guard.len()).find(stops_at).unwrap_or(instruction.guard.len());
        Some(instruction.guard[..length].to_vec())
    })
}

/// The calls and loops that are joined with others.
fn joined(items: &[Item]) -> impl Iterator<Item = &Instruction> {
    items.iter().filter(|item| item.members.len() > 1).flat_map(|item| &item.members)
}

/// A local for a guard, named after the calls that it is passed for. `own` is the flag that it narrows.
fn new_flag(code: &mut Predicated, items: &[Item], guard: &Guard, own: Option<LocalId>) -> LocalId {
    let calls = joined(items)
        .filter(|instruction| instruction.guard == *guard)
        .filter_map(Instruction::call)
        .collect_vec();
    let Some(own) = own else {
        let callees = calls.iter().map(|call| &*code.program.functions[call.callee].name);
        return code.draft.temporary(flag_name(callees), Type::Int);
    };
    let flag = code.draft.sibling(own);
    let Draft { notes, function } = &mut code.draft;
    let child = calls.iter().map(|call| call.node.steps.last()).all_equal_value().ok().flatten();
    notes[flag].call =
        child.map(|&child| (function.locals[own].name.clone(), code.program.members[child].name.clone()));
    // To reuse a variable that an earlier call was given would keep the two calls in sequence.
    let earlier = joined(items)
        .take_while(|instruction| !guard.iter().all(|outcome| instruction.guard.contains(outcome)));
    let mut given = earlier.filter_map(|instruction| code.tests.flag(*instruction.guard.first()?));
    notes[flag].is_kept_apart = given.any(|other| notes[other].family == notes[own].family);
    flag
}

fn replace_by_flag(code: &mut Predicated, items: &mut Vec<Item>, guard: &Guard) {
    let own = guard.iter().find_map(|&outcome| Some((outcome, code.tests.flag(outcome)?)));
    let flag = new_flag(code, items, guard, own.map(|(_, own)| own));
    let is_set = code.tests.add(Form::Flag(flag));
    // Where a pass has a flag already, its own statements test the narrower one too.
    let users = items.iter_mut().positions(|item| rewrite(item, guard, is_set, own.is_some())).collect_vec();
    let mut shared = items[users[0]].guard.clone();
    shared.retain(|outcome| {
        *outcome != is_set && users.iter().all(|&user| code.tests.implies(&items[user].guard, *outcome))
    });

    let (first, exception, second) = match own {
        Some((outcome, own)) => {
            let failures =
                guard.iter().filter(|&&other| other != outcome).map(|&other| vec![!other]).collect();
            // A pass that has stopped calls no more host functions.
            let still_runs = code.tests.calls_host(guard).then_some(outcome);
            (
                code.draft.read(own, Default::default()),
                still_runs.into_iter().chain(code.tests.any(failures)).collect(),
                0,
            )
        }
        None => (edit::int(0), guard.clone(), 1),
    };
    let mut definition =
        [(first, shared.clone()), (edit::int(second), [shared, exception].concat())].map(|(value, guard)| {
            let instruction = Instruction::added(edit::assign(flag, value));
            Item { guard, members: vec![instruction], bodies: Vec::new(), clobbers: Vec::new() }
        });
    // If no other `if` starts at the first user, the comments above it are those of the exit.
    if items[users[0]].guard == [is_set] {
        definition[1].members[0].above = take(&mut items[users[0]].members[0].above);
    }
    items.splice(users[0]..users[0], definition);
}

/// Puts the flag in the place of the guard. True if the item had any use for it.
fn rewrite(item: &mut Item, guard: &Guard, is_set: Outcome, everywhere: bool) -> bool {
    let replace = |own: &mut Guard| {
        let is_narrower =
            guard.iter().all(|outcome| own.contains(outcome)) && (everywhere || own.len() == guard.len());
        if is_narrower {
            let position = own.iter().position(|outcome| guard.contains(outcome)).unwrap_or(0);
            own.retain(|outcome| !guard.contains(outcome));
            own.insert(position, is_set);
        }
        is_narrower
    };
    let mut is_used = everywhere && replace(&mut item.guard);
    for member in &mut item.members {
        is_used |= replace(&mut member.guard);
    }
    for inner in item.bodies.iter_mut().flatten() {
        is_used |= rewrite(inner, guard, is_set, everywhere);
    }
    is_used
}
