//! The verifier: proves for every tree that a program is race-free, or that two are equivalent.
//!
//! This folder is all that a proof rests on above the IR; docs/verification.md has the argument.
//! It knows neither the rewrite engine nor the search for a relation, which hands it a certificate.
//! It never says that a program is wrong. Where it has no proof it gives a [`Doubt`].

pub(crate) mod certificate;
pub(crate) mod checker;
pub(crate) mod data_race;
mod equivalence;
pub(crate) mod event;
pub(crate) mod logic;
mod lowering;
pub(crate) mod memory;
pub(crate) mod query;
mod reason;
pub(crate) mod sides;
pub(crate) mod solver;
mod stored_values;
pub(crate) mod subject;
pub(crate) mod vocabulary;

pub(crate) use data_race::{RaceFreedom, race_freedom, race_query};
pub(crate) use equivalence::{Equivalence, prove};
pub(crate) use reason::{Doubt, Reason, Suspect, Unmatched, Which};
pub(crate) use solver::Solver;
