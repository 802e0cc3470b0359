//! What is said about a piece of code.

use crate::rust::types::{Projection, Ty};
use crate::rust::workspace::{AdtId, Definition, FnId, GlobalId};
use crate::{Barrier, Mode, Span};

/// All that a piece of code may do. Spans are addresses in the workspace.
#[derive(Clone, Debug, Default)]
pub struct Effects {
    /// The variables of the scope that it names, in order of appearance, format strings included.
    /// One that is only borrowed, or is a reference that is only copied, has no use.
    pub variables: Vec<String>,
    /// What it does to those variables, and to what they point to.
    pub uses: Vec<Use>,
    /// What it touches that is no part of a variable.
    pub outside: Vec<(Outside, Mode, Span)>,
    /// How it is ordered against steps with which it shares no location.
    pub barrier: Barrier,
    /// The cause of `barrier`.
    pub barrier_span: Span,
    /// The functions of other crates than `std` that are assumed to touch only what they are given.
    pub assumed: Vec<String>,
    /// What its value, or the variables that it declares, may still refer to. Whoever uses those
    /// later may thereby read these places, and write the mutable ones.
    pub borrows: Vec<Borrow>,
    /// The references that it may leave in a variable of the scope, as `stack.push(&node.left)` does.
    pub stores: Vec<(String, Borrow)>,
    /// How control may leave it, apart from its end and a panic.
    pub exits: Exits,
    /// The items, fields and methods that it names.
    pub mentions: Vec<Mention>,
    /// The functions that its calls, and the paths that it uses as values, may resolve to.
    pub calls: Vec<FnId>,
}

/// A part of a variable, or of what it points to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    /// A variable of the scope.
    pub variable: String,
    /// The way from there.
    pub projections: Vec<Projection>,
}

/// An access to a place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Use {
    /// What is accessed.
    pub place: Place,
    /// How.
    pub kind: UseKind,
    /// For a write or a move: whether it may change the variable itself (`x = ..`, `x.push(..)` on
    /// an owned `x`), and not only what it points to (`*x = ..`).
    pub is_direct: bool,
    /// The text to blame, which may lie in a function that is called.
    pub span: Span,
}

/// How a place is accessed. All but `Shape` cover everything below it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum UseKind {
    /// Only its variant, or its length and keys, are read.
    Shape,
    /// It is read.
    Read,
    /// It may be read and changed.
    Write,
    /// It is read, and unless its type turns out to be `Copy` it is gone afterwards.
    Move,
}

/// A reference that outlives the piece.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Borrow {
    /// It points here, or somewhere below.
    pub place: Place,
    /// Whether the place may be written through it.
    pub mutable: bool,
}

/// A location that is no part of a variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Outside {
    /// A cell that is a field: one location for all values of the struct.
    #[allow(missing_docs)]
    Field { owner: AdtId, name: String, cell: Ty },
    /// All cells of a type such as `Cell<u32>`, fields and statics included. An unknown type
    /// stands for all cells and handles.
    Cells(Ty),
    /// A static that is a cell.
    #[allow(missing_docs)]
    Static { id: GlobalId, cell: Ty },
    /// A thread-local that is a cell.
    #[allow(missing_docs)]
    ThreadLocal { id: GlobalId, cell: Ty },
    /// What all handles that act through `&` lead to: channels, and such types of other crates.
    Handles,
    /// Input and output, and whatever code that cannot be seen may touch.
    World,
}

/// The ways out of a piece of code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Exits {
    /// By `return` or `?`.
    pub returns: bool,
    /// By a `break` or `continue` of a loop or block around it.
    pub breaks: bool,
}

/// Something with a visibility of its own that a piece of code names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Mention {
    /// An item or a method.
    Item(Definition),
    /// A field of a struct, by position.
    Field(AdtId, usize),
}
