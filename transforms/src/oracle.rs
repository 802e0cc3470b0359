//! The one question that the rewrite engine asks: whether two effects may depend on each other.

use retreet_grammar::{FunctionId, MemberId, Span};

/// Knows what calls do, all the way down the tree.
pub trait Oracle {
    /// What a call of the function touches, among the members that the program ever writes.
    fn touches(&self, function: FunctionId) -> &[Touch];

    /// Two accesses to `member` of one node, one from each effect and at least one of them a
    /// write, if there may be such. Both effects start from the same node.
    fn clash(&mut self, effects: [&Effect; 2], member: MemberId) -> Option<Clash>;
}

/// A member that a call accesses on some node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Touch {
    /// The field or child pointer.
    pub member: MemberId,
    /// Whether it is written.
    pub writes: bool,
}

/// Something that a statement does to the tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Effect {
    /// The children and lists that lead to the node. A list stands for any of its children.
    pub path: Vec<MemberId>,
    /// What is done there.
    pub action: Action,
    /// The text that does it.
    pub span: Span,
}

/// What an [`Effect`] does on its node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Action {
    Read(MemberId),
    Write(MemberId),
    Call(FunctionId),
}

/// Two accesses whose order matters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Clash {
    /// The name of the field, child pointer or local.
    pub subject: String,
    /// Whether it is a local.
    pub is_local: bool,
    /// The two accesses, in the order in which they were asked about.
    pub uses: [Use; 2],
}

/// One side of a [`Clash`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Use {
    /// The text of the access.
    pub span: Span,
    /// Whether it writes.
    pub writes: bool,
}
