//! What is left of a statement once it is known whether the function's own node is nil.

use super::{Part, locals_assigned, own_parts, zero};
use crate::{Condition, Literal, Place, Statement, StatementKind, ValueKind};

/// Folds the nil tests that are settled, and comparisons of two integers. Notes in `is_tested`
/// whether a nil test was among them.
pub fn decide_nil(condition: Condition, is_nil: bool, is_tested: &mut bool) -> Condition {
    condition.decided(&mut |test| match &test {
        Condition::Nil(path, _) | Condition::NotNil(path, _) if is_nil || path.steps.is_empty() => {
            *is_tested |= is_nil || path.element.is_none();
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

/// Rewrites a statement, but not those inside it, for a nil node: fields are zero, lists are empty
/// and stores do nothing. False if nothing is left of it.
pub fn simplify_on_nil(statement: &mut Statement) -> bool {
    own_parts(statement, &mut |part| match part {
        Part::Value(value) if matches!(value.kind, ValueKind::Field(..)) => *value = zero(value.ty),
        Part::Place(place) if matches!(place, Place::Field(..)) => *place = Place::Discard,
        _ => {}
    });
    match statement.kind {
        StatementKind::Assign(..) | StatementKind::Call(..) => locals_assigned(statement).next().is_some(),
        StatementKind::Permute(_) | StatementKind::For(_) => false,
        StatementKind::If(..)
        | StatementKind::Match(_)
        | StatementKind::Step(_)
        | StatementKind::Block(_)
        | StatementKind::Parallel(_)
        | StatementKind::Return(_) => true,
    }
}
