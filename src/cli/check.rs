//! `retreet check`: whether a program is race-free.

use std::path::PathBuf;

use clap::Args;

use super::console::{self, GOOD};
use super::{Exit, evidence, input, json, solver};
use crate::Error;
use crate::verdict::{self, Finding};

#[derive(Args)]
pub(super) struct Options {
    /// The program
    file: PathBuf,
    /// Print the verdict as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: solver::Options,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    let (solver, solver_name) = (options.solver.solver()?, options.solver.name);
    let program = input::program(&options.file)?;
    let finding = console::busy("looking for races", |_| verdict::check(&program, &solver));
    if options.json {
        let verdict = match &finding {
            Finding::Proved(_) => json::Verdict::RaceFree,
            Finding::Refuted(witness) => json::Verdict::race(&program, witness),
            Finding::Unknown(reason) => json::Verdict::unknown([&program; 2], reason),
        };
        json::print(verdict, solver_name)?;
    } else {
        console::show(&match &finding {
            Finding::Proved(proof) if proof.is_parallel => format!(
                "{GOOD}race-free{GOOD:#}: proved for every tree; {}",
                solver_name.unsatisfiable(&["DataRace"])
            ),
            Finding::Proved(_) => {
                format!("{GOOD}race-free{GOOD:#}: on every tree, since nothing runs in parallel")
            }
            Finding::Refuted(witness) => evidence::race(&program, witness),
            Finding::Unknown(reason) => evidence::unknown([&program; 2], reason),
        })?;
    }
    Ok(Exit::from(&finding))
}
