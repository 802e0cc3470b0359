//! What a piece of code touches.

mod model;

pub use model::*;
