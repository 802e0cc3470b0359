//! The part of a query that concerns one resource. Long pipelines stay cheap because each of their
//! fields is touched by a few blocks only.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Action, BlockId, FrameId, Query, Question};
use crate::verifier::event::{Level, Resource};

/// The blocks that lead to an access of one resource. An access of a subtree is one of every member.
pub(crate) struct Slice {
    pub resource: Resource,
    pub frames: BTreeMap<FrameId, Vec<BlockId>>,
    writing: FxHashSet<FrameId>,
    /// For each frame, a block that leads to a write if any does. Following these ends in an access.
    examples: FxHashMap<FrameId, BlockId>,
    volatile: OnceCell<FixedBitSet>,
}

impl Query {
    pub fn slice(&self, resource: Resource) -> Slice {
        let mut frames: BTreeMap<FrameId, Vec<BlockId>> = BTreeMap::new();
        let (mut writing, mut examples) = (FxHashSet::default(), FxHashMap::default());
        let resources =
            [resource].into_iter().chain(resource.is_in_tree().then_some(Resource::Subtree)).dedup();
        for access in resources.clone().map(Action::Write).chain(resources.map(Action::Read)) {
            let mut pending = self.doers(access).to_vec();
            while let Some(block) = pending.pop() {
                let frame = self.blocks[block].frame;
                let blocks = frames.entry(frame).or_default();
                if blocks.is_empty() {
                    pending.extend(self.doers(Action::Call(frame)));
                    writing.extend(matches!(access, Action::Write(_)).then_some(frame));
                    examples.insert(frame, block);
                }
                blocks.push(block);
            }
        }
        frames.values_mut().for_each(|blocks| blocks.sort_unstable());
        Slice { resource, frames, writing, examples, volatile: OnceCell::new() }
    }
}

impl Slice {
    pub fn blocks(&self, frame: FrameId) -> &[BlockId] {
        self.frames.get(&frame).map_or(&[], Vec::as_slice)
    }

    /// Whether an action is, or leads to, a write of the resource.
    pub fn writes(&self, action: Action) -> bool {
        match action {
            Action::Read(_) => false,
            Action::Write(Resource::Subtree) => self.resource.is_in_tree(),
            Action::Write(resource) => resource == self.resource,
            Action::Call(frame) => self.writing.contains(&frame),
        }
    }

    /// An access that a block is or leads to. It is a write if the block leads to any.
    pub fn access_below(&self, query: &Query, mut block: BlockId) -> BlockId {
        while let Action::Call(callee) = query.blocks[block].action
            && let Some(&example) = self.examples.get(&callee)
        {
            block = example;
        }
        block
    }

    /// Makes the slice fit for a search from any two blocks, which need not be parallel.
    pub fn for_any_start(self, query: &Query) -> Slice {
        Slice { volatile: query.frames[FrameId::ENTRY].written.clone().into(), ..self }
    }

    /// The members that may change while two configurations that have parted are running.
    /// For a race, that is what the parallel blocks and loops that could hold it write.
    pub(super) fn volatile(&self, query: &Query) -> &FixedBitSet {
        self.volatile.get_or_init(|| {
            if query.question == Question::Conflict {
                return query.frames[FrameId::ENTRY].written.clone();
            }
            let mut volatile = FixedBitSet::with_capacity(query.vocabulary.members.len());
            for (&frame, blocks) in &self.frames {
                let levels = |block: &BlockId| query.blocks[*block].position.nest.levels();
                let used = blocks.iter().flat_map(levels).copied().unique().collect_vec();
                let contested = |level: &Level| match *level {
                    Level::Loop { parallel, .. } => parallel && used.contains(level),
                    Level::Arm { fork, .. } => {
                        let arms = used
                            .iter()
                            .filter(|used| matches!(used, Level::Arm { fork: f, .. } if *f == fork));
                        arms.count() > 1
                    }
                };
                for block in
                    query.frames[frame].blocks.iter().filter(|block| levels(block).iter().any(contested))
                {
                    match query.blocks[*block].action {
                        Action::Read(_) | Action::Write(Resource::Outside(_) | Resource::Barrier(_)) => {}
                        Action::Write(Resource::Member(member)) => volatile.insert(member.index()),
                        Action::Write(Resource::Subtree) => volatile.insert_range(..),
                        Action::Call(callee) => volatile.union_with(&query.frames[callee].written),
                    }
                }
            }
            volatile
        })
    }
}
