//! Lowers a loop: its body runs once, for any iteration, with a symbol for each local that it assigns.
//!
//! A *latch* is a local that the loop only ever assigns one constant, such as a flag that it clears.
//! It is *closed* once it holds that constant. Three facts are built into the terms, each true by
//! induction over the iterations:
//!
//! - A latch that starts closed stays closed.
//! - A local keeps its value if it is only assigned under a test that fails in every iteration.
//! - A local keeps its value if it is only assigned when a latch closes, and that latch ends open.
//!
//! ```text
//! for c in n.kids { if searching && hit(c) { found = c; searching = 0 } }
//! ```
//!
//! So here `found` is as before if `searching` was clear at the start, or is still set at the end.

use std::collections::BTreeMap;
use std::ops::Range;

use retreet_grammar::{
    Barrier, Block, Literal, LocalId, Loop, MemberId, Place, Span, StatementKind, ValueKind,
};
use rustc_hash::FxHashMap;

use super::{Lowering, Scope};
use crate::verifier::event::{Carried, EventKind, Loads, LoopHead};
use crate::verifier::logic::{EventId, Formula, Logic, Node, NodeId, Term, TermId, deeper, size};
use crate::verifier::subject::Elements;

/// The most latches of one loop that its other locals are held against.
const LATCHES: usize = 64;

impl<'p> Lowering<'_, 'p> {
    pub(super) fn iterate(&mut self, scope: &mut Scope<'p>, each: &'p Loop, span: Span) {
        let (owner, list) = (self.descend(scope, &each.owner, span), self.subject.members[each.list]);
        let reached = self.guard;
        self.guard = self.loop_guard(owner, list);
        self.run_loop(scope, each, owner, span);
        self.guard = reached;
    }

    fn run_loop(&mut self, scope: &mut Scope<'p>, each: &'p Loop, owner: NodeId, span: Span) {
        let Some(start) = self.open_loop(scope, each, owner, span) else { return };
        // A `parallel for` leaves its reductions as the plain loop does, and carries nothing else.
        let assigned = assigned_locals(&each.body);
        let checkpoint = scope.locals.checkpoint();
        let mut carried = Vec::new();
        for (index, (&local, &constant)) in (0..).zip(&assigned) {
            let (ty, initial) = (self.subject.ty(scope.function.locals[local].ty), scope.locals.get(local));
            let current = self.carried_value(start, index, initial.zip(constant));
            scope.locals.set(local, current);
            carried.push(Carried { ty, initial, current, next: current, last: current });
        }

        let outside = (self.guard, std::mem::replace(&mut self.nest, self.body.inside(start)));
        self.guard = self.body.events[start].guard;
        self.block(scope, &each.body);
        (self.guard, self.nest) = outside;
        for (carried, &local) in carried.iter_mut().zip(assigned.keys()) {
            carried.next = scope.locals.get(local).unwrap_or(carried.current);
        }
        scope.locals.roll_back(checkpoint);
        scope.elements.remove(&each.element);

        let loans = self.body.events[start].accesses.clone();
        let Some(end) = self.emit(EventKind::LoopEnd { start }, owner, loans, span) else { return };
        self.note_loop_writer(end);
        let mut latches = Vec::new();
        for (index, (carried, &constant)) in (0..).zip(carried.iter_mut().zip(assigned.values())) {
            carried.last = self.carried_value(end, index, carried.initial.zip(constant));
            latches.extend(constant.filter(|_| latches.len() < LATCHES).map(|constant| (*carried, constant)));
        }
        self.note_count(start, &carried);
        let (runs, is_empty) = (self.exists(owner), self.known_empty(owner, self.subject.members[each.list]));
        for (carried, &local) in carried.iter_mut().zip(assigned.keys()) {
            let before = carried.initial.unwrap_or_else(|| self.logic.unknown());
            // An old local needs no such care: it takes the value of its partner.
            if carried.initial.is_some() && self.body.loads != Loads::Separate {
                let is_kept = self.keeps_its_value(carried, start..end, &latches);
                let is_kept = self.logic.or(is_kept, is_empty);
                carried.last = self.logic.choice(is_kept, before, carried.last);
            }
            scope.locals.set(local, self.logic.choice(runs, carried.last, before));
        }
        if let EventKind::LoopStart(head) = &mut self.body.events[start].kind {
            (head.end, head.carried) = (end, carried);
        }
    }

    /// Emits the start of a loop and binds its variable, unless the loop never runs.
    fn open_loop(
        &mut self,
        scope: &mut Scope<'p>,
        each: &'p Loop,
        owner: NodeId,
        span: Span,
    ) -> Option<EventId> {
        let list = self.subject.members[each.list];
        let mut loans = self.accesses(scope, &each.loans);
        if each.order.is_some() {
            loans.extend(self.ordering(Barrier::None, span));
        }
        // The footprint takes a walk of the whole body, even of the parts that never run.
        self.logic.spend(size(&each.body) / 4 + self.nest.levels().len() / 2);
        let start = self.body.events.next_idx();
        let element = (each.element, self.logic.node_id(Node::Element { parent: owner, list, start }));
        let elements = scope.elements.iter().map(|(&id, &node)| (id, node)).chain([element]);
        let words: Elements =
            elements.map(|(id, node)| (id, self.subject.vocabulary.word(self.logic, node))).collect();
        let head = LoopHead {
            list,
            order: each.order.map(|order| self.subject.operations[order]),
            parallel: each.parallel,
            end: start,
            footprint: self.subject.footprint(&each.body, words),
            carried: Vec::new(),
        };
        self.emit(EventKind::LoopStart(Box::new(head)), owner, loans, span)?;
        self.note_loop_writer(start);
        scope.elements.extend([element]);
        Some(start)
    }

    /// Both ends of a loop stand for all that its iterations may write.
    fn note_loop_writer(&mut self, event: EventId) {
        if let Some(summary) = self.body.loop_head(event).map(|head| self.subject.summarize(&head.footprint))
        {
            self.note_writer(event, summary.written.ones().map(MemberId::new));
        }
    }

    /// The value of a carried local at one end of a loop. For a latch, `latch` is its initial value
    /// and its constant.
    fn carried_value(&mut self, event: EventId, index: u32, latch: Option<(TermId, i64)>) -> TermId {
        let symbol = self.result(event, index);
        let Some((initial, constant)) = latch else { return symbol };
        let (is_latched, constant) = (self.logic.is(initial, constant), self.logic.int(constant));
        self.logic.choice(is_latched, constant, symbol)
    }

    /// Where a carried local surely ends a loop as it began it.
    fn keeps_its_value(
        &mut self,
        local: &Carried,
        events: Range<EventId>,
        latches: &[(Carried, i64)],
    ) -> Formula {
        let (logic, guard) = (&mut *self.logic, self.body.events[events.start].guard);
        let changes = differs(logic, local.next, local.current, &mut FxHashMap::default());
        let ever_changes = logic.in_some_iteration(changes, events);
        let (mut is_kept, changes) = (logic.not(ever_changes), logic.and(guard, changes));
        for &(latch, constant) in latches {
            let closes = logic.is(latch.next, constant);
            if logic.implies(changes, closes) {
                let is_closed = logic.is(latch.last, constant);
                is_kept = logic.select(is_closed, is_kept, Formula::TRUE);
            }
        }
        is_kept
    }
}

/// Where the choices of a term lead to anything but `other`.
fn differs(logic: &mut Logic, term: TermId, other: TermId, memo: &mut FxHashMap<TermId, Formula>) -> Formula {
    if term == other {
        return Formula::FALSE;
    }
    let Term::Choice(test, then, otherwise) = *logic.term(term) else { return Formula::TRUE };
    if let Some(&known) = memo.get(&term) {
        return known;
    }
    logic.spend(1);
    let [then, otherwise] = [then, otherwise].map(|case| deeper(|| differs(logic, case, other, memo)));
    *memo.entry(term).or_insert(logic.select(test, then, otherwise))
}

/// The locals that a block assigns, each with its constant if all its assignments give it the same.
fn assigned_locals(block: &Block) -> BTreeMap<LocalId, Option<i64>> {
    let mut assigned = BTreeMap::new();
    let mut note = |local: LocalId, constant: Option<i64>| {
        let known = assigned.entry(local).or_insert(constant);
        *known = constant.filter(|_| *known == constant);
    };
    block.walk(&mut |statement| {
        let values = if let StatementKind::Assign(_, values) = &statement.kind { &values[..] } else { &[] };
        for (index, place) in statement.places().iter().enumerate() {
            let kind = values.get(index).map(|value| &value.kind);
            let constant =
                if let Some(ValueKind::Literal(Literal::Int(value))) = kind { Some(*value) } else { None };
            match place {
                Place::Local(local, _) => note(*local, constant),
                Place::Field(..) | Place::Discard => {}
            }
        }
        statement.step().iter().flat_map(|step| &step.results).for_each(|&local| note(local, None));
    });
    assigned
}
