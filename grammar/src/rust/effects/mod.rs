//! What a piece of code touches. This is trusted: an effect that is missed is a wrong proof.
//!
//! Safe Rust touches only the places that it names, cells, and the outside. The analysis is an
//! abstract interpretation of the typed tree, in no order and to a fixpoint. A value is the set of
//! places that it may refer to. The crates' own functions are summarized by parameter. Any other
//! code may read all that it is given, write all that it is given mutably, touch the cells in
//! that, and call back through its closures and its impls of foreign traits.
//!
//! A value of unknown type is made of the types that occur in its function, so it has their cells
//! and their impls.

mod calls;
mod contents;
mod digest;
mod evaluate;
mod exposure;
mod facts;
mod listed;
mod model;
mod piece;
mod summary;
#[cfg(test)]
mod tests;
mod value;
mod walks;
mod world;

pub use model::*;
