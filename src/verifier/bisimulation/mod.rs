//! The search for a bisimulation: a relation under which two programs run the same events.
//!
//! A [`State`] says that one function of the new program stands for a list of activations of the
//! old one on the same node, under an invariant on their parameters and results. It is checked by
//! pairing their events, and the paired calls give the next states. A relation is a set of checked
//! states that holds the two entries and is closed under calls. It says nothing about the order of
//! the events: that is the Conflict query.

mod calls;
mod choices;
mod invariant;
mod liveness;
mod loads;
mod loops;
mod pairing;
mod resemblance;

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};
use retreet_grammar::{FunctionId, Span};
use rustc_hash::FxHashMap;

use choices::{Blame, Choices};
use invariant::{Invariant, Site};
pub(crate) use pairing::{Pair, Role};
pub(crate) use resemblance::Lineage;
use resemblance::{OldResult, Resemblance};

use super::event::{Body, EventKind, Loads};
use super::lowering::{lower, lower_generic};
use super::memory::Memory;
use super::subject::Subject;
use crate::verifier::logic::{Formula, Logic, TermId};

/// The most states of one relation.
const STATES: usize = 4096;

define_index_type! {
    pub(crate) struct StateId = u32;
}

/// The entry's state is the first.
pub(crate) type Relation = IndexVec<StateId, State>;

pub(crate) struct State {
    pub new: FunctionId,
    /// In the order in which the old program runs them.
    pub old: Vec<FunctionId>,
    /// The new function under the invariant.
    pub body: Rc<Body>,
    pub pairs: Vec<Pair>,
    invariant: Invariant,
    /// The guesses that led to it.
    origin: Blame,
}

/// Why an attempt failed: something on one side that has no counterpart on the other.
#[derive(Clone, Debug)]
pub(crate) struct Mismatch {
    pub what: Unmatched,
    pub span: Span,
    /// Whether the span is in the new program.
    pub is_new: bool,
    blame: Blame,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unmatched {
    Store,
    Call,
    Loop,
    Result,
}

/// One of the two programs, with its lowered functions.
pub(crate) struct Side<'p> {
    pub subject: Subject<'p>,
    is_new: bool,
    loads: Loads,
    bodies: FxHashMap<(FunctionId, Option<Vec<TermId>>), Rc<Body>>,
}

pub(crate) struct Search<'p> {
    pub logic: Logic,
    pub old: Side<'p>,
    pub new: Side<'p>,
    choices: Choices,
    resemblance: Resemblance<'p>,
    switches: FxHashMap<FunctionId, Rc<[Formula]>>,
    /// Which result of a new function an old one was last taken to be, in this attempt.
    learned: FxHashMap<(FunctionId, OldResult), u32>,
    /// No function stands for more activations than this.
    longest_list: usize,
}

/// The states of one attempt, and those of them that are still to be checked.
#[derive(Default)]
struct Worklist {
    states: Relation,
    by_functions: FxHashMap<(FunctionId, Vec<FunctionId>), Vec<StateId>>,
    unchecked: VecDeque<StateId>,
    queued: BTreeSet<StateId>,
}

impl Side<'_> {
    fn generic(&mut self, logic: &mut Logic, function: FunctionId) -> Rc<Body> {
        let Side { subject, loads, bodies, .. } = self;
        bodies
            .entry((function, None))
            .or_insert_with(|| Rc::new(lower_generic(logic, subject, function, *loads)))
            .clone()
    }

    fn applied(&mut self, logic: &mut Logic, function: FunctionId, arguments: &[TermId]) -> Rc<Body> {
        if arguments == logic.parameters(function, arguments.len()) {
            return self.generic(logic, function);
        }
        let Side { subject, loads, bodies, .. } = self;
        let body = bodies.entry((function, Some(arguments.to_vec())));
        body.or_insert_with(|| Rc::new(lower(logic, subject, function, arguments, *loads))).clone()
    }
}

impl<'p> Search<'p> {
    /// The entries must have the same parameters. `loads` is how the new program is lowered.
    pub fn new(old: Subject<'p>, new: Subject<'p>, loads: Loads, lineage: Option<&'p Lineage>) -> Self {
        let calls: usize = old.program.functions.indices().map(|function| old.calls(function).len()).sum();
        let side = |subject, is_new, loads| Side { subject, is_new, loads, bodies: FxHashMap::default() };
        Search {
            logic: Logic::new(),
            old: side(old, false, Loads::Separate),
            new: side(new, true, loads),
            choices: Choices::default(),
            resemblance: Resemblance::new(lineage),
            switches: FxHashMap::default(),
            learned: FxHashMap::default(),
            longest_list: calls + 32,
        }
    }

    /// Checks the relation that the current guesses give. The first keeps the order of the calls.
    /// The answer counts only if the logic is not exhausted.
    pub fn attempt(&mut self) -> Result<Relation, Mismatch> {
        self.learned.clear();
        let (old, new) = (self.old.subject.program, self.new.subject.program);
        let mut worklist = Worklist::default();
        let invariant =
            Invariant::of_entry(&mut self.logic, new.entry, new.functions[new.entry].parameters.len());
        let body = self.new.generic(&mut self.logic, new.entry);
        let entry = State {
            new: new.entry,
            old: vec![old.entry],
            body,
            pairs: Vec::new(),
            invariant,
            origin: Blame::new(),
        };
        let entry = worklist.states.push(entry);
        worklist.enqueue(entry);
        while let Some(id) = worklist.unchecked.pop_front().filter(|_| !self.logic.exhausted()) {
            worklist.queued.remove(&id);
            self.check(&mut worklist, id)?;
        }
        Ok(worklist.states)
    }

    /// Moves on to the next guesses, after a mismatch or else a conflict. False if none are left.
    pub fn revise(&mut self, mismatch: Option<&Mismatch>) -> bool {
        let blame = mismatch.map_or_else(|| self.choices.all(), |mismatch| mismatch.blame.clone());
        self.choices.revise(blame)
    }

    fn check(&mut self, worklist: &mut Worklist, id: StateId) -> Result<(), Mismatch> {
        let (state, is_entry) = (&worklist.states[id], id == 0);
        let switches = if is_entry { Rc::from([]) } else { self.switches(state.new) };
        let assumptions = state.invariant.assume(&mut self.logic, &switches, !is_entry);
        let body = self.new.applied(&mut self.logic, state.new, &assumptions.arguments);
        // Most of what a repeated attempt asks of the logic is remembered, and yet it takes time.
        self.logic.spend(64 * body.events.len());
        let mut paired = pairing::pair(self, id, state, &body, &assumptions)?;
        let origin = state.origin.clone();
        for (event_id, event) in body.events.iter_enumerated() {
            let guard = self.logic.and(assumptions.precondition, event.guard);
            let EventKind::Call(callee, arguments) = &event.kind else { continue };
            if !self.logic.satisfiable(guard) {
                continue;
            }
            let calls = &paired.calls[event_id];
            let old: Vec<FunctionId> = calls.iter().map(|call| call.callee).collect();
            let origin = &origin | &paired.guesses_behind(event_id, event.node);
            if old.len() > self.longest_list || worklist.states.len() > STATES {
                return Err(Mismatch {
                    what: Unmatched::Call,
                    span: event.span,
                    is_new: true,
                    blame: origin,
                });
            }
            let switches = self.switches(*callee);
            let site = Site {
                caller: Memory { body: &body, subject: &self.new.subject },
                callee: *callee,
                switches: &switches,
                guard,
                arguments,
            };
            let invariant = Invariant::at(&mut self.logic, &site, calls);
            let body = self.new.generic(&mut self.logic, *callee);
            let target =
                worklist.require(State { new: *callee, old, body, pairs: Vec::new(), invariant, origin });
            paired.lead_to(event_id, target);
        }
        (worklist.states[id].body, worklist.states[id].pairs) = (body, paired.pairs);
        Ok(())
    }

    fn switches(&mut self, function: FunctionId) -> Rc<[Formula]> {
        let switches = self.switches.entry(function).or_insert_with(|| {
            let body = self.new.generic(&mut self.logic, function);
            invariant::switches(
                &mut self.logic,
                function,
                &self.new.subject.program.functions[function],
                &body,
            )
            .into()
        });
        switches.clone()
    }
}

impl Worklist {
    /// Finds a state that covers a call, weakening its invariant if need be, or adds one.
    fn require(&mut self, mut wanted: State) -> StateId {
        let alike = self.by_functions.entry((wanted.new, wanted.old.clone())).or_default();
        let met = alike.iter().find_map(|&id| Some((id, self.states[id].invariant.meet(&wanted.invariant)?)));
        let Some((id, invariant)) = met else {
            let id = self.states.push(wanted);
            alike.push(id);
            self.enqueue(id);
            return id;
        };
        if invariant != self.states[id].invariant {
            self.states[id].invariant = invariant;
            self.states[id].origin.append(&mut wanted.origin);
            self.enqueue(id);
        }
        id
    }

    fn enqueue(&mut self, id: StateId) {
        if self.queued.insert(id) {
            self.unchecked.push_back(id);
        }
    }
}
