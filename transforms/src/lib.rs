//! The rewrite engine of Retreet: proposes fusions and parallelizations.
//!
//! Nothing here is trusted. A [`Proposal`] is printed, read again and then checked. The engine goes
//! from IR to IR and asks an [`Oracle`]; it knows no text, and nothing of solvers or proofs.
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
pub use proposal::{Ancestry, Fork, Obstacle, Proposal, Traversal};
pub use walks::{Walks, walks};
