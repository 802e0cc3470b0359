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

mod diagnostic;
mod encoding;
mod ir;
mod retreet;
#[cfg(feature = "rust")]
pub mod rust;
mod source;

pub use diagnostic::{Diagnostic, Label, Severity};
pub use encoding::{EncodingError, decode_text};
pub use ir::*;
pub use retreet::{Parsed, format, limits, parse, print_condition, print_function, print_value};
pub use source::Source;
