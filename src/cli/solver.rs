//! The options that choose who decides the queries.

use std::time::Duration;

use clap::{Args, ValueEnum};
use retreet_grammar::Diagnostic;
use serde::Serialize;

use crate::Error;
use crate::verifier::Solver;

#[derive(Args)]
#[group(skip)]
pub(super) struct Options {
    /// Who decides the queries; the built-in solver needs nothing installed
    #[arg(long = "solver", value_name = "SOLVER", default_value = "builtin")]
    pub name: Name,
    /// How long MONA may take for one query
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Name {
    Builtin,
    Mona,
}

impl Options {
    /// The solver, if it can be started.
    pub fn solver(&self) -> Result<Solver, Error> {
        let solver = match self.name {
            Name::Builtin => Solver::Builtin,
            Name::Mona => Solver::mona(self.timeout),
        };
        solver.check().map_err(|reason| {
            let hint = "install it (Debian's package is `mona`), or leave out `--solver mona`";
            Error::alone(Diagnostic::error(reason.to_string()).hint(hint))
        })?;
        Ok(solver)
    }
}

impl Name {
    /// Says that these queries have no counterexample, and whose word that is.
    pub fn unsatisfiable(self, queries: &[&str]) -> String {
        let solver = match self {
            Name::Builtin => "built in",
            Name::Mona => "MONA",
        };
        let verb = if queries.len() == 1 { "is" } else { "are" };
        format!("{} {verb} unsatisfiable (solver: {solver})", queries.join(" and "))
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    /// A year is as good as for ever, and a clock can still add it.
    const LONGEST: f64 = 365.0 * 24.0 * 3600.0;
    match text.parse::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(LONGEST))),
        _ => Err("expected a positive number of seconds, such as 30 or 0.5"),
    }
}
