//! `retreet fuse`, `parallelize` and `optimize`.

use std::path::PathBuf;

use clap::Args;

use super::diff::Revision;
use super::report::Report;
use super::save::{Staged, stage};
use super::{Exit, console, evidence, input, json, rust, solver};
use crate::transform::{Goal, Progress, Refusal, Rewrite, transform};
use crate::verifier::Solver;
use crate::{Error, Program, Verified};

#[derive(Args)]
pub(super) struct Options {
    /// A Rust package, workspace or file, or a `.retreet` program
    #[arg(value_name = "PATH")]
    pub file: PathBuf,
    /// Print the whole new text of one file, and show the diff with the report
    #[arg(long)]
    pub emit: bool,
    /// Write the new text of one file to another
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Change the input, atomically; Rust is put back if `cargo check` then fails
    #[arg(long, conflicts_with = "output")]
    pub write: bool,
    /// Print the program, the diff and the report as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Leave out the report
    #[arg(short, long)]
    pub quiet: bool,
    /// Report everything, however long
    #[arg(short, long, conflicts_with = "quiet")]
    pub verbose: bool,
    #[command(flatten)]
    pub solver: solver::Options,
    #[command(flatten)]
    pub selection: rust::Selection,
}

pub(super) fn run(goal: Goal, mut options: Options) -> Result<Exit, Error> {
    options.emit |= options.output.take_if(|path| input::is_standard(path)).is_some();
    if options.write {
        input::replaceable(&options.file)?;
    }
    if rust::is_rust(&options.file) {
        return rust::transform::run(goal, &options);
    }
    options.selection.refuse(&options.file)?;
    let solver = options.solver.solver()?;
    let program = input::program(&options.file)?;
    match transformed(&program, goal, &solver) {
        Ok(verified) => deliver(&program, &verified, &options).map(|()| Exit::Success),
        Err(refusal) if options.json => {
            let verdict = match &refusal {
                Refusal::Race(witness) => json::Verdict::race(&program, witness),
                Refusal::Unknown(reason) => json::Verdict::unknown([&program; 2], reason),
            };
            json::print(verdict, options.solver.name).map(|()| Exit::from(&refusal))
        }
        Err(refusal) => Ok(refuse(&program, &refusal)),
    }
}

/// Transforms the program, with a spinner that says how far it has got.
pub(super) fn transformed(program: &Program, goal: Goal, solver: &Solver) -> Result<Verified, Refusal> {
    console::busy("starting", |say| {
        transform(program, goal, solver, &mut |progress| {
            say(match progress {
                Progress::Checking => "looking for races",
                Progress::Proposing(Rewrite::Fusion) => "searching for a fusion",
                Progress::Verifying(Rewrite::Fusion) => "proving the fusion",
                Progress::Proposing(Rewrite::Parallelization) => "searching for parallel arms",
                Progress::Verifying(Rewrite::Parallelization) => "proving the parallel arms",
            })
        })
    })
}

/// Says why the program is not transformed.
pub(super) fn refuse(program: &Program, refusal: &Refusal) -> Exit {
    let (evidence, consequence) = match refusal {
        Refusal::Race(witness) => {
            (evidence::race(program, witness), "A program that races is not transformed.")
        }
        Refusal::Unknown(reason) => {
            (evidence::unknown([program; 2], reason), "Without a proof, the program is not transformed.")
        }
    };
    console::tell(&format!("{evidence}\n\n{consequence}"));
    Exit::from(refusal)
}

fn deliver(program: &Program, verified: &Verified, options: &Options) -> Result<(), Error> {
    let revision = Revision::between(&options.file, program.source(), verified.program().source())?;
    let destination = options.output.as_ref().or(options.write.then_some(&options.file));
    // The file changes last, so that it stays as it was if the result cannot be printed.
    let staged = destination.map(|path| stage(path, &revision.bytes)).transpose()?;
    let report = || Report::new(program, verified, options.solver.name);
    if options.json {
        json::print(json::Transformation::new(&report(), &revision), options.solver.name)?;
    } else if options.emit {
        console::print_bytes(&revision.bytes)?;
    } else {
        revision.print_diff()?;
    }
    staged.map_or(Ok(()), Staged::commit)?;
    if options.quiet || options.json {
        return Ok(());
    }
    if options.emit && revision.is_change() {
        console::tell(&format!("\n{}", revision.coloured_diff()));
    }
    let gap = if options.emit || revision.is_change() { "\n" } else { "" };
    console::tell(&format!("{gap}{}", report().render(options.verbose)));
    if let Some(path) = destination.filter(|_| revision.is_change() || !options.write) {
        console::tell(&console::row(console::GOOD, "Wrote", input::name(path)));
    }
    Ok(())
}

impl From<&Refusal> for Exit {
    fn from(refusal: &Refusal) -> Exit {
        match refusal {
            Refusal::Race(_) => Exit::Refuted,
            Refusal::Unknown(_) => Exit::Unknown,
        }
    }
}
