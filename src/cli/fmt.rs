//! `retreet fmt`: a program in the canonical layout.

use std::path::PathBuf;

use clap::Args;

use super::diff::Revision;
use super::save::save;
use super::{Exit, console, input};
use crate::Error;

#[derive(Args)]
pub(super) struct Options {
    /// The program
    file: PathBuf,
    /// Replace the file, atomically, and print nothing
    #[arg(long)]
    write: bool,
    /// Print a diff and exit with 1 if the file is not in the canonical layout
    #[arg(long, conflicts_with = "write")]
    check: bool,
}

pub(super) fn run(options: Options) -> Result<Exit, Error> {
    if options.write {
        input::replaceable(&options.file)?;
    }
    let program = input::program(&options.file)?;
    let source = program.source();
    let text = retreet_grammar::format(source).map_err(|mistake| Error::at(source, mistake))?;
    let saved = source.revised(&text).map_err(|cause| Error::new(format!("{}: {cause}", source.name())))?;
    if retreet_grammar::parse(&saved).is_err() {
        return Err(Error::new(format!(
            "{} would not read back once it is laid out, so it stays as it is",
            source.name()
        )));
    }
    let revision = Revision::between(&options.file, source, &saved)?;
    if options.check {
        revision.print_diff()?;
    } else if options.write {
        save(&options.file, &revision.bytes)?;
    } else {
        console::print_bytes(&revision.bytes)?;
    }
    Ok(if options.check && revision.is_change() { Exit::Refuted } else { Exit::Success })
}
