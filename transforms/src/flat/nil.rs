//! What is left of a statement once it is known whether the function's own node is nil.

use retreet_grammar::{Condition, Literal, Path, Place, Statement, StatementKind, ValueKind};

use crate::edit::{self, Part};

/// Replaces the nil tests that are settled, and notes in `is_tested` if there were any.
pub(super) fn decide(condition: Condition, is_nil: bool, is_tested: &mut bool) -> Condition {
    condition.decided(&mut |test| match &test {
        Condition::Nil(path, _) | Condition::NotNil(path, _) if is_nil || *path == Path::default() => {
            *is_tested = true;
            Condition::Constant(matches!(test, Condition::Nil(..)) == is_nil)
        }
        Condition::Compare(comparison, left, right)
            if let (ValueKind::Literal(Literal::Int(a)), ValueKind::Literal(Literal::Int(b))) =
                (&left.kind, &right.kind) =>
        {
            Condition::Constant(comparison.holds(a, b))
        }
        _ => test,
    })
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
