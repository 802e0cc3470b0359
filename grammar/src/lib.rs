//! The IR of Retreet, and the front ends that lower a text to it and print it back.
//!
//! ```
//! use retreet_grammar::{Source, parse, print_function};
//!
//! let source = Source::new("double.retreet", "Main(n){n.v*=2}");
//! let program = parse(&source).unwrap().program;
//! assert_eq!(print_function(&program, program.entry).unwrap(), "Main(n) {\n    n.v *= 2;\n}");
//! ```
//!
//! This crate is a part of `retreet` and makes no promise of stability of its own.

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
pub use retreet::{Parsed, Unprintable, format, limits, parse, print_function, print_patch};
pub use source::Source;
