//! The solvers that decide a [`Query`]. Each reads the same description and shares nothing else.

pub(crate) mod builtin;

use crate::logic::Logic;
use crate::verifier::Reason;
use crate::verifier::query::{Counterexample, Query};

/// The most members for which a counterexample is collected. One may replay where another does not.
const COUNTEREXAMPLES: usize = 4;

/// Who decides the DataRace and Conflict queries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Solver {
    /// The built-in solver, which needs nothing installed.
    #[default]
    Builtin,
}

impl Solver {
    /// Counterexamples on different members. None at all means that the query is unsatisfiable.
    pub(crate) fn decide(&self, logic: &mut Logic, query: &Query) -> Result<Vec<Counterexample>, Reason> {
        let mut found = Vec::new();
        for member in query.written_members() {
            let slice = query.slice(member);
            found.extend(match self {
                Solver::Builtin => builtin::decide(logic, query, &slice),
            });
            if found.len() == COUNTEREXAMPLES || logic.exhausted() {
                break;
            }
        }
        if found.is_empty() && logic.exhausted() { Err(Reason::Effort) } else { Ok(found) }
    }
}
