//! DataRace: whether two parallel arms or iterations touch one location, one of them writing.
//!
//! The question is asked of the run in which arms go left to right. If no two of them depend on
//! each other in that run, every interleaving computes the same.

use std::collections::VecDeque;
use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::{FunctionId, Mode, Program, StatementKind};
use rustc_hash::FxHashMap;

use super::event::{EventKind, Loads};
use super::logic::{Logic, TermId};
use super::lowering::lower;
use super::query::{Action, Block, Frame, FrameId, Moment, Position, Query, Question};
use super::subject::Subject;
use super::vocabulary::Letter;
use super::{Doubt, Reason, Solver, Suspect, Which};

/// How many frames a function gets for the constants that it is called with.
const SPECIALIZATIONS: usize = 4;

/// A proof that a program has no race on any input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RaceFreedom<'p> {
    program: &'p Program,
    /// Whether anything in it runs in parallel, so that there was a query to decide.
    pub is_parallel: bool,
}

impl<'p> RaceFreedom<'p> {
    pub fn program(&self) -> &'p Program {
        self.program
    }
}

pub(crate) fn race_freedom<'p>(program: &'p Program, solver: &Solver) -> Result<RaceFreedom<'p>, Doubt> {
    let is_parallel = program.functions.indices().any(|function| has(program, function, forks));
    if is_parallel {
        let (mut logic, query) = race_query(program)?;
        let counterexamples = solver.decide(&mut logic, &query).map_err(Reason::from)?;
        if let Some(doubt) = Doubt::of(&query, &counterexamples, Which::First) {
            return Err(doubt);
        }
        let race = local_race(&mut logic, &mut Subject::alone(program));
        if logic.exhausted() {
            return Err(Reason::Effort.into());
        }
        if let Some((local, word)) = race {
            let path = word.iter().map(|letter| query.vocabulary.name(letter.0).to_owned()).collect();
            return Err(Doubt {
                reason: Reason::SharedLocal(local),
                suspects: vec![Suspect { path, member: None }],
            });
        }
    }
    Ok(RaceFreedom { program, is_parallel })
}

pub(crate) fn race_query(program: &Program) -> Result<(Logic, Query), Reason> {
    let mut logic = Logic::for_programs(&[program]);
    let all = Configurations::of(&mut logic, &mut Subject::alone(program), &[program.entry], SPECIALIZATIONS);
    if logic.exhausted() { Err(Reason::Effort) } else { Ok((logic, all.query)) }
}

/// The configurations of a program, as a query with a frame for each function that is called on a
/// child, and further frames for a few of the constants that each is called with.
pub(crate) struct Configurations {
    pub query: Query,
    /// The frame of each root, for any arguments.
    pub roots: Vec<FrameId>,
    frames: FxHashMap<(FunctionId, Vec<TermId>), FrameId>,
    specialized: FxHashMap<FunctionId, usize>,
    specializations: usize,
}

impl Configurations {
    pub fn of(
        logic: &mut Logic,
        subject: &mut Subject,
        roots: &[FunctionId],
        specializations: usize,
    ) -> Self {
        let query = Query::new(Question::DataRace, subject);
        let mut all = Self {
            query,
            roots: Vec::new(),
            frames: FxHashMap::default(),
            specialized: FxHashMap::default(),
            specializations,
        };
        all.roots = roots.iter().map(|&root| all.generic_frame(logic, subject, root)).collect();
        let mut frame = FrameId::ENTRY;
        while frame < all.query.frames.next_idx() && !logic.exhausted() {
            all.add_blocks(logic, subject, frame);
            frame += 1;
        }
        all
    }

    fn generic_frame(&mut self, logic: &mut Logic, subject: &mut Subject, function: FunctionId) -> FrameId {
        let parameters = logic.parameters(function, subject.program.functions[function].parameters.len());
        self.frame(logic, subject, function, parameters)
    }

    fn add_blocks(&mut self, logic: &mut Logic, subject: &mut Subject, frame: FrameId) {
        let body = self.query.frames[frame].body.clone();
        for (id, event) in body.events.iter_enumerated() {
            // A call's loans need no second access at its end: all of it lies in one arm.
            let accesses = event.accesses.iter().map(|access| (Action::of(access), access.node, access.span));
            let mut actions = accesses.map(|access| (access, Moment::Start)).collect_vec();
            if let EventKind::Call(callee, arguments) = &event.kind {
                let call = Action::Call(self.callee(logic, subject, *callee, arguments));
                actions.push(((call, event.node, event.span), Moment::During));
            }
            for ((action, node, span), moment) in actions {
                let position = Position::of(&body, id, moment);
                self.query.add(logic, Block::new(frame, action, node, event.guard, position, span));
            }
        }
    }

    fn callee(
        &mut self,
        logic: &mut Logic,
        subject: &mut Subject,
        callee: FunctionId,
        arguments: &[TermId],
    ) -> FrameId {
        let parameters = logic.parameters(callee, arguments.len());
        let keep_constant =
            |(&argument, &parameter)| if logic.is_constant(argument) { argument } else { parameter };
        let key = (callee, arguments.iter().zip(&parameters).map(keep_constant).collect_vec());
        if key.1 != parameters && !self.frames.contains_key(&key) {
            let count = self.specialized.entry(callee).or_default();
            *count += 1;
            if *count > self.specializations {
                return self.frame(logic, subject, callee, parameters);
            }
        }
        self.frame(logic, subject, callee, key.1)
    }

    fn frame(
        &mut self,
        logic: &mut Logic,
        subject: &mut Subject,
        function: FunctionId,
        arguments: Vec<TermId>,
    ) -> FrameId {
        *self.frames.entry((function, arguments)).or_insert_with_key(|(_, arguments)| {
            self.query.frames.push(Frame {
                name: subject.program.functions[function].name.clone(),
                body: Rc::new(lower(logic, subject, function, arguments, Loads::Shared)),
                written: subject.summary(function).written.clone(),
                blocks: Vec::new(),
            })
        })
    }
}

/// A local that two arms may race on, by name, and a word that leads to its function.
/// Calls on nil run too, so every function that the entry can call counts.
fn local_race(logic: &mut Logic, subject: &mut Subject) -> Option<(String, Vec<Letter>)> {
    let program = subject.program;
    let mut words: FxHashMap<FunctionId, Vec<Letter>> = [(program.entry, Vec::new())].into_iter().collect();
    let mut pending = VecDeque::from([program.entry]);
    while let Some(function) = pending.pop_front() {
        if has(program, function, |kind| matches!(kind, StatementKind::Parallel(_))) {
            let parameters = logic.parameters(function, program.functions[function].parameters.len());
            let body = lower(logic, subject, function, &parameters, Loads::Shared);
            let by_local = body.shared_locals.iter().into_group_map_by(|access| access.local);
            for (local, accesses) in by_local.into_iter().sorted_by_key(|(local, _)| *local) {
                let writes = accesses.iter().filter(|access| access.mode == Mode::Write).collect_vec();
                logic.spend(writes.len() * accesses.len() / 16);
                let races = writes.into_iter().cartesian_product(&accesses).any(|(write, other)| {
                    logic.exhausted()
                        || write.nest.forks_from(&other.nest) && logic.compatible(write.guard, other.guard)
                });
                if races {
                    return Some((
                        program.functions[function].locals[local].name.clone(),
                        words[&function].clone(),
                    ));
                }
            }
        }
        for (word, callee) in subject.calls(function) {
            if !words.contains_key(callee) {
                words.insert(*callee, [&words[&function][..], word].concat());
                pending.push_back(*callee);
            }
        }
    }
    None
}

fn forks(kind: &StatementKind) -> bool {
    matches!(kind, StatementKind::Parallel(_)) || matches!(kind, StatementKind::For(each) if each.parallel)
}

fn has(program: &Program, function: FunctionId, wanted: impl Fn(&StatementKind) -> bool) -> bool {
    let mut found = false;
    program.functions[function].body.walk(&mut |statement| found |= wanted(&statement.kind));
    found
}
