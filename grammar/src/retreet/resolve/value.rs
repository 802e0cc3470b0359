//! Resolves an expression as a value, a condition or a node, whichever its position calls for.

use super::Callee;
use super::misreads::FOREIGN_NILS;
use super::scope::Scope;
use crate::diagnostic::count;
use crate::retreet::absent::Absent;
use crate::retreet::syntax::{Call, Condition, Value, ValueKind};
use crate::retreet::written::{Expression, ExpressionKind, Infix, Name};
use crate::{Builtin, Comparison, Diagnostic, FunctionId, Path, Span, Type};

impl<'a> Scope<'a> {
    pub fn values(&mut self, expressions: &'a [Expression]) -> Result<Vec<Value>, Diagnostic> {
        expressions.iter().map(|expression| self.value(expression)).collect()
    }

    pub fn value(&mut self, expression: &'a Expression) -> Result<Value, Diagnostic> {
        let span = expression.span;
        let kind = match &expression.kind {
            ExpressionKind::Literal(literal) => ValueKind::Literal(literal.clone()),
            ExpressionKind::Path(root, members) => match members.split_last() {
                Some((field, steps)) => ValueKind::Field(self.path(root, steps)?, self.members.field(field)?),
                None if self.is_node(root) => return Err(not_a_value(expression)),
                None => {
                    self.refuse_foreign_constant(expression)?;
                    ValueKind::Local(self.local(root)?)
                }
            },
            ExpressionKind::Call(name, arguments) => self.application(name, arguments, span)?,
            ExpressionKind::Negate(inner) => ValueKind::Negate(Box::new(self.value(inner)?)),
            ExpressionKind::Infix(Infix::Arithmetic(operator), sides) => ValueKind::Binary(
                *operator,
                Box::new(self.value(&sides[0])?),
                Box::new(self.value(&sides[1])?),
            ),
            _ => return Err(not_a_value(expression)),
        };
        Ok(Value { kind, ty: Type::Int, span })
    }

    fn application(
        &mut self,
        name: &Name,
        arguments: &'a [Expression],
        span: Span,
    ) -> Result<ValueKind, Diagnostic> {
        let given = arguments.len();
        let refuse = |wanted: String| {
            Err(Diagnostic::error(format!("`{}` takes {wanted}", name.text))
                .label(span, format!("{given} given")))
        };
        match self.callees.find(name)? {
            Callee::Function(callee) => Ok(ValueKind::Call(self.call(callee, arguments, span)?)),
            Callee::Extern(id) => match self.callees.externs[id].parameters.len() {
                wanted if wanted == given => Ok(ValueKind::Extern(id, self.values(arguments)?)),
                wanted => refuse(count(wanted, "argument")),
            },
            Callee::Builtin(builtin) => match (builtin, given) {
                (Builtin::Min | Builtin::Max, ..2) => refuse("two or more arguments".to_owned()),
                (Builtin::Min | Builtin::Max, _) | (_, 1) => {
                    Ok(ValueKind::Builtin(builtin, self.values(arguments)?))
                }
                _ => refuse(count(1, "argument")),
            },
        }
    }

    pub fn call(
        &mut self,
        callee: FunctionId,
        arguments: &'a [Expression],
        span: Span,
    ) -> Result<Call, Diagnostic> {
        let function = self.callees.functions[callee];
        let wanted = 1 + function.parameters.len();
        if arguments.len() != wanted {
            let last = function.parameters.last().unwrap_or(&function.node);
            return Err(Diagnostic::error(format!(
                "`{}` takes {}",
                function.name.text,
                count(wanted, "argument")
            ))
            .label(span, format!("{} given", arguments.len()))
            .label(function.node.span.to(last.span), "its parameters"));
        }
        Ok(Call { callee, node: self.node(&arguments[0])?, arguments: self.values(&arguments[1..])?, span })
    }

    fn node(&mut self, expression: &'a Expression) -> Result<Path, Diagnostic> {
        match &expression.kind {
            ExpressionKind::Path(root, steps) => self.path(root, steps),
            _ => {
                Err(Diagnostic::error("expected a node")
                    .label(expression.span, "not a path like `n` or `n.l`"))
            }
        }
    }

    pub fn path(&mut self, root: &'a Name, steps: &[Name]) -> Result<Path, Diagnostic> {
        Ok(Path {
            element: self.root(root)?,
            steps: steps.iter().map(|step| self.members.id(step)).collect(),
        })
    }

    pub fn condition(&mut self, expression: &'a Expression) -> Result<Condition, Diagnostic> {
        let mut boxed = |inner| self.condition(inner).map(Box::new);
        match &expression.kind {
            ExpressionKind::Truth(truth) => Ok(Condition::Constant(*truth)),
            ExpressionKind::Not(inner) => Ok(Condition::Not(boxed(inner)?)),
            ExpressionKind::Infix(Infix::And, sides) => {
                Ok(Condition::And(boxed(&sides[0])?, boxed(&sides[1])?))
            }
            ExpressionKind::Infix(Infix::Or, sides) => {
                Ok(Condition::Or(boxed(&sides[0])?, boxed(&sides[1])?))
            }
            ExpressionKind::Infix(Infix::Compare(comparison), sides) => {
                self.comparison(*comparison, sides, expression.span)
            }
            _ => Err(Diagnostic::error("expected a condition")
                .label(expression.span, "this is neither true nor false")
                .hint("compare it: `x != 0` for a number, `n.l != nil` for a node")),
        }
    }

    fn comparison(
        &mut self,
        comparison: Comparison,
        [left, right]: &'a [Expression; 2],
        span: Span,
    ) -> Result<Condition, Diagnostic> {
        let node = match (&left.kind, &right.kind) {
            (_, ExpressionKind::Nil) => left,
            (ExpressionKind::Nil, _) => right,
            _ => {
                self.refuse_foreign_constant(right)?;
                return Ok(Condition::Compare(comparison, self.compared(left)?, self.compared(right)?));
            }
        };
        match comparison {
            Comparison::Equal => Ok(Condition::Nil(self.node(node)?, span)),
            Comparison::NotEqual => Ok(Condition::NotNil(self.node(node)?, span)),
            _ => Err(Diagnostic::error("only `==` and `!=` compare with `nil`").label(span, "")),
        }
    }

    fn compared(&mut self, expression: &'a Expression) -> Result<Value, Diagnostic> {
        let mut value = self.value(expression)?;
        match value.find(&|inner| matches!(inner.kind, ValueKind::Call(_))).map(|call| call.span) {
            None => Ok(value),
            Some(span) => Err(Diagnostic::error("a condition cannot call a traversal")
                .label(span, "")
                .hint("assign its result to a local first, and test that")),
        }
    }

    /// Another language's `nil` would otherwise pass for a local that is still zero.
    fn refuse_foreign_constant(&self, expression: &Expression) -> Result<(), Diagnostic> {
        match expression.as_name() {
            Some(name) if FOREIGN_NILS.contains(&&*name.text) && !self.is_known(name) => {
                Err(Diagnostic::error(format!("there is no `{}`", name.text))
                    .label(name.span, "")
                    .hint("write `nil`"))
            }
            _ => Ok(()),
        }
    }
}

fn not_a_value(expression: &Expression) -> Diagnostic {
    let (noun, hint) = match expression.kind {
        ExpressionKind::Path(..) => ("a node", "read one of its fields, or compare it with `nil`"),
        ExpressionKind::Truth(_) => return Absent::Booleans.at(expression.span),
        ExpressionKind::Nil => ("`nil`", "it can only be compared with a node"),
        ExpressionKind::Tuple(_) => ("a tuple", "it can only be a whole side of `=`, or follow `return`"),
        _ => ("a condition", "test it with `if`, and join comparisons with `&&` or `||`"),
    };
    Diagnostic::error(format!("{noun} is not a value")).label(expression.span, "expected a value").hint(hint)
}
