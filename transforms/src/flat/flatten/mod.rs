//! Flattens the bodies of functions that run one after another on one node.
//!
//! Branches and early returns become guards, results become locals, arms run in their order, and
//! tests of the function's own node against nil are decided beforehand.

mod statement;

use itertools::Itertools;
use retreet_grammar::{
    Block, CommentId, Comments, ElementId, Function, FunctionId, LocalId, Path, Place, Program, Span, Type,
};
use rustc_hash::FxHashMap;

use super::facts::{Fact, Subjects};
use super::{Form, Guard, Interface, Member, Outcome, Step, Tests};
use crate::context::Context;
use crate::draft::{Draft, Note, flag_name, snake_case};
use crate::edit::{self, Part};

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
}

/// A function under construction, and the tests that its steps refer to.
pub(crate) struct Flat<'a> {
    pub program: &'a Program,
    pub draft: Draft,
    pub tests: Tests,
    pub interfaces: Vec<Interface>,
    /// Whether anything that ran in parallel now runs in order.
    pub had_arms: bool,
    /// If some member tests its node against nil: the comments on that, and what to do on nil.
    pub on_nil: Option<(Comments, Vec<Step>, Vec<LocalId>)>,
}

struct Flattener<'f, 'a> {
    context: &'f mut Context<'a>,
    flat: &'f mut Flat<'a>,
    inline: Inline,
    is_nil: bool,
    steps: Vec<Step>,
    /// Each test, with the number of steps before the first moment at which it could be made.
    made: Vec<(usize, Step)>,
    known: FxHashMap<Fact, Outcome>,
    subjects: Subjects,
    /// Comments that wait for the next step.
    pending: Vec<CommentId>,
    nil_comments: Option<Comments>,
    part: usize,
    activations: usize,
    statements: usize,
}

/// Where an activation's results go.
#[derive(Default)]
struct Frame {
    activation: usize,
    results: Vec<Place>,
    types: Vec<Type>,
    /// Whether those places hold zero already.
    are_fresh: bool,
    depth: usize,
}

impl<'a> Flat<'a> {
    /// Gives the steps for a node that is not nil, in an order that has the members' meaning.
    pub fn of(
        context: &mut Context<'a>,
        members: &[Member],
        inline: Inline,
    ) -> Result<(Self, Vec<Step>), TooLarge> {
        let draft = Draft::like(&context.program.functions[members[0].function]);
        let mut flat = Flat {
            program: context.program,
            draft,
            tests: Tests::default(),
            interfaces: Vec::new(),
            had_arms: false,
            on_nil: None,
        };
        let mut flattener = Flattener::new(context, &mut flat, inline, false);
        let mut interfaces = Vec::new();
        for member in members {
            interfaces.push(flattener.member(member, members, &interfaces)?);
        }
        let nil_comments = flattener.nil_comments.take();
        let steps = flattener.finish();
        if let Some(comments) = nil_comments {
            let mut flattener = Flattener::new(context, &mut flat, Inline::Everything, true);
            let mut results = Vec::new();
            for (member, interface) in
                members.iter().zip(&interfaces).filter(|(_, interface)| !interface.results.is_empty())
            {
                results.extend(flattener.member_on_nil(member.function, &interface.parameters)?);
            }
            let steps = flattener.finish();
            flat.on_nil = Some((comments, steps, results));
        }
        flat.interfaces = interfaces;
        Ok((flat, steps))
    }

    /// The steps of one iteration of some loops over one list, which share the first one's variable.
    pub fn iteration(&mut self, context: &mut Context<'a>, loops: &[Step]) -> Result<Vec<Step>, TooLarge> {
        let mut flattener = Flattener::new(context, self, Inline::Nothing, false);
        let mut shared = None;
        for (step, each) in loops.iter().filter_map(|step| Some((step, step.as_loop()?))) {
            let (mut body, element) = (each.body.clone(), *shared.get_or_insert(each.element));
            edit::block_parts(&mut body, &mut |part| match part {
                Part::Path(path) if path.element == Some(each.element) => path.element = Some(element),
                _ => {}
            });
            flattener.part = step.part;
            // A loop holds no `return`, so there are no results.
            let frame = Frame { activation: step.activation, ..Frame::default() };
            flattener.block(body, step.guard.clone(), &frame)?;
        }
        Ok(flattener.finish())
    }
}

impl<'f, 'a> Flattener<'f, 'a> {
    fn new(context: &'f mut Context<'a>, flat: &'f mut Flat<'a>, inline: Inline, is_nil: bool) -> Self {
        Flattener {
            subjects: Subjects::new(flat.tests.0.len()),
            context,
            flat,
            inline,
            is_nil,
            steps: Vec::new(),
            made: Vec::new(),
            known: FxHashMap::default(),
            pending: Vec::new(),
            nil_comments: None,
            part: 0,
            activations: 0,
            statements: 0,
        }
    }

    /// The steps, with each test as early as it can be made.
    fn finish(mut self) -> Vec<Step> {
        if !self.is_nil {
            self.flat.draft.function.body.closing_comments.append(&mut self.pending);
        }
        self.made.sort_by_key(|(position, _)| *position);
        let steps = self.steps.into_iter().enumerate();
        self.made.into_iter().merge_by(steps, |test, step| test.0 <= step.0).map(|(_, step)| step).collect()
    }

    /// Flattens the next of `all`, which comes after those that have their interfaces.
    fn member(
        &mut self,
        member: &Member,
        all: &[Member],
        earlier: &[Interface],
    ) -> Result<Interface, TooLarge> {
        let (mut parameters, mut body) = self.instantiate(member.function, false);
        for (&index, &(part, first)) in &member.shared {
            let (own, shared) = (parameters[index], earlier[part].parameters[first]);
            edit::block_parts(&mut body, &mut |part| {
                part.local().filter(|local| **local == own).into_iter().for_each(|local| *local = shared);
            });
            parameters[index] = shared;
        }
        let flag = member.flag.and_then(|first| match earlier.get(first) {
            Some(interface) => interface.flag,
            None => {
                let served = all.iter().filter(|other| other.flag == member.flag);
                let name = flag_name(served.map(|other| self.context.name(other.function)));
                Some(self.flat.tests.add(Form::Flag(self.flat.draft.temporary(name, Type::Int))))
            }
        });
        let results = self.activation(member.function, body, flag.into_iter().collect())?;
        Ok(Interface { parameters, flag, results })
    }

    /// Flattens a member for a nil node, and gives its results.
    fn member_on_nil(
        &mut self,
        function: FunctionId,
        arguments: &[LocalId],
    ) -> Result<Vec<LocalId>, TooLarge> {
        let (parameters, body) = self.instantiate(function, true);
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            self.push(
                edit::assign(parameter, self.flat.draft.read(argument, Span::default())),
                &Guard::new(),
                0,
            );
        }
        self.activation(function, body, Guard::new())
    }

    /// Adds the steps of a member's body as the next part, and gives the locals of its results.
    fn activation(
        &mut self,
        function: FunctionId,
        body: Block,
        guard: Guard,
    ) -> Result<Vec<LocalId>, TooLarge> {
        let Function { name, results: types, .. } = &self.context.program.functions[function];
        let results = types.iter().map(|&ty| self.flat.draft.temporary(snake_case(name), ty)).collect_vec();
        self.activations += 1;
        let frame = Frame {
            activation: self.activations,
            results: results.iter().map(|&result| Place::Local(result, Span::default())).collect(),
            types: types.clone(),
            are_fresh: true,
            depth: 0,
        };
        self.block(body, guard, &frame)?;
        self.part += 1;
        Ok(results)
    }

    /// A copy of a function's body with locals of its own, and its parameters among them.
    fn instantiate(&mut self, function: FunctionId, is_inlined: bool) -> (Vec<LocalId>, Block) {
        let (source, draft) = (self.context.draft(function), &mut self.flat.draft);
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
        let shift = |element: &mut ElementId| *element += elements;
        edit::block_parts(&mut body, &mut |part| match part {
            Part::Element(element) | Part::Path(Path { element: Some(element), .. }) => shift(element),
            part => part.local().into_iter().for_each(|local| *local += locals),
        });
        (source.function.parameters.iter().map(|&parameter| parameter + locals).collect(), body)
    }
}
