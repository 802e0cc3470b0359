//! Calls that could be joined, and are better left apart.
//!
//! A *search* follows one path down the tree, which its arguments choose. Two for different keys soon
//! part: fused, they would share a node or two, and test flags on all the rest of both paths.
//!
//! A *repetition* gives what an earlier call gave. Fused, it would still compute everything twice.

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{Block, Call, Path, Program, StatementKind, Value, ValueKind};

use crate::context::Context;
use crate::dependence::Strength;
use crate::indexes::InstructionId;
use crate::predicated::{Instruction, Instructions, Tests};
use crate::{Carrier, Dependence, Use};

/// For each search, the number of its key among all the keys.
pub(super) fn searches(
    program: &Program,
    instructions: &Instructions,
) -> IndexVec<InstructionId, Option<usize>> {
    let key = |own: &Instruction| {
        Some(keys(program, own.call()?)?.into_iter().map(|(_, key)| key.clone()).collect_vec())
    };
    let all: Vec<Option<Vec<Value>>> = instructions.iter().map(key).collect();
    all.iter().map(|own| own.as_ref().and_then(|_| all.iter().position(|other| other == own))).collect()
}

/// For each call that is or has a repetition, how many of those come before it.
pub(super) fn repetitions(
    context: &Context,
    tests: &Tests,
    instructions: &Instructions,
) -> IndexVec<InstructionId, Option<usize>> {
    let mut numbers: IndexVec<InstructionId, Option<usize>> = instructions.iter().map(|_| None).collect();
    let calls = instructions.iter_enumerated().filter_map(|(id, own)| Some((own.call()?.callee, id)));
    for alike in calls.into_group_map().into_values() {
        for (&earlier, &later) in alike.iter().tuple_combinations() {
            let pair = [earlier, later].map(|own| &instructions[own]);
            if is_repetition(context, pair) && !tests.exclusive(&pair[0].guard, &pair[1].guard) {
                numbers[later] = Some(*numbers[earlier].get_or_insert(0) + 1);
            }
        }
    }
    numbers
}

/// Why two calls stay apart, if it is for one of these reasons.
pub(super) fn reason(context: &Context, pair: [&Instruction; 2]) -> Option<Dependence> {
    if is_repetition(context, pair) {
        let uses = pair
            .map(|own| Use { span: own.call().map_or(own.statement.span, |call| call.span), writes: false });
        return Some(Dependence { subject: String::new(), carrier: Carrier::Repetition, uses });
    }
    let [first, second] = pair.map(|own| keys(context.program, own.call()?));
    let ((name, own), (_, other)) = first?.into_iter().zip(second?).find(|((_, a), (_, b))| a != b)?;
    let uses = [own, other].map(|key| Use { span: key.span, writes: false });
    Some(Dependence { subject: name.to_owned(), carrier: Carrier::Order, uses })
}

fn is_repetition(context: &Context, pair: [&Instruction; 2]) -> bool {
    let [Some(first), Some(second)] = pair.map(Instruction::call) else { return false };
    context.is_opaque
        && (first.callee, &first.node, &first.arguments) == (second.callee, &second.node, &second.arguments)
        && !context.program.functions[first.callee].results.is_empty()
        && context.summaries.of_call(first.callee).iter().all(|touch| touch.strength != Strength::Write)
}

/// The arguments that choose the path of a call, each with the name of its parameter. Nothing if the callee is no search.
fn keys<'a>(program: &'a Program, call: &'a Call) -> Option<Vec<(&'a str, &'a Value)>> {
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
