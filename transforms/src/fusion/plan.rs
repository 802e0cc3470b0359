//! Plans one function: which of its calls and loops are joined, and the order of everything.

use itertools::Itertools;
use retreet_grammar::{Block, FunctionId, edit};

use super::items::{Findings, Item, joins_anything, leaves, shares_a_walk, sharing};
use super::sequences::Sequences;
use super::{Ambition, alignment, cases, obstacles, order, signature, swaps};
use crate::Obstacle;
use crate::context::Context;
use crate::dependence::Surroundings;
use crate::indexes::{InstructionId, PartId};
use crate::predicated::{Inline, Instruction, Instructions, Participant, Predicated, TooLarge};

/// The instructions that one plan may schedule, beyond 16 for each statement of the program.
const INSTRUCTIONS: usize = 4000;

pub(super) struct Plan<'a> {
    pub code: Predicated<'a>,
    pub items: Vec<Item>,
    /// Whether its paths name the children as they were on entry, before its swaps.
    pub names_are_fixed: bool,
    pub findings: Findings,
}

/// Where the instructions that are being scheduled stand.
pub(super) struct Scope {
    pub surroundings: Surroundings,
    /// How many functions the sequence has.
    pub parts: usize,
}

pub(super) struct Planner<'a> {
    pub context: Context<'a>,
    pub ambition: Ambition,
    pub sequences: Sequences,
    pub obstacles: Vec<Obstacle>,
    pub is_cut_short: bool,
    /// How many instructions one plan may schedule, and how many the current one still may. Each nested
    /// branch and inlined call is tried in several ways, so their number can grow exponentially.
    allowance: usize,
    left: usize,
}

impl Plan<'_> {
    /// The functions that it calls, each with the signature that holds at that call.
    pub fn callees(&self, context: &mut Context) -> Vec<Vec<Participant>> {
        let mut callees = Vec::new();
        for item in leaves(&self.items) {
            match &item.members[..] {
                [only] => only.statement.walk(&mut |inner| {
                    callees.extend(inner.call().map(|call| vec![Participant::always(call.callee)]));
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

impl<'a> Planner<'a> {
    pub fn new(context: Context<'a>, ambition: Ambition) -> Self {
        let mut allowance = INSTRUCTIONS;
        context.program.functions.iter().for_each(|own| own.body.walk(&mut |_| allowance += 16));
        Planner {
            allowance,
            left: allowance,
            sequences: Sequences::new(
                context.program,
                ambition != Ambition::Plain && !context.treatments.pads,
            ),
            context,
            ambition,
            obstacles: Vec::new(),
            is_cut_short: false,
        }
    }

    /// A better body for a function of the program, if there is one. Its calls on its own node are
    /// inlined only where that saves a walk.
    pub fn in_place(&mut self, function: FunctionId) -> Option<Plan<'a>> {
        // Each function of opaque code that starts several walks is an entry in its turn.
        if self.context.is_opaque && function != self.context.program.entry {
            return None;
        }
        let own = [Participant::always(function)];
        let mut best = self.plan(&own, Inline::Wrappers)?;
        if !self.context.is_opaque && best.may_gain_by_inlining() {
            let walks = self.walks(&best);
            best = self.seen_through(&own).filter(|inlined| self.walks(inlined) < walks).unwrap_or(best);
        }
        self.obstacles.append(&mut best.findings.obstacles);
        shares_a_walk(&self.context, &best.items).then_some(best)
    }

    /// The plan of the function for a sequence.
    pub fn fused(&mut self, members: &[Participant]) -> Option<Plan<'a>> {
        let mut plan = self.behind_guard_clause(members).or_else(|| self.seen_through(members))?;
        self.obstacles.append(&mut plan.findings.obstacles);
        Some(plan)
    }

    /// Where a function of opaque code starts by testing whether to do nothing, a plan that makes
    /// this test first and then calls the others whole: `if hidden { return count(n) }`.
    fn behind_guard_clause(&mut self, members: &[Participant]) -> Option<Plan<'a>> {
        let context = &self.context;
        let has_guard_clause = |member: &Participant| {
            let body = &context.program.functions[member.function].body.statements;
            let Some(first) = body.first().filter(|first| first.step().is_some()) else { return false };
            let is_exit = |arm: &Block| {
                (body.len() == 1 || edit::always_returns(arm))
                    && !arm.statements.iter().any(|own| context.has_traversal(own))
            };
            !context.may_have_flag(member.function) && first.blocks().any(is_exit)
        };
        let part = members
            .iter()
            .position(has_guard_clause)
            .filter(|_| members.iter().all(|member| member.flag.is_none()))?;
        let (mut code, instructions) =
            Predicated::of(&mut self.context, members, Inline::Only(PartId::new(part))).ok()?;
        let (scope, mut findings) =
            (Scope { surroundings: Surroundings::default(), parts: members.len() }, Findings::default());
        self.left = self.allowance;
        let items = self.schedule_as_they_are(&mut code, instructions, &scope, &mut findings).ok()?;
        let is_one_branch = matches!(&items[..], [only] if only.bodies.len() > 1);
        is_one_branch.then_some(Plan { code, items, names_are_fixed: false, findings })
    }

    /// Helpers that do not traverse stay calls, unless inlining them too saves a walk.
    pub fn seen_through(&mut self, members: &[Participant]) -> Option<Plan<'a>> {
        let plan = self.plan(members, Inline::Traversals)?;
        if self.context.is_opaque || !plan.may_gain_by_inlining() {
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
            let members = item
                .members
                .iter()
                .filter_map(Instruction::call)
                .map(|call| Participant::always(call.callee));
            if item.traverses(&self.context)
                && let Some(inner) = self.seen_through(&members.collect_vec())
            {
                walks = walks - 1 + inner.walks_below(&self.context);
            }
        }
        walks
    }

    fn plan(&mut self, members: &[Participant], inline: Inline) -> Option<Plan<'a>> {
        // The calls of opaque code are inlined one by one, as they are scheduled.
        let inline = if self.context.is_opaque { Inline::Nothing } else { inline };
        let outer = std::mem::replace(&mut self.left, self.allowance);
        let planned =
            Predicated::of(&mut self.context, members, inline).and_then(|(mut code, mut instructions)| {
                let names_are_fixed = self.ambition != Ambition::Plain
                    && swaps::fix_names(&self.context, &mut code, &mut instructions);
                let scope = Scope {
                    surroundings: Surroundings { names_are_fixed, ..Surroundings::default() },
                    parts: members.len(),
                };
                let mut findings = Findings::default();
                let items = self.schedule(&mut code, instructions, &scope, &mut findings)?;
                Ok(Plan { code, items, names_are_fixed, findings })
            });
        // Where one plan is too large, others are likely to be.
        if std::mem::replace(&mut self.left, outer) == 0 {
            self.allowance = (self.allowance / 2).max(INSTRUCTIONS / 16);
        }
        self.is_cut_short |= planned.is_err();
        planned.ok()
    }

    /// Schedules instructions without inlining any of them.
    pub fn schedule_as_they_are(
        &mut self,
        code: &mut Predicated<'a>,
        mut instructions: Instructions,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<Vec<Item>, TooLarge> {
        self.left = self.left.saturating_sub(instructions.len() + 1);
        if self.left == 0 {
            return Err(TooLarge);
        }
        let mut merged = self.merge_branches(code, &mut instructions, scope, findings)?;
        if self.ambition != Ambition::Plain && !self.context.is_opaque {
            code.tests.share_parts(&mut instructions);
            alignment::calls(&mut self.context, code, &mut instructions, &scope.surroundings);
            cases::split_calls(&mut instructions, &code.tests);
        }
        let graph = code.graph(&mut self.context, &instructions, &scope.surroundings);
        let groups = self.group(code, &instructions, &graph, scope.parts, findings);
        findings.obstacles.extend(obstacles::of_order(&self.context, code, &instructions));
        if scope.surroundings.elements.is_empty() {
            let edges = instructions
                .indices()
                .flat_map(|later| graph.before(later).map(move |(earlier, _)| (earlier, later)));
            findings.precedences.extend(
                edges.map(|(earlier, later)| (instructions[earlier].part, instructions[later].part)).unique(),
            );
        }
        let mut items = Vec::new();
        for group in order::sort(&instructions, &graph, groups, &code.tests) {
            if instructions[group[0]].test.is_some() {
                continue;
            }
            let guard = code.tests.common(group.iter().map(|&own| &instructions[own].guard));
            let member = |&own: &InstructionId| Instruction {
                guard: code.tests.beyond(&instructions[own].guard, &guard),
                ..instructions[own].clone()
            };
            let mut members = group.iter().map(member).collect_vec();
            let mut bodies = Vec::from_iter(self.iteration(code, &members, scope, findings)?);
            if let Some(branch) = members[0].trace.and_then(|trace| merged.remove(&trace)) {
                (members[0].statement, bodies) = (branch.shell, branch.arms);
            }
            findings
                .sharing
                .extend(sharing(&self.context, &members).into_iter().map(|(a, b)| (a.part, b.part)));
            let clobbers =
                group.iter().flat_map(|&own| Instruction::clobbered_by(&instructions, &graph, own)).collect();
            items.push(Item { guard, members, bodies, clobbers });
        }
        Ok(items)
    }

    /// The plan of an iteration, if the instructions are loops and anything is joined.
    fn iteration(
        &mut self,
        code: &mut Predicated<'a>,
        loops: &[Instruction],
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<Option<Vec<Item>>, TooLarge> {
        let Some(each) = loops[0].as_loop() else { return Ok(None) };
        let mut inside = Scope { surroundings: scope.surroundings.clone(), parts: scope.parts };
        inside.surroundings.enter(each);
        let body = code.iteration(&mut self.context, loops)?;
        let items = crate::deeper(|| self.schedule(code, body, &inside, findings))?;
        Ok((loops.len() > 1 || joins_anything(&items)).then_some(items))
    }
}
