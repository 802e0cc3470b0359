//! Reads statements and blocks, and decides which of them each comment belongs to.

use super::expression::expression;
use super::parts::{Pair, Parts, name, span};
use super::{Reader, Rule};
use crate::retreet::syntax::Comments;
use crate::retreet::written::{Bars, Block, Loop, Statement, StatementKind};
use crate::{Diagnostic, Operator, Span};

impl<'a> Reader<'a> {
    fn statement(&mut self, pair: Pair<'a>) -> Result<Statement<'a>, Diagnostic> {
        let (rule, span) = (pair.as_rule(), span(&pair));
        let is_simple = matches!(rule, Rule::simple | Rule::give_back);
        let mut comments =
            self.comments.leading(if is_simple { span } else { Span { end: span.start, ..span } });
        let kind = match rule {
            Rule::simple => simple(pair)?,
            Rule::give_back => StatementKind::Return(Parts::of(pair).next().map(expression).transpose()?),
            Rule::branch => self.branch(pair, &mut comments)?,
            Rule::each => StatementKind::For(self.each(pair, &mut comments)?),
            _ => match <[_; 1]>::try_from(self.arms(pair)?) {
                Ok([block]) => StatementKind::Block(block),
                Err(arms) => StatementKind::Parallel(arms),
            },
        };
        if comments.trailing.is_empty() {
            (comments.trailing, _) = self.comments.trailing(span.end);
        }
        Ok(Statement { kind, comments, span })
    }

    /// The arms of a `{ }` or a `[ ]`. A plain block has one.
    fn arms(&mut self, pair: Pair<'a>) -> Result<Vec<Block<'a>>, Diagnostic> {
        let (mut arms, mut statements) = (Vec::new(), Vec::new());
        for part in pair.into_inner() {
            if matches!(part.as_rule(), Rule::bars | Rule::colon | Rule::close_brace | Rule::close_bracket) {
                let bars = (part.as_rule() == Rule::bars).then(|| Bars {
                    span: span(&part),
                    follows_value: statements.last().is_some_and(ends_in_value),
                });
                let closing_comments = self.comments.before(span(&part).start);
                arms.push(Block { statements: std::mem::take(&mut statements), closing_comments, bars });
            } else {
                statements.push(self.statement(part)?);
            }
        }
        Ok(arms)
    }

    /// The body of a function, a branch or a loop, whose own braces may hold arms.
    pub(super) fn braced_body(&mut self, pair: Pair<'a>) -> Result<Block<'a>, Diagnostic> {
        let span = span(&pair);
        Ok(match <[_; 1]>::try_from(self.arms(pair)?) {
            Ok([block]) => block,
            Err(arms) => {
                lone(Statement { kind: StatementKind::Parallel(arms), comments: Comments::default(), span })
            }
        })
    }

    fn body(&mut self, pair: Pair<'a>) -> Result<Block<'a>, Diagnostic> {
        if pair.as_rule() == Rule::block { self.braced_body(pair) } else { self.statement(pair).map(lone) }
    }

    /// The only body of an `if` or a `for`. In `if (c) x = 1; // why`, the comment is the `if`'s.
    fn only_body(&mut self, pair: Pair<'a>, owner: &mut Comments) -> Result<Block<'a>, Diagnostic> {
        if pair.as_rule() == Rule::block {
            return self.braced_body(pair);
        }
        let mut statement = self.statement(pair)?;
        owner.trailing = std::mem::take(&mut statement.comments.trailing);
        Ok(lone(statement))
    }

    fn branch(&mut self, pair: Pair<'a>, comments: &mut Comments) -> Result<StatementKind<'a>, Diagnostic> {
        let end = span(&pair).end;
        let mut parts = Parts::of(pair).peekable();
        let mut clauses = Vec::new();
        while let Some(clause) = parts.next_if(|part| part.as_rule() == Rule::clause) {
            let written = span(&clause);
            let mut inner = Parts::of(clause);
            let (condition, body) = (expression(inner.first())?, inner.first());
            if clauses.is_empty() {
                comments.leading.extend(self.comments.before(condition.span.end));
            }
            let is_last = parts.peek().is_none();
            let mut then = if is_last && clauses.is_empty() {
                self.only_body(body, comments)?
            } else {
                self.body(body)?
            };
            if !is_last {
                then.closing_comments.extend(self.comments.trailing(written.end).0);
            }
            clauses.push((Span { end, ..written }, condition, then));
        }
        let mut otherwise = parts.next().map(|body| self.body(body)).transpose()?;
        for (span, condition, then) in clauses.drain(1..).rev() {
            let kind = StatementKind::If(condition, then, otherwise);
            otherwise = Some(lone(Statement { kind, comments: Comments::default(), span }));
        }
        let (_, condition, then) = clauses.remove(0);
        Ok(StatementKind::If(condition, then, otherwise))
    }

    fn each(&mut self, pair: Pair<'a>, comments: &mut Comments) -> Result<Loop<'a>, Diagnostic> {
        let mut parts = Parts::of(pair);
        let first = parts.first();
        let parallel = first.as_rule() == Rule::kw_parallel;
        let element = name(&if parallel { parts.first() } else { first });
        let list = expression(parts.first())?;
        comments.leading.extend(self.comments.before(list.span.end));
        Ok(Loop { parallel, element, list, body: self.only_body(parts.first(), comments)? })
    }
}

fn simple(pair: Pair) -> Result<StatementKind, Diagnostic> {
    let mut parts = Parts::of(pair);
    let left = expression(parts.first())?;
    let Some(sign) = parts.next() else { return Ok(StatementKind::Bare(left)) };
    let right = expression(parts.first())?;
    Ok(match sign.as_str() {
        "+=" => StatementKind::Update(left, Operator::Add, right),
        "-=" => StatementKind::Update(left, Operator::Subtract, right),
        "*=" => StatementKind::Update(left, Operator::Multiply, right),
        _ => StatementKind::Assign(left, right),
    })
}

/// Whether the last thing in the text of a statement is the value of an assignment or a `return`.
fn ends_in_value(statement: &Statement) -> bool {
    let inner = match &statement.kind {
        StatementKind::Assign(_, value)
        | StatementKind::Update(_, _, value)
        | StatementKind::Return(Some(value)) => {
            return value.span.end == statement.span.end;
        }
        StatementKind::If(_, body, None)
        | StatementKind::If(_, _, Some(body))
        | StatementKind::For(Loop { body, .. }) => body,
        _ => return false,
    };
    inner.statements.last().is_some_and(|last| last.span.end == statement.span.end && ends_in_value(last))
}

fn lone(statement: Statement) -> Block {
    Block { statements: vec![statement], ..Block::default() }
}
