//! Plans one function: which of its calls and loops are joined, and the order of everything.

use itertools::Itertools;
use retreet_grammar::{FunctionId, Path};

use super::lists::Lists;
use super::{Ambition, cases, order, signature, swaps, widen};
use crate::Obstacle;
use crate::context::Context;
use crate::dependence::Surroundings;
use crate::flat::{Flat, Guard, Inline, Member, Step, TestId, TooLarge};

pub(super) struct Plan<'a> {
    pub flat: Flat<'a>,
    pub items: Vec<Item>,
    /// Whether its paths name the children as they were on entry, before its swaps.
    pub names_are_fixed: bool,
    pub findings: Findings,
}

/// One statement of a plan: a step, or several calls or loops that are joined.
pub(super) struct Item {
    pub guard: Guard,
    /// Their guards hold only what goes beyond the item's.
    pub members: Vec<Step>,
    /// For a loop in which something is joined, the plan of an iteration.
    pub iteration: Option<Vec<Item>>,
    pub spoils: Vec<TestId>,
}

/// What scheduling found out, beside the items.
#[derive(Default)]
pub(super) struct Findings {
    /// Pairs of parts that share a walk.
    pub bonds: Vec<(usize, usize)>,
    /// Pairs of parts that must keep their order.
    pub precedences: Vec<(usize, usize)>,
    /// The parts in each group, on the target that has the most groups with no part in common.
    pub strands: Vec<Vec<usize>>,
    pub obstacles: Vec<Obstacle>,
    /// Whether the function's own statements, and not just those of its callees, keep calls apart.
    pub separates_calls: bool,
}

pub(super) struct Planner<'a> {
    pub context: Context<'a>,
    pub ambition: Ambition,
    pub lists: Lists,
    pub obstacles: Vec<Obstacle>,
    pub is_cut_short: bool,
}

impl Plan<'_> {
    /// The functions that it calls, each with the signature that holds at that call.
    pub fn callees(&self, context: &mut Context) -> Vec<Vec<Member>> {
        let mut callees = Vec::new();
        for item in leaves(&self.items) {
            match &item.members[..] {
                [only] => only.statement.walk(&mut |inner| {
                    callees.extend(inner.calls().iter().map(|call| vec![Member::always(call.callee)]));
                }),
                joined => callees.push(signature::at(context, joined)),
            }
        }
        callees
    }

    fn may_gain_by_inlining(&self) -> bool {
        self.findings.separates_calls && self.items.iter().any(Item::stays_on_node)
    }

    fn walks_below(&self, context: &Context) -> usize {
        leaves(&self.items).into_iter().filter(|item| item.traverses(context)).count()
    }
}

impl Item {
    fn stays_on_node(&self) -> bool {
        self.members[0].call().is_some_and(|call| call.node == Path::default())
    }

    fn traverses(&self, context: &Context) -> bool {
        self.members.iter().any(|step| context.has_traversal(&step.statement))
    }
}

/// The items, with the items of an iteration in the place of their loop.
pub(super) fn leaves(items: &[Item]) -> Vec<&Item> {
    items.iter().flat_map(|item| item.iteration.as_deref().map_or_else(|| vec![item], leaves)).collect()
}

fn joins_anything(items: &[Item]) -> bool {
    items.iter().any(|item| item.members.len() > 1 || item.iteration.is_some())
}

impl<'a> Planner<'a> {
    pub fn new(context: Context<'a>, ambition: Ambition) -> Self {
        Planner {
            lists: Lists::new(context.program),
            context,
            ambition,
            obstacles: Vec::new(),
            is_cut_short: false,
        }
    }

    /// A better body for a function of the program, if there is one. Its calls on its own node are
    /// inlined only where that saves a walk.
    pub fn in_place(&mut self, function: FunctionId) -> Option<Plan<'a>> {
        let own = [Member::always(function)];
        let mut best = self.plan(&own, Inline::Wrappers)?;
        if best.may_gain_by_inlining() {
            let walks = self.walks(&best);
            best = self.seen_through(&own).filter(|inlined| self.walks(inlined) < walks).unwrap_or(best);
        }
        self.obstacles.append(&mut best.findings.obstacles);
        joins_anything(&best.items).then_some(best)
    }

    /// The plan of the function for a list.
    pub fn fused(&mut self, members: &[Member]) -> Option<Plan<'a>> {
        let mut plan = self.seen_through(members)?;
        self.obstacles.append(&mut plan.findings.obstacles);
        Some(plan)
    }

    /// Helpers that do not traverse stay calls, unless inlining them too saves a walk.
    pub fn seen_through(&mut self, members: &[Member]) -> Option<Plan<'a>> {
        let plan = self.plan(members, Inline::Traversals)?;
        if !plan.may_gain_by_inlining() {
            return Some(plan);
        }
        let walks = self.walks(&plan);
        Some(
            self.plan(members, Inline::Everything)
                .filter(|inlined| self.walks(inlined) < walks)
                .unwrap_or(plan),
        )
    }

    /// How many traversals a plan starts on children, itself or through calls on its own node.
    fn walks(&mut self, plan: &Plan) -> usize {
        let mut walks = plan.walks_below(&self.context);
        for item in plan.items.iter().filter(|item| item.stays_on_node()) {
            let members = item.members.iter().filter_map(Step::call).map(|call| Member::always(call.callee));
            if item.traverses(&self.context)
                && let Some(inner) = self.seen_through(&members.collect_vec())
            {
                walks = walks - 1 + inner.walks_below(&self.context);
            }
        }
        walks
    }

    fn plan(&mut self, members: &[Member], inline: Inline) -> Option<Plan<'a>> {
        let planned = Flat::of(&mut self.context, members, inline).and_then(|(mut flat, mut steps)| {
            let names_are_fixed =
                self.ambition != Ambition::Plain && swaps::fix_names(&self.context, &mut flat, &mut steps);
            let surroundings = Surroundings { names_are_fixed, ..Surroundings::default() };
            let mut findings = Findings::default();
            let items = self.schedule(&mut flat, steps, &surroundings, members.len(), &mut findings)?;
            Ok(Plan { flat, items, names_are_fixed, findings })
        });
        self.is_cut_short |= planned.is_err();
        planned.ok()
    }

    fn schedule(
        &mut self,
        flat: &mut Flat<'a>,
        mut steps: Vec<Step>,
        surroundings: &Surroundings,
        parts: usize,
        findings: &mut Findings,
    ) -> Result<Vec<Item>, TooLarge> {
        if self.ambition != Ambition::Plain {
            flat.tests.share_parts(&mut steps);
            widen::calls(&mut self.context, flat, &mut steps, surroundings);
            cases::split_calls(&mut steps, &flat.tests);
        }
        let graph = flat.graph(&mut self.context, &steps, surroundings);
        let groups = self.group(flat, &steps, &graph, parts, findings);
        if surroundings.elements.is_empty() {
            let edges = (0..steps.len())
                .flat_map(|later| graph.before(later).map(move |(earlier, _)| (earlier, later)));
            findings
                .precedences
                .extend(edges.map(|(earlier, later)| (steps[earlier].part, steps[later].part)).unique());
        }
        let mut items = Vec::new();
        for group in order::sort(&steps, &graph, groups, &flat.tests) {
            let guard = flat.tests.common(group.iter().map(|&step| &steps[step].guard));
            let member = |&step: &usize| Step {
                guard: flat.tests.beyond(&steps[step].guard, &guard),
                ..steps[step].clone()
            };
            let members = group.iter().map(member).collect_vec();
            let mut iteration = None;
            if let Some(each) = members[0].as_loop() {
                let mut inside = surroundings.clone();
                inside.enter(each);
                let body = flat.iteration(&mut self.context, &members)?;
                iteration = Some(self.schedule(flat, body, &inside, parts, findings)?)
                    .filter(|inner| members.len() > 1 || joins_anything(inner));
            }
            // Loops that both call a traversal share a walk only if those calls are joined.
            let has_calls = |step: &Step| {
                step.as_loop().is_some_and(|each| {
                    each.body.statements.iter().any(|inner| self.context.has_traversal(inner))
                })
            };
            let bonds = members.iter().tuple_windows().filter(|(a, b)| !has_calls(a) || !has_calls(b));
            findings.bonds.extend(bonds.map(|(a, b)| (a.part, b.part)));
            let spoils = group.iter().flat_map(|&step| Step::spoiled_by(&steps, &graph, step)).collect();
            items.push(Item { guard, members, iteration, spoils });
        }
        Ok(items)
    }
}
