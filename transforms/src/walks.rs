//! Counts walks: how many times a program enters one node from above.
//!
//! Reports show the count, and fusion uses it to choose among proposals. It needs no tree: it takes
//! the heaviest way through every `if` and `match`, except that a comparison which a function repeats
//! on fields that nothing writes has the same outcome each time.

use std::collections::BTreeMap;

use itertools::Itertools;
use retreet_grammar::{
    Block, Comparison, Condition, FunctionId, Match, MemberId, Path, Permutation, Place, Program,
    StatementKind, Type, Value, ValueKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::dependence::Surroundings;
use crate::edit;

/// How deep the count looks, and how many kinds of node it follows on each level.
const DEPTH: usize = 16;
const WIDTH: usize = 64;
/// In opaque code every projection is a level, so one level of the user's tree takes several.
const OPAQUE_DEPTH: usize = 96;
/// How many of a function's repeated comparisons are tried both ways.
const REPEATED: usize = 5;

/// How often a program walks a tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Walks {
    /// The most times that it enters one node. Nothing if that grows with the node's depth.
    pub most: Option<u64>,
    /// For each child or list, by name: the times that it enters a node deep down that one alone.
    /// In opaque code, the children of the entry's node are whole trees, and this is the most in each.
    pub along: Vec<(String, u64)>,
}

/// Calls on their way down, each with the rest of its path, and how many there are.
/// A loop that calls nothing goes down like a call, of no function.
type Descents = BTreeMap<(Vec<MemberId>, Option<FunctionId>), u64>;

/// What enters each child or list of a node.
type Fan = BTreeMap<MemberId, Descents>;

/// A comparison, in the form that it shares with its opposite.
type Test = (Comparison, Value, Value);

/// The outcomes that some comparisons are taken to have.
type Assumed<'a> = [(&'a Test, bool)];

struct Counter<'a> {
    program: &'a Program,
    written: FxHashSet<MemberId>,
    /// The functions whose calls count, unless all do, and loops too.
    counted: Option<FxHashSet<FunctionId>>,
    fans: FxHashMap<FunctionId, Fan>,
}

/// Counts the walks of a program.
pub fn walks(program: &Program) -> Walks {
    count(program, None)
}

/// Counts only the walks that recurse: a loop over the children, or a helper that is called on one, is none.
/// In opaque code a loop may be a whole walk, so there it is the same as [`walks`].
pub fn recursive_walks(program: &Program) -> Walks {
    let mut recurses = FxHashSet::default();
    for component in program.components() {
        if component.is_recursive || component.callees.iter().any(|callee| recurses.contains(callee)) {
            recurses.extend(component.functions);
        }
    }
    count(program, program.is_transparent().then_some(recurses))
}

/// What a fusion tries to lower: the most walks over a node, and then those along each child.
pub(crate) fn cost_in_walks(program: &Program) -> (u64, u64) {
    let Walks { most, along } = recursive_walks(program);
    (most.unwrap_or(u64::MAX), along.iter().fold(0, |sum, (_, count)| sum.saturating_add(*count)))
}

fn count(program: &Program, counted: Option<FxHashSet<FunctionId>>) -> Walks {
    let mut written = FxHashSet::default();
    for function in &program.functions {
        function.body.walk(&mut |statement| {
            let field =
                |place: &Place| if let Place::Field(_, field, _) = place { Some(*field) } else { None };
            written.extend(statement.places().iter().filter_map(field));
        });
    }
    let mut counter = Counter { program, written, counted, fans: FxHashMap::default() };
    let root: Descents = [((Vec::new(), Some(program.entry)), 1)].into();
    let children = counter.below(&root);
    let (middle, most) = counter.most(children.values().cloned().collect());
    let along = children.into_iter().map(|(member, child)| {
        let count = if program.is_transparent() {
            total(
                &(1..DEPTH / 4)
                    .fold(child, |node, _| counter.below(&node).remove(&member).unwrap_or_default()),
            )
        } else {
            counter.most(vec![child]).1
        };
        (program.members[member].name.clone(), count)
    });
    Walks { along: along.collect(), most: (middle == most).then_some(most) }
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
    /// The most times that one of some nodes, or one below them, is entered: down to half the depth, and in all.
    fn most(&mut self, mut level: Vec<Descents>) -> (u64, u64) {
        let is_transparent = self.program.is_transparent();
        // Opaque code goes through a box or a variant once for each child behind it, and that is no walk.
        let entries = |node: &Descents| {
            let counted = node.iter().filter(|((rest, _), _)| is_transparent || rest.is_empty());
            counted.fold(0, |sum: u64, (_, &count)| sum.saturating_add(count))
        };
        let depth = if is_transparent { DEPTH } else { OPAQUE_DEPTH };
        let (mut seen, mut middle, mut most) = (FxHashSet::default(), 0, 0);
        for below in 0..depth {
            level.retain(|node| seen.insert(node.clone()));
            most = level.iter().map(entries).fold(most, u64::max);
            if below <= depth / 2 {
                middle = most;
            }
            let heaviest = level.into_iter().sorted_by_key(|node| std::cmp::Reverse(total(node))).take(WIDTH);
            level = heaviest.flat_map(|node| self.below(&node).into_values()).collect();
        }
        (middle, most)
    }

    fn below(&mut self, node: &Descents) -> Fan {
        let mut fan = Fan::new();
        for ((path, function), &times) in node {
            self.descend(&mut fan, path, *function, times);
        }
        fan
    }

    fn descend(&mut self, fan: &mut Fan, path: &[MemberId], callee: Option<FunctionId>, times: u64) {
        if self
            .counted
            .as_ref()
            .is_some_and(|counted| !callee.is_some_and(|callee| counted.contains(&callee)))
        {
            return;
        }
        if let Some((&first, rest)) = path.split_first() {
            return add(fan, &[(first, [((rest.to_vec(), callee), 1)].into())].into(), times);
        }
        let Some(callee) = callee else { return };
        if !self.fans.contains_key(&callee) {
            // Opaque code may call itself on its own node. That counts once.
            self.fans.insert(callee, Fan::new());
            let (body, mut own) = (&self.program.functions[callee].body, Fan::new());
            let repeated = self.repeated_tests(body);
            for holding in repeated.iter().powerset() {
                let assumed = repeated.iter().map(|test| (test, holding.contains(&test))).collect_vec();
                keep_heavier(&mut own, self.fan_of(body, &mut Surroundings::default(), &assumed));
            }
            self.fans.insert(callee, own);
        }
        add(fan, &self.fans[&callee], times);
    }

    /// The comparisons that a body makes more than once, always with the same outcome.
    fn repeated_tests(&self, body: &Block) -> Vec<Test> {
        let mut tests = Vec::new();
        body.walk(&mut |statement| match &statement.kind {
            StatementKind::If(condition, ..) => {
                condition.walk(&mut |test| tests.extend(normal(test).map(|(test, _)| test)))
            }
            StatementKind::Match(branch) if self.program.is_transparent() => {
                tests.extend(
                    branch
                        .cases
                        .iter()
                        .flat_map(|case| &case.constants)
                        .map(|&constant| equals(branch, constant)),
                );
            }
            _ => {}
        });
        tests.retain(|(_, left, right)| self.is_fixed(left) && self.is_fixed(right));
        tests.into_iter().duplicates().take(REPEATED).collect()
    }

    fn is_fixed(&self, value: &Value) -> bool {
        let mut is_fixed = true;
        value.walk(&mut |inner| match &inner.kind {
            ValueKind::Field(node, field) => {
                is_fixed &= *node == Path::default() && !self.written.contains(field)
            }
            other => is_fixed &= !matches!(other, ValueKind::Local(_)),
        });
        is_fixed
    }

    fn fan_of(&mut self, block: &Block, surroundings: &mut Surroundings, assumed: &Assumed) -> Fan {
        let mut fan = Fan::new();
        for statement in block.statements.iter().rev() {
            if let StatementKind::For(each) = &statement.kind {
                surroundings.enter(each);
            }
            let mut inner = (statement.blocks())
                .map(|block| {
                    (crate::deeper(|| self.fan_of(block, surroundings, assumed)), edit::always_returns(block))
                })
                .collect_vec();
            match &statement.kind {
                StatementKind::If(condition, ..) => {
                    inner.resize(2, Default::default());
                    let truth = condition.truth(&|test| {
                        normal(test).and_then(|(own, holds)| Some(outcome(&own, assumed)? == holds))
                    });
                    fan = one_of(inner, [truth != Some(false), truth != Some(true)], fan);
                }
                StatementKind::Match(branch) => fan = one_of(inner, possible(branch, assumed), fan),
                StatementKind::For(each) if calls_nothing(&each.body) => {
                    self.descend(&mut fan, &surroundings.elements[&each.element], None, 1);
                }
                StatementKind::For(_) | StatementKind::Block(_) | StatementKind::Parallel(_) => {
                    inner.iter().for_each(|(inner, _)| add(&mut fan, inner, 1));
                }
                StatementKind::Call(_, call) => {
                    self.descend(&mut fan, &surroundings.steps(&call.node), Some(call.callee), 1)
                }
                // What enters a slot from here on enters the child that has moved there.
                StatementKind::Permute(Permutation { moves }) => {
                    let moved =
                        moves.iter().filter_map(|(to, from)| Some((*from, fan.remove(to)?))).collect_vec();
                    fan.extend(moved);
                }
                StatementKind::Assign(..) | StatementKind::Step(_) | StatementKind::Return(_) => {}
            }
        }
        fan
    }
}

/// The heaviest of those branches that are `possible`. Each comes with whether it returns, and
/// those that do not go on to the `rest`.
fn one_of(branches: Vec<(Fan, bool)>, possible: impl IntoIterator<Item = bool>, mut rest: Fan) -> Fan {
    let (mut returning, mut going_on) = (Fan::new(), None);
    for ((branch, returns), _) in branches.into_iter().zip(possible).filter(|(_, is_possible)| *is_possible) {
        keep_heavier(if returns { &mut returning } else { going_on.get_or_insert_default() }, branch);
    }
    if let Some(going_on) = going_on {
        add(&mut rest, &going_on, 1);
        keep_heavier(&mut returning, rest);
    }
    returning
}

/// Whether each case of a `match`, and then its default, may run.
fn possible(branch: &Match, assumed: &Assumed) -> Vec<bool> {
    let outcomes = |constants: &[i64]| {
        constants.iter().map(|&constant| outcome(&equals(branch, constant), assumed)).collect_vec()
    };
    let cases = branch.cases.iter().map(|case| outcomes(&case.constants)).collect_vec();
    let settled = cases.iter().position(|case| case.contains(&Some(true)));
    let may_run =
        |(index, case): (usize, &Vec<_>)| settled.map_or(case.contains(&None), |settled| settled == index);
    cases.iter().enumerate().map(may_run).chain([settled.is_none()]).collect()
}

fn equals(branch: &Match, constant: i64) -> Test {
    (Comparison::Equal, branch.value.clone(), edit::int(constant))
}

/// A comparison as a test, and whether it is that test and not its opposite.
fn normal(test: &Condition) -> Option<(Test, bool)> {
    let Condition::Compare(comparison, left, right) = test else { return None };
    let (comparison, holds) = match comparison {
        Comparison::NotEqual => (Comparison::Equal, false),
        Comparison::GreaterOrEqual if left.ty != Type::Float => (Comparison::Less, false),
        Comparison::LessOrEqual if left.ty != Type::Float => (Comparison::Greater, false),
        other => (*other, true),
    };
    Some(((comparison, left.clone(), right.clone()), holds))
}

fn outcome(test: &Test, assumed: &Assumed) -> Option<bool> {
    assumed.iter().find(|(known, _)| *known == test).map(|&(_, holds)| holds)
}

fn keep_heavier(fan: &mut Fan, other: Fan) {
    for (member, descents) in other {
        let heaviest = fan.entry(member).or_default();
        if total(&descents) > total(heaviest) {
            *heaviest = descents;
        }
    }
}

/// Whether the body of a loop holds neither a call nor another loop.
fn calls_nothing(body: &Block) -> bool {
    let mut is_plain = true;
    body.walk(&mut |inner| {
        is_plain &= !matches!(inner.kind, StatementKind::Call(..) | StatementKind::For(_))
    });
    is_plain
}

fn add(fan: &mut Fan, more: &Fan, times: u64) {
    for (&member, descents) in more {
        for (descent, count) in descents {
            let sum = fan.entry(member).or_default().entry(descent.clone()).or_default();
            *sum = sum.saturating_add(count.saturating_mul(times));
        }
    }
}

fn total(descents: &Descents) -> u64 {
    descents.values().fold(0, |sum, &count| sum.saturating_add(count))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::opaque;

    #[test]
    fn cases_are_alternatives_and_projections_are_no_walks() {
        let program = opaque(
            "fn main n\n eval(n.a)\n eval(n.a)\n eval(n.b)
fn eval n
  match n
    case 0
      eval(n.binary.left)
      eval(n.binary.right)
    case 1
      eval(n.binary.left)
    else
      eval(n)",
        );
        assert_eq!(walks(&program), Walks { most: Some(2), along: vec![("a".into(), 2), ("b".into(), 1)] });
    }
}
