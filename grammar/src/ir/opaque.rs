//! What the IR does not see into: steps, their values and their types.
//!
//! Of a piece of Rust we need not know what it computes, only what it is given and which places
//! it touches. Two pieces do the same if they have one key and equal operands.

use index_vec::define_index_type;

use super::{LocalId, MemberId, Path, Span, Value};

define_index_type! {
    /// An opaque operation of one program.
    pub struct OperationId = u32;
}
define_index_type! {
    /// An opaque type of one program.
    pub struct TypeId = u32;
}
define_index_type! {
    /// A location outside the tree. Two different ones never overlap.
    pub struct OutsideId = u32;
}

/// A piece of code with holes for its operands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Operation {
    /// Its meaning: operations with one key are the same, in one program or in two.
    pub key: String,
}

/// A type whose values are only passed around, and compared with integer constants by branches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpaqueType {
    /// Its meaning: types with one key are the same, in one program or in two.
    pub key: String,
    /// A constant of the type, to stand where a pass that has stopped has no value to give.
    pub placeholder: Option<OperationId>,
    /// Whether a value may be used again after it has been passed on.
    pub is_copy: bool,
}

/// An operation that may panic or have effects. It is an event: a transformation may move it as
/// far as its accesses allow, but it runs exactly as often as before, on the same operands.
#[derive(Clone, Debug)]
pub struct Step {
    /// What it does.
    pub operation: OperationId,
    /// All evaluated before it runs.
    pub operands: Vec<Value>,
    /// The locals that it assigns. One that it updates is an operand too.
    pub results: Vec<LocalId>,
    /// All that it reads and writes, beside those locals.
    pub accesses: Vec<Access>,
    /// Which other steps it keeps its order with, whatever they access.
    pub barrier: Barrier,
}

/// How a step is ordered against steps with which it shares no location.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Barrier {
    /// Not at all.
    #[default]
    None,
    /// It stays after every step that ran before it, since any of those might have panicked.
    /// Writing a file is like this.
    AfterEarlier,
    /// No step crosses it in either direction: it may leave the entry, or is `unsafe`.
    Full,
}

/// A read or a write.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    /// What is accessed.
    pub storage: Storage,
    /// How.
    pub mode: Mode,
    /// The text to blame, which may lie in a function that the step calls.
    pub span: Span,
}

/// What an [`Access`] reaches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    /// One field of a node.
    Field(Path, MemberId),
    /// All fields of a node and of every node below it. A write may replace any of those nodes.
    Subtree(Path),
    /// The same location for all nodes.
    Outside(OutsideId),
}

/// How an [`Access`] treats its storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    /// It leaves it as it is.
    Read,
    /// It may read and change it.
    Write,
}
