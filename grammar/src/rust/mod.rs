//! Rust as input.
//!
//! Four layers read a crate, each on top of those before it: [`workspace`] (files and items),
//! [`names`] (what a path means), [`types`] (what an expression is) and [`effects`] (what it
//! touches). All but the first are lazy, and remember their answers in the workspace.

pub mod buffers;
pub mod compare;
pub mod effects;
pub mod forks;
pub mod lower;
pub mod names;
pub mod print;
pub mod sites;
mod syntax;
pub mod types;
pub mod workspace;
