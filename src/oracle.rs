//! Answers the rewrite engine's question, whether two effects depend on each other, with the
//! built-in solver. No proof rests on these answers.

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{FunctionId, MemberId, Program};
use retreet_transforms::{self as transforms, Carrier, Dependence, Effect, NoOracle, Oracle, Use};
use rustc_hash::FxHashMap;

use crate::verifier::Reason;
use crate::verifier::data_race::Configurations;
use crate::verifier::event::Resource;
use crate::verifier::logic::{Formula, Logic, Node, NodeId};
use crate::verifier::query::{Action, Block, BlockId, FrameId, Position, Query, Slice};
use crate::verifier::solver::builtin;
use crate::verifier::subject::Subject;

/// The steps of the logic that one question may take.
const STEPS: usize = 1_000_000;

pub(crate) struct Dependences {
    logic: Logic,
    query: Query,
    frames: IndexVec<FunctionId, FrameId>,
    slices: FxHashMap<MemberId, Slice>,
    starts: FxHashMap<(Vec<MemberId>, transforms::Action), BlockId>,
    answers: FxHashMap<([BlockId; 2], MemberId), Option<[BlockId; 2]>>,
    gave_up: bool,
}

impl Dependences {
    pub fn of(program: &Program) -> Result<Dependences, Reason> {
        let mut logic = Logic::for_programs(&[program]);
        let roots: Vec<FunctionId> = [program.entry].into_iter().chain(program.functions.indices()).collect();
        let Configurations { query, roots, .. } =
            Configurations::of(&mut logic, &mut Subject::alone(program), &roots, 0);
        if logic.exhausted() {
            return Err(Reason::Effort);
        }
        let mut slices = FxHashMap::default();
        let permuted =
            query.vocabulary.members.indices().filter(|&member| query.vocabulary.is_permuted(member));
        let written = query.written().into_iter().filter_map(|resource| match resource {
            Resource::Member(member) => Some(member),
            _ => None,
        });
        for member in written.chain(permuted).unique() {
            let slice = query.slice(Resource::Member(member)).for_any_start(&query);
            slices.insert(member, slice);
        }
        let frames = roots[1..].iter().copied().collect();
        Ok(Dependences {
            logic,
            query,
            frames,
            slices,
            starts: FxHashMap::default(),
            answers: FxHashMap::default(),
            gave_up: false,
        })
    }

    /// Whether some answers were a mere "maybe", for want of effort.
    pub fn gave_up(&self) -> bool {
        self.gave_up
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

impl Oracle for Dependences {
    fn dependence(&mut self, effects: [&Effect; 2], member: MemberId) -> Option<Dependence> {
        let [Some(first), Some(second)] = effects.map(|effect| self.start(effect)) else {
            return NoOracle.dependence(effects, member);
        };
        let starts = [first, second];
        let slice = self.slices.get(&member)?;
        let found = *self.answers.entry((starts, member)).or_insert_with(|| {
            let ask = |logic: &mut Logic| builtin::dependence(logic, &self.query, slice, starts);
            let answer = self.logic.attempt(STEPS, ask);
            self.gave_up |= answer.is_none();
            answer.map_or(Some(starts), |found| found.map(|found| found.blocks))
        });
        let blocks = found?;
        let uses = [0, 1].map(|side| {
            let block = &self.query.blocks[blocks[side]];
            let span = if blocks[side] == starts[side] { effects[side].span } else { block.span };
            Use { span, writes: slice.writes(block.action) }
        });
        Some(Dependence {
            subject: self.query.vocabulary.name(member).to_owned(),
            carrier: Carrier::Tree,
            uses,
        })
    }
}
