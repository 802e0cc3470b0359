//! The Retreet language: its grammar, syntax tree, well-formedness checks and printer.
//!
//! ```
//! use retreet_grammar::{Source, parse, print_function};
//!
//! let source = Source::new("double.retreet", "Main(n){n.v*=2}");
//! let program = parse(&source).unwrap().program;
//! let main = &program.functions[program.entry];
//! assert_eq!(print_function(&program, main), "Main(n) {\n    n.v *= 2;\n}");
//! ```
//!
//! A text goes through `read` (what is written), `resolve` (what the names mean) and `check`
//! (types, locals and termination). This crate is a part of `retreet` and makes no promise of
//! stability of its own.

mod call_graph;
mod check;
mod diagnostic;
mod encoding;
pub mod limits;
mod operations;
mod print;
mod read;
mod resolve;
mod source;
mod syntax;
mod walk;
mod written;

pub use call_graph::Component;
pub use diagnostic::{Diagnostic, Label, Severity};
pub use encoding::{EncodingError, decode_text};
pub use print::{print_condition, print_function, print_value};
pub use source::Source;
pub use syntax::*;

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
