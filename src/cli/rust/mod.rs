//! The commands on Rust source: a package, a workspace, or one file.
//!
//! All of their work runs inside `with_full_stack`, since syntax trees are walked by recursion.

mod apply;
pub(super) mod equiv;
mod forks;
pub(super) mod graph;
mod json;
mod report;
pub(super) mod transform;

use std::path::Path;

use clap::Args;
use itertools::Itertools;
use retreet_grammar::rust::workspace::{Settings, Workspace};
use retreet_grammar::{Diagnostic, Span};

use super::{input, solver};
use crate::Error;
use crate::rust::notes::{self, locate};
use crate::verifier::Solver;

/// What the user says about other crates.
#[derive(Args)]
#[group(skip)]
pub(super) struct Assumptions {
    /// Do not assume that this function, type, module or crate touches only what it is given
    #[arg(long, value_name = "PATH", help_heading = "Options for Rust")]
    impure: Vec<String>,
}

/// Which sites a command is about.
#[derive(Args)]
#[group(skip)]
pub(super) struct Selection {
    /// Only the sites in this function, such as `stats` or `Tree::stats`
    #[arg(long = "in", value_name = "FUNCTION", help_heading = "Options for Rust")]
    only: Option<String>,
    #[command(flatten)]
    assumptions: Assumptions,
}

pub(super) fn is_rust(path: &Path) -> bool {
    is_package(path) || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rs"))
}

fn is_package(path: &Path) -> bool {
    !input::is_standard(path) && (path.is_dir() || path.ends_with("Cargo.toml"))
}

impl Assumptions {
    /// Refuses these options for a `.retreet` program.
    pub fn refuse(&self, path: &Path) -> Result<(), Error> {
        if self.impure.is_empty() { Ok(()) } else { Err(only_for_rust("--impure", path)) }
    }

    fn load(&self, path: &Path) -> Result<Workspace, Error> {
        Workspace::load(path, &Settings { impure: self.impure.clone(), ..Settings::default() }).map_err(
            |error| match error.source {
                Some(source) => Error::at(&source, error.diagnostic),
                None => Error::alone(error.diagnostic),
            },
        )
    }
}

impl Selection {
    /// Refuses these options for a `.retreet` program.
    pub fn refuse(&self, path: &Path) -> Result<(), Error> {
        if self.only.is_some() { Err(only_for_rust("--in", path)) } else { self.assumptions.refuse(path) }
    }

    /// Reads the workspace, which must have the function that `--in` names.
    fn load(&self, path: &Path) -> Result<Workspace, Error> {
        let workspace = self.assumptions.load(path)?;
        let Some(wanted) = &self.only else { return Ok(workspace) };
        let functions = workspace.functions().map(|function| &workspace[function]);
        let (selected, others): (Vec<_>, Vec<_>) =
            functions.partition(|function| workspace.selected_files().contains(&function.header.file));
        let names = selected.iter().flat_map(|own| [&*own.display_name, &*own.header.name]).collect_vec();
        if names.contains(&wanted.as_str()) {
            return Ok(workspace);
        }
        let error = Diagnostic::error(format!("there is no function `{wanted}` in {}", input::name(path)));
        Err(Error::alone(
            match others.iter().find(|own| [&own.display_name, &own.header.name].contains(&wanted)) {
                Some(other) => {
                    error.hint(format!("there is one at {}", line_of(&workspace, other.header.span)))
                }
                None => error
                    .hint("name it as `stats` or `Tree::stats`, without its module")
                    .suggest(wanted, names),
            },
        ))
    }
}

fn only_for_rust(option: &str, path: &Path) -> Error {
    Error::new(format!("`{option}` is for Rust, and {} is read as a `.retreet` program", input::name(path)))
}

/// The built-in solver, which is the only one that takes Rust.
fn solver(options: &solver::Options) -> Result<Solver, Error> {
    match options.name {
        solver::Name::Builtin => options.solver(),
        solver::Name::Mona => Err(Error::alone(
            Diagnostic::error("MONA cannot decide queries about Rust: it has no accesses to whole subtrees or outside the tree")
                .hint("leave out `--solver mona`; the built-in solver takes them"),
        )),
    }
}

/// Such as `src/stats.rs:12`.
fn line_of(workspace: &Workspace, span: Span) -> String {
    let (source, span) = locate(workspace, span);
    format!("{}:{}", super::console::printable(source.name()), source.line_column(span.start).0)
}

/// A note whose spans are addresses in a workspace.
fn render(workspace: &Workspace, note: &Diagnostic) -> String {
    notes::render(workspace, note, true)
}
