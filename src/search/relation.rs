//! Builds a relation: a set of states that holds the two entries and is closed under calls.
//!
//! A state says that one function of the new program stands for a list of activations of the old
//! one on the same node. Pairing its events says what each new call stands for, and that gives the
//! next states. A state whose invariant a further call weakens is paired again.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{FunctionId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::choices::{Blame, Choices};
use super::invariant::{self, Inferred, Site};
use super::pairing;
use super::resemblance::{Lineage, OldResult, Resemblance};
use crate::verifier::Unmatched;
use crate::verifier::certificate::{Certificate, State, StateId};
use crate::verifier::event::EventKind;
use crate::verifier::logic::Formula;
use crate::verifier::memory::Memory;
use crate::verifier::sides::Sides;

/// The most states of one relation, beyond one for each function of the new program.
const STATES: usize = 4096;

/// Why an attempt failed: something on one side that has no counterpart on the other.
#[derive(Clone, Debug)]
pub(super) struct Mismatch {
    pub what: Unmatched,
    pub span: Span,
    /// Whether the span is in the new program.
    pub is_new: bool,
    pub blame: Blame,
}

pub(super) struct Search<'p> {
    pub sides: Sides<'p>,
    pub choices: Choices,
    pub resemblance: Resemblance<'p>,
    switches: FxHashMap<FunctionId, Rc<[Formula]>>,
    /// Which result of a new function an old one was last taken to be, in this attempt.
    pub learned: FxHashMap<(FunctionId, OldResult), u32>,
    /// The old loads that have been put outside their windows, and those of them that had a conflict there.
    pub strays: FxHashSet<Span>,
    pub confined: FxHashSet<Span>,
    /// No function stands for more activations than this.
    longest_list: usize,
}

/// A state of one attempt.
struct Candidate {
    invariant: Inferred,
    /// The guesses that led to it.
    origin: Blame,
    /// What was found under the latest invariant that was tried.
    paired: Option<State>,
}

/// The states of one attempt, and those of them that are still to be paired.
#[derive(Default)]
struct Worklist {
    states: IndexVec<StateId, Candidate>,
    by_functions: FxHashMap<(FunctionId, Vec<FunctionId>), Vec<StateId>>,
    pending: VecDeque<StateId>,
    queued: BTreeSet<StateId>,
}

impl<'p> Search<'p> {
    pub fn new(sides: Sides<'p>, lineage: Option<&'p Lineage>) -> Self {
        let old = &sides.old;
        let calls: usize = old.program.functions.indices().map(|function| old.calls(function).len()).sum();
        Search {
            sides,
            choices: Choices::default(),
            resemblance: Resemblance::new(lineage),
            switches: FxHashMap::default(),
            learned: FxHashMap::default(),
            strays: FxHashSet::default(),
            confined: FxHashSet::default(),
            longest_list: calls + 32,
        }
    }

    /// The certificate that the current guesses give. The first guesses keep the order of the calls.
    pub fn attempt(&mut self) -> Result<Certificate, Mismatch> {
        self.learned.clear();
        let mut worklist = Worklist::default();
        let invariant = Inferred::of_entries(self.sides.old.program, self.sides.new.program);
        let entry = worklist.states.push(Candidate { invariant, origin: Blame::new(), paired: None });
        worklist.enqueue(entry);
        while let Some(id) = worklist.pending.pop_front().filter(|_| !self.sides.logic.exhausted()) {
            worklist.queued.remove(&id);
            self.pair(&mut worklist, id).map_err(|mut mismatch| {
                mismatch.blame.extend(&worklist.states[id].origin);
                mismatch
            })?;
        }
        Ok(Certificate { states: worklist.states.into_iter().map_while(|state| state.paired).collect() })
    }

    /// Moves on to the next guesses, after a mismatch or else a conflict. False if none are left.
    pub fn revise(&mut self, mismatch: Option<&Mismatch>) -> bool {
        let blame = mismatch.map_or_else(|| self.choices.all(), |mismatch| mismatch.blame.clone());
        self.choices.revise(blame)
    }

    /// Learns that two old accesses have changed places. True if one is a load that was put outside
    /// its window, so that it is worth starting again.
    pub fn note_conflict(&mut self, accesses: [Span; 2]) -> bool {
        let strays = accesses.into_iter().filter(|span| self.strays.contains(span));
        let is_new = strays.filter(|&span| self.confined.insert(span)).count() > 0;
        if is_new {
            self.choices = Choices::default();
        }
        is_new
    }

    fn pair(&mut self, worklist: &mut Worklist, id: StateId) -> Result<(), Mismatch> {
        let invariant = worklist.states[id].invariant.state(&mut self.sides.logic);
        let assumed = invariant.assume(&mut self.sides.logic, id);
        let body = self.sides.new_body(invariant.function, &assumed.arguments);
        // Most of what a repeated attempt asks of the logic is remembered, and yet it takes time.
        self.sides.logic.spend(16 * body.events.len());
        let (paired, pairings) = pairing::pair(self, id, &invariant, &body, &assumed)?;
        let (origin, mut targets) = (worklist.states[id].origin.clone(), BTreeMap::new());
        for (call, event) in body.events.iter_enumerated() {
            let EventKind::Call(callee, arguments) = &event.kind else { continue };
            let guard = self.sides.logic.and(assumed.precondition, event.guard);
            if !self.sides.logic.satisfiable(guard) {
                continue;
            }
            let (calls, origin) = (&paired.calls[call], &origin | &paired.guesses_behind(call, event.node));
            let most_states = STATES + self.sides.new.program.functions.len();
            if calls.len() > self.longest_list || worklist.states.len() > most_states {
                return Err(Mismatch {
                    what: Unmatched::Call,
                    span: event.span,
                    is_new: true,
                    blame: origin,
                });
            }
            let switches = self.switches(*callee);
            let caller = Memory { body: &body, subject: &self.sides.new };
            let site = Site { caller, callee: *callee, switches, guard, arguments };
            let invariant = Inferred::at(&mut self.sides.logic, &site, calls);
            targets.insert(call, worklist.require(Candidate { invariant, origin, paired: None }));
        }
        worklist.states[id].paired = Some(State { invariant, pairings, targets });
        Ok(())
    }

    fn switches(&mut self, function: FunctionId) -> Rc<[Formula]> {
        let switches = self.switches.entry(function);
        switches.or_insert_with(|| invariant::switches(&mut self.sides, function).into()).clone()
    }
}

impl Worklist {
    /// Finds a state that covers a call, weakening its invariant if need be, or adds one.
    fn require(&mut self, mut wanted: Candidate) -> StateId {
        let functions = (wanted.invariant.function, wanted.invariant.old_functions().collect_vec());
        let alike = self.by_functions.entry(functions).or_default();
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
            self.pending.push_back(id);
        }
    }
}
