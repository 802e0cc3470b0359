//! The verifier: proves for every tree that a program is race-free, or that two are equivalent.
//!
//! With `logic` and `solver` this is all that a proof rests on; docs/verification.md has the
//! argument. It never says that a program is wrong. Where it has no proof it gives a [`Doubt`],
//! and the interpreter is asked whether that is real.

mod bisimulation;
mod conflict;
pub(crate) mod data_race;
mod equivalence;
mod event;
pub(crate) mod logic;
mod lowering;
mod memory;
pub(crate) mod query;
mod reason;
pub(crate) mod solver;
pub(crate) mod subject;
pub(crate) mod vocabulary;

pub(crate) use bisimulation::{Lineage, Unmatched};
pub(crate) use data_race::{RaceFreedom, race_freedom, race_query};
pub(crate) use equivalence::{Effort, Equivalence, conflict_query, equivalence};
pub(crate) use reason::{Doubt, Reason, Suspect, Which};
pub(crate) use solver::Solver;
