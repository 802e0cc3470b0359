//! What is left of a statement once it is known whether the function's own node is nil.

use retreet_grammar::{Condition, Literal, Path, Place, Statement, StatementKind, ValueKind};

use crate::edit::{self, Part};

/// Replaces the nil tests that are settled, and notes in `is_tested` if there were any.
pub(super) fn decide(condition: Condition, is_nil: bool, is_tested: &mut bool) -> Condition {
    match condition {
        Condition::Nil(ref path, _) | Condition::NotNil(ref path, _)
            if is_nil || *path == Path::default() =>
        {
            *is_tested = true;
            Condition::Constant(matches!(condition, Condition::Nil(..)) == is_nil)
        }
        Condition::Not(inner) => match decide(*inner, is_nil, is_tested) {
            Condition::Constant(holds) => Condition::Constant(!holds),
            inner => Condition::Not(Box::new(inner)),
        },
        Condition::And(left, right) => {
            connect(Condition::And, false, [left, right].map(|side| decide(*side, is_nil, is_tested)))
        }
        Condition::Or(left, right) => {
            connect(Condition::Or, true, [left, right].map(|side| decide(*side, is_nil, is_tested)))
        }
        Condition::Compare(comparison, ref left, ref right) => match (&left.kind, &right.kind) {
            (ValueKind::Literal(Literal::Int(a)), ValueKind::Literal(Literal::Int(b))) => {
                Condition::Constant(comparison.holds(a, b))
            }
            _ => condition,
        },
        other => other,
    }
}

/// Joins two conditions, unless one is the constant that settles the whole or the one that adds nothing.
fn connect(
    join: fn(Box<Condition>, Box<Condition>) -> Condition,
    settling: bool,
    sides: [Condition; 2],
) -> Condition {
    match sides {
        [Condition::Constant(holds), other] | [other, Condition::Constant(holds)] => {
            if holds == settling {
                Condition::Constant(holds)
            } else {
                other
            }
        }
        [left, right] => join(Box::new(left), Box::new(right)),
    }
}

/// Rewrites a statement for a nil node, where fields are zero and stores do nothing.
/// False if nothing is left of it.
pub(super) fn simplify(statement: &mut Statement) -> bool {
    edit::own_parts(statement, &mut |part| match part {
        Part::Value(value) if matches!(value.kind, ValueKind::Field(..)) => *value = edit::zero(value.ty),
        Part::Place(place) if matches!(place, Place::Field(..)) => *place = Place::Discard,
        _ => {}
    });
    match statement.kind {
        StatementKind::Assign(..) | StatementKind::Update(..) | StatementKind::Call(..) => {
            edit::locals_assigned(statement).next().is_some()
        }
        StatementKind::Permute(_) | StatementKind::For(_) => false,
        _ => true,
    }
}
