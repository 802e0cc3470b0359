//! The intermediate representation: what every front end lowers to, and all other code reads.
//!
//! It is structured and typed, and has no surface syntax. A front end guarantees:
//!
//! - A traversal call is a statement. It assigns only locals, and no more than it has results.
//! - A local has no initial value: on every path it is assigned before it is read.
//! - A `return` gives all results, and stands in no loop and no arm. A function with results
//!   never reaches the end of its body.
//!
//! Names are for people and mean nothing. The [`SourceMap`] leads back to the text.

mod assigned;
mod call_graph;
pub mod edit;
pub mod names;
mod opaque;
mod operations;
mod patch;
mod reduction;
mod source_map;
mod summary;
mod value;
mod walk;

use index_vec::{IndexVec, define_index_type};

pub use call_graph::Component;
pub use opaque::*;
pub use patch::{Patch, Provenance, Replacement};
pub use reduction::{Combiner, Update};
pub use source_map::{CommentId, Comments, Pointer, SourceMap, Span, StatementId, Sugar};
pub use summary::Summary;
pub use value::*;

define_index_type! {
    /// A function of one program.
    pub struct FunctionId = u32;
}
define_index_type! {
    /// A child, list or field of one program.
    pub struct MemberId = u32;
}
define_index_type! {
    /// A host function of one program.
    pub struct ExternId = u32;
}
define_index_type! {
    /// A parameter or local of one function.
    pub struct LocalId = u32;
}
define_index_type! {
    /// The variable of a loop in one function. Every loop has its own.
    pub struct ElementId = u32;
}

/// A whole program.
#[derive(Clone, Debug)]
pub struct Program {
    /// Every member that is declared or used, in order of first appearance.
    pub members: IndexVec<MemberId, Member>,
    /// The host functions.
    pub externs: IndexVec<ExternId, Extern>,
    /// The functions, in source order.
    pub functions: IndexVec<FunctionId, Function>,
    /// Where a run starts.
    pub entry: FunctionId,
    /// The code that the IR does not see into.
    pub operations: IndexVec<OperationId, Operation>,
    /// The types that it does not see into.
    pub types: IndexVec<TypeId, OpaqueType>,
    /// The names of the locations outside the tree, for people. They mean nothing in another program.
    pub outside: IndexVec<OutsideId, String>,
    /// Whether a node may be nil. If not, a path leads to a node wherever it is followed: the
    /// program tests a node's variant before it goes to a child that only this variant has.
    pub has_nil: bool,
    /// How its statements were written.
    pub source_map: SourceMap,
}

impl Program {
    /// Whether the IR sees into all of it, so that it has a meaning that can be run.
    pub fn is_transparent(&self) -> bool {
        self.has_nil && self.operations.is_empty() && self.types.is_empty() && self.outside.is_empty()
    }

    /// Some value of a type, to stand where none is used. An opaque type may have none.
    pub fn placeholder(&self, ty: Type) -> Option<Value> {
        match ty {
            Type::Int | Type::Float | Type::String => Some(ty.zero().into()),
            Type::Opaque(id) => {
                let kind = ValueKind::Opaque(self.types[id].placeholder?, Vec::new());
                Some(Value { kind, ty, span: Span::default() })
            }
        }
    }

    /// The type of a member that is a field.
    pub fn field_type(&self, field: MemberId) -> Type {
        self.members[field].kind.field_type().expect("only a field holds a value")
    }
}

/// A child, a list or a field that every node has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// Its name, which is also its key in a JSON tree.
    pub name: String,
    /// What it holds.
    pub kind: MemberKind,
}

/// What a member holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MemberKind {
    /// One node, or nil.
    Child,
    /// Any number of nodes, none of them nil.
    List,
    /// A value.
    Field(Type),
}

impl MemberKind {
    /// The type of the value that it holds, if it is a field.
    pub fn field_type(self) -> Option<Type> {
        match self {
            Self::Field(ty) => Some(ty),
            Self::Child | Self::List => None,
        }
    }
}

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Type {
    /// 64 bits, wrapping.
    Int,
    /// An IEEE double.
    Float,
    /// UTF-8 text.
    String,
    /// A type that the IR does not see into.
    Opaque(TypeId),
}

/// A pure function that the host program supplies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extern {
    /// Its name.
    pub name: String,
    /// The types of its arguments.
    pub parameters: Vec<Type>,
    /// The type of its result.
    pub result: Type,
}

/// A traversal, or a helper that stays on its node.
#[derive(Clone, Debug)]
pub struct Function {
    /// Its name.
    pub name: String,
    /// The name of its node variable.
    pub node: String,
    /// Its parameters after the node.
    pub parameters: Vec<LocalId>,
    /// Its parameters and locals.
    pub locals: IndexVec<LocalId, Local>,
    /// The names of its loop variables.
    pub elements: IndexVec<ElementId, String>,
    /// The types of its results.
    pub results: Vec<Type>,
    /// Its statements.
    pub body: Block,
    /// The comments directly above it, and the one after its closing brace.
    pub comments: Comments,
    /// From the first of those comments to the last, or to the closing brace.
    pub span: Span,
}

/// A parameter or local.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Local {
    /// Its name. Empty for a temporary, which the source does not have.
    pub name: String,
    /// Its type.
    pub ty: Type,
}

impl Local {
    /// Whether the front end made it up, to hold a value that the source leaves unnamed.
    pub fn is_temporary(&self) -> bool {
        self.name.is_empty()
    }
}

/// Statements in sequence.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// The statements.
    pub statements: Vec<Statement>,
    /// The comments on lines of their own after the last statement.
    pub closing_comments: Vec<CommentId>,
}

/// A statement with its place in the text.
#[derive(Clone, Debug)]
pub struct Statement {
    /// What it does.
    pub kind: StatementKind,
    /// Its entry in the source map, which its copies share. One that a rewrite made has none.
    pub id: Option<StatementId>,
    /// The comments that move with it.
    pub comments: Comments,
    /// Its text, without comments.
    pub span: Span,
}

impl Statement {
    /// A statement with no comments and no entry in the source map.
    pub fn new(kind: StatementKind, span: Span) -> Statement {
        Statement { kind, id: None, comments: Comments::default(), span }
    }
}

/// What a statement does.
#[derive(Clone, Debug)]
pub enum StatementKind {
    /// `a = x;` or `(a, b) = (x, y);`: as many values as places, all evaluated before any is stored.
    Assign(Vec<Place>, Vec<Value>),
    /// `F(..);`, `a = F(..);` or `(a, b) = F(..);`. The places take the first results.
    Call(Vec<Place>, Call),
    /// A permutation of the children of the function's own node.
    Permute(Permutation),
    /// `if (condition) then else otherwise`. An `else if` is an `otherwise` that holds one `If`.
    If(Condition, Block, Option<Block>),
    /// A branch on one value.
    Match(Match),
    /// An opaque event.
    Step(Step),
    /// `{ statements }`.
    Block(Block),
    /// `{ statements || statements }`: two or more arms.
    Parallel(Vec<Block>),
    /// A loop over a list of children.
    For(Loop),
    /// `return;`, `return x;` or `return (x, y);`.
    Return(Vec<Value>),
}

/// Runs the first case that lists the value, or else the default.
#[derive(Clone, Debug)]
pub struct Match {
    /// A step that runs first and computes the value. It is one piece of syntax with the branch,
    /// such as `if let Some(x) = f()`: its results exist in this `Match` alone.
    pub test: Option<Step>,
    /// An integer, or a value of an opaque type.
    pub value: Value,
    /// No constant stands in two of them.
    pub cases: Vec<Case>,
    /// What runs for every other value.
    pub default: Block,
}

/// One way out of a [`Match`].
#[derive(Clone, Debug)]
pub struct Case {
    /// The values that lead here; at least one.
    pub constants: Vec<i64>,
    /// What runs for them.
    pub body: Block,
}

/// `for (element in owner.list) body`.
#[derive(Clone, Debug)]
pub struct Loop {
    /// Whether it is a `parallel for`. Each local that it assigns is then among its
    /// [`reductions`](Loop::reductions), or carries no value into or out of an iteration.
    pub parallel: bool,
    /// The loop variable, which exists in the body alone.
    pub element: ElementId,
    /// The node that holds the list.
    pub owner: Path,
    /// The list.
    pub list: MemberId,
    /// An opaque way to go through the list, such as backwards. Two loops give the same children in
    /// the same order if these have one key, or both have none.
    pub order: Option<OperationId>,
    /// What it holds from its start to its end, such as the length of the list.
    pub loans: Vec<Access>,
    /// What runs once per child.
    pub body: Block,
}

/// An exchange of named children of the function's own node.
#[derive(Clone, Debug)]
pub struct Permutation {
    /// Pairs `(to, from)`, all at once: `n.to = n.from`. Both sides name the same distinct children.
    pub moves: Vec<(MemberId, MemberId)>,
}

/// A call of a traversal.
#[derive(Clone, Debug)]
pub struct Call {
    /// The function.
    pub callee: FunctionId,
    /// The node that it runs on.
    pub node: Path,
    /// One value for each parameter.
    pub arguments: Vec<Value>,
    /// What its arguments lend to the callee. Each is accessed when the call starts and when it ends.
    pub loans: Vec<Access>,
    /// Its text.
    pub span: Span,
}
