//! The rule `Call`, and the part of `Invariant` that is about the old arguments.

use std::ops::Range;

use itertools::Itertools;
use retreet_grammar::{FunctionId, Type};

use super::pairing::Old;
use super::translation::{Context, Translation};
use super::{Checked, Checker, Rule, require};
use crate::verifier::certificate::{CallPartner, CallPartners, Pairing, Source};
use crate::verifier::event::{EventKind, Helpers};
use crate::verifier::logic::{EventId, Formula, Symbol, TermId, deeper};
use crate::verifier::query::{Action, Block, Moment, Position};

impl Checker<'_, '_> {
    /// Rule `Call`.
    pub(super) fn call(
        &mut self,
        old: &mut Translation,
        mut call: Old,
        callee: FunctionId,
        arguments: &[TermId],
        partners: &CallPartners,
    ) -> Checked {
        let arguments =
            arguments.iter().map(|&argument| old.term(&mut self.sides.logic, argument)).collect_vec();
        for partner in &partners.calls {
            self.activate(&mut call, callee, &arguments, partner)?;
        }
        if let Some(pairing) = &partners.unfolded {
            let (region, body) =
                (self.cover(&mut call, Formula::TRUE), self.sides.old_body(callee, Helpers::Called));
            let mut inner = Translation::new(body.clone(), call.node, arguments);
            let context = Context { region, loans: call.accesses.clone(), ..call.context.clone() };
            deeper(|| self.pair_part(&mut inner, body.all_events(), &context, pairing))?;
            for (index, &result) in (0..).zip(&body.results) {
                call.give(index, inner.term(&mut self.sides.logic, result));
            }
        }
        let is_covered = !self.sides.logic.satisfiable(call.rest);
        require(is_covered || !self.sides.old.summary(callee).has_effects(), Rule::Call)?;
        self.bind(old, call.id, call);
        Ok(())
    }

    /// Makes an old call, on a region, an activation of a new one.
    fn activate(
        &mut self,
        call: &mut Old,
        callee: FunctionId,
        arguments: &[TermId],
        partner: &CallPartner,
    ) -> Checked {
        let (new, id) = (self.new.clone(), partner.call);
        let event = call.sibling(&new, id, Rule::Call)?;
        let EventKind::Call(function, given) = &event.kind else { return Err(Rule::Call) };
        let target = self.target(id)?;
        let activation = self.certificate.states[target]
            .invariant
            .activations
            .get(partner.activation)
            .ok_or(Rule::Form)?;
        require(
            partner
                .flags
                .iter()
                .all(|&flag| self.sides.new.parameter_type(*function, flag) == Some(Type::Int)),
            Rule::Form,
        )?;
        require(event.node == call.node && activation.function == callee, Rule::Call)?;

        let is_on = partner.is_on(&mut self.sides.logic, given);
        let offered = self.sides.logic.and(event.guard, is_on);
        let region = self.cover(call, offered);
        // Neither this activation nor a later one has been taken by an earlier old call.
        let (taken, logic) = (self.activated.entry(id).or_default(), &mut self.sides.logic);
        taken.resize(taken.len().max(partner.activation + 1), Formula::FALSE);
        require(
            taken[partner.activation..].iter().all(|&other| !logic.compatible(region, other)),
            Rule::Call,
        )?;
        taken[partner.activation] = logic.or(taken[partner.activation], region);

        for (index, (&source, &argument)) in activation.arguments.iter().zip(arguments).enumerate() {
            let promised = match source {
                Source::Parameter(index) => given[index],
                Source::Constant(constant) => constant,
                Source::Unknown => continue,
            };
            let ty = self.sides.old.parameter_type(callee, index);
            require(self.equal(ty, [promised, argument], region), Rule::Invariant)?;
        }
        for (&own, &index) in &activation.results {
            call.give(own, self.sides.logic.symbol(Symbol::Result(new.owner, id, index)));
        }

        // What a peeled activation does not keep is done here, before the call and after it.
        let body = self.sides.old_body(callee, Helpers::Inlined);
        let (all, context) =
            (body.all_events(), Context { region, loans: call.accesses.clone(), ..call.context.clone() });
        let kept = activation.kept.clone().unwrap_or(all.clone());
        let peel = |this: &mut Self, events: Range<EventId>, pairing: &Pairing| match activation.kept {
            Some(_) => this.pair_part(
                &mut Translation::new(body.clone(), call.node, arguments.to_vec()),
                events,
                &context,
                pairing,
            ),
            None => Ok(()),
        };
        deeper(|| peel(self, all.start..kept.start, &partner.peeled[0]))?;
        self.add_accesses(call, region, Position::of(&new, id, Moment::Start))?;
        let (action, position) =
            (Action::Call(self.frames[target] + partner.activation), Position::of(&new, id, Moment::During));
        self.add_block(
            call.context,
            Block::new(context.frame, action, call.node, region, position, call.span),
        )?;
        self.add_accesses(call, region, Position::of(&new, id, Moment::End))?;
        deeper(|| peel(self, kept.end..all.end, &partner.peeled[1]))
    }
}
