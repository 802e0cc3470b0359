//! Puts the instructions of a plan into the order in which a person would write them.
//!
//! What a pass does before its calls stays before the joined calls, and what it does after them
//! stays after, as far as the dependences allow. Instructions under one guard stay together.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use index_vec::{IndexVec, define_index_type, index_vec};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::grouping::Group;
use crate::dependence::Graph;
use crate::indexes::{InstructionId, PartId};
use crate::predicated::{Guard, Instruction, Instructions, Outcome, Tests};

/// How many of the instructions that are ready are searched for one under the current guard.
const LOOKAHEAD: usize = 256;
/// For how many stores it is tried to keep a test fresh.
const SEARCHES: usize = 64;

define_index_type! {
    /// What is placed as a whole: a group of several instructions, or one on its own. The groups come first.
    struct UnitId = u32;
}

/// When a unit wants to be placed. Among equals, the instruction that was written first goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Priority {
    /// A test is made as early as it can be.
    Test,
    /// Before all groups.
    Prologue,
    Near(UnitId, Side),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Before,
    At,
    After,
}

struct Unit {
    instructions: Group,
    guard: Guard,
    priority: Priority,
}

/// Sorts the instructions topologically, each group as one.
pub(super) fn sort(
    instructions: &Instructions,
    graph: &Graph,
    groups: Vec<Group>,
    tests: &Tests,
) -> Vec<Group> {
    let (mut units, unit_of) = units(instructions, groups, tests);
    let mut followers = followers(instructions, graph, &unit_of, units.len());
    keep_tests_fresh(instructions, graph, tests, &unit_of, &mut followers);
    let mut waiting: IndexVec<UnitId, usize> = index_vec![0; units.len()];
    followers.iter().flatten().for_each(|&later| waiting[later] += 1);
    let mut ready: BTreeSet<(Priority, UnitId)> =
        units.indices().filter(|&unit| waiting[unit] == 0).map(|unit| (units[unit].priority, unit)).collect();
    let is_group = |unit: &Unit| matches!(unit.priority, Priority::Near(_, Side::At));
    let mut groups_left: BTreeSet<UnitId> = units.indices().filter(|&unit| is_group(&units[unit])).collect();
    let (mut sorted, mut current) = (Vec::new(), FxHashSet::default());
    while let Some(&first) = ready.first() {
        let is_free = first.0 == Priority::Test || current.is_empty();
        // Groups keep their order, unless one lies in the current branch.
        let nearest = (ready.iter().take(if is_free { 1 } else { LOOKAHEAD }))
            .map(|entry| (entry, affinity(&current, &units[entry.1].guard)))
            .filter(|&(&(_, unit), (shared, is_else))| {
                !is_group(&units[unit]) || groups_left.first() == Some(&unit) || (shared > 0 && !is_else)
            })
            .min_by_key(|&(_, affinity)| Reverse(affinity));
        let (priority, unit) = nearest.map_or(first, |(&entry, _)| entry);
        ready.remove(&(priority, unit));
        groups_left.remove(&unit);
        for &next in &followers[unit] {
            waiting[next] -= 1;
            ready.extend((waiting[next] == 0).then_some((units[next].priority, next)));
        }
        sorted.push(std::mem::take(&mut units[unit].instructions));
        if priority != Priority::Test {
            current = units[unit].guard.iter().copied().collect();
        }
    }
    sorted
}

/// For each unit, those that must come after it.
type Followers = IndexVec<UnitId, Vec<UnitId>>;

fn followers(
    instructions: &Instructions,
    graph: &Graph,
    unit_of: &IndexVec<InstructionId, UnitId>,
    units: usize,
) -> Followers {
    let mut followers = index_vec![Vec::new(); units];
    for own in instructions.indices() {
        followers[unit_of[own]]
            .extend(graph.after(own).map(|(later, _)| unit_of[later]).filter(|&later| later != unit_of[own]));
    }
    followers
}

/// Holds back a store that clobbers a test until all that the test guards has been placed, where the
/// dependences allow it. Then the test needs no flag to keep its outcome.
fn keep_tests_fresh(
    instructions: &Instructions,
    graph: &Graph,
    tests: &Tests,
    unit_of: &IndexVec<InstructionId, UnitId>,
    followers: &mut Followers,
) {
    let guarded = instructions
        .iter_enumerated()
        .flat_map(|(id, own)| tests.basis(&own.all_guards()).into_iter().map(move |test| (test, id)));
    let (guarded, mut searches) = (guarded.into_group_map(), 0..SEARCHES);
    for (store, own) in instructions.iter_enumerated().filter(|(_, own)| own.target().is_none()) {
        let clobbered = Instruction::clobbered_by(instructions, graph, store);
        // A store under the test stays in its one `if` with the others.
        let own_tests = tests.basis(&own.guard);
        let users = clobbered
            .iter()
            .filter(|test| !own_tests.contains(test))
            .filter_map(|test| guarded.get(test))
            .flatten();

        let users =
            users.map(|&user| unit_of[user]).filter(|&user| user != unit_of[store]).unique().collect_vec();
        if users.is_empty() || searches.next().is_none() {
            continue;
        }
        let (mut behind, mut pending) = (FxHashSet::default(), vec![unit_of[store]]);
        while let Some(unit) = pending.pop() {
            pending.extend(followers[unit].iter().filter(|&&later| behind.insert(later)));
        }
        if !users.iter().any(|user| behind.contains(user)) {
            users.into_iter().for_each(|user| followers[user].push(unit_of[store]));
        }
    }
}

/// The units, and the one that each instruction belongs to.
fn units(
    instructions: &Instructions,
    groups: Vec<Group>,
    tests: &Tests,
) -> (IndexVec<UnitId, Unit>, IndexVec<InstructionId, UnitId>) {
    let (mut units, mut group_of) = (IndexVec::new(), index_vec![None; instructions.len()]);
    for group in
        groups.into_iter().filter(|group| group.len() > 1).sorted_by_key(|group| group.iter().min().copied())
    {
        let id = units.next_idx();
        group.iter().for_each(|&own| group_of[own] = Some(id));
        let guard = tests.common(group.iter().map(|&own| &instructions[own].guard));
        units.push(Unit { instructions: group, guard, priority: Priority::Near(id, Side::At) });
    }
    let priorities = priorities(instructions, &group_of, &units, tests);
    let unit = |(own, priority): (InstructionId, Priority)| {
        let guard = instructions[own].guard.clone();
        group_of[own].unwrap_or_else(|| units.push(Unit { instructions: vec![own], guard, priority }))
    };
    let unit_of = priorities.into_iter_enumerated().map(unit).collect();
    (units, unit_of)
}

/// An instruction comes just after the last group that its own part has had, or just before the
/// next, if it lies in that group's branch.
fn priorities(
    instructions: &Instructions,
    group_of: &IndexVec<InstructionId, Option<UnitId>>,
    groups: &IndexVec<UnitId, Unit>,
    tests: &Tests,
) -> IndexVec<InstructionId, Priority> {
    let mut last: FxHashMap<PartId, Priority> = FxHashMap::default();
    let after_last = instructions.iter().zip(group_of).map(|(instruction, group)| {
        let priority = last.entry(instruction.part).or_insert(Priority::Prologue);
        *priority =
            group.map_or(Priority::Prologue, |group| Priority::Near(group, Side::After)).max(*priority);
        *priority
    });
    let mut priorities: IndexVec<InstructionId, Priority> = after_last.collect();
    let mut next: FxHashMap<PartId, UnitId> = FxHashMap::default();
    for (index, instruction) in instructions.iter_enumerated().rev() {
        next.extend(group_of[index].map(|group| (instruction.part, group)));
        if instruction.test.is_some() {
            priorities[index] = Priority::Test;
        } else if let Some(&group) = next.get(&instruction.part)
            && !groups[group].guard.is_empty()
            && tests.beyond(&groups[group].guard, &instruction.guard).is_empty()
        {
            priorities[index] = priorities[index].max(Priority::Near(group, Side::Before));
        }
    }
    priorities
}

/// How many of the current `if`s an instruction under this guard could stay in, and whether it is in the
/// `else` of one.
fn affinity(current: &FxHashSet<Outcome>, guard: &Guard) -> (usize, bool) {
    let shared = guard.iter().filter(|outcome| current.contains(outcome)).count();
    (shared, guard.iter().any(|&outcome| current.contains(&!outcome)))
}

/// Orders a group by rank as far as its dependences allow, so that sequences of the same independent
/// functions come out alike.
pub(super) fn canonical<K: Ord>(group: &mut Group, graph: &Graph, rank: impl Fn(InstructionId) -> K) {
    let mut waiting: FxHashMap<InstructionId, usize> =
        group.iter().map(|&instruction| (instruction, 0)).collect();
    for (later, _) in group.iter().flat_map(|&instruction| graph.after(instruction)) {
        waiting.entry(later).and_modify(|count| *count += 1);
    }
    let mut ready: BTreeSet<_> = group
        .drain(..)
        .filter(|instruction| waiting[instruction] == 0)
        .map(|instruction| (rank(instruction), instruction))
        .collect();
    while let Some((_, instruction)) = ready.pop_first() {
        group.push(instruction);
        for (later, _) in graph.after(instruction) {
            if let Some(count) = waiting.get_mut(&later) {
                *count -= 1;
                ready.extend((*count == 0).then(|| (rank(later), later)));
            }
        }
    }
}
