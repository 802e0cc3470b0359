//! Lowers a function to guarded events by running it on symbols.
//!
//! This is the paper's speculative execution and weakest precondition, done once. Locals and early
//! returns dissolve into terms and guards, calls that stay on the node are inlined, and parallel
//! arms run left to right. A call on nil changes nothing, so it is no event: only its results,
//! which depend on the arguments alone, remain.
//!
//! What has no such form exhausts the logic, so that nothing is proved of it: a recursion that
//! stays on its node, a `return` in a loop, and opaque code in a program with nil.

mod control;
mod counts;
mod expression;
mod locals;
mod loops;
mod opaque;

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Block, Call, ElementId, Function, FunctionId, LocalId, MemberId, Mode, Permutation, Place, Span,
    Statement, StatementKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::event::{
    Body, Effect, Event, EventKind, Helpers, Loads, LocalUse, LoweredAccess, Nest, Operand, Resource,
};
use super::logic::{EventId, Formula, Logic, NodeId, Owner, Symbol, TermId, deeper};
use super::stored_values::tested_loads;
use super::subject::Subject;
use counts::Count;
use locals::Locals;

/// Lowers one activation of `function` on the given arguments.
pub(super) fn lower(
    logic: &mut Logic,
    subject: &mut Subject,
    function: FunctionId,
    arguments: &[TermId],
    loads: Loads,
) -> Body {
    Lowering::new(logic, subject, function.into(), loads).finish(function, arguments)
}

/// Lowers a function of the old program on its own parameters.
pub(super) fn lower_old(
    logic: &mut Logic,
    subject: &mut Subject,
    function: FunctionId,
    helpers: Helpers,
) -> Body {
    let owner = Owner::Old(function);
    let parameters = logic.parameters(owner, subject.program.functions[function].parameters.len());
    let body = Lowering { helpers, ..Lowering::new(logic, subject, owner, Loads::Separate) }
        .finish(function, &parameters);
    Body { tested: tested_loads(logic, &body), ..body }
}

struct Lowering<'a, 'p> {
    logic: &'a mut Logic,
    subject: &'a mut Subject<'p>,
    body: Body,
    helpers: Helpers,
    /// Whether the function's node is known to be nil.
    on_nil: bool,
    /// When control reaches the current point.
    guard: Formula,
    nest: Nest,
    forks: u32,
    /// The guard of the outermost fork around the current point.
    at_fork: Option<Formula>,
    /// The functions that are being inlined, the outermost one included.
    inlining: FxHashSet<FunctionId>,
    /// The loans of the calls that are being inlined. Any opaque code inside them may use these.
    loans: Vec<LoweredAccess>,
    counts: Vec<Count>,
}

/// The state of one inlined activation.
struct Scope<'p> {
    function: &'p Function,
    locals: Locals,
    elements: FxHashMap<ElementId, NodeId>,
    in_arm: bool,
    /// Each `return` so far, with its guard.
    returns: Vec<(Formula, Vec<TermId>)>,
}

impl<'a, 'p> Lowering<'a, 'p> {
    fn new(logic: &'a mut Logic, subject: &'a mut Subject<'p>, owner: Owner, loads: Loads) -> Self {
        let body = Body {
            owner,
            loads,
            events: IndexVec::new(),
            results: Vec::new(),
            writers: FxHashMap::default(),
            tested: FxHashMap::default(),
            shared_locals: Vec::new(),
        };
        Lowering {
            logic,
            subject,
            body,
            helpers: Helpers::Inlined,
            on_nil: false,
            guard: Formula::TRUE,
            nest: Nest::default(),
            forks: 0,
            at_fork: None,
            inlining: FxHashSet::default(),
            loans: Vec::new(),
            counts: Vec::new(),
        }
    }

    fn finish(mut self, function: FunctionId, arguments: &[TermId]) -> Body {
        self.body.results = self.inline(function, arguments);
        self.body
    }

    /// Runs a function on the current node, and gives its results.
    fn inline(&mut self, id: FunctionId, arguments: &[TermId]) -> Vec<TermId> {
        let function = &self.subject.program.functions[id];
        self.logic.spend(function.locals.len() + function.results.len() / 8);
        let mut scope = Scope {
            function,
            locals: Locals::unassigned(function.locals.len()),
            elements: FxHashMap::default(),
            in_arm: false,
            returns: Vec::new(),
        };
        for (&parameter, &argument) in function.parameters.iter().zip(arguments) {
            scope.locals.set(parameter, argument);
        }
        let entry = self.guard;
        if !self.inlining.insert(id) {
            self.logic.exhaust();
        }
        self.block(&mut scope, &function.body);
        self.inlining.remove(&id);
        let falls_off = std::mem::replace(&mut self.guard, entry);
        scope.returns.extend((falls_off != Formula::FALSE).then_some((falls_off, Vec::new())));
        let mut result = |index: usize| {
            let cases = scope.returns.iter().map(|(guard, values)| {
                (*guard, values.get(index).copied().unwrap_or_else(|| self.logic.unknown()))
            });
            let cases = cases.collect_vec();
            self.logic.merge(&cases)
        };
        (0..function.results.len()).map(&mut result).collect()
    }

    fn block(&mut self, scope: &mut Scope<'p>, block: &'p Block) {
        for statement in &block.statements {
            if self.guard == Formula::FALSE || self.logic.exhausted() {
                return;
            }
            self.logic.spend(4);
            deeper(|| self.statement(scope, statement));
        }
    }

    fn statement(&mut self, scope: &mut Scope<'p>, statement: &'p Statement) {
        match &statement.kind {
            StatementKind::Assign(places, values) => {
                let values = self.values(scope, values);
                places.iter().zip(values).for_each(|(place, value)| self.assign(scope, place, value));
            }
            StatementKind::Call(places, call) => {
                let mut results = self.call(scope, call).into_iter();
                for place in places {
                    let value = results.next().unwrap_or_else(|| self.logic.unknown());
                    self.assign(scope, place, value);
                }
            }
            StatementKind::Step(step) => self.step(scope, step, statement.span),
            StatementKind::Permute(permutation) => self.permute(permutation, statement.span),
            StatementKind::If(condition, then, otherwise) => {
                self.branch(scope, condition, then, otherwise.as_ref())
            }
            StatementKind::Match(branch) => self.dispatch(scope, branch, statement.span),
            StatementKind::Block(block) => self.block(scope, block),
            StatementKind::Parallel(arms) => self.fork(scope, arms),
            StatementKind::For(each) => self.iterate(scope, each, statement.span),
            StatementKind::Return(values) => {
                if !scope.elements.is_empty() {
                    self.logic.exhaust();
                }
                let values = self.values(scope, values);
                scope.returns.push((std::mem::replace(&mut self.guard, Formula::FALSE), values));
            }
        }
    }

    fn call(&mut self, scope: &mut Scope<'p>, call: &'p Call) -> Vec<TermId> {
        let arguments = self.values(scope, &call.arguments);
        let node = self.descend(scope, &call.node, call.span);
        let loans = self.accesses(scope, &call.loans);
        if node == NodeId::ROOT && self.helpers == Helpers::Inlined && !self.on_nil {
            let outer = std::mem::replace(&mut self.loans, loans);
            let results = self.inline(call.callee, &arguments);
            self.loans = outer;
            return results;
        }
        let on_nil = self.results_on_nil(call.callee, &arguments);
        let Some(event) = self.emit(EventKind::Call(call.callee, arguments), node, loans, call.span) else {
            return on_nil;
        };
        let written = self.subject.summary(call.callee).written.ones().map(MemberId::new).collect_vec();
        self.note_writer(event, written);
        let exists = self.exists(node);
        let result = |(index, on_nil)| {
            let result = self.result(event, index);
            self.logic.choice(exists, result, on_nil)
        };
        (0..).zip(on_nil).map(result).collect()
    }

    fn results_on_nil(&mut self, callee: FunctionId, arguments: &[TermId]) -> Vec<TermId> {
        let count = self.subject.program.functions[callee].results.len();
        let results: Rc<[TermId]> = match self.subject.results_on_nil.get(&callee) {
            _ if count == 0 || !self.subject.program.has_nil => return vec![self.logic.unknown(); count],
            Some(Some(known)) => known.clone(),
            Some(None) => {
                self.logic.exhaust();
                return vec![self.logic.unknown(); count];
            }
            None => {
                self.subject.results_on_nil.insert(callee, None);
                let parameters = self.logic.parameters(callee, arguments.len());
                let lowering = Lowering::new(self.logic, self.subject, callee.into(), Loads::Shared);
                let body = Lowering { on_nil: true, ..lowering }.finish(callee, &parameters);
                let results: Rc<[TermId]> = body.results.into();
                self.subject.results_on_nil.insert(callee, Some(results.clone()));
                results
            }
        };
        self.logic.instantiate(&results, arguments)
    }

    fn assign(&mut self, scope: &mut Scope<'p>, place: &Place, value: TermId) {
        match *place {
            Place::Discard => {}
            Place::Local(local, _) => self.write_local(scope, local, value),
            Place::Field(ref path, field, span) => {
                let ty = self.subject.ty(self.subject.program.field_type(field));
                let (node, field) = (self.descend(scope, path, span), self.subject.members[field]);
                let write =
                    LoweredAccess { resource: Resource::Member(field), node, mode: Mode::Write, span };
                let store = EventKind::Effect(Effect::Store(field), vec![Operand { value, ty }]);
                self.emit(store, node, vec![write], span);
            }
        }
    }

    fn permute(&mut self, permutation: &Permutation, span: Span) {
        let (members, vocabulary, node) =
            (&self.subject.members, self.subject.vocabulary.clone(), NodeId::ROOT);
        let moves =
            permutation.moves.iter().map(|&(to, from)| (members[to], members[from])).sorted().collect_vec();
        let write =
            |&(to, _): &_| LoweredAccess { resource: Resource::Member(to), node, mode: Mode::Write, span };
        let (writes, letter) =
            (moves.iter().map(write).collect(), moves.first().map(|&(to, _)| vocabulary.letter(to)));
        if let Some(event) =
            self.emit(EventKind::Effect(Effect::Permute(moves), Vec::new()), node, writes, span)
        {
            self.note_writer(event, letter.into_iter().flat_map(|letter| vocabulary.slots(letter)));
        }
    }

    fn result(&mut self, event: EventId, index: u32) -> TermId {
        self.logic.symbol(Symbol::Result(self.body.owner, event, index))
    }

    fn exists(&mut self, node: NodeId) -> Formula {
        if self.on_nil { Formula::FALSE } else { self.logic.exists(node) }
    }

    /// When an event on this node, at the current point, happens.
    fn guard_on(&mut self, node: NodeId) -> Formula {
        let exists = self.exists(node);
        self.logic.and(self.guard, exists)
    }

    /// Records an event, unless its node is nil whenever the current point is reached.
    fn emit(
        &mut self,
        kind: EventKind,
        node: NodeId,
        accesses: Vec<LoweredAccess>,
        span: Span,
    ) -> Option<EventId> {
        let (event, guard) = (self.body.events.next_idx(), self.guard_on(node));
        self.logic.spend(8 + accesses.len());
        if guard == Formula::FALSE {
            return None;
        }
        for access in accesses.iter().filter(|access| access.mode == Mode::Write) {
            match access.resource {
                Resource::Member(member) => self.note_writer(event, [member]),
                Resource::Subtree => self.note_writer(event, self.subject.vocabulary.clone().loaded()),
                Resource::Outside(_) | Resource::Barrier(_) => {}
            }
        }
        Some(self.body.events.push(Event { kind, node, guard, accesses, nest: self.nest.clone(), span }))
    }

    /// Notes that the latest event may write these members.
    fn note_writer(&mut self, event: EventId, members: impl IntoIterator<Item = MemberId>) {
        for member in members {
            self.logic.spend(1);
            let writers = self.body.writers.entry(member).or_default();
            writers.extend((writers.last() != Some(&event)).then_some(event));
        }
    }

    fn write_local(&mut self, scope: &mut Scope<'p>, local: LocalId, value: TermId) {
        self.note_use(scope, local, Mode::Write);
        scope.locals.set(local, value);
    }

    fn note_use(&mut self, scope: &Scope<'p>, local: LocalId, mode: Mode) {
        if scope.in_arm && self.inlining.len() == 1 {
            let (guard, nest) = (self.guard, self.nest.clone());
            self.body.shared_locals.push(LocalUse { local, mode, guard, nest });
        }
    }
}
