//! Decides which sequences are worth a function, and groups calls into such sequences.
//!
//! Calls that the dependences let join may still share no walk further down. That shows when their
//! sequence is planned: it falls into pieces, and the calls are grouped again with those kept apart.

use std::rc::Rc;

use itertools::Itertools;
use petgraph::algo::condensation;
use petgraph::graph::DiGraph;
use retreet_grammar::{FunctionId, Program};
use rustc_hash::FxHashMap;

use super::grouping::{Group, fewest_groups};
use super::plan::{Findings, Planner, leaves};
use super::rules::Rules;
use super::{Sequence, obstacles, order};
use crate::dependence::Graph;
use crate::predicated::{Instruction, Participant, Predicated};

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
}

/// How a sequence holds together. Both divide the indices of its members.
#[derive(Default)]
struct Resolution {
    /// The subsequences that share no walk with each other.
    pieces: Vec<Vec<usize>>,
    /// The subsequences that walk some child apart, though they may walk others together.
    strands: Vec<Vec<usize>>,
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
    pub fn new(program: &Program) -> Sequences {
        let ranks: FxHashMap<FunctionId, usize> =
            program.reachable([program.entry]).into_iter().zip(0..).collect();
        let mut room = STATEMENTS;
        program.functions.iter().for_each(|function| function.body.walk(&mut |_| room += 4));
        Sequences {
            left: SEQUENCES + 4 * ranks.len(),
            ranks,
            resolved: FxHashMap::default(),
            closure: None,
            room,
        }
    }
}

impl Planner<'_> {
    /// The groups of instructions to join, for a sequence of `parts` functions.
    pub fn group(
        &mut self,
        code: &Predicated,
        instructions: &[Instruction],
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
        findings.obstacles.extend(obstacles::between(&self.context, code, graph, &groups, &rules));
        for on_target in
            groups.iter().into_group_map_by(|group| rules.targets[group[0]]).into_values().sorted()
        {
            let strands = on_target
                .iter()
                .map(|group| {
                    group.iter().map(|&instruction| instructions[instruction].part).unique().collect_vec()
                })
                .collect_vec();
            if strands.len() > findings.strands.len() && strands.iter().flatten().all_unique() {
                findings.strands = strands;
            }
        }
        groups
    }

    /// Groups the instructions again and again, until no sequence falls into pieces.
    fn settle(&mut self, graph: &Graph, rules: &mut Rules, separates_calls: &mut bool) -> Option<Grouping> {
        let instructions = rules.instructions;
        let callee = |instruction: usize| instructions[instruction].call().map(|call| call.callee);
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
            let broken = grouping.iter().filter(|(_, own)| own.pieces.len() > 1).collect_vec();
            if broken.is_empty() {
                return Some(grouping);
            }
            broken.into_iter().for_each(|(group, own)| rules.part(group, &own.pieces));
        }
        None
    }

    /// How a sequence holds together. One that would lead to a flood of functions is cut in two.
    fn resolve(&mut self, sequence: Sequence) -> Rc<Resolution> {
        let in_pieces = |length: usize| {
            let pieces = (0..sequence.len()).collect_vec().chunks(length).map(<[usize]>::to_vec).collect();
            Rc::new(Resolution { pieces, strands: Vec::new() })
        };
        let sequences = &mut self.sequences;
        if let Some(known) = sequences.resolved.get(&sequence) {
            return known.clone();
        }
        if sequence.len() < 2 {
            return Rc::default();
        }
        if sequences.left == 0 || sequences.closure.as_ref().is_some_and(|closure| closure.room == 0) {
            self.is_cut_short = true;
            return in_pieces(1);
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
        let mut resolution = self.examine(&sequence);
        if let Some(closure) =
            self.sequences.closure.take_if(|_| is_outermost).filter(|closure| closure.room == 0)
        {
            closure.sequences.iter().for_each(|sequence| _ = self.sequences.resolved.remove(sequence));
            (resolution, self.is_cut_short) = (None, true);
        }
        let resolution = resolution.map_or_else(|| in_pieces(sequence.len().div_ceil(2)), Rc::new);
        self.sequences.resolved.insert(sequence, resolution.clone());
        resolution
    }

    fn examine(&mut self, sequence: &[FunctionId]) -> Option<Resolution> {
        let plan =
            self.seen_through(&sequence.iter().map(|&function| Participant::always(function)).collect_vec())?;
        let pieces = components(sequence.len(), &plan.findings);
        match &mut self.sequences.closure {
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
    graph.extend_with_edges(findings.sharing.iter().flat_map(|&(a, b)| [(a, b), (b, a)]));
    graph.extend_with_edges(&findings.precedences);
    let components = condensation(graph, false).into_nodes_edges().0.into_iter();
    components.map(|component| component.weight.into_iter().sorted().collect_vec()).sorted().collect()
}
