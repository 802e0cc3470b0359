//! Values and conditions as Rust expressions with the same meaning, to the bit.

use retreet_grammar::{Builtin, Condition, Literal, MemberId, Operator, Path, Type, Value, ValueKind};

use super::Writer;
use super::borrows::Peek;
use crate::compile::code::{Code, call, chain, text};

/// How tightly an expression holds together, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    /// Loosest of all, since `a as f64 < b` does not parse.
    Cast,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Method,
    Atom,
}

/// An expression that may be continued by more operators or methods of its own kind.
struct Expression {
    first: Code,
    rest: Vec<Code>,
    binding: Binding,
}

impl Expression {
    fn new(first: Code, binding: Binding) -> Self {
        Self { first, rest: Vec::new(), binding }
    }

    fn code(mut self) -> Code {
        match self.binding {
            Binding::Method if self.rest.len() == 1 => self.first.append(self.rest.remove(0)),
            Binding::Method => chain(self.first, self.rest, Code::line_()),
            _ => chain(self.first, self.rest, Code::line()),
        }
    }

    /// As an operand, in parentheses unless it binds more tightly than its operator.
    fn inside(self, operator: Binding) -> Code {
        if self.binding > operator { self.code() } else { text("(").append(self.code()).append(")") }
    }

    fn continued(self, binding: Binding, piece: Code) -> Self {
        let mut whole = if self.binding == binding { self } else { Self::new(self.inside(binding), binding) };
        whole.rest.push(piece);
        whole
    }

    fn infix(self, binding: Binding, symbol: &str, right: Self) -> Self {
        self.continued(binding, text(format!("{symbol} ")).append(right.inside(binding)))
    }

    fn prefix(self, symbol: &str) -> Self {
        Self::new(text(symbol).append(self.inside(Binding::Prefix)), Binding::Prefix)
    }

    fn method(self, name: &str, argument: Option<Code>) -> Self {
        self.continued(Binding::Method, call(&format!(".{name}"), argument))
    }

    fn cast(self, ty: &str) -> Self {
        Self::new(self.inside(Binding::Product).append(format!(" as {ty}")), Binding::Cast)
    }
}

/// A constant as Rust spells it.
pub fn literal(literal: &Literal) -> String {
    match literal {
        Literal::Int(i64::MIN) => "i64::MIN".to_owned(),
        Literal::Int(number) => number.to_string(),
        Literal::Float(number) => format!("{number:?}"),
        Literal::String(string) => format!("{string:?}"),
    }
}

/// A constant to be stored, where Rust knows its type.
pub fn owned_literal(constant: &Literal) -> String {
    match constant {
        Literal::String(string) if string.is_empty() => "String::new()".to_owned(),
        Literal::String(_) => format!("String::from({})", literal(constant)),
        _ => literal(constant),
    }
}

/// A constant to be stored, where nothing else tells Rust its type.
pub fn typed_literal(constant: &Literal) -> String {
    let suffix = match constant {
        Literal::Int(i64::MIN) | Literal::String(_) => "",
        Literal::Int(_) => "_i64",
        Literal::Float(_) => "_f64",
    };
    owned_literal(constant) + suffix
}

fn constant(spelling: String) -> Expression {
    let binding = if spelling.starts_with('-') { Binding::Prefix } else { Binding::Atom };
    Expression::new(text(spelling), binding)
}

/// Whether Rust's own `/` and `%` by the value can neither panic nor differ from Retreet's.
pub fn is_safe_divisor(value: &Value) -> bool {
    match value.kind {
        ValueKind::Literal(Literal::Int(divisor)) => divisor != 0 && divisor != -1,
        ValueKind::Literal(Literal::Float(divisor)) => divisor != 0.0,
        _ => false,
    }
}

fn is_literal(value: &Value) -> bool {
    matches!(value.kind, ValueKind::Literal(_))
}

impl Writer<'_> {
    /// A value to be stored or returned.
    pub(super) fn owned(&self, value: &Value) -> Code {
        let expression = self.expression(value);
        match &value.kind {
            ValueKind::Literal(constant) => text(owned_literal(constant)),
            ValueKind::Local(local) if self.borrowed.contains(local) => {
                expression.method("to_owned", None).code()
            }
            ValueKind::Local(_) | ValueKind::Field(..) if value.ty == Type::String => {
                expression.method("clone", None).code()
            }
            _ => expression.code(),
        }
    }

    /// A value for a `let`, which takes its type from it.
    pub(super) fn initial(&self, value: &Value) -> Code {
        match &value.kind {
            ValueKind::Literal(constant) => text(typed_literal(constant)),
            _ => self.owned(value),
        }
    }

    /// A value as an argument: a string is lent.
    pub(super) fn argument(&self, value: &Value) -> Code {
        let is_lent =
            is_literal(value) || matches!(value.kind, ValueKind::Local(id) if self.borrowed.contains(&id));
        let expression = self.expression(value);
        if value.ty == Type::String && !is_lent { expression.prefix("&") } else { expression }.code()
    }

    pub(super) fn condition(&self, condition: &Condition) -> Code {
        self.test(condition).code()
    }

    /// What a peek reads, to be kept in a variable.
    pub(super) fn copy_of(&self, peek: &Peek) -> Code {
        let loaded = self.load(&peek.node, peek.field);
        let is_string = peek.field.is_some_and(|field| self.unit.program.field_type(field) == Type::String);
        if is_string { loaded.method("clone", None) } else { loaded }.code()
    }

    /// A field, or whether a node is nil: from the variable that keeps it, if there is one.
    fn load(&self, node: &Path, field: Option<MemberId>) -> Expression {
        let spelling = match (self.peeked.get(&Peek { node: node.clone(), field }), field) {
            (Some(kept), _) => kept.clone(),
            (None, Some(field)) => self.read_member(&self.route(node), field),
            (None, None) => format!("{}.is_nil()", self.read(&self.route(node))),
        };
        let binding = if spelling.starts_with('*') { Binding::Prefix } else { Binding::Atom };
        Expression::new(text(spelling), binding)
    }

    fn test(&self, condition: &Condition) -> Expression {
        match condition {
            Condition::Constant(truth) => constant(truth.to_string()),
            Condition::Compare(comparison, left, right) => self.beside(left, right).infix(
                Binding::Comparison,
                comparison.symbol(),
                self.expression(right),
            ),
            Condition::Nil(path, _) => self.load(path, None),
            Condition::NotNil(path, _) => self.load(path, None).prefix("!"),
            Condition::Not(inner) => self.test(inner).prefix("!"),
            Condition::And(left, right) => self.test(left).infix(Binding::And, "&&", self.test(right)),
            Condition::Or(left, right) => self.test(left).infix(Binding::Or, "||", self.test(right)),
        }
    }

    /// A value whose type Rust can tell from it alone.
    fn typed(&self, value: &Value) -> Expression {
        match &value.kind {
            ValueKind::Literal(number) if value.ty != Type::String => constant(typed_literal(number)),
            _ => self.expression(value),
        }
    }

    /// A value that has the type of `other`, if Rust can tell that.
    fn beside(&self, value: &Value, other: &Value) -> Expression {
        if is_literal(other) { self.typed(value) } else { self.expression(value) }
    }

    fn expression(&self, value: &Value) -> Expression {
        match &value.kind {
            ValueKind::Literal(value) => constant(literal(value)),
            ValueKind::Local(local) => Expression::new(text(&self.locals[*local]), Binding::Atom),
            ValueKind::Field(node, field) => self.load(node, Some(*field)),
            ValueKind::Negate(operand) if value.ty == Type::Int => {
                self.typed(operand).method("wrapping_neg", None)
            }
            ValueKind::Negate(operand) => self.typed(operand).prefix("-"),
            ValueKind::Binary(operator, left, right) => self.arithmetic(*operator, left, right),
            ValueKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments),
            ValueKind::Extern(id, arguments) => {
                let method = format!("host.{}", self.unit.names.externs[*id]);
                Expression::new(call(&method, arguments.iter().map(|it| self.argument(it))), Binding::Atom)
            }
            ValueKind::Opaque(..) | ValueKind::Node(_) => {
                unreachable!("a `.retreet` program has nothing opaque")
            }
        }
    }

    fn arithmetic(&self, operator: Operator, left: &Value, right: &Value) -> Expression {
        let method = |name| self.typed(left).method(name, Some(self.expression(right).code()));
        let infix =
            |binding| self.beside(left, right).infix(binding, operator.symbol(), self.expression(right));
        match (operator, left.ty) {
            (Operator::Divide, _) if !is_safe_divisor(right) => method("quotient"),
            (Operator::Remainder, _) if !is_safe_divisor(right) => method("remainder"),
            (Operator::Add, Type::Int) => method("wrapping_add"),
            (Operator::Subtract, Type::Int) => method("wrapping_sub"),
            (Operator::Multiply, Type::Int) => method("wrapping_mul"),
            (Operator::Add | Operator::Subtract, _) => infix(Binding::Sum),
            (Operator::Multiply | Operator::Divide | Operator::Remainder, _) => infix(Binding::Product),
        }
    }

    fn builtin(&self, builtin: Builtin, arguments: &[Value]) -> Expression {
        let (first, others) = (&arguments[0], &arguments[1..]);
        match (builtin, first.ty) {
            (Builtin::Min | Builtin::Max, _) => {
                let start =
                    others.first().map_or_else(|| self.typed(first), |second| self.beside(first, second));
                others.iter().fold(start, |best, next| {
                    Expression::new(call(builtin.name(), [best.code(), self.owned(next)]), Binding::Atom)
                })
            }
            (Builtin::Abs, Type::Int) => self.typed(first).method("wrapping_abs", None),
            (Builtin::Abs, _) => self.typed(first).method("abs", None),
            (Builtin::Len, _) => self.typed(first).method("len", None).cast("i64"),
            (Builtin::Int, Type::Int) | (Builtin::Float, Type::Float) => self.typed(first),
            (Builtin::Int, _) => self.typed(first).cast("i64"),
            (Builtin::Float, _) => self.typed(first).cast("f64"),
        }
    }
}
