//! Resolves statements and the places that they assign.

use rustc_hash::FxHashMap;

use super::misreads;
use super::scope::{Enclosure, Scope};
use crate::diagnostic::count;
use crate::retreet::syntax::{Block, Call, Loop, Statement, StatementKind};
use crate::retreet::written::{self, Expression, ExpressionKind};
use crate::{Diagnostic, LocalId, MemberId, Path, Place, Span};

impl<'a> Scope<'a> {
    pub fn block(&mut self, block: &'a written::Block) -> Result<Block, Diagnostic> {
        let mut statements = Vec::with_capacity(block.statements.len());
        let mut rest = &block.statements[..];
        while let Some(first) = rest.first() {
            let (statement, length) = match self.permutation(rest)? {
                Some(permutation) => permutation,
                None => {
                    let kind = self.statement(first)?;
                    (Statement { kind, comments: first.comments.clone(), span: first.span }, 1)
                }
            };
            statements.push(statement);
            rest = &rest[length..];
        }
        Ok(Block { statements, closing_comments: block.closing_comments.clone() })
    }

    fn statement(&mut self, statement: &'a written::Statement) -> Result<StatementKind, Diagnostic> {
        use written::StatementKind as Written;
        Ok(match &statement.kind {
            Written::Assign(left, right) => self.assignment(left, right)?,
            Written::Update(left, operator, right) => match self.place(left)? {
                Place::Discard => {
                    return Err(Diagnostic::error("`_` has no value to update").label(left.span, ""));
                }
                place => StatementKind::Update(place, *operator, self.value(right)?),
            },
            Written::Bare(expression) => match self.lone_call(expression)? {
                Some(call) => StatementKind::Call(Vec::new(), call),
                None => return Err(does_nothing(expression)),
            },
            Written::If(condition, then, otherwise) => StatementKind::If(
                self.condition(condition)?,
                self.block(then)?,
                otherwise.as_ref().map(|block| self.block(block)).transpose()?,
            ),
            Written::Block(block) => StatementKind::Block(self.block(block)?),
            Written::Parallel(arms) => {
                misreads::bars_as_or(arms, self.callees, &mut self.warnings)?;
                let enclosure = Enclosure::Arm(arms[0].bars.map(|bars| bars.span));
                StatementKind::Parallel(
                    arms.iter().map(|arm| self.enclosed(enclosure, arm)).collect::<Result<_, _>>()?,
                )
            }
            Written::For(each) => StatementKind::For(self.each(each)?),
            Written::Return(value) => self.give_back(value.as_ref(), statement.span)?,
        })
    }

    fn enclosed(&mut self, enclosure: Enclosure, block: &'a written::Block) -> Result<Block, Diagnostic> {
        let outer = self.enclosure.replace(enclosure);
        let block = self.block(block);
        self.enclosure = outer;
        block
    }

    fn each(&mut self, each: &'a written::Loop) -> Result<Loop, Diagnostic> {
        let ExpressionKind::Path(root, members) = &each.list.kind else { return Err(not_a_list(&each.list)) };
        let (list, steps) = members.split_last().ok_or_else(|| not_a_list(&each.list))?;
        let owner = self.path(root, steps)?;
        let (element, body) =
            self.with_element(&each.element, |scope| scope.enclosed(Enclosure::Loop, &each.body))?;
        Ok(Loop { parallel: each.parallel, element, owner, list: self.members.id(list), body })
    }

    fn give_back(&mut self, value: Option<&'a Expression>, span: Span) -> Result<StatementKind, Diagnostic> {
        if let Some(enclosure) = self.enclosure {
            return Err(cannot_return(enclosure, span));
        }
        let Some(value) = value else { return Ok(StatementKind::Return(Vec::new())) };
        Ok(match self.lone_call(value)? {
            Some(call) => StatementKind::ReturnCall(call),
            None => StatementKind::Return(self.values(value.items())?),
        })
    }

    fn assignment(
        &mut self,
        left: &'a Expression,
        right: &'a Expression,
    ) -> Result<StatementKind, Diagnostic> {
        let places: Vec<_> = left.items().iter().map(|place| self.place(place)).collect::<Result<_, _>>()?;
        if places.is_empty() {
            return Err(not_a_place(left));
        }
        check_distinct(&places)?;
        if let Some(call) = self.lone_call(right)? {
            return Ok(StatementKind::Call(places, call));
        }
        let values = self.values(right.items())?;
        if places.len() != values.len() {
            return Err(Diagnostic::error("the two sides of this assignment differ in length")
                .label(left.span, count(places.len(), "place"))
                .label(right.span, count(values.len(), "value")));
        }
        Ok(StatementKind::Assign(places, values))
    }

    /// The call that an expression consists of, if it is one of a traversal.
    fn lone_call(&mut self, expression: &'a Expression) -> Result<Option<Call>, Diagnostic> {
        let ExpressionKind::Call(name, arguments) = &expression.kind else { return Ok(None) };
        match self.callees.find(name)? {
            super::Callee::Function(callee) => self.call(callee, arguments, expression.span).map(Some),
            _ => Ok(None),
        }
    }

    fn place(&mut self, place: &'a Expression) -> Result<Place, Diagnostic> {
        let ExpressionKind::Path(root, members) = &place.kind else { return Err(not_a_place(place)) };
        match members.split_last() {
            Some((field, steps)) => {
                Ok(Place::Field(self.path(root, steps)?, self.members.field(field)?, place.span))
            }
            None if root.text == "_" => Ok(Place::Discard),
            None if self.is_node(root) => {
                Err(Diagnostic::error(format!("`{}` cannot be assigned", root.text))
                    .label(root.span, "this is a node")
                    .hint("to go on at another node, call a function on it"))
            }
            None => Ok(Place::Local(self.local(root)?, place.span)),
        }
    }
}

fn check_distinct(places: &[Place]) -> Result<(), Diagnostic> {
    #[derive(PartialEq, Eq, Hash)]
    enum Target<'a> {
        Local(LocalId),
        Field(&'a Path, MemberId),
    }
    if places.len() < 2 {
        return Ok(());
    }
    let mut seen = FxHashMap::default();
    for place in places {
        let (target, span) = match place {
            Place::Discard => continue,
            Place::Local(id, span) => (Target::Local(*id), *span),
            Place::Field(path, field, span) => (Target::Field(path, *field), *span),
        };
        if let Some(first) = seen.insert(target, span) {
            return Err(Diagnostic::error("this assignment names one place twice")
                .label(span, "again")
                .label(first, "first here")
                .hint("write `_` to drop a value"));
        }
    }
    Ok(())
}

fn cannot_return(enclosure: Enclosure, span: Span) -> Diagnostic {
    let noun = if let Enclosure::Loop = enclosure { "a loop" } else { "a parallel arm" };
    let error = Diagnostic::error(format!("`return` cannot stand inside {noun}")).label(span, "");
    let hint = "assign the result to a local, and return that afterwards";
    match enclosure {
        Enclosure::Arm(Some(bars)) => error
            .label(bars, "this divides all between the braces into arms")
            .hint(format!("put braces around just the arms, or {hint}")),
        Enclosure::Arm(None) | Enclosure::Loop => error.hint(hint),
    }
}

fn does_nothing(expression: &Expression) -> Diagnostic {
    let error = match expression.as_name().map(|name| &*name.text) {
        Some(word @ ("break" | "continue")) => Diagnostic::error(format!("there is no `{word}`"))
            .hint("a loop visits every child: put the rest of its body under an `if`"),
        _ => Diagnostic::error("this statement does nothing")
            .hint("a statement assigns a value or calls a traversal"),
    };
    error.label(expression.span, "")
}

fn not_a_place(expression: &Expression) -> Diagnostic {
    Diagnostic::error("this cannot be assigned").label(expression.span, "expected a local, a field or `_`")
}

fn not_a_list(expression: &Expression) -> Diagnostic {
    Diagnostic::error("a loop runs over a list of children")
        .label(expression.span, "expected one like `n.kids`")
}
