//! `retreet bench`: the compiled program as written, fused, and fused and parallel, side by side.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use itertools::Itertools;

use super::transform::{refuse, transformed};
use super::{Exit, console, input, run, solver};
use crate::bench::{self, Harness, Input, Times};
use crate::transform::Goal;
use crate::tree::Binding;
use crate::{Error, Program};

const NAMES: [&str; 3] = ["as written", "fused", "fused, parallel"];

#[derive(Args)]
pub(super) struct Options {
    /// The program
    file: PathBuf,
    /// The size of a generated tree
    #[arg(long, value_name = "N", default_value = "2000000", value_parser = value_parser!(u32).range(1..=1_000_000_000))]
    nodes: u32,
    /// A tree of your own, as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "nodes")]
    tree: Option<PathBuf>,
    /// An argument of the entry after its node; once for each, in order
    #[arg(long = "arg", value_name = "VALUE", allow_negative_numbers = true)]
    arguments: Vec<String>,
    /// How often each program runs; its least time counts
    #[arg(long, value_name = "N", default_value = "5", value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    #[command(flatten)]
    solver: solver::Options,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    options.tree.iter().try_for_each(|tree| input::distinct([&options.file, tree]))?;
    let solver = options.solver.solver()?;
    let written = input::program(&options.file)?;
    let arguments = run::arguments(&written, &options.arguments)?;
    let tree = tree(&written, &options)?;
    let (fused, parallel) =
        match [Goal::Fuse, Goal::Optimize].map(|goal| transformed(&written, goal, &solver)) {
            [Ok(fused), Ok(parallel)] => (fused, parallel),
            [Err(refusal), _] | [_, Err(refusal)] => return Ok(refuse(&written, &refusal)),
        };
    let variants = [&written, fused.program(), parallel.program()];
    let times = console::busy("building with cargo", |say| {
        let harness = Harness::build(variants.map(Into::into))?;
        say("timing");
        harness.time(&tree, &arguments, options.rounds)
    });
    let times = match times {
        Err(disagreement @ bench::Error::Disagreement(_)) => {
            console::tell(Error::new(disagreement).coloured());
            return Ok(Exit::Refuted);
        }
        times => times.map_err(Error::new)?,
    };
    console::show(&table(&times, variants))?;

    let (nodes, runs) = (console::count(times.nodes, "node"), console::count(options.rounds as usize, "run"));
    let summary = format!(
        "on a tree of {nodes}; each time is the least of {runs}, and the spread is up to their median"
    );
    console::tell(&format!("\n{}", console::row(console::GOOD, "Agreed", summary)));
    if !written.syntax().externs.is_empty() {
        console::tell(&console::row(console::DOUBTFUL, "Externs", "gave a cheap hash of their arguments"));
    }
    Ok(Exit::Success)
}

/// The tree to time on. A user's is checked here, before the long build.
fn tree(program: &Program, options: &Options) -> Result<Input, Error> {
    let Some(path) = &options.tree else { return Ok(Input::Nodes(options.nodes)) };
    let mut tree = input::tree(path)?;
    Binding::new(program.syntax(), &mut tree).map_err(|mistake| input::bad_tree(path, &mistake))?;
    Ok(Input::Tree(tree))
}

fn table(times: &Times, variants: [&Program; 3]) -> String {
    let bold = console::PLAIN;
    // The samples of one and the same program belong together.
    let least = |index: usize| {
        let same = (0..NAMES.len()).filter(|&other| variants[other].text() == variants[index].text());
        same.map(|other| times.least[other]).fold(Duration::MAX, Duration::min)
    };
    let rows = (0..NAMES.len()).map(|index| {
        let (name, time) = (NAMES[index], least(index));
        let ratio = time.div_duration_f64(least(0));
        let spread = format!("+{:.0}%", 100.0 * (times.median[index].div_duration_f64(time) - 1.0));
        let is_repeat = index > 0 && variants[index].text() == variants[index - 1].text();
        let remark = if is_repeat { "  (the same program as above)" } else { "" };
        format!("{name:<16}{time:>10.1?}{ratio:>8.2}{:>9.2}x{spread:>8}{remark}", ratio.recip())
    });
    format!(
        "{bold}{:<16}{:>10}{:>8}{:>10}{:>8}{bold:#}\n{}",
        "program",
        "time",
        "ratio",
        "speed-up",
        "spread",
        rows.format("\n")
    )
}
