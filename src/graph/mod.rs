//! The picture of a program: the traversals that its entry starts, the dependences between them,
//! and the groups that fusion chose. It explains; no proof rests on it.
//!
//! The engine gives the outline, and `groups` reads the groups off its proposal. `dot` and `svg` write
//! them out. All of it works on the IR, whichever front end that came from.

mod dot;
mod groups;
mod layout;
mod svg;

use itertools::Itertools;
use retreet_grammar::{MemberKind, Program};
use retreet_transforms::{Arrow, Cause, NoOracle, Proposal, Start, outline};

use crate::oracle::Dependences;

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
}

/// Between two traversals, by their indices.
struct Dependence {
    earlier: usize,
    later: usize,
    /// What carries it.
    label: String,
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
    /// The graph of a program, given the account of its fusion.
    pub fn of(program: &Program, fusion: &Proposal) -> Result<Graph, TooLarge> {
        let outline = match program.is_transparent() {
            true => outline(program, &mut Dependences::of(program)),
            false => outline(program, &mut NoOracle),
        };
        let outline = outline.ok_or(TooLarge)?;
        Ok(Graph {
            traversals: outline.starts.iter().map(|start| Traversal::new(program, start)).collect(),
            dependences: outline.arrows.iter().map(Dependence::new).collect(),
            items: groups::of(program, fusion, &outline.starts),
        })
    }

    /// Says in each box whose traversal it is.
    pub fn qualify(&mut self, owner: &str) {
        self.traversals.iter_mut().for_each(|own| own.label = format!("{owner}: {}", own.label));
    }

    /// Two graphs as one.
    pub fn beside(mut self, mut other: Graph) -> Graph {
        let offset = self.traversals.len();
        other.items.iter_mut().for_each(|item| item.shift(offset));
        for dependence in &mut other.dependences {
            dependence.earlier += offset;
            dependence.later += offset;
        }
        self.traversals.extend(other.traversals);
        self.dependences.extend(other.dependences);
        self.items.extend(other.items);
        self
    }
}

impl Item {
    fn shift(&mut self, offset: usize) {
        match self {
            Item::Traversal(index) => *index += offset,
            Item::Group(group) => group.items.iter_mut().for_each(|item| item.shift(offset)),
        }
    }
}

impl Traversal {
    fn new(program: &Program, start: &Start) -> Traversal {
        let members = start.path.iter().map(|&member| &program.members[member]);
        let path = members.map(|member| match member.kind {
            MemberKind::List if member.name == "[]" => member.name.clone(),
            MemberKind::List => format!(".{}[]", member.name),
            MemberKind::Child | MemberKind::Field(_) => format!(".{}", member.name),
        });
        // An entry's node that has no name is its stack frame, whose children are variables.
        let node = format!("{}{}", program.functions[program.entry].node, path.format(""));
        Traversal {
            label: format!("{}({})", program.functions[start.function].name, node.trim_start_matches('.')),
        }
    }
}

impl Dependence {
    fn new(arrow: &Arrow) -> Dependence {
        let names = arrow.causes.iter().take(NAMES_SHOWN).map(|cause| match cause {
            Cause::Storage(name) if name.is_empty() => "the whole node".into(),
            Cause::Storage(name) => name.clone(),
            Cause::Local(name) => format!("local {name}"),
            Cause::Result => "its result".into(),
            Cause::Barrier => "a barrier".into(),
        });
        let rest = arrow.causes.len().saturating_sub(NAMES_SHOWN);
        let label = names.chain((rest > 0).then(|| format!("{rest} more"))).join(", ");
        Dependence { earlier: arrow.earlier, later: arrow.later, label }
    }
}
