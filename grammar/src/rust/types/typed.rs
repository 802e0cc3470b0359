//! The typed tree: Rust with all that is implicit spelled out, and no control flow.
//!
//! It says what may be evaluated and which values may flow where, but not in which order or how
//! often. A branch is a [`Kind::Choice`], a loop is its body, and `return x` binds a variable.

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashSet;

use super::signatures::Signature;
use super::unify::Substitution;
use super::{By, Indirection, Projection, Ty};
use crate::rust::workspace::{AdtId, Definition, FnId, GlobalId, ImplId, with_full_stack};
use crate::{Barrier, Span};

define_index_type! {
    /// A variable of one [`Body`].
    pub(in crate::rust) struct VariableId = u32;
}

/// The first variable of each body. What is stored in it may be in any of the others.
pub(in crate::rust) const ANY_VARIABLE: VariableId = VariableId::from_raw_unchecked(0);

/// A function's body, or a piece of one.
#[derive(Default)]
pub(in crate::rust) struct Body {
    pub root: Node,
    pub variables: IndexVec<VariableId, Variable>,
    /// The variables that it is given: a function's arguments, or those of the scope that it names.
    pub inputs: Vec<VariableId>,
    /// The variables that outlive it, each with whether a macro keeps it to itself.
    pub declared: Vec<(VariableId, bool)>,
    /// Every type that is known to occur in it. A value of unknown type is made of these.
    pub types: FxHashSet<Ty>,
    pub returns: bool,
    pub breaks: bool,
    /// Whether a macro call may declare names for the code around it. Those are not seen there.
    pub has_unseen_names: bool,
    pub items: Vec<Definition>,
    pub fields: Vec<(AdtId, usize)>,
    /// The names of the fields that it takes from values of unknown type.
    pub unresolved_fields: Vec<String>,
    /// The associated constants that it names and that are not `pub`.
    pub constants: Vec<(ImplId, String)>,
    pub calls: Vec<FnId>,
    /// Those of them that some call reaches with no generic or `dyn` receiver between.
    pub direct_calls: Vec<FnId>,
    /// Those of them that are more than namesakes of a method of `std`, called on a value of unknown type.
    pub likely_calls: Vec<FnId>,
}

impl Drop for Body {
    fn drop(&mut self) {
        // A chain of operators makes a deep tree, which is dropped by recursion.
        with_full_stack(|| drop(std::mem::take(&mut self.root)));
    }
}

#[derive(Default)]
pub(in crate::rust) struct Variable {
    /// Empty for a temporary.
    pub name: String,
    pub ty: Ty,
    /// For one of the scope, where it is first named.
    pub span: Span,
    /// The thread-local that it refers to, as `cell` does in `KEY.with(|cell| ..)`.
    pub thread_local: Option<GlobalId>,
}

#[derive(Default)]
pub(in crate::rust) struct Node {
    pub kind: Kind,
    pub ty: Ty,
    pub span: Span,
}

/// The first five are places. A place is copied or moved unless it is borrowed, matched or assigned.
#[derive(Default)]
pub(in crate::rust) enum Kind {
    Variable(VariableId),
    Global(GlobalId),
    /// A field or an element.
    Project(Box<Node>, Projection),
    /// A dereference that runs no code of the user's: of a reference, `Box`, `Rc`, `Vec` or `String`.
    Deref(Box<Node>),
    /// Some place inside or behind the first, as `Deref` or `Index` may choose. The rest are operands.
    Overloaded(Vec<Node>),
    #[default]
    Constant,
    Borrow {
        place: Box<Node>,
        mutable: bool,
    },
    /// A borrow that is mutable only if it is written through, as that of `list` in `list[0]`.
    Address(Box<Node>),
    /// A value made of parts.
    Build(Vec<(Vec<Projection>, Node)>),
    /// An operation on primitives, or on references to them.
    Compute(Vec<Node>),
    Assign {
        place: Box<Node>,
        value: Box<Node>,
    },
    /// All are evaluated, and the value is the last one's.
    Sequence(Vec<Node>),
    /// The value is that of any.
    Choice(Vec<Node>),
    Match(Box<Node>, Vec<PatternPart>),
    Call(Box<Call>),
    /// A closure, or a function used as a value. The last parameter takes any further arguments.
    Closure {
        parameters: Vec<VariableId>,
        result: VariableId,
        body: Box<Node>,
    },
    /// Code that may do anything to the outside, beside what its node does.
    Unseen(Box<Node>, Barrier),
}

impl Node {
    /// The value `()`.
    pub fn unit() -> Node {
        Node { ty: Ty::UNIT, ..Node::default() }
    }

    /// The nodes directly inside it.
    pub fn parts(&self) -> Vec<&Node> {
        match &self.kind {
            Kind::Variable(_) | Kind::Global(_) | Kind::Constant => Vec::new(),
            Kind::Project(part, _)
            | Kind::Deref(part)
            | Kind::Borrow { place: part, .. }
            | Kind::Address(part)
            | Kind::Match(part, _)
            | Kind::Closure { body: part, .. }
            | Kind::Unseen(part, _) => vec![part],
            Kind::Overloaded(parts) | Kind::Compute(parts) | Kind::Sequence(parts) | Kind::Choice(parts) => {
                parts.iter().collect()
            }
            Kind::Build(parts) => parts.iter().map(|(_, part)| part).collect(),
            Kind::Assign { place, value } => vec![place, value],
            Kind::Call(call) => call.arguments.iter().collect(),
        }
    }

    pub fn is_place(&self) -> bool {
        matches!(
            self.kind,
            Kind::Variable(_) | Kind::Global(_) | Kind::Project(..) | Kind::Deref(_) | Kind::Overloaded(_)
        )
    }
}

/// What a pattern does to one part of the matched value.
pub(in crate::rust) struct PatternPart {
    pub projections: Vec<Projection>,
    /// The references on the way there.
    pub through: Indirection,
    /// The type of the part.
    pub ty: Ty,
    pub action: Action,
    pub span: Span,
}

pub(in crate::rust) enum Action {
    /// Looks at its variant or length.
    Test,
    /// Compares it with a constant.
    Compare,
    Bind {
        variable: VariableId,
        by: By,
        mutable: bool,
    },
}

pub(in crate::rust) struct Call {
    /// What it may run.
    pub callees: Vec<Callee>,
    /// The method of a trait that it names, if the receiver is generic or `dyn`.
    pub declaration: Option<FnId>,
    /// The receiver comes first.
    pub arguments: Vec<Node>,
}

/// A function with what is known of its generic parameters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::rust) struct Instance {
    pub function: FnId,
    pub arguments: Substitution,
}

impl Instance {
    /// A function with each generic parameter standing for itself.
    pub fn generic(function: FnId) -> Instance {
        Instance { function, arguments: Vec::new() }
    }
}

#[derive(Clone)]
pub(in crate::rust) enum Callee {
    /// A function of any crate that can be read.
    Function(Instance),
    /// A function of `std` whose signature is listed, with the types of the signature's variables.
    Listed(Rc<Signature>, Substitution),
    /// Any other function of `std`, or one of a crate that cannot be read, by its path. The path of
    /// a method on an unknown type starts with `_`.
    Opaque(String),
    /// The closure or function pointer that is the first argument.
    Value,
    /// Code of which nothing is known.
    Unseen,
}
