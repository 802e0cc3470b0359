//! `retreet query`: the question behind `check` or `equiv`, in WS2S.

use std::path::PathBuf;

use clap::Args;

use super::{Exit, console, evidence, input};
use crate::Error;
use crate::verifier::solver::mona;
use crate::verifier::{self, Reason};

#[derive(Args)]
pub(super) struct Options {
    /// The program
    file: PathBuf,
    /// A program to compare it with
    #[arg(value_name = "B")]
    second: Option<PathBuf>,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    if let Some(second) = &options.second {
        input::distinct([&options.file, second])?;
    }
    let first = input::program(&options.file)?;
    let second = options.second.as_deref().map(input::program).transpose()?;
    let source = console::busy("writing the query", |_| {
        let (mut logic, query) = match &second {
            None => verifier::race_query(first.syntax())?,
            Some(second) => crate::search::conflict_query([first.syntax(), second.syntax()])?,
        };
        let source = mona::source(&mut logic, &query)?;
        if logic.exhausted() { Err(Reason::Effort) } else { Ok(source) }
    });
    match source {
        Ok(source) => console::print_bytes(source.as_bytes()).map(|()| Exit::Success),
        Err(reason) => {
            console::tell(&evidence::unknown([&first, second.as_ref().unwrap_or(&first)], &reason));
            console::tell("There is no query to print.");
            Ok(Exit::Unknown)
        }
    }
}
