//! The front end for `.retreet`, the paper's language.

mod check;
pub mod limits;
mod print;
mod read;
mod resolve;
mod written;

pub use print::{print_condition, print_function, print_value};

use crate::{Diagnostic, Program, Source};

/// A well-formed program, and what is suspicious about it.
#[derive(Clone, Debug)]
pub struct Parsed {
    /// The program.
    pub program: Program,
    /// In source order, and at most [`limits::WARNINGS`] of them.
    pub warnings: Vec<Diagnostic>,
}

/// Reads a program, or says what its first mistake is.
pub fn parse(source: &Source) -> Result<Parsed, Diagnostic> {
    load(source, |_, parsed| parsed)
}

/// Prints a well-formed program in the canonical layout, with every comment and with the line
/// ends of `source`.
pub fn format(source: &Source) -> Result<String, Diagnostic> {
    let text = load(source, |items, parsed| print::print_file(&parsed.program, items))?;
    Ok(text.replace('\n', source.line_end()))
}

fn load<T>(source: &Source, finish: impl FnOnce(&[written::Item], Parsed) -> T) -> Result<T, Diagnostic> {
    limits::with_full_stack(|| {
        let scanned = read::scan(source)?;
        let items = read::items(source, &scanned)?;
        let mut parsed = resolve::program(&items)?;
        check::program(&mut parsed)?;
        Ok(finish(&items, parsed))
    })
}
