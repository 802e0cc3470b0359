//! The syntax tree of a `.retreet` program, with its names resolved.
//!
//! It keeps all that a reader cares about (comments, `+=`, calls inside values), so it is what the
//! type check reads and what the printer prints. Its leaves are those of the IR.

use index_vec::IndexVec;

use crate::{
    Builtin, Comparison, ElementId, Extern, ExternId, FunctionId, Literal, Local, LocalId, Member, MemberId,
    Operator, Path, Place, Pointer, Span, Type,
};

/// Comments with their text.
pub type Comments = crate::Comments<String>;

pub struct Program {
    /// Every member that is declared or used, in order of first appearance.
    pub members: IndexVec<MemberId, Member>,
    pub externs: IndexVec<ExternId, Extern>,
    /// In source order.
    pub functions: IndexVec<FunctionId, Function>,
    pub entry: FunctionId,
}

pub struct Function {
    pub name: String,
    /// The name of its node variable.
    pub node: String,
    pub parameters: Vec<LocalId>,
    /// The parameters first. Their names are distinct.
    pub locals: IndexVec<LocalId, Local>,
    pub elements: IndexVec<ElementId, String>,
    /// As many as its longest `return` gives. A missing one is zero.
    pub results: Vec<Type>,
    pub body: Block,
    pub comments: Comments,
    /// From the first of its comments to the last, or to the closing brace.
    pub span: Span,
}

#[derive(Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The comments on lines of their own after the last statement.
    pub closing_comments: Vec<String>,
}

pub struct Statement {
    pub kind: StatementKind,
    pub comments: Comments,
    pub span: Span,
}

pub enum StatementKind {
    /// As many values as places, all evaluated before any is stored.
    Assign(Vec<Place>, Vec<Value>),
    /// `a += x;`, `a -= x;` or `a *= x;`. The place is read after the calls in the value have run.
    Update(Place, Operator, Value),
    /// `F(..);`, `a = F(..);` or `(a, b) = F(..);`. Places beyond the callee's results get zero.
    Call(Vec<Place>, Call),
    Permute(Permutation),
    /// An `else if` is an `otherwise` that holds one `If`.
    If(Condition, Block, Option<Block>),
    Block(Block),
    Parallel(Vec<Block>),
    For(Loop),
    /// Never a lone call: that is `ReturnCall`.
    Return(Vec<Value>),
    /// `return F(..);`, which passes on all of the callee's results.
    ReturnCall(Call),
}

/// `for (element in owner.list) body`.
pub struct Loop {
    pub parallel: bool,
    pub element: ElementId,
    pub owner: Path,
    pub list: MemberId,
    pub body: Block,
}

pub struct Permutation {
    /// Pairs `(to, from)`, all at once: `n.to = n.from`.
    pub moves: Vec<(MemberId, MemberId)>,
    /// The assignments as written, if they went through a temporary; empty for a tuple.
    pub spelling: Vec<(Pointer, Pointer)>,
}

#[derive(Clone)]
pub struct Call {
    pub callee: FunctionId,
    pub node: Path,
    pub arguments: Vec<Value>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Value {
    pub kind: ValueKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone)]
pub enum ValueKind {
    /// A minus sign directly before digits is part of the literal.
    Literal(Literal),
    Local(LocalId),
    Field(Path, MemberId),
    Negate(Box<Value>),
    Binary(Operator, Box<Value>, Box<Value>),
    Builtin(Builtin, Vec<Value>),
    Extern(ExternId, Vec<Value>),
    /// The first result of a traversal, or zero if it has none. A statement runs its calls from
    /// left to right, the inner ones first, before it reads anything else.
    Call(Call),
}

/// It holds no traversal call.
pub enum Condition {
    Constant(bool),
    Compare(Comparison, Value, Value),
    Nil(Path, Span),
    NotNil(Path, Span),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

impl Block {
    pub fn is_empty(&self) -> bool {
        self.statements.is_empty() && self.closing_comments.is_empty()
    }

    /// The statement that it consists of, if there is no other and no comment.
    pub fn lone(&self) -> Option<&Statement> {
        match &self.statements[..] {
            [only] if only.comments.is_empty() && self.closing_comments.is_empty() => Some(only),
            _ => None,
        }
    }

    /// Visits every statement at any depth, in source order.
    pub fn walk(&self, visit: &mut impl FnMut(&Statement)) {
        for statement in &self.statements {
            visit(statement);
            statement.blocks().for_each(|block| block.walk(visit));
        }
    }
}

impl Statement {
    /// The blocks directly inside it.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        let (first, last) = match &self.kind {
            StatementKind::If(_, then, otherwise) => (std::slice::from_ref(then), otherwise.as_ref()),
            StatementKind::Block(body) | StatementKind::For(Loop { body, .. }) => (&[][..], Some(body)),
            StatementKind::Parallel(arms) => (&arms[..], None),
            StatementKind::Assign(..)
            | StatementKind::Update(..)
            | StatementKind::Call(..)
            | StatementKind::Permute(_)
            | StatementKind::Return(_)
            | StatementKind::ReturnCall(_) => (&[][..], None),
        };
        first.iter().chain(last)
    }
}

impl Value {
    /// The first part, a whole before its operands, that `is_wanted` accepts.
    pub fn find(&mut self, is_wanted: &impl Fn(&Value) -> bool) -> Option<&mut Value> {
        if is_wanted(self) {
            return Some(self);
        }
        match &mut self.kind {
            ValueKind::Literal(_) | ValueKind::Local(_) | ValueKind::Field(..) => None,
            ValueKind::Negate(inner) => inner.find(is_wanted),
            ValueKind::Binary(_, left, right) => left.find(is_wanted).or_else(|| right.find(is_wanted)),
            ValueKind::Builtin(_, arguments)
            | ValueKind::Extern(_, arguments)
            | ValueKind::Call(Call { arguments, .. }) => {
                arguments.iter_mut().find_map(|argument| argument.find(is_wanted))
            }
        }
    }
}
