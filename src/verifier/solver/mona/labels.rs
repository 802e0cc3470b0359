//! How a configuration is laid on MONA's binary tree: letters as turns, blocks as labels.
//!
//! A node holds at most one block of a configuration, because every call descends. So the label is
//! a number, written in binary across a few second-order variables, and zero means no block.

use itertools::Itertools;

use crate::verifier::query::{BlockId, Query, Slice};
use crate::verifier::vocabulary::Letter;

/// A way down from a position of the binary tree: MONA's `.0` or `.1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Turn {
    Left,
    Right,
}

pub(super) struct Labels {
    /// Sorted. The label of each is one more than its index.
    pub blocks: Vec<BlockId>,
    /// Sorted.
    pub letters: Vec<Letter>,
}

impl Labels {
    pub fn of(query: &Query, slices: &[Slice]) -> Labels {
        let blocks = slices.iter().flat_map(|slice| slice.frames.values().flatten().copied());
        let blocks = blocks.sorted().dedup().collect_vec();
        let letters = blocks.iter().flat_map(|&block| query.blocks[block].word.iter().copied());
        Labels { letters: letters.sorted().dedup().collect(), blocks }
    }

    /// How many second-order variables a configuration takes.
    pub fn bits(&self) -> usize {
        self.blocks.len().max(1).ilog2() as usize + 1
    }

    pub fn label(&self, block: BlockId) -> usize {
        self.blocks.partition_point(|&other| other < block) + 1
    }

    pub fn block(&self, label: usize) -> Option<BlockId> {
        self.blocks.get(label.checked_sub(1)?).copied()
    }

    /// Two letters are the two turns. With more, the position of a node is the slot of its first
    /// child: `Right` leads to the next sibling's slot, and `Left` into the child that a slot holds.
    /// Either way no letter's turns begin with those of another, so equal positions mean equal words.
    pub fn turns(&self, letter: Letter) -> Vec<Turn> {
        let index = self.letters.partition_point(|&other| other < letter);
        let mut turns = vec![Turn::Right; index];
        if index == 0 || self.letters.len() > 2 {
            turns.push(Turn::Left);
        }
        turns
    }

    /// The word that leads to a position, if it is that of a node.
    pub fn word(&self, mut position: &[Turn]) -> Option<Vec<Letter>> {
        let mut word = Vec::new();
        while !position.is_empty() {
            let follow = |&letter: &Letter| Some((letter, position.strip_prefix(&self.turns(letter)[..])?));
            let (letter, rest) = self.letters.iter().find_map(follow)?;
            word.push(letter);
            position = rest;
        }
        Some(word)
    }
}
