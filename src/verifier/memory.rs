//! What a location holds at a point of a lowered function.
//!
//! A value is named after the last event that may have written it. Two loads with one name
//! therefore see one value, and a test of it can be related to another.

use std::ops::Range;

use retreet_grammar::{MemberId, Mode, Type};

use super::event::{Body, Content, Effect, Event, EventKind, Loads, LoweredAccess, Operand, Resource};
use super::logic::{EventId, Formula, Logic, Memo, Node, NodeId, Substitution, Symbol, TermId};
use super::subject::Subject;

/// Into how many parts a region is divided, at most, to name a node.
const NAMES: usize = 8;

/// The tree as one lowered function sees it.
#[derive(Clone, Copy)]
pub(crate) struct Memory<'a> {
    pub body: &'a Body,
    pub subject: &'a Subject<'a>,
}

/// A field or child pointer of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Location {
    pub node: NodeId,
    pub member: MemberId,
}

impl Location {
    /// What it holds just after the event `version`, or on entry.
    pub fn content(self, logic: &mut Logic, subject: &Subject, version: Option<EventId>) -> Content {
        let Location { node, member } = self;
        match subject.vocabulary.type_of(member) {
            Some(ty) => Content::Value(logic.symbol(Symbol::Load { node, field: member, ty, version })),
            None => Content::Node(logic.node_id(Node::Child { parent: node, slot: member, version })),
        }
    }
}

impl Memory<'_> {
    /// What a location holds just before the event `point`, on the inputs that pass `guard`.
    pub fn content(
        self,
        logic: &mut Logic,
        mut location: Location,
        mut point: EventId,
        guard: Formula,
    ) -> Content {
        while let Some(writer) = self.last_writer(logic, location, point, guard) {
            let event = &self.body.events[writer];
            if let EventKind::Effect(Effect::Permute(moves), _) = &event.kind
                && logic.implies(guard, event.guard)
            {
                let moved = moves.iter().find(|(to, _)| *to == location.member);
                location.member = moved.map_or(location.member, |(_, from)| *from);
                point = writer;
            } else if let EventKind::Effect(Effect::Store(_), stored) = &event.kind
                && self.body.loads == Loads::Forwarded
                && event.node == location.node
                && logic.implies(guard, event.guard)
            {
                let (exists, zero) = (logic.exists(location.node), logic.zero(stored[0].ty));
                return Content::Value(logic.choice(exists, stored[0].value, zero));
            } else {
                return location.content(logic, self.subject, Some(writer));
            }
        }
        location.content(logic, self.subject, None)
    }

    /// True only if two terms are equal on a region. It knows that the writes which the region
    /// rules out do not happen. Without their type, only their structure is compared.
    pub fn equal(self, logic: &mut Logic, ty: Option<Type>, terms: [TermId; 2], region: Formula) -> bool {
        let narrow = |logic: &mut Logic, term, region| {
            Narrowed { logic, memo: Memo::default(), memory: self, region }.term(term)
        };
        logic.equal_by(&narrow, ty, terms, region)
    }

    /// The same for two values whose types are only hints, and may differ.
    pub fn equal_operands(self, logic: &mut Logic, [a, b]: [Operand; 2], region: Formula) -> bool {
        self.equal(logic, (a.ty == b.ty).then_some(a.ty), [a.value, b.value], region)
    }

    /// Divides a region by the swaps on the way to a node, and names the node in each part after
    /// those that happen there. Then `n.l` after a swap is known to be `n.r` before it.
    pub fn names(self, logic: &mut Logic, node: NodeId, region: Formula) -> Vec<(Formula, NodeId)> {
        let (mut names, mut pending) = (Vec::new(), vec![region]);
        while let Some(region) = pending.pop() {
            let name = Narrowed { logic, memo: Memo::default(), memory: self, region }.node(node);
            let test = logic.path_to(name).into_iter().find_map(|step| {
                let Node::Child { version: Some(writer), .. } = logic.node(step) else { return None };
                let Event { kind, guard, .. } = &self.body.events[writer];
                matches!(kind, EventKind::Effect(Effect::Permute(_), _)).then_some(*guard)
            });
            let parts = test.map(|test| [logic.and(region, test), logic.without(region, test)]);
            let is_open = |parts: &[Formula; 2]| parts.iter().all(|&part| logic.satisfiable(part));
            match parts.filter(|_| names.len() + pending.len() < NAMES).filter(is_open) {
                Some(parts) => pending.extend(parts),
                None => names.push((region, name)),
            }
        }
        names
    }

    /// Whether one of the [`Body::writers_of`] a member may write it on this very node.
    pub fn may_write(self, logic: &Logic, writer: EventId, location: Location) -> bool {
        let (event, vocabulary) = (&self.body.events[writer], &self.subject.vocabulary);
        let path = logic.path_to(location.node);
        // How far the location lies below a node, if it may lie at or below it.
        let depth_below = |node: NodeId| {
            let upper = logic.path_to(node);
            let coincide =
                |(&a, &b): (&NodeId, &NodeId)| vocabulary.may_coincide(logic.node(a), logic.node(b));
            path.len().checked_sub(upper.len()).filter(|_| upper.iter().zip(&path).all(coincide))
        };
        let clobbers = |access: &LoweredAccess| match access.resource {
            Resource::Member(member) => member == location.member && depth_below(access.node) == Some(0),
            Resource::Subtree => depth_below(access.node).is_some(),
            Resource::Outside(_) | Resource::Barrier(_) => false,
        };
        if event.accesses.iter().filter(|access| access.mode == Mode::Write).any(clobbers) {
            return true;
        }
        let word = || vocabulary.word(logic, location.node);
        match &event.kind {
            EventKind::Call(callee, _) => depth_below(event.node).is_some_and(|depth| {
                self.subject.call_may_write(*callee, &word()[path.len() - depth..], location.member)
            }),
            EventKind::LoopStart(_) | EventKind::LoopEnd { .. } => (self.body.loop_head(writer))
                .is_none_or(|head| self.subject.may_write(&head.footprint, &word(), location.member)),
            // It starts a new version of every slot of its letter, so that slots of one version differ.
            EventKind::Effect(Effect::Permute(_), _) => depth_below(event.node) == Some(0),
            EventKind::Effect(Effect::Store(_) | Effect::Step { .. }, _) | EventKind::Load(..) => false,
        }
    }

    /// Whether none of some events may write a location.
    pub fn is_untouched(self, logic: &Logic, location: Location, events: Range<EventId>) -> bool {
        let mut writers =
            self.body.writers_of(location.member).iter().filter(|writer| events.contains(*writer));
        !writers.any(|&writer| self.may_write(logic, writer, location))
    }

    /// Whether an event is a load outside all loops that would give the same if it were repeated at a later point.
    pub fn can_repeat(self, logic: &Logic, load: EventId, point: EventId) -> bool {
        let event = &self.body.events[load];
        let EventKind::Load(member, _) = event.kind else { return false };
        event.nest.innermost_loop().is_none()
            && self.is_untouched(logic, Location { node: event.node, member }, load..point)
    }

    fn last_writer(
        self,
        logic: &mut Logic,
        location: Location,
        point: EventId,
        guard: Formula,
    ) -> Option<EventId> {
        let writers = self.body.writers_of(location.member);
        let earlier = &writers[..writers.partition_point(|&writer| writer < point)];
        logic.spend(earlier.len() / 256);
        earlier.iter().rev().copied().find(|&writer| {
            let own = self.body.events[writer].guard;
            if logic.in_different_cases(guard, own) {
                return false;
            }
            logic.spend(1);
            logic.exhausted() || self.may_write(logic, writer, location) && logic.compatible(guard, own)
        })
    }
}

/// Names each loaded value after the last write that can happen on a region.
struct Narrowed<'a> {
    logic: &'a mut Logic,
    memo: Memo,
    memory: Memory<'a>,
    region: Formula,
}

impl Narrowed<'_> {
    fn content(&mut self, node: NodeId, member: MemberId, version: Option<EventId>) -> Content {
        let node = self.node(node);
        let exists = self.logic.exists(node);
        let guard = self.logic.and(self.region, exists);
        self.memory.content(
            self.logic,
            Location { node, member },
            version.map_or(EventId::new(0), |event| event + 1),
            guard,
        )
    }
}

impl Substitution for Narrowed<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (self.logic, &mut self.memo)
    }

    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        match symbol {
            Symbol::Load { node, field, version, .. }
                if let Content::Value(value) = self.content(node, field, version) =>
            {
                value
            }
            _ => term,
        }
    }

    fn node(&mut self, node: NodeId) -> NodeId {
        match self.logic.node(node) {
            Node::Child { parent, slot, version }
                if let Content::Node(child) = self.content(parent, slot, version) =>
            {
                child
            }
            Node::Element { parent, list, start } => {
                let parent = self.node(parent);
                self.logic.node_id(Node::Element { parent, list, start })
            }
            _ => node,
        }
    }
}
