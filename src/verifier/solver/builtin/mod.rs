//! The built-in solver: a lazy search of the automaton that reads the word of a query.
//!
//! A state is two walkers, one for each configuration. While they are together it is a pair of
//! frames; once they have parted, each walker is a block and how much of its word has been read.
//! Both read the same letter at each step. The search is exact for the query and polynomial in
//! its size, and it goes by depth, so its counterexamples are shallow.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::verifier::logic::Logic;
use crate::verifier::query::{Action, BlockId, Counterexample, FrameId, Query, Slice};

/// Decides the query for one member.
pub(crate) fn decide(logic: &mut Logic, query: &Query, slice: &Slice) -> Option<Counterexample> {
    let mut search = Search::new(logic, query, slice);
    search.visit(State::Together(FrameId::ENTRY, FrameId::ENTRY), None);
    search.run()
}

/// Looks for a Dependence between two blocks that start on one node and have parted there.
pub(crate) fn dependence(
    logic: &mut Logic,
    query: &Query,
    slice: &Slice,
    blocks: [BlockId; 2],
) -> Option<Counterexample> {
    let mut search = Search::new(logic, query, slice);
    search.advance(blocks.map(Walker::at), None);
    search.run()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Together(FrameId, FrameId),
    /// At least one of the two has read all of its word.
    Apart([Walker; 2]),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Walker {
    block: BlockId,
    read: usize,
}

/// A state, and how the search came to it.
struct Visit {
    state: State,
    step: Option<Step>,
    depth: usize,
}

/// A move from an earlier visit, over the last `length` letters that `walker` has read.
#[derive(Clone, Copy)]
struct Step {
    from: Option<usize>,
    walker: Walker,
    length: usize,
}

struct Search<'a> {
    logic: &'a mut Logic,
    query: &'a Query,
    slice: &'a Slice,
    seen: FxHashSet<State>,
    visits: Vec<Visit>,
    /// The visits still to expand, by depth and then by age.
    queue: BinaryHeap<Reverse<(usize, usize)>>,
}

impl Walker {
    fn at(block: BlockId) -> Walker {
        Walker { block, read: 0 }
    }
}

impl<'a> Search<'a> {
    fn new(logic: &'a mut Logic, query: &'a Query, slice: &'a Slice) -> Self {
        Search {
            logic,
            query,
            slice,
            seen: FxHashSet::default(),
            visits: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    fn run(mut self) -> Option<Counterexample> {
        while let Some(Reverse((_, index))) = self.queue.pop() {
            if self.logic.exhausted() {
                return None;
            }
            match self.visits[index].state {
                State::Together(a, b) => self.meet(a, b, index),
                State::Apart(walkers) => match walkers.map(|walker| self.arrived_call(walker)) {
                    [None, None] => return Some(self.counterexample(walkers, index)),
                    callees => self.enter(walkers, callees, index),
                },
            }
        }
        None
    }

    /// Each configuration picks a block of the activation that they share.
    fn meet(&mut self, a: FrameId, b: FrameId, from: usize) {
        let (query, slice) = (self.query, self.slice);
        self.logic.spend(slice.blocks(a).len() * slice.blocks(b).len() / 32);
        for (&x, &y) in slice.blocks(a).iter().cartesian_product(slice.blocks(b)) {
            let (first, second) = (&query.blocks[x], &query.blocks[y]);
            let one_way = first.word.iter().zip(&second.word).all(|(p, q)| p == q);
            if (a == b && x > y) || !one_way || !self.may_depend([x, y]) {
                continue;
            }
            self.logic.spend(first.extent() / 16);
            if self.logic.exhausted() {
                return;
            }
            for meeting in query.meetings(x, y) {
                if !(meeting.together || query.is_sought(meeting))
                    || !query.can_meet(self.logic, x, y, meeting)
                {
                    continue;
                }
                if let (true, Action::Call(f), Action::Call(g)) =
                    (meeting.together, first.action, second.action)
                {
                    let (walker, length) = (Walker { block: x, read: first.word.len() }, first.word.len());
                    self.visit(
                        State::Together(f.min(g), f.max(g)),
                        Some(Step { from: Some(from), walker, length }),
                    );
                } else {
                    self.advance([x, y].map(Walker::at), Some(from));
                }
            }
        }
    }

    /// Each walker that has arrived at the node of its call picks a block of the callee.
    fn enter(&mut self, walkers: [Walker; 2], callees: [Option<FrameId>; 2], from: usize) {
        let [firsts, seconds] = [0, 1].map(|side| match callees[side] {
            None => vec![walkers[side]],
            Some(callee) => {
                let (slice, other) = (self.slice, walkers[1 - side]);
                let blocks = slice.blocks(callee).iter().copied();
                let fits = |&block: &BlockId| {
                    slice.consistent(self.logic, self.query, other.block, other.read, block)
                };
                blocks.filter(fits).map(Walker::at).collect()
            }
        });
        self.logic.spend(firsts.len() * seconds.len() / 4);
        let both_enter = callees.iter().all(Option::is_some);
        for (&a, &b) in firsts.iter().cartesian_product(&seconds) {
            if !self.logic.exhausted()
                && self.may_depend([a.block, b.block])
                && (!both_enter || self.slice.consistent(self.logic, self.query, a.block, 0, b.block))
            {
                self.advance([a, b], Some(from));
            }
        }
    }

    /// Both read on until one has read all of its word, unless they want different letters.
    fn advance(&mut self, walkers: [Walker; 2], from: Option<usize>) {
        let [a, b] = walkers.map(|walker| &self.query.blocks[walker.block].word[walker.read..]);
        let length = a.len().min(b.len());
        let walkers = walkers.map(|walker| Walker { read: walker.read + length, ..walker });
        let stranded =
            |walker: Walker, own: usize, other: usize| own < other && self.arrived_call(walker).is_none();
        if a[..length] != b[..length]
            || stranded(walkers[0], a.len(), b.len())
            || stranded(walkers[1], b.len(), a.len())
        {
            return;
        }
        self.visit(State::Apart(walkers), Some(Step { from, walker: walkers[0], length }));
    }

    fn visit(&mut self, state: State, step: Option<Step>) {
        let depth = step.map_or(0, |step| step.length + step.from.map_or(0, |from| self.visits[from].depth));
        if self.seen.insert(state) {
            self.logic.spend(2);
            self.queue.push(Reverse((depth, self.visits.len())));
            self.visits.push(Visit { state, step, depth });
        }
    }

    fn may_depend(&self, blocks: [BlockId; 2]) -> bool {
        blocks.iter().any(|&block| self.slice.writes(self.query.blocks[block].action))
    }

    /// The callee of a walker that has read all the word of a call.
    fn arrived_call(&self, walker: Walker) -> Option<FrameId> {
        let block = &self.query.blocks[walker.block];
        match block.action {
            Action::Call(callee) if walker.read == block.word.len() => Some(callee),
            _ => None,
        }
    }

    fn counterexample(&self, walkers: [Walker; 2], index: usize) -> Counterexample {
        let steps = std::iter::successors(self.visits[index].step, |step| self.visits[step.from?].step);
        let backwards = steps.flat_map(|Step { walker, length, .. }| {
            self.query.blocks[walker.block].word[walker.read - length..walker.read].iter().rev().copied()
        });
        let mut word = backwards.collect_vec();
        word.reverse();
        Counterexample { member: self.slice.member, word, blocks: walkers.map(|walker| walker.block) }
    }
}
