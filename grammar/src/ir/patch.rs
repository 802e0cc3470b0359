//! A rewritten program, with what a printer needs to know to write it as a change to the source.

use std::collections::BTreeMap;

use index_vec::IndexVec;

use super::{FunctionId, LocalId, Program};

/// A program in which some functions are replaced and some are added.
#[derive(Clone, Debug)]
pub struct Patch {
    /// Every id of the original means the same here, and new functions come last. The names of new
    /// functions, and of the locals and loop variables in a replacement, are wishes and may repeat.
    pub program: Program,
    /// The functions that changed or are new.
    pub replacements: BTreeMap<FunctionId, Replacement>,
}

/// Where a function that changed, or is new, comes from.
#[derive(Clone, Debug)]
pub struct Replacement {
    /// For a new function, those whose work it does. Empty for one that was rewritten in place.
    pub parts: Vec<FunctionId>,
    /// Where each of its locals comes from.
    pub locals: IndexVec<LocalId, Provenance>,
}

/// Where a local of a [`Replacement`] comes from, so that it can be named after that.
#[derive(Clone, Debug)]
pub struct Provenance {
    /// The locals that one variable was split into share this.
    pub family: LocalId,
    /// The function of the original that it belongs to.
    pub owner: Option<FunctionId>,
    /// The local of the original that it is, or was split from. One that a rewrite made has none.
    pub source: Option<(FunctionId, LocalId)>,
    /// The function and the child that it holds the result of, both as words for a name.
    pub call: Option<(String, String)>,
    /// Whether the user did not write it, so that it should go if it can.
    pub is_temporary: bool,
}
