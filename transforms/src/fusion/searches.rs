//! Searches: functions that follow one path down the tree, which their arguments choose.
//!
//! Two searches for different keys soon part. Fused, they would share a node or two, and test a flag
//! for each of them on all the rest of both paths.

use itertools::Itertools;
use retreet_grammar::{Block, Call, Path, Program, StatementKind, Value, ValueKind};

/// The arguments that choose the path of a call, each with the name of its parameter. Nothing if the callee is no search.
pub(super) fn keys<'a>(program: &'a Program, call: &'a Call) -> Option<Vec<(&'a str, &'a Value)>> {
    let function = &program.functions[call.callee];
    let calls = function.calls();
    let descends =
        |own: &&Call| own.callee == call.callee && own.node != Path::default() && own.node.element.is_none();
    let chooses = calls.iter().all(descends) && !calls.iter().map(|own| &own.node).all_equal();
    if !(program.is_transparent() && chooses && most_calls(&function.body, 0) == 1) {
        return None;
    }
    let mut tested = Vec::new();
    function.body.walk(&mut |statement| {
        if let StatementKind::If(condition, ..) = &statement.kind {
            condition.walk_values(&mut |value| tested.push(&value.kind));
        }
    });
    let inputs = function.parameters.iter().zip(&call.arguments);
    let keys = inputs.filter(|&(&parameter, _)| tested.contains(&&ValueKind::Local(parameter)));
    Some(keys.map(|(&parameter, key)| (&*function.locals[parameter].name, key)).collect_vec())
        .filter(|keys| !keys.is_empty())
}

/// The most calls on one way through a block, and through the `rest` that follows unless it returns.
fn most_calls(block: &Block, rest: usize) -> usize {
    block.statements.iter().rev().fold(rest, |rest, statement| match &statement.kind {
        StatementKind::Return(_) => 0,
        StatementKind::Call(..) => rest + 1,
        StatementKind::If(_, then, None) => crate::deeper(|| most_calls(then, rest)).max(rest),
        StatementKind::If(..) | StatementKind::Match(_) | StatementKind::Block(_) => {
            statement.blocks().map(|arm| crate::deeper(|| most_calls(arm, rest))).max().unwrap_or(rest)
        }
        StatementKind::Parallel(_) | StatementKind::For(_) => rest + 2,
        StatementKind::Assign(..) | StatementKind::Permute(_) | StatementKind::Step(_) => rest,
    })
}
