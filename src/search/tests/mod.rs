//! Tests of the search and the verifier together, on what the public interface cannot reach.

mod damaged;
mod notation;
mod opaque;
mod solvers;
