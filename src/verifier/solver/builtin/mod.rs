//! The built-in solver: a lazy search of the automaton that reads the word of a query.
//!
//! A state is two walkers, one for each configuration. While they are together it is a pair of
//! frames; once they have parted, each walker is a block and how much of its word has been read.
//! Both read the same letter at each move. The search is exact for the query and polynomial in
//! its size, and it goes by depth, so its counterexamples are shallow.
//!
//! It stops reading where the word no longer matters: when one walker has arrived at the top of a
//! subtree, or when the two part and the resource lies outside the tree.

mod sweep;

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use itertools::Itertools;
use retreet_grammar::Barrier;
use rustc_hash::FxHashSet;

use crate::verifier::event::Resource;
use crate::verifier::logic::Logic;
use crate::verifier::query::{Action, BlockId, Counterexample, FrameId, Meeting, Query, Slice};

/// Decides the query for one resource.
pub(crate) fn decide(logic: &mut Logic, query: &Query, slice: &Slice) -> Option<Counterexample> {
    if sweep::keeps_order(query, slice) {
        return None;
    }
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
    /// Whatever accesses these blocks lead to depend on each other, if one is a write.
    Dependent([BlockId; 2]),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Walker {
    block: BlockId,
    read: usize,
}

/// A state, and how the search came to it.
struct Visit {
    state: State,
    reached_by: Option<Move>,
    depth: usize,
}

/// A move from an earlier visit, over the last `length` letters that `walker` has read.
#[derive(Clone, Copy)]
struct Move {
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
                    [None, None]
                        if self.query.blocks[walkers[0].block]
                            .commutes_with(&self.query.blocks[walkers[1].block]) => {}
                    [None, None] => {
                        return Some(self.counterexample(walkers.map(|walker| walker.block), index));
                    }
                    callees => self.enter(walkers, callees, index),
                },
                State::Dependent(blocks) => return Some(self.counterexample(blocks, index)),
            }
        }
        None
    }

    /// Each configuration picks a block of the activation that they share.
    fn meet(&mut self, a: FrameId, b: FrameId, from: usize) {
        let (query, slice) = (self.query, self.slice);
        for &x in slice.blocks(a) {
            let first = &query.blocks[x];
            let seconds = slice.blocks(b);
            let seconds = if a == b { &seconds[seconds.partition_point(|&y| y < x)..] } else { seconds };
            self.logic.spend(seconds.len() / 64);
            let in_loop = first.iterating().innermost_loop().is_some();
            for &y in seconds {
                let second = &query.blocks[y];
                // What excludes them in one iteration need not in two.
                if self.logic.in_different_cases(first.guard, second.guard)
                    && !(in_loop && first.iterating().loops().next() == second.iterating().loops().next())
                {
                    continue;
                }
                let one_way = || first.word.iter().zip(&second.word).all(|(p, q)| p == q);
                if (one_way() || !slice.resource.is_in_tree()) && self.may_depend([x, y]) {
                    self.logic.spend(first.extent() / 16);
                    query.meetings(x, y).for_each(|meeting| self.follow([x, y], meeting, from));
                }
            }
            if self.logic.exhausted() {
                return;
            }
        }
    }

    /// Goes on from two blocks of one activation, if they can meet in this way and it is of interest.
    fn follow(&mut self, [x, y]: [BlockId; 2], meeting: Meeting, from: usize) {
        let (query, resource) = (self.query, self.slice.resource);
        let (first, second) = (&query.blocks[x], &query.blocks[y]);
        let over =
            |length| Some(Move { from: Some(from), walker: Walker { block: x, read: length }, length });
        if let (true, Action::Call(f), Action::Call(g)) = (meeting.together, first.action, second.action) {
            let state = State::Together(f.min(g), f.max(g));
            if !self.seen.contains(&state) && query.can_meet(self.logic, x, y, meeting) {
                self.visit(state, over(first.word.len()));
            }
        } else if !query.is_sought(meeting) {
        } else if resource.is_in_tree() {
            if query.can_meet(self.logic, x, y, meeting) {
                self.advance([x, y].map(Walker::at), Some(from));
            }
        } else {
            let later = if meeting.old_order == Ordering::Greater { first } else { second };
            if (resource != Resource::Barrier(Barrier::AfterEarlier) || self.slice.writes(later.action))
                && query.can_both_run(self.logic, x, y, meeting)
            {
                self.visit(State::Dependent([x, y]), over(0));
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
        if a[..length] != b[..length] {
            return;
        }
        let arrived = |side: usize| [a, b][side].len() == length;
        let action = |side: usize| self.query.blocks[walkers[side].block].action;
        // An access of a member, with the other walker still on its way to a node further down.
        let is_stranded =
            |side: usize| arrived(side) && !arrived(1 - side) && action(side).resource().is_some();
        let state = if (0..2).any(|side| arrived(side) && action(side).resource() == Some(Resource::Subtree))
        {
            State::Dependent(walkers.map(|walker| walker.block))
        } else if (0..2).any(is_stranded) {
            return;
        } else {
            State::Apart(walkers)
        };
        self.visit(state, Some(Move { from, walker: walkers[0], length }));
    }

    fn visit(&mut self, state: State, reached_by: Option<Move>) {
        let depth =
            reached_by.map_or(0, |last| last.length + last.from.map_or(0, |from| self.visits[from].depth));
        if self.seen.insert(state) {
            self.logic.spend(2);
            self.queue.push(Reverse((depth, self.visits.len())));
            self.visits.push(Visit { state, reached_by, depth });
        }
    }

    fn may_depend(&self, blocks: [BlockId; 2]) -> bool {
        blocks.iter().any(|&block| self.slice.writes(self.query.blocks[block].action))
    }

    /// The callee of a walker that has read all the word of a call.
    fn arrived_call(&self, walker: Walker) -> Option<FrameId> {
        let block = &self.query.blocks[walker.block];
        match block.action {
            Action::Call(callee) => (walker.read == block.word.len()).then_some(callee),
            Action::Read(_) | Action::Write(_) => None,
        }
    }

    fn counterexample(&self, blocks: [BlockId; 2], index: usize) -> Counterexample {
        let moves =
            std::iter::successors(self.visits[index].reached_by, |last| self.visits[last.from?].reached_by);
        let backwards = moves.flat_map(|Move { walker, length, .. }| {
            self.query.blocks[walker.block].word[walker.read - length..walker.read].iter().rev().copied()
        });
        let mut word = backwards.collect_vec();
        word.reverse();
        let blocks = blocks.map(|block| self.slice.access_below(self.query, block));
        Counterexample { resource: self.slice.resource, word, blocks }
    }
}
