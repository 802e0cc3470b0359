//! Retreet.

#[allow(dead_code, unused_imports)]
mod interpreter;
#[allow(dead_code, unused_imports)]
mod logic;
#[allow(dead_code)]
mod solver;
mod tree;
#[allow(dead_code, unused_imports)]
mod verifier;
#[allow(dead_code, unused_imports)]
mod witness;

pub use interpreter::Externs;
pub use tree::{Tree, TreeError, Value};
