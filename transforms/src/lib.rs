//! The rewrite engine of Retreet: proposes fusions and parallelizations.
//!
//! Nothing here is trusted. A [`Proposal`] is text, which the verifier parses again and checks.
//! The engine knows the syntax tree and an [`Oracle`], and nothing of solvers or proofs.
//!
//! This crate is a part of `retreet` and makes no promise of stability of its own.

mod context;
mod dependence;
mod draft;
mod edit;
mod flat;
mod fusion;
mod oracle;
mod parallel;
mod proposal;
mod walks;

pub use fusion::{Ambition, fuse};
pub use oracle::{Action, Clash, Effect, Oracle, Touch, Use};
pub use parallel::parallelize;
pub use proposal::{Ancestry, Fork, Obstacle, Proposal};
pub use walks::{Walks, walks};
