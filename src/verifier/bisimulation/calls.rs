//! Pairs old calls with new ones, and old results with new results.
//!
//! Both are guesses. They are paid for by the state that the call leads to, which must show that
//! the callee does the work of the old calls and returns what was taken from it.

use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::FunctionId;

use super::choices::Aspect;
use super::invariant::{Argument, OldCall};
use super::pairing::{Concern, Pairing, Role, Sort};
use super::resemblance::{Fate, Marks, OldResult, misfit, occupy};
use super::{Mismatch, Search, Unmatched};
use crate::logic::{EventId, Formula, Substitution, Symbol, Term, TermId};
use crate::verifier::event::EventKind;

/// The pairs of an old call, each with its new event.
#[derive(Clone)]
pub(super) struct CallPairs {
    pairs: Vec<(usize, EventId)>,
    is_covered: bool,
}

impl Pairing<'_, '_> {
    /// Covers an old call's guard with new calls. A call that writes nothing may stay uncovered.
    pub fn call(&mut self, id: EventId, callee: FunctionId, arguments: &[TermId]) -> Result<(), Mismatch> {
        let event = &self.old.events[id];
        let mut rest = self.region(event);
        let mut pairs = Vec::new();
        while self.search.logic.satisfiable(rest) {
            let Some(partner) = self.choose_call(id, callee, rest, pairs.len()) else { break };
            let region = self.search.logic.and(rest, self.new.events[partner].guard);
            rest = self.search.logic.without(rest, region);
            let needs = self.needs(callee);
            occupy(&needs, self.room(partner));
            let call =
                OldCall { arguments: self.arguments_of(callee, arguments, partner), ..OldCall::default() };
            let pair = self.link(id, partner, Role::Call(None), region);
            self.paired.calls.insert(pair, (callee, call));
            pairs.push((pair, partner));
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
        for (pair, partner) in pairs.into_iter().rev() {
            let chosen = self.choose_result(call, index, pair, partner)?;
            self.paired.calls.get_mut(&pair)?.1.results.insert((index, chosen));
            let (logic, region) = (&mut self.search.logic, self.paired.pairs[pair].region);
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

    /// The first new call that has room comes first. That keeps the order of the calls.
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
        let (logic, new) = (&mut self.search.logic, self.new);
        logic.spend(candidates.len() / 8);
        candidates.retain(|&call| {
            let call = &new.events[call];
            !logic.exhausted() && call.nest.innermost_loop() == inside && logic.compatible(rest, call.guard)
        });
        let taken = self.guess(id, Aspect::Partner(piece), candidates.len(), Concern::CallsOn(node));
        if taken == 0
            && let Some(&fit) = candidates.iter().find(|&&call| self.call_misfit(callee, call) == 0)
        {
            return Some(fit);
        }
        candidates.sort_by_cached_key(|&call| self.call_misfit(callee, call));
        candidates.get(taken).copied()
    }

    fn choose_result(&mut self, call: EventId, index: u32, pair: usize, partner: EventId) -> Option<u32> {
        let callee = self.new.callee(partner)?;
        let Search { logic, old, new, resemblance, learned, .. } = &mut *self.search;
        let earlier = self.paired.partners[partner].iter().take_while(|&&other| other != pair);
        let earlier = earlier.map(|other| self.paired.calls[other].0).collect_vec();
        let function = self.paired.calls[&pair].0;
        let result = OldResult {
            function,
            index,
            occurrence: earlier.iter().filter(|&&other| other == function).count(),
        };
        let in_order =
            earlier.iter().map(|&other| old.subject.program.functions[other].results.len()).sum::<usize>();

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
    fn arguments_of(&mut self, callee: FunctionId, arguments: &[TermId], partner: EventId) -> Vec<Argument> {
        let function = &self.search.old.subject.program.functions[callee];
        let new_callee =
            self.new.callee(partner).map(|callee| &self.search.new.subject.program.functions[callee]);
        let offered =
            if let EventKind::Call(_, offered) = &self.new.events[partner].kind { &offered[..] } else { &[] };
        let occurrence = self.paired.calls_in(partner).filter(|(earlier, _)| *earlier == callee).count();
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
