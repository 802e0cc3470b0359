//! What holds at all calls of a fused function: which of its passes may have stopped, and which of
//! their parameters and flags are always equal, so that one serves them all.
//!
//! A signature starts as all that holds at its first call, and every further call weakens it.

use std::collections::BTreeMap;
use std::hash::Hash;

use itertools::Itertools;
use retreet_grammar::{FunctionId, ValueKind};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::edit;
use crate::indexes::PartId;
use crate::predicated::{Instruction, Participant};

/// The signature of some joined calls. Their guards hold only what goes beyond that of the whole.
pub(super) fn at(context: &mut Context, calls: &[Instruction]) -> Vec<Participant> {
    let members = calls.iter().filter_map(|instruction| {
        let call = instruction.call()?;
        let callee = context.draft(call.callee);
        let parameters = call.arguments.iter().zip(&callee.function.parameters).map(|(value, &parameter)| {
            // Two constants for parameters of different names are equal by chance.
            let is_constant = matches!(value.kind, ValueKind::Literal(_));
            let name = is_constant.then(|| callee.function.locals[parameter].name.clone());
            let is_withheld = !instruction.guard.is_empty() && edit::calls_host(value);
            let ty = callee.function.locals[parameter].ty;
            let may_share = callee.notes[parameter].assignments == 0 && !is_withheld && context.is_copy(ty);
            may_share.then_some((value, ty, name))
        });
        let guard =
            instruction.guard.iter().map(|outcome| (outcome.test, outcome.holds)).sorted().collect_vec();
        Some((
            call.callee,
            (instruction.is_absent || !guard.is_empty()).then_some(guard),
            parameters.collect(),
        ))
    });
    classify(members)
}

/// What holds at the calls of both.
pub(super) fn meet(a: &[Participant], b: &[Participant]) -> Vec<Participant> {
    let firsts_of = |members: &[Participant]| -> FxHashMap<(PartId, usize), (PartId, usize)> {
        let pairs = parts().zip(members).flat_map(|(part, member)| {
            member.shared.iter().flat_map(move |(&index, &first)| [((part, index), first), (first, first)])
        });
        pairs.collect()
    };
    let (firsts, other_firsts) = (firsts_of(a), firsts_of(b));
    let most = firsts.keys().map(|&(_, index)| index + 1).max().unwrap_or(0);
    classify(parts().zip(a.iter().zip(b)).map(|(part, (a, b))| {
        let parameters =
            (0..most).map(|index| firsts.get(&(part, index)).zip(other_firsts.get(&(part, index))));
        (a.function, a.flag.or(b.flag).map(|_| (a.flag, b.flag)), parameters.collect())
    }))
}

/// Gives participants one flag, and one parameter, where those have the same key.
fn classify<F: Eq + Hash, P: Eq + Hash>(
    members: impl Iterator<Item = (FunctionId, Option<F>, Vec<Option<P>>)>,
) -> Vec<Participant> {
    let (mut flags, mut parameters) = (FxHashMap::default(), FxHashMap::default());
    let members = parts().zip(members).map(|(part, (function, flag, keys))| {
        let firsts = keys
            .into_iter()
            .enumerate()
            .filter_map(|(index, key)| Some((index, *parameters.entry(key?).or_insert((part, index)))));
        let shared: BTreeMap<usize, (PartId, usize)> = firsts.filter(|(_, first)| first.0 != part).collect();
        Participant { function, flag: flag.map(|key| *flags.entry(key).or_insert(part)), shared }
    });
    members.collect()
}

fn parts() -> impl Iterator<Item = PartId> {
    (0..).map(PartId::new)
}
