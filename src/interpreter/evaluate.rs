//! Values and conditions. Every operation is total; only a host function can fail.

use retreet_grammar::{
    Block, Builtin, Comparison, Condition, ExternId, Match, Operator, Span, Value as Expression, ValueKind,
};

use super::machine::Machine;
use super::{EventKind, RunError};
use crate::tree::{Value, constant};

impl Machine<'_, '_> {
    /// Evaluates from left to right.
    pub(super) fn evaluate(&mut self, value: &Expression) -> Result<Value, RunError> {
        Ok(match &value.kind {
            ValueKind::Literal(literal) => constant(literal),
            ValueKind::Local(local) => self.load_local(*local, value.span),
            ValueKind::Field(path, field) => self.load_field(path, *field, value.span),
            ValueKind::Negate(inner) => negate(self.evaluate(inner)?),
            ValueKind::Binary(operator, left, right) => {
                arithmetic(*operator, self.evaluate(left)?, self.evaluate(right)?)
            }
            ValueKind::Builtin(builtin, arguments) => {
                let mut result = self.evaluate(&arguments[0])?;
                for argument in &arguments[1..] {
                    result = choose(*builtin, result, self.evaluate(argument)?);
                }
                convert(*builtin, result)
            }
            ValueKind::Extern(function, arguments) => self.call_extern(*function, arguments, value.span)?,
            ValueKind::Opaque(..) | ValueKind::Node(_) => return Err(RunError::Opaque),
        })
    }

    /// The block that a `match` runs. An observer sees a comparison with each constant up to that case.
    pub(super) fn case<'b>(&mut self, branch: &'b Match) -> Result<&'b Block, RunError> {
        let value = self.evaluate(&branch.value)?;
        for case in &branch.cases {
            for constant in case.constants.iter().copied().map(Value::Int) {
                let (sides, holds) = ([&value, &constant], value == constant);
                self.observe(
                    EventKind::Compare { comparison: Comparison::Equal, sides, holds },
                    branch.value.span,
                );
                if holds {
                    return Ok(&case.body);
                }
            }
        }
        Ok(&branch.default)
    }

    pub(super) fn test(&mut self, condition: &Condition) -> Result<bool, RunError> {
        Ok(match condition {
            Condition::Constant(holds) => *holds,
            Condition::Compare(comparison, left, right) => {
                let span = Span { start: left.span.start, end: right.span.end };
                let (left, right) = (self.evaluate(left)?, self.evaluate(right)?);
                let holds = compare(*comparison, &left, &right);
                self.observe(
                    EventKind::Compare { comparison: *comparison, sides: [&left, &right], holds },
                    span,
                );
                holds
            }
            Condition::Nil(path, span) => self.follow(path, *span).is_none(),
            Condition::NotNil(path, span) => self.follow(path, *span).is_some(),
            Condition::Not(inner) => !self.test(inner)?,
            Condition::And(left, right) => self.test(left)? && self.test(right)?,
            Condition::Or(left, right) => self.test(left)? || self.test(right)?,
        })
    }

    fn call_extern(
        &mut self,
        function: ExternId,
        arguments: &[Expression],
        call: Span,
    ) -> Result<Value, RunError> {
        let arguments: Vec<_> =
            arguments.iter().map(|value| self.evaluate(value)).collect::<Result<_, _>>()?;
        let declared = &self.setup.program.externs[function];
        let given = self.setup.externs[function].expect("every extern that is called is linked")(&arguments);
        if given.ty() != declared.result {
            let (name, expected) = (declared.name.clone(), declared.result);
            return Err(RunError::ExternResult { name, expected, given, call });
        }
        Ok(given)
    }
}

fn compare(comparison: Comparison, left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => comparison.holds(left, right),
        (Value::Float(left), Value::Float(right)) => comparison.holds(left, right),
        (Value::String(left), Value::String(right)) => comparison.holds(left, right),
        _ => unreachable!("the sides of a comparison have one type"),
    }
}

fn arithmetic(operator: Operator, left: Value, right: Value) -> Value {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => Value::Int(operator.on_ints(left, right)),
        (Value::Float(left), Value::Float(right)) => Value::Float(operator.on_floats(left, right)),
        _ => unreachable!("arithmetic is on two numbers of one type"),
    }
}

fn negate(value: Value) -> Value {
    match value {
        Value::Int(value) => Value::Int(value.wrapping_neg()),
        Value::Float(value) => Value::Float(-value),
        Value::String(_) => unreachable!("only numbers are negated"),
    }
}

/// One step of `min` or `max`.
fn choose(builtin: Builtin, so_far: Value, next: Value) -> Value {
    let replaces = if builtin == Builtin::Min { Comparison::Less } else { Comparison::Greater };
    if compare(replaces, &next, &so_far) { next } else { so_far }
}

/// The built-in functions of one argument.
fn convert(builtin: Builtin, value: Value) -> Value {
    match (builtin, value) {
        (Builtin::Abs, Value::Int(value)) => Value::Int(value.wrapping_abs()),
        (Builtin::Abs, Value::Float(value)) => Value::Float(value.abs()),
        (Builtin::Len, Value::String(text)) => Value::Int(text.len() as i64),
        (Builtin::Int, Value::Float(value)) => Value::Int(value as i64),
        (Builtin::Float, Value::Int(value)) => Value::Float(value as f64),
        (_, value) => value,
    }
}
