//! What a location holds at a point of a lowered function.
//!
//! A value is named after the last event that may have written it. Two loads with one name
//! therefore see one value, and a test of it can be related to another.

use retreet_grammar::MemberId;

use super::event::{Body, Content, EventKind, Loads};
use super::subject::Subject;
use crate::logic::{EventId, Formula, Logic, Node, NodeId, Symbol};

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

impl Body {
    /// What a location holds just before the event `point`, on the inputs that pass `guard`.
    pub fn content(
        &self,
        logic: &mut Logic,
        subject: &Subject,
        mut location: Location,
        mut point: EventId,
        guard: Formula,
    ) -> Content {
        while let Some(writer) = self.last_writer(logic, subject, location, point, guard) {
            let event = &self.events[writer];
            match &event.kind {
                EventKind::Permute(moves) if logic.implies(guard, event.guard) => {
                    let moved = moves.iter().find(|(to, _)| *to == location.member);
                    location.member = moved.map_or(location.member, |(_, from)| *from);
                    point = writer;
                }
                EventKind::Store(field, value)
                    if self.loads == Loads::Forwarded
                        && event.node == location.node
                        && logic.implies(guard, event.guard)
                        && let Some(ty) = subject.vocabulary.type_of(*field) =>
                {
                    let (exists, zero) = (logic.exists(location.node), logic.zero(ty));
                    return Content::Value(logic.choice(exists, *value, zero));
                }
                _ => return location.content(logic, subject, Some(writer)),
            }
        }
        location.content(logic, subject, None)
    }

    /// The events that may write a member on some node, in order.
    pub fn writers_of(&self, member: MemberId) -> &[EventId] {
        self.writers.get(&member).map_or(&[], Vec::as_slice)
    }

    /// Whether one of [`Body::writers_of`] the member may write it on this very node.
    pub fn may_write(&self, logic: &Logic, subject: &Subject, writer: EventId, location: Location) -> bool {
        let (event, vocabulary) = (&self.events[writer], &subject.vocabulary);
        let word = vocabulary.word(logic, location.node);
        if let Some(head) = self.loop_head(writer) {
            return subject.may_write(&head.footprint, &word, location.member);
        }
        let (own, other) = (logic.lineage(event.node), logic.lineage(location.node));
        let coincide = |(&a, &b): (&NodeId, &NodeId)| vocabulary.may_coincide(logic.node(a), logic.node(b));
        if own.len() > other.len() || !own.iter().zip(&other).all(coincide) {
            return false;
        }
        match event.kind {
            EventKind::Call(callee, _) => subject.call_may_write(callee, &word[own.len()..], location.member),
            _ => own.len() == other.len(),
        }
    }

    fn last_writer(
        &self,
        logic: &mut Logic,
        subject: &Subject,
        location: Location,
        point: EventId,
        guard: Formula,
    ) -> Option<EventId> {
        let writers = self.writers_of(location.member);
        let earlier = &writers[..writers.partition_point(|&writer| writer < point)];
        earlier.iter().rev().copied().find(|&writer| {
            logic.spend(1);
            logic.exhausted()
                || self.may_write(logic, subject, writer, location)
                    && logic.compatible(guard, self.events[writer].guard)
        })
    }
}
