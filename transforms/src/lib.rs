//! The rewrite engine of Retreet: proposes fusions and parallelizations.
//!
//! Nothing here is trusted. A [`Proposal`] is printed, read again and then checked. The engine goes
//! from IR to IR and asks an [`Oracle`]; it knows no text, and nothing of solvers or proofs.
//!
//! This crate is a part of `retreet` and makes no promise of stability of its own.

mod context;
mod dependence;
mod draft;
mod fusion;
mod indexes;
mod oracle;
mod outline;
mod parallel;
mod predicated;
mod proposal;
#[cfg(test)]
mod tests;
mod walks;

use retreet_grammar::edit;

pub use fusion::{Ambition, fuse, fuse_apart};
pub use oracle::{Action, Answer, Carrier, Dependence, Effect, NoOracle, Oracle, Use};
pub use outline::{Arrow, Cause, Outline, Role, Start, outline, roles};
pub use parallel::{Walk, parallelize, split_and_parallelize, started_walks};
pub use proposal::{Ancestry, Fork, Obstacle, Proposal, Traversal};
pub use walks::{Walks, recursive_walks, walks};

/// Runs a step of a recursion whose depth grows with the user's program.
fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, step)
}
