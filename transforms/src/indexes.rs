//! The indexes that the scheduler counts by.

use fixedbitset::FixedBitSet;
use index_vec::define_index_type;

define_index_type! {
    /// One of the statements that are scheduled together, in the order in which they were written.
    pub(crate) struct InstructionId = u32;
}
define_index_type! {
    /// One of the functions of a sequence.
    pub(crate) struct PartId = u32;
}
define_index_type! {
    /// One copy of a function's body: a part, or a call that was inlined.
    pub(crate) struct ActivationId = u32;
}

/// Some of the instructions that are scheduled together.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct InstructionSet(FixedBitSet);

impl InstructionSet {
    /// `members`, out of `count` instructions.
    pub fn of(count: usize, members: impl IntoIterator<Item = InstructionId>) -> InstructionSet {
        let mut set = InstructionSet(FixedBitSet::with_capacity(count));
        set.extend(members);
        set
    }

    pub fn contains(&self, id: InstructionId) -> bool {
        self.0.contains(id.index())
    }

    /// False if it was there already.
    pub fn insert(&mut self, id: InstructionId) -> bool {
        !self.0.put(id.index())
    }

    pub fn extend(&mut self, more: impl IntoIterator<Item = InstructionId>) {
        more.into_iter().for_each(|id| self.0.insert(id.index()));
    }

    pub fn union_with(&mut self, other: &InstructionSet) {
        self.0.union_with(&other.0);
    }

    pub fn intersection(&self, other: &InstructionSet) -> InstructionSet {
        InstructionSet(&self.0 & &other.0)
    }

    pub fn members(&self) -> impl Iterator<Item = InstructionId> {
        self.0.ones().map(InstructionId::new)
    }

    /// The instructions that are not in the set.
    pub fn others(&self) -> impl Iterator<Item = InstructionId> {
        self.0.zeroes().map(InstructionId::new)
    }
}
