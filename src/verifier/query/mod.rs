//! The DataRace and Conflict queries as data, for any solver.
//!
//! A **Configuration** is a call stack that ends in an access: a chain of blocks, the first in the
//! entry frame, each later one in the frame that the one before calls, and on the node that its
//! word leads to. A query asks for two configurations such that
//!
//! - **Dependence**: they access one [`Resource`], and one of them writes it, unless they
//!   [commute](Block::commutes_with);
//! - they run *together* down to some frame and part there, in a [`Meeting`] that is **Parallel**
//!   (DataRace), or **Ordered** one way in the old program and the other in the new (Conflict);
//! - **ConsistentCondSet**: [`Query::can_meet`] holds for their blocks down to the parting, and
//!   below it [`Slice::consistent`] holds wherever a block of one starts on the word of a block of
//!   the other.
//!
//! In the tree, both lie on the one path to a node, so a query is about a word: the words of two
//! accesses to a member are the same, and the word of a subtree is a prefix of the other's. Outside
//! the tree they may part for good, and all that counts from there on is what each can reach. On the
//! barrier `AfterEarlier` it must be the later of the two, in the old order, that writes.

mod conditions;
mod meeting;
mod slice;

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;
use retreet_grammar::{Barrier, Mode, OutsideId, Span};
use rustc_hash::FxHashMap;

pub(crate) use meeting::{Meeting, Moment, Origin, Position};
pub(crate) use slice::Slice;

use super::event::{Body, LoweredAccess, Resource};
use super::logic::{Formula, Logic, NodeId, TermId};
use super::subject::Subject;
use super::vocabulary::{Letter, Vocabulary};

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
    /// The names of the (old) program's locations outside the tree.
    outside: IndexVec<OutsideId, String>,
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
#[derive(Clone)]
pub(crate) struct Block {
    pub frame: FrameId,
    pub action: Action,
    pub node: NodeId,
    /// The letters from the frame's node to `node`. Never empty for a call.
    pub word: Vec<Letter>,
    /// When it runs.
    pub guard: Formula,
    /// Whether the guard asks no more than that `node` is not nil.
    pub unconditional: bool,
    pub position: Position,
    /// Its place in the old program, in a Conflict query.
    pub origin: Option<Origin>,
    /// In a Conflict query, if they are known: all the constants that a read is tested for, or all
    /// the values that a write replaces and stores.
    pub constants: Option<Rc<[TermId]>>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Read(Resource),
    Write(Resource),
    Call(FrameId),
}

/// A solver's proof that a query is satisfiable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Counterexample {
    pub resource: Resource,
    /// The way from the root to the node that both configurations access, or on which they part.
    pub word: Vec<Letter>,
    /// The two accesses.
    pub blocks: [BlockId; 2],
}

impl Action {
    pub fn of(access: &LoweredAccess) -> Action {
        match access.mode {
            Mode::Read => Action::Read(access.resource),
            Mode::Write => Action::Write(access.resource),
        }
    }

    /// What it accesses, unless it is a call.
    pub fn resource(self) -> Option<Resource> {
        match self {
            Action::Read(resource) | Action::Write(resource) => Some(resource),
            Action::Call(_) => None,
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
            constants: None,
            span,
        }
    }

    /// Whether one of the two is a read that cannot tell whether the other, a write, has happened.
    pub fn commutes_with(&self, other: &Block) -> bool {
        let (Some(own), Some(others)) = (&self.constants, &other.constants) else { return false };
        self.action != other.action && !own.iter().any(|constant| others.contains(constant))
    }

    /// The loops and arms around it and the letters of its word. To compare it with another block
    /// takes time in proportion.
    pub fn extent(&self) -> usize {
        self.position.nest.levels().len() + self.word.len()
    }
}

impl Query {
    pub fn new(question: Question, subject: &Subject) -> Query {
        Query {
            question,
            vocabulary: subject.vocabulary.clone(),
            outside: subject.program.outside.clone(),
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

    /// The resources that some block may write. The query is satisfiable if its slice for one of them is.
    pub fn written(&self) -> Vec<Resource> {
        let is_stored = |resource| self.doers.contains_key(&Action::Write(resource));
        let is_written = |&resource: &Resource| {
            is_stored(resource) || resource.is_in_tree() && is_stored(Resource::Subtree)
        };
        self.doers.keys().filter_map(|action| action.resource()).filter(is_written).sorted().dedup().collect()
    }

    /// What the accesses of a counterexample are on, for people.
    pub fn describe(&self, found: &Counterexample) -> String {
        let blocks = found.blocks.map(|block| &self.blocks[block]);
        let subtree = blocks.into_iter().find(|block| block.action.resource() == Some(Resource::Subtree));
        match (subtree, found.resource) {
            (None, Resource::Member(member)) => self.vocabulary.name(member).to_owned(),
            (_, Resource::Member(_) | Resource::Subtree) => match subtree.and_then(|block| block.word.last())
            {
                Some(letter) => self.vocabulary.name(letter.0).to_owned(),
                None => "the whole node".into(),
            },
            (_, Resource::Outside(location)) => self.outside[location].clone(),
            (_, Resource::Barrier(Barrier::AfterEarlier)) => "the order of effects and panics".into(),
            (_, Resource::Barrier(Barrier::Full | Barrier::None)) => "the order of all steps".into(),
        }
    }

    fn doers(&self, action: Action) -> &[BlockId] {
        self.doers.get(&action).map_or(&[], Vec::as_slice)
    }
}
