//! Which locals a statement reads and assigns.

use crate::{Block, LocalId, Place, Span, Statement, StatementKind, Value, ValueKind};

/// The locals whose earlier values a statement reads itself, once for each time. What the value of
/// a `match` takes from its own test is not among them.
pub fn locals_read(statement: &Statement) -> Vec<(LocalId, Span)> {
    let mut read = Vec::new();
    let mut note = |value: &Value, fresh: &[LocalId]| {
        if let ValueKind::Local(local) = value.kind
            && !fresh.contains(&local)
        {
            read.push((local, value.span));
        }
    };
    if let StatementKind::Match(branch) = &statement.kind
        && let Some(test) = &branch.test
    {
        test.operands.iter().for_each(|operand| operand.walk(&mut |value| note(value, &[])));
        branch.value.walk(&mut |value| note(value, &test.results));
    } else {
        statement.walk_values(&mut |value| note(value, &[]));
    }
    read
}

/// The locals that a statement assigns itself: its places, or the results of its step.
pub fn locals_assigned(statement: &Statement) -> impl Iterator<Item = (LocalId, Span)> {
    let places = statement.places().iter().filter_map(|place| match place {
        Place::Local(local, span) => Some((*local, *span)),
        Place::Discard | Place::Field(..) => None,
    });
    let results = statement.step().into_iter().flat_map(|step| &step.results);
    places.chain(results.map(|&local| (local, statement.span)))
}

/// The local and the value of `local = value;`.
pub fn single_assignment(statement: &Statement) -> Option<(LocalId, &Value)> {
    match &statement.kind {
        StatementKind::Assign(places, values)
            if let ([Place::Local(local, _)], [value]) = (&places[..], &values[..]) =>
        {
            Some((*local, value))
        }
        _ => None,
    }
}

/// The locals that the statements of a block assign, at any depth.
pub fn locals_assigned_in(block: &Block) -> Vec<LocalId> {
    let mut assigned = Vec::new();
    block.walk(&mut |statement| assigned.extend(locals_assigned(statement).map(|(local, _)| local)));
    assigned
}

/// Whether some values are just the locals among the places of a call, in their order, and at least one.
pub fn passes_on(places: &[Place], values: &[Value]) -> bool {
    let mut kept = places.iter().filter(|place| !matches!(place, Place::Discard));
    let is_next = |value: &Value| matches!((kept.next(), &value.kind), (Some(Place::Local(to, _)), ValueKind::Local(from)) if to == from);
    !values.is_empty() && values.iter().all(is_next) && kept.next().is_none()
}
