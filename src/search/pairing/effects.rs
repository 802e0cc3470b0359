//! Pairs old stores, swaps and steps with new ones that do the same.
//!
//! Stores to one location that are alike cannot be told apart, so the first that fits is taken.
//! Steps can, by their results and their accesses: among several that fit, the choice is a guess.

use std::collections::VecDeque;

use itertools::Itertools;

use super::blame::Concern;
use super::{Pairer, Partner, Sort};
use crate::search::choices::Aspect;
use crate::search::relation::Mismatch;
use crate::search::resemblance::Users;
use crate::verifier::Unmatched;
use crate::verifier::event::{Effect, EventKind, Operand};
use crate::verifier::logic::{EventId, Formula, NodeId, Substitution, Symbol, TermId};
use crate::verifier::memory::Memory;

pub(super) fn kind_of(effect: &Effect) -> Unmatched {
    if matches!(effect, Effect::Step { .. }) { Unmatched::Step } else { Unmatched::Store }
}

impl<'a> Pairer<'a, '_> {
    /// Covers all of an effect's guard with partners.
    pub(super) fn effect(
        &mut self,
        id: EventId,
        effect: &Effect,
        operands: &[Operand],
    ) -> Result<(), Mismatch> {
        let (old, is_step) = (self.old(), matches!(effect, Effect::Step { .. }));
        let event = &old.events[id];
        let mut rest = self.region(event);
        if !self.logic().satisfiable(rest) {
            return Ok(());
        }
        let node = if is_step { NodeId::ROOT } else { self.node(event.node) };
        let mut candidates = self.candidates(node, Sort::Effect(effect.clone()), rest);
        candidates.retain(|&candidate| self.paired.unclaimed[candidate] != Formula::FALSE);
        // Of stores that are alike, one under the very same guard is most likely the right one.
        if !is_step
            && let Some(exact) =
                candidates.iter().position(|&candidate| self.paired.unclaimed[candidate] == rest)
        {
            candidates.make_contiguous()[..=exact].rotate_right(1);
        }
        let translated = self.translate_operands(operands, &candidates, rest);
        let mut partners = Vec::new();
        while self.logic().satisfiable(rest) {
            let chosen = match is_step {
                true => self.choose_step(id, effect, &translated, &mut candidates, rest, partners.len()),
                false => std::iter::from_fn(|| candidates.pop_front())
                    .find_map(|candidate| Some((candidate, self.fit(&translated, candidate, rest)?))),
            };
            let Some((partner, region)) = chosen else {
                let values = operands.iter().map(|operand| operand.value).collect_vec();
                return Err(self.mismatch(
                    kind_of(effect),
                    event.span,
                    Some(effect),
                    &values,
                    &[event.guard],
                ));
            };
            let logic = &mut self.search.sides.logic;
            rest = logic.without(rest, region);
            self.paired.unclaimed[partner] = logic.without(self.paired.unclaimed[partner], region);
            self.paired.partners[partner].push(Partner { time: self.paired.clock, callee: None });
            partners.push((partner, region));
        }
        self.scopes[self.current].effects.insert(id, partners);
        Ok(())
    }

    /// What stands for a result of an old step, wherever that step runs.
    pub(super) fn step_result(&mut self, step: EventId, index: u32) -> Option<TermId> {
        let (partners, logic) = (self.scopes[self.current].effects.get(&step)?, &mut self.search.sides.logic);
        let result =
            |&(partner, region): &_| (region, logic.symbol(Symbol::Result(self.new.owner, partner, index)));
        let cases = partners.iter().map(result).collect();
        Some(self.merge(cases, true))
    }

    /// Translates the operands towards those of the first candidate that can run with them.
    fn translate_operands(
        &mut self,
        operands: &[Operand],
        candidates: &VecDeque<EventId>,
        region: Formula,
    ) -> Vec<Operand> {
        let logic = &mut self.search.sides.logic;
        let likely =
            candidates.iter().find(|&&candidate| logic.compatible(region, self.paired.unclaimed[candidate]));
        let given = likely.map_or(&[][..], |&candidate| self.operands_of(candidate));
        let translate = |(index, operand): (usize, &Operand)| {
            let target = given.get(index).map(|given| given.value);
            Operand { value: self.translate_towards(operand.value, target.as_slice()), ..*operand }
        };
        operands.iter().enumerate().map(translate).collect()
    }

    /// The part of `rest` that a candidate can take, if there is one and its operands are equal there.
    fn fit(&mut self, operands: &[Operand], candidate: EventId, rest: Formula) -> Option<Formula> {
        let (given, sides) = (self.operands_of(candidate), &mut self.search.sides);
        let (memory, logic) = (Memory { body: self.new, subject: &sides.new }, &mut sides.logic);
        let region = logic.and(rest, self.paired.unclaimed[candidate]);
        let fits = logic.satisfiable(region)
            && operands.iter().zip(given).all(|(&a, &b)| memory.equal_operands(logic, [a, b], region));
        fits.then_some(region)
    }

    /// Of the steps that fit, the first whose results go where the old step's do comes first.
    fn choose_step(
        &mut self,
        id: EventId,
        effect: &Effect,
        operands: &[Operand],
        candidates: &mut VecDeque<EventId>,
        rest: Formula,
        piece: usize,
    ) -> Option<(EventId, Formula)> {
        let mut rivals = self.rivals(candidates, |this, candidate| this.fit(operands, candidate, rest));
        if rivals.len() > 1 {
            let (old, search) = (self.old(), &mut *self.search);
            let wanted = search.resemblance.users(&mut search.sides.logic, &old);
            let offered =
                self.paired.users.get_or_insert_with(|| Users::of(&mut search.sides.logic, self.new));
            rivals.sort_by_cached_key(|&(candidate, _)| wanted.lacking(id, offered, candidate));
        }
        let taken = self.guess(id, Aspect::Partner(piece), rivals.len(), Concern::Steps(effect.clone()));
        let chosen = *rivals.get(taken)?;
        candidates.retain(|&candidate| candidate != chosen.0);
        Some(chosen)
    }

    fn operands_of(&self, effect: EventId) -> &'a [Operand] {
        if let EventKind::Effect(_, operands) = &self.new.events[effect].kind { operands } else { &[] }
    }
}
