//! A lowered function: guarded events in the order in which they run, with no locals left.

use std::rc::Rc;

use index_vec::IndexVec;
use retreet_grammar::{FunctionId, LocalId, MemberId, Span, Type};
use rustc_hash::FxHashMap;

use super::subject::Footprint;
use crate::verifier::logic::{EventId, Formula, NodeId, TermId};

/// How a lowering names the values that it loads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Loads {
    /// Every load has a symbol of its own.
    Separate,
    /// Loads of a location with no write between them share a symbol.
    Shared,
    /// As `Shared`, and a load that surely sees a store gives the stored term.
    Forwarded,
}

/// One activation of a function, with the calls that stay on its node inlined.
#[derive(Debug)]
pub(crate) struct Body {
    pub loads: Loads,
    pub events: IndexVec<EventId, Event>,
    pub results: Vec<TermId>,
    /// For each member, the events that may write it on some node, in order.
    pub writers: FxHashMap<MemberId, Vec<EventId>>,
    /// The reads and writes of the function's own locals inside parallel arms.
    pub shared_locals: Vec<LocalAccess>,
}

#[derive(Debug)]
pub(crate) struct Event {
    pub kind: EventKind,
    /// The node that it accesses, calls on, or loops over.
    pub node: NodeId,
    /// When it happens. It includes that the node is not nil: nothing happens on nil.
    pub guard: Formula,
    pub nest: Nest,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum EventKind {
    /// A read of a field, or of a child pointer that some function permutes.
    Load(MemberId, Content),
    Store(MemberId, TermId),
    /// Pairs `(to, from)`, sorted.
    Permute(Vec<(MemberId, MemberId)>),
    Call(FunctionId, Vec<TermId>),
    /// The start of each iteration. The events of the body follow it, up to the loop's `LoopEnd`.
    LoopStart(Box<LoopHead>),
    LoopEnd {
        start: EventId,
    },
}

#[derive(Debug)]
pub(crate) struct LoopHead {
    pub list: MemberId,
    pub parallel: bool,
    pub end: EventId,
    pub footprint: Footprint,
    pub carried: Vec<Carried>,
}

/// A local that a loop assigns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Carried {
    pub ty: Type,
    pub initial: TermId,
    /// Its value at the end of an iteration.
    pub next: TermId,
}

/// What a member holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Content {
    Value(TermId),
    Node(NodeId),
}

/// The loops and arms around an event, outermost first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nest(Rc<[Level]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Level {
    Arm { fork: u32, arm: u32 },
    Loop { start: EventId, parallel: bool },
}

#[derive(Debug)]
pub(crate) struct LocalAccess {
    pub local: LocalId,
    pub writes: bool,
    pub guard: Formula,
    pub nest: Nest,
}

impl Nest {
    pub fn inside(&self, level: Level) -> Nest {
        Nest(self.0.iter().copied().chain([level]).collect())
    }

    pub fn levels(&self) -> &[Level] {
        &self.0
    }

    /// The starts of the loops, outermost first.
    pub fn loops(&self) -> impl Iterator<Item = EventId> {
        self.0.iter().filter_map(|level| match level {
            Level::Loop { start, .. } => Some(*start),
            Level::Arm { .. } => None,
        })
    }

    pub fn innermost_loop(&self) -> Option<EventId> {
        self.loops().last()
    }

    /// Whether the two lie in different arms of one block.
    pub fn forks_from(&self, other: &Nest) -> bool {
        let parting = self.0.iter().zip(other.0.iter()).find(|(a, b)| a != b);
        matches!(parting, Some((Level::Arm { fork: a, .. }, Level::Arm { fork: b, .. })) if a == b)
    }
}

impl Body {
    /// The nest of the events directly inside the loop that `start` opens.
    pub fn inside(&self, start: EventId) -> Nest {
        let parallel = self.loop_head(start).is_some_and(|head| head.parallel);
        self.events[start].nest.inside(Level::Loop { start, parallel })
    }

    /// The events that may write a member on some node, in order.
    pub fn writers_of(&self, member: MemberId) -> &[EventId] {
        self.writers.get(&member).map_or(&[], Vec::as_slice)
    }

    pub fn callee(&self, event: EventId) -> Option<FunctionId> {
        if let EventKind::Call(callee, _) = self.events[event].kind { Some(callee) } else { None }
    }

    /// The loop that an event opens or closes.
    pub fn loop_head(&self, event: EventId) -> Option<&LoopHead> {
        match &self.events[event].kind {
            EventKind::LoopStart(head) => Some(head),
            EventKind::LoopEnd { start } => self.loop_head(*start),
            _ => None,
        }
    }
}
