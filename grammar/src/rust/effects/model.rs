//! What is said about a piece of code.

use crate::rust::types::{Projection, Ty};
use crate::rust::workspace::{AdtId, Definition, FnId, GlobalId, ImplId, Workspace};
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
    /// The variables of which it borrows a part mutably, whether or not that is then written.
    pub lent: Vec<String>,
    /// The references that it may leave in a variable of the scope, as `stack.push(&node.left)` does.
    pub stores: Vec<(String, Borrow)>,
    /// The variables that it declares for the code after it. Those of a macro's own count only if
    /// their `Drop` has effects.
    pub declares: Vec<String>,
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
    /// Whether it is a write or a move that may change the variable itself: `x = ..`, or
    /// `x.push(..)` on an `x` that is not known to be a reference. If `x` is a reference, a direct
    /// use is of the variable alone, and what `*x = ..` does is another.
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
    /// An associated constant that is not `pub`.
    Constant(ImplId, String),
}

impl Outside {
    /// Whether two locations may be the same.
    pub fn overlaps(&self, other: &Outside) -> bool {
        use Outside::*;
        match (self, other) {
            (Cells(any), Handles) | (Handles, Cells(any)) => *any == Ty::Unknown,
            (
                Cells(left),
                Cells(right)
                | Field { cell: right, .. }
                | Static { cell: right, .. }
                | ThreadLocal { cell: right, .. },
            )
            | (
                Field { cell: right, .. } | Static { cell: right, .. } | ThreadLocal { cell: right, .. },
                Cells(left),
            ) => left.may_equal(right) || element_cell(left).may_equal(&element_cell(right)),
            (Field { owner, name, .. }, Field { owner: other_owner, name: other_name, .. }) => {
                owner == other_owner && name == other_name
            }
            (Field { .. } | Cells(_) | Static { .. } | ThreadLocal { .. } | Handles | World, _) => {
                self == other
            }
        }
    }

    /// Its name in a message. It is the same in an edited workspace.
    pub fn describe(&self, workspace: &Workspace) -> String {
        match self {
            Outside::Field { owner, name, .. } => {
                format!("the cell `{}::{name}`", workspace[*owner].header.path)
            }
            Outside::Cells(Ty::Unknown) => "any cell".into(),
            Outside::Cells(ty) => format!("any `{}`", ty.key()),
            Outside::Static { id, .. } => format!("the static `{}`", workspace[*id].header.path),
            Outside::ThreadLocal { id, .. } => format!("the thread-local `{}`", workspace[*id].header.path),
            Outside::Handles => "what a handle leads to".into(),
            Outside::World => "the outside world".into(),
        }
    }
}

/// A `Cell` of an array or slice can be taken apart into cells of its elements.
fn element_cell(cell: &Ty) -> Ty {
    match cell.std_arguments("Cell") {
        Some([Ty::Slice(element) | Ty::Array(element, _)]) => {
            element_cell(&Ty::std("Cell", vec![(**element).clone()]))
        }
        _ => cell.clone(),
    }
}
