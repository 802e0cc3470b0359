//! The picture of a program: the traversals that its entry starts, the dependences between them,
//! and the groups that fusion chose. It explains; no proof rests on it.
//!
//! `outline` says which functions are traversals, `steps` follows the entry to find them and their
//! dependences, and `groups` reads the groups off the fused program. `dot` and `svg` write it out.

mod dot;
mod groups;
mod layout;
mod order;
mod outline;
mod steps;
mod svg;

use std::collections::BTreeSet;

use itertools::Itertools;
use retreet_grammar::FunctionId;

use crate::{Program, Verified};

/// How many names an arrow carries before the rest are counted.
const NAMES_SHOWN: usize = 3;

pub(crate) struct Graph {
    /// In the order in which the entry starts them.
    traversals: Vec<Traversal>,
    /// Without those that others imply.
    dependences: Vec<Dependence>,
    /// Every traversal once, in the order of the fused program.
    items: Vec<Item>,
}

struct Traversal {
    /// Such as `Size(n.l)`.
    label: String,
    /// The wrappers that it is called through and then its own function, each with a number that
    /// tells that call from all others.
    calls: Vec<(FunctionId, usize)>,
    /// The children and lists from the root to its node.
    path: Vec<String>,
}

/// The later traversal must see what the earlier one did, or must not spoil what it reads.
struct Dependence {
    earlier: usize,
    later: usize,
    causes: BTreeSet<Cause>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    Member(String),
    Local(String),
    /// A result that is used without ever having a name.
    Result,
}

enum Item {
    Traversal(usize),
    Group(Group),
}

/// Traversals that became one function. Groups inside it are those that remain where it splits.
struct Group {
    name: String,
    /// Where it holds together, if it does not everywhere.
    extent: Option<String>,
    items: Vec<Item>,
}

/// The program has more in its entry than a picture can show, or than the solver can relate.
#[derive(Debug, thiserror::Error)]
#[error("the program is too large to draw")]
pub(crate) struct TooLarge;

impl Graph {
    /// The graph of a program, given its fusion.
    pub fn of(program: &Program, fused: &Verified) -> Result<Graph, TooLarge> {
        let (traversals, dependences) = steps::follow(program.syntax())?;
        let items = groups::of(program.syntax(), fused, &traversals);
        Ok(Graph { traversals, dependences, items })
    }
}

impl Dependence {
    fn label(&self) -> String {
        let names = self.causes.iter().take(NAMES_SHOWN).map(|cause| match cause {
            Cause::Member(name) => name.clone(),
            Cause::Local(name) => format!("local {name}"),
            Cause::Result => "its result".into(),
        });
        let rest = self.causes.len().saturating_sub(NAMES_SHOWN);
        names.chain((rest > 0).then(|| format!("{rest} more"))).join(", ")
    }
}
