//! Widens the guards of calls, so that those of different passes on one child line up.
//!
//! A pass that calls one function on one child in several branches makes one call before them. And
//! a test that only keeps a call from nil is dropped where another pass makes no such test.
//! A call that is made only on nil goes, unless it has results.

use std::collections::HashMap;

use itertools::Itertools;
use retreet_grammar::{Call, Condition, LocalId, Path, Place, Statement, StatementKind};

use crate::context::Context;
use crate::dependence::Surroundings;
use crate::draft::{Note, snake_case};
use crate::edit::{self, Part};
use crate::flat::{Flat, Guard, Outcome, Step, Tests};

/// The different guards of the calls on each node.
type GuardsByNode = HashMap<Path, Vec<Guard>>;

pub(super) fn calls(
    context: &mut Context,
    flat: &mut Flat,
    steps: &mut Vec<Step>,
    surroundings: &Surroundings,
) {
    let is_idle = |step: &Step| {
        let is_on_nil =
            |call: &Call| where_it_exists(context, &flat.tests, &step.guard, &call.node) == Some(false);
        step.statement.places().is_empty() && step.call().is_some_and(is_on_nil)
    };
    steps.retain(|step| !is_idle(step));
    let (mut first, mut guards) = (0, guards_by_node(steps));
    while first < steps.len() {
        let alternatives = alternatives(steps, first, &guards, &flat.tests);
        if alternatives.len() > 1 && merge(context, flat, steps, &alternatives, surroundings) {
            guards = guards_by_node(steps);
        } else {
            first += 1;
        }
    }
    drop_nil_tests(context, flat, steps);
}

fn guards_by_node(steps: &[Step]) -> GuardsByNode {
    let calls = steps.iter().filter_map(|step| Some((&step.call()?.node, &step.guard)));
    calls.unique().map(|(node, guard)| (node.clone(), guard.clone())).into_group_map()
}

fn drop_nil_tests(context: &Context, flat: &mut Flat, steps: &mut Vec<Step>) {
    let guards = guards_by_node(steps);
    for index in (0..steps.len()).rev() {
        let Some(Call { node, arguments, .. }) = steps[index].call() else { continue };
        let (tests, old) = (&flat.tests, &steps[index].guard);
        let is_nil_test =
            |outcome: &Outcome| where_it_exists(context, tests, &[*outcome], node) == Some(true);
        if guards[node].len() < 2 || !old.iter().any(is_nil_test) || arguments.iter().any(edit::calls_host) {
            continue;
        }
        let later = steps[index..].iter().filter_map(|step| step.test).collect_vec();
        let is_made = |outcome: &Outcome| !tests.basis(&[*outcome]).iter().any(|test| later.contains(test));
        let shared =
            tests.common(guards[node].iter()).into_iter().filter(is_nil_test).filter(is_made).collect_vec();
        let own = old.iter().copied().filter(|outcome| shared.contains(outcome) || !is_nil_test(outcome));
        let guard = own.chain(shared.iter().copied()).unique().collect_vec();
        let keeps_apart = |other: &Guard| !tests.exclusive(old, other) || tests.exclusive(&guard, other);
        if guard != *old && guards[node].iter().all(keeps_apart) {
            let call = [steps[index].clone()];
            let (widened, renamed) = as_one(flat, &call, guard);
            steps.splice(index..=index, widened);
            rename(flat, steps, &renamed);
        }
    }
}

/// Whether a guard holds, if it is enough to know that the node is not nil.
fn where_it_exists(context: &Context, tests: &Tests, guard: &[Outcome], node: &Path) -> Option<bool> {
    let is_fixed = !node.steps.iter().any(|step| context.permuted.contains_key(step));
    tests.condition(guard).truth(&|test| match test {
        Condition::Nil(path, _) | Condition::NotNil(path, _)
            if is_fixed && path.element == node.element && node.steps.starts_with(&path.steps) =>
        {
            Some(matches!(test, Condition::NotNil(..)))
        }
        _ => None,
    })
}

/// A call, and the later ones of its pass that differ from it only in their branch and arguments,
/// as far as some other call on the node runs with both.
fn alternatives(steps: &[Step], first: usize, guards: &GuardsByNode, tests: &Tests) -> Vec<usize> {
    let (Some(call), Step { guard, part, .. }) = (steps[first].call(), &steps[first]) else {
        return Vec::new();
    };
    let rivals = guards[&call.node].iter().filter(|other| *other != guard && !tests.exclusive(guard, other));
    let (rivals, mut found) = (rivals.collect_vec(), vec![first]);
    if guard.is_empty() || rivals.is_empty() {
        return found;
    }
    let later = steps.iter().enumerate().skip(first + 1).filter(|(_, step)| step.test.is_none());
    for (index, step) in later.take_while(|(_, step)| step.part == *part) {
        if step.call().is_some_and(|other| (other.callee, &other.node) == (call.callee, &call.node))
            && found.iter().all(|&other| tests.exclusive(&steps[other].guard, &step.guard))
            && rivals.iter().any(|rival| !tests.exclusive(rival, &step.guard))
        {
            found.push(index);
        }
    }
    found
}

/// Puts one call in the place of those alternatives that wait for none of the others. What waits
/// for one of them moves behind it. False if that leaves only the first.
fn merge(
    context: &mut Context,
    flat: &mut Flat,
    steps: &mut Vec<Step>,
    alternatives: &[usize],
    surroundings: &Surroundings,
) -> bool {
    let (first, last) = (alternatives[0], alternatives[alternatives.len() - 1]);
    let graph = flat.graph(context, &steps[first..=last], surroundings);
    let (mut before, mut calls, mut behind) = (Vec::new(), Vec::new(), Vec::new());
    let mut is_late = Vec::new();
    for (index, step) in steps[first..=last].iter().enumerate() {
        let waits = graph.before(index).any(|(earlier, _)| is_late[earlier]);
        let is_merged = !waits && alternatives.contains(&(first + index));
        is_late.push(waits || is_merged);
        match (waits, is_merged) {
            (true, _) => behind.push(step.clone()),
            (_, true) => calls.push(step.clone()),
            _ => before.push(step.clone()),
        }
    }
    if calls.len() < 2 {
        return false;
    }
    let shared = flat.tests.common(calls.iter().map(|step| &step.guard));
    let either = flat.tests.any(calls.iter().map(|step| flat.tests.beyond(&step.guard, &shared)).collect());
    let (merged, renamed) = as_one(flat, &calls, [shared, either].concat());
    steps.splice(first..=last, [before, merged, behind].concat());
    rename(flat, steps, &renamed);
    true
}

/// One call under `guard` for some that exclude each other, with the assignments that give it the
/// arguments of each and each its results. Also the locals that are now one, old and new.
fn as_one(flat: &mut Flat, calls: &[Step], guard: Guard) -> (Vec<Step>, Vec<(LocalId, LocalId)>) {
    let mut merged = Step { guard, ..calls[0].clone() };
    let StatementKind::Call(places, call) = &mut merged.statement.kind else { unreachable!("it is a call") };
    let (callee, draft) = (&flat.program.functions[call.callee], &mut flat.draft);
    let children = call.node.steps.iter().map(|&step| &*flat.program.members[step].name).collect_vec();
    let on_child = |name: &str| [&[name], &children[..]].concat().join("_");
    let (mut before, mut after, mut renamed) = (Vec::new(), Vec::new(), Vec::new());
    let beside = |step: &Step, known: &[Outcome], statement: Statement| Step {
        guard: flat.tests.beyond(&step.guard, known),
        ..Step::new(statement, step.part, step.activation)
    };
    for (index, argument) in call.arguments.iter_mut().enumerate() {
        let values = calls.iter().filter_map(Step::call).map(|call| &call.arguments[index]);
        if !values.clone().map(edit::spelling).all_equal() {
            let local = draft.temporary(on_child(&callee.locals[callee.parameters[index]].name), argument.ty);
            for (step, value) in calls.iter().zip(values) {
                let known = if edit::calls_host(value) { &[][..] } else { &merged.guard };
                before.push(beside(step, known, edit::assign(local, value.clone())));
            }
            *argument = draft.read(local, argument.span);
        }
    }
    places.resize(calls.iter().map(|step| step.statement.places().len()).max().unwrap_or(0), Place::Discard);
    for (index, place) in places.iter_mut().enumerate() {
        let locals = calls.iter().filter_map(|step| match step.statement.places().get(index) {
            Some(&Place::Local(local, span)) => Some((step, local, span)),
            _ => None,
        });
        let Some((_, first, span)) = locals.clone().next() else { continue };
        // A local that is read only after its one assignment may as well be assigned more often.
        let is_free = |note: &Note| note.assignments == 1 && !note.is_preset;
        let result = if is_free(&draft.notes[first]) {
            first
        } else {
            draft.temporary(on_child(&snake_case(&callee.name)), draft.function.locals[first].ty)
        };
        for (step, local, span) in locals {
            if is_free(&draft.notes[local]) {
                renamed.push((local, result));
            } else {
                after.push(beside(step, &[], edit::assign(local, draft.read(result, span))));
            }
        }
        *place = Place::Local(result, span);
    }
    for other in &calls[1..] {
        merged.above.extend(other.above.iter().cloned());
        edit::merge_comments(&mut merged.statement.comments, other.statement.comments.clone());
    }
    ([before, vec![merged], after].concat(), renamed)
}

fn rename(flat: &mut Flat, steps: &mut [Step], renamed: &[(LocalId, LocalId)]) {
    let mut visit = |part: Part| {
        if let Some(local) = part.local()
            && let Some(&(_, new)) = renamed.iter().find(|(old, _)| old == local)
        {
            *local = new;
        }
    };
    for step in steps.iter_mut().filter(|_| !renamed.is_empty()) {
        edit::all_parts(&mut step.statement, &mut visit);
        flat.tests.follow(step);
    }
}
