//! What the runs on one input did, as far as it helps to choose the next input.

use retreet_grammar::Comparison;

use super::input::Input;
use crate::interpreter::{AccessKind, Event, EventKind};
use crate::tree::{Key, NodeId, Value};

/// What an access to the lead's member is worth, where any other event is worth one.
const MEMBER_SCORE: u64 = 6;

/// The part of an input where the fault is expected.
pub(super) struct Focus {
    /// The nodes numbered below this. A seed adds those on the lead's paths first.
    pub nodes: usize,
    pub member: Option<Key>,
}

impl Focus {
    /// Whether a function that runs on `node` is of interest. One on nil always is.
    pub fn covers(&self, node: Option<NodeId>) -> bool {
        node.is_none_or(|node| node.index() < self.nodes)
    }
}

/// An input that does not show the fault.
pub(super) struct Trace {
    pub input: Input,
    pub log: Log,
}

#[derive(Default)]
pub(super) struct Log {
    pub touches: Vec<Touch>,
    /// Those of functions in the focus.
    pub decisions: Vec<Decision>,
    /// How much happened in the focus. A guard that starts to hold usually lets more happen.
    pub score: u64,
}

/// An access to a member.
#[derive(Clone, Copy)]
pub(super) struct Touch {
    pub kind: AccessKind,
    pub node: NodeId,
    pub key: Key,
    /// The node of the function that made it.
    pub from: Option<NodeId>,
}

/// A comparison that was made.
pub(super) struct Decision {
    pub site: Site,
    pub comparison: Comparison,
    pub sides: [Value; 2],
    pub holds: bool,
    /// How many touches came before it.
    pub time: usize,
}

/// A comparison in the text of a program, on one node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Site {
    /// The program, and the offset in its text.
    pub text: (usize, u32),
    pub node: Option<NodeId>,
}

impl Log {
    pub fn add(&mut self, program: usize, event: Event, focus: &Focus) {
        let (covered, mut worth) = (focus.covers(event.node), 1);
        match event.kind {
            EventKind::Member(kind, node, key) => {
                self.touches.push(Touch { kind, node, key, from: event.node });
                if focus.member == Some(key) && focus.covers(Some(node)) {
                    worth = MEMBER_SCORE;
                }
            }
            EventKind::Compare { comparison, sides, holds } if covered => {
                let site = Site { text: (program, event.span.start), node: event.node };
                let (sides, time) = (sides.map(Value::clone), self.touches.len());
                self.decisions.push(Decision { site, comparison, sides, holds, time });
            }
            EventKind::Compare { .. } | EventKind::Finish => {}
        }
        if covered && event.node.is_some() {
            self.score += worth;
        }
    }

    /// The decisions at one site, in order.
    pub fn at(&self, site: Site) -> impl Iterator<Item = &Decision> {
        self.decisions.iter().filter(move |decision| decision.site == site)
    }
}
