//! Prints values and conditions, with just the parentheses that keep their tree as it is.

use pretty::DocAllocator;

use super::Printer;
use super::layout::{self, Doc, INDENT};
use crate::retreet::syntax::{Call, Condition, Value, ValueKind};
use crate::{Literal, MemberId, Operator, Path, limits};

/// How tightly a value holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Sum,
    Product,
    Atom,
}

fn binding(value: &Value) -> Binding {
    match value.kind {
        ValueKind::Binary(Operator::Add | Operator::Subtract, ..) => Binding::Sum,
        ValueKind::Binary(..) => Binding::Product,
        _ => Binding::Atom,
    }
}

impl<'a> Printer<'a> {
    pub(super) fn value(self, value: &'a Value) -> Doc<'a> {
        limits::descend(|| match &value.kind {
            ValueKind::Literal(literal) => self.text(self.names.literal(literal)),
            ValueKind::Local(id) => self.text(&self.function.locals[*id].name),
            ValueKind::Field(path, field) => self.member(path, *field),
            ValueKind::Negate(inner) => match inner.kind {
                // A minus sign before digits would become a part of the literal.
                ValueKind::Binary(..) | ValueKind::Literal(Literal::Int(_) | Literal::Float(_)) => {
                    self.text("-") + self.value(inner).parens()
                }
                ValueKind::Negate(_) => self.text("- ") + self.value(inner),
                _ => self.text("-") + self.value(inner),
            },
            ValueKind::Binary(..) => self.arithmetic(value),
            ValueKind::Builtin(builtin, arguments) => {
                self.application(self.names.builtin(*builtin), None, arguments)
            }
            ValueKind::Extern(id, arguments) => {
                self.application(&self.names.externs[*id].name, None, arguments)
            }
            ValueKind::Call(call) => self.call(call),
        })
    }

    /// A run of operators that bind equally.
    fn arithmetic(self, whole: &'a Value) -> Doc<'a> {
        let level = binding(whole);
        let operand =
            |value| if binding(value) > level { self.value(value) } else { self.value(value).parens() };
        let (mut first, mut rest) = (whole, Vec::new());
        while let ValueKind::Binary(operator, left, right) = &first.kind
            && binding(first) == level
        {
            rest.push((operator.symbol(), operand(right)));
            first = left;
        }
        self.run(operand(first), rest)
    }

    /// Operands that fill their lines, each new line starting with an operator. `rest` is backwards.
    fn run(self, first: Doc<'a>, rest: Vec<(&'a str, Doc<'a>)>) -> Doc<'a> {
        let rest =
            rest.into_iter().rev().map(|(sign, operand)| (self.arena.line() + sign + " " + operand).group());
        first + self.arena.concat(rest).nest(INDENT)
    }

    pub(super) fn call(self, call: &'a Call) -> Doc<'a> {
        self.application(self.names.functions[call.callee], Some(&call.node), &call.arguments)
    }

    fn application(self, name: &'a str, node: Option<&Path>, arguments: &'a [Value]) -> Doc<'a> {
        let node = node.map(|node| self.text(self.path(node)));
        let arguments = node.into_iter().chain(arguments.iter().map(|argument| self.value(argument)));
        self.text(name) + layout::parenthesized(self.arena, arguments)
    }

    pub(super) fn member(self, path: &Path, member: MemberId) -> Doc<'a> {
        self.text(self.path(path) + "." + &self.names.members[member].name)
    }

    fn path(self, path: &Path) -> String {
        let root = path.element.map_or(&self.function.node, |id| &self.function.elements[id]);
        path.steps.iter().fold(root.clone(), |text, &step| text + "." + &self.names.members[step].name)
    }

    pub(super) fn condition(self, condition: &'a Condition) -> Doc<'a> {
        limits::descend(|| match condition {
            Condition::Constant(truth) => self.text(truth.to_string()),
            Condition::Compare(comparison, left, right) => {
                self.run(self.value(left), vec![(comparison.symbol(), self.value(right))])
            }
            Condition::Nil(path, _) => self.text(self.path(path) + " == nil"),
            Condition::NotNil(path, _) => self.text(self.path(path) + " != nil"),
            Condition::Not(inner) => match **inner {
                Condition::Constant(_) | Condition::Not(_) => self.text("!") + self.condition(inner),
                _ => self.text("!") + self.condition(inner).parens(),
            },
            Condition::And(..) => self.junction(condition, "&&"),
            Condition::Or(..) => self.junction(condition, "||"),
        })
    }

    /// A run of `&&` or of `||`.
    fn junction(self, whole: &'a Condition, sign: &'static str) -> Doc<'a> {
        let operand = |condition| match (condition, sign) {
            (&Condition::Or(..), _) | (&Condition::And(..), "&&") => self.condition(condition).parens(),
            _ => self.condition(condition),
        };
        let (mut first, mut rest) = (whole, Vec::new());
        while let (Condition::And(left, right), "&&") | (Condition::Or(left, right), "||") = (first, sign) {
            rest.push((sign, operand(right)));
            first = left;
        }
        self.run(operand(first), rest)
    }
}
