//! Decides which sequences are worth a function, and groups calls into such sequences.
//!
//! Calls that the dependences let join may still share no walk further down. That shows when their
//! sequence is planned: it divides into unrelated subsequences, and the calls are grouped again with
//! those kept apart.

use std::rc::Rc;

use itertools::Itertools;
use petgraph::algo::condensation;
use petgraph::graph::DiGraph;
use retreet_grammar::{FunctionId, Match, Program, StatementKind};
use rustc_hash::FxHashMap;

use super::grouping::{Group, fewest_groups};
use super::items::{Findings, leaves};
use super::padding::Supersets;
use super::plan::Planner;
use super::rules::Rules;
use super::{Sequence, obstacles, order};
use crate::dependence::Graph;
use crate::indexes::{InstructionId, PartId};
use crate::predicated::{Instructions, Participant, Predicated};

/// How many sequences are planned in all, beside four for each function of the program.
const SEQUENCES: usize = 1_000;
/// How many statements the functions that one sequence leads to may have, beside four for each of the program's.
const STATEMENTS: usize = 1_000;
/// How often the calls of one function are grouped anew.
const REGROUPINGS: usize = 32;

pub(super) struct Sequences {
    /// For each function, when the entry first reaches it. Independent members are listed in this order.
    ranks: FxHashMap<FunctionId, usize>,
    resolved: FxHashMap<Sequence, Rc<Resolution>>,
    /// What the outermost sequence that is being resolved has led to.
    closure: Option<Closure>,
    /// The room that a closure starts with.
    room: usize,
    /// How many more sequences may be planned.
    left: usize,
    pub supersets: Supersets,
    /// Whether the program has a `match`, whose cases may each ask for another sequence.
    may_crowd: bool,
    /// Whether the search was given up, to be started again with padding.
    pub is_crowded: bool,
}

/// Two ways to partition a sequence. It *holds together* if `unrelated` has fewer than two subsets.
#[derive(Default)]
struct Resolution {
    /// The subsequences that share no walk with each other.
    unrelated: Vec<Vec<PartId>>,
    /// The subsequences that walk some child apart, though they may walk others together.
    partly_apart: Vec<Vec<PartId>>,
}

/// The sequences that one sequence leads to.
struct Closure {
    sequences: Vec<Sequence>,
    /// How many more statements their functions may have.
    room: usize,
}

/// Groups, each in the order of its sequence, with how that sequence holds together.
type Grouping = Vec<(Group, Rc<Resolution>)>;

impl Sequences {
    pub fn new(program: &Program, may_pad: bool) -> Sequences {
        let ranks: FxHashMap<FunctionId, usize> =
            program.reachable([program.entry]).into_iter().zip(0..).collect();
        let (mut room, mut has_match) = (STATEMENTS, false);
        for function in &program.functions {
            function.body.walk(&mut |statement| {
                room += 4;
                has_match |= matches!(statement.kind, StatementKind::Match(Match { test: None, .. }));
            });
        }
        Sequences {
            left: SEQUENCES + 4 * ranks.len(),
            ranks,
            resolved: FxHashMap::default(),
            closure: None,
            room,
            supersets: Supersets::default(),
            may_crowd: has_match && may_pad,
            is_crowded: false,
        }
    }
}

impl Planner<'_> {
    /// The groups of instructions to join, for a sequence of `parts` functions.
    pub fn group(
        &mut self,
        code: &Predicated,
        instructions: &Instructions,
        graph: &Graph,
        parts: usize,
        findings: &mut Findings,
    ) -> Vec<Group> {
        let mut rules = Rules::new(&self.context, &code.tests, instructions, parts, self.ambition);
        let Some(mut best) = self.settle(graph, &mut rules, &mut findings.separates_calls) else {
            self.is_cut_short = true;
            return Vec::new();
        };
        // A sequence that is joined on some children only counts as one group, and yet walks the others
        // twice. If the subsequences that do so fit into as few groups, that is fewer walks.
        for _ in 0..REGROUPINGS {
            let rivals = best.iter().counts_by(|(group, _)| rules.targets[group[0]]);
            let partial = best
                .iter()
                .filter(|(group, own)| own.partly_apart.len() > 1 && rivals[&rules.targets[group[0]]] > 1)
                .collect_vec();
            if partial.is_empty() {
                break;
            }
            let mut stricter = rules.clone();
            partial.into_iter().for_each(|(group, own)| stricter.divide(group, &own.partly_apart));
            match self.settle(graph, &mut stricter, &mut false) {
                Some(other) if other.len() <= best.len() => (best, rules) = (other, stricter),
                _ => break,
            }
        }
        let groups = best.into_iter().map(|(group, _)| group).collect_vec();
        findings.obstacles.extend(obstacles::between(&self.context, code, graph, &groups, &rules));
        for on_target in
            groups.iter().into_group_map_by(|group| rules.targets[group[0]]).into_values().sorted()
        {
            let parts_by_group = on_target
                .iter()
                .map(|group| {
                    group.iter().map(|&instruction| instructions[instruction].part).unique().collect_vec()
                })
                .collect_vec();
            if parts_by_group.len() > findings.partly_apart.len()
                && parts_by_group.iter().flatten().all_unique()
            {
                findings.partly_apart = parts_by_group;
            }
        }
        groups
    }

    /// Groups the instructions again and again, until no sequence divides.
    fn settle(&mut self, graph: &Graph, rules: &mut Rules, separates_calls: &mut bool) -> Option<Grouping> {
        let instructions = rules.instructions;
        let callee = |instruction: InstructionId| instructions[instruction].call().map(|call| call.callee);
        for round in 0..REGROUPINGS {
            let (groups, is_exhaustive) = fewest_groups(graph, rules);
            self.is_cut_short |= !is_exhaustive;
            *separates_calls |= round == 0 && groups.len() > 1;
            let mut grouping = Grouping::new();
            for mut group in groups {
                order::canonical(&mut group, graph, |instruction| {
                    callee(instruction).and_then(|callee| self.sequences.ranks.get(&callee)).copied()
                });
                let resolution =
                    self.resolve(group.iter().filter_map(|&instruction| callee(instruction)).collect());
                grouping.push((group, resolution));
            }
            let broken = grouping.iter().filter(|(_, own)| own.unrelated.len() > 1).collect_vec();
            if broken.is_empty() {
                return Some(grouping);
            }
            broken.into_iter().for_each(|(group, own)| rules.divide(group, &own.unrelated));
        }
        None
    }

    /// How a sequence holds together. One that would lead to a flood of functions is cut in two.
    fn resolve(&mut self, sequence: Sequence) -> Rc<Resolution> {
        let in_chunks = |length: usize| {
            let unrelated = (0..sequence.len())
                .map(PartId::new)
                .collect_vec()
                .chunks(length)
                .map(<[PartId]>::to_vec)
                .collect();
            Rc::new(Resolution { unrelated, partly_apart: Vec::new() })
        };
        if let Some(known) = self.sequences.resolved.get(&sequence) {
            return known.clone();
        }
        if sequence.len() < 2 || self.is_served_by_superset(&sequence) {
            return Rc::default();
        }
        let sequences = &mut self.sequences;
        if sequences.left == 0 || sequences.closure.as_ref().is_some_and(|closure| closure.room == 0) {
            self.is_cut_short = true;
            return in_chunks(1);
        }
        sequences.left -= 1;
        let is_outermost = sequences.closure.is_none();
        sequences
            .closure
            .get_or_insert(Closure { sequences: Vec::new(), room: sequences.room })
            .sequences
            .push(sequence.clone());
        // While it is planned, the sequence is taken to hold together: that is how recursion closes.
        sequences.resolved.insert(sequence.clone(), Rc::default());
        sequences.supersets.add(&sequence);
        if sequences.may_crowd && sequences.supersets.is_crowded(&sequence) {
            (sequences.is_crowded, sequences.left) = (true, 0);
        }
        let mut resolution = crate::deeper(|| self.examine(&sequence));
        if let Some(closure) =
            self.sequences.closure.take_if(|_| is_outermost).filter(|closure| closure.room == 0)
        {
            for sequence in &closure.sequences {
                self.sequences.resolved.remove(sequence);
                self.sequences.supersets.remove(sequence);
            }
            (resolution, self.is_cut_short) = (None, true);
        }
        let resolution = resolution.map_or_else(|| in_chunks(sequence.len().div_ceil(2)), Rc::new);
        if resolution.unrelated.len() > 1 {
            self.sequences.supersets.remove(&sequence);
        }
        self.sequences.resolved.insert(sequence, resolution.clone());
        resolution
    }

    /// With padding: whether a longer sequence that holds together can stand for this one.
    fn is_served_by_superset(&mut self, sequence: &Sequence) -> bool {
        let Sequences { supersets, ranks, .. } = &self.sequences;
        let may_be_absent = |longer: &[FunctionId]| {
            longer.iter().all(|&own| sequence.contains(&own) || self.context.may_have_flag(own))
        };
        if !self.context.treatments.pads {
            return false;
        }
        if let Some(longer) = supersets.longest_around(sequence) {
            return may_be_absent(longer);
        }
        let union =
            supersets.union(sequence, |function| ranks[&function]).filter(|union| may_be_absent(union));
        union.is_some_and(|union| self.resolve(union).unrelated.len() < 2)
    }

    fn examine(&mut self, sequence: &[FunctionId]) -> Option<Resolution> {
        let plan =
            self.seen_through(&sequence.iter().map(|&function| Participant::always(function)).collect_vec())?;
        let unrelated = components(sequence.len(), &plan.findings);
        match &mut self.sequences.closure {
            Some(closure) if unrelated.len() == 1 => {
                closure.room = closure.room.saturating_sub(leaves(&plan.items).len())
            }
            _ => self.obstacles.extend(plan.findings.obstacles),
        }
        Some(Resolution { unrelated, partly_apart: plan.findings.partly_apart })
    }
}

/// The parts that share walks, or must run between such parts.
fn components(parts: usize, findings: &Findings) -> Vec<Vec<PartId>> {
    let mut graph: DiGraph<usize, ()> = DiGraph::default();
    (0..parts).for_each(|part| _ = graph.add_node(part));
    graph.extend_with_edges(
        findings.sharing.iter().flat_map(|&(a, b)| [(a.raw(), b.raw()), (b.raw(), a.raw())]),
    );
    graph.extend_with_edges(findings.precedences.iter().map(|(a, b)| (a.raw(), b.raw())));
    let components = condensation(graph, false).into_nodes_edges().0.into_iter();
    components
        .map(|component| component.weight.into_iter().sorted().map(PartId::new).collect_vec())
        .sorted()
        .collect()
}
