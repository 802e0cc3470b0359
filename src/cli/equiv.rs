//! `retreet equiv`: whether two programs do the same.

use std::path::PathBuf;

use clap::Args;

use super::console::{self, GOOD};
use super::{Exit, evidence, input, json, rust, solver};
use crate::verdict::{self, Finding};
use crate::{Error, Program};

#[derive(Args)]
pub(super) struct Options {
    /// A Rust package or file, or a `.retreet` program
    #[arg(value_name = "A")]
    pub first: PathBuf,
    /// Another version of it; the order does not matter
    #[arg(value_name = "B")]
    pub second: PathBuf,
    /// Print the verdict as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Show the relation between the functions, and how many were tried
    #[arg(short, long)]
    pub verbose: bool,
    #[command(flatten)]
    pub solver: solver::Options,
    #[command(flatten)]
    pub assumptions: rust::Assumptions,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    if rust::is_rust(&options.first) || rust::is_rust(&options.second) {
        return rust::equiv::run(&options);
    }
    options.assumptions.refuse(&options.first)?;
    let (solver, solver_name) = (options.solver.solver()?, options.solver.name);
    input::distinct([&options.first, &options.second])?;
    let programs = [&input::program(&options.first)?, &input::program(&options.second)?];
    let finding = console::busy("comparing", |_| verdict::equiv(programs, &solver));
    if options.json {
        let verdict = match &finding {
            Finding::Proved(proof) => json::Verdict::equivalent(programs, proof),
            Finding::Refuted(witness) => json::Verdict::different(programs, witness),
            Finding::Unknown(reason) => json::Verdict::unknown(programs, reason),
        };
        json::print(verdict, solver_name)?;
    } else {
        console::show(&match &finding {
            Finding::Proved(proof) => {
                let verdict = format!(
                    "{GOOD}equivalent{GOOD:#}: proved for every tree; there is a bisimulation, and {}{}",
                    solver_name.unsatisfiable(&["Conflict"]),
                    padding(programs)
                );
                if options.verbose {
                    let names = programs.map(|program| program.source().name());
                    format!("{verdict}\n{}", evidence::relation(names, proof))
                } else {
                    verdict
                }
            }
            Finding::Refuted(witness) => evidence::difference(programs, witness),
            Finding::Unknown(reason) => evidence::unknown(programs, reason),
        })?;
    }
    Ok(Exit::from(&finding))
}

/// What the verdict adds if one entry has more results than the other.
fn padding(programs: [&Program; 2]) -> String {
    let Some([first, second]) = evidence::unequal_result_counts(programs) else { return String::new() };
    format!(
        "\nbut `run` prints different lists: the first program has {} and the second {second}; the extra ones are always zero",
        console::count(first, "result")
    )
}
