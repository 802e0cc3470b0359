//! The front end for `.retreet`, the paper's language.
//!
//! A text goes through `read` (what is written), `resolve` (what the names mean), `check` and
//! `lower` (to the IR). `raise` and `print` go the other way.

mod absent;
mod check;
pub mod limits;
mod lower;
mod print;
mod raise;
mod read;
mod resolve;
mod syntax;
mod written;

pub use raise::{Unprintable, print_function, print_patch};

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
    load(source, |_, _, parsed| parsed)
}

/// Prints a well-formed program in the canonical layout, with every comment and with the line
/// ends of `source`.
pub fn format(source: &Source) -> Result<String, Diagnostic> {
    let text = load(source, |items, syntax, _| print::print_file(syntax, items, source))?;
    Ok(text.replace('\n', source.line_end()))
}

fn load<T>(
    source: &Source,
    finish: impl FnOnce(&[written::Item], &syntax::Program, Parsed) -> T,
) -> Result<T, Diagnostic> {
    limits::with_full_stack(|| {
        let scanned = read::scan(source)?;
        let items = read::items(source, &scanned)?;
        let mut warnings = Vec::new();
        let mut syntax = resolve::program(&items, &mut warnings)?;
        check::types(&mut syntax)?;
        let mut program = lower::program(&syntax)?;
        check::flow(&program, &mut warnings)?;
        lower::initialize(&mut program);
        warnings.sort_by_key(|warning| warning.labels.first().map(|label| label.span));
        warnings.truncate(limits::WARNINGS);
        Ok(finish(&items, &syntax, Parsed { program, warnings }))
    })
}
