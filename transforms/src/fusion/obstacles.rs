//! Finds the dependence to blame for two calls or loops on one target that were not joined.

use std::collections::VecDeque;

use itertools::Itertools;
use retreet_grammar::{Loop, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

use super::futile;
use super::grouping::Group;
use super::rules::Rules;
use crate::context::Context;
use crate::dependence::{Edge, Graph};
use crate::indexes::{InstructionId, InstructionSet};
use crate::predicated::{Instructions, Predicated};
use crate::{Carrier, Dependence, Obstacle, Use};

/// How many instructions are followed from one group.
const REACH: usize = 512;

/// The link to blame so far, and whether it leads from one pass into another.
type Blamed<'g> = Option<(bool, &'g Dependence)>;

/// For each group, what keeps it from the nearest later ones on its target.
pub(super) fn between(
    context: &Context,
    code: &Predicated,
    graph: &Graph,
    groups: &[Group],
    rules: &Rules,
) -> Vec<Obstacle> {
    let group_of: FxHashMap<InstructionId, &Group> =
        groups.iter().flat_map(|group| group.iter().map(move |&instruction| (instruction, group))).collect();
    let describe = |instruction: InstructionId| {
        context.describe(&code.draft.function, &rules.instructions[instruction].statement)
    };
    let mut obstacles = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let mut found = chains(graph, group, &group_of, rules);
        // The next group may be apart for no dependence at all, but to keep sequences from growing.
        let next = groups[index + 1..].iter().find(|next| rules.targets[next[0]] == rules.targets[group[0]]);
        if let Some(next) = next.filter(|next| {
            let gathered = rules.gathering(group);
            found.is_empty() && gathered.agrees(next[0]) && gathered.repeats_too_often(next[0])
        }) {
            found.push(([group[0], next[0]], None));
        }
        let parting = next.and_then(|next| {
            futile::reason(context, [group[0], next[0]].map(|own| &rules.instructions[own]))
        });
        found.extend(next.zip(parting.as_ref()).map(|(next, why)| ([group[0], next[0]], Some(why))));
        let named = found.into_iter().filter_map(|([a, b], dependence)| {
            Some(Obstacle { traversals: [describe(a)?, describe(b)?], dependence: dependence.cloned() })
        });
        obstacles.extend(named);
    }
    obstacles
}

/// Loops over one list that stay apart because they go through it in different orders.
pub(super) fn of_order(context: &Context, code: &Predicated, instructions: &Instructions) -> Vec<Obstacle> {
    let loops = instructions.iter().filter_map(|own| Some((own.as_loop()?, &own.statement)));
    let loops = loops.unique_by(|(each, _)| (&each.owner, each.list, each.order)).collect_vec();
    let rivals =
        loops.iter().tuple_combinations().filter(|((a, _), (b, _))| (&a.owner, a.list) == (&b.owner, b.list));
    let obstacle = |((each, a), (_, b)): (&(&Loop, &Statement), &(&Loop, &Statement))| {
        let subject = context.program.members[each.list].name.clone();
        let uses = [a, b].map(|own| Use { span: own.span, writes: false });
        let [a, b] = [a, b].map(|own| context.describe(&code.draft.function, own));
        Some(Obstacle {
            traversals: [a?, b?],
            dependence: Some(Dependence { subject, carrier: Carrier::Order, uses }),
        })
    };
    rivals.filter_map(obstacle).collect()
}

/// What keeps a walk out of the arms of the branch at `head`: the last link of a chain from the
/// walk to the branch's decision, which is the instruction before it.
pub(super) fn before_branch(
    context: &Context,
    code: &Predicated,
    instructions: &Instructions,
    graph: &Graph,
    walk: InstructionId,
    head: InstructionId,
) -> Option<Obstacle> {
    let after_walk = graph.descendants(&InstructionSet::of(graph.len(), [walk]));
    let mut links = graph.before(head - 1).filter(|(earlier, _)| after_walk.contains(*earlier));
    let dependence = links.find_map(|(_, edge)| edge.dependence.clone())?;
    let [a, b] = [walk, head].map(|own| context.describe(&code.draft.function, &instructions[own].statement));
    Some(Obstacle { traversals: [a?, b?], dependence: Some(dependence) })
}

/// The chains of dependences from a group to others on its target, as their two ends and the link
/// to blame: the first that leads from one pass into another, or else the very first.
fn chains<'g>(
    graph: &'g Graph,
    group: &Group,
    group_of: &FxHashMap<InstructionId, &Group>,
    rules: &Rules,
) -> Vec<([InstructionId; 2], Option<&'g Dependence>)> {
    let mut seen: FxHashSet<InstructionId> = group.iter().copied().collect();
    let mut pending: VecDeque<(InstructionId, InstructionId, Blamed)> =
        group.iter().map(|&instruction| (instruction, instruction, None)).collect();
    let mut found = Vec::new();
    while let Some((start, instruction, blamed)) =
        pending.pop_front().filter(|_| seen.len() < REACH + group.len())
    {
        // A location tells a reader more than a barrier does.
        let is_barrier =
            |edge: &Edge| edge.dependence.as_ref().is_some_and(|own| own.carrier == Carrier::Barrier);
        for (later, edge) in
            graph.after(instruction).sorted_by_key(|&(later, edge)| (later, is_barrier(edge)))
        {
            if (instruction == start && edge.allows_joining) || seen.contains(&later) {
                continue;
            }
            let crosses = rules.instructions[instruction].activation != rules.instructions[later].activation;
            let own = edge.dependence.as_ref().map(|dependence| (crosses, dependence));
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
                found.push(([start, later], blamed.map(|(_, dependence)| dependence)));
            }
        }
    }
    found
}
