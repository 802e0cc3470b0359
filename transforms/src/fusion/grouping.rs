//! Searches for the fewest groups of calls and loops that keep the dependence graph acyclic.
//!
//! Groups are taken in an order in which they can run. Each takes all that is ready on its target,
//! so the only choice is which target goes next. A group that leaves behind nothing that waiting
//! could have added is taken at once; otherwise the alternatives are searched, within a budget.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::rules::Rules;
use crate::dependence::Graph;

/// How many steps the search may look at once it has a first answer.
const BUDGET: usize = 2_000_000;

/// Steps with one target.
pub(super) type Group = Vec<usize>;

struct Search<'a> {
    graph: &'a Graph,
    rules: &'a Rules<'a>,
    best: Option<Vec<Group>>,
    /// The fewest groups with which each set of finished steps was reached.
    seen: FxHashMap<FixedBitSet, usize>,
    work: usize,
    is_exhaustive: bool,
}

/// How a step stands to the group that is being gathered.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Inside,
    /// It must come after the group.
    Behind,
    Unrelated,
}

/// Puts every call and loop into a group. Also says whether no better answer was left unexplored.
pub(super) fn fewest_groups(graph: &Graph, rules: &Rules) -> (Vec<Group>, bool) {
    let mut search =
        Search { graph, rules, best: None, seen: FxHashMap::default(), work: 0, is_exhaustive: true };
    search.extend(FixedBitSet::with_capacity(graph.len()), Vec::new());
    (search.best.unwrap_or_default(), search.is_exhaustive)
}

impl Search<'_> {
    fn extend(&mut self, mut done: FixedBitSet, mut groups: Vec<Group>) {
        loop {
            let ready = self.settle(&mut done);
            let targets_left = done.zeroes().filter_map(|step| self.rules.targets[step]);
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

    fn branch(&mut self, done: &FixedBitSet, groups: &[Group], options: Vec<Group>) {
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

    /// Finishes the plain steps that can run, and gives the calls and loops that could.
    fn settle(&self, done: &mut FixedBitSet) -> Vec<usize> {
        let mut ready = Vec::new();
        for step in done.zeroes().collect_vec() {
            if self.graph.before(step).all(|(earlier, _)| done.contains(earlier)) {
                match self.rules.targets[step] {
                    Some(_) => ready.push(step),
                    None => done.insert(step),
                }
            }
        }
        ready
    }

    /// The groups that could run next; just one, if waiting cannot improve it.
    fn options(&mut self, done: &FixedBitSet, ready: &[usize]) -> Vec<Group> {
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
    fn gather(&mut self, done: &FixedBitSet, seed: usize) -> (Group, bool) {
        let (mut group, mut is_complete) = (vec![seed], true);
        let mut standings = vec![Standing::Unrelated; self.graph.len()];
        standings[seed] = Standing::Inside;
        self.work += if self.best.is_some() { self.graph.len() } else { 0 };
        for step in done.zeroes().filter(|&step| step != seed) {
            let (mut follows, mut is_behind, mut waits) = (false, false, false);
            for (earlier, edge) in self.graph.before(step).filter(|(earlier, _)| !done.contains(*earlier)) {
                follows |= standings[earlier] != Standing::Unrelated;
                is_behind |= standings[earlier] == Standing::Behind
                    || (standings[earlier] == Standing::Inside && !edge.allows_joining);
                waits |= standings[earlier] == Standing::Unrelated;
            }
            let fits = !is_behind
                && self.rules.targets[step] == self.rules.targets[seed]
                && self.rules.admits(&group, step);
            is_complete &= !(fits && waits);
            if fits && !waits {
                group.push(step);
                standings[step] = Standing::Inside;
            } else if follows {
                standings[step] = Standing::Behind;
            }
        }
        group.sort_unstable();
        (group, is_complete)
    }
}
