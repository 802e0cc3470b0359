//! The IR's own tools for building and changing it, and those that need the oracle's words.

use std::fmt::Write;

pub(crate) use retreet_grammar::edit::*;
use retreet_grammar::{LocalId, Statement, Value, ValueKind};

use crate::Use;

/// The reads and then the assignments of locals that a statement makes itself.
pub(crate) fn local_uses(statement: &Statement) -> impl Iterator<Item = (LocalId, Use)> {
    let reads = locals_read(statement).into_iter().map(|(local, span)| (local, Use { span, writes: false }));
    reads.chain(locals_assigned(statement).map(|(local, span)| (local, Use { span, writes: true })))
}

/// A text that two values share if they are written alike.
pub(crate) fn spelling(value: &Value) -> String {
    let mut text = String::new();
    value.walk(&mut |inner| {
        _ = match &inner.kind {
            ValueKind::Negate(_) => write!(text, " -"),
            ValueKind::Opaque(operation, operands) => write!(text, " {operation:?}/{}", operands.len()),
            ValueKind::Binary(operator, ..) => write!(text, " {operator:?}"),
            ValueKind::Builtin(builtin, arguments) => write!(text, " {builtin:?}/{}", arguments.len()),
            ValueKind::Extern(host, _) => write!(text, " extern {host:?}"),
            leaf => write!(text, " {leaf:?}"),
        };
    });
    text
}
