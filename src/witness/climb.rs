//! Changes one input, step by step, so that ever more of the programs runs in the focus.
//!
//! Each step comes from what the last runs did: turn a comparison that they made, or add, remove
//! or exchange a child that they looked at. It is kept if the score does not fall. Guards at many
//! levels so cost a sum of their efforts, where guessing would cost a product.

use std::cmp::{Ordering, Reverse};
use std::ops::ControlFlow::{self, Continue};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::input::{Input, Position};
use super::search::{End, Search};
use super::solve;
use super::trace::{Decision, Focus, Log, Site, Trace};
use crate::tree::{Key, NodeId};

/// How many nodes a climb may add, beside four for each node of its seed.
const GROWTH: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Move {
    /// Turn a comparison that came out so, right after an access to this member.
    Turn(Site, Option<(NodeId, Key)>, bool),
    Grow(Position),
    Prune(Position),
    /// Exchange two children of a node, in case a permutation takes the path elsewhere.
    Exchange(NodeId, Key, Key),
}

/// What the moves that do the same thing at different nodes have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sort {
    Turn((usize, u32), bool),
    Grow(Option<Key>),
    Prune(Option<Key>),
    Exchange,
}

/// Climbs until no move is left, or the fuel is down to `reserve`.
pub(super) fn climb(search: &mut Search, seed: Input, focus: &Focus, reserve: u64) -> ControlFlow<End> {
    let max_size = GROWTH + 5 * seed.tree.size();
    // Some climbs go downhill now and then, since the fault may lie in a short branch.
    let downhill = [0.0, 0.0, 0.1, 0.3][search.rng.usize(..4)];
    let mut current = search.trace(seed, focus)?;
    let mut tried = FxHashSet::default();
    // What gained at one node is tried first at the next, and what did not is tried last.
    let mut merits = FxHashMap::<Sort, i32>::default();
    let mut untried = moves(search, &current, focus, &tried);
    while search.fuel > reserve {
        let merit = |candidate: &&Move| merits.get(&candidate.sort()).copied().unwrap_or(0);
        let Some(best) = untried.iter().position_max_by_key(merit) else { break };
        let chosen = untried.remove(best);
        if !tried.insert(chosen) || matches!(chosen, Move::Grow(_)) && current.input.tree.size() >= max_size {
            continue;
        }
        let next = apply(search, &current, chosen, focus)?;
        let gains = next.as_ref().is_some_and(|next| next.log.score > current.log.score);
        let merit = merits.entry(chosen.sort()).or_default();
        *merit = if gains { 2 } else { *merit - 1 };
        let Some(next) = next else { continue };
        let chance = match next.log.score.cmp(&current.log.score) {
            Ordering::Greater => 1.0,
            Ordering::Equal => 0.5,
            Ordering::Less if 4 * next.log.score >= 3 * current.log.score => downhill,
            Ordering::Less => 0.0,
        };
        if search.rng.f32() >= chance {
            continue;
        }
        if gains && let Move::Turn(site, before, holds) = chosen {
            // A later move may spoil it, and then it is worth making again.
            tried.remove(&chosen);
            merits.entry(Move::Turn(site, before, !holds).sort()).or_insert(-2);
        }
        tried.extend(chosen.opposite());
        current = next;
        untried = moves(search, &current, focus, &tried);
    }
    Continue(())
}

impl Move {
    fn turning(decision: &Decision, log: &Log) -> Move {
        let before = log.touches[..decision.time].last().map(|touch| (touch.node, touch.key));
        Move::Turn(decision.site, before, decision.holds)
    }

    fn sort(self) -> Sort {
        match self {
            Move::Turn(site, _, holds) => Sort::Turn(site.text, holds),
            Move::Grow(position) => Sort::Grow(position.key()),
            Move::Prune(position) => Sort::Prune(position.key()),
            Move::Exchange(..) => Sort::Exchange,
        }
    }

    /// The move that would only undo this one.
    fn opposite(self) -> Option<Move> {
        match self {
            Move::Turn(site, before, holds) => Some(Move::Turn(site, before, !holds)),
            Move::Prune(position) => Some(Move::Grow(position)),
            // A node that was added for a small gain may block a guard that is only reached later.
            Move::Grow(_) | Move::Exchange(..) => None,
        }
    }
}

/// The moves that a trace suggests, the most promising last: turns, and of those the ones nearest the root.
fn moves(search: &mut Search, trace: &Trace, focus: &Focus, tried: &FxHashSet<Move>) -> Vec<Move> {
    let (Trace { input, log }, vocabulary) = (trace, &search.vocabulary);
    let looked_at = log
        .touches
        .iter()
        .filter(|touch| focus.covers(touch.from) && vocabulary.branches.contains(&touch.key));
    let mut moves = Vec::new();
    for (node, key) in looked_at.map(|touch| (touch.node, touch.key)).sorted_unstable().dedup() {
        let long_enough = |position: &Position| matches!(position, Position::Element(_, _, 4..));
        moves.extend(
            input.vacancy(node, key, vocabulary).filter(|position| !long_enough(position)).map(Move::Grow),
        );
        moves.extend(input.under(node, key).map(|(position, _)| Move::Prune(position)));
        if vocabulary.permuted.contains(&key) {
            let others = vocabulary.permuted.iter().filter(|&&other| other != key);
            moves.extend(others.map(|&other| Move::Exchange(node, key.min(other), key.max(other))));
        }
    }
    moves.retain(|candidate| !tried.contains(candidate));
    let reshaping = moves.len();
    let turns = log.decisions.iter().map(|decision| Move::turning(decision, log));
    moves.extend(turns.filter(|candidate| !tried.contains(candidate)));
    search.rng.shuffle(&mut moves[..reshaping]);
    search.rng.shuffle(&mut moves[reshaping..]);
    // Turning comparisons nearest the root first lets parallel arms descend level by level, so that
    // a change made for one seldom undoes the progress of another.
    moves[reshaping..].sort_by_key(|turn| match turn {
        Move::Turn(site, ..) => Reverse(site.node),
        _ => Reverse(None),
    });
    moves
}

fn apply(
    search: &mut Search,
    current: &Trace,
    chosen: Move,
    focus: &Focus,
) -> ControlFlow<End, Option<Trace>> {
    let mut input = current.input.clone();
    match chosen {
        Move::Turn(site, ..) => {
            let log = &current.log;
            let occurrences =
                log.at(site).positions(|decision| Move::turning(decision, log) == chosen).collect_vec();
            let Some(occurrence) = search.rng.choice(occurrences) else { return Continue(None) };
            return solve::turn(search, current, site, occurrence, focus);
        }
        Move::Grow(position) => _ = search.add_leaf(&mut input, position),
        Move::Prune(position) => input.put(position, None),
        Move::Exchange(node, one, other) => {
            input.put(Position::Child(node, one), current.input.tree.child(node, other));
            input.put(Position::Child(node, other), current.input.tree.child(node, one));
        }
    }
    search.trace(input, focus).map_continue(Some)
}
