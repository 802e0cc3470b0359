//! The rules for one old event: `Effect`, `Load`, `Call`, `Loop` and `Carried`.
//!
//! Each takes `rest`, the part of the event's guard that no partner has covered yet. It binds the
//! event's values for the events after it, and adds the event's blocks to the query.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use retreet_grammar::{FunctionId, MemberId, Span, Type};

use super::translation::{Context, Translation};
use super::{Checked, Checker, Rule, require};
use crate::verifier::certificate::{
    CallPartner, CallPartners, LoadPartners, LoopPartner, Pairing, Source, View,
};
use crate::verifier::event::{
    Body, Content, Effect, Event, EventKind, Helpers, LoopHead, LoweredAccess, Operand,
};
use crate::verifier::logic::{EventId, Formula, Node, NodeId, Symbol, TermId, deeper};
use crate::verifier::memory::{Location, Memory};
use crate::verifier::query::{Action, Block, Moment, Origin, Position};

/// An old event, in the new function's terms.
struct Old<'a> {
    id: EventId,
    context: &'a Context,
    node: NodeId,
    accesses: Vec<LoweredAccess>,
    /// The part of its guard that has no partner yet.
    rest: Formula,
    span: Span,
    /// For each of its values, what stands for it on each region so far.
    values: BTreeMap<u32, Vec<(Formula, TermId)>>,
    /// The regions so far.
    regions: Vec<Formula>,
}

impl Checker<'_, '_> {
    /// Pairs all events of an old function.
    pub(super) fn pair_all(
        &mut self,
        old: &mut Translation,
        context: &Context,
        pairing: &Pairing,
    ) -> Checked {
        // A lowering that the budget cut short may name events that it never recorded.
        require(!self.sides.logic.exhausted(), Rule::Budget)?;
        self.pair(old, EventId::new(0)..old.body.events.next_idx(), context, pairing)
    }

    fn pair(
        &mut self,
        old: &mut Translation,
        events: Range<EventId>,
        context: &Context,
        pairing: &Pairing,
    ) -> Checked {
        let (body, mut id) = (old.body.clone(), events.start);
        while id < events.end {
            match &body.events[id].kind {
                EventKind::Load(member, _) => {
                    if let Some(partners) = pairing.loads.get(&id) {
                        let load = self.translate(old, id, context);
                        self.load(old, load, *member, partners)?;
                    }
                }
                EventKind::Effect(effect, operands) => {
                    let event = self.translate(old, id, context);
                    let partners = pairing.effects.get(&id).map_or(&[][..], Vec::as_slice);
                    self.effect(old, event, effect, operands, partners)?;
                }
                EventKind::Call(callee, arguments) => {
                    let (call, none) = (self.translate(old, id, context), CallPartners::default());
                    self.call(old, call, *callee, arguments, pairing.calls.get(&id).unwrap_or(&none))?;
                }
                EventKind::LoopStart(head) => {
                    let each = self.translate(old, id, context);
                    self.iterate(old, each, head, pairing.loops.get(&id).map_or(&[], Vec::as_slice))?;
                    id = head.end;
                }
                EventKind::LoopEnd { .. } => return Err(Rule::Form),
            }
            id += 1;
        }
        Ok(())
    }

    /// Rule `Effect`.
    fn effect(
        &mut self,
        old: &mut Translation,
        mut event: Old,
        effect: &Effect,
        operands: &[Operand],
        partners: &[EventId],
    ) -> Checked {
        let (new, logic) = (self.new.clone(), &mut self.sides.logic);
        let operands =
            operands.iter().map(|own| Operand { value: old.term(logic, own.value), ..*own }).collect_vec();
        let (is_on_node, results) = match *effect {
            Effect::Store(_) | Effect::Permute(_) => (true, 0),
            Effect::Step { results, .. } => (false, results),
        };
        for &id in partners {
            let partner = event.sibling(&new, id, Rule::Effect)?;
            let EventKind::Effect(done, given) = &partner.kind else { return Err(Rule::Effect) };
            require(done == effect && (!is_on_node || partner.node == event.node), Rule::Effect)?;
            let region = self.cover(&mut event, self.unclaimed[id]);
            let (logic, memory) = (&mut self.sides.logic, Memory { body: &new, subject: &self.sides.new });
            self.unclaimed[id] = logic.without(self.unclaimed[id], region);
            let agree =
                operands.iter().zip(given).all(|(&a, &b)| memory.equal_operands(logic, [a, b], region));
            require(agree, Rule::Effect)?;
            (0..results)
                .for_each(|index| event.give(index, logic.symbol(Symbol::Result(new.owner, id, index))));
            self.add_accesses(&event, region, Position::of(&new, id, Moment::During))?;
        }
        require(!self.sides.logic.satisfiable(event.rest), Rule::Effect)?;
        self.bind(old, event.id, event);
        Ok(())
    }

    /// Rule `Load`. Any point is as good as another here: the query asks whether a write was crossed.
    fn load(
        &mut self,
        old: &mut Translation,
        mut load: Old,
        member: MemberId,
        partners: &LoadPartners,
    ) -> Checked {
        let (new, iterating, mut contents) = (self.new.clone(), &load.context.iterating, Vec::new());
        for &id in &partners.loads {
            let partner = new.events.get(id).ok_or(Rule::Form)?;
            let EventKind::Load(read, content) = partner.kind else { return Err(Rule::Load) };
            let is_in_scope =
                partner.nest.innermost_loop().is_none_or(|start| iterating.loops().contains(&start));
            require((read, partner.node) == (member, load.node) && is_in_scope, Rule::Load)?;
            let region = self.cover(&mut load, partner.guard);
            self.add_accesses(&load, region, Position::of(&new, id, Moment::During))?;
            contents.push((partner.guard, content));
        }
        if let Some(point) = partners.point {
            let around = match new.events.get(point) {
                Some(Event { kind: EventKind::LoopEnd { start }, .. }) => Some(*start),
                Some(next) => next.nest.innermost_loop(),
                None => None,
            };
            require(point <= new.events.next_idx() && around == iterating.innermost_loop(), Rule::Load)?;
            let (region, location) =
                (self.cover(&mut load, Formula::TRUE), Location { node: load.node, member });
            self.add_accesses(&load, region, Position::new(point, Moment::Before, iterating.clone()))?;
            let memory = Memory { body: &new, subject: &self.sides.new };
            contents.push((Formula::TRUE, memory.content(&mut self.sides.logic, location, point, region)));
        }
        require(!self.sides.logic.satisfiable(load.rest), Rule::Load)?;
        // The value is also used where the node is nil, and there each of these is zero or nil.
        let mut contents = contents.into_iter().rev();
        let mut value = match (contents.next(), contents.len()) {
            (Some((_, Content::Value(last))), _) => last,
            (Some((_, Content::Node(child))), 0) => {
                old.nodes.insert(load.id, child);
                return Ok(());
            }
            (Some((_, Content::Node(_))) | None, _) => return Err(Rule::Load),
        };
        for (guard, content) in contents {
            let Content::Value(earlier) = content else { return Err(Rule::Load) };
            value = self.sides.logic.choice(guard, earlier, value);
        }
        old.values.insert((load.id, 0), value);
        Ok(())
    }

    /// Rule `Call`.
    fn call(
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
            deeper(|| self.pair_all(&mut inner, &context, pairing))?;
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
        self.add_accesses(call, region, Position::of(&new, id, Moment::Start))?;
        let action = Action::Call(self.frames[target] + partner.activation);
        self.add_block(
            call.context,
            action,
            call.node,
            region,
            Position::of(&new, id, Moment::During),
            call.span,
        )?;
        self.add_accesses(call, region, Position::of(&new, id, Moment::End))
    }

    /// Rule `Loop`.
    fn iterate(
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
            require(
                chosen.view == View::Same || matches!(theirs.ty, Type::Int | Type::Opaque(_)),
                Rule::Form,
            )?;
            old.values.insert((each.id, index), chosen.view.of(logic, theirs.current));
            each.give(index, chosen.view.of(logic, theirs.last));
            related.push((own, theirs, chosen.view));
        }
        self.pair(old, each.id + 1..head.end, context, &partner.body)?;
        for (own, theirs, view) in related {
            // The old program never reads a local before it is assigned, so any start will do for one.
            let base =
                own.initial.map(|initial| theirs.initial.map(|other| (initial, other)).ok_or(Rule::Carried));
            for (a, b) in base.transpose()?.into_iter().chain([(own.next, theirs.next)]) {
                let terms = [old.term(&mut self.sides.logic, a), view.of(&mut self.sides.logic, b)];
                require(
                    self.equal((own.ty == theirs.ty).then_some(own.ty), terms, context.region),
                    Rule::Carried,
                )?;
            }
        }
        Ok(())
    }

    fn translate<'c>(&mut self, old: &mut Translation, id: EventId, context: &'c Context) -> Old<'c> {
        let (body, logic) = (old.body.clone(), &mut self.sides.logic);
        let event = &body.events[id];
        let guard = old.formula(logic, event.guard);
        let translate =
            |access: &LoweredAccess| LoweredAccess { node: old.node(logic, access.node), ..*access };
        let mut accesses = event.accesses.iter().map(translate).collect_vec();
        // A load goes by its own path. All else may use what an unfolded call was lent.
        if !matches!(event.kind, EventKind::Load(..)) {
            accesses.extend(&context.loans);
        }
        let (node, rest) = (old.node(logic, event.node), logic.and(context.region, guard));
        Old {
            id,
            context,
            node,
            accesses,
            rest,
            span: event.span,
            values: BTreeMap::new(),
            regions: Vec::new(),
        }
    }

    /// Gives a partner all that it offers of the rest of an old event's guard. That is their region.
    fn cover(&mut self, event: &mut Old, offered: Formula) -> Formula {
        let region = self.sides.logic.and(event.rest, offered);
        event.rest = self.sides.logic.without(event.rest, region);
        event.regions.push(region);
        region
    }

    /// Binds each value of an old event to the choice among what its partners gave for it. Where
    /// one gave nothing, or there was none, it is unknown.
    fn bind(&mut self, old: &mut Translation, symbols: EventId, event: Old) {
        let logic = &mut self.sides.logic;
        for (index, mut cases) in event.values {
            if cases.len() < event.regions.len() || logic.satisfiable(event.rest) {
                cases.push((Formula::TRUE, logic.unknown()));
            }
            old.values.insert((symbols, index), logic.merge(&cases));
        }
    }

    fn add_accesses(&mut self, event: &Old, region: Formula, position: Position) -> Checked {
        event.accesses.iter().try_for_each(|access| {
            self.add_block(
                event.context,
                Action::of(access),
                access.node,
                region,
                position.clone(),
                access.span,
            )
        })
    }

    fn add_block(
        &mut self,
        context: &Context,
        action: Action,
        node: NodeId,
        region: Formula,
        position: Position,
        span: Span,
    ) -> Checked {
        require(self.sides.logic.is_in_reach(node), Rule::Load)?;
        self.clock += 1;
        let origin = Origin {
            time: self.clock,
            loops: context.old_loops.clone(),
            iterating: context.iterating.clone(),
        };
        let mut block = Block::new(context.frame, action, node, region, position, span);
        block.origin = Some(origin);
        self.query.add(&mut self.sides.logic, block);
        Ok(())
    }
}

impl Old<'_> {
    /// A new event that lies directly in the loop that stands for this event's loop.
    fn sibling<'b>(&self, new: &'b Body, id: EventId, rule: Rule) -> Checked<&'b Event> {
        let event = new.events.get(id).ok_or(Rule::Form)?;
        require(event.nest.innermost_loop() == self.context.iterating.innermost_loop(), rule).map(|()| event)
    }

    /// Says what stands for one of its values on the latest region.
    fn give(&mut self, index: u32, value: TermId) {
        self.values.entry(index).or_default().extend(self.regions.last().map(|&region| (region, value)));
    }
}
