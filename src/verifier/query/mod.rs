//! The DataRace and Conflict queries as data, for any solver.
//!
//! A **Configuration** is a call stack that ends in an access: a chain of blocks, the first in the
//! entry frame, each later one in the frame that the one before calls, and on the node that its
//! word leads to. A query asks for two configurations such that
//!
//! - **Dependence**: their words are the same, they access one member, and one of them writes it;
//! - they run *together* down to some frame and part there, in a [`Meeting`] that is **Parallel**
//!   (DataRace), or **Ordered** one way in the old program and the other in the new (Conflict);
//! - **ConsistentCondSet**: [`Query::can_meet`] holds for their blocks down to the parting, and
//!   below it [`Slice::consistent`] holds wherever a block of one starts on the word of a block of
//!   the other.
//!
//! Both configurations lie on the one path to their node, so a query is about a word.

mod conditions;
mod meeting;
mod slice;

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, define_index_type};
use retreet_grammar::{MemberId, Span};
use rustc_hash::FxHashMap;

pub(crate) use meeting::{Meeting, Origin, Position};
pub(crate) use slice::Slice;

use super::event::{Body, EventKind};
use super::vocabulary::{Letter, Vocabulary};
use crate::verifier::logic::{Formula, Logic, NodeId};

define_index_type! {
    pub(crate) struct FrameId = u32;
}
define_index_type! {
    pub(crate) struct BlockId = u32;
}

impl FrameId {
    pub const ENTRY: FrameId = FrameId::from_raw_unchecked(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    DataRace,
    Conflict,
}

pub(crate) struct Query {
    pub question: Question,
    pub vocabulary: Rc<Vocabulary>,
    pub frames: IndexVec<FrameId, Frame>,
    pub blocks: IndexVec<BlockId, Block>,
    /// The blocks that do each thing.
    doers: FxHashMap<Action, Vec<BlockId>>,
}

/// A kind of activation. In a Conflict query it is one of the old program, as a part of the
/// function of the new program that stands for it.
pub(crate) struct Frame {
    /// For people: names from the user's program.
    pub name: String,
    /// The function whose symbols the guards are over; in a Conflict query, the new one.
    pub body: Rc<Body>,
    /// The members that it may write, anywhere.
    pub written: FixedBitSet,
    pub blocks: Vec<BlockId>,
}

/// An access or a call.
pub(crate) struct Block {
    pub frame: FrameId,
    pub action: Action,
    pub node: NodeId,
    /// The letters from the frame's node to `node`. Never empty for a call.
    pub word: Vec<Letter>,
    /// When it runs.
    pub guard: Formula,
    /// Whether the guard asks no more than that `node` is not nil.
    unconditional: bool,
    pub position: Position,
    /// Its place in the old program, in a Conflict query.
    pub origin: Option<Origin>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Read(MemberId),
    Write(MemberId),
    Call(FrameId),
}

/// A solver's proof that a query is satisfiable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Counterexample {
    pub member: MemberId,
    /// The way from the root to the node that both configurations access.
    pub word: Vec<Letter>,
    /// The two accesses.
    pub blocks: [BlockId; 2],
}

impl Action {
    /// The accesses of an event other than a call.
    pub fn accesses(kind: &EventKind) -> Vec<Action> {
        match kind {
            EventKind::Load(member, _) => vec![Action::Read(*member)],
            EventKind::Store(field, _) => vec![Action::Write(*field)],
            EventKind::Permute(moves) => moves.iter().map(|&(to, _)| Action::Write(to)).collect(),
            EventKind::Call(..) | EventKind::LoopStart(_) | EventKind::LoopEnd { .. } => Vec::new(),
        }
    }
}

impl Block {
    pub fn new(
        frame: FrameId,
        action: Action,
        node: NodeId,
        guard: Formula,
        position: Position,
        span: Span,
    ) -> Block {
        Block {
            frame,
            action,
            node,
            word: Vec::new(),
            guard,
            unconditional: false,
            position,
            origin: None,
            span,
        }
    }

    /// The loops and arms around it and the letters of its word. To compare it with another block
    /// takes time in proportion.
    pub fn extent(&self) -> usize {
        self.position.nest.levels().len() + self.word.len()
    }
}

impl Query {
    pub fn new(question: Question, vocabulary: Rc<Vocabulary>) -> Query {
        Query {
            question,
            vocabulary,
            frames: IndexVec::new(),
            blocks: IndexVec::new(),
            doers: FxHashMap::default(),
        }
    }

    /// Adds a block to its frame, unless it never runs.
    pub fn add(&mut self, logic: &mut Logic, block: Block) {
        if logic.satisfiable(block.guard) {
            let (frame, action) = (block.frame, block.action);
            let id = self.add_detached(logic, block);
            self.frames[frame].blocks.push(id);
            self.doers.entry(action).or_default().push(id);
        }
    }

    /// Adds a block that no configuration holds: a place to start a search from.
    pub fn add_detached(&mut self, logic: &mut Logic, mut block: Block) -> BlockId {
        block.word = self.vocabulary.word(logic, block.node);
        block.unconditional = block.guard == logic.exists(block.node);
        self.blocks.push(block)
    }

    /// The members that some block writes. The query is satisfiable if its slice for one of them is.
    pub fn written_members(&self) -> Vec<MemberId> {
        let members = self.vocabulary.members.indices();
        members.filter(|&member| self.doers.contains_key(&Action::Write(member))).collect()
    }

    fn doers(&self, action: Action) -> &[BlockId] {
        self.doers.get(&action).map_or(&[], Vec::as_slice)
    }
}
