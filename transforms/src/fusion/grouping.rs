//! Searches for the fewest groups of calls and loops that keep the dependence graph acyclic.
//!
//! Groups are taken in an order in which they can run. Each takes all that is ready on its target,
//! so the only choice is which target goes next. A group that leaves behind nothing that waiting
//! could have added is taken at once; otherwise the alternatives are searched, within a budget.

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::rules::Rules;
use crate::dependence::Graph;
use crate::indexes::{InstructionId, InstructionSet};

/// How many instructions the search may look at once it has a first answer.
const BUDGET: usize = 2_000_000;

/// Instructions with one target.
pub(super) type Group = Vec<InstructionId>;

struct Search<'a> {
    graph: &'a Graph,
    rules: &'a Rules<'a>,
    manner: Manner,
    best: Option<Vec<Group>>,
    /// The fewest groups with which each set of finished instructions was reached.
    seen: FxHashMap<InstructionSet, usize>,
    work: usize,
    is_exhaustive: bool,
}

/// Which groups a search considers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Manner {
    Free,
    /// No call joins a group that leaves out an earlier call on its target.
    InOrder,
    /// A loop that calls nothing joins only its like, so that it cannot draw a walk away from the others.
    ShallowApart,
}

/// How an instruction stands to the group that is being gathered.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Inside,
    /// It must come after the group.
    Behind,
    Unrelated,
}

/// Puts every call and loop into a group. Also says whether no better answer was left unexplored.
pub(super) fn fewest_groups(graph: &Graph, rules: &Rules) -> (Vec<Group>, bool) {
    let search = |manner: Manner| {
        let mut search = Search {
            graph,
            rules,
            manner,
            best: None,
            seen: FxHashMap::default(),
            work: 0,
            is_exhaustive: true,
        };
        search.extend(InstructionSet::of(graph.len(), []), Vec::new());
        (search.best.unwrap_or_default(), search.is_exhaustive)
    };
    let (mut best, is_exhaustive) = search(Manner::Free);
    if best.iter().map(|group| rules.targets[group[0]]).all_unique() {
        return (best, is_exhaustive);
    }
    let cost = |groups: &[Group]| {
        (groups.iter().filter(|group| group.iter().any(|&own| !rules.is_shallow[own])).count(), groups.len())
    };
    if rules.is_shallow.iter().any(|&is_shallow| is_shallow) {
        best = std::cmp::min_by_key(best, search(Manner::ShallowApart).0, |groups| cost(groups));
    }
    if rules.prefers_written_order {
        best = std::cmp::min_by_key(search(Manner::InOrder).0, best, |groups| cost(groups));
    }
    (best, is_exhaustive)
}

impl Search<'_> {
    fn extend(&mut self, mut done: InstructionSet, mut groups: Vec<Group>) {
        loop {
            let ready = self.settle(&mut done);
            let targets_left = done.others().filter_map(|instruction| self.rules.targets[instruction]);
            if self
                .best
                .as_ref()
                .is_some_and(|best| groups.len() + targets_left.unique().count() >= best.len())
            {
                return;
            }
            if ready.is_empty() {
                self.best = Some(groups);
                return;
            }
            let mut options = self.options(&done, &ready);
            if options.len() > 1 {
                return self.branch(&done, &groups, options);
            }
            done.extend(options.iter().flatten().copied());
            groups.append(&mut options);
        }
    }

    fn branch(&mut self, done: &InstructionSet, groups: &[Group], options: Vec<Group>) {
        if self.seen.get(done).is_some_and(|&fewest| fewest <= groups.len()) {
            return;
        }
        self.seen.insert(done.clone(), groups.len());
        for option in options {
            if self.work > BUDGET {
                self.is_exhaustive = false;
                return;
            }
            let mut done = done.clone();
            done.extend(option.iter().copied());
            self.extend(done, [groups, &[option]].concat());
        }
    }

    /// Finishes the plain instructions that can run, and gives the calls and loops that could.
    fn settle(&self, done: &mut InstructionSet) -> Vec<InstructionId> {
        let mut ready = Vec::new();
        for instruction in done.others().collect_vec() {
            if self.graph.before(instruction).all(|(earlier, _)| done.contains(earlier)) {
                match self.rules.targets[instruction] {
                    Some(_) => ready.push(instruction),
                    None => _ = done.insert(instruction),
                }
            }
        }
        ready
    }

    /// The groups that could run next; just one, if waiting cannot improve it.
    fn options(&mut self, done: &InstructionSet, ready: &[InstructionId]) -> Vec<Group> {
        let mut options: Vec<Group> = Vec::new();
        for &seed in ready {
            if !options.iter().flatten().contains(&seed) {
                match self.gather(done, seed) {
                    (group, true) => return vec![group],
                    (group, false) => options.push(group),
                }
            }
        }
        options
    }

    /// All that can run together with `seed` now, and whether that is all that ever could.
    fn gather(&mut self, done: &InstructionSet, seed: InstructionId) -> (Group, bool) {
        let (mut group, mut is_complete, mut has_gap) = (self.rules.gathering(&[seed]), true, false);
        let mut standings: IndexVec<InstructionId, _> = index_vec![Standing::Unrelated; self.graph.len()];
        standings[seed] = Standing::Inside;
        self.work += if self.best.is_some() { self.graph.len() } else { 0 };
        for instruction in done.others().filter(|&instruction| instruction != seed) {
            let (mut follows, mut is_behind, mut waits) = (false, false, false);
            for (earlier, edge) in
                self.graph.before(instruction).filter(|(earlier, _)| !done.contains(*earlier))
            {
                follows |= standings[earlier] != Standing::Unrelated;
                is_behind |= standings[earlier] == Standing::Behind
                    || (standings[earlier] == Standing::Inside && !edge.allows_joining);
                waits |= standings[earlier] == Standing::Unrelated;
            }
            let is_rival = self.rules.targets[instruction] == self.rules.targets[seed];
            let is_considered = match self.manner {
                Manner::Free => true,
                Manner::InOrder => !has_gap,
                Manner::ShallowApart => self.rules.is_shallow[instruction] == self.rules.is_shallow[seed],
            };
            let fits = is_rival && !is_behind && is_considered && group.admits(instruction);
            has_gap |= is_rival && (!fits || waits);
            is_complete &= !(fits && waits);
            if fits && !waits {
                group.add(instruction);
                standings[instruction] = Standing::Inside;
            } else if follows {
                standings[instruction] = Standing::Behind;
            }
        }
        group.members.sort_unstable();
        (group.members, is_complete)
    }
}
