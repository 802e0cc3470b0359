//! The rules `Loop` and `Carried`.

use retreet_grammar::Type;

use super::pairing::Old;
use super::translation::{Context, Translation};
use super::{Checked, Checker, Rule, require};
use crate::verifier::certificate::{LoopPartner, View};
use crate::verifier::event::{EventKind, LoopHead};
use crate::verifier::logic::{Logic, Node, TermId, deeper};
use crate::verifier::query::{Moment, Position};

impl Checker<'_, '_> {
    /// Rule `Loop`.
    pub(super) fn iterate(
        &mut self,
        old: &mut Translation,
        mut each: Old,
        head: &LoopHead,
        partners: &[LoopPartner],
    ) -> Checked {
        let new = self.new.clone();
        for partner in partners {
            let event = each.sibling(&new, partner.start, Rule::Loop)?;
            let EventKind::LoopStart(other) = &event.kind else { return Err(Rule::Loop) };
            require((event.node, other.list, other.order) == (each.node, head.list, head.order), Rule::Loop)?;
            let region = self.cover(&mut each, event.guard);
            self.unclaimed[partner.start] = self.sides.logic.without(self.unclaimed[partner.start], region);
            self.add_accesses(&each, region, Position::of(&new, partner.start, Moment::Start))?;
            self.clock += 1;
            let context = Context {
                region,
                old_loops: each.context.old_loops.iter().copied().chain([self.clock]).collect(),
                iterating: new.inside(partner.start),
                ..each.context.clone()
            };
            old.in_loop(each.id, |old| {
                deeper(|| self.iteration(old, &mut each, [head, other], &context, partner))
            })?;
            self.add_accesses(&each, region, Position::of(&new, other.end, Moment::End))?;
        }
        let is_covered = !self.sides.logic.satisfiable(each.rest);
        let is_needed = || head.order.is_some() || self.sides.old.summarize(&head.footprint).has_effects();
        require(is_covered || !is_needed(), Rule::Loop)?;
        self.bind(old, head.end, each);
        Ok(())
    }

    /// Rule `Carried`: an induction over the iterations, whose step pairs the bodies.
    fn iteration(
        &mut self,
        old: &mut Translation,
        each: &mut Old,
        [head, other]: [&LoopHead; 2],
        context: &Context,
        partner: &LoopPartner,
    ) -> Checked {
        let logic = &mut self.sides.logic;
        let element = Node::Element { parent: each.node, list: head.list, start: partner.start };
        old.nodes.insert(each.id, logic.node_id(element));
        let mut related = Vec::new();
        for (&index, chosen) in &partner.carried {
            let (own, theirs) = head
                .carried
                .get(index as usize)
                .zip(other.carried.get(chosen.index as usize))
                .ok_or(Rule::Form)?;
            require(chosen.view == View::Same || [own.ty, theirs.ty] == [Type::Int; 2], Rule::Form)?;
            let initial = own.initial.map(|initial| old.term(logic, initial));
            let view = move |logic: &mut Logic, value: TermId| chosen.view.of(logic, value, initial);
            old.values.insert((each.id, index), view(logic, theirs.current));
            each.give(index, view(logic, theirs.last));
            related.push((own, theirs, initial, view));
        }
        self.pair(old, each.id + 1..head.end, context, &partner.body)?;
        for (own, theirs, initial, view) in related {
            // The old program never reads a local before it is assigned, so any start will do for one.
            let base =
                initial.map(|initial| theirs.initial.map(|other| (initial, other)).ok_or(Rule::Carried));
            let step = (old.term(&mut self.sides.logic, own.next), theirs.next);
            for (wanted, given) in base.transpose()?.into_iter().chain([step]) {
                let terms = [wanted, view(&mut self.sides.logic, given)];
                require(
                    self.equal((own.ty == theirs.ty).then_some(own.ty), terms, context.region),
                    Rule::Carried,
                )?;
            }
        }
        Ok(())
    }
}
