//! Pairs old calls with new ones, and old results with new results.
//!
//! Both are guesses. They are paid for by the state that the call leads to, which must show that
//! the callee does the work of the old calls and returns what was taken from it.

use std::collections::BTreeSet;
use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::{Comparison, FunctionId, Type};

use super::choices::Aspect;
use super::invariant::{Argument, OldCall};
use super::pairing::{Concern, Pairing, Role, Sort};
use super::resemblance::{Fate, Marks, OldResult, misfit, occupy};
use super::{Mismatch, Search, Unmatched};
use crate::verifier::event::EventKind;
use crate::verifier::logic::{EventId, Formula, Substitution, Symbol, Term, TermId};

/// The new calls that stand for an old one.
#[derive(Clone)]
pub(super) struct CallPairs {
    pairs: Vec<CallPair>,
    is_covered: bool,
}

#[derive(Clone, Copy)]
struct CallPair {
    partner: EventId,
    /// Its place among the old calls that the partner stands for.
    activation: usize,
    region: Formula,
}

impl Pairing<'_, '_> {
    /// Covers an old call's guard with new calls. A call that writes nothing may stay uncovered.
    pub fn call(&mut self, id: EventId, callee: FunctionId, arguments: &[TermId]) -> Result<(), Mismatch> {
        let event = &self.old.events[id];
        let mut rest = self.region(event);
        let mut pairs = Vec::new();
        while self.search.logic.satisfiable(rest) {
            let Some(partner) = self.choose_call(id, callee, rest, pairs.len()) else { break };
            let offered = self.offered(callee, partner);
            let region = self.search.logic.and(rest, offered);
            rest = self.search.logic.without(rest, region);
            let activation = self.choose_activation(id, callee, partner, region);
            let arguments = self.arguments_of(callee, arguments, partner, activation);
            let call = OldCall { callee, region, arguments, results: BTreeSet::new() };
            if let Some(shared) = self.paired.calls[partner].get_mut(activation) {
                shared.absorb(&mut self.search.logic, call);
            } else {
                let needs = self.needs(callee);
                occupy(&needs, self.room(partner));
                self.paired.calls[partner].push(call);
            }
            self.link(id, partner, Role::Call { activation, state: None }, region);
            pairs.push(CallPair { partner, activation, region });
        }
        let is_covered = !self.search.logic.satisfiable(rest);
        if !is_covered && !self.search.old.subject.written(callee).is_clear() {
            return Err(self.mismatch(Unmatched::Call, event.span, &[], &[event.guard]));
        }
        self.call_pairs.insert(id, CallPairs { pairs, is_covered });
        Ok(())
    }

    /// What stands for a result of an old call, wherever that call runs.
    pub fn result(&mut self, call: EventId, index: u32) -> Option<TermId> {
        let CallPairs { pairs, is_covered } = self.call_pairs.get(&call)?.clone();
        let mut value = (!is_covered).then(|| self.search.logic.unknown());
        for CallPair { partner, activation, region } in pairs.into_iter().rev() {
            let chosen = self.choose_result(call, index, partner, activation)?;
            self.paired.calls[partner][activation].results.insert((index, chosen));
            let logic = &mut self.search.logic;
            let result = logic.symbol(Symbol::Result(partner, chosen));
            value = Some(value.map_or(result, |elsewhere| logic.choice(region, result, elsewhere)));
        }
        value
    }

    /// How badly a call of the old function would fit into a new call.
    pub fn call_misfit(&mut self, callee: FunctionId, candidate: EventId) -> u32 {
        let needs = self.needs(callee);
        self.search.logic.spend(needs.len() / 8);
        misfit(&needs, self.room(candidate))
    }

    /// Where a new call is made, and the proposer's flags do not switch the old function off.
    fn offered(&mut self, callee: FunctionId, call: EventId) -> Formula {
        let (Search { logic, old, new, resemblance, .. }, event) =
            (&mut *self.search, &self.new.events[call]);
        let EventKind::Call(function, arguments) = &event.kind else {
            unreachable!("the candidates are calls")
        };
        let function = &new.subject.program.functions[*function];
        let Some(flags) = resemblance.flags(&old.subject.program.functions[callee], function) else {
            return event.guard;
        };
        let is_flag = |&index: &usize| {
            function.parameters.get(index).is_some_and(|&local| function.locals[local].ty == Type::Int)
        };
        let is_on = flags.into_iter().filter(is_flag).fold(Formula::FALSE, |is_on, index| {
            let zero = logic.int(0);
            let is_set = logic.compare(Type::Int, Comparison::NotEqual, arguments[index], zero);
            logic.or(is_on, is_set)
        });
        logic.and(event.guard, is_on)
    }

    /// The first new call that has room, or an activation to share, comes first. That keeps the
    /// order of the calls.
    fn choose_call(
        &mut self,
        id: EventId,
        callee: FunctionId,
        rest: Formula,
        piece: usize,
    ) -> Option<EventId> {
        let event = &self.old.events[id];
        let (node, inside) = (self.node(event.node), self.iterating(event).innermost_loop());
        let mut candidates = self.paired.candidates(node, Sort::Call).to_vec();
        self.search.logic.spend(candidates.len() / 8);
        candidates.retain(|&call| {
            if self.search.logic.exhausted() || self.new.events[call].nest.innermost_loop() != inside {
                return false;
            }
            let offered = self.offered(callee, call);
            self.search.logic.compatible(rest, offered)
        });
        let taken = self.guess(id, Aspect::Partner(piece), candidates.len(), Concern::CallsOn(node));
        let mut misfit = |call: EventId| match self.shared_activation(callee, call, rest) {
            Some(_) => 0,
            None => self.call_misfit(callee, call),
        };
        if taken == 0
            && let Some(&fit) = candidates.iter().find(|&&call| misfit(call) == 0)
        {
            return Some(fit);
        }
        candidates.sort_by_cached_key(|&call| misfit(call));
        candidates.get(taken).copied()
    }

    /// The activation of an earlier call of the same function that a call on `region` could share, as
    /// in the two branches of an `if`. That keeps the order only if it excludes all calls since.
    fn shared_activation(&mut self, callee: FunctionId, partner: EventId, region: Formula) -> Option<usize> {
        let (calls, logic) = (&self.paired.calls[partner], &mut self.search.logic);
        let excluded =
            (0..calls.len()).rev().take_while(|&since| !logic.compatible(region, calls[since].region));
        excluded.filter(|&earlier| calls[earlier].callee == callee).last()
    }

    /// A call shares an earlier activation of its partner if it can, or else is the next one.
    fn choose_activation(
        &mut self,
        id: EventId,
        callee: FunctionId,
        partner: EventId,
        region: Formula,
    ) -> usize {
        let next = self.paired.calls[partner].len();
        let Some(shared) = self.shared_activation(callee, partner, region) else { return next };
        let options = [shared, next];
        let concern = Concern::CallsOn(self.new.events[partner].node);
        options[self.guess(id, Aspect::Activation(partner), options.len(), concern)]
    }

    fn choose_result(
        &mut self,
        call: EventId,
        index: u32,
        partner: EventId,
        activation: usize,
    ) -> Option<u32> {
        let (earlier, own) =
            (&self.paired.calls[partner][..activation], &self.paired.calls[partner][activation]);
        if let Some(&(_, promised)) = own.results.iter().find(|&&(old, _)| old == index) {
            return Some(promised);
        }
        let (callee, function) = (self.new.callee(partner)?, own.callee);
        let Search { logic, old, new, resemblance, learned, .. } = &mut *self.search;
        let result = OldResult { function, index, occurrence: occurrences(earlier, function) };
        let in_order: usize =
            earlier.iter().map(|other| old.subject.program.functions[other.callee].results.len()).sum();

        let ty = old.subject.program.functions[function].results[index as usize];
        let distances = resemblance.results(logic, old, result, new, callee);
        let typed = new.subject.program.functions[callee].results.iter().positions(|&own| own == ty);
        let before = learned.get(&(callee, result)).map(|&own| own as usize);
        let preference =
            |&own: &usize| (Some(own) != before, distances[own], own.abs_diff(in_order + index as usize));
        let candidates = typed.sorted_by_key(preference).collect_vec();
        logic.spend(candidates.len() / 4);
        let concern = Concern::Value(self.activation, call, Some(partner));
        let chosen =
            *candidates.get(self.guess(call, Aspect::Value(index, partner), candidates.len(), concern))?
                as u32;
        self.search.learned.insert((callee, result), chosen);
        Some(chosen)
    }

    /// An argument that the new call has dropped stays unknown, so that what it read needs no partner.
    fn arguments_of(
        &mut self,
        callee: FunctionId,
        arguments: &[TermId],
        partner: EventId,
        activation: usize,
    ) -> Vec<Argument> {
        let function = &self.search.old.subject.program.functions[callee];
        let new_callee =
            self.new.callee(partner).map(|callee| &self.search.new.subject.program.functions[callee]);
        let offered =
            if let EventKind::Call(_, offered) = &self.new.events[partner].kind { &offered[..] } else { &[] };
        let occurrence = occurrences(&self.paired.calls[partner][..activation], callee);
        let argument = |(index, &term): (usize, &TermId)| {
            let Search { logic, old, resemblance, .. } = &mut *self.search;
            let is_plain = logic.is_constant(term) || matches!(logic.term(term), Term::Symbol(_));
            let fate = new_callee.map_or(Fate::Unsaid, |new| {
                resemblance.parameter(logic, old, (callee, index), occurrence, new)
            });
            let value = match fate {
                Fate::Dropped => logic.unknown(),
                Fate::Became(heir) => {
                    self.translate_towards(term, offered.get(heir..=heir).unwrap_or_default())
                }
                Fate::Unsaid => self.translate_towards(term, offered),
            };
            Argument { value, ty: function.locals[function.parameters[index]].ty, is_plain, fate }
        };
        arguments.iter().enumerate().map(argument).collect()
    }

    fn needs(&mut self, callee: FunctionId) -> Rc<Marks> {
        let Search { logic, old, resemblance, .. } = &mut *self.search;
        resemblance.needs(logic, old, callee)
    }

    fn room(&mut self, call: EventId) -> &mut Marks {
        let Search { logic, new, resemblance, .. } = &mut *self.search;
        let marks = |callee| Marks::clone(&resemblance.room(logic, new, callee));
        self.paired.room.entry(call).or_insert_with(|| self.new.callee(call).map(marks).unwrap_or_default())
    }
}

fn occurrences(calls: &[OldCall], callee: FunctionId) -> usize {
    calls.iter().filter(|call| call.callee == callee).count()
}
