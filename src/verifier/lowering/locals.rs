//! The values of a function's locals, with a log to undo them: a branch costs what it assigns,
//! however many locals there are.

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::LocalId;

use crate::verifier::logic::TermId;

pub(super) struct Locals {
    values: IndexVec<LocalId, Option<TermId>>,
    /// Each assignment so far, with the value that it replaced.
    log: Vec<(LocalId, Option<TermId>)>,
}

/// A moment to go back to.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint(usize);

impl Locals {
    pub fn unassigned(count: usize) -> Locals {
        Locals { values: index_vec![None; count], log: Vec::new() }
    }

    /// Nothing if the local was never assigned.
    pub fn get(&self, local: LocalId) -> Option<TermId> {
        self.values[local]
    }

    pub fn set(&mut self, local: LocalId, value: TermId) {
        self.log.push((local, self.values[local].replace(value)));
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.log.len())
    }

    /// Goes back to a checkpoint. Gives the locals that were assigned since, with their last values.
    pub fn roll_back(&mut self, Checkpoint(length): Checkpoint) -> Vec<(LocalId, TermId)> {
        let undo = |(local, earlier)| Some((local, std::mem::replace(&mut self.values[local], earlier)?));
        self.log.drain(length..).rev().filter_map(undo).unique_by(|&(local, _)| local).collect()
    }
}
