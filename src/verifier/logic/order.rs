//! The order of the atoms in the decision diagrams.
//!
//! The tests of one term against constants, such as `kind == 1` and `kind == 2`, form a *group*
//! and are neighbours. Any other atom is a group by itself.
//!
//! A diagram stays small when atoms that belong together are near each other, as a pass's flag and
//! the test that clears it are. So a new group goes just above the one that was used last. If that
//! one dispatches on several constants, it goes just below: what the cases of a `match` test must
//! be decided after the case is known. Groups never change places, which keeps all diagrams valid.

use std::collections::BTreeMap;

use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

use super::{AtomId, TermId};

/// The distance between two levels when all are spread out.
const SPACING: u64 = 1 << 32;

define_index_type! {
    pub(super) struct GroupId = u32;
}

struct Group {
    level: u64,
    atoms: usize,
}

#[derive(Default)]
pub(super) struct Order {
    group_of: IndexVec<AtomId, GroupId>,
    groups: IndexVec<GroupId, Group>,
    by_subject: FxHashMap<TermId, GroupId>,
    by_level: BTreeMap<u64, GroupId>,
    last_used: Option<GroupId>,
}

impl Order {
    /// Higher levels stand nearer the top of a diagram.
    pub fn level(&self, atom: AtomId) -> (u64, AtomId) {
        (self.groups[self.group_of[atom]].level, atom)
    }

    /// Two atoms of one group never hold together.
    pub fn group(&self, atom: AtomId) -> GroupId {
        self.group_of[atom]
    }

    /// How many atoms the group of this one has.
    pub fn group_size(&self, atom: AtomId) -> usize {
        self.groups[self.group_of[atom]].atoms
    }

    pub fn is_placed(&self, atom: AtomId) -> bool {
        atom < self.group_of.next_idx()
    }

    /// Places the next new atom. `subject` is the term that it compares with a constant, if it does.
    pub fn place(&mut self, subject: Option<TermId>) {
        let known = subject.and_then(|subject| self.by_subject.get(&subject).copied());
        let group = known.unwrap_or_else(|| self.new_group());
        self.by_subject.extend(subject.map(|subject| (subject, group)));
        self.groups[group].atoms += 1;
        self.group_of.push(group);
        self.last_used = Some(group);
    }

    /// Notes the use of an atom.
    pub fn touch(&mut self, atom: AtomId) {
        self.last_used = Some(self.group_of[atom]);
    }

    fn new_group(&mut self) -> GroupId {
        loop {
            let below = self.level_below_next();
            let step = match self.by_level.range(below + 1..).next() {
                Some((above, _)) => ((above - below) / 2).min(SPACING >> 12),
                None => SPACING,
            };
            if step > 0 {
                let group = self.groups.push(Group { level: below + step, atoms: 0 });
                self.by_level.insert(below + step, group);
                return group;
            }
            self.spread();
        }
    }

    /// The level that the next new group goes just above.
    fn level_below_next(&self) -> u64 {
        match self.last_used.map(|group| &self.groups[group]) {
            None => 0,
            Some(&Group { level, atoms: 1 }) => level,
            Some(dispatch) => {
                self.by_level.range(..dispatch.level).next_back().map_or(0, |(&level, _)| level)
            }
        }
    }

    /// Makes room between all groups.
    fn spread(&mut self) {
        self.by_level = (1..).map(|rank| rank * SPACING).zip(self.by_level.values().copied()).collect();
        self.by_level.iter().for_each(|(&level, &group)| self.groups[group].level = level);
    }
}
