//! Which parts of a run are parallel with the present, although everything runs in turn.
//!
//! A run is cut into strands, numbered as they run; each fork and each arm starts a new one. An
//! earlier strand is parallel with the present exactly when it lies in a finished arm of a fork
//! that is still open. Those arms are one range of numbers for each open fork, and the ranges are
//! in order, so the question is a binary search and nothing is ever merged.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Strand(u64);

#[derive(Default)]
pub(super) struct Forks {
    open: Vec<Fork>,
    /// The strand that is running.
    pub strand: Strand,
}

struct Fork {
    /// The finished arms are the strands `first..running`.
    first: Strand,
    running: Strand,
}

impl Forks {
    /// How many forks are open.
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    pub fn fork(&mut self) {
        self.strand.0 += 1;
        self.open.push(Fork { first: self.strand, running: self.strand });
    }

    /// Starts an arm of the innermost fork.
    pub fn start_arm(&mut self) {
        let fork = self.open.last_mut().expect("an arm belongs to a fork");
        self.strand.0 += 1;
        fork.running = self.strand;
    }

    pub fn join(&mut self) {
        self.open.pop().expect("a join follows a fork");
    }

    pub fn is_parallel(&self, earlier: Strand) -> bool {
        let opened_before = &self.open[..self.open.partition_point(|fork| fork.first <= earlier)];
        opened_before.last().is_some_and(|fork| earlier < fork.running)
    }
}
