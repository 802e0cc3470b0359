//! Counts walks: how many times a program enters one node from above.
//!
//! The count is for the report. It reads the program alone, and takes the heavier branch of every
//! `if`, but the same outcome for a comparison that a function repeats on fields that nothing writes.

use std::collections::BTreeMap;

use itertools::Itertools;
use retreet_grammar::{
    Block, Comparison, Condition, FunctionId, MemberId, Path, Permutation, Place, Program, Statement,
    StatementKind, Type, ValueKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::dependence::Surroundings;
use crate::edit;

/// How deep the count looks, and how many kinds of node it follows on each level.
const DEPTH: usize = 16;
const WIDTH: usize = 64;
/// How many of a function's repeated comparisons are tried both ways.
const CASES: usize = 5;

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

/// The outcomes that some comparisons are taken to have, by their spelling.
type Case<'a> = [(&'a String, bool)];

struct Counter<'a> {
    program: &'a Program,
    written: FxHashSet<MemberId>,
    fans: FxHashMap<FunctionId, Fan>,
}

/// Counts the walks of a program.
pub fn walks(program: &Program) -> Walks {
    let mut written = FxHashSet::default();
    for function in &program.functions {
        function.body.walk(&mut |statement| {
            let field =
                |place: &Place| if let Place::Field(_, field, _) = place { Some(*field) } else { None };
            written.extend(statement.places().iter().filter_map(field));
        });
    }
    let mut counter = Counter { program, written, fans: FxHashMap::default() };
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

impl Walks {
    /// The count of a rewritten program. It never walks more than the original, so where its own
    /// count is coarser, that of the original is the better bound.
    pub fn within(mut self, original: &Walks) -> Walks {
        self.most = self.most.into_iter().chain(original.most).min();
        for (child, count) in &mut self.along {
            *count = original
                .along
                .iter()
                .filter(|(other, _)| other == child)
                .fold(*count, |own, old| own.min(old.1));
        }
        self
    }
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
            let (body, mut own) = (&self.program.functions[callee].body, Fan::new());
            let repeated = self.repeated_tests(body);
            for holding in repeated.iter().powerset() {
                let case = repeated.iter().map(|test| (test, holding.contains(&test))).collect_vec();
                keep_heavier(&mut own, self.fan_of(&body.statements, &mut Surroundings::default(), &case));
            }
            self.fans.insert(callee, own);
        }
        add(fan, &self.fans[&callee], times);
    }

    /// The comparisons that a body makes more than once, always with the same outcome.
    fn repeated_tests(&self, body: &Block) -> Vec<String> {
        let mut tests = Vec::new();
        body.walk(&mut |statement| {
            let StatementKind::If(condition, ..) = &statement.kind else { return };
            condition.walk(&mut |test| {
                tests.extend(spelling(test).filter(|_| self.is_fixed(test)).map(|(text, _)| text))
            });
        });
        tests.into_iter().duplicates().take(CASES).collect()
    }

    fn is_fixed(&self, test: &Condition) -> bool {
        let mut is_fixed = true;
        test.walk_values(&mut |value| match &value.kind {
            ValueKind::Field(node, field) => {
                is_fixed &= *node == Path::default() && !self.written.contains(field)
            }
            other => is_fixed &= !matches!(other, ValueKind::Local(_)),
        });
        is_fixed
    }

    fn fan_of(&mut self, statements: &[Statement], surroundings: &mut Surroundings, case: &Case) -> Fan {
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
                .map(|block| {
                    (self.fan_of(&block.statements, surroundings, case), edit::always_returns(block))
                })
                .collect_vec();
            if let StatementKind::If(condition, ..) = &statement.kind {
                blocks.resize(2, Default::default());
                let rest = std::mem::take(&mut fan);
                let outcome = outcome(condition, case);
                for ((mut branch, returns), holds) in blocks.into_iter().zip([true, false]) {
                    if outcome != Some(!holds) {
                        add(&mut branch, &rest, u64::from(!returns));
                        keep_heavier(&mut fan, branch);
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

/// A text that a comparison shares with its opposite, and which of the two it is.
fn spelling(test: &Condition) -> Option<(String, bool)> {
    let Condition::Compare(comparison, left, right) = test else { return None };
    let (symbol, holds) = match comparison {
        Comparison::NotEqual => ("==", false),
        Comparison::GreaterOrEqual if left.ty != Type::Float => ("<", false),
        Comparison::LessOrEqual if left.ty != Type::Float => (">", false),
        other => (other.symbol(), true),
    };
    Some((format!("{} {symbol}{}", edit::spelling(left), edit::spelling(right)), holds))
}

fn outcome(condition: &Condition, case: &Case) -> Option<bool> {
    condition.truth(&|test| {
        let (own, holds) = spelling(test)?;
        case.iter().find(|(text, _)| **text == own).map(|&(_, outcome)| outcome == holds)
    })
}

fn keep_heavier(fan: &mut Fan, other: Fan) {
    for (step, descents) in other {
        let heaviest = fan.entry(step).or_default();
        if total(&descents) > total(heaviest) {
            *heaviest = descents;
        }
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
