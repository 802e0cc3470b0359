//! Where instructions come from, through inlining and copying into arms.
//!
//! The scheduler tries both, and keeps them only where a walk gets shared. A trace lets it ask that
//! of one instruction: whether any of those that came from it was joined with another.

use index_vec::{IndexVec, define_index_type};
use retreet_grammar::FunctionId;

define_index_type! {
    pub(crate) struct TraceId = u32;
}

#[derive(Default)]
pub(crate) struct Traces(IndexVec<TraceId, Trace>);

struct Trace {
    parent: Option<TraceId>,
    /// The function whose body took the place of a call here.
    inlined: Option<FunctionId>,
}

impl Traces {
    /// A new trace, for something that comes from `parent`.
    pub fn fork(&mut self, parent: Option<TraceId>, inlined: Option<FunctionId>) -> TraceId {
        self.0.push(Trace { parent, inlined })
    }

    /// A trace and those that it comes from.
    pub fn lineage(&self, trace: Option<TraceId>) -> impl Iterator<Item = TraceId> {
        std::iter::successors(trace, |&trace| self.0[trace].parent)
    }

    /// The functions that were inlined on the way to a trace.
    pub fn inlined(&self, trace: Option<TraceId>) -> impl Iterator<Item = FunctionId> {
        self.lineage(trace).filter_map(|trace| self.0[trace].inlined)
    }
}
