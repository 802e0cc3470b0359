//! Lowers a function to guarded events by running it on symbols.
//!
//! This is the paper's speculative execution and weakest precondition, done once. Locals and early
//! returns dissolve into terms and guards, calls that stay on the node are inlined, and parallel
//! arms run left to right. A call on nil changes nothing, so it is no event: only its results,
//! which depend on the arguments alone, remain.

mod expression;

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Block, Condition, ElementId, Function, FunctionId, LocalId, Loop, MemberId, Permutation, Place, Span,
    Statement, StatementKind,
};
use rustc_hash::FxHashMap;

use super::event::{Body, Carried, Event, EventKind, Level, Loads, LocalAccess, LoopHead, Nest};
use super::subject::{Elements, Subject};
use crate::verifier::logic::{EventId, Formula, Logic, Node, NodeId, Owner, Symbol, TermId, deeper};

/// Lowers one activation of `function` on the given arguments.
pub(crate) fn lower(
    logic: &mut Logic,
    subject: &mut Subject,
    function: FunctionId,
    arguments: &[TermId],
    loads: Loads,
) -> Body {
    Lowering::new(logic, subject, loads, false).finish(function, arguments)
}

/// Lowers a function on its own parameters.
pub(crate) fn lower_generic(
    logic: &mut Logic,
    subject: &mut Subject,
    function: FunctionId,
    loads: Loads,
) -> Body {
    let owner = if loads == Loads::Separate { Owner::Old(function) } else { function.into() };
    let parameters = logic.parameters(owner, subject.program.functions[function].parameters.len());
    lower(logic, subject, function, &parameters, loads)
}

struct Lowering<'a, 'p> {
    logic: &'a mut Logic,
    subject: &'a mut Subject<'p>,
    body: Body,
    /// Whether the function's node is known to be nil.
    on_nil: bool,
    /// When control reaches the current point.
    guard: Formula,
    nest: Nest,
    forks: u32,
    /// How many activations are being inlined, the function's own included.
    depth: usize,
}

/// The state of one inlined activation.
struct Scope<'p> {
    function: &'p Function,
    locals: IndexVec<LocalId, TermId>,
    elements: FxHashMap<ElementId, NodeId>,
    in_arm: bool,
    /// Each `return` so far, with its guard.
    returns: Vec<(Formula, Vec<TermId>)>,
}

impl<'a, 'p> Lowering<'a, 'p> {
    fn new(logic: &'a mut Logic, subject: &'a mut Subject<'p>, loads: Loads, on_nil: bool) -> Self {
        let body = Body {
            loads,
            events: IndexVec::new(),
            results: Vec::new(),
            writers: FxHashMap::default(),
            shared_locals: Vec::new(),
        };
        Lowering {
            logic,
            subject,
            body,
            on_nil,
            guard: Formula::TRUE,
            nest: Nest::default(),
            forks: 0,
            depth: 0,
        }
    }

    fn finish(mut self, function: FunctionId, arguments: &[TermId]) -> Body {
        self.body.results = self.inline(function, arguments);
        self.body
    }

    /// Runs a function on the current node, and gives its results.
    fn inline(&mut self, function: FunctionId, arguments: &[TermId]) -> Vec<TermId> {
        let function = &self.subject.program.functions[function];
        self.logic.spend(function.locals.len() + function.results.len() / 8);
        let mut scope = Scope {
            function,
            locals: function.locals.iter().map(|local| self.logic.zero(local.ty)).collect(),
            elements: FxHashMap::default(),
            in_arm: false,
            returns: Vec::new(),
        };
        for (&parameter, &argument) in function.parameters.iter().zip(arguments) {
            scope.locals[parameter] = argument;
        }
        let entry = self.guard;
        self.depth += 1;
        self.block(&mut scope, &function.body);
        self.depth -= 1;
        let mut reached = std::mem::replace(&mut self.guard, entry);
        let zeros = function.results.iter().map(|&ty| self.logic.zero(ty)).collect_vec();
        let mut results = zeros.clone();
        for (guard, values) in scope.returns.into_iter().rev() {
            // A return is told from the later ones only where one of them is reached.
            let is_last = reached == Formula::FALSE;
            reached = self.logic.or(reached, guard);
            let taken = if is_last { Formula::TRUE } else { self.logic.simplify(guard, reached) };
            for (index, result) in results.iter_mut().enumerate() {
                *result = self.logic.choice(taken, *values.get(index).unwrap_or(&zeros[index]), *result);
            }
        }
        results
    }

    fn results_on_nil(&mut self, callee: FunctionId, arguments: &[TermId]) -> Vec<TermId> {
        let function = &self.subject.program.functions[callee];
        let results: Rc<[TermId]> = match self.subject.results_on_nil.get(&callee) {
            _ if function.results.is_empty() => return Vec::new(),
            Some(Some(known)) => known.clone(),
            Some(None) => {
                self.logic.exhaust();
                return function.results.iter().map(|&ty| self.logic.zero(ty)).collect();
            }
            None => {
                self.subject.results_on_nil.insert(callee, None);
                let parameters = self.logic.parameters(callee, arguments.len());
                let lowering = Lowering::new(self.logic, self.subject, Loads::Shared, true);
                let results: Rc<[TermId]> = lowering.finish(callee, &parameters).results.into();
                self.subject.results_on_nil.insert(callee, Some(results.clone()));
                results
            }
        };
        self.logic.instantiate(&results, arguments)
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
                let results = self.call(scope, call);
                for (index, place) in places.iter().enumerate() {
                    let ty = match place {
                        Place::Discard => None,
                        Place::Local(local, _) => Some(scope.function.locals[*local].ty),
                        Place::Field(_, field, _) => {
                            self.subject.vocabulary.type_of(self.subject.members[*field])
                        }
                    };
                    if let Some(ty) = ty {
                        let value = results.get(index).copied().unwrap_or_else(|| self.logic.zero(ty));
                        self.assign(scope, place, value);
                    }
                }
            }
            StatementKind::Permute(permutation) => self.permute(permutation, statement.span),
            StatementKind::If(condition, then, otherwise) => {
                self.branch(scope, condition, then, otherwise.as_ref())
            }
            StatementKind::Block(block) => self.block(scope, block),
            StatementKind::Parallel(arms) => self.fork(scope, arms),
            StatementKind::For(each) => self.iterate(scope, each, statement.span),
            StatementKind::Return(values) => {
                let values = self.values(scope, values);
                self.leave(scope, values);
            }
            StatementKind::Match(_) | StatementKind::Step(_) => todo!(),
        }
    }

    fn leave(&mut self, scope: &mut Scope<'p>, values: Vec<TermId>) {
        scope.returns.push((std::mem::replace(&mut self.guard, Formula::FALSE), values));
    }

    fn assign(&mut self, scope: &mut Scope<'p>, place: &Place, value: TermId) {
        match place {
            Place::Discard => {}
            Place::Local(local, _) => {
                self.touch_local(scope, *local, true);
                scope.locals[*local] = value;
            }
            Place::Field(path, field, span) => {
                let (node, field) = (self.descend(scope, path, *span), self.subject.members[*field]);
                if let Some(store) = self.emit(EventKind::Store(field, value), node, *span) {
                    self.note_writer(store, [field]);
                }
            }
        }
    }

    fn permute(&mut self, permutation: &Permutation, span: Span) {
        let members = &self.subject.members;
        let moves =
            permutation.moves.iter().map(|&(to, from)| (members[to], members[from])).sorted().collect_vec();
        let vocabulary = self.subject.vocabulary.clone();
        let letter = moves.first().map(|&(to, _)| vocabulary.letter(to));
        if let Some(event) = self.emit(EventKind::Permute(moves), NodeId::ROOT, span) {
            self.note_writer(event, letter.into_iter().flat_map(|letter| vocabulary.slots(letter)));
        }
    }

    fn branch(
        &mut self,
        scope: &mut Scope<'p>,
        condition: &'p Condition,
        then: &'p Block,
        other: Option<&'p Block>,
    ) {
        let test = self.condition(scope, condition);
        let (entry, before) = (self.guard, scope.locals.clone());
        self.logic.spend(before.len() / 64);
        self.guard = self.logic.and(entry, test);
        self.block(scope, then);
        let (then_exit, then_locals) = (self.guard, std::mem::replace(&mut scope.locals, before));
        self.guard = self.logic.without(entry, test);
        if let Some(otherwise) = other {
            self.block(scope, otherwise);
        }
        let came_from_then = match (then_exit, self.guard) {
            (Formula::FALSE, _) => Formula::FALSE,
            (_, Formula::FALSE) => Formula::TRUE,
            _ => test,
        };
        for (local, &then) in scope.locals.iter_mut().zip(&then_locals) {
            self.logic.expect_flag(came_from_then, [then, *local]);
            *local = self.logic.choice(came_from_then, then, *local);
        }
        self.guard = self.logic.or(then_exit, self.guard);
    }

    fn fork(&mut self, scope: &mut Scope<'p>, arms: &'p [Block]) {
        self.forks += 1;
        let (fork, outside, was_in_arm) = (self.forks, self.nest.clone(), scope.in_arm);
        scope.in_arm = true;
        for (arm, block) in (0..).zip(arms) {
            self.logic.spend(1 + outside.levels().len() / 2);
            self.nest = outside.inside(Level::Arm { fork, arm });
            self.block(scope, block);
        }
        (self.nest, scope.in_arm) = (outside, was_in_arm);
    }

    /// Runs the body once, for any iteration: what the loop assigns starts as a symbol.
    fn iterate(&mut self, scope: &mut Scope<'p>, each: &'p Loop, span: Span) {
        let (owner, list) = (self.descend(scope, &each.owner, span), self.subject.members[each.list]);
        // The footprint takes a walk of the whole body, even of the parts that never run.
        self.logic.spend(size(&each.body) / 4 + self.nest.levels().len() / 2);
        let start = self.body.events.next_idx();
        scope.elements.insert(each.element, self.logic.node_id(Node::Element { parent: owner, list, start }));
        let vocabulary = &self.subject.vocabulary;
        let words: Elements =
            scope.elements.iter().map(|(&id, &node)| (id, vocabulary.word(self.logic, node))).collect();
        let footprint = self.subject.footprint(&each.body, words);
        let written = self.subject.written_by(&footprint).ones().map(MemberId::new).collect_vec();
        let head = LoopHead { list, parallel: each.parallel, end: start, footprint, carried: Vec::new() };
        if self.emit(EventKind::LoopStart(Box::new(head)), owner, span).is_none() {
            return;
        }
        self.note_writer(start, written.iter().copied());

        // Each iteration of a `parallel for` works on a copy of the locals, and carries none.
        let assigned = if each.parallel { Vec::new() } else { assigned_locals(&each.body) };
        let before = scope.locals.clone();
        for (index, &local) in (0..).zip(&assigned) {
            scope.locals[local] = self.logic.symbol(Symbol::Carried(start, index));
        }
        let outside = (self.guard, std::mem::replace(&mut self.nest, self.body.inside(start)));
        self.guard = self.body.events[start].guard;
        self.block(scope, &each.body);
        (self.guard, self.nest) = outside;
        let after = std::mem::replace(&mut scope.locals, before);

        let Some(end) = self.emit(EventKind::LoopEnd { start }, owner, span) else { return };
        self.note_writer(end, written);
        let runs = self.exists(owner);
        let mut carried = Vec::new();
        for (index, &local) in (0..).zip(&assigned) {
            let initial = scope.locals[local];
            carried.push(Carried { ty: scope.function.locals[local].ty, initial, next: after[local] });
            let last = self.logic.symbol(Symbol::Final(end, index));
            scope.locals[local] = self.logic.choice(runs, last, initial);
        }
        if let EventKind::LoopStart(head) = &mut self.body.events[start].kind {
            (head.end, head.carried) = (end, carried);
        }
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
    fn emit(&mut self, kind: EventKind, node: NodeId, span: Span) -> Option<EventId> {
        let guard = self.guard_on(node);
        self.logic.spend(8);
        (guard != Formula::FALSE)
            .then(|| self.body.events.push(Event { kind, node, guard, nest: self.nest.clone(), span }))
    }

    fn note_writer(&mut self, event: EventId, members: impl IntoIterator<Item = MemberId>) {
        for member in members {
            self.logic.spend(1);
            self.body.writers.entry(member).or_default().push(event);
        }
    }

    fn touch_local(&mut self, scope: &Scope<'p>, local: LocalId, writes: bool) {
        if scope.in_arm && self.depth == 1 {
            let (guard, nest) = (self.guard, self.nest.clone());
            self.body.shared_locals.push(LocalAccess { local, writes, guard, nest });
        }
    }
}

/// How many statements and values a block holds, at any depth.
fn size(block: &Block) -> usize {
    let mut size = 0;
    block.walk(&mut |statement| {
        size += 1;
        statement.walk_values(&mut |_| size += 1);
    });
    size
}

fn assigned_locals(block: &Block) -> Vec<LocalId> {
    let mut assigned = Vec::new();
    block.walk(&mut |statement| {
        for place in statement.places() {
            if let Place::Local(local, _) = place {
                assigned.push(*local);
            }
        }
    });
    assigned.into_iter().unique().collect()
}
