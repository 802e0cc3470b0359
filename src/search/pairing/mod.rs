//! Guesses the partners of the events of one state's old activations in its new function.
//!
//! It follows the checker's rules, so that a wrong guess shows at once and can be blamed. Stores,
//! steps, calls and loops get their partners in the old order. Loads, results and carried locals get
//! theirs when a value is first needed, because what it is compared with says which one is meant.

mod blame;
mod calls;
mod effects;
mod loads;
mod loops;
mod scope;
mod unfolding;

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{FunctionId, MemberId, OperationId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::choices::GuessId;
use super::invariant::OldCall;
use super::relation::{Mismatch, Search};
use super::resemblance::{Marks, Users};
use crate::verifier::Unmatched;
use crate::verifier::certificate::{Assumptions, Invariant, Pairing, StateId};
use crate::verifier::event::{Body, Effect, Event, EventKind, Helpers, Nest};
use crate::verifier::logic::{EventId, Formula, Logic, NodeId, Substitution, TermId};
use crate::verifier::memory::Memory;
use blame::Concern;
use scope::{Origin, Scope, ScopeId};

/// What partners must have in common, beside their node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Sort {
    Load(MemberId),
    Effect(Effect),
    Call,
    Loop(MemberId, Option<OperationId>),
}

/// What the old activations so far have made of the new function's events.
pub(super) struct Paired {
    /// For each new call, the old ones that it stands for, in their order.
    pub calls: IndexVec<EventId, Vec<OldCall>>,
    /// For each new effect or call, its old partners, in their order.
    partners: IndexVec<EventId, Vec<Partner>>,
    /// The new events of each sort on each node.
    index: FxHashMap<(NodeId, Sort), Rc<[EventId]>>,
    /// The nodes that the new function has an event on or below.
    visited: FxHashSet<NodeId>,
    /// What its effects on other nodes look like.
    likenesses: FxHashSet<(NodeId, u64)>,
    /// For each new effect or loop, where it runs and has no old partner yet.
    unclaimed: IndexVec<EventId, Formula>,
    /// For each new call, the marks of its callee that no old call has taken.
    room: FxHashMap<EventId, Marks>,
    /// The carried locals of new loops that already stand for an old one.
    carried_taken: FxHashSet<(EventId, u32)>,
    /// Worked out when two new steps are first found to be alike.
    users: Option<Users>,
    guesses: Vec<(GuessId, Concern)>,
    /// Counts the old events, and so gives their order.
    clock: u32,
}

/// An old effect or call, as the partner of a new one.
struct Partner {
    time: u32,
    /// If it is a call without loans, the function, and the events that it keeps if it is peeled.
    callee: Option<(FunctionId, Option<Kept>)>,
}

/// An old function that is peeled, and the events that it keeps.
type Kept = (Rc<Body>, Range<EventId>);

/// Finds the partners for one old activation.
struct Pairer<'a, 'p> {
    search: &'a mut Search<'p>,
    paired: &'a mut Paired,
    new: &'a Body,
    state: StateId,
    activation: usize,
    /// What is known on entry to the new function.
    precondition: Formula,
    scopes: IndexVec<ScopeId, Scope>,
    current: ScopeId,
    /// The new terms that the old one in translation will most likely be compared with.
    compared_with: Vec<TermId>,
    /// The carried locals that were taken to be equal, and are not yet shown to stay so.
    hypotheses: Vec<(ScopeId, u32)>,
}

/// The pairing of each activation of a state, and what that makes of the new function's calls.
pub(super) fn pair(
    search: &mut Search,
    state: StateId,
    invariant: &Invariant,
    new: &Body,
    assumed: &Assumptions,
) -> Result<(Paired, Vec<Pairing>), Mismatch> {
    let mut paired = Paired::new(&mut search.sides.logic, new, assumed.precondition);
    let mut pairings = Vec::new();
    for (activation, (region, arguments)) in assumed.activations.iter().enumerate() {
        let old = search.sides.old_body(invariant.activations[activation].function, Helpers::Inlined);
        // A lowering that the budget cut short may name events that it never recorded.
        if search.sides.logic.exhausted() {
            break;
        }
        let (mut scopes, events) =
            (IndexVec::new(), invariant.activations[activation].kept.clone().unwrap_or(old.all_events()));
        let top =
            scopes.push(Scope::new(Origin::Activation(arguments.clone()), old, *region, Nest::default()));
        let mut pairer = Pairer {
            search,
            paired: &mut paired,
            new,
            state,
            activation,
            precondition: assumed.precondition,
            scopes,
            current: top,
            compared_with: Vec::new(),
            hypotheses: Vec::new(),
        };
        pairer.part(events)?;
        pairer.results(invariant)?;
        pairer.check_hypotheses()?;
        pairings.push(pairer.take_pairing(top));
    }
    for (event, calls) in new.events.iter().zip(&mut paired.calls) {
        if let EventKind::Call(callee, _) = event.kind {
            calls::add_absent(search, calls, callee, usize::MAX);
        }
    }
    for (event, &unclaimed) in new.events.iter().zip(&paired.unclaimed) {
        let what = match &event.kind {
            EventKind::Effect(effect, _) => effects::kind_of(effect),
            EventKind::LoopStart(head) if head.order.is_some() => Unmatched::Loop,
            _ => continue,
        };
        if search.sides.logic.satisfiable(unclaimed) {
            let blame = paired.guesses.iter().map(|&(guess, _)| guess).collect();
            return Err(Mismatch { what, span: event.span, is_new: true, blame });
        }
    }
    Ok((paired, pairings))
}

impl Sort {
    fn of(kind: &EventKind) -> Option<Sort> {
        Some(match kind {
            EventKind::Load(member, _) => Sort::Load(*member),
            EventKind::Effect(effect, _) => Sort::Effect(effect.clone()),
            EventKind::Call(..) => Sort::Call,
            EventKind::LoopStart(head) => Sort::Loop(head.list, head.order),
            EventKind::LoopEnd { .. } => return None,
        })
    }
}

impl Paired {
    fn new(logic: &mut Logic, new: &Body, precondition: Formula) -> Paired {
        let sorted = new
            .events
            .iter_enumerated()
            .filter_map(|(id, event)| Some(((event.node, Sort::of(&event.kind)?), id)));
        let index: FxHashMap<_, Rc<[EventId]>> =
            sorted.into_group_map().into_iter().map(|(key, events)| (key, events.into())).collect();
        Paired {
            calls: new.events.iter().map(|_| Vec::new()).collect(),
            partners: new.events.iter().map(|_| Vec::new()).collect(),
            visited: index.keys().flat_map(|&(node, _)| logic.path_to(node)).collect(),
            likenesses: unfolding::likenesses(logic, new),
            index,
            unclaimed: new.events.iter().map(|event| logic.and(precondition, event.guard)).collect(),
            room: FxHashMap::default(),
            carried_taken: FxHashSet::default(),
            users: None,
            guesses: Vec::new(),
            clock: 0,
        }
    }

    fn of_sort(&self, node: NodeId, sort: Sort) -> Rc<[EventId]> {
        self.index.get(&(node, sort)).cloned().unwrap_or_default()
    }
}

impl Pairer<'_, '_> {
    /// Pairs some consecutive events of the current scope.
    fn events(&mut self, events: Range<EventId>) -> Result<(), Mismatch> {
        let (old, mut id) = (self.old(), events.start);
        while id < events.end && !self.logic().exhausted() {
            self.paired.clock += 1;
            match &old.events[id].kind {
                EventKind::Load(..) => _ = self.scopes[self.current].times.insert(id, self.paired.clock),
                EventKind::Effect(effect, operands) => self.effect(id, effect, operands)?,
                EventKind::Call(callee, arguments) => self.call(id, *callee, arguments)?,
                EventKind::LoopStart(head) => {
                    self.iterate(id, head)?;
                    id = head.end;
                }
                EventKind::LoopEnd { .. } => {}
            }
            id += 1;
        }
        Ok(())
    }

    /// Compares the results that the invariant relates. For the entry that is all, a missing one being zero.
    fn results(&mut self, invariant: &Invariant) -> Result<(), Mismatch> {
        let (old, activation) = (self.old(), &invariant.activations[self.activation]);
        let related = match self.state {
            StateId::ENTRY => {
                (0..old.results.len().max(self.new.results.len())).map(|index| (index, index)).collect_vec()
            }
            _ => activation.results.iter().map(|(&a, &b)| (a as usize, b as usize)).collect(),
        };
        for (a, b) in related {
            let sides = &mut self.search.sides;
            let types =
                [sides.old.result_type(activation.function, a), sides.new.result_type(invariant.function, b)];
            let ty = types.into_iter().flatten().all_equal_value().ok();
            let ty = ty.filter(|_| sides.old.program.has_nil || types[0] == types[1]);
            let zero = sides.logic.zero(ty.unwrap_or(Type::Int));
            let (wanted, given) =
                (*old.results.get(a).unwrap_or(&zero), *self.new.results.get(b).unwrap_or(&zero));
            let translated = self.translate_towards(wanted, &[given]);
            if ty.is_none() || !self.equal(ty, [translated, given], self.scope().region) {
                let span = self.search.sides.old.program.functions[activation.function].span;
                return Err(self.mismatch(Unmatched::Result, span, None, &[wanted], &[]));
            }
        }
        Ok(())
    }

    /// The new events of a sort that may be partners of an old one in the current scope, on `region`.
    fn candidates(&mut self, node: NodeId, sort: Sort, region: Formula) -> VecDeque<EventId> {
        let (all, inside) = (self.paired.of_sort(node, sort), self.scope().iterating.innermost_loop());
        let logic = &mut self.search.sides.logic;
        logic.spend(all.len() / 64);
        let is_candidate = |&id: &EventId| {
            let event = &self.new.events[id];
            !logic.in_different_cases(region, event.guard) && event.nest.innermost_loop() == inside
        };
        all.iter().copied().filter(is_candidate).collect()
    }

    /// The candidates that compete for the next part of a guard: the first that can take any of it,
    /// and those that can take some of the same part. `region` says what a candidate can take.
    fn rivals(
        &mut self,
        candidates: &mut VecDeque<EventId>,
        mut region: impl FnMut(&mut Self, EventId) -> Option<Formula>,
    ) -> Vec<(EventId, Formula)> {
        while let Some(&first) = candidates.front().filter(|_| !self.logic().exhausted()) {
            let Some(contested) = region(self, first).filter(|&own| self.logic().satisfiable(own)) else {
                candidates.pop_front();
                continue;
            };
            let mut rivals = vec![(first, contested)];
            self.logic().spend(candidates.len() / 64);
            for &other in candidates.iter().skip(1) {
                let guard = self.new.events[other].guard;
                if self.logic().compatible(contested, guard)
                    && let Some(own) =
                        region(self, other).filter(|&own| self.logic().compatible(contested, own))
                {
                    rivals.push((other, own));
                }
            }
            return rivals;
        }
        Vec::new()
    }

    /// Translates an old term that is about to be compared with some new ones.
    fn translate_towards(&mut self, term: TermId, targets: &[TermId]) -> TermId {
        let outer = std::mem::replace(&mut self.compared_with, targets.to_vec());
        let translated = self.term(term);
        self.compared_with = outer;
        translated
    }

    /// Where an old event of the current scope runs, in the new function's terms.
    fn region(&mut self, event: &Event) -> Formula {
        let outer = std::mem::take(&mut self.compared_with);
        let (guard, context) = (self.formula(event.guard), self.scope().region);
        self.compared_with = outer;
        self.logic().and(context, guard)
    }

    /// Whether two terms of the new function are equal on a region.
    fn equal(&mut self, ty: Option<Type>, terms: [TermId; 2], region: Formula) -> bool {
        let sides = &mut self.search.sides;
        Memory { body: self.new, subject: &sides.new }.equal(&mut sides.logic, ty, terms, region)
    }
}
