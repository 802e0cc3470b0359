//! The checker: validates a certificate, and states the Conflict query that is left to decide.
//!
//! It chooses nothing and searches for nothing. Each state is checked by itself, on symbols. The
//! events of its old activations are taken in the old order and put into the new function's terms;
//! an old value that the certificate does not explain becomes an unknown, which equals nothing. A
//! *region* is the formula under which one old event and one partner run as a pair.
//!
//! | [`Rule`] | what must hold |
//! |---|---|
//! | `Form` | Indexes are in range, types agree, and an invariant speaks of parameters only. |
//! | `Entry` | The first state relates the two entries on equal arguments, and all their results. |
//! | `Effect` | An old store, swap or step has partners that do the same on equal operands, in the same iteration. Their regions partition its guard. |
//! | `Claim` | The regions partition the guard of each new store, swap or step too. A new loop with an opaque order runs only where a partner does. |
//! | `Load` | An old load takes what its location holds at a point of the new function, in its own iteration or outside the loop. It is repeated only if nothing in between writes there. |
//! | `Call` | An old call is an activation of new calls on its node, or is unfolded. Only one without effects may be left out. What is peeled off an activation is paired at each call. One new call has its activations in the old order, each at most once. |
//! | `Invariant` | A new call establishes the invariant of the state that it leads to. |
//! | `Result` | The results that an invariant relates are equal. |
//! | `Loop` | An old loop has partners over the same list in the same order, and its body is paired with each. Only one without effects may be left out. |
//! | `Carried` | Related carried locals are equal before the loop, and again after an iteration. |
//!
//! None of this looks at the order of the events. Each access and call of the old program becomes a
//! block of the query, with its place in both programs. docs/verification.md says why a certificate
//! that passes, and a query without a solution, make the programs equivalent.

mod calls;
mod loops;
mod pairing;
mod translation;

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::Type;
use rustc_hash::FxHashMap;

use super::certificate::{Activation, Certificate, Invariant, Source, State, StateId};
use super::event::{Body, EventKind, Helpers};
use super::logic::{Atom, EventId, Formula, Logic, NodeId, Substitution, Symbol, Term, TermId};
use super::memory::Memory;
use super::query::{Frame, FrameId, Query, Question};
use super::sides::Sides;
use translation::{Context, Translation};

/// A rule that a certificate breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Rule {
    Form,
    Entry,
    Effect,
    Claim,
    Load,
    Call,
    Invariant,
    Result,
    Loop,
    Carried,
    /// The logic's budget ended, so that no answer counts.
    Budget,
}

type Checked<T = ()> = Result<T, Rule>;

/// Checks one state.
struct Checker<'a, 'p> {
    sides: &'a mut Sides<'p>,
    certificate: &'a Certificate,
    query: &'a mut Query,
    /// For each state, the frame of its first activation. Those of the others follow.
    frames: &'a IndexVec<StateId, FrameId>,
    state: &'a State,
    new: Rc<Body>,
    /// For each new event, where it runs and has no old partner yet.
    unclaimed: IndexVec<EventId, Formula>,
    /// For each new call, where each of its activations has taken place so far.
    activated: FxHashMap<EventId, Vec<Formula>>,
    /// Counts the old events, and so gives their order.
    clock: u32,
}

/// The Conflict query of a valid certificate.
pub(crate) fn check(sides: &mut Sides, certificate: &Certificate) -> Checked<Query> {
    let query = check_states(sides, certificate);
    if sides.logic.exhausted() { Err(Rule::Budget) } else { query }
}

fn check_states(sides: &mut Sides, certificate: &Certificate) -> Checked<Query> {
    let mut query = Query::new(Question::Conflict, &sides.old);
    let (mut frames, mut lowered) = (IndexVec::new(), Vec::new());
    for (id, State { invariant, pairings, .. }) in certificate.states.iter_enumerated() {
        require(
            is_well_formed(sides, invariant) && pairings.len() == invariant.activations.len(),
            Rule::Form,
        )?;
        let assumed = invariant.assume(&mut sides.logic, id);
        let body = sides.new_body(invariant.function, &assumed.arguments);
        frames.push(query.frames.next_idx());
        for activation in &invariant.activations {
            let (old, new) = (&sides.old.program.functions, &sides.new.program.functions);
            let name = format!("{} in {}", old[activation.function].name, new[invariant.function].name);
            let written = sides.new.summary(invariant.function).written.clone();
            query.frames.push(Frame { name, body: body.clone(), written, blocks: Vec::new() });
        }
        lowered.push((assumed, body));
    }
    require(certificate.states.first().is_some_and(|entry| is_entry(sides, &entry.invariant)), Rule::Entry)?;

    for ((id, state), (assumed, new)) in certificate.states.iter_enumerated().zip(lowered) {
        let unclaimed =
            new.events.iter().map(|event| sides.logic.and(assumed.precondition, event.guard)).collect();
        let (query, frames, activated) = (&mut query, &frames, FxHashMap::default());
        let mut checker =
            Checker { sides, certificate, query, frames, state, new, unclaimed, activated, clock: 0 };
        for (index, (takes_place, arguments)) in assumed.activations.into_iter().enumerate() {
            checker.activation(id, index, takes_place, arguments)?;
        }
        checker.new_events()?;
    }
    Ok(query)
}

fn require(holds: bool, rule: Rule) -> Checked {
    if holds { Ok(()) } else { Err(rule) }
}

/// Rule `Form`, for an invariant.
fn is_well_formed(sides: &mut Sides, invariant: &Invariant) -> bool {
    let Invariant { function, equal_to, facts, activations } = invariant;
    if *function >= sides.new.program.functions.next_idx() {
        return false;
    }
    let (Sides { logic, old, new, .. }, types) = (&*sides, sides.new.parameter_types(*function));
    let is_typed = |(source, ty): (&Source, &Type)| match *source {
        Source::Parameter(index) => types.get(index) == Some(ty),
        Source::Constant(constant) => logic.is_constant(constant),
        Source::Unknown => true,
    };
    let fits = |Activation { function: own, arguments, results, .. }: &Activation| {
        *own < old.program.functions.next_idx()
            && arguments.len() == old.program.functions[*own].parameters.len()
            && arguments.iter().zip(&old.parameter_types(*own)).all(is_typed)
            && results.iter().all(|(&a, &b)| {
                old.result_type(*own, a as usize)
                    .is_some_and(|ty| new.result_type(*function, b as usize) == Some(ty))
            })
    };
    let conditions = activations.iter().filter_map(|activation| activation.condition);
    equal_to.len() == types.len()
        && equal_to.iter().zip(&types).all(|(&index, ty)| types.get(index) == Some(ty))
        && activations.iter().all(fits)
        && conditions
            .chain(facts.iter().copied())
            .all(|test| is_on_parameters(&mut sides.logic, test, invariant))
}

/// Whether a formula speaks of nothing but the parameters, so that caller and callee read it alike.
fn is_on_parameters(logic: &mut Logic, test: Formula, invariant: &Invariant) -> bool {
    let is_allowed = |logic: &Logic, term: TermId| match *logic.term(term) {
        Term::Symbol(Symbol::Parameter(owner, index)) => {
            owner == invariant.function.into() && (index as usize) < invariant.equal_to.len()
        }
        Term::Symbol(_) | Term::Choice(..) => false,
        Term::Int(_) | Term::Float(_) | Term::Text(_) | Term::Sum(..) | Term::Apply(..) => true,
    };
    logic.atoms_of(&[test]).into_iter().all(|atom| !matches!(logic.atom(atom), Atom::Nil(_)))
        && logic.subterms(&[], &[test]).into_iter().all(|term| is_allowed(logic, term))
}

/// Rule `Entry`. Its results are checked with the state.
fn is_entry(sides: &Sides, invariant: &Invariant) -> bool {
    let [only] = &invariant.activations[..] else { return false };
    let indexes = 0..invariant.equal_to.len();
    (only.function, invariant.function) == (sides.old.program.entry, sides.new.program.entry)
        && invariant.facts.is_empty()
        && invariant.equal_to.iter().copied().eq(indexes.clone())
        && only.kept.is_none()
        && only.condition == Some(Formula::TRUE)
        && only.arguments.iter().copied().eq(indexes.map(Source::Parameter))
}

impl Checker<'_, '_> {
    /// Pairs the events of one old activation, and applies rule `Result`.
    fn activation(
        &mut self,
        id: StateId,
        index: usize,
        takes_place: Formula,
        arguments: Vec<TermId>,
    ) -> Checked {
        let Invariant { function, activations, .. } = &self.state.invariant;
        let body = self.sides.old_body(activations[index].function, Helpers::Inlined);
        let mut old = Translation::new(body.clone(), NodeId::ROOT, arguments);
        let (events, context) =
            (activations[index].kept.clone(), Context::new(self.frames[id] + index, takes_place));
        self.pair_part(&mut old, events.unwrap_or(body.all_events()), &context, &self.state.pairings[index])?;

        let mut related =
            activations[index].results.iter().map(|(&a, &b)| (a as usize, b as usize)).collect_vec();
        if id == StateId::ENTRY {
            // With nil, a missing result is zero.
            let counts = [body.results.len(), self.new.results.len()];
            require(self.sides.old.program.has_nil || counts[0] == counts[1], Rule::Entry)?;
            related.extend((0..counts[0].max(counts[1])).map(|index| (index, index)));
        }
        for (a, b) in related {
            let types = [
                self.sides.old.result_type(activations[index].function, a),
                self.sides.new.result_type(*function, b),
            ];
            let ty = types.into_iter().flatten().all_equal_value().map_err(|_| Rule::Entry)?;
            let logic = &mut self.sides.logic;
            let results = [
                body.results.get(a).map(|&result| old.term(logic, result)),
                self.new.results.get(b).copied(),
            ];
            let results = results.map(|result| result.unwrap_or_else(|| logic.zero(ty)));
            require(self.equal(Some(ty), results, takes_place), Rule::Result)?;
        }
        Ok(())
    }

    /// Rules `Claim` and `Invariant`, once all old events have their partners.
    fn new_events(&mut self) -> Checked {
        for (id, event) in self.new.clone().events.iter_enumerated() {
            let is_unclaimed = self.sides.logic.satisfiable(self.unclaimed[id]);
            match &event.kind {
                EventKind::Effect(..) => require(!is_unclaimed, Rule::Claim)?,
                EventKind::LoopStart(head) => require(!is_unclaimed || head.order.is_none(), Rule::Claim)?,
                // Calls are shared and never claimed, so this is all of the call's guard.
                EventKind::Call(_, arguments) if is_unclaimed => {
                    self.new_call(id, arguments, self.unclaimed[id])?
                }
                EventKind::Call(..) | EventKind::Load(..) | EventKind::LoopEnd { .. } => {}
            }
        }
        Ok(())
    }

    /// Rule `Invariant`, but for the old arguments, which are checked with each old call.
    fn new_call(&mut self, call: EventId, arguments: &[TermId], guard: Formula) -> Checked {
        let invariant = &self.certificate.states[self.target(call)?].invariant;
        for (index, &other) in invariant.equal_to.iter().enumerate() {
            let ty = self.sides.new.parameter_type(invariant.function, index);
            require(self.equal(ty, [arguments[index], arguments[other]], guard), Rule::Invariant)?;
        }
        let (activated, logic) = (self.activated.remove(&call).unwrap_or_default(), &mut self.sides.logic);
        for &fact in &invariant.facts {
            let fact = logic.passing(arguments).formula(fact);
            require(logic.implies(guard, fact), Rule::Invariant)?;
        }
        for (index, activation) in invariant.activations.iter().enumerate() {
            let Some(condition) = activation.condition else { continue };
            let condition = logic.passing(arguments).formula(condition);
            let (said, found) =
                (logic.and(guard, condition), activated.get(index).map_or(Formula::FALSE, |&it| it));
            require(logic.implies(said, found) && logic.implies(found, said), Rule::Invariant)?;
        }
        Ok(())
    }

    /// The state that a new call leads to, which must be one of its callee.
    fn target(&self, call: EventId) -> Checked<StateId> {
        let target = *self.state.targets.get(&call).ok_or(Rule::Invariant)?;
        let function = self.certificate.states.get(target).ok_or(Rule::Form)?.invariant.function;
        require(self.new.callee(call) == Some(function), Rule::Invariant).map(|()| target)
    }

    fn equal(&mut self, ty: Option<Type>, terms: [TermId; 2], region: Formula) -> bool {
        Memory { body: &self.new, subject: &self.sides.new }.equal(&mut self.sides.logic, ty, terms, region)
    }
}
