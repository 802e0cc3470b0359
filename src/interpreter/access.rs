//! What can be seen of a run from outside: its accesses, each with the calls that led to it.

use std::iter::successors;
use std::rc::Rc;

use retreet_grammar::{Comparison, FunctionId, Span};

use crate::tree::{Key, NodeId, Value};

/// A read or write that a run made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Access {
    pub kind: AccessKind,
    pub span: Span,
    /// The calls that were running, from the entry inwards.
    pub stack: Vec<Activation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AccessKind {
    Read,
    Write,
}

/// A running function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Activation {
    pub function: FunctionId,
    /// The call that started it; `None` for the entry.
    pub call: Option<Span>,
}

/// Frames that are cheap to keep: stacks share their outer frames.
#[derive(Clone, Default)]
pub(crate) struct CallStack(Option<Rc<(Activation, CallStack)>>);

impl CallStack {
    pub(super) fn with(&self, frame: Activation) -> CallStack {
        CallStack(Some(Rc::new((frame, self.clone()))))
    }

    /// The access at `span` under these calls.
    pub fn access(&self, kind: AccessKind, span: Span) -> Access {
        let links = successors(self.0.as_deref(), |(_, outer)| outer.0.as_deref());
        let mut stack: Vec<_> = links.map(|&(frame, _)| frame).collect();
        stack.reverse();
        Access { kind, span, stack }
    }
}

/// Without recursion, since there may be millions of frames.
impl Drop for CallStack {
    fn drop(&mut self) {
        while let Some((_, mut outer)) = self.0.take().and_then(Rc::into_inner) {
            self.0 = outer.0.take();
        }
    }
}

/// Something that has just happened in a run.
pub(crate) struct Event<'a> {
    pub kind: EventKind<'a>,
    pub span: Span,
    /// The node of the running function.
    pub node: Option<NodeId>,
    pub stack: &'a CallStack,
}

#[derive(Clone, Copy)]
pub(crate) enum EventKind<'a> {
    /// A field, child or list of a node was read or written.
    Member(AccessKind, NodeId, Key),
    /// Two values were compared.
    Compare { comparison: Comparison, sides: [&'a Value; 2], holds: bool },
    /// The entry ran a `return`.
    Finish,
}
