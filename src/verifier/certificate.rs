//! A certificate: every choice in a proof of equivalence, as plain data.
//!
//! Nothing in it is believed. It names states, invariants and partners; the checker works out on
//! which inputs each pair holds, and whether that is enough.

use std::collections::BTreeMap;
use std::ops::Range;

use index_vec::{IndexVec, define_index_type};
use retreet_grammar::{Builtin, Comparison, FunctionId, Operator, Type};

use super::logic::{EventId, Formula, Logic, NodeId, Operation, Substitution, TermId};

define_index_type! {
    pub(crate) struct StateId = u32;
}

impl StateId {
    pub const ENTRY: StateId = StateId::from_raw_unchecked(0);
}

/// A bisimulation between an old program and a new one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Certificate {
    pub states: IndexVec<StateId, State>,
}

/// Says that a function of the new program does the work of some old activations on its node.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub invariant: Invariant,
    /// One for each activation.
    pub pairings: Vec<Pairing>,
    /// For each call of the new function, the state that it leads to.
    pub targets: BTreeMap<EventId, StateId>,
}

/// What callers establish and the callee assumes, and the reverse for results.
#[derive(Clone, Debug)]
pub(crate) struct Invariant {
    /// The new function.
    pub function: FunctionId,
    /// For each of its parameters, the index of one that equals it, which may be its own.
    pub equal_to: Vec<usize>,
    /// Tests of its parameters that hold.
    pub facts: Vec<Formula>,
    /// In the order in which the old program runs them.
    pub activations: Vec<Activation>,
}

/// One call of an old function.
#[derive(Clone, Debug)]
pub(crate) struct Activation {
    pub function: FunctionId,
    /// If it is *peeled*, the events that it keeps. Its callers do those before and after them.
    pub kept: Option<Range<EventId>>,
    /// The test of the new parameters that says whether it takes place, if one is known.
    pub condition: Option<Formula>,
    /// One for each old parameter.
    pub arguments: Vec<Source>,
    /// For some of its results, the new result that equals it.
    pub results: BTreeMap<u32, u32>,
}

/// What an old argument is known to equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    Parameter(usize),
    Constant(TermId),
    Unknown,
}

/// The partners of the events of an old function, or of an old loop's body, in the new function.
/// Partners are listed in order: each takes what it can of the guard that the earlier ones left.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pairing {
    /// A load that is not listed gives an unknown. Where a function is peeled, a later part of it
    /// may list a load of an earlier one, and so repeat it.
    pub loads: BTreeMap<EventId, LoadPartners>,
    pub effects: BTreeMap<EventId, Vec<EventId>>,
    pub calls: BTreeMap<EventId, CallPartners>,
    pub loops: BTreeMap<EventId, Vec<LoopPartner>>,
}

/// Where an old load reads.
#[derive(Clone, Debug)]
pub(crate) struct LoadPartners {
    /// Loads of the new function.
    pub loads: Vec<EventId>,
    /// Where none of those runs, it reads just before this event.
    pub point: Option<EventId>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct CallPartners {
    pub calls: Vec<CallPartner>,
    /// Where none of those runs, the callee is unfolded: its events are paired like the caller's.
    pub unfolded: Option<Pairing>,
}

#[derive(Clone, Debug)]
pub(crate) struct CallPartner {
    pub call: EventId,
    /// Which activation the old call is, in the state that the new one leads to.
    pub activation: usize,
    /// If there are any, the new call is a partner only where one of these arguments is not zero.
    pub flags: Vec<usize>,
    /// For a peeled activation, the partners of the callee's events before and after those that it keeps.
    pub peeled: [Pairing; 2],
}

#[derive(Clone, Debug)]
pub(crate) struct LoopPartner {
    pub start: EventId,
    /// For some carried locals of the old loop, what stands for them.
    pub carried: BTreeMap<u32, CarriedPartner>,
    pub body: Pairing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CarriedPartner {
    /// A carried local of the new loop.
    pub index: u32,
    pub view: View,
}

/// How the value of an old carried local is computed from that of a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum View {
    Same,
    /// 1 if the new one is not zero, and else 0.
    IsSet,
    /// The reverse, as `done` is of `searching`.
    IsClear,
    /// The old local's initial value combined with the new one, which has gathered the iterations alone.
    Plus,
    Min,
    Max,
}

/// An invariant in the callee's terms.
pub(crate) struct Assumptions {
    pub arguments: Vec<TermId>,
    pub precondition: Formula,
    /// For each old activation, where it takes place and its arguments.
    pub activations: Vec<(Formula, Vec<TermId>)>,
}

impl Invariant {
    /// What the callee may assume. What the invariant leaves open becomes an unknown.
    pub fn assume(&self, logic: &mut Logic, state: StateId) -> Assumptions {
        let parameters = logic.parameters(self.function, self.equal_to.len());
        let arguments: Vec<TermId> = self.equal_to.iter().map(|&index| parameters[index]).collect();
        // Only the entry runs on nil: elsewhere a call on nil is no event.
        let mut precondition =
            if state == StateId::ENTRY { Formula::TRUE } else { logic.exists(NodeId::ROOT) };
        for &fact in &self.facts {
            let fact = logic.passing(&arguments).formula(fact);
            precondition = logic.and(precondition, fact);
        }
        let assume = |activation: &Activation| {
            let takes_place = match activation.condition {
                Some(condition) => logic.passing(&arguments).formula(condition),
                None => {
                    let unknown = logic.unknown();
                    logic.is(unknown, 0)
                }
            };
            let value = |source: &Source| match *source {
                Source::Parameter(index) => arguments[index],
                Source::Constant(constant) => constant,
                Source::Unknown => logic.unknown(),
            };
            let arguments = activation.arguments.iter().map(value).collect();
            (logic.and(precondition, takes_place), arguments)
        };
        let activations = self.activations.iter().map(assume).collect();
        Assumptions { arguments, precondition, activations }
    }
}

impl CallPartner {
    /// Where one of its flags is set among the arguments of the new call.
    pub fn is_on(&self, logic: &mut Logic, arguments: &[TermId]) -> Formula {
        let (zero, mut is_on) = (logic.int(0), Formula::constant(self.flags.is_empty()));
        for &flag in self.flags.iter().filter_map(|&index| arguments.get(index)) {
            let is_set = logic.compare(Type::Int, Comparison::NotEqual, flag, zero);
            is_on = logic.or(is_on, is_set);
        }
        is_on
    }
}

impl View {
    /// The old value for a new one. `initial` is the old local's before the loop.
    pub fn of(self, logic: &mut Logic, value: TermId, initial: Option<TermId>) -> TermId {
        let mut truth = |constants: [i64; 2]| {
            let (is_zero, [if_zero, otherwise]) =
                (logic.is(value, 0), constants.map(|constant| logic.int(constant)));
            logic.choice(is_zero, if_zero, otherwise)
        };
        let operation = match self {
            View::Same => return value,
            View::IsSet => return truth([0, 1]),
            View::IsClear => return truth([1, 0]),
            View::Plus => Operation::Arithmetic(Type::Int, Operator::Add),
            View::Min => Operation::Builtin(Type::Int, Builtin::Min),
            View::Max => Operation::Builtin(Type::Int, Builtin::Max),
        };
        initial.map_or(value, |initial| logic.apply(operation, &[initial, value]))
    }
}
