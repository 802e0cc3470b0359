//! `retreet graph`: the traversals, their dependences and the groups that fusion chose.

use std::path::{Path, PathBuf};

use clap::Args;
use retreet_grammar::Diagnostic;

use super::save::save;
use super::{Exit, console, input, rust, transform};
use crate::Error;
use crate::graph::Graph;
use crate::transform::Goal;
use crate::verifier::Solver;

#[derive(Args)]
pub(super) struct Options {
    /// A Rust package, workspace or file, or a `.retreet` program
    #[arg(value_name = "PATH")]
    file: PathBuf,
    /// Write a picture (`.svg`) or Graphviz text (`.dot`, `.gv`) to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    selection: rust::Selection,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    let output = options.output.filter(|path| !input::is_standard(path));
    let is_picture = output.as_deref().map_or(Ok(false), is_picture)?;
    let graph = if rust::is_rust(&options.file) {
        rust::graph::of(&options.file, &options.selection)?
    } else {
        options.selection.refuse(&options.file)?;
        let program = input::program(&options.file)?;
        let fused = match transform::transformed(&program, Goal::Fuse, &Solver::Builtin) {
            Ok(fused) => fused,
            Err(refusal) => return Ok(transform::refuse(&program, &refusal)),
        };
        let fusion = &fused.stages()[0].account;
        console::busy("finding the dependences", |_| Graph::of(program.syntax(), fusion))
            .map_err(Error::new)?
    };
    let text = if is_picture { graph.svg().to_string() } else { graph.dot().to_string() };
    match output {
        Some(path) => save(&path, text.as_bytes())?,
        None => console::print_bytes(text.as_bytes())?,
    }
    Ok(Exit::Success)
}

fn is_picture(path: &Path) -> Result<bool, Error> {
    let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
    match extension.as_deref() {
        Some("svg") => Ok(true),
        Some("dot" | "gv" | "txt") | None => Ok(false),
        Some(other) => Err(Error::alone(
            Diagnostic::error(format!("cannot draw a `.{other}` file"))
                .hint("name it `.svg` for a picture, or `.dot` for Graphviz, which makes other formats"),
        )),
    }
}
