//! Pairs old loops with new ones, iteration by iteration, and their carried locals by induction.

use itertools::Itertools;
use retreet_grammar::Type;

use super::blame::Concern;
use super::scope::{LoopCover, Origin, Scope, ScopeId};
use super::{Pairer, Sort};
use crate::search::choices::Aspect;
use crate::search::relation::Mismatch;
use crate::search::resemblance::distance;
use crate::verifier::Unmatched;
use crate::verifier::certificate::{CarriedPartner, View};
use crate::verifier::event::{Body, Carried, EventKind, LoopHead};
use crate::verifier::logic::{EventId, Formula, Node, NodeId, Substitution, TermId};

impl<'a> Pairer<'a, '_> {
    /// Covers an old loop's guard with new loops over the same list, and pairs its body with each
    /// of theirs. A loop without effects may stay uncovered.
    pub(super) fn iterate(&mut self, id: EventId, head: &LoopHead) -> Result<(), Mismatch> {
        let old = self.old();
        let event = &old.events[id];
        let mut rest = self.region(event);
        if !self.logic().satisfiable(rest) {
            return Ok(());
        }
        let node = self.node(event.node);
        let mut candidates = self.candidates(node, Sort::Loop(head.list, head.order), rest);
        let mut bodies = Vec::new();
        while self.logic().satisfiable(rest) {
            let new = self.new;
            let mut rivals = self
                .rivals(&mut candidates, |this, start| Some(this.logic().and(rest, new.events[start].guard)));
            if rivals.len() > 1 {
                rivals.sort_by_cached_key(|&(start, region)| (self.loop_misfit(id, start), region != rest));
            }
            let taken = self.guess(id, Aspect::Partner(bodies.len()), rivals.len(), Concern::Shape);
            // A partner whose body does not fit is passed over at once, without a new attempt.
            let (mut found, mut failure) = (None, None);
            for (tried, &(partner, region)) in rivals.iter().enumerate().skip(taken) {
                match self.try_partner(id, head, node, partner, region, tried + 1 < rivals.len()) {
                    Ok(body) => found = Some((body, region)),
                    Err(mismatch) => failure = failure.or(Some(mismatch)),
                }
                if found.is_some() {
                    break;
                }
            }
            let Some((body, region)) = found else {
                failure.map_or(Ok(()), Err)?;
                break;
            };
            rest = self.logic().without(rest, region);
            bodies.push(body);
        }
        let is_complete = !self.logic().satisfiable(rest);
        if !is_complete
            && (head.order.is_some() || self.search.sides.old.summarize(&head.footprint).has_effects())
        {
            return Err(self.mismatch(Unmatched::Loop, event.span, None, &[], &[event.guard]));
        }
        self.scopes[self.current].loops.insert(id, LoopCover { bodies, is_complete });
        Ok(())
    }

    /// Pairs the body of an old loop with that of a new one. If that fails and `may_undo`, the new
    /// loop's events are left as they were.
    fn try_partner(
        &mut self,
        id: EventId,
        head: &LoopHead,
        node: NodeId,
        partner: EventId,
        region: Formula,
        may_undo: bool,
    ) -> Result<ScopeId, Mismatch> {
        let events = [partner].into_iter().chain(events_inside(self.new, partner)).filter(|_| may_undo);
        let (paired, logic) = (&mut *self.paired, &mut self.search.sides.logic);
        let save = |event: EventId| {
            let taken = (paired.calls[event].clone(), paired.room.get(&event).cloned());
            (event, paired.unclaimed[event], paired.partners[event].len(), taken)
        };
        let saved = events.map(save).collect_vec();
        paired.unclaimed[partner] = logic.without(paired.unclaimed[partner], region);
        let element = logic.node_id(Node::Element { parent: node, list: head.list, start: partner });
        let origin = Origin::Iteration { outer: self.current, start: id, partner, element };
        let body = self.scopes.push(Scope::new(origin, self.old(), region, self.new.inside(partner)));
        let outcome = self.within(body, |this| this.events(id + 1..head.end));
        if outcome.is_err() {
            self.hypotheses.retain(|&(scope, _)| scope < body);
            for (event, unclaimed, partners, (calls, room)) in saved {
                (self.paired.unclaimed[event], self.paired.calls[event]) = (unclaimed, calls);
                self.paired.partners[event].truncate(partners);
                self.paired.room.remove(&event);
                self.paired.room.extend(room.map(|room| (event, room)));
            }
        }
        outcome.map(|()| body)
    }

    /// What stands for a carried local of the loop whose body is the current scope, at one `time`.
    pub(super) fn carried(&mut self, index: u32, time: fn(&Carried) -> TermId) -> Option<TermId> {
        if !self.scope().carried.contains_key(&index) {
            let chosen = self.choose_carried(index);
            self.scopes[self.current].carried.insert(index, chosen);
            self.hypotheses.push((self.current, index));
        }
        let (chosen, (_, own, offered)) = (self.scope().carried[&index]?, self.carried_locals(index)?);
        Some(self.view(chosen.view, &own, time(&offered[chosen.index as usize])))
    }

    /// What stands for a carried local after its loop.
    pub(super) fn after_loop(&mut self, start: EventId, index: u32) -> Option<TermId> {
        let LoopCover { bodies, is_complete } = self.scope().loops.get(&start)?.clone();
        let last = |&body: &ScopeId| {
            Some((
                self.scopes[body].region,
                self.within(body, |this| this.carried(index, |local| local.last))?,
            ))
        };
        let cases = bodies.iter().filter_map(last).collect_vec();
        let is_complete = is_complete && cases.len() == bodies.len();
        Some(self.merge(cases, is_complete))
    }

    /// The step of the induction: locals that were taken to be equal are equal again after an
    /// iteration. Checking one may call for more.
    pub(super) fn check_hypotheses(&mut self) -> Result<(), Mismatch> {
        let mut checked = 0;
        while let Some(&(scope, index)) = self.hypotheses.get(checked) {
            checked += 1;
            self.within(scope, |this| {
                let Some(((start, own, offered), chosen)) =
                    this.carried_locals(index).zip(this.scope().carried[&index])
                else {
                    return Ok(());
                };
                let theirs = offered[chosen.index as usize];
                let given = this.view(chosen.view, &own, theirs.next);
                let next = this.translate_towards(own.next, &[given]);
                if this.equal((own.ty == theirs.ty).then_some(own.ty), [next, given], this.scope().region) {
                    return Ok(());
                }
                Err(this.mismatch(Unmatched::Loop, this.old().events[start].span, None, &[own.next], &[]))
            })?;
        }
        Ok(())
    }

    /// The start of the current scope's loop, one of its carried locals, and all those of its partner.
    fn carried_locals(&self, index: u32) -> Option<(EventId, Carried, &'a [Carried])> {
        let Origin::Iteration { start, partner, .. } = self.scope().origin else { return None };
        Some((
            start,
            self.scope().body.loop_head(start)?.carried[index as usize],
            &self.new.loop_head(partner)?.carried,
        ))
    }

    /// The base of the induction: only a local that starts with the same value is a candidate.
    fn choose_carried(&mut self, index: u32) -> Option<CarriedPartner> {
        let Origin::Iteration { partner, .. } = self.scope().origin else { return None };
        let ((start, own, offered), region) = (self.carried_locals(index)?, self.scope().region);
        let initials = offered.iter().filter_map(|theirs| theirs.initial).collect_vec();
        let initial = own.initial.map(|initial| self.translate_towards(initial, &initials));
        // Only opaque code has flags that a loop carries, and types that are mere hints.
        let is_opaque = !self.search.sides.old.program.has_nil;
        let mut candidates = Vec::new();
        for (theirs, index) in offered.iter().zip(0..).filter(|(theirs, _)| is_opaque || theirs.ty == own.ty)
        {
            for view in self.views(&own, theirs, initial) {
                let starts_alike = initial.is_none_or(|initial| {
                    let given = theirs.initial.map(|given| self.view(view, &own, given));
                    given.is_some_and(|given| {
                        self.equal((own.ty == theirs.ty).then_some(own.ty), [initial, given], region)
                    })
                });
                candidates.extend(starts_alike.then_some(CarriedPartner { index, view }));
            }
        }
        if candidates.len() > 1 {
            let used = self.search.sides.logic.subterms(&self.compared_with, &[]);
            candidates.sort_by_cached_key(|chosen| {
                let theirs = &offered[chosen.index as usize];
                let is_taken = self.paired.carried_taken.contains(&(partner, chosen.index));
                (
                    chosen.view == View::Plus,
                    self.carried_misfit(&own, theirs, chosen.view),
                    !used.contains(&theirs.last),
                    is_taken,
                    chosen.view,
                    own.initial.is_some() != theirs.initial.is_some(),
                )
            });
        }
        let chosen = *candidates.get(self.guess(
            start,
            Aspect::Value(index, partner),
            candidates.len(),
            Concern::Shape,
        ))?;
        self.paired.carried_taken.insert((partner, chosen.index));
        Some(chosen)
    }

    /// The ways in which a new carried local may stand for an old one that starts as `initial`.
    fn views(&mut self, own: &Carried, theirs: &Carried, initial: Option<TermId>) -> Vec<View> {
        let mut views = vec![View::Same];
        if initial.is_some() && [own.ty, theirs.ty] == [Type::Int; 2] {
            if !self.search.sides.old.program.has_nil {
                views.extend([View::IsSet, View::IsClear]);
            } else if theirs.initial != initial {
                let identities = [(0, View::Plus), (i64::MAX, View::Min), (i64::MIN, View::Max)];
                let reduces =
                    |&(identity, _): &(i64, View)| theirs.initial == Some(self.logic().int(identity));
                views.extend(identities.into_iter().filter(reduces).map(|(_, view)| view));
            }
        }
        views
    }

    /// The value of an old carried local of the current scope's loop, for a value of its partner.
    fn view(&mut self, view: View, own: &Carried, value: TermId) -> TermId {
        let initial = own.initial.filter(|_| view != View::Same).map(|initial| self.term(initial));
        view.of(self.logic(), value, initial)
    }

    /// How unlike the updates of two carried locals are.
    fn carried_misfit(&mut self, own: &Carried, theirs: &Carried, view: View) -> (usize, usize) {
        let next = if view < View::Plus { self.view(view, own, theirs.next) } else { theirs.next };
        let (old, new) = (self.old(), self.new);
        // The steps and calls that feed the old local already have their partners.
        let mut wanted = Vec::new();
        for source in self.sources(&[own.next], &[]) {
            let scope = self.scope();
            wanted.push(match old.events[source].kind {
                EventKind::Effect(..) => {
                    scope.effects.get(&source).and_then(|partners| partners.first()).map(|it| it.0)
                }
                EventKind::Call(..) => scope
                    .calls
                    .get(&source)
                    .and_then(|cover| cover.partners.first())
                    .map(|it| it.partner.call),
                EventKind::Load(..) | EventKind::LoopStart(_) | EventKind::LoopEnd { .. } => None,
            });
        }
        let mut offered = self.sources(&[next], &[]);
        offered
            .retain(|&source| matches!(new.events[source].kind, EventKind::Effect(..) | EventKind::Call(..)));
        let lacking = wanted.iter().flatten().filter(|source| !offered.contains(source)).count();
        (lacking, distance(self.logic(), own.next, next))
    }

    /// How much of an old loop's work a new loop lacks.
    fn loop_misfit(&mut self, old: EventId, new: EventId) -> u32 {
        let (old_body, new_body) = (self.old(), self.new);
        let misfit = |wanted: EventId| {
            let offers = events_inside(new_body, new).filter_map(|offered| {
                match (&old_body.events[wanted].kind, &new_body.events[offered].kind) {
                    (EventKind::Call(callee, _), EventKind::Call(..)) => {
                        Some(self.call_misfit(*callee, offered))
                    }
                    (EventKind::Effect(a, _), EventKind::Effect(b, _)) => (a == b)
                        .then_some(if self.paired.unclaimed[offered] == Formula::FALSE { 4 } else { 0 }),
                    (EventKind::Load(a, _), EventKind::Load(b, _)) => (a == b).then_some(0),
                    _ => None,
                }
            });
            let lacking = if matches!(old_body.events[wanted].kind, EventKind::Load(..)) { 1 } else { 64 };
            offers.take_while_inclusive(|&misfit| misfit > 0).min().unwrap_or(lacking)
        };
        events_inside(&old_body, old).map(misfit).sum()
    }
}

fn events_inside(body: &Body, start: EventId) -> impl Iterator<Item = EventId> {
    let end = body.loop_head(start).map_or(start, |head| head.end);
    (start.index() + 1..end.index()).map(EventId::new)
}
