//! The types of expressions.

mod place;
mod ty;

pub use place::*;
pub use ty::*;

pub use super::pending::{Capture, MacroArguments, Scope, macro_arguments};
