//! The outline of a program: the traversals that its entry starts, and the dependences between them.
//!
//! It is for people to look at. The dependences are those that fusion sees.

mod follow;
mod order;
mod roles;

use std::collections::BTreeSet;

use retreet_grammar::{FunctionId, MemberId};

pub use self::follow::outline;
pub use self::roles::{Role, roles};

/// What the entry starts, itself or through wrappers.
#[derive(Debug)]
pub struct Outline {
    /// In the order in which the entry starts them.
    pub starts: Vec<Start>,
    /// Without those that others imply.
    pub arrows: Vec<Arrow>,
}

/// A call that starts a traversal.
#[derive(Debug)]
pub struct Start {
    /// The traversal.
    pub function: FunctionId,
    /// The wrappers that it is called through and then its own function, each with a number that
    /// tells that call from all others.
    pub calls: Vec<(FunctionId, usize)>,
    /// The children and lists from the entry's node to its own.
    pub path: Vec<MemberId>,
}

/// The later traversal must see what the earlier one did, or must not overwrite what that reads.
#[derive(Debug)]
pub struct Arrow {
    /// An index of [`Outline::starts`].
    pub earlier: usize,
    /// A greater one.
    pub later: usize,
    /// At least one.
    pub causes: BTreeSet<Cause>,
}

/// What carries a dependence.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A member, a place in the tree or a location outside it. Empty for a whole node.
    Storage(String),
    /// A local.
    Local(String),
    /// A result that is used without ever having a name.
    Result,
    /// A step that others may not cross.
    Barrier,
}
