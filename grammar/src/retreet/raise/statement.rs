//! Turns statements of the IR into syntax, with the sugar that they were written with wherever it
//! still says the same.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::Unprintable;
use crate::retreet::syntax::{self, StatementKind as Syntax};
use crate::{
    Block, Call, CommentId, Comments, Comparison, Condition, LocalId, Match, Operator, Program, Span,
    Statement, StatementKind, Sugar, Value, ValueKind, edit,
};

pub(super) struct Raising<'a> {
    pub program: &'a Program,
    /// The temporaries that are assigned once and read once.
    pub spare: FxHashSet<LocalId>,
    /// Those of them that are gone, because their calls moved to where they were read.
    pub absorbed: FxHashSet<LocalId>,
    pub may_shorten_returns: bool,
}

impl Raising<'_> {
    /// A function's body, without the `return` of zeros that its end stands for.
    pub fn body(&mut self, body: &Block) -> Result<syntax::Block, Unprintable> {
        let mut raised = self.block(body)?;
        if let Some(last @ Statement { kind: StatementKind::Return(values), .. }) = body.statements.last()
            && *self.program.source_map.sugar(last) == Sugar::Implicit
            && self.may_shorten_returns
            && last.comments.is_empty()
            && values.iter().all(edit::is_zero)
        {
            raised.statements.pop();
        }
        Ok(raised)
    }

    pub fn comments(&self, comments: &Comments) -> syntax::Comments {
        comments.map(|comment| self.comment(comment))
    }

    fn comment(&self, comment: &CommentId) -> String {
        self.program.source_map.comments[*comment].clone()
    }

    fn block(&mut self, block: &Block) -> Result<syntax::Block, Unprintable> {
        let mut statements = Vec::new();
        for statement in &block.statements {
            let (kind, comments) = (self.statement(statement)?, self.comments(&statement.comments));
            self.push(syntax::Statement { kind, comments, span: statement.span }, &mut statements);
        }
        let closing_comments = block.closing_comments.iter().map(|comment| self.comment(comment)).collect();
        Ok(syntax::Block { statements, closing_comments })
    }

    fn statement(&mut self, statement: &Statement) -> Result<Syntax, Unprintable> {
        let sugar = self.program.source_map.sugar(statement);
        Ok(match &statement.kind {
            StatementKind::Assign(places, right) => match (&places[..], &right[..], sugar) {
                ([place], [new], Sugar::Compound)
                    if let Some((
                        operator @ (Operator::Add | Operator::Subtract | Operator::Multiply),
                        operand,
                    )) = edit::as_update(place, new) =>
                {
                    Syntax::Update(place.clone(), operator, value(operand)?)
                }
                _ => Syntax::Assign(places.clone(), values(right)?),
            },
            StatementKind::Call(places, Call { callee, node, arguments, span, loans: _ }) => Syntax::Call(
                places.clone(),
                syntax::Call {
                    callee: *callee,
                    node: node.clone(),
                    arguments: values(arguments)?,
                    span: *span,
                },
            ),
            StatementKind::Permute(permutation) => {
                let spelling =
                    if let Sugar::Exchange(spelling) = sugar { spelling.clone() } else { Vec::new() };
                Syntax::Permute(syntax::Permutation { moves: permutation.moves.clone(), spelling })
            }
            StatementKind::If(test, then, otherwise) => Syntax::If(
                condition(test)?,
                self.block(then)?,
                otherwise.as_ref().map(|block| self.block(block)).transpose()?,
            ),
            StatementKind::Match(branch) => self.chain(branch)?,
            StatementKind::Step(_) => return Err(Unprintable),
            StatementKind::Block(block) => Syntax::Block(self.block(block)?),
            StatementKind::Parallel(arms) => {
                Syntax::Parallel(arms.iter().map(|arm| self.block(arm)).try_collect()?)
            }
            StatementKind::For(each) if each.order.is_some() => return Err(Unprintable),
            StatementKind::For(each) => Syntax::For(syntax::Loop {
                parallel: each.parallel,
                element: each.element,
                owner: each.owner.clone(),
                list: each.list,
                body: self.block(&each.body)?,
            }),
            StatementKind::Return(results) => match *sugar {
                Sugar::Short(count)
                    if self.may_shorten_returns
                        && let Some((given, rest)) = results.split_at_checked(count)
                        && rest.iter().all(edit::is_zero) =>
                {
                    Syntax::Return(values(given)?)
                }
                _ => Syntax::Return(values(results)?),
            },
        })
    }

    /// A `match` as an `else if` chain.
    fn chain(&mut self, branch: &Match) -> Result<Syntax, Unprintable> {
        if branch.test.is_some() {
            return Err(Unprintable);
        }
        let (tested, mut rest) = (value(&branch.value)?, self.block(&branch.default)?);
        for (index, case) in branch.cases.iter().enumerate().rev() {
            let mut test = syntax::Condition::Constant(false);
            for (position, &constant) in case.constants.iter().enumerate() {
                let next = syntax::Condition::Compare(
                    Comparison::Equal,
                    tested.clone(),
                    value(&edit::int(constant))?,
                );
                test =
                    if position == 0 { next } else { syntax::Condition::Or(Box::new(test), Box::new(next)) };
            }
            let kind = Syntax::If(test, self.block(&case.body)?, (!rest.is_empty()).then_some(rest));
            if index == 0 {
                return Ok(kind);
            }
            let only = syntax::Statement { kind, comments: Default::default(), span: Span::default() };
            rest = syntax::Block { statements: vec![only], closing_comments: Vec::new() };
        }
        Ok(Syntax::Block(rest))
    }
}

fn values(values: &[Value]) -> Result<Vec<syntax::Value>, Unprintable> {
    values.iter().map(value).collect()
}

fn value(whole: &Value) -> Result<syntax::Value, Unprintable> {
    use syntax::ValueKind as Syntax;
    let kind = match &whole.kind {
        ValueKind::Literal(literal) => Syntax::Literal(literal.clone()),
        ValueKind::Local(local) => Syntax::Local(*local),
        ValueKind::Field(path, field) => Syntax::Field(path.clone(), *field),
        ValueKind::Negate(inner) => Syntax::Negate(Box::new(value(inner)?)),
        ValueKind::Binary(operator, left, right) => {
            Syntax::Binary(*operator, Box::new(value(left)?), Box::new(value(right)?))
        }
        ValueKind::Builtin(builtin, arguments) => Syntax::Builtin(*builtin, values(arguments)?),
        ValueKind::Extern(host, arguments) => Syntax::Extern(*host, values(arguments)?),
        ValueKind::Opaque(..) | ValueKind::Node(_) => return Err(Unprintable),
    };
    Ok(syntax::Value { kind, ty: whole.ty, span: whole.span })
}

fn condition(whole: &Condition) -> Result<syntax::Condition, Unprintable> {
    use syntax::Condition as Syntax;
    let boxed = |inner| condition(inner).map(Box::new);
    Ok(match whole {
        Condition::Constant(holds) => Syntax::Constant(*holds),
        Condition::Compare(comparison, left, right) => {
            Syntax::Compare(*comparison, value(left)?, value(right)?)
        }
        Condition::Nil(path, span) => Syntax::Nil(path.clone(), *span),
        Condition::NotNil(path, span) => Syntax::NotNil(path.clone(), *span),
        Condition::Not(inner) => Syntax::Not(boxed(inner)?),
        Condition::And(left, right) => Syntax::And(boxed(left)?, boxed(right)?),
        Condition::Or(left, right) => Syntax::Or(boxed(left)?, boxed(right)?),
    })
}
