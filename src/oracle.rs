//! Answers the rewrite engine's question, whether the conditions of two accesses can both hold, with
//! the built-in solver. No proof rests on these answers.
//!
//! The engine settles most dependences by paths alone, so the program is lowered only once it asks.

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{FunctionId, MemberId, Program};
use retreet_transforms::{self as transforms, Answer, Effect, Oracle, Use};
use rustc_hash::FxHashMap;

use crate::verifier::data_race::Configurations;
use crate::verifier::event::Resource;
use crate::verifier::logic::{Formula, Logic, Node, NodeId};
use crate::verifier::query::{Action, Block, BlockId, FrameId, Position, Query, Slice};
use crate::verifier::solver::builtin;
use crate::verifier::subject::Subject;

/// The steps of the logic that one question may take.
const STEPS: usize = 1_000_000;

pub(crate) struct Dependences<'p> {
    program: &'p Program,
    /// Nothing before the first question, and then nothing inside if the program is too large.
    lowered: Option<Option<Lowered>>,
    gave_up: bool,
}

/// The program as a query.
struct Lowered {
    logic: Logic,
    query: Query,
    frames: IndexVec<FunctionId, FrameId>,
    slices: FxHashMap<MemberId, Slice>,
    starts: FxHashMap<(Vec<MemberId>, transforms::Action), BlockId>,
    answers: FxHashMap<([BlockId; 2], MemberId), Finding>,
}

/// The blocks of two accesses that depend on each other, if there are any. Nothing if the budget ended.
type Finding = Option<Option<[BlockId; 2]>>;

impl<'p> Dependences<'p> {
    pub fn of(program: &'p Program) -> Dependences<'p> {
        Dependences { program, lowered: None, gave_up: false }
    }

    /// Whether some question went unanswered, for want of effort.
    pub fn gave_up(&self) -> bool {
        self.gave_up
    }
}

impl Oracle for Dependences<'_> {
    fn ask(&mut self, effects: [&Effect; 2], member: MemberId) -> Answer {
        let lowered = self.lowered.get_or_insert_with(|| Lowered::of(self.program));
        let answer = lowered.as_mut().and_then(|lowered| lowered.ask(effects, member));
        self.gave_up |= answer.is_none();
        answer.unwrap_or(Answer::Unknown)
    }
}

impl Lowered {
    fn of(program: &Program) -> Option<Lowered> {
        let mut logic = Logic::for_programs(&[program]);
        let roots = [program.entry].into_iter().chain(program.functions.indices()).collect_vec();
        let Configurations { query, roots, .. } =
            Configurations::of(&mut logic, &mut Subject::alone(program), &roots, 0);
        let (frames, (slices, starts, answers)) = (roots[1..].iter().copied().collect(), Default::default());
        (!logic.exhausted()).then_some(Lowered { logic, query, frames, slices, starts, answers })
    }

    fn ask(&mut self, effects: [&Effect; 2], member: MemberId) -> Option<Answer> {
        let starts = [self.start(effects[0])?, self.start(effects[1])?];
        let Lowered { logic, query, slices, answers, .. } = self;
        let slice = slices
            .entry(member)
            .or_insert_with(|| query.slice(Resource::Member(member)).for_any_start(query));
        let search = || {
            logic.attempt(STEPS, |logic| {
                builtin::dependence(logic, query, slice, starts).map(|found| found.blocks)
            })
        };
        let Some(blocks) = (*answers.entry((starts, member)).or_insert_with(search))? else {
            return Some(Answer::Independent);
        };
        Some(Answer::Dependent([0, 1].map(|side| {
            let block = &query.blocks[blocks[side]];
            let span = if blocks[side] == starts[side] { effects[side].span } else { block.span };
            Use { span, writes: slice.writes(block.action) }
        })))
    }

    /// Nothing for an effect of opaque code.
    fn start(&mut self, effect: &Effect) -> Option<BlockId> {
        let action = match effect.action {
            transforms::Action::Read(member) => Action::Read(Resource::Member(member)),
            transforms::Action::Write(member) => Action::Write(Resource::Member(member)),
            transforms::Action::Call(callee) => Action::Call(self.frames[callee]),
            _ => return None,
        };
        Some(*self.starts.entry((effect.path.clone(), effect.action)).or_insert_with(|| {
            let step = |parent, &slot| self.logic.node_id(Node::Child { parent, slot, version: None });
            let node = effect.path.iter().fold(NodeId::ROOT, step);
            let block =
                Block::new(FrameId::ENTRY, action, node, Formula::TRUE, Position::default(), effect.span);
            self.query.add_detached(&mut self.logic, block)
        }))
    }
}
