//! Store-to-load forwarding for conditions: after `n.fixed = 1;` the test `n.fixed == 0` is decided,
//! and the branch that it rules out has no dependences.

use retreet_grammar::{
    Comparison, Condition, Literal, MemberId, Path, Place, Statement, StatementKind, ValueKind,
};
use rustc_hash::FxHashMap;

use crate::predicated::{Guard, Tests};

/// The constants that fields of the function's own node hold, each under a guard.
#[derive(Default)]
pub(super) struct Stored(FxHashMap<MemberId, (Literal, Guard)>);

impl Stored {
    /// Follows a statement. A call on a child cannot reach the node's own fields.
    pub fn follow(&mut self, statement: &Statement, guard: &Guard) {
        let own_field = |place: &Place| match place {
            Place::Field(path, field, _) if *path == Path::default() => Some(*field),
            _ => None,
        };
        statement.walk(&mut |inner| {
            inner.places().iter().filter_map(own_field).for_each(|field| _ = self.0.remove(&field));
            if inner.call().is_some_and(|call| call.node == Path::default()) {
                self.0.clear();
            }
        });
        if let StatementKind::Assign(places, values) = &statement.kind
            && let ([place], [value]) = (&places[..], &values[..])
            && let (Some(field), ValueKind::Literal(literal)) = (own_field(place), &value.kind)
        {
            self.0.insert(field, (literal.clone(), guard.clone()));
        }
    }

    /// What is left of a condition that is tested under a guard.
    pub fn decide(&self, condition: Condition, guard: &Guard, tests: &Tests) -> Condition {
        if self.0.is_empty() {
            return condition;
        }
        condition.decided(&mut |test| self.truth(&test, guard, tests).map_or(test, Condition::Constant))
    }

    fn truth(&self, test: &Condition, guard: &Guard, tests: &Tests) -> Option<bool> {
        let Condition::Compare(comparison, left, right) = test else { return None };
        let (ValueKind::Field(path, field), ValueKind::Literal(constant)) = (&left.kind, &right.kind) else {
            return None;
        };
        let (stored, _) = self
            .0
            .get(field)
            .filter(|(_, own)| *path == Path::default() && tests.beyond(own, guard).is_empty())?;
        match (stored, constant) {
            (Literal::Int(a), Literal::Int(b)) => Some(comparison.holds(a, b)),
            (Literal::String(a), Literal::String(b)) => Some((a == b) == (*comparison == Comparison::Equal)),
            _ => None,
        }
    }
}
