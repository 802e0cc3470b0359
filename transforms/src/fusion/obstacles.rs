//! Finds the dependence to blame for two calls or loops on one target that were not joined.

use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::grouping::Group;
use super::rules::Rules;
use crate::context::Context;
use crate::dependence::Graph;
use crate::flat::Flat;
use crate::{Clash, Obstacle};

/// How many steps are followed from one group.
const REACH: usize = 512;

/// The link to blame so far, and whether it leads from one pass into another.
type Blamed<'g> = Option<(bool, &'g Clash)>;

/// For each group, what keeps it from the nearest later ones on its target.
pub(super) fn between(
    context: &Context,
    flat: &Flat,
    graph: &Graph,
    groups: &[Group],
    rules: &Rules,
) -> Vec<Obstacle> {
    let group_of: FxHashMap<usize, &Group> =
        groups.iter().flat_map(|group| group.iter().map(move |&step| (step, group))).collect();
    let describe = |step: usize| context.describe(&flat.draft.function, &rules.steps[step].statement);
    let mut obstacles = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let mut found = chains(graph, group, &group_of, rules);
        // The next group may be apart for no dependence at all, but to keep lists from growing.
        let next = groups[index + 1..].iter().find(|next| rules.targets[next[0]] == rules.targets[group[0]]);
        if let Some(next) = next.filter(|next| {
            found.is_empty()
                && group.iter().all(|&step| rules.agree(step, next[0]))
                && rules.repeats_too_often(group, next[0])
        }) {
            found.push(([group[0], next[0]], None));
        }
        let named = found.into_iter().filter_map(|([a, b], clash)| {
            Some(Obstacle { traversals: [describe(a)?, describe(b)?], clash: clash.cloned() })
        });
        obstacles.extend(named);
    }
    obstacles
}

/// The chains of dependences from a group to others on its target, as their two ends and the link
/// to blame: the first that leads from one pass into another, or else the very first.
fn chains<'g>(
    graph: &'g Graph,
    group: &Group,
    group_of: &FxHashMap<usize, &Group>,
    rules: &Rules,
) -> Vec<([usize; 2], Option<&'g Clash>)> {
    let mut seen: FxHashSet<usize> = group.iter().copied().collect();
    let mut pending: VecDeque<(usize, usize, Blamed)> =
        group.iter().map(|&step| (step, step, None)).collect();
    let mut found = Vec::new();
    while let Some((start, step, blamed)) = pending.pop_front().filter(|_| seen.len() < REACH + group.len()) {
        for (later, edge) in graph.after(step).sorted_by_key(|(later, _)| *later) {
            if (step == start && edge.allows_joining) || seen.contains(&later) {
                continue;
            }
            let crosses = rules.steps[step].activation != rules.steps[later].activation;
            let own = edge.clash.as_ref().map(|clash| (crosses, clash));
            let blamed = if blamed.is_none() || (crosses && blamed.is_some_and(|(crossed, _)| !crossed)) {
                own.or(blamed)
            } else {
                blamed
            };
            let unit = group_of.get(&later).map_or(std::slice::from_ref(&later), |group| group);
            seen.extend(unit);
            if rules.targets[later] != rules.targets[start] {
                pending.extend(unit.iter().map(|&member| (start, member, blamed)));
            } else if !rules.exclusive(start, later) {
                found.push(([start, later], blamed.map(|(_, clash)| clash)));
            }
        }
    }
    found
}
