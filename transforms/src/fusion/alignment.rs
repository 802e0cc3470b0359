//! Call alignment: widens the guards of calls, so that those of different passes on one child line up.
//!
//! A pass that calls one function on one child in several branches makes one call before them. And
//! a test that only keeps a call from nil is dropped where another pass makes no such test.
//! A call that is made only on nil goes, unless it has results.

use std::collections::HashMap;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{Call, Condition, LocalId, Path, Place, Statement, StatementKind};

use crate::context::Context;
use crate::dependence::Surroundings;
use crate::draft::{Note, snake_case};
use crate::edit::{self, Part};
use crate::indexes::InstructionId;
use crate::predicated::{Guard, Instruction, Instructions, Outcome, Predicated, Tests};

/// The different guards of the calls on each node.
type GuardsByNode = HashMap<Path, Vec<Guard>>;

pub(super) fn calls(
    context: &mut Context,
    code: &mut Predicated,
    instructions: &mut Instructions,
    surroundings: &Surroundings,
) {
    let is_idle = |instruction: &Instruction| {
        let is_on_nil = |call: &Call| {
            where_it_exists(context, &code.tests, &instruction.guard, &call.node) == Some(false)
        };
        instruction.statement.places().is_empty() && instruction.call().is_some_and(is_on_nil)
    };
    instructions.retain(|instruction| !is_idle(instruction));
    let (mut first, mut guards) = (InstructionId::new(0), guards_by_node(instructions));
    while first < instructions.len() {
        let alternatives = alternatives(instructions, first, &guards, &code.tests);
        if alternatives.len() > 1 && merge(context, code, instructions, &alternatives, surroundings) {
            guards = guards_by_node(instructions);
        } else {
            first += 1;
        }
    }
    drop_nil_tests(context, code, instructions);
}

fn guards_by_node(instructions: &Instructions) -> GuardsByNode {
    let calls =
        instructions.iter().filter_map(|instruction| Some((&instruction.call()?.node, &instruction.guard)));
    calls.unique().map(|(node, guard)| (node.clone(), guard.clone())).into_group_map()
}

fn drop_nil_tests(context: &Context, code: &mut Predicated, instructions: &mut Instructions) {
    let guards = guards_by_node(instructions);
    for index in instructions.indices().rev() {
        let Some(Call { node, arguments, .. }) = instructions[index].call() else { continue };
        let (tests, old) = (&code.tests, &instructions[index].guard);
        let is_nil_test =
            |outcome: &Outcome| where_it_exists(context, tests, &[*outcome], node) == Some(true);
        if guards[node].len() < 2 || !old.iter().any(is_nil_test) || arguments.iter().any(edit::calls_host) {
            continue;
        }
        let later = instructions[index..].iter().filter_map(|instruction| instruction.test).collect_vec();
        let is_made = |outcome: &Outcome| !tests.basis(&[*outcome]).iter().any(|test| later.contains(test));
        let shared =
            tests.common(guards[node].iter()).into_iter().filter(is_nil_test).filter(is_made).collect_vec();
        let own = old.iter().copied().filter(|outcome| shared.contains(outcome) || !is_nil_test(outcome));
        let guard = own.chain(shared.iter().copied()).unique().collect_vec();
        let keeps_apart = |other: &Guard| !tests.exclusive(old, other) || tests.exclusive(&guard, other);
        if guard != *old && guards[node].iter().all(keeps_apart) {
            let call = [instructions[index].clone()];
            let (widened, renamed) = as_one(code, &call, guard);
            instructions.splice(index..=index, widened);
            rename(code, instructions, &renamed);
        }
    }
}

/// Whether a guard holds, if it is enough to know that the node is not nil.
fn where_it_exists(context: &Context, tests: &Tests, guard: &[Outcome], node: &Path) -> Option<bool> {
    let is_fixed = !node.steps.iter().any(|&child| context.summaries.swaps.moves(child));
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
fn alternatives(
    instructions: &Instructions,
    first: InstructionId,
    guards: &GuardsByNode,
    tests: &Tests,
) -> Vec<InstructionId> {
    let (Some(call), Instruction { guard, part, .. }) = (instructions[first].call(), &instructions[first])
    else {
        return Vec::new();
    };
    if guard.is_empty() {
        return vec![first];
    }
    let later =
        instructions.iter_enumerated().skip(first.index() + 1).filter(|(_, other)| other.test.is_none());
    let is_alike = |other: &Instruction| {
        other.call().is_some_and(|other| (other.callee, &other.node) == (call.callee, &call.node))
    };
    let mut found = vec![first];
    for (index, other) in
        later.take_while(|(_, other)| other.part == *part).filter(|(_, other)| is_alike(other))
    {
        let runs_with_both = |rival: &Guard| {
            rival != guard && !tests.exclusive(guard, rival) && !tests.exclusive(rival, &other.guard)
        };
        if found.iter().all(|&known| tests.exclusive(&instructions[known].guard, &other.guard))
            && guards[&call.node].iter().any(runs_with_both)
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
    code: &mut Predicated,
    instructions: &mut Instructions,
    alternatives: &[InstructionId],
    surroundings: &Surroundings,
) -> bool {
    let (first, last) = (alternatives[0], alternatives[alternatives.len() - 1]);
    let span: Instructions = instructions[first..=last].to_vec();
    let graph = code.graph(context, &span, surroundings);
    let (mut before, mut calls, mut behind) = (Vec::new(), Vec::new(), Vec::new());
    let mut is_late: IndexVec<InstructionId, bool> = IndexVec::new();
    for (index, instruction) in span.into_iter_enumerated() {
        let waits = graph.before(index).any(|(earlier, _)| is_late[earlier]);
        let is_merged = !waits && alternatives.contains(&(first + index));
        is_late.push(waits || is_merged);
        match (waits, is_merged) {
            (true, _) => behind.push(instruction),
            (_, true) => calls.push(instruction),
            _ => before.push(instruction),
        }
    }
    if calls.len() < 2 {
        return false;
    }
    let shared = code.tests.common(calls.iter().map(|instruction| &instruction.guard));
    let either = code
        .tests
        .any(calls.iter().map(|instruction| code.tests.beyond(&instruction.guard, &shared)).collect());
    let (merged, renamed) = as_one(code, &calls, [shared, either].concat());
    instructions.splice(first..=last, [before, merged, behind].concat());
    rename(code, instructions, &renamed);
    true
}

/// One call under `guard` for some that exclude each other, with the assignments that give it the
/// arguments of each and each its results. Also the locals that are now one, old and new.
fn as_one(
    code: &mut Predicated,
    calls: &[Instruction],
    guard: Guard,
) -> (Vec<Instruction>, Vec<(LocalId, LocalId)>) {
    let mut merged = Instruction { guard, ..calls[0].clone() };
    let StatementKind::Call(places, call) = &mut merged.statement.kind else { unreachable!("it is a call") };
    let (callee, draft) = (&code.program.functions[call.callee], &mut code.draft);
    let children = call.node.steps.iter().map(|&child| &*code.program.members[child].name).collect_vec();
    let on_child = |name: &str| [&[name], &children[..]].concat().join("_");
    let (mut before, mut after, mut renamed) = (Vec::new(), Vec::new(), Vec::new());
    let beside = |instruction: &Instruction, known: &[Outcome], statement: Statement| Instruction {
        guard: code.tests.beyond(&instruction.guard, known),
        ..Instruction::new(statement, instruction.part, instruction.activation)
    };
    for (index, argument) in call.arguments.iter_mut().enumerate() {
        let values = calls.iter().filter_map(Instruction::call).map(|call| &call.arguments[index]);
        if !values.clone().all_equal() {
            let local = draft.temporary(on_child(&callee.locals[callee.parameters[index]].name), argument.ty);
            for (instruction, value) in calls.iter().zip(values) {
                let known = if edit::calls_host(value) { &[][..] } else { &merged.guard };
                before.push(beside(instruction, known, edit::assign(local, value.clone())));
            }
            *argument = draft.read(local, argument.span);
        }
    }
    places.resize(
        calls.iter().map(|instruction| instruction.statement.places().len()).max().unwrap_or(0),
        Place::Discard,
    );
    for (index, place) in places.iter_mut().enumerate() {
        let locals = calls.iter().filter_map(|instruction| match instruction.statement.places().get(index) {
            Some(&Place::Local(local, span)) => Some((instruction, local, span)),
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
        for (instruction, local, span) in locals {
            if is_free(&draft.notes[local]) {
                renamed.push((local, result));
            } else {
                after.push(beside(instruction, &[], edit::assign(local, draft.read(result, span))));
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

fn rename(code: &mut Predicated, instructions: &mut Instructions, renamed: &[(LocalId, LocalId)]) {
    let mut visit = |part: Part| {
        if let Some(local) = part.local()
            && let Some(&(_, new)) = renamed.iter().find(|(old, _)| old == local)
        {
            *local = new;
        }
    };
    for instruction in instructions.iter_mut().filter(|_| !renamed.is_empty()) {
        edit::all_parts(&mut instruction.statement, &mut visit);
        code.tests.follow(instruction);
    }
}
