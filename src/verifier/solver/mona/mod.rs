//! The MONA solver: writes a query in WS2S and has the program `mona` decide it.
//!
//! Rust supplies only `tables` about pairs of blocks. Which chains of calls there are, where two of
//! them part and whether they reach one node is for MONA to find, so it checks the built-in solver.
//! Only its "Formula is unsatisfiable" is a proof; everything unexpected is a [`Failure`].

mod answer;
mod encoding;
mod labels;
mod process;
mod tables;

use std::path::Path;
use std::slice;
use std::time::Duration;

use itertools::Itertools;

use self::labels::Labels;
pub(crate) use self::process::{Deadline, check};
use super::Undecided;
use crate::verifier::event::Resource;
use crate::verifier::logic::Logic;
use crate::verifier::query::{Counterexample, Query, Slice};

/// Why MONA gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error("MONA is not installed: `{program}` cannot be started ({cause})")]
    Missing { program: String, cause: String },
    #[error("MONA ran out of memory")]
    OutOfMemory,
    #[error("MONA was killed ({0})")]
    Killed(String),
    #[error("MONA did not answer within the timeout of {0:?}")]
    Timeout(Duration),
    #[error("MONA's output was not understood: {0}")]
    Unrecognised(String),
    #[error("MONA could not be run: {0}")]
    System(String),
    #[error("MONA cannot take accesses to subtrees or outside the tree; the built-in solver can")]
    Unsupported,
}

/// The whole query as one file, which MONA calls unsatisfiable exactly when the query is.
/// If that takes more than the logic's budget, the file says so and is satisfiable.
pub(crate) fn source(logic: &mut Logic, query: &Query) -> Result<String, Failure> {
    require_members(query)?;
    let slices = query.written().into_iter().map(|resource| query.slice(resource)).collect_vec();
    Ok(encoding::write(logic, query, &slices, &Labels::of(query, &slices)))
}

/// The encoding lays both configurations on the path to one node.
fn require_members(query: &Query) -> Result<(), Failure> {
    let mut resources = query.blocks.iter().filter_map(|block| block.action.resource());
    if resources.all(|resource| matches!(resource, Resource::Member(_))) {
        Ok(())
    } else {
        Err(Failure::Unsupported)
    }
}

/// A counterexample on the slice's member, if there is one.
pub(super) fn decide(
    program: &Path,
    deadline: Deadline,
    logic: &mut Logic,
    query: &Query,
    slice: &Slice,
) -> Result<Option<Counterexample>, Undecided> {
    require_members(query)?;
    let slices = slice::from_ref(slice);
    let labels = Labels::of(query, slices);
    let source = encoding::write(logic, query, slices, &labels);
    if logic.exhausted() {
        return Err(Undecided::Budget);
    }
    let output = process::run(program, &source, deadline)?;
    Ok(answer::read(&output, query, slice.resource, &labels)?)
}
