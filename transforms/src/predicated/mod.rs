//! If-conversion: function bodies as lists of guarded instructions, which can be reordered freely,
//! and the way back to nested `if`s.
//!
//! A `match` is not converted, and neither is any branch of opaque code. Like a loop, it is one
//! instruction, whose arms are converted when they are scheduled.

mod convert;
pub(crate) mod dispatch;
mod guard;
mod latches;
mod nest;
mod returns;
mod trace;
mod value_numbers;

use std::collections::BTreeMap;

use retreet_grammar::{
    Call, CommentId, FunctionId, LocalId, Loop, MemberId, OperationId, Path, Span, Statement, StatementKind,
};

pub(crate) use convert::{Inline, Predicated, TooLarge};
pub(crate) use dispatch::Knowledge;
pub(crate) use guard::{Form, Guard, Outcome, TestId, Tests, Topic};
pub(crate) use latches::{assigns, tested_flag};
pub(crate) use nest::Line;
pub(crate) use trace::TraceId;

use crate::dependence::Relations;

/// A statement under a guard, or the moment at which a test is made.
#[derive(Clone)]
pub(crate) struct Instruction {
    /// For a test, an empty `if`. A loop keeps its body as it was written, and a branch its arms.
    /// A block stands for a branch and all that was merged into it.
    pub statement: Statement,
    pub test: Option<TestId>,
    pub guard: Guard,
    /// The comments of the `if`s that start here.
    pub above: Vec<CommentId>,
    /// Which of the converted functions it belongs to.
    pub part: usize,
    /// Which activation: each inlined helper is one more.
    pub activation: usize,
    pub trace: Option<TraceId>,
    /// For a merged branch, the guards inside it.
    pub inner_guards: Guard,
    /// Whether it is a call that gains nothing by being inlined.
    pub stays_call: bool,
    /// Whether it is a call that never runs, and only pads a joined call.
    pub is_absent: bool,
}

/// What a call runs on, or a loop runs over. Only instructions with one target can be joined.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Target<'a>(pub &'a Path, pub Option<(MemberId, Option<OperationId>)>);

/// One of the functions to convert.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Participant {
    pub function: FunctionId,
    /// If a parameter says whether it runs: the first member that has the same one.
    pub flag: Option<usize>,
    /// By index, its parameters that are those of an earlier member, with that member and index.
    pub shared: BTreeMap<usize, (usize, usize)>,
}

/// The parameters and results of one of the converted functions.
#[derive(Clone, Default)]
pub(crate) struct Interface {
    pub parameters: Vec<LocalId>,
    /// The test of the parameter that says whether the function runs at all, if it needs one.
    pub flag: Option<Outcome>,
    pub results: Vec<LocalId>,
}

/// What the guards and targets of some instructions say about their dependences.
pub(crate) struct GuardRelations<'a> {
    instructions: &'a [Instruction],
    tests: &'a Tests,
    /// For each instruction, the first with the same target.
    pub targets: Vec<Option<usize>>,
    made_at: rustc_hash::FxHashMap<TestId, usize>,
}

impl Participant {
    /// A function that always runs, and shares nothing.
    pub fn always(function: FunctionId) -> Participant {
        Participant { function, flag: None, shared: BTreeMap::new() }
    }
}

impl Instruction {
    /// A statement that always runs.
    pub fn new(statement: Statement, part: usize, activation: usize) -> Instruction {
        Instruction {
            statement,
            test: None,
            guard: Guard::new(),
            above: Vec::new(),
            part,
            activation,
            trace: None,
            inner_guards: Guard::new(),
            stays_call: false,
            is_absent: false,
        }
    }

    /// The same without its statement and its comments.
    pub fn bare(&self) -> Instruction {
        let nothing = Statement::new(StatementKind::Block(Default::default()), Span::default());
        Instruction {
            test: self.test,
            guard: self.guard.clone(),
            trace: self.trace,
            ..Instruction::new(nothing, self.part, self.activation)
        }
    }

    /// Whether it is a branch that stays whole.
    pub fn is_branch(&self) -> bool {
        self.test.is_none() && matches!(self.statement.kind, StatementKind::If(..) | StatementKind::Match(_))
    }

    pub fn is_merged(&self) -> bool {
        matches!(self.statement.kind, StatementKind::Block(_))
    }

    /// Its guard, and those inside it.
    pub fn all_guards(&self) -> Guard {
        [&self.guard[..], &self.inner_guards].concat()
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
            .or(self.as_loop().map(|each| Target(&each.owner, Some((each.list, each.order)))))
    }
}

impl<'a> GuardRelations<'a> {
    pub fn new(instructions: &'a [Instruction], tests: &'a Tests) -> Self {
        let mut firsts = rustc_hash::FxHashMap::default();
        let targets = instructions
            .iter()
            .enumerate()
            .map(|(index, instruction)| Some(*firsts.entry(instruction.target()?).or_insert(index)));
        let made_at = instructions
            .iter()
            .enumerate()
            .filter_map(|(index, instruction)| Some((instruction.test?, index)))
            .collect();
        GuardRelations { instructions, tests, targets: targets.collect(), made_at }
    }
}

impl Relations for GuardRelations<'_> {
    fn exclusive(&self, first: usize, second: usize) -> bool {
        self.tests.exclusive(&self.instructions[first].guard, &self.instructions[second].guard)
    }

    fn same_target(&self, first: usize, second: usize) -> bool {
        self.targets[first].is_some() && self.targets[first] == self.targets[second]
    }

    fn controls(&self, instruction: usize) -> Vec<usize> {
        self.tests
            .basis(&self.instructions[instruction].all_guards())
            .iter()
            .filter_map(|test| self.made_at.get(test).copied())
            .collect()
    }

    fn flags(&self, instruction: usize) -> Vec<LocalId> {
        self.instructions[instruction]
            .all_guards()
            .into_iter()
            .filter_map(|outcome| self.tests.flag(outcome))
            .collect()
    }

    /// Each instruction that clobbers a test must be known, to tell when the test can be repeated.
    fn needs_all_edges(&self, instruction: usize) -> bool {
        self.instructions[instruction].test.is_some()
    }
}
