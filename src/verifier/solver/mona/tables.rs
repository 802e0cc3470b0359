//! What MONA is told about pairs of blocks. Like the paper's ConsistentCondSet, it is computed first.

use std::collections::BTreeMap;
use std::rc::Rc;

use itertools::Itertools;

use crate::verifier::logic::Logic;
use crate::verifier::query::{BlockId, Query, Slice};
use crate::verifier::vocabulary::Letter;

/// A set of pairs of blocks: each first block with its partners.
#[derive(Default)]
pub(super) struct Pairs(BTreeMap<BlockId, Vec<BlockId>>);

#[derive(Default)]
pub(super) struct Tables {
    /// Blocks that are one call.
    pub together: Pairs,
    /// Blocks of one activation that can meet as the query asks.
    pub sought: Pairs,
    /// Accesses that do not depend on each other, although one writes.
    pub commuting: Pairs,
    /// For each word, the blocks that cannot both run if the second starts that far below the first.
    pub inconsistent: BTreeMap<Vec<Letter>, Pairs>,
}

impl Pairs {
    fn insert(&mut self, first: BlockId, second: BlockId) {
        self.0.entry(first).or_default().push(second);
    }

    /// The set as a union of products, one for all the first blocks that have the same partners.
    pub fn products(&self) -> Vec<(Vec<BlockId>, &[BlockId])> {
        let groups = self.0.iter().map(|(&first, partners)| (&partners[..], first)).into_group_map();
        groups.into_iter().map(|(partners, firsts)| (firsts, partners)).sorted().collect()
    }
}

impl Tables {
    /// They are incomplete if the logic is exhausted.
    pub fn of(logic: &mut Logic, query: &Query, slice: &Slice) -> Tables {
        let mut tables = Tables::default();
        let blocks = slice.frames.values().flatten().copied().collect_vec();
        for &first in &blocks {
            logic.spend(blocks.len() * query.blocks[first].extent().max(1) / 16);
            if logic.exhausted() {
                break;
            }
            for &second in &blocks {
                tables.add_meetings(logic, query, first, second);
                if query.blocks[first].commutes_with(&query.blocks[second]) {
                    tables.commuting.insert(first, second);
                }
                let word = &query.blocks[first].word;
                for depth in 0..=word.len() {
                    if !slice.consistent(logic, query, first, depth, second) {
                        tables.inconsistent.entry(word[..depth].to_vec()).or_default().insert(first, second);
                    }
                }
            }
        }
        tables
    }

    fn add_meetings(&mut self, logic: &mut Logic, query: &Query, first: BlockId, second: BlockId) {
        // The parts of one activation share its body. Whether they do run together is left to MONA.
        let [a, b] = [first, second].map(|block| &query.frames[query.blocks[block].frame].body);
        if !Rc::ptr_eq(a, b) {
            return;
        }
        let meetings = || query.meetings(first, second);
        let mut is_possible = |meeting| query.can_meet(logic, first, second, meeting);
        if meetings().filter(|meeting| meeting.together).any(&mut is_possible) {
            self.together.insert(first, second);
        }
        if meetings().filter(|&meeting| query.is_sought(meeting)).any(is_possible) {
            self.sought.insert(first, second);
        }
    }
}
