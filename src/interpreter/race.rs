//! Finds the first race of a run, exactly.
//!
//! Each location remembers its last write and one read. One read is enough because forks nest: a
//! read that is parallel with the present stays parallel with everything that a later read is
//! parallel with, so it is kept, and any other is replaced. This is the rule of Feng and
//! Leiserson's SP-bags.

use index_vec::IndexVec;
use retreet_grammar::{MemberId, Span};

use super::forks::{Forks, Strand};
use super::{Access, AccessKind, CallStack};
use crate::tree::{NodeId, NodePath};

/// Two accesses to one location from parallel arms, at least one of them a write.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Race {
    /// Where the node stands in the input. For a local it is the node of its function, which may be nil.
    pub node: Option<NodePath>,
    pub location: Location,
    /// The one from the earlier arm or iteration comes first.
    pub accesses: [Access; 2],
}

/// What two arms share, by name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Field(String),
    Child(String),
    Local(String),
}

pub(super) struct Detector<'p> {
    /// A member that the program never writes cannot race, and needs no history.
    written: &'p IndexVec<MemberId, bool>,
    /// By node, sorted by member.
    members: Vec<Vec<(MemberId, History)>>,
    /// By position on the machine's stack of locals.
    locals: Vec<History>,
}

impl<'p> Detector<'p> {
    pub fn new(written: &'p IndexVec<MemberId, bool>) -> Self {
        Detector { written, members: Vec::new(), locals: Vec::new() }
    }

    pub fn member(&mut self, node: NodeId, member: MemberId) -> Option<&mut History> {
        if !self.written[member] {
            return None;
        }
        let histories = grow_to(&mut self.members, node.index());
        let at = histories.binary_search_by_key(&member, |&(member, _)| member).unwrap_or_else(|at| {
            histories.reserve_exact(1);
            histories.insert(at, (member, History::default()));
            at
        });
        Some(&mut histories[at].1)
    }

    pub fn local(&mut self, position: usize) -> &mut History {
        grow_to(&mut self.locals, position)
    }

    /// Forgets the locals from `position` on, whose places others will take.
    pub fn release_locals(&mut self, position: usize) {
        self.locals.truncate(position);
    }
}

fn grow_to<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    if items.len() <= index {
        items.resize_with(index + 1, T::default);
    }
    &mut items[index]
}

/// The accesses to one location that a later one may race with.
#[derive(Default)]
pub(super) struct History {
    read: Option<Mark>,
    write: Option<Mark>,
}

struct Mark {
    strand: Strand,
    span: Span,
    stack: CallStack,
}

impl History {
    /// Where the location was last written.
    pub fn written_at(&self) -> Option<Span> {
        self.write.as_ref().map(|mark| mark.span)
    }

    /// Notes an access, or gives it and the earlier one that it races with.
    pub fn record(
        &mut self,
        kind: AccessKind,
        span: Span,
        stack: &CallStack,
        forks: &Forks,
    ) -> Option<[Access; 2]> {
        let race =
            |earlier, mark: &Mark| Some([mark.stack.access(earlier, mark.span), stack.access(kind, span)]);
        if let Some(write) = self.write.as_ref().filter(|mark| forks.is_parallel(mark.strand)) {
            return race(AccessKind::Write, write);
        }
        let mark = || Some(Mark { strand: forks.strand, span, stack: stack.clone() });
        match (kind, self.read.as_ref().filter(|mark| forks.is_parallel(mark.strand))) {
            (AccessKind::Write, Some(read)) => return race(AccessKind::Read, read),
            (AccessKind::Write, None) => self.write = mark(),
            (AccessKind::Read, Some(_)) => {}
            (AccessKind::Read, None) => self.read = mark(),
        }
        None
    }
}
