//! Finds the work of an old call on a child that the new function does itself: all of it, if the
//! call is *unfolded*, or its first and last effects, if it is *peeled*.

use std::hash::BuildHasher;
use std::ops::Range;

use itertools::Itertools;
use retreet_grammar::FunctionId;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Pairer;
use super::blame::Concern;
use super::scope::{Origin, Scope, ScopeId};
use crate::search::choices::Aspect;
use crate::search::relation::Mismatch;
use crate::verifier::Unmatched;
use crate::verifier::event::{Body, Effect, Event, EventKind, Helpers};
use crate::verifier::logic::{EventId, Formula, Logic, NodeId, Operation, Substitution, Symbol, Term};
use crate::verifier::memory::Memory;

/// The most calls that are unfolded one inside the other.
const UNFOLDINGS: usize = 12;

/// What the effects of a body look like from each node above the one that they are about.
pub(super) fn likenesses(logic: &Logic, body: &Body) -> FxHashSet<(NodeId, u64)> {
    let mut likenesses = FxHashSet::default();
    for event in &body.events {
        let path = subject(logic, event).map(|node| logic.path_to(node)).unwrap_or_default();
        for (depth, &node) in path.iter().rev().enumerate() {
            likenesses.insert((node, likeness(logic, event, depth)));
        }
    }
    likenesses
}

/// The node that an effect is about.
fn subject(logic: &Logic, event: &Event) -> Option<NodeId> {
    let EventKind::Effect(_, operands) = &event.kind else { return None };
    let accessed =
        event.accesses.iter().find(|access| access.resource.is_in_tree()).map(|access| access.node);
    accessed.or_else(|| {
        operands.iter().find_map(|operand| match *logic.term(operand.value) {
            Term::Symbol(Symbol::Address(node)) => Some(node),
            _ => None,
        })
    })
}

/// A hash of what an effect does, of its constant operands, and of how far down it does it.
fn likeness(logic: &Logic, event: &Event, depth: usize) -> u64 {
    let EventKind::Effect(effect, operands) = &event.kind else { return 0 };
    let constants = operands.iter().map(|operand| logic.is_constant(operand.value).then_some(operand.value));
    FxBuildHasher.hash_one((effect, constants.collect_vec(), depth))
}

/// The likeness of an effect from its function's own node.
fn own_likeness(logic: &Logic, event: &Event) -> Option<u64> {
    Some(likeness(logic, event, logic.path_to(subject(logic, event)?).len()))
}

/// The operation that gives the value of a store, unless that is a sum or no operation at all.
fn last_operation(logic: &Logic, event: &Event) -> Option<Operation> {
    let EventKind::Effect(Effect::Store(_), stored) = &event.kind else { return None };
    if let Term::Apply(operation, _) = logic.term(stored[0].value) { Some(*operation) } else { None }
}

impl Pairer<'_, '_> {
    /// Whether the new function may do the work of a call on this node itself. In a program without
    /// opaque code it must show both signs of that: the call is needed, and it has events down there.
    pub(super) fn may_unfold(&self, callee: FunctionId, node: NodeId) -> bool {
        let parent = |&scope: &ScopeId| match self.scopes[scope].origin {
            Origin::Unfolded { caller: parent, .. } | Origin::Iteration { outer: parent, .. } => Some(parent),
            Origin::Activation(_) => None,
        };
        let old = &self.search.sides.old;
        let (is_needed, is_visited) =
            (old.summary(callee).has_effects(), self.paired.visited.contains(&node));
        (if old.program.has_nil { is_needed && is_visited } else { is_needed || is_visited })
            && std::iter::successors(Some(self.current), parent).count() <= UNFOLDINGS
    }

    pub(super) fn unfold(
        &mut self,
        call: EventId,
        callee: FunctionId,
        node: NodeId,
        region: Formula,
    ) -> Result<ScopeId, Mismatch> {
        let (body, span) =
            (self.search.sides.old_body(callee, Helpers::Called), self.old().events[call].span);
        let (events, iterating) = (body.all_events(), self.scope().iterating.clone());
        if self.logic().exhausted() {
            return Err(self.mismatch(Unmatched::Call, span, None, &[], &[]));
        }
        let inner = self.scopes.push(Scope::new(
            Origin::Unfolded { caller: self.current, call, node },
            body,
            region,
            iterating,
        ));
        self.within(inner, |this| this.events(events)).map(|()| inner).map_err(|inside| {
            // If nothing in the callee found a partner, it is the call that is missing.
            let has_begun = !self.scopes[inner].effects.is_empty();
            if has_begun { inside } else { Mismatch { what: Unmatched::Call, span, ..inside } }
        })
    }

    /// The events that a call keeps, if it is peeled. An effect before the callee's first call or
    /// loop, or after its last, may be peeled off if the new function has a similar effect on that child.
    ///
    /// Peeling it off is tried first, unless the new callee has a similar effect too. Then it is tried
    /// last, and not at all if the proposer has given a lineage.
    pub(super) fn choose_peeling(
        &mut self,
        id: EventId,
        callee: FunctionId,
        node: NodeId,
        partner: EventId,
    ) -> Option<Range<EventId>> {
        let (function, sides) = (self.new_call(partner).0, &mut self.search.sides);
        let here = &self.paired.likenesses;
        if here.is_empty() {
            return None;
        }
        let body = sides.old_body(callee, Helpers::Inlined);
        let is_flat = |(_, event): &(EventId, &Event)| {
            matches!(event.kind, EventKind::Load(..) | EventKind::Effect(..))
        };
        let is_here = |(id, event): (EventId, &Event)| {
            own_likeness(&sides.logic, event).filter(|&it| here.contains(&(node, it))).map(|_| id)
        };
        let first = body.events.iter_enumerated().take_while(is_flat).filter_map(is_here).collect_vec();
        let last = body.events.iter_enumerated().rev().take_while(is_flat).filter_map(is_here).collect_vec();
        if first.is_empty() && last.is_empty() || body.events.iter_enumerated().all(|event| is_flat(&event)) {
            return None;
        }
        let (parameters, is_proposed) = (sides.parameters(function), self.search.resemblance.has_lineage());
        let below = sides.new_body(function, &parameters);
        let is_below = |id: EventId| {
            let looks =
                |event: &Event| (own_likeness(&sides.logic, event), last_operation(&sides.logic, event));
            below.events.iter().map(looks).contains(&looks(&body.events[id]))
        };
        // The places to cut at one end, in order of preference: likely cuts from the deepest, no cut,
        // and then doubtful cuts.
        let cuts = |effects: Vec<EventId>, offset: usize, whole: EventId| {
            let (doubtful, likely): (Vec<_>, Vec<_>) =
                effects.into_iter().rev().partition(|&id| is_below(id));
            let doubtful = doubtful.into_iter().filter(|_| !is_proposed).map(|id| id + offset);
            likely.into_iter().map(|id| id + offset).chain([whole]).chain(doubtful).collect_vec()
        };
        let all = body.all_events();
        let options =
            cuts(first, 1, all.start).into_iter().cartesian_product(cuts(last, 0, all.end)).collect_vec();
        let (start, end) =
            options[self.guess(id, Aspect::Peeling(partner), options.len(), Concern::CallsOn(node))];
        Some(start..end).filter(|kept| *kept != all)
    }

    /// Pairs the events that are peeled off one end of a call.
    pub(super) fn peel(
        &mut self,
        call: EventId,
        callee: FunctionId,
        node: NodeId,
        region: Formula,
        events: Range<EventId>,
    ) -> Result<ScopeId, Mismatch> {
        let (body, iterating) =
            (self.search.sides.old_body(callee, Helpers::Inlined), self.scope().iterating.clone());
        if self.logic().exhausted() {
            return Err(self.mismatch(Unmatched::Call, self.old().events[call].span, None, &[], &[]));
        }
        let inner = self.scopes.push(Scope::new(
            Origin::Unfolded { caller: self.current, call, node },
            body,
            region,
            iterating,
        ));
        self.within(inner, |this| this.part(events)).map(|()| inner)
    }

    /// Pairs some events of the current scope's function. They may repeat the loads before them.
    pub(super) fn part(&mut self, events: Range<EventId>) -> Result<(), Mismatch> {
        let (old, sides) = (self.old(), &self.search.sides);
        self.paired.clock += 1;
        let memory = Memory { body: &old, subject: &sides.old };
        let repeatable = old
            .events
            .indices()
            .take(events.start.index())
            .filter(|&load| memory.can_repeat(&sides.logic, load, events.start));
        self.scopes[self.current].times.extend(repeatable.map(|load| (load, self.paired.clock)));
        self.events(events)
    }
}
