//! Function bodies as flat lists of guarded steps, which can be reordered freely, and the way back.

mod facts;
mod flatten;
mod guard;
mod nest;

use std::collections::BTreeMap;

use retreet_grammar::{Call, CommentId, FunctionId, LocalId, Loop, MemberId, Path, Statement, StatementKind};

pub(crate) use flatten::{Flat, Inline, TooLarge};
pub(crate) use guard::{Form, Guard, Outcome, TestId, Tests};
pub(crate) use nest::Line;

use crate::dependence::Relations;

/// A statement without branches, or the moment at which a test is made.
#[derive(Clone)]
pub(crate) struct Step {
    /// For a test, an empty `if`. A loop keeps its body as it was written.
    pub statement: Statement,
    pub test: Option<TestId>,
    pub guard: Guard,
    /// The comments of the `if`s that start here.
    pub above: Vec<CommentId>,
    /// Which of the flattened functions it belongs to.
    pub part: usize,
    /// Which activation: each inlined helper is one more.
    pub activation: usize,
}

/// What a call runs on, or a loop runs over. Only steps with one target can be joined.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Target<'a>(pub &'a Path, pub Option<MemberId>);

/// One of the functions to flatten.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Member {
    pub function: FunctionId,
    /// If a parameter says whether it runs: the first member that has the same one.
    pub flag: Option<usize>,
    /// By index, its parameters that are those of an earlier member, with that member and index.
    pub shared: BTreeMap<usize, (usize, usize)>,
}

/// The parameters and results of one of the flattened functions.
#[derive(Clone, Default)]
pub(crate) struct Interface {
    pub parameters: Vec<LocalId>,
    /// The test of the parameter that says whether the function runs at all, if it needs one.
    pub flag: Option<Outcome>,
    pub results: Vec<LocalId>,
}

/// What the guards and targets of some steps say about their dependences.
pub(crate) struct StepRelations<'a> {
    steps: &'a [Step],
    tests: &'a Tests,
    /// For each step, the first with the same target.
    pub targets: Vec<Option<usize>>,
    made_at: rustc_hash::FxHashMap<TestId, usize>,
}

impl Member {
    /// A function that always runs, and shares nothing.
    pub fn always(function: FunctionId) -> Member {
        Member { function, flag: None, shared: BTreeMap::new() }
    }
}

impl Step {
    /// A statement that always runs.
    pub fn new(statement: Statement, part: usize, activation: usize) -> Step {
        Step { statement, test: None, guard: Guard::new(), above: Vec::new(), part, activation }
    }

    pub fn call(&self) -> Option<&Call> {
        if let StatementKind::Call(_, call) = &self.statement.kind { Some(call) } else { None }
    }

    pub fn as_loop(&self) -> Option<&Loop> {
        if let StatementKind::For(each) = &self.statement.kind { Some(each) } else { None }
    }

    pub fn target(&self) -> Option<Target<'_>> {
        self.call()
            .map(|call| Target(&call.node, None))
            .or(self.as_loop().map(|each| Target(&each.owner, Some(each.list))))
    }
}

impl<'a> StepRelations<'a> {
    pub fn new(steps: &'a [Step], tests: &'a Tests) -> Self {
        let mut firsts = rustc_hash::FxHashMap::default();
        let targets = steps
            .iter()
            .enumerate()
            .map(|(index, step)| Some(*firsts.entry(step.target()?).or_insert(index)));
        let made_at =
            steps.iter().enumerate().filter_map(|(index, step)| Some((step.test?, index))).collect();
        StepRelations { steps, tests, targets: targets.collect(), made_at }
    }
}

impl Relations for StepRelations<'_> {
    fn exclusive(&self, first: usize, second: usize) -> bool {
        self.tests.exclusive(&self.steps[first].guard, &self.steps[second].guard)
    }

    fn same_target(&self, first: usize, second: usize) -> bool {
        self.targets[first].is_some() && self.targets[first] == self.targets[second]
    }

    fn controls(&self, step: usize) -> Vec<usize> {
        self.tests
            .basis(&self.steps[step].guard)
            .iter()
            .filter_map(|test| self.made_at.get(test).copied())
            .collect()
    }

    /// Each step that spoils a test must be known, to tell when the test can be repeated.
    fn needs_all_edges(&self, step: usize) -> bool {
        self.steps[step].test.is_some()
    }
}
