//! What a location holds at a point of a lowered function.
//!
//! A value is named after the last event that may have written it. Two loads with one name
//! therefore see one value, and a test of it can be related to another.

use retreet_grammar::{MemberId, Type};

use super::event::{Body, Content, EventKind, Loads};
use super::subject::Subject;
use crate::verifier::logic::{EventId, Formula, Logic, Memo, Node, NodeId, Substitution, Symbol, TermId};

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
            match &event.kind {
                EventKind::Permute(moves) if logic.implies(guard, event.guard) => {
                    let moved = moves.iter().find(|(to, _)| *to == location.member);
                    location.member = moved.map_or(location.member, |(_, from)| *from);
                    point = writer;
                }
                EventKind::Store(field, value)
                    if self.body.loads == Loads::Forwarded
                        && event.node == location.node
                        && logic.implies(guard, event.guard)
                        && let Some(ty) = self.subject.vocabulary.type_of(*field) =>
                {
                    let (exists, zero) = (logic.exists(location.node), logic.zero(ty));
                    return Content::Value(logic.choice(exists, *value, zero));
                }
                _ => return location.content(logic, self.subject, Some(writer)),
            }
        }
        location.content(logic, self.subject, None)
    }

    /// As [`Logic::equal`], knowing also that the writes which `region` rules out do not happen.
    pub fn equal(self, logic: &mut Logic, ty: Type, a: TermId, b: TermId, region: Formula) -> bool {
        let narrow = |logic: &mut Logic, term, region| {
            Narrowed { logic, memo: Memo::default(), memory: self, region }.term(term)
        };
        logic.equal_by(&narrow, ty, [a, b], region)
    }

    /// Whether one of the [`Body::writers_of`] a member may write it on this very node.
    pub fn may_write(self, logic: &Logic, writer: EventId, location: Location) -> bool {
        let (event, vocabulary) = (&self.body.events[writer], &self.subject.vocabulary);
        let word = vocabulary.word(logic, location.node);
        if let Some(head) = self.body.loop_head(writer) {
            return self.subject.may_write(&head.footprint, &word, location.member);
        }
        let (own, other) = (logic.lineage(event.node), logic.lineage(location.node));
        let coincide = |(&a, &b): (&NodeId, &NodeId)| vocabulary.may_coincide(logic.node(a), logic.node(b));
        if own.len() > other.len() || !own.iter().zip(&other).all(coincide) {
            return false;
        }
        match event.kind {
            EventKind::Call(callee, _) => {
                self.subject.call_may_write(callee, &word[own.len()..], location.member)
            }
            _ => own.len() == other.len(),
        }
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
        earlier.iter().rev().copied().find(|&writer| {
            logic.spend(1);
            logic.exhausted()
                || self.may_write(logic, writer, location)
                    && logic.compatible(guard, self.body.events[writer].guard)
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
            _ => node,
        }
    }
}
