//! Rust programs: tree types, two to five passes over them, and a function `site` that runs the passes.
//!
//! Every program compiles without a warning, and ends on every tree. Some of its steps panic on
//! some trees, and some have effects that their text does not show.

mod arms;
mod children;
mod declarations;
mod expression;
mod pass;
mod scope;
mod site;
mod slip;
mod step;
mod text;
mod tree;

pub use slip::slip;
pub use text::{replace_words, words};

use crate::Dice;

/// How many neighbouring seeds give the same tree types, which a batch then compiles only once.
pub const FAMILY: u64 = 10;

/// The last line of the module `tree`, with which every program starts.
pub const END_OF_TREE: &str = "} // tree\n";

/// The random numbers that [`Program::grow`] and [`Program::trial`] expect at the root of their crate.
pub const RANDOM: &str = include_str!("random.txt");

/// A program, and the code that runs it.
pub struct Program {
    /// A library in one file.
    pub text: String,
    /// Functions for the module `tree`, which make random trees.
    pub grow: String,
    /// A function `trial(&mut Random) -> String` for the end of the text. It runs the site on a random
    /// tree, and describes the results, the tree and the statics.
    pub trial: String,
}

/// The program of a seed.
pub fn program(seed: u64) -> Program {
    let tree = tree::Tree::random(&mut Dice::new(!(seed / FAMILY)));
    let (passes, trial) = site::program(&tree, &mut Dice::new(seed));
    let types = text::indented(&format!("pub mod tree {{\n{}{END_OF_TREE}", declarations::types(&tree)));
    Program { text: format!("{types}\n{}", text::indented(&passes)), grow: declarations::grow(&tree), trial }
}
