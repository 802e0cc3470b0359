//! Puts the steps of a plan into the order in which a person would write them.
//!
//! What a pass does before its calls stays before the joined calls, and what it does after them
//! stays after, as far as the dependences allow. Steps under one guard stay together.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::grouping::Group;
use crate::dependence::Graph;
use crate::flat::{Guard, Outcome, Step, Tests};

/// How many of the steps that are ready are searched for one under the current guard.
const LOOKAHEAD: usize = 256;

/// Sorts the steps topologically, each group as one. Tests are left out: they are no statements.
pub(super) fn sort(steps: &[Step], graph: &Graph, groups: Vec<Group>, tests: &Tests) -> Vec<Group> {
    let mut units = groups
        .into_iter()
        .filter(|group| group.len() > 1)
        .sorted_by_key(|group| group.iter().min().copied())
        .collect_vec();
    let joined = units.len();
    let mut unit_of: Vec<Option<usize>> = vec![None; steps.len()];
    units
        .iter()
        .enumerate()
        .for_each(|(unit, group)| group.iter().for_each(|&step| unit_of[step] = Some(unit)));
    let mut guards =
        units.iter().map(|group| tests.common(group.iter().map(|&step| &steps[step].guard))).collect_vec();
    let phases = phases(steps, &unit_of, &guards, tests);
    let mut keys = (0..joined).map(|unit| (3 * unit + 3, 0)).collect_vec();
    let unit_of = (0..steps.len()).map(|step| {
        unit_of[step].unwrap_or_else(|| {
            units.push(vec![step]);
            guards.push(steps[step].guard.clone());
            keys.push((if steps[step].test.is_some() { 0 } else { phases[step] }, step));
            units.len() - 1
        })
    });
    let unit_of = unit_of.collect_vec();

    let outside = |step: usize, other: usize| unit_of[other] != unit_of[step];
    let waits_for = |&step: &usize| graph.before(step).filter(|&(earlier, _)| outside(step, earlier)).count();
    let mut waiting = units.iter().map(|unit| unit.iter().map(waits_for).sum::<usize>()).collect_vec();
    let mut ready: BTreeSet<_> =
        (0..units.len()).filter(|&unit| waiting[unit] == 0).map(|unit| (keys[unit], unit)).collect();
    let (mut sorted, mut current) = (Vec::new(), FxHashSet::default());
    while let Some(&first) = ready.first() {
        let is_free = first.0.0 == 0 || current.is_empty();
        // Joined calls keep their order, unless one lies in the current branch.
        let next_joined = units[..joined].iter().position(|unsorted| !unsorted.is_empty());
        let nearest = (ready.iter().take(if is_free { 1 } else { LOOKAHEAD }))
            .map(|entry| (entry, affinity(&current, &guards[entry.1])))
            .filter(|&(&(_, unit), (shared, is_else))| {
                unit >= joined || Some(unit) == next_joined || (shared > 0 && !is_else)
            })
            .min_by_key(|&(_, affinity)| Reverse(affinity));
        let (key, unit) = nearest.map_or(first, |(&entry, _)| entry);
        ready.remove(&(key, unit));
        for &step in &units[unit] {
            for (later, _) in graph.after(step).filter(|&(later, _)| outside(step, later)) {
                waiting[unit_of[later]] -= 1;
                ready
                    .extend((waiting[unit_of[later]] == 0).then_some((keys[unit_of[later]], unit_of[later])));
            }
        }
        if key.0 > 0 {
            sorted.push(std::mem::take(&mut units[unit]));
            current = guards[unit].iter().copied().collect();
        }
    }
    sorted
}

/// Joined group `k` has phase `3k + 3`. A step comes just after the last group that its own part
/// has had, or just before the next, if it lies in that group's branch.
fn phases(steps: &[Step], unit_of: &[Option<usize>], guards: &[Guard], tests: &Tests) -> Vec<usize> {
    let mut last: FxHashMap<usize, usize> = FxHashMap::default();
    let after_last = steps.iter().zip(unit_of).map(|(step, unit)| {
        let phase = last.entry(step.part).or_insert(1);
        *phase = unit.map_or(0, |unit| 3 * unit + 4).max(*phase);
        *phase
    });
    let mut phases = after_last.collect_vec();
    let mut next: FxHashMap<usize, usize> = FxHashMap::default();
    for (index, step) in steps.iter().enumerate().rev() {
        next.extend(unit_of[index].map(|unit| (step.part, unit)));
        if let Some(&unit) = next.get(&step.part)
            && !guards[unit].is_empty()
            && tests.beyond(&guards[unit], &step.guard).is_empty()
        {
            phases[index] = phases[index].max(3 * unit + 2);
        }
    }
    phases
}

/// How many of the current `if`s a step under this guard could stay in, and whether it is in the
/// `else` of one.
fn affinity(current: &FxHashSet<Outcome>, guard: &Guard) -> (usize, bool) {
    let shared = guard.iter().filter(|outcome| current.contains(outcome)).count();
    (shared, guard.iter().any(|&outcome| current.contains(&!outcome)))
}

/// Orders a group by rank as far as its dependences allow, so that lists of the same independent
/// functions come out alike.
pub(super) fn canonical<K: Ord>(group: &mut Group, graph: &Graph, rank: impl Fn(usize) -> K) {
    let mut waiting: FxHashMap<usize, usize> = group.iter().map(|&step| (step, 0)).collect();
    for (later, _) in group.iter().flat_map(|&step| graph.after(step)) {
        waiting.entry(later).and_modify(|count| *count += 1);
    }
    let mut ready: BTreeSet<_> =
        group.drain(..).filter(|step| waiting[step] == 0).map(|step| (rank(step), step)).collect();
    while let Some((_, step)) = ready.pop_first() {
        group.push(step);
        for (later, _) in graph.after(step) {
            if let Some(count) = waiting.get_mut(&later) {
                *count -= 1;
                ready.extend((*count == 0).then(|| (rank(later), later)));
            }
        }
    }
}
