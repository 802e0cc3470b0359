//! The text of an opaque operation, with holes where it names variables.
//!
//! The key of the operation is made from the same pieces, so two operations have one key only if
//! they are the same code once names are resolved.

use crate::rust::effects::Mention;
use crate::rust::names::{Context, Resolved};
use crate::rust::types::Ty;
use crate::rust::workspace::Namespace;
use crate::{MemberId, Span};

/// How to write an operation.
#[derive(Clone, Debug)]
pub(crate) struct Template {
    pub kind: Kind,
    pub pieces: Vec<Piece>,
    /// One for each of the first operands. The others are the variables that it updates.
    pub holes: Vec<Hole>,
    /// Where it was written.
    pub context: Context,
    /// The names that it binds for its own use, which a variable in a hole must not take.
    pub inner_names: Vec<String>,
    /// The methods that it calls, which may need a trait to be in scope.
    pub methods: Vec<String>,
    pub mentions: Vec<Mention>,
    /// The stretches between its tokens that it has copied, with their comments.
    pub gaps: Vec<Span>,
    /// Whether it means something else in another module, as an unknown macro may.
    pub is_pinned: bool,
    /// Whether control never goes on after it.
    pub diverges: bool,
    /// Whether it needs no semicolon to be a statement.
    pub is_block: bool,
}

/// What kind of syntax a template is, and what the results of its step are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An expression whose value is the first result.
    Value,
    /// An expression or a statement that gives nothing.
    Effect,
    /// A whole `let`, with this many variables.
    Let(usize),
    /// The condition of an `if`. The results are the arm, and then this many variables.
    If(usize),
    /// A `match` with a [`Piece::Arm`] for each body. The results are as for `If`.
    Match(usize),
    /// Gives its operand a place in memory. For a tree of the entry, it names the frame's child.
    Declare(Option<MemberId>),
    /// Its operand, declared to have the type in the template.
    Ascribe,
    /// A field of its operand.
    Field(String),
    /// A variable from around the site.
    Free(String),
    /// The position of its operand in the loop.
    Index,
    /// The key of its operand in the map that the loop goes through.
    Key,
    /// A way to go through a list.
    Order(Order),
    /// A type.
    Type,
}

/// A way to go through the children of a node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Backwards,
    /// The template is an iterator, which gives references to this type.
    Iterator(Ty),
    /// The template is a call with a [`Piece::Arm`] for a closure, which gets references to this type.
    Walker(Ty),
}

#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Text(String),
    /// An operand, by its index.
    Operand(usize),
    /// The same, inside a format string or the tokens of an unknown macro: it must be a name.
    Capture(usize),
    /// A variable that the step declares, counted from its first.
    Binding(usize),
    /// The name of a field. It is left out, with its colon, if a variable of that name follows.
    Shorthand(String),
    /// The leading segments of a path, which name an item.
    Item(Box<Item>),
    /// The body of an arm or closure.
    Arm(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub written: syn::Path,
    pub namespace: Namespace,
    pub resolved: Resolved,
}

/// How the code names a place. A reference and what it points to are one value in the IR, and this
/// tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    /// `x`.
    Place,
    /// `&x`.
    Ref,
    /// `&mut x`.
    RefMut,
}

/// What stands around a hole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Position {
    /// Something that dereferences as far as it needs, such as `.len()`.
    Dereferenced,
    /// Another postfix operator.
    Postfix,
    /// A whole argument or field that is evaluated whenever the operation is.
    Argument,
    Other,
}

#[derive(Clone, Debug)]
pub(crate) struct Hole {
    pub form: Form,
    /// The type of the place.
    pub ty: Ty,
    pub position: Position,
    /// The variable that was written here.
    pub name: String,
    /// Whether the operation may write through it.
    pub is_written: bool,
    /// Whether it borrows a part of that variable mutably, even if it writes nothing.
    pub is_lent: bool,
}

impl Template {
    pub fn new(kind: Kind, context: Context) -> Template {
        Template {
            kind,
            pieces: Vec::new(),
            holes: Vec::new(),
            context,
            inner_names: Vec::new(),
            methods: Vec::new(),
            mentions: Vec::new(),
            gaps: Vec::new(),
            is_pinned: false,
            diverges: false,
            is_block: false,
        }
    }

    /// Whether it is a tuple of its operands as they are.
    pub fn is_tuple(&self) -> bool {
        let is_part = |piece: &Piece| match piece {
            Piece::Text(own) => matches!(own.trim(), "(" | "," | ")" | ""),
            Piece::Operand(hole) => self.holes[*hole].is_lifted(),
            _ => false,
        };
        let brackets = self.pieces.iter().filter(|piece| matches!(piece, Piece::Text(own) if own == "("));
        self.kind == Kind::Value && brackets.count() == 1 && self.pieces.iter().all(is_part)
    }

    /// Whether it is one operand and nothing else.
    pub fn is_copy_of_operand(&self) -> bool {
        self.kind == Kind::Value && matches!(self.pieces[..], [Piece::Operand(0)])
    }
}

impl Hole {
    /// Whether what stood here was lifted out, and so can be again.
    pub fn is_lifted(&self) -> bool {
        self.name.starts_with(super::variables::MADE_UP)
    }
}

impl Form {
    pub fn of_reference(mutable: bool) -> Form {
        if mutable { Form::RefMut } else { Form::Ref }
    }

    /// How a variable of some type names its place, and the type of that place.
    pub fn of_type(ty: &Ty) -> (Form, Ty) {
        match ty {
            Ty::Ref { mutable, target } => (Form::of_reference(*mutable), (**target).clone()),
            other => (Form::Place, other.clone()),
        }
    }

    /// The inverse of [`Form::of_type`].
    pub fn applied_to(self, ty: Ty) -> Ty {
        match self {
            Form::Place => ty,
            Form::Ref | Form::RefMut => Ty::Ref { mutable: self == Form::RefMut, target: ty.into() },
        }
    }

    pub fn prefix(self) -> &'static str {
        match self {
            Form::Place => "",
            Form::Ref => "&",
            Form::RefMut => "&mut ",
        }
    }
}
