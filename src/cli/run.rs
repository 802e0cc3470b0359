//! `retreet run`: the interpreter on one tree.

use std::path::{Path, PathBuf};

use clap::Args;
use itertools::Itertools;
use retreet_grammar::{Diagnostic, Local, Type};

use super::{Exit, console, evidence, input};
use crate::interpreter::{self, Outcome, RunError};
use crate::tree::describe;
use crate::{Error, Program, Value};

#[derive(Args)]
pub(super) struct Options {
    /// The program
    file: PathBuf,
    /// The tree, as JSON
    #[arg(long, value_name = "FILE")]
    tree: PathBuf,
    /// An argument of the entry after its node; once for each, in order
    #[arg(long = "arg", value_name = "VALUE", allow_negative_numbers = true)]
    arguments: Vec<String>,
    /// Stop after this many steps [default: grows with the program and the tree]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    input::distinct([&options.file, &options.tree])?;
    let program = input::program(&options.file)?;
    let arguments = arguments(&program, &options.arguments)?;
    let tree = input::tree(&options.tree)?;
    let limits = interpreter::Options { max_steps: options.max_steps, ..Default::default() };
    match console::busy("running", |_| interpreter::run(program.syntax(), tree, &arguments, limits)) {
        Ok(Outcome { race: Some(race), .. }) => {
            console::tell(&evidence::race_in_run(&program, &race));
            Ok(Exit::Refuted)
        }
        Ok(Outcome { results, tree, .. }) => {
            let results = results.iter().join(", ");
            console::print_line(format_args!(r#"{{"result": [{results}], "tree": {tree}}}"#))?;
            Ok(Exit::Success)
        }
        Err(error) => stopped(&program, &options.tree, error),
    }
}

/// The entry's arguments, each read as its parameter's type.
pub(super) fn arguments(program: &Program, texts: &[String]) -> Result<Vec<Value>, Error> {
    let entry = &program.syntax().functions[program.syntax().entry];
    let parameters = entry.parameters.iter().map(|&parameter| &entry.locals[parameter]).collect_vec();
    if parameters.len() != texts.len() {
        let (expected, given) = (parameters.len(), texts.len());
        let mistake = RunError::ArgumentCount { entry: entry.name.clone(), expected, given };
        let flags = parameters.iter().map(|parameter| format!("--arg <{}>", parameter.name)).join(" ");
        let hint = if expected == 0 { "leave out `--arg`".into() } else { format!("give `{flags}`") };
        return Err(Error::alone(Diagnostic::error(mistake.to_string()).hint(hint)));
    }
    parameters.into_iter().zip(texts).map(|(parameter, text)| argument(parameter, text)).collect()
}

fn argument(parameter: &Local, text: &str) -> Result<Value, Error> {
    let value = match parameter.ty {
        Type::Int => text.trim().parse().ok().map(Value::Int),
        Type::Float => text.trim().parse().ok().map(Value::Float),
        Type::String => Some(Value::from(text)),
        Type::Opaque(_) => None,
    };
    value.ok_or_else(|| {
        let (name, expected) = (&parameter.name, describe(parameter.ty));
        Error::new(format!("the argument `{name}` must be {expected} of 64 bits, not `{text}`"))
    })
}

/// Says why a run did not start, or did not end.
fn stopped(program: &Program, tree: &Path, error: RunError) -> Result<Exit, Error> {
    let hint = match &error {
        RunError::Steps { .. } => "`--max-steps` sets the limit",
        RunError::Depth { .. } => {
            "that is the interpreter's limit; `retreet compile` writes the program as Rust"
        }
        RunError::Tree(mistake) => return Err(input::bad_tree(tree, mistake)),
        RunError::MissingExtern { name, call } => {
            let diagnostic = Diagnostic::error(format!("`run` cannot call the extern `{name}`"))
                .label(*call, "only a host program can supply this")
                .hint(
                    "the program needs its compiled form: `retreet compile` writes a trait for the externs",
                );
            return Err(Error::at(program.source(), diagnostic));
        }
        _ => return Err(Error::new(error)),
    };
    console::tell(&Diagnostic::error(error.to_string()).hint(hint).render_alone(true));
    Ok(Exit::Unknown)
}
