//! The solvers that decide a [`Query`]. Each reads the same description and shares nothing else.

pub(crate) mod builtin;
#[cfg(test)]
pub(crate) mod installed;
pub(crate) mod mona;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::verifier::logic::Logic;
use crate::verifier::query::{Counterexample, Query};

/// The most resources for which a counterexample is collected. One may replay where another does not.
const COUNTEREXAMPLES: usize = 4;

/// Who decides the DataRace and Conflict queries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Solver {
    /// The built-in solver, which needs nothing installed.
    #[default]
    Builtin,
    /// MONA, as a child process. The timeout is for one whole query.
    Mona { program: PathBuf, timeout: Duration },
}

/// Why a solver gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Undecided {
    #[error("the query needs more than the verifier's limit of effort")]
    Budget,
    #[error(transparent)]
    Mona(#[from] mona::Failure),
}

impl Solver {
    /// The `mona` that is on the `PATH`.
    pub(crate) fn mona(timeout: Duration) -> Solver {
        Solver::Mona { program: "mona".into(), timeout }
    }

    /// Whether the solver can be started, so that its absence shows before there is a query.
    pub(crate) fn check(&self) -> Result<(), mona::Failure> {
        match self {
            Solver::Builtin => Ok(()),
            Solver::Mona { program, .. } => mona::check(program),
        }
    }

    /// Counterexamples on different resources. None at all means that the query is unsatisfiable.
    pub(crate) fn decide(&self, logic: &mut Logic, query: &Query) -> Result<Vec<Counterexample>, Undecided> {
        let (mut found, start) = (Vec::new(), Instant::now());
        for resource in query.written() {
            let slice = query.slice(resource);
            let answer = match self {
                Solver::Builtin => Ok(builtin::decide(logic, query, &slice)),
                Solver::Mona { program, timeout } => {
                    mona::decide(program, mona::Deadline { start, timeout: *timeout }, logic, query, &slice)
                }
            };
            match answer {
                Ok(counterexample) => found.extend(counterexample),
                Err(reason) if found.is_empty() => return Err(reason),
                Err(_) => break,
            }
            if found.len() == COUNTEREXAMPLES || logic.exhausted() {
                break;
            }
        }
        if found.is_empty() && logic.exhausted() { Err(Undecided::Budget) } else { Ok(found) }
    }
}
