//! The command line: the only part of the crate that prints, colours and exits.
//!
//! Each command has a file with its options and a `run`. A command that fails gives an [`Error`]
//! before it has printed a result or touched a file, and that is exit code 2.

mod bench;
mod check;
mod compile;
mod console;
mod diff;
mod equiv;
mod evidence;
mod fmt;
mod graph;
mod input;
mod json;
mod query;
mod report;
mod run;
mod rust;
mod save;
mod solver;
mod transform;

use std::process::ExitCode;

use clap::{ColorChoice, CommandFactory, Parser, Subcommand};

use crate::Error;
use crate::transform::Goal;
use crate::verdict::{Finding, with_room};

/// Fuses and parallelizes tree traversals, with a proof that nothing changed.
#[derive(Parser)]
#[command(
    name = "retreet",
    version,
    after_help = "\
Examples:
  retreet fuse .                 the Rust package in this folder
  retreet fuse passes.retreet

A file named `-` is standard input.
Exit codes: 0 done or proved, 1 refuted, 2 bad input or usage, 3 unknown."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// When to use colours; `auto` means on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto", display_order = 100)]
    color: ColorChoice,
}

#[derive(Subcommand)]
enum Command {
    /// Fuse traversals into the fewest walks that can be proved
    #[command(after_help = "Examples:
  retreet fuse .                           show the change to a Rust package as a diff
  retreet fuse . --write                   make it
  retreet fuse src/stats.rs --in summary   only one function
  retreet fuse passes.retreet")]
    Fuse(transform::Options),
    /// Add the parallel arms that can be proved race-free
    #[command(after_help = "Example:\n  retreet parallelize passes.retreet --emit")]
    Parallelize(transform::Options),
    /// Fuse, then parallelize
    #[command(after_help = "Example:\n  retreet optimize passes.retreet -o fast.retreet")]
    Optimize(transform::Options),
    /// Check that a program is well-formed and has no data race
    #[command(after_help = "Example:\n  retreet check passes.retreet")]
    Check(check::Options),
    /// Prove that two programs do the same, or show an input on which they differ
    #[command(after_help = "Examples:
  retreet equiv old-package new-package
  retreet equiv passes.retreet fused-by-hand.retreet")]
    Equiv(equiv::Options),
    /// Print the DataRace query of one program, or the Conflict query of two, as MONA source
    #[command(after_help = "Example:\n  retreet query passes.retreet > race.mona && mona race.mona")]
    Query(query::Options),
    /// Draw the traversals, their dependences and the groups that fusion chose
    #[command(after_help = "Examples:
  retreet graph . --in summary -o summary.svg
  retreet graph passes.retreet -o passes.svg
  retreet graph passes.retreet | dot -Tpdf > passes.pdf")]
    Graph(graph::Options),
    /// Interpret a program on a tree, and print its results and the new tree
    #[command(after_help = "Examples:
  retreet run passes.retreet --tree tree.json --arg 800
  echo '{\"v\": 1, \"l\": {\"v\": 2}}' | retreet run passes.retreet --tree -")]
    Run(run::Options),
    /// Write a program as Rust: a module, or a Cargo project
    #[command(after_help = "Examples:
  retreet compile passes.retreet --optimize -o src/passes.rs
  retreet compile passes.retreet --project traverse")]
    Compile(compile::Options),
    /// Compile a program as written and as optimized, and time each; needs cargo
    #[command(after_help = "Examples:
  retreet bench passes.retreet --nodes 8000000
  retreet bench passes.retreet --tree tree.json")]
    Bench(bench::Options),
    /// Print a program in the canonical layout, with its comments
    #[command(after_help = "Example:\n  retreet fmt passes.retreet --write")]
    Fmt(fmt::Options),
    /// Print a script that completes commands and options in a shell
    #[command(after_help = "Example:\n  source <(retreet completions bash)")]
    Completions {
        /// The shell that the script is for
        shell: clap_complete::Shell,
    },
}

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    /// It did its work, and what it claims is proved.
    Success = 0,
    /// A race, a difference, or a file that is not formatted.
    Refuted = 1,
    BadInput = 2,
    /// No proof and no counterexample, or a limit.
    Unknown = 3,
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let Cli { command, color } = Cli::parse();
    console::choose_colours(color);
    let exit = with_room(|| command.run()).unwrap_or_else(|error| {
        console::tell(error.coloured());
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}

impl Command {
    fn run(self) -> Result<Exit, Error> {
        match self {
            Command::Fuse(options) => transform::run(Goal::Fuse, options),
            Command::Parallelize(options) => transform::run(Goal::Parallelize, options),
            Command::Optimize(options) => transform::run(Goal::Optimize, options),
            Command::Check(options) => check::run(options),
            Command::Equiv(options) => equiv::run(options),
            Command::Query(options) => query::run(options),
            Command::Graph(options) => graph::run(options),
            Command::Run(options) => run::run(options),
            Command::Compile(options) => compile::run(options),
            Command::Bench(options) => bench::run(options),
            Command::Fmt(options) => fmt::run(options),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "retreet", &mut script);
                console::print_bytes(&script).map(|()| Exit::Success)
            }
        }
    }
}

impl<Proof, Fault> From<&Finding<Proof, Fault>> for Exit {
    fn from(finding: &Finding<Proof, Fault>) -> Exit {
        match finding {
            Finding::Proved(_) => Exit::Success,
            Finding::Refuted(_) => Exit::Refuted,
            Finding::Unknown(_) => Exit::Unknown,
        }
    }
}
