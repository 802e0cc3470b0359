//! Effects, the dependences between them, and the one question that the rewrite engine asks of a solver.

use retreet_grammar::{Barrier, FunctionId, Literal, MemberId, Mode, OutsideId, Span};

/// Knows more of calls than their paths: under which conditions they access what.
pub trait Oracle {
    /// Whether the effects may access `member` of one node, at least one of them with a write. Both
    /// start from the same node, and their paths alone do not rule it out.
    fn ask(&mut self, effects: [&Effect; 2], member: MemberId) -> Answer;
}

/// What an [`Oracle`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The conditions of the two accesses never both hold.
    Independent,
    /// They may, for these accesses.
    Dependent([Use; 2]),
    /// The question is past its budget, or not one for this oracle.
    Unknown,
}

/// The oracle that knows nothing. The engine asks no other about opaque code.
pub struct NoOracle;

impl Oracle for NoOracle {
    fn ask(&mut self, _: [&Effect; 2], _: MemberId) -> Answer {
        Answer::Unknown
    }
}

/// Something that a statement does to the tree, or outside it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Effect {
    /// The children and lists that lead to the node. A list stands for any of its children.
    pub path: Vec<MemberId>,
    /// What is done there.
    pub action: Action,
    /// The constant that a read is only compared with, or the old and new values of a store. Empty if unknown.
    pub constants: Vec<Literal>,
    /// The text that does it.
    pub span: Span,
}

/// What an [`Effect`] does on its node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// Reads a field or a child pointer.
    Read(MemberId),
    /// Writes one.
    Write(MemberId),
    /// Starts a traversal.
    Call(FunctionId),
    /// Accesses the node and all below it.
    Subtree(Mode),
    /// Goes on to a child, which may be gone once the node is replaced.
    Descend,
    /// Accesses a location outside the tree.
    Outside(OutsideId, Mode),
    /// Runs opaque code, which may panic.
    Event(Barrier),
}

/// Two accesses whose order matters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Dependence {
    /// The name of what they access: a local, an outside location, a field or a child pointer. Where
    /// whole subtrees are accessed, it is the members that lead to the place, joined by dots. It is
    /// empty for a barrier, and for a function's own node.
    pub subject: String,
    /// What kind of thing that is.
    pub carrier: Carrier,
    /// The two accesses, the earlier one first.
    pub uses: [Use; 2],
}

/// What carries a [`Dependence`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Carrier {
    /// A local or a parameter.
    Local,
    /// A place in the tree.
    Tree,
    /// A location outside the tree.
    Outside,
    /// No location: the use that "writes" is a step with a barrier.
    Barrier,
    /// No location: the two uses are loops that go through the list in different orders, or the keys of two searches.
    Order,
    /// No location: the two uses are calls that give the same.
    Repetition,
}

/// One side of a [`Dependence`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Use {
    /// The text of the access.
    pub span: Span,
    /// Whether it writes.
    pub writes: bool,
}
