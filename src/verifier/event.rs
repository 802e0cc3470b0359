//! A lowered function: guarded events in the order in which they run, with no locals left.

use std::ops::Range;
use std::rc::Rc;

use index_vec::IndexVec;
use retreet_grammar::{Barrier, FunctionId, LocalId, MemberId, Mode, OperationId, OutsideId, Span, Type};
use rustc_hash::FxHashMap;

use super::logic::{EventId, Formula, NodeId, Owner, TermId};
use super::subject::Footprint;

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

/// What a lowering does with the calls that stay on the function's node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Helpers {
    Inlined,
    /// They are events, like the calls on children.
    Called,
}

/// One activation of a function.
#[derive(Debug)]
pub(crate) struct Body {
    /// Whose symbols its results are.
    pub owner: Owner,
    pub loads: Loads,
    pub events: IndexVec<EventId, Event>,
    pub results: Vec<TermId>,
    /// For each member, the events that may write it on some node, in order.
    pub writers: FxHashMap<MemberId, Vec<EventId>>,
    /// In an old function, the loads that are only tested for equality with constants, and those constants.
    pub tested: FxHashMap<EventId, Rc<[TermId]>>,
    /// The reads and writes of the function's own locals inside parallel arms.
    pub shared_locals: Vec<LocalUse>,
}

#[derive(Debug)]
pub(crate) struct Event {
    pub kind: EventKind,
    /// The node that it loads from, stores to, calls on or loops over. For a step, the function's own.
    pub node: NodeId,
    /// When it happens. It includes that the node is not nil: nothing happens on nil.
    pub guard: Formula,
    /// What it reads and writes itself. For a call or a loop, its loans.
    pub accesses: Vec<LoweredAccess>,
    pub nest: Nest,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum EventKind {
    /// A read of a field, or of a child pointer that some function permutes.
    Load(MemberId, Content),
    Effect(Effect, Vec<Operand>),
    Call(FunctionId, Vec<TermId>),
    /// The start of each iteration. The events of the body follow it, up to the loop's `LoopEnd`.
    LoopStart(Box<LoopHead>),
    LoopEnd {
        start: EventId,
    },
}

/// What an equivalent program must do exactly as often, on equal operands.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    /// Its one operand is the stored value.
    Store(MemberId),
    /// Pairs `(to, from)`, sorted.
    Permute(Vec<(MemberId, MemberId)>),
    Step {
        operation: OperationId,
        operands: usize,
        results: u32,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Operand {
    pub value: TermId,
    pub ty: Type,
}

/// An access whose path is resolved to a symbolic node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LoweredAccess {
    pub resource: Resource,
    /// For a resource outside the tree, the function's own.
    pub node: NodeId,
    pub mode: Mode,
    pub span: Span,
}

/// What two accesses can depend through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Resource {
    /// A field or child pointer of a node.
    Member(MemberId),
    /// All members of a node and of the nodes below it.
    Subtree,
    Outside(OutsideId),
    /// The order among steps. A step with this barrier writes it, and every other step reads it.
    Barrier(Barrier),
}

#[derive(Debug)]
pub(crate) struct LoopHead {
    pub list: MemberId,
    /// The opaque way in which it goes through the list, if it has one.
    pub order: Option<OperationId>,
    pub parallel: bool,
    pub end: EventId,
    pub footprint: Footprint,
    pub carried: Vec<Carried>,
}

/// A local that a loop assigns, by its values over time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Carried {
    pub ty: Type,
    /// Before the loop, if it has been assigned by then.
    pub initial: Option<TermId>,
    /// At the start of an iteration.
    pub current: TermId,
    /// At the end of that iteration.
    pub next: TermId,
    /// After the loop.
    pub last: TermId,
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
pub(crate) struct LocalUse {
    pub local: LocalId,
    pub mode: Mode,
    pub guard: Formula,
    pub nest: Nest,
}

impl Resource {
    /// Whether it belongs to a node, so that accesses to it meet only on one path.
    pub fn is_in_tree(self) -> bool {
        match self {
            Resource::Member(_) | Resource::Subtree => true,
            Resource::Outside(_) | Resource::Barrier(_) => false,
        }
    }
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

    /// The start of the innermost loop around the point just before an event, or after the last.
    pub fn loop_at(&self, point: EventId) -> Option<EventId> {
        let next = self.events.get(point)?;
        if let EventKind::LoopEnd { start } = next.kind { Some(start) } else { next.nest.innermost_loop() }
    }

    pub fn all_events(&self) -> Range<EventId> {
        EventId::new(0)..self.events.next_idx()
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
            EventKind::Load(..) | EventKind::Effect(..) | EventKind::Call(..) => None,
        }
    }
}
