//! What a count of a list tells of other loops over it.
//!
//! A *count* is a local that starts a loop at zero, and to which each iteration adds one. Unless it
//! ends above zero the list is empty, and a loop over an empty list does nothing. So these are the same:
//!
//! ```text
//! if count == 0 { leaf() } else { for c in n.kids { .. } }        for c in n.kids { .. }  if count == 0 { leaf() }
//! ```
//!
//! That takes lists whose lengths never change, which only a transparent program has.

use retreet_grammar::{Comparison, MemberId, Type};

use super::Lowering;
use crate::verifier::event::{Carried, EventKind};
use crate::verifier::logic::{EventId, Formula, NodeId};

/// A loop with a count.
pub(super) struct Count {
    start: EventId,
    /// Where it runs, and finds the list empty.
    is_empty: Formula,
}

impl Lowering<'_, '_> {
    /// Notes the count of the loop that has just ended, if it has one.
    pub(super) fn note_count(&mut self, start: EventId, carried: &[Carried]) {
        if !self.subject.uses_counts || !self.subject.program.is_transparent() {
            return;
        }
        let (logic, guard) = (&mut *self.logic, self.body.events[start].guard);
        let zero = logic.int(0);
        let mut from_zero = carried.iter().filter(|own| own.ty == Type::Int && own.initial == Some(zero));
        if let Some(count) = from_zero.find(|own| own.next == logic.sum(&[(own.current, 1)], 1)) {
            let has_any = logic.compare(Type::Int, Comparison::Greater, count.last, zero);
            self.counts.push(Count { start, is_empty: logic.without(guard, has_any) });
        }
    }

    /// Where the latest count of a list has found it empty.
    pub(super) fn known_empty(&self, owner: NodeId, list: MemberId) -> Formula {
        self.count_of(owner, list).map_or(Formula::FALSE, |count| count.is_empty)
    }

    /// The guard for a loop at the current point. If the loop runs wherever the counting loop did, except
    /// perhaps where the list is empty, it takes that loop's guard: on an empty list it does nothing.
    pub(super) fn loop_guard(&mut self, owner: NodeId, list: MemberId) -> Formula {
        let Some(&Count { start, is_empty }) = self.count_of(owner, list) else { return self.guard };
        let (own, counted) = (self.guard_on(owner), self.body.events[start].guard);
        let has_any = self.logic.without(counted, is_empty);
        if self.logic.implies(own, counted) && self.logic.implies(has_any, own) {
            counted
        } else {
            self.guard
        }
    }

    /// The latest count of a list, within the same loops and arms.
    fn count_of(&self, owner: NodeId, list: MemberId) -> Option<&Count> {
        self.counts.iter().rfind(|count| {
            let event = &self.body.events[count.start];
            matches!(&event.kind, EventKind::LoopStart(head) if head.list == list)
                && (event.node, event.nest.levels()) == (owner, self.nest.levels())
        })
    }
}
