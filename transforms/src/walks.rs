//! Counts walks: how many times a program enters one node from above.
//!
//! The count is for the report. It takes the heavier branch of every `if`, and reads the program alone.

use std::collections::BTreeMap;

use itertools::Itertools;
use retreet_grammar::{FunctionId, MemberId, Permutation, Program, Statement, StatementKind};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::dependence::Surroundings;
use crate::edit;

/// How deep the count looks, and how many kinds of node it follows on each level.
const DEPTH: usize = 16;
const WIDTH: usize = 64;

/// How often a program walks a tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Walks {
    /// The most times that it enters one node. Nothing if that grows with the node's depth.
    pub most: Option<u64>,
    /// For each child or list, by name: the times that it enters a node deep down that one alone.
    pub along: Vec<(String, u64)>,
}

/// Calls on their way down, each with the steps that it has still to take, and how many there are.
/// A loop that calls nothing goes down like a call, of no function.
type Descents = BTreeMap<(Vec<MemberId>, Option<FunctionId>), u64>;

/// What enters each child or list of a node.
type Fan = BTreeMap<MemberId, Descents>;

struct Counter<'a> {
    program: &'a Program,
    fans: FxHashMap<FunctionId, Fan>,
}

/// Counts the walks of a program.
pub fn walks(program: &Program) -> Walks {
    let mut counter = Counter { program, fans: FxHashMap::default() };
    let root: Descents = [((Vec::new(), Some(program.entry)), 1)].into();
    let (mut level, mut seen, mut most) = (vec![root.clone()], FxHashSet::default(), Vec::new());
    for _ in 0..DEPTH {
        let below = level
            .iter()
            .flat_map(|node| counter.below(node).into_values())
            .filter(|node| seen.insert(node.clone()));
        level = below.sorted_by_key(|node| std::cmp::Reverse(total(node))).take(WIDTH).collect();
        most.push(level.first().map_or(0, total).max(most.last().copied().unwrap_or(0)));
    }
    let along = counter.below(&root).into_keys().map(|step| {
        let deep = (0..DEPTH / 4)
            .fold(root.clone(), |node, _| counter.below(&node).remove(&step).unwrap_or_default());
        (program.members[step].name.clone(), total(&deep))
    });
    Walks { along: along.collect(), most: (most[DEPTH / 2] == most[DEPTH - 1]).then_some(most[DEPTH - 1]) }
}

impl Counter<'_> {
    fn below(&mut self, node: &Descents) -> Fan {
        let mut fan = Fan::new();
        for ((steps, function), &times) in node {
            self.descend(&mut fan, steps, *function, times);
        }
        fan
    }

    fn descend(&mut self, fan: &mut Fan, steps: &[MemberId], callee: Option<FunctionId>, times: u64) {
        if let Some((&first, rest)) = steps.split_first() {
            return add(fan, &[(first, [((rest.to_vec(), callee), 1)].into())].into(), times);
        }
        let Some(callee) = callee else { return };
        if !self.fans.contains_key(&callee) {
            let own =
                self.fan_of(&self.program.functions[callee].body.statements, &mut Surroundings::default());
            self.fans.insert(callee, own);
        }
        add(fan, &self.fans[&callee], times);
    }

    fn fan_of(&mut self, statements: &[Statement], surroundings: &mut Surroundings) -> Fan {
        let mut fan = Fan::new();
        for statement in statements.iter().rev() {
            match &statement.kind {
                StatementKind::For(each) => surroundings.enter(each),
                // What enters a slot from here on enters the child that has moved there.
                StatementKind::Permute(Permutation { moves, .. }) => {
                    let moved =
                        moves.iter().filter_map(|(to, from)| Some((*from, fan.remove(to)?))).collect_vec();
                    fan.extend(moved);
                }
                _ => {}
            }
            let mut blocks = statement
                .blocks()
                .map(|block| (self.fan_of(&block.statements, surroundings), edit::always_returns(block)))
                .collect_vec();
            if matches!(statement.kind, StatementKind::If(..)) {
                blocks.resize(2, Default::default());
                let rest = std::mem::take(&mut fan);
                for (mut branch, returns) in blocks {
                    add(&mut branch, &rest, u64::from(!returns));
                    for (step, descents) in branch {
                        let heaviest = fan.entry(step).or_default();
                        if total(&descents) > total(heaviest) {
                            *heaviest = descents;
                        }
                    }
                }
            } else {
                blocks.iter().for_each(|(inner, _)| add(&mut fan, inner, 1));
            }
            for call in statement.calls() {
                self.descend(&mut fan, &surroundings.steps(&call.node), Some(call.callee), 1);
            }
            if let StatementKind::For(each) = &statement.kind
                && calls_nothing(statement)
            {
                self.descend(&mut fan, &surroundings.elements[&each.element], None, 1);
            }
        }
        fan
    }
}

/// Whether a loop holds neither a call nor another loop.
fn calls_nothing(each: &Statement) -> bool {
    let mut is_plain = true;
    for block in each.blocks() {
        block.walk(&mut |inner| {
            is_plain &= inner.calls().is_empty() && !matches!(inner.kind, StatementKind::For(_))
        });
    }
    is_plain
}

fn add(fan: &mut Fan, more: &Fan, times: u64) {
    for (&step, descents) in more.iter().filter(|_| times > 0) {
        for (descent, count) in descents {
            let sum = fan.entry(step).or_default().entry(descent.clone()).or_default();
            *sum = sum.saturating_add(count.saturating_mul(times));
        }
    }
}

fn total(descents: &Descents) -> u64 {
    descents.values().fold(0, |sum, &count| sum.saturating_add(count))
}
