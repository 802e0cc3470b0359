//! The constants that decide whether a store matters to a read.
//!
//! `if (n.op == "union") n.op = "passthrough";` cannot change the outcome of `n.op == "empty"`. So a
//! read that is only compared with a constant carries that, a store carries its new value and the
//! old one that its `if` has just seen, and the two are independent if they have none in common.

use retreet_grammar::{
    Comparison, Condition, Literal, MemberId, Path, Place, Span, Statement, StatementKind, Type, Value,
    ValueKind,
};

/// The field and the constant of an equality or an inequality between the two.
fn comparison(test: &Condition) -> Option<(&Value, &Literal)> {
    let Condition::Compare(Comparison::Equal | Comparison::NotEqual, field, constant) = test else {
        return None;
    };
    match (&field.kind, &constant.kind) {
        (ValueKind::Field(..), ValueKind::Literal(literal)) if field.ty != Type::Float => {
            Some((field, literal))
        }
        _ => None,
    }
}

/// The reads in a condition that are only compared with a constant, by their spans.
pub(super) fn compared(condition: &Condition) -> Vec<(Span, &Literal)> {
    let mut found = Vec::new();
    condition.walk(&mut |test| found.extend(comparison(test).map(|(field, literal)| (field.span, literal))));
    found
}

/// The constants that a field must be among for a condition to hold.
fn values_of(condition: &Condition, path: &Path, field: MemberId) -> Option<Vec<Literal>> {
    match condition {
        Condition::Compare(Comparison::Equal, ..) => {
            let (read, literal) = comparison(condition)?;
            matches!(&read.kind, ValueKind::Field(own, member) if (own, *member) == (path, field))
                .then(|| vec![literal.clone()])
        }
        Condition::And(left, right) => values_of(left, path, field).or_else(|| values_of(right, path, field)),
        Condition::Or(left, right) => {
            Some([values_of(left, path, field)?, values_of(right, path, field)?].concat())
        }
        _ => None,
    }
}

/// The stores of constants that an `if` starts with, by their spans, each with its old values and its new one.
pub(super) fn replaced(statement: &Statement) -> Vec<(Span, Vec<Literal>)> {
    let StatementKind::If(condition, then, _) = &statement.kind else { return Vec::new() };
    let (mut found, mut stored) = (Vec::new(), Vec::new());
    for own in &then.statements {
        let StatementKind::Assign(places, values) = &own.kind else { break };
        for (place, value) in places.iter().zip(values) {
            let Place::Field(path, field, span) = place else { continue };
            if let ValueKind::Literal(new) = &value.kind
                && !stored.contains(field)
            {
                found.extend(
                    values_of(condition, path, *field).map(|old| (*span, [old, vec![new.clone()]].concat())),
                );
            }
            stored.push(*field);
        }
    }
    found
}
