//! Pairs old loops with new ones, iteration by iteration, and their carried locals by induction.

use itertools::Itertools;

use super::choices::Aspect;
use super::pairing::{Concern, Pairing, Sort};
use super::resemblance::distance;
use super::{Mismatch, Unmatched};
use crate::verifier::event::{Body, EventKind, LoopHead};
use crate::verifier::logic::{EventId, Formula, Substitution, Symbol, TermId};

impl Pairing<'_, '_> {
    /// Finds a new loop over the same list that runs wherever the old one does. False if the old
    /// loop needs none, because it never runs or writes nothing.
    pub fn pair_loop(&mut self, id: EventId, head: &LoopHead) -> Result<bool, Mismatch> {
        let event = &self.old.events[id];
        let region = self.region(event);
        if !self.search.logic.satisfiable(region) {
            return Ok(false);
        }
        let (node, inside) = (self.node(event.node), self.iterating(event).innermost_loop());
        let mut candidates = self.paired.candidates(node, Sort::Loop(head.list)).to_vec();
        candidates.retain(|&start| {
            let start = &self.new.events[start];
            start.nest.innermost_loop() == inside && self.search.logic.implies(region, start.guard)
        });
        candidates.sort_by_cached_key(|&start| self.loop_misfit(id, start));
        match candidates.get(self.guess(id, Aspect::Partner(0), candidates.len(), Concern::Shape)) {
            Some(&partner) => _ = self.loops.insert(id, partner),
            None if self.search.old.subject.written_by(&head.footprint).is_clear() => return Ok(false),
            None => return Err(self.mismatch(Unmatched::Loop, event.span, &[], &[event.guard])),
        }
        Ok(true)
    }

    /// What stands for a carried local of an old loop: at the start of an iteration if `event`
    /// opens the loop, and after the last if it closes it.
    pub fn loop_value(&mut self, event: EventId, index: u32) -> Option<TermId> {
        let start = match self.old.events[event].kind {
            EventKind::LoopEnd { start } => start,
            _ => event,
        };
        let partner = *self.loops.get(&start)?;
        let chosen = match self.carried.iter().find(|known| known.0 == (start, index)) {
            Some(&(_, known)) => known,
            None => {
                let chosen = self.choose_carried(start, index, partner);
                self.carried.push(((start, index), chosen));
                chosen
            }
        }?;
        let end = self.new.loop_head(partner)?.end;
        Some(self.search.logic.symbol(if start == event {
            Symbol::Carried(partner, chosen)
        } else {
            Symbol::Final(end, chosen)
        }))
    }

    /// The step of the induction: locals that were taken to be equal are equal again after an
    /// iteration. Checking one may call for more.
    pub fn check_carried(&mut self) -> Result<(), Mismatch> {
        let mut checked = 0;
        while let Some(&((start, index), chosen)) = self.carried.get(checked) {
            checked += 1;
            let heads = self.old.loop_head(start).zip(self.new.loop_head(self.loops[&start]));
            let (Some((old, new)), Some(chosen)) = (heads, chosen) else { continue };
            let (old, new) = (old.carried[index as usize], new.carried[chosen as usize]);
            let next = self.translate_towards(old.next, &[new.next]);
            let region = self.region(&self.old.events[start]);
            if !self.equal(old.ty, next, new.next, region) {
                return Err(self.mismatch(Unmatched::Loop, self.old.events[start].span, &[old.next], &[]));
            }
        }
        Ok(())
    }

    /// The base of the induction: only a local that starts with the same value is a candidate.
    fn choose_carried(&mut self, start: EventId, index: u32, partner: EventId) -> Option<u32> {
        let old = self.old.loop_head(start)?.carried[index as usize];
        let offered = &self.new.loop_head(partner)?.carried;
        let initials = offered.iter().map(|new| new.initial).collect_vec();
        let initial = self.translate_towards(old.initial, &initials);
        let region = self.region(&self.old.events[start]);
        let mut candidates = offered
            .iter()
            .positions(|new| new.ty == old.ty && self.equal(old.ty, initial, new.initial, region))
            .collect_vec();
        let (logic, taken) = (&mut self.search.logic, &self.paired.carried_taken);
        candidates.sort_by_cached_key(|&new| {
            (distance(logic, old.next, offered[new].next), taken.contains(&(partner, new)))
        });
        let chosen = *candidates.get(self.guess(
            start,
            Aspect::Value(index, partner),
            candidates.len(),
            Concern::Shape,
        ))?;
        self.paired.carried_taken.insert((partner, chosen));
        Some(chosen as u32)
    }

    /// How much of an old loop's work a new loop lacks.
    fn loop_misfit(&mut self, old: EventId, new: EventId) -> u32 {
        let (old_body, new_body) = (self.old, self.new);
        let misfit = |wanted: EventId| {
            let offers = events_inside(new_body, new).filter_map(|offered| {
                match (&old_body.events[wanted].kind, &new_body.events[offered].kind) {
                    (EventKind::Call(callee, _), EventKind::Call(..)) => {
                        Some(self.call_misfit(*callee, offered))
                    }
                    (EventKind::Store(a, _), EventKind::Store(b, _))
                        if self.paired.unclaimed[offered] == Formula::FALSE =>
                    {
                        (a == b).then_some(4)
                    }
                    (EventKind::Store(a, _), EventKind::Store(b, _))
                    | (EventKind::Load(a, _), EventKind::Load(b, _)) => (a == b).then_some(0),
                    _ => None,
                }
            });
            offers.min().unwrap_or(if matches!(old_body.events[wanted].kind, EventKind::Load(..)) {
                1
            } else {
                64
            })
        };
        events_inside(old_body, old).map(misfit).sum()
    }
}

fn events_inside(body: &Body, start: EventId) -> impl Iterator<Item = EventId> {
    let end = body.loop_head(start).map_or(start, |head| head.end);
    (start.index() + 1..end.index()).map(EventId::new)
}
