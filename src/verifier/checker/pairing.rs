//! Goes through the old events in their order, and holds the rules `Effect` and `Load`.
//!
//! Each rule covers the event's guard with partners, binds the event's values for the events after
//! it, and adds the event's blocks to the query.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::{MemberId, Span};

use super::translation::{Context, Translation};
use super::{Checked, Checker, Rule, require};
use crate::verifier::certificate::{CallPartners, LoadPartners, Pairing};
use crate::verifier::event::{Body, Content, Effect, Event, EventKind, LoweredAccess, Operand};
use crate::verifier::logic::{EventId, Formula, NodeId, Symbol, TermId};
use crate::verifier::memory::{Location, Memory};
use crate::verifier::query::{Action, Block, Moment, Origin, Position};
use crate::verifier::stored_values::replaced;

/// An old event, in the new function's terms.
pub(super) struct Old<'a> {
    pub id: EventId,
    pub context: &'a Context,
    pub node: NodeId,
    pub accesses: Vec<LoweredAccess>,
    /// The part of its guard that has no partner yet.
    pub rest: Formula,
    pub span: Span,
    /// For each of its values, what stands for it on each region so far.
    values: BTreeMap<u32, Vec<(Formula, TermId)>>,
    /// The regions so far.
    regions: Vec<Formula>,
    /// For a load or a store, the [`Block::constants`] of its access.
    constants: Option<Rc<[TermId]>>,
}

impl Checker<'_, '_> {
    /// Pairs some consecutive events of an old function that start and end outside its loops.
    pub(super) fn pair_part(
        &mut self,
        old: &mut Translation,
        events: Range<EventId>,
        context: &Context,
        pairing: &Pairing,
    ) -> Checked {
        // A lowering that the budget cut short may name events that it never recorded.
        require(!self.sides.logic.exhausted(), Rule::Budget)?;
        let (body, Range { start, end }) = (old.body.clone(), events);
        let is_whole = body.loop_at(start).is_none() && body.loop_at(end).is_none();
        require(start <= end && end <= body.events.next_idx() && is_whole, Rule::Form)?;
        for &id in pairing.loads.range(..start).map(|(id, _)| id) {
            let memory = Memory { body: &body, subject: &self.sides.old };
            require(memory.can_repeat(&self.sides.logic, id, start), Rule::Load)?;
            self.pair(old, id..id + 1, context, pairing)?;
        }
        self.pair(old, start..end, context, pairing)
    }

    pub(super) fn pair(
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
            event.constants = replaced(logic, memory, id, region);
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
            require(
                point <= new.events.next_idx() && new.loop_at(point) == iterating.innermost_loop(),
                Rule::Load,
            )?;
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
            value = self.sides.logic.choice_of_loads(load.node, guard, earlier, value);
        }
        old.values.insert((load.id, 0), value);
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
            constants: body.tested.get(&id).cloned(),
        }
    }

    /// Gives a partner all that it offers of the rest of an old event's guard. That is their region.
    pub(super) fn cover(&mut self, event: &mut Old, offered: Formula) -> Formula {
        let region = self.sides.logic.and(event.rest, offered);
        event.rest = self.sides.logic.without(event.rest, region);
        event.regions.push(region);
        region
    }

    /// Binds each value of an old event to the choice among what its partners gave for it. Where
    /// one gave nothing, or there was none, it is unknown.
    pub(super) fn bind(&mut self, old: &mut Translation, symbols: EventId, event: Old) {
        let logic = &mut self.sides.logic;
        for (index, mut cases) in event.values {
            if cases.len() < event.regions.len() || logic.satisfiable(event.rest) {
                cases.push((Formula::TRUE, logic.unknown()));
            }
            old.values.insert((symbols, index), logic.merge(&cases));
        }
    }

    pub(super) fn add_accesses(&mut self, event: &Old, region: Formula, position: Position) -> Checked {
        event.accesses.iter().try_for_each(|access| {
            let mut block = Block::new(
                event.context.frame,
                Action::of(access),
                access.node,
                region,
                position.clone(),
                access.span,
            );
            block.constants = event.constants.clone().filter(|_| event.accesses.len() == 1);
            self.add_block(event.context, block)
        })
    }

    /// Adds a block to the query, as the next in the old order.
    pub(super) fn add_block(&mut self, context: &Context, block: Block) -> Checked {
        require(self.sides.logic.is_in_reach(block.node), Rule::Load)?;
        let memory = Memory { body: &self.new, subject: &self.sides.new };
        self.clock += 1;
        let origin = Some(Origin {
            time: self.clock,
            loops: context.old_loops.clone(),
            iterating: context.iterating.clone(),
        });
        for (guard, node) in memory.names(&mut self.sides.logic, block.node, block.guard) {
            self.query
                .add(&mut self.sides.logic, Block { guard, node, origin: origin.clone(), ..block.clone() });
        }
        Ok(())
    }
}

impl Old<'_> {
    /// A new event that lies directly in the loop that stands for this event's loop.
    pub(super) fn sibling<'b>(&self, new: &'b Body, id: EventId, rule: Rule) -> Checked<&'b Event> {
        let event = new.events.get(id).ok_or(Rule::Form)?;
        require(event.nest.innermost_loop() == self.context.iterating.innermost_loop(), rule).map(|()| event)
    }

    /// Says what stands for one of its values on the latest region.
    pub(super) fn give(&mut self, index: u32, value: TermId) {
        self.values.entry(index).or_default().extend(self.regions.last().map(|&region| (region, value)));
    }
}
