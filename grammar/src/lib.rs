//! The Retreet language: its grammar, syntax tree, well-formedness checks and printer.
//!
//! This crate is a part of `retreet` and makes no promise of stability of its own.

mod syntax;

pub use syntax::*;
