//! The order of the atoms in the decision diagrams.
//!
//! A diagram stays small when atoms that belong together are neighbours, as a pass's flag and the
//! test that clears it are. So a new atom goes just above the one that was used last. Atoms never
//! change places, which keeps all diagrams valid.

use std::collections::BTreeMap;

use index_vec::IndexVec;

use super::AtomId;

/// The distance between two levels when all are spread out.
const SPACING: u64 = 1 << 32;

#[derive(Default)]
pub(super) struct Order {
    levels: IndexVec<AtomId, u64>,
    by_level: BTreeMap<u64, AtomId>,
    last_used: Option<AtomId>,
}

impl Order {
    /// Higher levels stand nearer the top of a diagram.
    pub fn level(&self, atom: AtomId) -> u64 {
        self.levels[atom]
    }

    pub fn is_placed(&self, atom: AtomId) -> bool {
        atom < self.levels.next_idx()
    }

    /// Notes the use of an atom, which is either placed or the next new one.
    pub fn touch(&mut self, atom: AtomId) {
        if !self.is_placed(atom) {
            let level = self.free_level().unwrap_or_else(|| self.spread());
            self.by_level.insert(level, self.levels.push(level));
        }
        self.last_used = Some(atom);
    }

    fn free_level(&self) -> Option<u64> {
        let below = self.last_used.map_or(0, |atom| self.levels[atom]);
        let step = match self.by_level.range(below + 1..).next() {
            Some((above, _)) => ((above - below) / 2).min(SPACING >> 12),
            None => SPACING,
        };
        (step > 0).then_some(below + step)
    }

    /// Makes room between all atoms, and gives a free level above the one used last.
    fn spread(&mut self) -> u64 {
        self.by_level = (1..).map(|rank| rank * SPACING).zip(self.by_level.values().copied()).collect();
        self.by_level.iter().for_each(|(&level, &atom)| self.levels[atom] = level);
        self.last_used.map_or(0, |atom| self.levels[atom]) + (SPACING >> 12)
    }
}
