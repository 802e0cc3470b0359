//! Pairs an old load with a point of the new function, and gives it the value at that point.
//!
//! Any point would be sound: the Conflict query checks that the load has not crossed a write. The
//! one that is likely to pass comes after the partners of the writes before the old load, and
//! before all other writes. A load of the new function is preferred, so that the terms match.

use std::ops::Range;

use itertools::Itertools;

use super::choices::Aspect;
use super::pairing::{Concern, Pairing, Role, Sort};
use crate::verifier::event::{Content, EventKind, Nest};
use crate::verifier::logic::{EventId, Formula, Substitution};
use crate::verifier::memory::{Location, Memory};
use crate::verifier::query::{Action, Position};

/// The most loads of the new function among which one old load is divided.
const PIECES: usize = 64;

/// An old load, in the new function's terms.
struct Load {
    id: EventId,
    location: Location,
    iterating: Nest,
}

impl Pairing<'_, '_> {
    pub fn load(&mut self, id: EventId) -> Content {
        let event = &self.old.events[id];
        let EventKind::Load(member, _) = event.kind else { unreachable!("each old load is its own version") };
        let (location, region) = (Location { node: self.node(event.node), member }, self.region(event));
        let load = Load { id, location, iterating: self.iterating(event) };
        let new = self.new;
        if new.writers_of(member).is_empty() {
            return self.at_own_point(&load, region);
        }
        let in_reach = |real: &EventId| {
            new.events[*real]
                .nest
                .innermost_loop()
                .is_none_or(|start| load.iterating.loops().contains(&start))
        };
        let reals = self.paired.candidates(location.node, Sort::Load(member));
        let reals = reals.iter().copied().filter(in_reach).collect_vec();

        // Best is a load whose value the new event at hand uses, then one in the window, then one
        // with the same loop and guard. Conditions may make one outside the window right.
        let window = self.window(&load, region);
        let (logic, precondition) = (&mut self.search.logic, self.precondition);
        let used = logic.subterms(&self.compared_with, &[]);
        logic.spend(reals.len() / 8);
        let mut ranked = Vec::new();
        for &real in &reals {
            let (event, guard) = (&new.events[real], logic.and(precondition, new.events[real].guard));
            if let EventKind::Load(_, content) = event.kind
                && logic.implies(region, guard)
            {
                let is_used = matches!(content, Content::Value(value) if used.contains(&value));
                let hoisted = event.nest.innermost_loop() != load.iterating.innermost_loop();
                ranked.push((
                    (!is_used, !window.contains(&real), hoisted, !logic.implies(guard, region)),
                    real,
                    content,
                ));
            }
        }
        ranked.sort_by_key(|&(rank, real, _)| (rank, real));
        let fits_window = ranked.iter().any(|(_, real, _)| window.contains(real));
        let best_is_used = ranked.first().is_some_and(|&((is_unused, ..), ..)| !is_unused);
        let ranked = ranked.into_iter().unique_by(|&(.., content)| content);
        let mut options = ranked.map(|(_, real, _)| Some(real)).collect_vec();
        // The new function may keep in a local what the old one reads again.
        if !fits_window {
            options.insert(usize::from(best_is_used), None);
        }
        let concern = match location.content(logic, &self.search.new.subject, None) {
            Content::Value(_) => Concern::Value(self.activation, id, None),
            Content::Node(_) => Concern::Shape,
        };
        match options[self.guess(id, Aspect::Partner(0), options.len(), concern)] {
            Some(real) => self.at_load(&load, real, region),
            None => self.in_pieces(&load, &reals, region),
        }
    }

    /// Divides a load among new ones in different branches, if they see different values. The rest
    /// of its region, and all of it for a child pointer, is read at a point of its own.
    fn in_pieces(&mut self, load: &Load, reals: &[EventId], region: Formula) -> Content {
        let (mut pieces, mut rest) = (Vec::new(), region);
        for &real in reals.iter().take(PIECES) {
            let piece = self.search.logic.and(rest, self.new.events[real].guard);
            if let EventKind::Load(_, Content::Value(value)) = self.new.events[real].kind
                && self.search.logic.satisfiable(piece)
                && self.window(load, piece).contains(&real)
            {
                pieces.push((real, piece, value));
                rest = self.search.logic.without(rest, piece);
            }
        }
        let (_, whole) = self.own_point(load, region);
        if pieces.iter().all(|&(.., value)| Content::Value(value) == whole) {
            return self.at_own_point(load, region);
        }
        let last = match pieces.pop_if(|_| !self.search.logic.satisfiable(rest)) {
            Some((real, piece, _)) => self.at_load(load, real, piece),
            None => self.at_own_point(load, rest),
        };
        let Content::Value(last) = last else { return last };
        Content::Value(pieces.into_iter().rev().fold(last, |rest, (real, piece, value)| {
            self.at_load(load, real, piece);
            self.search.logic.choice(self.new.events[real].guard, value, rest)
        }))
    }

    fn at_load(&mut self, load: &Load, real: EventId, region: Formula) -> Content {
        let event = &self.new.events[real];
        let EventKind::Load(_, content) = event.kind else { unreachable!("the candidates are loads") };
        self.record_read(load, region, Position::at(real, event.nest.clone()));
        content
    }

    fn at_own_point(&mut self, load: &Load, region: Formula) -> Content {
        let (point, content) = self.own_point(load, region);
        self.record_read(load, region, Position::before(point, load.iterating.clone()));
        content
    }

    /// The start of the window, moved into the load's own loop and out of any other, and what is there.
    fn own_point(&mut self, load: &Load, region: Formula) -> (EventId, Content) {
        let mut point = self.window(load, region).start;
        if let Some(writer) = point.index().checked_sub(1).map(|writer| &self.new.events[writer])
            && let Some(other) = writer.nest.loops().find(|start| !load.iterating.loops().contains(start))
            && let Some(head) = self.new.loop_head(other)
        {
            point = head.end + 1;
        }
        if let Some(start) = load.iterating.innermost_loop()
            && let Some(head) = self.new.loop_head(start)
        {
            point = point.clamp(start + 1, head.end);
        }
        let memory = Memory { body: self.new, subject: &self.search.new.subject };
        (point, memory.content(&mut self.search.logic, load.location, point, region))
    }

    fn record_read(&mut self, load: &Load, region: Formula, position: Position) {
        let role = Role::Access(vec![Action::Read(load.location.member)]);
        self.record(load.id, role, load.location.node, region, position);
    }

    /// The new events that lie after the last write that the old load follows, and before the
    /// first that it does not.
    fn window(&mut self, load: &Load, region: Formula) -> Range<EventId> {
        let (new, member) = (self.new, load.location.member);
        let writers =
            new.writers_of(member).iter().copied().filter(|&writer| new.loop_head(writer).is_none());
        let (logic, old) = (&self.search.logic, &self.search.old.subject);
        let word = old.vocabulary.word(logic, load.location.node);
        let follows = |&writer: &EventId| {
            let below = word.get(logic.lineage(new.events[writer].node).len()..).unwrap_or_default();
            self.paired.partners[writer].iter().map(|&index| &self.paired.pairs[index]).any(|pair| {
                (pair.origin.activation, pair.old) < (self.activation, load.id)
                    && match pair.role {
                        Role::Access(_) => true,
                        Role::Call { activation, .. } => {
                            old.call_may_write(self.paired.calls[writer][activation].callee, below, member)
                        }
                    }
            })
        };
        let (earlier, later): (Vec<EventId>, Vec<EventId>) = writers.partition(follows);
        let (logic, subject) = (&mut self.search.logic, &self.search.new.subject);
        logic.spend((earlier.len() + later.len()) / 8);
        let mut writes = |writer: &EventId| {
            Memory { body: new, subject }.may_write(logic, *writer, load.location)
                && logic.compatible(region, new.events[*writer].guard)
        };
        let start = earlier.into_iter().rfind(&mut writes).map_or(EventId::new(0), |writer| writer + 1);
        start..later.into_iter().find(writes).unwrap_or(new.events.next_idx())
    }
}
