//! Runs a program on one tree. This defines the meaning of the language.
//!
//! Parallel arms run one after another, in the order of the text, while a detector watches for a
//! race: one is reported if and only if this input has one. Calls live on the heap, so a deep tree
//! cannot overflow the stack, and every run ends: in an outcome, or at a limit.

mod access;
mod evaluate;
mod externs;
mod forks;
mod machine;
mod memory;
mod race;
mod survey;
#[cfg(test)]
mod tests;

use retreet_grammar::limits::VALUE_DEPTH;
use retreet_grammar::{Program, Span, Type};

pub(crate) use access::{Access, AccessKind, CallStack, Event, EventKind};
pub use externs::Externs;
use machine::Machine;
pub(crate) use race::{Location, Race};
pub(crate) use survey::Survey;

use crate::tree::{Binding, Tree, TreeError, Value, describe};

/// How many calls may be running at once, unless the options say otherwise.
const MAX_DEPTH: usize = 10_000_000;
/// By default a run may take this many steps on any tree,
const BASE_STEPS: u64 = 50_000_000;
/// and this many more for each pair of a statement and a node.
const STEPS_PER_STATEMENT_AND_NODE: u64 = 8;
/// The bytes of the thread's stack that evaluation may use for each level of a value.
const STACK_PER_VALUE: usize = 4096;

/// The host functions and the limits of a run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options<'a> {
    pub externs: Option<&'a Externs<'a>>,
    /// The default grows with the program and the tree, and allows any fixed number of walks that
    /// a person would write.
    pub max_steps: Option<u64>,
    /// How many calls may be running at once.
    pub max_depth: Option<usize>,
    /// Saves the time and memory of the race detector.
    pub ignore_races: bool,
}

/// What a run gave.
#[derive(Debug)]
pub(crate) struct Outcome {
    /// As many as the entry's longest `return` gives.
    pub results: Vec<Value>,
    pub tree: Tree,
    /// The first race. The results and the tree are then those of one schedule among several.
    pub race: Option<Race>,
    pub cost: Cost,
}

/// What a run took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cost {
    /// What the budget counts: statements of any kind, calls, and iterations of loops.
    pub steps: u64,
    /// Edges of the tree crossed by calls and loops.
    pub descents: u64,
}

/// Why a run did not start, or did not end.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum RunError {
    #[error(transparent)]
    Tree(#[from] TreeError),
    #[error("`{entry}` takes {expected} argument{} after its node, not {given}", if *expected == 1 { "" } else { "s" })]
    ArgumentCount { entry: String, expected: usize, given: usize },
    #[error("the argument `{parameter}` must be {}, not {given}", describe(*expected))]
    ArgumentType { parameter: String, expected: Type, given: Value },
    #[error("the program calls the extern `{name}`, and no function was supplied for it")]
    MissingExtern { name: String, call: Span },
    #[error("the extern `{name}` must give {}, and gave {given}", describe(*expected))]
    ExternResult { name: String, expected: Type, given: Value, call: Span },
    #[error("the program holds opaque code, which only its own compiler can run")]
    Opaque,
    #[error("the run was stopped after {limit} steps")]
    Steps { limit: u64 },
    #[error("the run was stopped with {depth} calls running at once")]
    Depth { depth: usize },
}

/// Runs the program's entry on the root of `tree`. The tree that it leaves does not tell the order
/// of the stores, so equivalent programs, interpreted or compiled, print the same bytes.
pub(crate) fn run(
    program: &Program,
    tree: Tree,
    arguments: &[Value],
    options: Options,
) -> Result<Outcome, RunError> {
    let input = tree.extent();
    let mut outcome = Interpreter::new(program).run(tree, arguments, options, None)?;
    outcome.tree.settle(&input);
    Ok(outcome)
}

/// A program that is ready for many runs.
pub(crate) struct Interpreter<'p> {
    pub program: &'p Program,
    pub survey: Survey,
}

impl<'p> Interpreter<'p> {
    pub fn new(program: &'p Program) -> Self {
        Interpreter { program, survey: Survey::of(program) }
    }

    /// Runs the entry, and tells `observer` of everything that happens.
    pub fn run(
        &self,
        mut tree: Tree,
        arguments: &[Value],
        options: Options,
        observer: Option<&mut dyn FnMut(Event)>,
    ) -> Result<Outcome, RunError> {
        if !self.program.is_transparent() {
            return Err(RunError::Opaque);
        }
        let arguments = self.check_arguments(arguments)?;
        let externs = externs::link(self.program, &self.survey, options.externs)?;
        let binding = Binding::new(self.program, &mut tree)?;
        let pairs = (self.survey.statements as u64).saturating_mul(tree.size() as u64);
        let default_steps = BASE_STEPS.saturating_add(pairs.saturating_mul(STEPS_PER_STATEMENT_AND_NODE));
        let setup = machine::Setup {
            program: self.program,
            binding,
            externs,
            max_steps: options.max_steps.unwrap_or(default_steps),
            max_depth: options.max_depth.unwrap_or(MAX_DEPTH),
        };
        let detect = self.survey.forks && !options.ignore_races;
        let detector = detect.then(|| race::Detector::new(&self.survey.written));
        let stack = (64 + self.survey.longest_statement.min(2 * VALUE_DEPTH)) * STACK_PER_VALUE;
        stacker::maybe_grow(stack, stack, || Machine::new(&setup, tree, detector, observer).run(arguments))
    }

    /// The entry's arguments. As in a tree, an integer may stand for a float.
    fn check_arguments(&self, arguments: &[Value]) -> Result<Vec<Value>, RunError> {
        let entry = &self.program.functions[self.program.entry];
        let (expected, given) = (entry.parameters.len(), arguments.len());
        if expected != given {
            return Err(RunError::ArgumentCount { entry: entry.name.clone(), expected, given });
        }
        let parameters = entry.parameters.iter().map(|&parameter| &entry.locals[parameter]);
        let checked = parameters.zip(arguments).map(|(parameter, argument)| match argument {
            Value::Int(value) if parameter.ty == Type::Float => Ok(Value::Float(*value as f64)),
            _ if argument.ty() == parameter.ty => Ok(argument.clone()),
            _ => Err(RunError::ArgumentType {
                parameter: parameter.name.clone(),
                expected: parameter.ty,
                given: argument.clone(),
            }),
        });
        checked.collect()
    }
}
