//! A shortcut for Conflict: one sweep in the old order that finds no two blocks to have changed places.
//!
//! The search goes through pairs of frames, and a thousand passes over one field have half a million.
//! The sweep is linear. It ignores guards and gives up on loops, so it can only say "no conflict".

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::verifier::event::Resource;
use crate::verifier::query::{Block, Moment, Query, Slice};
use crate::verifier::vocabulary::Letter;

/// The latest place in the new order of some blocks, and of those among them that lead to a write.
#[derive(Clone, Copy, Default)]
struct Latest {
    any: (u32, Moment),
    write: (u32, Moment),
}

/// Which of the blocks so far a [`Latest`] is about, relative to the node of a word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Extent {
    On,
    /// Calls on it, and accesses of its subtree.
    Covering,
    OnOrBelow,
}

/// True only if the slice of a Conflict query has no solution.
pub(super) fn keeps_order(query: &Query, slice: &Slice) -> bool {
    // The frames of one activation of the new program are consecutive, and share its body.
    let activations = slice.frames.iter().chunk_by(|(frame, _)| Rc::as_ptr(&query.frames[**frame].body));
    activations.into_iter().all(|(_, frames)| {
        let blocks = frames.flat_map(|(_, blocks)| blocks).map(|&block| &query.blocks[block]);
        is_in_order(slice, blocks.sorted_by_key(|block| block.origin.as_ref().map(|origin| origin.time)))
    })
}

fn is_in_order<'a>(slice: &Slice, mut blocks: impl Iterator<Item = &'a Block>) -> bool {
    let mut latest: FxHashMap<(&[Letter], Extent), Latest> = FxHashMap::default();
    blocks.all(|block| {
        let word = if slice.resource.is_in_tree() { &block.word[..] } else { &[] };
        let (order, writes) = (block.position.order, slice.writes(block.action));
        let covers = !matches!(block.action.resource(), Some(Resource::Member(_)));
        let prefixes = |extent| (0..=word.len()).map(move |length| (&word[..length], extent));

        let mut rivals =
            prefixes(Extent::Covering).chain([(word, if covers { Extent::OnOrBelow } else { Extent::On })]);
        let is_overtaken = |rivals: &Latest| order < if writes { rivals.any } else { rivals.write };
        let is_flipped = rivals.any(|key| latest.get(&key).is_some_and(is_overtaken));
        for key in
            prefixes(Extent::OnOrBelow).chain([(word, if covers { Extent::Covering } else { Extent::On })])
        {
            let known = latest.entry(key).or_default();
            known.any = known.any.max(order);
            known.write = if writes { known.write.max(order) } else { known.write };
        }
        block.origin.is_some() && block.iterating().innermost_loop().is_none() && !is_flipped
    })
}
