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
#[cfg(test)]
mod tests;
mod trace;
mod value_numbers;

use std::collections::BTreeMap;

use index_vec::IndexVec;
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
use crate::indexes::{ActivationId, InstructionId, PartId};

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
    pub part: PartId,
    /// Which activation: each inlined helper is one more.
    pub activation: ActivationId,
    pub trace: Option<TraceId>,
    /// For a merged branch, the guards inside it.
    pub inner_guards: Guard,
    /// Whether it is a call that gains nothing by being inlined.
    pub stays_call: bool,
    /// Whether it is a call that never runs, and only pads a joined call.
    pub is_absent: bool,
}

pub(crate) type Instructions = IndexVec<InstructionId, Instruction>;

/// What a call runs on, or a loop runs over. Only instructions with one target can be joined.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Target<'a>(pub &'a Path, pub Option<(MemberId, Option<OperationId>)>);

/// One of the functions to convert.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Participant {
    pub function: FunctionId,
    /// If a parameter says whether it runs: the first participant that has the same one.
    pub flag: Option<PartId>,
    /// By index, its parameters that are those of an earlier participant, with that one and index.
    pub shared: BTreeMap<usize, (PartId, usize)>,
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
    instructions: &'a Instructions,
    tests: &'a Tests,
    /// For each instruction, the first with the same target.
    pub targets: IndexVec<InstructionId, Option<InstructionId>>,
    made_at: rustc_hash::FxHashMap<TestId, InstructionId>,
}

impl Participant {
    /// A function that always runs, and shares nothing.
    pub fn always(function: FunctionId) -> Participant {
        Participant { function, flag: None, shared: BTreeMap::new() }
    }
}

impl Instruction {
    /// A statement that always runs.
    pub fn new(statement: Statement, part: PartId, activation: ActivationId) -> Instruction {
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

    /// A statement that the scheduler adds once all is in its place.
    pub fn added(statement: Statement) -> Instruction {
        Instruction::new(statement, PartId::new(0), ActivationId::new(0))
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
        self.statement.call()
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
    pub fn new(instructions: &'a Instructions, tests: &'a Tests) -> Self {
        let mut firsts = rustc_hash::FxHashMap::default();
        let targets = instructions
            .iter_enumerated()
            .map(|(index, instruction)| Some(*firsts.entry(instruction.target()?).or_insert(index)));
        let made_at = instructions
            .iter_enumerated()
            .filter_map(|(index, instruction)| Some((instruction.test?, index)))
            .collect();
        GuardRelations { instructions, tests, targets: targets.collect(), made_at }
    }
}

impl Relations for GuardRelations<'_> {
    fn exclusive(&self, first: InstructionId, second: InstructionId) -> bool {
        self.tests.exclusive(&self.instructions[first].guard, &self.instructions[second].guard)
    }

    fn same_target(&self, first: InstructionId, second: InstructionId) -> bool {
        self.targets[first].is_some() && self.targets[first] == self.targets[second]
    }

    fn controls(&self, instruction: InstructionId) -> Vec<InstructionId> {
        self.tests
            .basis(&self.instructions[instruction].all_guards())
            .iter()
            .filter_map(|test| self.made_at.get(test).copied())
            .collect()
    }

    fn flags(&self, instruction: InstructionId) -> Vec<LocalId> {
        self.instructions[instruction]
            .all_guards()
            .into_iter()
            .filter_map(|outcome| self.tests.flag(outcome))
            .collect()
    }

    /// Each instruction that clobbers a test must be known, to tell when the test can be repeated.
    fn needs_all_edges(&self, instruction: InstructionId) -> bool {
        self.instructions[instruction].test.is_some()
    }
}
