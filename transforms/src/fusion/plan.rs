//! Plans one function: which of its calls and loops are joined, and the order of everything.

use std::rc::Rc;

use itertools::Itertools;
use petgraph::algo::condensation;
use petgraph::graph::DiGraph;
use retreet_grammar::{FunctionId, Path};
use rustc_hash::FxHashMap;

use super::grouping::{Group, fewest_groups};
use super::rules::Rules;
use super::{Ambition, List, cases, obstacles, order, swaps};
use crate::context::{Context, reachable};
use crate::dependence::{Graph, Surroundings};
use crate::flat::{Flat, Guard, Inline, Member, Step, TestId, TooLarge};
use crate::{Obstacle, edit};

/// How many lists are planned in all, beside four for each function of the program.
const LISTS: usize = 1_000;
/// How many statements the functions that one list leads to may have, beside four for each of the program's.
const STATEMENTS: usize = 1_000;
/// How often the calls of one function are grouped anew after a group proved useless.
const REGROUPINGS: usize = 32;

pub(super) struct Plan<'a> {
    pub flat: Flat<'a>,
    pub items: Vec<Item>,
    /// Whether its paths name the children as they were on entry, before its swaps.
    pub names_are_fixed: bool,
    findings: Findings,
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
struct Findings {
    /// Pairs of parts that share a walk.
    bonds: Vec<(usize, usize)>,
    /// Pairs of parts that must keep their order.
    precedences: Vec<(usize, usize)>,
    obstacles: Vec<Obstacle>,
    /// Whether the function's own statements, and not just those of its callees, keep calls apart.
    separates_calls: bool,
}

pub(super) struct Planner<'a> {
    pub context: Context<'a>,
    ambition: Ambition,
    /// For each function, when the entry first reaches it. Independent members are listed in this order.
    ranks: FxHashMap<FunctionId, usize>,
    /// For each list, the sublists, by index, that are worth a function each.
    resolved: FxHashMap<List, Rc<[Vec<usize>]>>,
    /// What the outermost list that is being resolved has led to.
    closure: Option<Closure>,
    /// The room that a closure starts with.
    room: usize,
    /// How many more lists may be planned.
    lists_left: usize,
    pub obstacles: Vec<Obstacle>,
    pub is_cut_short: bool,
}

/// The lists that one list leads to.
struct Closure {
    lists: Vec<List>,
    /// How many more statements their functions may have.
    room: usize,
}

impl Plan<'_> {
    /// The functions that it calls, with the members that it calls under a guard of their own.
    pub fn callees(&self) -> Vec<Vec<Member>> {
        let mut callees = Vec::new();
        for item in leaves(&self.items) {
            let joined = item.members.iter().filter_map(|step| {
                Some(Member { function: step.call()?.callee, is_optional: !step.guard.is_empty() })
            });
            match &item.members[..] {
                [only] => edit::walk(&only.statement, &mut |inner| {
                    callees.extend(
                        inner
                            .calls()
                            .iter()
                            .map(|call| vec![Member { function: call.callee, is_optional: false }]),
                    );
                }),
                _ => callees.push(joined.collect()),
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
        let ranks: FxHashMap<FunctionId, usize> =
            reachable(context.program, [context.program.entry]).into_iter().zip(0..).collect();
        let mut room = STATEMENTS;
        context.program.functions.iter().for_each(|function| function.body.walk(&mut |_| room += 4));
        let lists_left = LISTS + 4 * ranks.len();
        Planner {
            context,
            ambition,
            ranks,
            resolved: FxHashMap::default(),
            closure: None,
            room,
            lists_left,
            obstacles: Vec::new(),
            is_cut_short: false,
        }
    }

    /// A better body for a function of the program, if there is one. Its calls on its own node are
    /// inlined only where that saves a walk.
    pub fn in_place(&mut self, function: FunctionId) -> Option<Plan<'a>> {
        let own = [Member { function, is_optional: false }];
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
    fn seen_through(&mut self, members: &[Member]) -> Option<Plan<'a>> {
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
            let members = item
                .members
                .iter()
                .filter_map(Step::call)
                .map(|call| Member { function: call.callee, is_optional: false });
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
                self.ambition == Ambition::Full && swaps::fix_names(&self.context, &mut flat, &mut steps);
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
        if self.ambition == Ambition::Full {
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

    /// The groups of steps to join, each in the order of its list. A group whose list falls apart
    /// when it is planned has its pieces kept apart from then on.
    fn group(
        &mut self,
        flat: &Flat,
        steps: &[Step],
        graph: &Graph,
        parts: usize,
        findings: &mut Findings,
    ) -> Vec<Group> {
        let mut rules = Rules::new(&flat.tests, steps, parts, self.ambition);
        let callee = |step: usize| steps[step].call().map(|call| call.callee);
        for round in 0..REGROUPINGS {
            let (mut groups, is_exhaustive) = fewest_groups(graph, &rules);
            self.is_cut_short |= !is_exhaustive;
            findings.separates_calls |= round == 0 && groups.len() > 1;
            let mut all_hold = true;
            for group in groups.iter_mut().filter(|group| group.len() > 1 && callee(group[0]).is_some()) {
                order::canonical(group, graph, |step| {
                    callee(step).and_then(|callee| self.ranks.get(&callee)).copied()
                });
                let pieces = self.resolve(group.iter().filter_map(|&step| callee(step)).collect());
                if pieces.len() > 1 {
                    rules.part(pieces.iter().map(|piece| piece.iter().map(|&member| group[member])));
                    all_hold = false;
                }
            }
            if all_hold {
                findings.obstacles.extend(obstacles::between(&self.context, flat, graph, &groups, &rules));
                return groups;
            }
        }
        self.is_cut_short = true;
        Vec::new()
    }

    /// The sublists that a list falls into: members that share no walk need no common function.
    /// A list that would lead to a flood of functions is cut in two.
    fn resolve(&mut self, list: List) -> Rc<[Vec<usize>]> {
        if let Some(known) = self.resolved.get(&list) {
            return known.clone();
        }
        let all = (0..list.len()).collect_vec();
        if self.lists_left == 0 || self.closure.as_ref().is_some_and(|closure| closure.room == 0) {
            self.is_cut_short = true;
            return all.into_iter().map(|member| vec![member]).collect();
        }
        self.lists_left -= 1;
        let is_outermost = self.closure.is_none();
        self.closure.get_or_insert(Closure { lists: Vec::new(), room: self.room }).lists.push(list.clone());
        // While it is planned, the list is taken to hold together: that is how recursion closes.
        self.resolved.insert(list.clone(), [all.clone()].into());
        let mut pieces = self.pieces(&list);
        if let Some(closure) = self.closure.take_if(|_| is_outermost).filter(|closure| closure.room == 0) {
            closure.lists.iter().for_each(|list| _ = self.resolved.remove(list));
            (pieces, self.is_cut_short) = (None, true);
        }
        let halves = || all.chunks(list.len().div_ceil(2)).map(<[usize]>::to_vec).collect();
        let pieces: Rc<[Vec<usize>]> = pieces.unwrap_or_else(halves).into();
        self.resolved.insert(list, pieces.clone());
        pieces
    }

    fn pieces(&mut self, list: &[FunctionId]) -> Option<Vec<Vec<usize>>> {
        let plan = self.seen_through(
            &list.iter().map(|&function| Member { function, is_optional: false }).collect_vec(),
        )?;
        let pieces = components(list.len(), &plan.findings);
        match &mut self.closure {
            Some(closure) if pieces.len() == 1 => {
                closure.room = closure.room.saturating_sub(leaves(&plan.items).len())
            }
            _ => self.obstacles.extend(plan.findings.obstacles),
        }
        Some(pieces)
    }
}

/// The parts that are bound together, or must run between such parts.
fn components(parts: usize, findings: &Findings) -> Vec<Vec<usize>> {
    let mut graph: DiGraph<usize, (), usize> = DiGraph::default();
    (0..parts).for_each(|part| _ = graph.add_node(part));
    graph.extend_with_edges(findings.bonds.iter().flat_map(|&(a, b)| [(a, b), (b, a)]));
    graph.extend_with_edges(&findings.precedences);
    let components = condensation(graph, false).into_nodes_edges().0.into_iter();
    components.map(|component| component.weight.into_iter().sorted().collect_vec()).sorted().collect()
}
