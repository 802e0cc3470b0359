//! The parts of a statement: paths, places, values and conditions. None of them has an effect.

use std::hash::{Hash, Hasher};

use super::{ElementId, ExternId, LocalId, MemberId, OperationId, Span, Type};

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

/// An expression. It is pure and total. Equal values are computed alike, wherever they stand.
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
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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
}

/// A constant.
#[derive(Clone, Debug)]
pub enum Literal {
    /// An integer.
    Int(i64),
    /// A finite float.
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

/// What an `if` tests.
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

/// Where a value stands makes no difference.
impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        self.ty == other.ty && self.kind == other.kind
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind.hash(state);
    }
}

/// Conditions are equal if they test the same in the same way, wherever they were written.
impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        use Condition::{And, Compare, Constant, Nil, Not, NotNil, Or};
        match (self, other) {
            (Constant(own), Constant(other)) => own == other,
            (Compare(own, a, b), Compare(other, c, d)) => (own, a, b) == (other, c, d),
            (Nil(own, _), Nil(other, _)) | (NotNil(own, _), NotNil(other, _)) => own == other,
            (Not(own), Not(other)) => own == other,
            (And(a, b), And(c, d)) | (Or(a, b), Or(c, d)) => (a, b) == (c, d),
            _ => false,
        }
    }
}

/// Floats are equal if their bits are, so `0.0` is not `-0.0`.
impl PartialEq for Literal {
    fn eq(&self, other: &Literal) -> bool {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::String(a), Self::String(b)) => a == b,
            (Self::Int(_) | Self::Float(_) | Self::String(_), _) => false,
        }
    }
}

impl Eq for Literal {}

impl Hash for Literal {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Int(number) => number.hash(state),
            Self::Float(number) => number.to_bits().hash(state),
            Self::String(text) => text.hash(state),
        }
    }
}
