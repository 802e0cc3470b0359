//! The syntax tree of a well-formed program: names are resolved and every value has its type.
//!
//! The tree keeps what a reader cares about (comments, blank lines, `+=`, the nesting of `if`s),
//! so that a program built from pieces of another one still reads like its author's.

mod call_graph;
mod opaque;
mod operations;
mod walk;

use index_vec::{IndexVec, define_index_type};

pub use call_graph::Component;
pub use opaque::*;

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

/// A range of bytes in the source text. Generated code keeps the span of what it came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    /// The first byte.
    pub start: u32,
    /// One past the last byte.
    pub end: u32,
}

impl Span {
    /// The span as an index into the text.
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The least span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// Offsets fit, because the size of a text is limited.
    pub(crate) fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }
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
}

impl Program {
    /// The type of a member that is a field.
    pub fn field_type(&self, field: MemberId) -> Type {
        let MemberKind::Field(ty) = self.members[field].kind else {
            unreachable!("only a field holds a value")
        };
        ty
    }

    /// The type of what a function stores in a place. `_` counts as an integer.
    pub fn place_type(&self, function: &Function, place: &Place) -> Type {
        match *place {
            Place::Local(local, _) => function.locals[local].ty,
            Place::Field(_, field, _) => self.field_type(field),
            Place::Discard => Type::Int,
        }
    }
}

/// Something that follows a dot.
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
    /// Its parameters and locals. Their names are distinct.
    pub locals: IndexVec<LocalId, Local>,
    /// The names of its loop variables.
    pub elements: IndexVec<ElementId, String>,
    /// The types of its results: as many as its longest `return` gives. A missing one is zero.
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
    /// Its name.
    pub name: String,
    /// Its inferred type; `int` where nothing says otherwise.
    pub ty: Type,
}

/// The comments that belong to a statement or a function, each with its `//` or `/* */`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Comments {
    /// Whether a blank line stands above it (and above its leading comments).
    pub blank_line: bool,
    /// Those on the lines above.
    pub leading: Vec<String>,
    /// Those that follow on its last line.
    pub trailing: Vec<String>,
}

impl Comments {
    /// Whether there is no comment. A blank line is not one.
    pub fn is_empty(&self) -> bool {
        self.leading.is_empty() && self.trailing.is_empty()
    }
}

/// Statements in sequence.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// The statements.
    pub statements: Vec<Statement>,
    /// The comments on lines of their own after the last statement.
    pub closing_comments: Vec<String>,
}

/// A statement with its place in the text.
#[derive(Clone, Debug)]
pub struct Statement {
    /// What it does.
    pub kind: StatementKind,
    /// Its comments.
    pub comments: Comments,
    /// Its text, without comments.
    pub span: Span,
}

impl Statement {
    /// A statement with no comments.
    pub fn new(kind: StatementKind, span: Span) -> Statement {
        Statement { kind, comments: Comments::default(), span }
    }
}

/// What a statement does.
#[derive(Clone, Debug)]
pub enum StatementKind {
    /// `a = x;` or `(a, b) = (x, y);`: as many values as places, all evaluated before any is stored.
    Assign(Vec<Place>, Vec<Value>),
    /// `a += x;`, `a -= x;` or `a *= x;`. The place is read after the calls in the value have run.
    Update(Place, Operator, Value),
    /// `F(..);`, `a = F(..);` or `(a, b) = F(..);`. Places beyond the callee's results get zero.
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
    /// `return;`, `return x;` or `return (x, y);`. Never a lone call: that is `ReturnCall`.
    Return(Vec<Value>),
    /// `return F(..);`, which passes on all of the callee's results.
    ReturnCall(Call),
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
    /// Whether it is a `parallel for`.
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
    /// The assignments `(to, from)` as written, if they went through a temporary; empty for a tuple.
    pub spelling: Vec<(Pointer, Pointer)>,
}

/// One side of an assignment in a permutation through a temporary.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pointer {
    /// A child of the function's node.
    Child(MemberId),
    /// A temporary, which is not a local: it exists in these assignments alone.
    Temporary(String),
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

/// A node: `n`, `n.l.r`, `child.l`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    /// The loop variable that it starts from, or `None` for the function's node.
    pub element: Option<ElementId>,
    /// The named children that it descends through.
    pub steps: Vec<MemberId>,
}

/// The left side of an assignment.
#[derive(Clone, Debug)]
pub enum Place {
    /// `_`.
    Discard,
    /// A parameter or local.
    Local(LocalId, Span),
    /// A field of a node.
    Field(Path, MemberId, Span),
}

/// An expression that gives an integer, a float or a string.
#[derive(Clone, Debug)]
pub struct Value {
    /// How it is computed.
    pub kind: ValueKind,
    /// Its type.
    pub ty: Type,
    /// Its text.
    pub span: Span,
}

/// A constant with no place in the source.
impl From<Literal> for Value {
    fn from(literal: Literal) -> Value {
        Value { ty: literal.ty(), kind: ValueKind::Literal(literal), span: Span::default() }
    }
}

/// How a value is computed.
#[derive(Clone, Debug)]
pub enum ValueKind {
    /// A constant.
    Literal(Literal),
    /// A parameter or local.
    Local(LocalId),
    /// A field of a node.
    Field(Path, MemberId),
    /// Unary `-`.
    Negate(Box<Value>),
    /// Arithmetic on two values of one type.
    Binary(Operator, Box<Value>, Box<Value>),
    /// A built-in function.
    Builtin(Builtin, Vec<Value>),
    /// A host function.
    Extern(ExternId, Vec<Value>),
    /// An opaque operation that is pure, total and reads no memory: a constant, a constructor, an address.
    Opaque(OperationId, Vec<Value>),
    /// The address of a node, as an operand of something opaque. It accesses nothing itself.
    Node(Path),
    /// The first result of a traversal, or zero if it has none.
    Call(Call),
}

/// A constant.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// An integer. A minus sign directly before the digits is part of it.
    Int(i64),
    /// A finite float. A minus sign directly before the digits is part of it.
    Float(f64),
    /// A string, with its escapes resolved.
    String(String),
}

/// `+ - * / %`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// A built-in function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Builtin {
    /// The first of two or more numbers, replaced by each later one that is less than it.
    Min,
    /// The first of two or more numbers, replaced by each later one that is greater than it.
    Max,
    /// The absolute value; it wraps for the least integer.
    Abs,
    /// The length of a string in bytes.
    Len,
    /// A number as an integer: truncated, saturating, and 0 for NaN.
    Int,
    /// A number as the nearest float.
    Float,
}

/// What an `if` tests. It holds no traversal call.
#[derive(Clone, Debug)]
pub enum Condition {
    /// `true` or `false`.
    Constant(bool),
    /// A comparison of two values of one type.
    Compare(Comparison, Value, Value),
    /// `path == nil`.
    Nil(Path, Span),
    /// `path != nil`.
    NotNil(Path, Span),
    /// `!a`.
    Not(Box<Condition>),
    /// `a && b`: `b` is read only if `a` holds.
    And(Box<Condition>, Box<Condition>),
    /// `a || b`: `b` is read only if `a` does not hold.
    Or(Box<Condition>, Box<Condition>),
}

/// `== != < <= > >=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}
