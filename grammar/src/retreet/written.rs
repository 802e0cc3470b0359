//! A program as it is written, before names mean anything: `n.l` may be a node or a value,
//! and values, conditions and places are all just expressions.

use std::borrow::Cow;

use crate::retreet::syntax::Comments;
use crate::{Comparison, Literal, MemberKind, Operator, Span, Type};

/// A name in Unicode's composed form, so that all its spellings are equal.
#[derive(Debug)]
pub struct Name<'a> {
    pub text: Cow<'a, str>,
    pub span: Span,
}

/// What stands at the top level of a file.
pub enum Item<'a> {
    /// Comments that a blank line parts from what follows.
    Remark(Vec<String>),
    Declaration(Declaration<'a>, Comments),
    Function(Function<'a>),
}

pub enum Declaration<'a> {
    /// `children ...;` or `fields ...;`.
    Members(Vec<(Name<'a>, MemberKind)>),
    Extern(Name<'a>, Vec<Type>, Type),
}

pub struct Function<'a> {
    pub name: Name<'a>,
    pub node: Name<'a>,
    pub parameters: Vec<Name<'a>>,
    pub body: Block<'a>,
    pub comments: Comments,
    pub span: Span,
}

#[derive(Default)]
pub struct Block<'a> {
    pub statements: Vec<Statement<'a>>,
    pub closing_comments: Vec<String>,
    /// For an arm, the `||` after it.
    pub bars: Option<Bars>,
}

#[derive(Clone, Copy)]
pub struct Bars {
    pub span: Span,
    /// Whether it stands directly after the value of an assignment or a `return`, with no `;`.
    pub follows_value: bool,
}

pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub comments: Comments,
    pub span: Span,
}

pub enum StatementKind<'a> {
    Assign(Expression<'a>, Expression<'a>),
    Update(Expression<'a>, Operator, Expression<'a>),
    /// An expression on its own, which ought to be a call.
    Bare(Expression<'a>),
    If(Expression<'a>, Block<'a>, Option<Block<'a>>),
    Block(Block<'a>),
    Parallel(Vec<Block<'a>>),
    For(Loop<'a>),
    Return(Option<Expression<'a>>),
}

pub struct Loop<'a> {
    pub parallel: bool,
    pub element: Name<'a>,
    pub list: Expression<'a>,
    pub body: Block<'a>,
}

pub struct Expression<'a> {
    pub kind: ExpressionKind<'a>,
    pub span: Span,
    /// The number of expressions on the longest way down from this one.
    pub height: usize,
}

pub enum ExpressionKind<'a> {
    Literal(Literal),
    Truth(bool),
    Nil,
    /// A name and the members after it, if any.
    Path(Name<'a>, Vec<Name<'a>>),
    Call(Name<'a>, Vec<Expression<'a>>),
    /// Anything in parentheses but a single expression.
    Tuple(Vec<Expression<'a>>),
    Negate(Box<Expression<'a>>),
    Not(Box<Expression<'a>>),
    Infix(Infix, Box<[Expression<'a>; 2]>),
}

#[derive(Clone, Copy)]
pub enum Infix {
    Arithmetic(Operator),
    Compare(Comparison),
    And,
    Or,
}

impl<'a> Block<'a> {
    /// Visits every statement at any depth, in source order, until one visit fails.
    pub fn try_walk<'b, E>(
        &'b self,
        visit: &mut impl FnMut(&'b Statement<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.statements.iter().try_for_each(|statement| {
            visit(statement)?;
            match &statement.kind {
                StatementKind::If(_, then, otherwise) => {
                    then.try_walk(visit)?;
                    otherwise.iter().try_for_each(|block| block.try_walk(visit))
                }
                StatementKind::Block(body) | StatementKind::For(Loop { body, .. }) => body.try_walk(visit),
                StatementKind::Parallel(arms) => arms.iter().try_for_each(|arm| arm.try_walk(visit)),
                _ => Ok(()),
            }
        })
    }

    /// Whether some expression starts with this name.
    pub fn mentions(&self, name: &str) -> bool {
        let mut stop_at_name = |expression: &Expression| match &expression.kind {
            ExpressionKind::Path(root, _) if root.text == name => Err(()),
            _ => Ok(()),
        };
        self.try_walk(&mut |statement| statement.try_walk_expressions(&mut stop_at_name)).is_err()
    }
}

impl<'a> Statement<'a> {
    /// Visits its own expressions at any depth, but not those of the statements inside it.
    pub fn try_walk_expressions<'b, E>(
        &'b self,
        visit: &mut impl FnMut(&'b Expression<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        match &self.kind {
            StatementKind::Assign(left, right) | StatementKind::Update(left, _, right) => {
                left.try_walk(visit)?;
                right.try_walk(visit)
            }
            StatementKind::Bare(only)
            | StatementKind::If(only, ..)
            | StatementKind::For(Loop { list: only, .. })
            | StatementKind::Return(Some(only)) => only.try_walk(visit),
            StatementKind::Block(_) | StatementKind::Parallel(_) | StatementKind::Return(None) => Ok(()),
        }
    }
}

impl<'a> Expression<'a> {
    /// The items of a tuple, or else the expression itself.
    pub fn items(&self) -> &[Self] {
        match &self.kind {
            ExpressionKind::Tuple(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The name that it consists of, if it is no more than that.
    pub fn as_name(&self) -> Option<&Name<'a>> {
        match &self.kind {
            ExpressionKind::Path(name, members) if members.is_empty() => Some(name),
            _ => None,
        }
    }

    fn try_walk<'b, E>(&'b self, visit: &mut impl FnMut(&'b Self) -> Result<(), E>) -> Result<(), E> {
        visit(self)?;
        self.kind.operands().iter().try_for_each(|operand| operand.try_walk(visit))
    }
}

impl<'a> ExpressionKind<'a> {
    pub fn operands(&self) -> &[Expression<'a>] {
        match self {
            Self::Literal(_) | Self::Truth(_) | Self::Nil | Self::Path(..) => &[],
            Self::Call(_, operands) | Self::Tuple(operands) => operands,
            Self::Negate(operand) | Self::Not(operand) => std::slice::from_ref(operand),
            Self::Infix(_, operands) => &operands[..],
        }
    }
}
