//! Pairs old calls with new ones or unfolds them, and pairs old results with new results.
//!
//! These are guesses. They are paid for by the state that the new call leads to, which must show that
//! the callee does the work of the old calls and returns what was taken from it.

use std::ops::Range;

use itertools::Itertools;
use retreet_grammar::{FunctionId, Type};

use super::blame::Concern;
use super::scope::{CallCover, CallShare};
use super::{Pairer, Partner, Sort};
use crate::search::choices::Aspect;
use crate::search::invariant::{Argument, OldCall};
use crate::search::relation::{Mismatch, Search};
use crate::search::resemblance::{Fate, LACKING, Marks, OldResult, misfit, occupy};
use crate::verifier::Unmatched;
use crate::verifier::certificate::CallPartner;
use crate::verifier::event::{EventKind, Helpers};
use crate::verifier::logic::{EventId, Formula, Substitution, Symbol, Term, TermId};

/// Adds an activation that never takes place for each part of a new function, up to `end`, that a
/// call of it has no old call for and can switch off. Calls that lack different parts then share a state.
pub(super) fn add_absent(search: &mut Search, calls: &mut Vec<OldCall>, function: FunctionId, end: usize) {
    let Some(start) = calls.last().map_or(Some(0), |last| Some(last.part? + 1)) else { return };
    let absent = search.resemblance.flagged(&search.sides, function, start..end).into_iter();
    calls.extend(absent.map(|(part, callee)| OldCall::new(search.sides.old.program, callee, 0, Some(part))));
}

impl<'a> Pairer<'a, '_> {
    /// Covers an old call's guard with new calls, and unfolds it on the rest. A call without
    /// effects may stay uncovered.
    pub(super) fn call(
        &mut self,
        id: EventId,
        callee: FunctionId,
        arguments: &[TermId],
    ) -> Result<(), Mismatch> {
        let old = self.old();
        let event = &old.events[id];
        let mut rest = self.region(event);
        if !self.logic().satisfiable(rest) {
            return Ok(());
        }
        let (node, mut cover) = (self.node(event.node), CallCover::default());
        let (mut candidates, may_unfold) =
            (self.candidates(node, Sort::Call, rest), self.may_unfold(callee, node));
        for piece in 0.. {
            let rivals = self.rivals(&mut candidates, |this, call| Some(this.offer(callee, call, rest).1));
            if rivals.is_empty() {
                break;
            }
            let Some(call) = self.choose_call(id, callee, &rivals, may_unfold, piece) else {
                candidates.retain(|candidate| rivals.iter().all(|(rival, _)| rival != candidate));
                continue;
            };
            let (mut partner, region) = self.offer(callee, call, rest);
            let kept = self.choose_peeling(id, callee, node, call);
            let before = kept
                .clone()
                .map(|kept| self.peel(id, callee, node, region, EventId::new(0)..kept.start))
                .transpose()?;
            partner.activation = self.activate(id, (callee, kept.clone()), arguments, call, region);
            let after = kept.map(|kept| {
                let end = self.search.sides.old_body(callee, Helpers::Inlined).events.next_idx();
                self.peel(id, callee, node, region, kept.end..end)
            });
            let after = after.transpose()?;
            cover.partners.push(CallShare { partner, region, peeled: [before, after] });
            rest = self.logic().without(rest, region);
            if !self.logic().satisfiable(rest) {
                break;
            }
        }
        let is_covered = !self.logic().satisfiable(rest);
        if !is_covered && may_unfold {
            cover.unfolded = Some(self.unfold(id, callee, node, rest)?);
        } else if !is_covered && self.search.sides.old.summary(callee).has_effects() {
            return Err(self.mismatch(Unmatched::Call, event.span, None, &[], &[event.guard]));
        }
        cover.is_complete = is_covered || may_unfold;
        self.scopes[self.current].calls.insert(id, cover);
        Ok(())
    }

    /// What stands for a result of an old call, wherever that call runs.
    pub(super) fn call_result(&mut self, call: EventId, index: u32) -> Option<TermId> {
        let CallCover { partners, unfolded, is_complete } = self.scope().calls.get(&call)?.clone();
        let mut cases = Vec::new();
        for CallShare { partner: CallPartner { call: partner, activation, .. }, region, .. } in partners {
            let chosen = self.choose_result(call, index, partner, activation)?;
            self.paired.calls[partner][activation].results.insert(index, chosen);
            let result = Symbol::Result(self.new.owner, partner, chosen);
            cases.push((region, self.logic().symbol(result)));
        }
        if let Some(inner) = unfolded {
            let result = self.within(inner, |this| this.term(this.scope().body.results[index as usize]));
            cases.push((self.scopes[inner].region, result));
        }
        Some(self.merge(cases, is_complete))
    }

    /// How badly a call of the old function would fit into a new call.
    pub(super) fn call_misfit(&mut self, callee: FunctionId, candidate: EventId) -> u32 {
        let needs = self.search.resemblance.needs(&mut self.search.sides, callee);
        self.logic().spend(needs.len() / 8);
        misfit(&needs, self.room(candidate))
    }

    /// A new call as a partner, and its part of `rest`: where it is made, and the proposer's flags
    /// do not switch the old function off.
    fn offer(&mut self, callee: FunctionId, call: EventId, rest: Formula) -> (CallPartner, Formula) {
        let ((function, arguments), Search { sides, resemblance, .. }) =
            (self.new_call(call), &mut *self.search);
        let mut flags = resemblance.flags(sides, callee, function);
        flags.retain(|&index| sides.new.parameter_type(function, index) == Some(Type::Int));
        let partner = CallPartner { call, activation: 0, flags, peeled: Default::default() };
        let is_on = partner.is_on(&mut sides.logic, arguments);
        let offered = sides.logic.and(self.new.events[call].guard, is_on);
        (partner, sides.logic.and(rest, offered))
    }

    /// The first new call that has room, or an activation to share, comes first. That keeps the
    /// order of the calls. If none has, opaque code may pass them all over and be unfolded.
    fn choose_call(
        &mut self,
        id: EventId,
        callee: FunctionId,
        rivals: &[(EventId, Formula)],
        may_unfold: bool,
        piece: usize,
    ) -> Option<EventId> {
        let may_pass = may_unfold && !self.search.sides.old.program.has_nil;
        if let ([(only, _)], false) = (rivals, may_pass) {
            return Some(*only);
        }
        let misfit = |&(call, region): &(EventId, Formula)| match self.shared_activation(callee, call, region)
        {
            Some(_) => (0, Some(call)),
            None => (self.call_misfit(callee, call), Some(call)),
        };
        let mut options = rivals.iter().map(misfit).collect_vec();
        if may_pass && options.iter().all(|&(misfit, _)| misfit > 0) {
            options.insert(0, (LACKING, None));
        }
        options.sort_by_key(|&(misfit, _)| misfit);
        let concern = Concern::CallsOn(self.new.events[rivals[0].0].node);
        options[self.guess(id, Aspect::Partner(piece), options.len(), concern)].1
    }

    /// The activation of an earlier call of the same function that a call on `region` could share, as
    /// in the two branches of an `if`. That keeps the order only if it excludes all calls since.
    fn shared_activation(&mut self, callee: FunctionId, partner: EventId, region: Formula) -> Option<usize> {
        let (calls, logic) = (&self.paired.calls[partner], &mut self.search.sides.logic);
        let excluded =
            (0..calls.len()).rev().take_while(|&since| !logic.compatible(region, calls[since].region));
        excluded.filter(|&earlier| calls[earlier].callee == callee).last()
    }

    /// Makes an old call an activation of a new one: an earlier one if it can share that, or else the next.
    fn activate(
        &mut self,
        id: EventId,
        (callee, kept): (FunctionId, Option<Range<EventId>>),
        arguments: &[TermId],
        partner: EventId,
        region: Formula,
    ) -> usize {
        let (next, concern) =
            (self.paired.calls[partner].len(), Concern::CallsOn(self.new.events[partner].node));
        let shared = self.shared_activation(callee, partner, region);
        let options = shared
            .filter(|&shared| self.paired.calls[partner][shared].kept == kept)
            .into_iter()
            .chain([next])
            .collect_vec();
        let mut activation = options[self.guess(id, Aspect::Activation(partner), options.len(), concern)];
        if activation == next {
            activation = self.add_activation(partner, callee);
        }
        let arguments = self.arguments_of(callee, arguments, partner, activation);
        let has_loans = !self.scope().body.events[id].accesses.is_empty();
        let call = &mut self.paired.calls[partner][activation];
        call.region = self.search.sides.logic.or(call.region, region);
        call.arguments.push((region, arguments));
        call.kept.clone_from(&kept);
        self.paired.clock += 1;
        let kept = kept.map(|kept| (self.search.sides.old_body(callee, Helpers::Inlined), kept));
        let callee = (!has_loans).then_some((callee, kept));
        self.paired.partners[partner].push(Partner { time: self.paired.clock, callee });
        activation
    }

    fn add_activation(&mut self, partner: EventId, callee: FunctionId) -> usize {
        let (function, search) = (self.new_call(partner).0, &mut *self.search);
        let (calls, old) = (&mut self.paired.calls[partner], search.sides.old.program);
        let namesake =
            calls.iter().rfind(|call| old.functions[call.callee].name == old.functions[callee].name);
        let occurrence = namesake.map_or(0, |call| call.occurrence + 1);
        let part = search.resemblance.part(&search.sides, callee, occurrence, function);
        if let Some(part) = part {
            search.resemblance.note_part(function, part, callee);
            add_absent(search, calls, function, part);
        }
        calls.push(OldCall::new(old, callee, occurrence, part));
        occupy(&search.resemblance.needs(&mut search.sides, callee), self.room(partner));
        self.paired.calls[partner].len() - 1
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
        if let Some(&promised) = own.results.get(&index) {
            return Some(promised);
        }
        let (callee, result) =
            (self.new_call(partner).0, OldResult { function: own.callee, index, occurrence: own.occurrence });
        let Search { sides, resemblance, learned, .. } = &mut *self.search;
        let in_order: usize =
            earlier.iter().map(|other| sides.old.program.functions[other.callee].results.len()).sum();
        let ty = sides.old.result_type(result.function, index as usize);
        let distances = resemblance.results(sides, result, callee);
        let typed = (0..distances.len()).filter(|&own| sides.new.result_type(callee, own) == ty);
        let before = learned.get(&(callee, result)).map(|&own| own as usize);
        let preference =
            |&own: &usize| (Some(own) != before, distances[own], own.abs_diff(in_order + index as usize));
        let candidates = typed.sorted_by_key(preference).collect_vec();
        sides.logic.spend(candidates.len() / 4);
        let concern = Concern::Value { activation: self.activation, event: call, from: Some(partner) };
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
        let ((function, offered), types) =
            (self.new_call(partner), self.search.sides.old.parameter_types(callee));
        let occurrence = self.paired.calls[partner][activation].occurrence;
        let argument = |(index, (&term, ty)): (usize, (&TermId, Type))| {
            let Search { sides, resemblance, .. } = &mut *self.search;
            let is_plain = sides.logic.is_constant(term) || matches!(sides.logic.term(term), Term::Symbol(_));
            let fate = resemblance.parameter(sides, (callee, index), occurrence, function);
            let value = match fate {
                Fate::Dropped => sides.logic.unknown(),
                Fate::Became(heir) => {
                    self.translate_towards(term, offered.get(heir..=heir).unwrap_or_default())
                }
                Fate::Unsaid => self.translate_towards(term, offered),
            };
            Argument { value, ty, is_plain, fate }
        };
        arguments.iter().zip(types).enumerate().map(argument).collect()
    }

    fn room(&mut self, call: EventId) -> &mut Marks {
        let (callee, Search { sides, resemblance, .. }) = (self.new_call(call).0, &mut *self.search);
        self.paired.room.entry(call).or_insert_with(|| Marks::clone(&resemblance.room(sides, callee)))
    }

    pub(super) fn new_call(&self, call: EventId) -> (FunctionId, &'a [TermId]) {
        let EventKind::Call(callee, arguments) = &self.new.events[call].kind else {
            unreachable!("the candidates for a call are calls")
        };
        (*callee, arguments)
    }
}
