//! Pairs an old load with a point of the new function, and gives it the value at that point.
//!
//! Any point would be sound: the Conflict query checks that the load has not crossed a write. The
//! one that is likely to pass comes after the partners of the writes before the old load, and
//! before all other writes. A load of the new function is preferred, so that the terms match.

use std::ops::Range;

use itertools::Itertools;

use super::blame::Concern;
use super::{Pairer, Partner, Sort};
use crate::search::choices::Aspect;
use crate::verifier::certificate::LoadPartners;
use crate::verifier::event::{Content, EventKind};
use crate::verifier::logic::{EventId, Formula, NodeId, Substitution};
use crate::verifier::memory::{Location, Memory};

/// The most loads of the new function that are ranked as the partner of one old load.
const RANKED: usize = 32;
/// The most among which one old load is divided.
const PIECES: usize = 1024;

/// An old load, in the new function's terms.
#[derive(Clone, Copy)]
struct Load {
    id: EventId,
    time: u32,
    location: Location,
}

/// Where a load reads, and what it finds.
type Reading = (LoadPartners, Content);

impl Pairer<'_, '_> {
    /// What an old load of the current scope gives.
    pub(super) fn load(&mut self, id: EventId) -> Option<Content> {
        if let Some(&(_, known)) = self.scope().loads.get(&id) {
            return Some(known);
        }
        let (old, time) = (self.old(), *self.scope().times.get(&id)?);
        let EventKind::Load(member, _) = old.events[id].kind else { return None };
        let (node, region) = (self.node(old.events[id].node), self.region(&old.events[id]));
        let (partners, content) =
            self.choose_reading(Load { id, time, location: Location { node, member } }, region);
        self.scopes[self.current].loads.insert(id, (partners, content));
        Some(content)
    }

    /// Best is a load whose value the new event at hand uses, then one in the window, then one with
    /// the same loop and guard. Conditions may make one outside the window right.
    fn choose_reading(&mut self, load: Load, region: Formula) -> Reading {
        let (new, Location { node, member }) = (self.new, load.location);
        if new.writers_of(member).is_empty() {
            return self.at_own_point(load, region);
        }
        let (window, iterating) = (self.window(load, region), self.scope().iterating.clone());
        let (logic, precondition) = (&mut self.search.sides.logic, self.precondition);
        let is_in_reach = |&real: &EventId| {
            let event = &new.events[real];
            !logic.in_different_cases(region, event.guard)
                && event.nest.innermost_loop().is_none_or(|start| iterating.loops().contains(&start))
        };
        let reals =
            self.paired.of_sort(node, Sort::Load(member)).iter().copied().filter(is_in_reach).collect_vec();
        logic.spend(reals.len() / 64);
        let nearest = reals.partition_point(|&real| real < window.start).saturating_sub(RANKED / 2);
        let used = logic.subterms(&self.compared_with, &[]);
        let mut ranked = Vec::new();
        for &real in reals.iter().skip(nearest.min(reals.len().saturating_sub(RANKED))).take(RANKED) {
            let (event, guard) = (&new.events[real], logic.and(precondition, new.events[real].guard));
            if let EventKind::Load(_, content) = event.kind
                && logic.implies(region, guard)
            {
                let is_used = matches!(content, Content::Value(value) if used.contains(&value));
                let is_hoisted = event.nest.innermost_loop() != iterating.innermost_loop();
                ranked.push((
                    (!is_used, !window.contains(&real), is_hoisted, !logic.implies(guard, region)),
                    real,
                    content,
                ));
            }
        }
        let span = self.scopes[self.current].body.events[load.id].span;
        if self.search.confined.contains(&span) {
            ranked.retain(|(_, real, _)| window.contains(real));
        }
        ranked.sort_by_key(|&(rank, real, _)| (rank, real));
        let fits_window = ranked.iter().any(|(_, real, _)| window.contains(real));
        let best_is_used = ranked.first().is_some_and(|&((is_unused, ..), ..)| !is_unused);
        let ranked = ranked.into_iter().unique_by(|&(.., content)| content);
        let mut options = ranked.map(|(_, real, content)| Some((real, content))).collect_vec();
        // The new function may keep in a local what the old one reads again.
        if !fits_window {
            options.insert(usize::from(best_is_used), None);
        }
        let concern = match self.search.sides.new.vocabulary.type_of(member) {
            Some(_) => Concern::Value { activation: self.activation, event: load.id, from: None },
            None => Concern::Shape,
        };
        match options[self.guess(load.id, Aspect::Partner(0), options.len(), concern)] {
            Some((real, content)) => {
                self.search.strays.extend((!window.contains(&real)).then_some(span));
                (LoadPartners { loads: vec![real], point: None }, content)
            }
            None => self.in_pieces(load, &reals, region),
        }
    }

    /// Divides a load among new ones in different branches, if they see different values. The rest
    /// of its region, and all of it for a child pointer, is read at a point of its own.
    fn in_pieces(&mut self, load: Load, reals: &[EventId], region: Formula) -> Reading {
        let (mut pieces, mut rest) = (Vec::new(), region);
        for &real in reals.iter().take(PIECES) {
            let event = &self.new.events[real];
            let piece = self.logic().and(rest, event.guard);
            if let EventKind::Load(_, Content::Value(value)) = event.kind
                && self.logic().satisfiable(piece)
                && self.window(load, piece).contains(&real)
            {
                pieces.push((real, value));
                rest = self.logic().without(rest, piece);
            }
        }
        let whole = self.at_own_point(load, region);
        if pieces.iter().all(|&(_, value)| Content::Value(value) == whole.1) {
            return whole;
        }
        let loads = pieces.iter().map(|&(real, _)| real).collect();
        let (point, last) = match pieces.pop_if(|_| !self.logic().satisfiable(rest)) {
            Some((_, value)) => (None, value),
            None => match self.at_own_point(load, rest) {
                (partners, Content::Value(value)) => (partners.point, value),
                (_, Content::Node(_)) => return whole,
            },
        };
        let logic = &mut self.search.sides.logic;
        let value = pieces.into_iter().rfold(last, |rest, (real, value)| {
            logic.choice_of_loads(load.location.node, self.new.events[real].guard, value, rest)
        });
        (LoadPartners { loads, point }, Content::Value(value))
    }

    /// Reads at the start of the window, moved into the load's own loop and out of any other.
    fn at_own_point(&mut self, load: Load, region: Formula) -> Reading {
        let (mut point, iterating) = (self.window(load, region).start, &self.scope().iterating);
        if let Some(writer) = point.index().checked_sub(1).map(|writer| &self.new.events[writer])
            && let Some(other) = writer.nest.loops().find(|start| !iterating.loops().contains(start))
            && let Some(head) = self.new.loop_head(other)
        {
            point = head.end + 1;
        }
        if let Some(start) = iterating.innermost_loop()
            && let Some(head) = self.new.loop_head(start)
        {
            point = point.clamp(start + 1, head.end);
        }
        let sides = &mut self.search.sides;
        let content = Memory { body: self.new, subject: &sides.new }.content(
            &mut sides.logic,
            load.location,
            point,
            region,
        );
        (LoadPartners { loads: Vec::new(), point: Some(point) }, content)
    }

    /// The new events that lie after the last write that the old load follows, and before the
    /// first that it does not.
    fn window(&mut self, load: Load, region: Formula) -> Range<EventId> {
        let (new, sides, member) = (self.new, &mut self.search.sides, load.location.member);
        let (writers, memory) = (new.writers_of(member), Memory { body: new, subject: &sides.new });
        let (logic, old) = (&mut sides.logic, &sides.old);
        logic.spend(writers.len() / 64);
        let word = old.vocabulary.word(logic, load.location.node);
        // Whether a new event writes the location, and the old load follows that write or does not.
        let mut writes = |writer: EventId, is_earlier: bool| {
            let (event, partners) = (&new.events[writer], &self.paired.partners[writer]);
            let earlier = &partners[..partners.partition_point(|partner| partner.time < load.time)];
            let is_settled =
                earlier.first().map_or(is_earlier, |first| first.callee.is_none() && !is_earlier);
            if is_settled || logic.in_different_cases(region, event.guard) || new.loop_head(writer).is_some()
            {
                return false;
            }
            let below = word.get(logic.path_to(event.node).len()..).unwrap_or_default();
            let wrote = |partner: &Partner| match &partner.callee {
                Some((_, Some((body, kept)))) if below.is_empty() => !Memory { body, subject: old }
                    .is_untouched(logic, Location { node: NodeId::ROOT, member }, kept.clone()),
                Some((callee, _)) => old.call_may_write(*callee, below, member),
                None => true,
            };
            memory.may_write(logic, writer, load.location)
                && earlier.iter().any(wrote) == is_earlier
                && logic.compatible(region, event.guard)
        };
        let start = writers
            .iter()
            .rfind(|&&writer| writes(writer, true))
            .map_or(EventId::new(0), |&writer| writer + 1);
        start..writers.iter().copied().find(|&writer| writes(writer, false)).unwrap_or(new.events.next_idx())
    }
}
