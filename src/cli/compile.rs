//! `retreet compile`: the program as a Rust module, or as a Cargo project.

use std::path::PathBuf;

use clap::Args;

use super::report::Report;
use super::save::save;
use super::transform::{refuse, transformed};
use super::{Exit, console, input, solver};
use crate::compile::module;
use crate::transform::Goal;
use crate::{Error, Program, Project};

#[derive(Args)]
pub(super) struct Options {
    /// The program
    file: PathBuf,
    /// Fuse and parallelize it first
    #[arg(long)]
    optimize: bool,
    /// Write the module to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a Cargo project whose program `traverse` does what `retreet run` does
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    project: Option<PathBuf>,
    /// Leave out the report
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    solver: solver::Options,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    let solver = options.solver.solver()?;
    let written = input::program(&options.file)?;
    let proved = if options.optimize {
        transformed(&written, Goal::Optimize, &solver).map(Some)
    } else {
        console::busy("looking for races", |_| written.race_freedom(&solver)).map(|_| None)
    };
    let optimized = match proved {
        Ok(optimized) => optimized,
        Err(refusal) => return Ok(refuse(&written, &refusal)),
    };
    let notes = deliver(optimized.as_ref().map_or(&written, |verified| verified.program()), &options)?;
    if !options.quiet {
        let report =
            optimized.map(|verified| Report::new(&written, &verified, options.solver.name).render(false));
        report.iter().chain(&notes).for_each(|text| console::tell(text));
    }
    Ok(Exit::Success)
}

/// Writes the Rust, and gives the rows that say where it went.
fn deliver(program: &Program, options: &Options) -> Result<Vec<String>, Error> {
    let wrote = |path| console::row(console::GOOD, "Wrote", input::name(path));
    if let Some(directory) = &options.project {
        Project::traverse(program)
            .write(directory)
            .map_err(|cause| Error::new(format!("cannot write to {}: {cause}", input::name(directory))))?;
        let externs = format!("get their bodies in {}", input::name(&directory.join(Project::HOST)));
        let externs =
            (!program.syntax().externs.is_empty()).then(|| console::row(console::PLAIN, "Externs", externs));
        return Ok([wrote(directory)].into_iter().chain(externs).collect());
    }
    let module = module(program);
    match options.output.as_ref().filter(|path| !input::is_standard(path)) {
        Some(path) => save(path, module.as_bytes()).map(|()| vec![wrote(path)]),
        None => console::print_bytes(module.as_bytes()).map(|()| Vec::new()),
    }
}
