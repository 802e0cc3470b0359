//! Dead-code elimination: removes the parameters, results and locals of fused functions that nothing needs.

use std::collections::BTreeMap;
use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{FunctionId, LocalId, Place, Statement, StatementKind, Value, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::draft::Draft;
use crate::edit;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    /// What can be observed, and what the user wrote in a function that keeps its name.
    Always,
    Local(FunctionId, LocalId),
    Parameter(FunctionId, usize),
    Result(FunctionId, usize),
}

/// The indices of the parameters and results that a fused function has left.
pub(super) struct Kept {
    pub parameters: Vec<usize>,
    pub results: Vec<usize>,
}

/// Those of the drafts from `first_fused` on are new, and may lose parameters and results. Opaque
/// code loses nothing: when a value is dropped may matter there.
pub(super) fn eliminate(
    drafts: &mut BTreeMap<FunctionId, Draft>,
    first_fused: FunctionId,
    is_opaque: bool,
) -> FxHashMap<FunctionId, Kept> {
    let all = |Draft { function, .. }: &Draft| Kept {
        parameters: (0..function.parameters.len()).collect(),
        results: (0..function.results.len()).collect(),
    };
    let mut kept: FxHashMap<FunctionId, Kept> =
        drafts.range(first_fused..).map(|(&id, draft)| (id, all(draft))).collect();
    // Removing an `if` that became empty can free what its condition read.
    let mut is_changed = !is_opaque;
    while take(&mut is_changed) {
        let needed = needed(drafts, first_fused);
        let is_needed = |need: Need| match need {
            Need::Parameter(id, _) | Need::Result(id, _) if id < first_fused => true,
            _ => needed.contains(&need),
        };
        for (&id, Draft { function, .. }) in drafts.iter_mut() {
            retain_by_index(&mut function.parameters, |index| is_needed(Need::Parameter(id, index)));
            retain_by_index(&mut function.results, |index| is_needed(Need::Result(id, index)));
            if let Some(kept) = kept.get_mut(&id) {
                retain_by_index(&mut kept.parameters, |index| is_needed(Need::Parameter(id, index)));
                retain_by_index(&mut kept.results, |index| is_needed(Need::Result(id, index)));
            }
            edit::each_block(&mut function.body, &mut |block| {
                edit::retain(block, |statement| {
                    let is_kept = trim(statement, id, &is_needed);
                    is_changed |= !is_kept && matches!(statement.kind, StatementKind::If(..));
                    is_kept
                });
            });
        }
    }
    kept
}

/// Cuts a statement down to what is needed. False if nothing is.
fn trim(statement: &mut Statement, id: FunctionId, is_needed: &dyn Fn(Need) -> bool) -> bool {
    let is_used = |place: &Place| need_of(id, place).is_some_and(is_needed);
    match &mut statement.kind {
        StatementKind::Assign(places, values) => {
            retain_by_index(values, |index| is_used(&places[index]));
            places.retain(is_used);
            return !places.is_empty();
        }
        StatementKind::Call(places, call) => {
            retain_by_index(&mut call.arguments, |index| is_needed(Need::Parameter(call.callee, index)));
            retain_by_index(places, |index| is_needed(Need::Result(call.callee, index)));
            places.iter_mut().filter(|place| !is_used(place)).for_each(|place| *place = Place::Discard);
            while places.pop_if(|place| matches!(place, Place::Discard)).is_some() {}
        }
        StatementKind::Return(values) => retain_by_index(values, |index| is_needed(Need::Result(id, index))),
        StatementKind::If(condition, then, otherwise) => {
            otherwise.take_if(|otherwise| otherwise.statements.is_empty());
            if then.statements.is_empty()
                && let Some(otherwise) = otherwise.take()
            {
                (*condition, *then) = (edit::negate(condition.clone()), otherwise);
            }
            return !then.statements.is_empty();
        }
        _ => {}
    }
    true
}

fn needed(drafts: &BTreeMap<FunctionId, Draft>, first_fused: FunctionId) -> FxHashSet<Need> {
    let mut implied: FxHashMap<Need, Vec<Need>> = FxHashMap::default();
    for (&id, draft) in drafts {
        let mut add = |need: Option<Need>, more: Vec<Need>| match need {
            Some(Need::Parameter(of, _) | Need::Result(of, _)) if of < first_fused => {
                implied.entry(Need::Always).or_default().extend(more)
            }
            Some(need) => implied.entry(need).or_default().extend(more),
            None => {}
        };
        for (index, &parameter) in draft.function.parameters.iter().enumerate() {
            add(Some(Need::Local(id, parameter)), vec![Need::Parameter(id, index)]);
        }
        let written_by_user =
            draft.notes.indices().filter(|&local| id < first_fused && !draft.notes[local].is_temporary);
        add(Some(Need::Always), written_by_user.map(|local| Need::Local(id, local)).collect());
        draft.function.body.walk(&mut |statement| match &statement.kind {
            StatementKind::Assign(places, values) => {
                places.iter().zip(values).for_each(|(place, value)| add(need_of(id, place), reads(id, value)))
            }
            StatementKind::Call(places, call) => {
                places.iter().enumerate().for_each(|(index, place)| {
                    add(need_of(id, place), vec![Need::Result(call.callee, index)])
                });
                for (index, argument) in call.arguments.iter().enumerate() {
                    add(Some(Need::Parameter(call.callee, index)), reads(id, argument));
                }
            }
            StatementKind::Return(values) => values
                .iter()
                .enumerate()
                .for_each(|(index, value)| add(Some(Need::Result(id, index)), reads(id, value))),
            _ => add(
                Some(Need::Always),
                edit::locals_read(statement)
                    .into_iter()
                    .map(|(local, _)| Need::Local(id, local))
                    .collect_vec(),
            ),
        });
    }
    let (mut needed, mut pending) = (FxHashSet::default(), vec![Need::Always]);
    while let Some(need) = pending.pop() {
        needed.insert(need);
        pending.extend(implied.remove(&need).into_iter().flatten());
    }
    needed
}

/// What must be needed for an assignment to this place to matter.
fn need_of(id: FunctionId, place: &Place) -> Option<Need> {
    match place {
        Place::Discard => None,
        Place::Local(local, _) => Some(Need::Local(id, *local)),
        Place::Field(..) => Some(Need::Always),
    }
}

fn reads(id: FunctionId, value: &Value) -> Vec<Need> {
    let mut reads = Vec::new();
    value.walk(&mut |inner| {
        if let ValueKind::Local(local) = inner.kind {
            reads.push(Need::Local(id, local));
        }
    });
    reads
}

fn retain_by_index<T>(items: &mut Vec<T>, keep: impl Fn(usize) -> bool) {
    *items =
        take(items).into_iter().enumerate().filter(|(index, _)| keep(*index)).map(|(_, item)| item).collect();
}
