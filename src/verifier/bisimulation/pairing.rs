//! Checks one state: pairs the events of its old activations with those of its new function.
//!
//! The old events are taken in their order and put into the new function's terms. A pair holds on
//! a *region*, a formula over those terms. The regions of a store's pairs partition its guard, on
//! both sides, so stores run one to one whatever the nesting of their `if`s; one new load or call
//! may stand for several old ones.

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{MemberId, Span, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::calls::CallPairs;
use super::choices::{Aspect, Blame, Topic};
use super::invariant::{Assumptions, OldCall};
use super::resemblance::Marks;
use super::{Mismatch, Search, State, StateId, Unmatched};
use crate::verifier::event::{Body, Content, Event, EventKind, Nest};
use crate::verifier::logic::{
    EventId, Formula, Logic, Memo, Node, NodeId, Substitution, Symbol, Term, TermId,
};
use crate::verifier::memory::Memory;
use crate::verifier::query::{Action, Origin, Position};

/// An old event and what stands for it.
#[derive(Debug)]
pub(crate) struct Pair {
    pub role: Role,
    pub node: NodeId,
    pub region: Formula,
    pub position: Position,
    pub origin: Origin,
    pub span: Span,
    pub(super) old: EventId,
}

#[derive(Debug)]
pub(crate) enum Role {
    Access(Vec<Action>),
    /// Which activation the old call is, of the state that the new one leads to.
    Call {
        activation: usize,
        state: Option<StateId>,
    },
}

/// What partners must have in common, beside their node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sort {
    Load(MemberId),
    Store(MemberId),
    Permute(Vec<(MemberId, MemberId)>),
    Call,
    Loop(MemberId),
}

/// The pairs of a state, so far.
pub(super) struct Paired {
    pub pairs: Vec<Pair>,
    /// For each new store or call, its pairs, in the old order.
    pub partners: IndexVec<EventId, Vec<usize>>,
    /// For each new call, the old ones that it stands for, in their order.
    pub calls: IndexVec<EventId, Vec<OldCall>>,
    /// The new events of each sort on each node.
    index: FxHashMap<(NodeId, Sort), Rc<[EventId]>>,
    /// For each new event, where it runs and no old store is paired with it yet.
    pub unclaimed: IndexVec<EventId, Formula>,
    /// For each new call, the marks of its callee that no old call has taken.
    pub room: FxHashMap<EventId, Marks>,
    /// The carried locals of new loops that already stand for an old one.
    pub carried_taken: FxHashSet<(EventId, usize)>,
    guesses: Vec<(usize, Concern)>,
}

/// What a guess bears on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Concern {
    /// Which loop or child pointer stands for an old one, on which all else may rest.
    Shape,
    CallsOn(NodeId),
    /// A value of an old activation's event, and the new event that it was taken from.
    Value(usize, EventId, Option<EventId>),
}

/// Puts one old activation into the terms of the new function.
pub(super) struct Pairing<'a, 'p> {
    pub search: &'a mut Search<'p>,
    pub paired: &'a mut Paired,
    pub new: &'a Body,
    pub old: &'a Body,
    pub activation: usize,
    state: StateId,
    /// What is known on entry to the new function.
    pub precondition: Formula,
    /// The same, where this activation takes place.
    context: Formula,
    arguments: &'a [TermId],
    /// The new terms that the old one in translation will most likely be compared with.
    pub compared_with: Vec<TermId>,
    memo: Memo,
    nodes: FxHashMap<NodeId, NodeId>,
    pub call_pairs: FxHashMap<EventId, CallPairs>,
    /// For each old loop, the new one.
    pub loops: FxHashMap<EventId, EventId>,
    /// For each carried local of an old loop that is needed, its index in the new loop.
    pub carried: Vec<((EventId, u32), Option<u32>)>,
}

pub(super) fn pair(
    search: &mut Search,
    id: StateId,
    state: &State,
    new: &Body,
    assumed: &Assumptions,
) -> Result<Paired, Mismatch> {
    let mut paired = Paired::new(&mut search.logic, new, assumed.precondition);
    let inherit = |mut mismatch: Mismatch| {
        mismatch.blame.extend(&state.origin);
        mismatch
    };
    for (activation, (takes_place, arguments)) in assumed.activations.iter().enumerate() {
        let old = search.old.generic(&mut search.logic, state.old[activation]);
        // A lowering that the budget cut short may name events that it never recorded.
        if search.logic.exhausted() {
            break;
        }
        let context = search.logic.and(assumed.precondition, *takes_place);
        let mut pairing = Pairing {
            search,
            paired: &mut paired,
            new,
            old: &old,
            activation,
            state: id,
            precondition: assumed.precondition,
            context,
            arguments,
            compared_with: Vec::new(),
            memo: Memo::default(),
            nodes: FxHashMap::default(),
            call_pairs: FxHashMap::default(),
            loops: FxHashMap::default(),
            carried: Vec::new(),
        };
        pairing
            .events()
            .and_then(|()| pairing.results(state))
            .and_then(|()| pairing.check_carried())
            .map_err(inherit)?;
    }
    for (event, &unclaimed) in new.events.iter().zip(&paired.unclaimed) {
        if matches!(event.kind, EventKind::Store(..) | EventKind::Permute(_))
            && search.logic.satisfiable(unclaimed)
        {
            let blame = paired.guesses.iter().map(|guess| guess.0).collect();
            return Err(inherit(Mismatch { what: Unmatched::Store, span: event.span, is_new: true, blame }));
        }
    }
    Ok(paired)
}

impl Sort {
    fn of(kind: &EventKind) -> Option<Sort> {
        Some(match kind {
            EventKind::Load(member, _) => Sort::Load(*member),
            EventKind::Store(field, _) => Sort::Store(*field),
            EventKind::Permute(moves) => Sort::Permute(moves.clone()),
            EventKind::Call(..) => Sort::Call,
            EventKind::LoopStart(head) => Sort::Loop(head.list),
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
        Paired {
            pairs: Vec::new(),
            partners: new.events.iter().map(|_| Vec::new()).collect(),
            calls: new.events.iter().map(|_| Vec::new()).collect(),
            index: sorted.into_group_map().into_iter().map(|(key, events)| (key, events.into())).collect(),
            unclaimed: new.events.iter().map(|event| logic.and(precondition, event.guard)).collect(),
            room: FxHashMap::default(),
            carried_taken: FxHashSet::default(),
            guesses: Vec::new(),
        }
    }

    pub fn candidates(&self, node: NodeId, sort: Sort) -> Rc<[EventId]> {
        self.index.get(&(node, sort)).cloned().unwrap_or_default()
    }

    pub fn lead_to(&mut self, call: EventId, target: StateId) {
        for &pair in &self.partners[call] {
            if let Role::Call { state, .. } = &mut self.pairs[pair].role {
                *state = Some(target);
            }
        }
    }

    /// The guesses that decided what a new call stands for.
    pub fn guesses_behind(&self, call: EventId, node: NodeId) -> Blame {
        let bears = |concern: Concern| match concern {
            Concern::Shape => true,
            Concern::CallsOn(on) => on == node,
            Concern::Value(_, _, from) => from.is_none_or(|from| from == call),
        };
        self.guesses.iter().filter(|guess| bears(guess.1)).map(|guess| guess.0).collect()
    }
}

impl Pairing<'_, '_> {
    fn events(&mut self) -> Result<(), Mismatch> {
        let mut id = EventId::new(0);
        while let Some(event) = self.old.events.get(id).filter(|_| !self.search.logic.exhausted()) {
            match &event.kind {
                // A load is paired when its value is first needed.
                EventKind::Load(..) | EventKind::LoopEnd { .. } => {}
                EventKind::Store(field, value) => {
                    self.store(id, Sort::Store(*field), Some((*field, *value)))?
                }
                EventKind::Permute(moves) => self.store(id, Sort::Permute(moves.clone()), None)?,
                EventKind::Call(callee, arguments) => self.call(id, *callee, arguments)?,
                EventKind::LoopStart(head) if !self.pair_loop(id, head)? => id = head.end,
                EventKind::LoopStart(_) => {}
            }
            id += 1;
        }
        Ok(())
    }

    /// Pairs a store or a permutation with the first new ones that do the same, until all of its
    /// guard is covered.
    fn store(&mut self, id: EventId, sort: Sort, stored: Option<(MemberId, TermId)>) -> Result<(), Mismatch> {
        let event = &self.old.events[id];
        let mut rest = self.region(event);
        if !self.search.logic.satisfiable(rest) {
            return Ok(());
        }
        let (node, inside) = (self.node(event.node), self.iterating(event).innermost_loop());
        let mut candidates = self.paired.candidates(node, sort).to_vec();
        let (new, unclaimed, logic) = (self.new, &self.paired.unclaimed, &mut self.search.logic);
        candidates.retain(|&store| {
            unclaimed[store] != Formula::FALSE && new.events[store].nest.innermost_loop() == inside
        });
        let likely = candidates.iter().find(|&&store| logic.compatible(rest, unclaimed[store]));
        let likely = likely.and_then(|&store| {
            if let EventKind::Store(_, value) = new.events[store].kind { Some(value) } else { None }
        });
        let ty = stored.and_then(|(field, _)| self.search.old.subject.vocabulary.type_of(field));
        let value = ty.zip(stored.map(|(_, value)| self.translate_towards(value, likely.as_slice())));
        for candidate in candidates {
            let (partner, logic) = (&self.new.events[candidate], &mut self.search.logic);
            let region = logic.and(rest, self.paired.unclaimed[candidate]);
            if !logic.satisfiable(region) {
                continue;
            }
            if let (Some((ty, value)), EventKind::Store(_, stored)) = (value, &partner.kind)
                && !self.equal(ty, value, *stored, region)
            {
                continue;
            }
            let logic = &mut self.search.logic;
            rest = logic.without(rest, region);
            self.paired.unclaimed[candidate] = logic.without(self.paired.unclaimed[candidate], region);
            self.link(id, candidate, Role::Access(Action::accesses(&partner.kind)), region);
            if !self.search.logic.satisfiable(rest) {
                return Ok(());
            }
        }
        Err(self.mismatch(
            Unmatched::Store,
            event.span,
            &stored.map(|stored| stored.1).into_iter().collect_vec(),
            &[event.guard],
        ))
    }

    /// Checks the results that the state promises. For the entry that is all, a missing one being zero.
    fn results(&mut self, state: &State) -> Result<(), Mismatch> {
        let old = &self.search.old.subject.program.functions[state.old[self.activation]];
        let new = &self.search.new.subject.program.functions[state.new];
        let promised = match self.state.index() {
            0 => (0..old.results.len().max(new.results.len())).map(|index| (index, index)).collect_vec(),
            _ => (state.invariant.activations[self.activation].results.iter())
                .map(|&(a, b)| (a as usize, b as usize))
                .collect(),
        };
        for (a, b) in promised {
            let types = old.results.get(a).into_iter().chain(new.results.get(b));
            let ty = types.copied().all_equal_value().ok();
            let zero = self.search.logic.zero(ty.unwrap_or(Type::Int));
            let (wanted, given) =
                (*self.old.results.get(a).unwrap_or(&zero), *self.new.results.get(b).unwrap_or(&zero));
            let translated = self.translate_towards(wanted, &[given]);
            if !ty.is_some_and(|ty| self.equal(ty, translated, given, self.context)) {
                return Err(self.mismatch(Unmatched::Result, old.span, &[wanted], &[]));
            }
        }
        Ok(())
    }

    /// Translates an old term that is about to be compared with some new ones.
    pub fn translate_towards(&mut self, term: TermId, targets: &[TermId]) -> TermId {
        let outer = std::mem::replace(&mut self.compared_with, targets.to_vec());
        let translated = self.term(term);
        self.compared_with = outer;
        translated
    }

    /// Whether two terms of the new function are equal on a region.
    pub fn equal(&mut self, ty: Type, a: TermId, b: TermId, region: Formula) -> bool {
        let memory = Memory { body: self.new, subject: &self.search.new.subject };
        memory.equal(&mut self.search.logic, ty, a, b, region)
    }

    /// Where an old event runs, in the new function's terms.
    pub fn region(&mut self, event: &Event) -> Formula {
        let outer = std::mem::take(&mut self.compared_with);
        let guard = self.formula(event.guard);
        self.compared_with = outer;
        self.search.logic.and(self.context, guard)
    }

    /// Records that the new event `partner` stands for an old store or call on a region.
    pub fn link(&mut self, old: EventId, partner: EventId, role: Role, region: Formula) {
        let event = &self.new.events[partner];
        let pair = self.record(old, role, event.node, region, Position::at(partner, event.nest.clone()));
        self.paired.partners[partner].push(pair);
    }

    pub fn record(
        &mut self,
        old: EventId,
        role: Role,
        node: NodeId,
        region: Formula,
        position: Position,
    ) -> usize {
        let event = &self.old.events[old];
        let (activation, iterating) = (self.activation, self.iterating(event));
        let origin = Origin { activation, position: Position::at(old, event.nest.clone()), iterating };
        self.search.logic.spend(8);
        self.paired.pairs.push(Pair { role, node, region, position, origin, span: event.span, old });
        self.paired.pairs.len() - 1
    }

    /// The new loops that stand for those around an old event.
    pub fn iterating(&self, event: &Event) -> Nest {
        let partner = event.nest.innermost_loop().and_then(|start| self.loops.get(&start));
        partner.map_or_else(Nest::default, |&start| self.new.inside(start))
    }

    /// Picks one of some alternatives, which are in order of preference.
    pub fn guess(&mut self, event: EventId, aspect: Aspect, alternatives: usize, concern: Concern) -> usize {
        let topic = Topic { state: self.state, activation: self.activation, event, aspect };
        let (taken, number) = self.search.choices.pick(topic, alternatives);
        self.paired.guesses.extend(number.map(|number| (number, concern)));
        taken
    }

    /// Blames the guesses on calls and loops, and those on the values in some old terms.
    pub fn mismatch(
        &mut self,
        what: Unmatched,
        span: Span,
        terms: &[TermId],
        formulas: &[Formula],
    ) -> Mismatch {
        let inside = self.search.logic.subterms(terms, formulas);
        let source = |term: TermId| match self.search.logic.term(term) {
            Term::Symbol(Symbol::Load { version, .. }) => *version,
            Term::Symbol(Symbol::Result(event, _) | Symbol::Carried(event, _) | Symbol::Final(event, _)) => {
                Some(*event)
            }
            _ => None,
        };
        let sources = inside.into_iter().filter_map(source).collect_vec();
        let bears = |concern: Concern| match concern {
            Concern::Value(activation, event, _) => activation == self.activation && sources.contains(&event),
            Concern::Shape | Concern::CallsOn(_) => true,
        };
        let blame = self.paired.guesses.iter().filter(|guess| bears(guess.1)).map(|guess| guess.0).collect();
        Mismatch { what, span, is_new: false, blame }
    }
}

impl Substitution for Pairing<'_, '_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (&mut self.search.logic, &mut self.memo)
    }

    /// A value that nothing stands for becomes an unknown, which is equal to nothing.
    fn symbol(&mut self, _: TermId, symbol: Symbol) -> TermId {
        let known = match symbol {
            Symbol::Parameter(_, index) => Some(self.arguments[index as usize]),
            Symbol::Load { version, .. } => match version.map(|load| self.load(load)) {
                Some(Content::Value(value)) => Some(value),
                _ => None,
            },
            Symbol::Result(call, index) => self.result(call, index),
            Symbol::Carried(event, index) | Symbol::Final(event, index) => self.loop_value(event, index),
            Symbol::Unknown(_) | Symbol::Foreign(_) => None,
        };
        known.unwrap_or_else(|| self.search.logic.unknown())
    }

    fn node(&mut self, node: NodeId) -> NodeId {
        if let Some(&known) = self.nodes.get(&node) {
            return known;
        }
        let translated = match self.search.logic.node(node) {
            Node::Child { version: Some(load), .. } => match self.load(load) {
                Content::Node(child) => self.search.logic.node(child),
                Content::Value(_) => Node::Foreign(node),
            },
            Node::Child { parent, slot, version: None } => {
                Node::Child { parent: self.node(parent), slot, version: None }
            }
            Node::Element { parent, list, start } => match self.loops.get(&start).copied() {
                Some(start) => Node::Element { parent: self.node(parent), list, start },
                None => Node::Foreign(node),
            },
            other @ (Node::Root | Node::Foreign(_)) => other,
        };
        let translated = self.search.logic.node_id(translated);
        self.nodes.insert(node, translated);
        translated
    }
}
