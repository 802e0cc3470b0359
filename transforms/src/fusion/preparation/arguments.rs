//! Drops an argument that a pass reads only in a branch which an earlier pass's store may rule out.
//!
//! That shows only once the two are fused, and the argument is what keeps them from it. So it is
//! dropped on a guess, which holds if the fused functions lose the parameter.

use retreet_grammar::{Block, Condition, Place, StatementKind, ValueKind};

use rustc_hash::FxHashSet;

use super::{Change, Prepared};
use crate::{Carrier, Dependence, edit};

/// The later access is an argument.
pub(super) fn drop_unread(prepared: &Prepared, dependence: &Dependence) -> Option<Prepared> {
    let (program, access) = (&prepared.program, dependence.uses[1].span);
    let (id, index) = prepared
        .locate(access)
        .filter(|_| dependence.carrier == Carrier::Local && program.is_transparent())?;
    let call = program.functions[id].body.statements[index].call()?;
    let parameter = call.arguments.iter().position(|argument| super::encloses(argument.span, access))?;

    let mut tested = Vec::new();
    program.functions[call.callee].body.walk(&mut |statement| {
        let StatementKind::If(condition, ..) = &statement.kind else { return };
        condition.walk(&mut |test| {
            if let Condition::Compare(_, left, right) = test
                && let (ValueKind::Field(path, field), ValueKind::Literal(_)) = (&left.kind, &right.kind)
            {
                tested.push((path, *field));
            }
        });
    });
    let mut statements = program.functions.iter().flat_map(|function| &function.body.statements);
    let settles_a_test = statements.any(|statement| match &statement.kind {
        StatementKind::Assign(places, values)
            if let ([Place::Field(path, field, _)], [value]) = (&places[..], &values[..]) =>
        {
            matches!(value.kind, ValueKind::Literal(_)) && tested.contains(&(path, *field))
        }
        _ => false,
    });

    let mut result = settles_a_test.then(|| prepared.clone())?;
    if let StatementKind::Call(_, own) = &mut result.program.functions[id].body.statements[index].kind {
        own.arguments[parameter] = edit::zero(call.arguments[parameter].ty);
    }
    discard_unread(&mut result.program.functions[id].body);
    result.note(id, Change::Caller);
    result.unread.push((call.callee, parameter));
    Some(result)
}

/// Discards the results of calls that nothing reads any more.
fn discard_unread(body: &mut Block) {
    let mut read = FxHashSet::default();
    body.walk(&mut |statement| read.extend(edit::locals_read(statement).into_iter().map(|(local, _)| local)));
    for statement in &mut body.statements {
        if let StatementKind::Call(places, _) = &mut statement.kind {
            let unread = places
                .iter_mut()
                .filter(|place| matches!(place, Place::Local(local, _) if !read.contains(local)));
            unread.for_each(|place| *place = Place::Discard);
        }
    }
}
