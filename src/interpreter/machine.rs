//! Runs statements. What is still to be done lies on a stack of tasks, not on the thread's stack.

use std::collections::BTreeMap;
use std::mem::{replace, take};

use index_vec::IndexVec;
use retreet_grammar::{
    Block, Call, ExternId, Function, FunctionId, LocalId, Loop, Place, Program, Span, Statement,
    StatementKind, Sugar, Value as Expression,
};

use super::access::Activation;
use super::externs::HostFunction;
use super::forks::Forks;
use super::race::Detector;
use super::{AccessKind, CallStack, Cost, Event, EventKind, Outcome, Race, RunError};
use crate::tree::{Binding, NodeId, Tree, Value};

/// How many locals all running calls may have together.
const MAX_LOCALS: usize = 100_000_000;

/// What stays the same throughout a run.
pub(super) struct Setup<'p> {
    pub program: &'p Program,
    pub binding: Binding,
    pub externs: IndexVec<ExternId, Option<&'p HostFunction<'p>>>,
    pub max_steps: u64,
    pub max_depth: usize,
}

pub(super) struct Machine<'p, 'o> {
    pub setup: &'p Setup<'p>,
    pub tree: Tree,
    pub scope: Scope<'p>,
    /// The scopes that wait for this one to end.
    pub outer: Vec<Scope<'p>>,
    /// The locals of all scopes.
    pub locals: Vec<Value>,
    /// The loop variables of all scopes.
    pub elements: Vec<Option<NodeId>>,
    pub forks: Forks,
    /// There until a race is found, if the program can have one.
    pub detector: Option<Detector<'p>>,
    pub race: Option<Race>,
    pub observer: Option<&'o mut dyn FnMut(Event)>,
    tasks: Vec<Task<'p>>,
    /// For each `parallel for` that is running, where its iterations have written each local.
    written: Vec<BTreeMap<LocalId, Span>>,
    /// Values on their way: the right side of an assignment, or the arguments or results of a call.
    operands: Vec<Value>,
    cost: Cost,
}

/// A running function, or an iteration of a `parallel for` with its copy of the function's locals.
/// Each number is the height that the machine's stack of that name had when the scope began.
#[derive(Clone)]
pub(super) struct Scope<'p> {
    pub function: &'p Function,
    pub node: Option<NodeId>,
    /// Empty unless a detector or an observer may ask for it.
    pub stack: CallStack,
    pub is_copy: bool,
    pub locals: usize,
    pub elements: usize,
    pub forks: usize,
    tasks: usize,
}

enum Task<'p> {
    /// Run these in turn.
    Statements(&'p [Statement]),
    /// Store the results of the call that has just ended.
    Store(&'p [Place]),
    /// Run these arms of the innermost fork, then join it.
    Arms(&'p [Block]),
    /// Run a loop over a node's list, from this index on.
    Iterate(&'p Loop, NodeId, u32),
    /// End an iteration of a `parallel for`.
    DropCopy,
    /// End the function without results.
    Return,
}

impl<'p, 'o> Machine<'p, 'o> {
    pub fn new(
        setup: &'p Setup<'p>,
        tree: Tree,
        detector: Option<Detector<'p>>,
        observer: Option<&'o mut dyn FnMut(Event)>,
    ) -> Self {
        // The host's scope, from which the entry is called.
        let scope = Scope {
            function: &setup.program.functions[setup.program.entry],
            node: None,
            stack: CallStack::default(),
            is_copy: false,
            locals: 0,
            elements: 0,
            forks: 0,
            tasks: 0,
        };
        Machine {
            setup,
            tree,
            scope,
            outer: Vec::new(),
            locals: Vec::new(),
            elements: Vec::new(),
            forks: Forks::default(),
            detector,
            race: None,
            observer,
            tasks: Vec::new(),
            written: Vec::new(),
            operands: Vec::new(),
            cost: Cost::default(),
        }
    }

    pub fn run(mut self, arguments: Vec<Value>) -> Result<Outcome, RunError> {
        self.operands = arguments;
        self.enter(self.setup.program.entry, None, self.tree.root())?;
        while let Some(task) = self.tasks.pop() {
            self.perform(task)?;
        }
        Ok(Outcome { results: self.operands, tree: self.tree, race: self.race, cost: self.cost })
    }

    fn perform(&mut self, task: Task<'p>) -> Result<(), RunError> {
        match task {
            Task::Statements([]) => {}
            Task::Statements([statement, rest @ ..]) => {
                self.schedule(rest);
                self.begin(statement)?;
            }
            Task::Store(places) => self.store_operands(places),
            Task::Arms([]) => self.forks.join(),
            Task::Arms([arm, rest @ ..]) => {
                self.forks.start_arm();
                self.tasks.push(Task::Arms(rest));
                self.schedule(&arm.statements);
            }
            Task::Iterate(repeated, owner, index) => self.iterate(repeated, owner, index)?,
            Task::DropCopy => self.drop_copy(),
            Task::Return => {
                self.operands.clear();
                self.leave_function();
            }
        }
        Ok(())
    }

    fn schedule(&mut self, statements: &'p [Statement]) {
        if !statements.is_empty() {
            self.tasks.push(Task::Statements(statements));
        }
    }

    fn begin(&mut self, statement: &'p Statement) -> Result<(), RunError> {
        // The budget counts only the statements that the user wrote.
        let is_written = *self.setup.program.source_map.sugar(statement) != Sugar::Implicit;
        if is_written {
            self.count_step()?;
        }
        match &statement.kind {
            StatementKind::Assign(places, values) => {
                self.evaluate_all(values)?;
                self.store_operands(places);
            }
            StatementKind::Call(places, call) => self.call(places, call)?,
            StatementKind::Permute(permutation) => self.permute(permutation, statement.span),
            StatementKind::If(condition, then, otherwise) => match (self.test(condition)?, otherwise) {
                (true, _) => self.schedule(&then.statements),
                (false, Some(otherwise)) => self.schedule(&otherwise.statements),
                (false, None) => {}
            },
            StatementKind::Match(branch) => {
                let case = self.case(branch)?;
                self.schedule(&case.statements);
            }
            StatementKind::Step(_) => return Err(RunError::Opaque),
            StatementKind::Block(block) => self.schedule(&block.statements),
            StatementKind::Parallel(arms) => {
                self.forks.fork();
                self.tasks.push(Task::Arms(arms));
            }
            StatementKind::For(repeated) => self.begin_loop(repeated, statement.span),
            StatementKind::Return(values) => {
                self.evaluate_all(values)?;
                if self.outer.len() == 1 && is_written {
                    self.observe(EventKind::Finish, statement.span);
                }
                self.leave_function();
            }
        }
        Ok(())
    }

    fn call(&mut self, places: &'p [Place], call: &Call) -> Result<(), RunError> {
        let node = self.follow(&call.node, call.span);
        self.cost.descents += node.map_or(0, |_| call.node.steps.len() as u64);
        self.evaluate_all(&call.arguments)?;
        self.tasks.push(Task::Store(places));
        self.enter(call.callee, Some(call.span), node)
    }

    /// Evaluates values into `operands`.
    fn evaluate_all(&mut self, values: &[Expression]) -> Result<(), RunError> {
        self.operands.clear();
        for value in values {
            let value = self.evaluate(value)?;
            self.operands.push(value);
        }
        Ok(())
    }

    fn store_operands(&mut self, places: &[Place]) {
        let mut operands = take(&mut self.operands);
        places.iter().zip(operands.drain(..)).for_each(|(place, value)| self.store(place, value));
        self.operands = operands;
    }

    fn begin_loop(&mut self, repeated: &'p Loop, statement: Span) {
        // The owner's path is read by the head of the loop, which ends where the body begins.
        let end = repeated
            .body
            .statements
            .iter()
            .find(|first| *self.setup.program.source_map.sugar(first) != Sugar::Implicit)
            .map_or(statement.end, |first| first.span.start);
        let head = Span { end: end.max(statement.start), ..statement };
        let Some(owner) = self.follow(&repeated.owner, head) else { return };
        self.touch_member(AccessKind::Read, owner, repeated.list, head);
        if repeated.parallel {
            self.written.push(BTreeMap::new());
            self.forks.fork();
        }
        self.tasks.push(Task::Iterate(repeated, owner, 0));
    }

    fn iterate(&mut self, repeated: &'p Loop, owner: NodeId, index: u32) -> Result<(), RunError> {
        let list = self.setup.binding.keys[repeated.list];
        let Some(child) = self.tree.element(owner, list, index as usize) else {
            if repeated.parallel {
                self.forks.join();
                // To whatever runs beside the loop, a reduction is a write at its end.
                for (local, span) in self.written.pop().unwrap_or_default() {
                    self.touch_local(AccessKind::Write, local, span);
                }
            }
            return Ok(());
        };
        self.count_step()?;
        self.cost.descents += 1;
        self.elements[self.scope.elements + repeated.element.index()] = Some(child);
        self.tasks.push(Task::Iterate(repeated, owner, index + 1));
        if repeated.parallel {
            self.forks.start_arm();
            let copy = Scope { is_copy: true, locals: self.locals.len(), ..self.scope.clone() };
            self.locals.extend_from_within(self.scope.locals..);
            self.enter_scope(copy)?;
            self.tasks.push(Task::DropCopy);
        }
        self.schedule(&repeated.body.statements);
        Ok(())
    }

    /// Ends an iteration of a `parallel for`. Its locals go on to the next one, which is how a
    /// reduction adds up. No other local that it assigns is read again before it is assigned.
    fn drop_copy(&mut self) {
        let (start, count) = (self.scope.locals, self.scope.function.locals.len());
        if let (Some(detector), Some(written)) = (&mut self.detector, self.written.last_mut()) {
            let locals = self.scope.function.locals.indices();
            written.extend(
                locals.filter_map(|local| Some((local, detector.local(start + local.index()).written_at()?))),
            );
        }
        let (outer, copy) = self.locals.split_at_mut(start);
        outer[start - count..].swap_with_slice(copy);
        self.leave_scope();
    }

    /// Starts a function, with the values in `operands` as its arguments.
    fn enter(
        &mut self,
        callee: FunctionId,
        call: Option<Span>,
        node: Option<NodeId>,
    ) -> Result<(), RunError> {
        self.count_step()?;
        let function = &self.setup.program.functions[callee];
        let watched = self.detector.is_some() || self.observer.is_some();
        self.enter_scope(Scope {
            function,
            node,
            stack: if watched {
                self.scope.stack.with(Activation { function: callee, call })
            } else {
                CallStack::default()
            },
            is_copy: false,
            locals: self.locals.len(),
            elements: self.elements.len(),
            forks: self.forks.depth(),
            tasks: self.tasks.len(),
        })?;
        // No local is read before it is assigned, so any value will do.
        self.locals.resize(self.locals.len() + function.locals.len(), Value::Int(0));
        self.elements.resize(self.elements.len() + function.elements.len(), None);
        for (parameter, argument) in function.parameters.iter().zip(self.operands.drain(..)) {
            self.locals[self.scope.locals + parameter.index()] = argument;
        }
        self.tasks.push(Task::Return);
        self.schedule(&function.body.statements);
        Ok(())
    }

    /// Ends the function, with the values in `operands` as its results.
    fn leave_function(&mut self) {
        self.tasks.truncate(self.scope.tasks);
        self.elements.truncate(self.scope.elements);
        self.leave_scope();
    }

    fn enter_scope(&mut self, scope: Scope<'p>) -> Result<(), RunError> {
        if self.outer.len() >= self.setup.max_depth || self.locals.len() > MAX_LOCALS {
            return Err(RunError::Depth { depth: self.outer.len() });
        }
        self.outer.push(replace(&mut self.scope, scope));
        Ok(())
    }

    fn leave_scope(&mut self) {
        self.locals.truncate(self.scope.locals);
        if let Some(detector) = &mut self.detector {
            detector.release_locals(self.scope.locals);
        }
        self.scope = self.outer.pop().expect("the host's scope is never left");
    }

    fn count_step(&mut self) -> Result<(), RunError> {
        if self.cost.steps == self.setup.max_steps {
            return Err(RunError::Steps { limit: self.setup.max_steps });
        }
        self.cost.steps += 1;
        Ok(())
    }
}
