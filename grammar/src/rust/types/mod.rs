//! The types of expressions, and what their calls mean.
//!
//! Inference is light: one pass, with expected types handed down. Where it cannot tell, a type is
//! unknown and a call has several candidates; it never guesses. Its result is a small [`typed`]
//! tree in which variables are resolved, macros expanded, and dereferences and calls explicit.

mod impls;
mod infer;
mod lower;
mod macro_arguments;
mod members;
mod place;
mod probe;
mod properties;
mod scope;
pub(super) mod signatures;
#[cfg(test)]
mod tests;
mod ty;
pub(super) mod typed;
mod unify;

pub use macro_arguments::{Capture, MacroArguments, macro_arguments};
pub(super) use members::Iteration;
pub use place::*;
pub use scope::Scope;
pub use ty::*;
