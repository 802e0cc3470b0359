//! Converts the bodies of functions that run one after another on one node.
//!
//! Branches and early returns become guards, results become locals, arms run in their order, and
//! tests of the function's own node against nil are decided beforehand.

mod forwarding;
mod opaque;
mod statement;

use std::collections::HashMap;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Block, CommentId, Comments, ElementId, Function, FunctionId, LocalId, Path, Place, Program, Span,
    Statement, StatementKind, Type,
};
use rustc_hash::{FxHashMap, FxHashSet};

use self::forwarding::Stored;
use super::dispatch;
use super::trace::Traces;
use super::value_numbers::{Fact, ValueNumbers};
use super::{
    Form, Guard, Instruction, Instructions, Interface, Knowledge, Outcome, Participant, Tests, TraceId,
};
use crate::context::Context;
use crate::draft::{Draft, Note, flag_name, snake_case};
use crate::edit::{self, Part};
use crate::indexes::{ActivationId, InstructionId, PartId};

/// The functions have too many statements, once their helpers are inlined.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TooLarge;

/// Which calls on the function's own node are replaced by their bodies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inline {
    Nothing,
    /// The functions that do nothing but call others on their node.
    Wrappers,
    Traversals,
    Everything,
    /// Nothing, and of the functions themselves only the one at this index: the others are called.
    Only(PartId),
}

/// A function under construction, and the tests that its instructions refer to.
pub(crate) struct Predicated<'a> {
    pub program: &'a Program,
    pub draft: Draft,
    pub tests: Tests,
    pub interfaces: IndexVec<PartId, Interface>,
    /// Whether anything that ran in parallel now runs in order.
    pub had_arms: bool,
    /// If some participant tests its node against nil: the comments on that, and what to do on nil.
    pub on_nil: Option<(Comments, Instructions, Vec<LocalId>)>,
    pub traces: Traces,
    /// What is known in the arm that is being scheduled.
    pub known: Vec<Knowledge>,
    /// The latches of opaque code, and its parameters that are flags.
    pub flags: FxHashSet<LocalId>,
    /// For each loop under a flag, by its variable: the flag, which its body tests anew.
    pub retested: FxHashMap<ElementId, LocalId>,
    inline: Inline,
    /// Whether the `if`s around walks stay whole, although the code is transparent.
    keeps_branches: bool,
    activations: ActivationId,
    /// How many statements have been converted, each copy anew.
    statements: usize,
}

struct Converter<'f, 'a> {
    context: &'f mut Context<'a>,
    code: &'f mut Predicated<'a>,
    inline: Inline,
    is_nil: bool,
    instructions: Vec<Instruction>,
    /// Each test, with the number of instructions before the first moment at which it could be made.
    made: Vec<(usize, Instruction)>,
    known: FxHashMap<Fact, Outcome>,
    numbers: ValueNumbers,
    stored: Stored,
    /// Comments that wait for the next instruction.
    pending: Vec<CommentId>,
    nil_comments: Option<Comments>,
    flag_tests: FxHashMap<(LocalId, usize), Outcome>,
    part: PartId,
    trace: Option<TraceId>,
}

/// One run of a function's body, and where its results go.
struct Activation {
    number: ActivationId,
    results: Vec<Place>,
    types: Vec<Type>,
    /// Whether those places hold zero already.
    are_fresh: bool,
    depth: usize,
}

impl Activation {
    /// For statements that hold no `return`.
    fn without_results(number: ActivationId) -> Activation {
        Activation { number, results: Vec::new(), types: Vec::new(), are_fresh: false, depth: 0 }
    }
}

impl<'a> Predicated<'a> {
    /// Gives the instructions for a node that is not nil, in an order that has the participants' meaning.
    pub fn of(
        context: &mut Context<'a>,
        participants: &[Participant],
        inline: Inline,
    ) -> Result<(Self, Instructions), TooLarge> {
        let draft = Draft::like(&context.program.functions[participants[0].function]);
        let mut code = Predicated {
            program: context.program,
            draft,
            tests: Tests::default(),
            interfaces: IndexVec::new(),
            had_arms: false,
            on_nil: None,
            traces: Traces::default(),
            known: Vec::new(),
            flags: FxHashSet::default(),
            retested: FxHashMap::default(),
            inline,
            keeps_branches: context.treatments.keeps_entry_branches
                && participants[0].function == context.program.entry,
            activations: ActivationId::new(0),
            statements: 0,
        };
        let mut converter = Converter::new(context, &mut code, inline, false);
        let (mut interfaces, by_flag) =
            (IndexVec::new(), participants.iter().into_group_map_by(|participant| participant.flag));
        for participant in participants {
            interfaces.push(converter.participant(participant, &by_flag, &interfaces)?);
        }
        let nil_comments = converter.nil_comments.take();
        let instructions = converter.finish();
        if let Some(comments) = nil_comments {
            let mut converter = Converter::new(context, &mut code, Inline::Everything, true);
            let mut results = Vec::new();
            for (participant, interface) in
                participants.iter().zip(&interfaces).filter(|(_, interface)| !interface.results.is_empty())
            {
                results.extend(converter.participant_on_nil(participant.function, &interface.parameters)?);
            }
            let instructions = converter.finish();
            code.on_nil = Some((comments, instructions, results));
        }
        code.interfaces = interfaces;
        Ok((code, instructions))
    }

    /// The instructions of one iteration of some loops over one list, which share the first one's variable.
    pub fn iteration(
        &mut self,
        context: &mut Context<'a>,
        loops: &[Instruction],
    ) -> Result<Instructions, TooLarge> {
        let mut converter = Converter::new(context, self, Inline::Nothing, false);
        let mut shared = None;
        for (instruction, each) in
            loops.iter().filter_map(|instruction| Some((instruction, instruction.as_loop()?)))
        {
            let (mut body, element) = (each.body.clone(), *shared.get_or_insert(each.element));
            edit::block_parts(&mut body, &mut |part| match part {
                Part::Path(path) if path.element == Some(each.element) => path.element = Some(element),
                _ => {}
            });
            (converter.part, converter.trace) = (instruction.part, instruction.trace);
            // A loop holds no `return`, so there are no results.
            let current = Activation::without_results(instruction.activation);
            let mut guard = converter.renewed(&instruction.guard);
            let retested = converter.code.retested.get(&each.element);
            guard.retain(|&outcome| {
                retested.is_none_or(|&flag| converter.code.tests.flag(outcome) != Some(flag))
            });
            converter.block(body, guard, &current)?;
        }
        Ok(converter.finish())
    }

    /// Converts instructions anew, after their statements were replaced by arms or blocks.
    pub fn again(
        &mut self,
        context: &mut Context<'a>,
        instructions: Instructions,
    ) -> Result<Instructions, TooLarge> {
        self.with_inlined(context, instructions, &[])
    }

    /// The same, with the bodies of some calls of opaque code in their places.
    pub fn with_inlined(
        &mut self,
        context: &mut Context<'a>,
        instructions: Instructions,
        calls: &[InstructionId],
    ) -> Result<Instructions, TooLarge> {
        let inline = self.inline;
        let mut converter = Converter::new(context, self, inline, false);
        for (index, mut instruction) in instructions.into_iter_enumerated() {
            (converter.part, converter.trace) = (instruction.part, instruction.trace);
            if instruction.test.is_some() {
                converter.made.push((converter.instructions.len(), instruction));
                continue;
            }
            converter.pending.append(&mut instruction.above);
            let guard = converter.renewed(&instruction.guard);
            if calls.contains(&index) {
                converter.inline_opaque(instruction, guard)?;
                continue;
            }
            let (current, first) =
                (Activation::without_results(instruction.activation), converter.instructions.len());
            converter.statement(instruction.statement, guard, &current)?;
            converter.instructions[first..]
                .iter_mut()
                .for_each(|own| own.stays_call = instruction.stays_call);
        }
        // Comments that no instruction follows stay in their arm.
        if let Some(last) = converter.instructions.last_mut() {
            last.statement.comments.trailing.append(&mut converter.pending);
        }
        converter.pending.clear();
        Ok(converter.finish())
    }
}

impl<'f, 'a> Converter<'f, 'a> {
    fn new(context: &'f mut Context<'a>, code: &'f mut Predicated<'a>, inline: Inline, is_nil: bool) -> Self {
        Converter {
            numbers: ValueNumbers::new(code.tests.0.len()),
            context,
            code,
            inline,
            is_nil,
            instructions: Vec::new(),
            made: Vec::new(),
            known: FxHashMap::default(),
            stored: Stored::default(),
            pending: Vec::new(),
            nil_comments: None,
            flag_tests: FxHashMap::default(),
            part: PartId::new(0),
            trace: None,
        }
    }

    /// The instructions, with each test as early as it can be made.
    fn finish(mut self) -> Instructions {
        if !self.is_nil {
            self.code.draft.function.body.closing_comments.append(&mut self.pending);
        }
        self.made.sort_by_key(|(position, _)| *position);
        let instructions = self.instructions.into_iter().enumerate();
        self.made
            .into_iter()
            .merge_by(instructions, |test, instruction| test.0 <= instruction.0)
            .map(|(_, instruction)| instruction)
            .collect()
    }

    /// Converts the next participant, which comes after those that have their interfaces.
    fn participant(
        &mut self,
        participant: &Participant,
        by_flag: &HashMap<Option<PartId>, Vec<&Participant>>,
        earlier: &IndexVec<PartId, Interface>,
    ) -> Result<Interface, TooLarge> {
        let (mut parameters, mut body) = self.instantiate(participant.function, false)?;
        for (&index, &(part, first)) in &participant.shared {
            let (own, shared) = (parameters[index], earlier[part].parameters[first]);
            edit::block_parts(&mut body, &mut |part| part.rename(own, shared));
            parameters[index] = shared;
        }
        let flag = participant.flag.and_then(|first| match earlier.get(first) {
            Some(interface) => interface.flag,
            None => {
                let name = flag_name(
                    by_flag[&participant.flag].iter().map(|other| self.context.name(other.function)),
                );
                Some(self.code.tests.add(Form::Flag(self.code.draft.temporary(name, Type::Int))))
            }
        });
        let guard = flag.into_iter().collect();
        if !self.context.is_opaque {
            let first = self.instructions.len();
            let results = self.activation(participant.function, body, guard)?;
            if by_flag.values().flatten().nth(1).is_some() {
                self.place_heading(participant.function, first);
            }
            return Ok(Interface { parameters, flag, results });
        }
        let results = if matches!(self.inline, Inline::Only(part) if part != self.part) {
            self.delegate(participant.function, &parameters)
        } else {
            let results = self.single_exit(participant.function, &mut body, &parameters, &[])?;
            self.opaque_body(participant.function, body, guard)?;
            results
        };
        self.part += 1;
        Ok(Interface { parameters, flag, results })
    }

    /// Puts the comments above a function above what they explain: the first store among its
    /// instructions, which start at `first`, with the `if` around it; or else the first that is no walk.
    fn place_heading(&mut self, function: FunctionId, first: usize) {
        let own = &mut self.instructions[first..];
        let stores =
            |own: &Instruction| own.statement.places().iter().any(|place| matches!(place, Place::Field(..)));
        let outermost = |own: &Instruction| {
            own.guard.iter().copied().find(|&outcome| self.code.tests.flag(outcome).is_none())
        };
        let start_of_branch = |store: usize| {
            let branch = outermost(&own[store]);
            own[..store]
                .iter()
                .rposition(|other| branch.is_none() || outermost(other) != branch)
                .map_or(0, |before| before + 1)
        };
        let place = own
            .iter()
            .position(stores)
            .map(start_of_branch)
            .or_else(|| own.iter().position(|own| own.target().is_none()));
        let heading = self.context.program.functions[function].comments.leading.iter().copied();
        match own.get_mut(place.unwrap_or(0)) {
            Some(instruction) => _ = instruction.above.splice(0..0, heading),
            None => self.pending.extend(heading),
        }
    }

    /// Converts a participant for a nil node, and gives its results.
    fn participant_on_nil(
        &mut self,
        function: FunctionId,
        arguments: &[LocalId],
    ) -> Result<Vec<LocalId>, TooLarge> {
        let (parameters, body) = self.instantiate(function, true)?;
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            self.push(
                edit::assign(parameter, self.code.draft.read(argument, Span::default())),
                &Guard::new(),
                self.code.activations,
            );
        }
        self.activation(function, body, Guard::new())
    }

    /// Adds the instructions of a participant's body as the next part, and gives the locals of its results.
    fn activation(
        &mut self,
        function: FunctionId,
        body: Block,
        guard: Guard,
    ) -> Result<Vec<LocalId>, TooLarge> {
        let Function { name, results: types, .. } = &self.context.program.functions[function];
        let results = types.iter().map(|&ty| self.code.draft.temporary(snake_case(name), ty)).collect_vec();
        self.code.activations += 1;
        let current = Activation {
            number: self.code.activations,
            results: results.iter().map(|&result| Place::Local(result, Span::default())).collect(),
            types: types.clone(),
            are_fresh: true,
            depth: 0,
        };
        self.block(body, guard, &current)?;
        self.part += 1;
        Ok(results)
    }

    /// A copy of a function's body with locals of its own, and its parameters among them.
    fn instantiate(
        &mut self,
        function: FunctionId,
        is_inlined: bool,
    ) -> Result<(Vec<LocalId>, Block), TooLarge> {
        let (source, draft) = (self.context.draft(function), &mut self.code.draft);
        let (locals, elements) = (draft.notes.len(), draft.function.elements.len());
        draft.function.locals.extend(source.function.locals.iter().cloned());
        draft.function.elements.extend(source.function.elements.iter().cloned());
        draft.notes.extend(source.notes.iter_enumerated().map(|(local, note)| {
            let is_temporary = note.is_temporary
                || self.is_nil
                || (is_inlined && source.function.parameters.contains(&local));
            Note { family: note.family + locals, is_temporary, ..note.clone() }
        }));
        let mut body = source.function.body.clone();
        edit::block_parts(&mut body, &mut |part| match part {
            Part::Element(element) | Part::Path(Path { element: Some(element), .. }) => *element += elements,
            part => part.local().into_iter().for_each(|local| *local += locals),
        });
        let parameters = source.function.parameters.iter().map(|&parameter| parameter + locals).collect_vec();
        if !self.context.dispatched.is_empty() && !self.is_nil && self.code.inline != Inline::Nothing {
            dispatch::recognize(self.context, &mut body);
        }
        // A guard cannot say that a `return` inside a `match` was taken.
        let mut returns_in_match = false;
        body.walk(&mut |statement| {
            returns_in_match |= (self.code.keeps_branches
                || matches!(statement.kind, StatementKind::Match(_)))
                && statement.blocks().next().is_some()
                && edit::may_return(statement)
        });
        if returns_in_match && !self.context.is_opaque && !self.is_nil {
            let results = self.single_exit(function, &mut body, &parameters, &[])?;
            let values = results.into_iter().map(|result| self.code.draft.read(result, Span::default()));
            body.statements.push(Statement::new(StatementKind::Return(values.collect()), Span::default()));
        }
        Ok((parameters, body))
    }
}
