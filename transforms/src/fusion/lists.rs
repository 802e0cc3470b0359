//! Decides which lists are worth a function, and groups calls into such lists.
//!
//! Calls that the dependences let join may still share no walk further down. That shows when their
//! list is planned: it falls into pieces, and the calls are grouped again with those kept apart.

use std::rc::Rc;

use itertools::Itertools;
use petgraph::algo::condensation;
use petgraph::graph::DiGraph;
use retreet_grammar::{FunctionId, Program};
use rustc_hash::FxHashMap;

use super::grouping::{Group, fewest_groups};
use super::plan::{Findings, Planner, leaves};
use super::rules::Rules;
use super::{List, obstacles, order};
use crate::dependence::Graph;
use crate::flat::{Flat, Member, Step};

/// How many lists are planned in all, beside four for each function of the program.
const LISTS: usize = 1_000;
/// How many statements the functions that one list leads to may have, beside four for each of the program's.
const STATEMENTS: usize = 1_000;
/// How often the calls of one function are grouped anew.
const REGROUPINGS: usize = 32;

pub(super) struct Lists {
    /// For each function, when the entry first reaches it. Independent members are listed in this order.
    ranks: FxHashMap<FunctionId, usize>,
    resolved: FxHashMap<List, Rc<Resolution>>,
    /// What the outermost list that is being resolved has led to.
    closure: Option<Closure>,
    /// The room that a closure starts with.
    room: usize,
    /// How many more lists may be planned.
    left: usize,
}

/// How a list holds together. Both divide the indices of its members.
#[derive(Default)]
struct Resolution {
    /// The sublists that share no walk with each other.
    pieces: Vec<Vec<usize>>,
    /// The sublists that walk some child apart, though they may walk others together.
    strands: Vec<Vec<usize>>,
}

/// The lists that one list leads to.
struct Closure {
    lists: Vec<List>,
    /// How many more statements their functions may have.
    room: usize,
}

/// Groups, each in the order of its list, with how that list holds together.
type Grouping = Vec<(Group, Rc<Resolution>)>;

impl Lists {
    pub fn new(program: &Program) -> Lists {
        let ranks: FxHashMap<FunctionId, usize> =
            program.reachable([program.entry]).into_iter().zip(0..).collect();
        let mut room = STATEMENTS;
        program.functions.iter().for_each(|function| function.body.walk(&mut |_| room += 4));
        Lists { left: LISTS + 4 * ranks.len(), ranks, resolved: FxHashMap::default(), closure: None, room }
    }
}

impl Planner<'_> {
    /// The groups of steps to join, for a list of `parts` functions.
    pub fn group(
        &mut self,
        flat: &Flat,
        steps: &[Step],
        graph: &Graph,
        parts: usize,
        findings: &mut Findings,
    ) -> Vec<Group> {
        let mut rules = Rules::new(&flat.tests, steps, parts, self.ambition);
        let Some(mut best) = self.settle(graph, &mut rules, &mut findings.separates_calls) else {
            self.is_cut_short = true;
            return Vec::new();
        };
        // A list that is joined on some children only counts as one group, and yet walks the others
        // twice. If its strands fit into as few groups, that is fewer walks.
        for _ in 0..REGROUPINGS {
            let rivals = best.iter().counts_by(|(group, _)| rules.targets[group[0]]);
            let partial = best
                .iter()
                .filter(|(group, own)| own.strands.len() > 1 && rivals[&rules.targets[group[0]]] > 1)
                .collect_vec();
            if partial.is_empty() {
                break;
            }
            let mut stricter = rules.clone();
            partial.into_iter().for_each(|(group, own)| stricter.part(group, &own.strands));
            match self.settle(graph, &mut stricter, &mut false) {
                Some(other) if other.len() <= best.len() => (best, rules) = (other, stricter),
                _ => break,
            }
        }
        let groups = best.into_iter().map(|(group, _)| group).collect_vec();
        findings.obstacles.extend(obstacles::between(&self.context, flat, graph, &groups, &rules));
        for on_target in
            groups.iter().into_group_map_by(|group| rules.targets[group[0]]).into_values().sorted()
        {
            let strands = on_target
                .iter()
                .map(|group| group.iter().map(|&step| steps[step].part).unique().collect_vec())
                .collect_vec();
            if strands.len() > findings.strands.len() && strands.iter().flatten().all_unique() {
                findings.strands = strands;
            }
        }
        groups
    }

    /// Groups the steps again and again, until no list falls into pieces.
    fn settle(&mut self, graph: &Graph, rules: &mut Rules, separates_calls: &mut bool) -> Option<Grouping> {
        let steps = rules.steps;
        let callee = |step: usize| steps[step].call().map(|call| call.callee);
        for round in 0..REGROUPINGS {
            let (groups, is_exhaustive) = fewest_groups(graph, rules);
            self.is_cut_short |= !is_exhaustive;
            *separates_calls |= round == 0 && groups.len() > 1;
            let mut grouping = Grouping::new();
            for mut group in groups {
                order::canonical(&mut group, graph, |step| {
                    callee(step).and_then(|callee| self.lists.ranks.get(&callee)).copied()
                });
                let resolution = self.resolve(group.iter().filter_map(|&step| callee(step)).collect());
                grouping.push((group, resolution));
            }
            let broken = grouping.iter().filter(|(_, own)| own.pieces.len() > 1).collect_vec();
            if broken.is_empty() {
                return Some(grouping);
            }
            broken.into_iter().for_each(|(group, own)| rules.part(group, &own.pieces));
        }
        None
    }

    /// How a list holds together. One that would lead to a flood of functions is cut in two.
    fn resolve(&mut self, list: List) -> Rc<Resolution> {
        let in_pieces = |length: usize| {
            let pieces = (0..list.len()).collect_vec().chunks(length).map(<[usize]>::to_vec).collect();
            Rc::new(Resolution { pieces, strands: Vec::new() })
        };
        let lists = &mut self.lists;
        if let Some(known) = lists.resolved.get(&list) {
            return known.clone();
        }
        if list.len() < 2 {
            return Rc::default();
        }
        if lists.left == 0 || lists.closure.as_ref().is_some_and(|closure| closure.room == 0) {
            self.is_cut_short = true;
            return in_pieces(1);
        }
        lists.left -= 1;
        let is_outermost = lists.closure.is_none();
        lists.closure.get_or_insert(Closure { lists: Vec::new(), room: lists.room }).lists.push(list.clone());
        // While it is planned, the list is taken to hold together: that is how recursion closes.
        lists.resolved.insert(list.clone(), Rc::default());
        let mut resolution = self.examine(&list);
        if let Some(closure) =
            self.lists.closure.take_if(|_| is_outermost).filter(|closure| closure.room == 0)
        {
            closure.lists.iter().for_each(|list| _ = self.lists.resolved.remove(list));
            (resolution, self.is_cut_short) = (None, true);
        }
        let resolution = resolution.map_or_else(|| in_pieces(list.len().div_ceil(2)), Rc::new);
        self.lists.resolved.insert(list, resolution.clone());
        resolution
    }

    fn examine(&mut self, list: &[FunctionId]) -> Option<Resolution> {
        let plan = self.seen_through(&list.iter().map(|&function| Member::always(function)).collect_vec())?;
        let pieces = components(list.len(), &plan.findings);
        match &mut self.lists.closure {
            Some(closure) if pieces.len() == 1 => {
                closure.room = closure.room.saturating_sub(leaves(&plan.items).len())
            }
            _ => self.obstacles.extend(plan.findings.obstacles),
        }
        Some(Resolution { pieces, strands: plan.findings.strands })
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
