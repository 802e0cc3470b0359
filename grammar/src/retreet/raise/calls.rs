//! Moves calls back into the values that use their results: `t = F(n.l); n.v = 1 + t;` becomes
//! `n.v = 1 + F(n.l);`.

use std::mem::{replace, take};

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use super::statement::Raising;
use crate::retreet::syntax::{Call, Statement, StatementKind, Value, ValueKind};
use crate::{Function, LocalId, Place, Provenance, edit};

/// The temporaries that are assigned once and read once.
pub(super) fn spare_locals(
    function: &Function,
    locals: &IndexVec<LocalId, Provenance>,
) -> FxHashSet<LocalId> {
    let mut counts: IndexVec<LocalId, (usize, usize)> = index_vec![(0, 0); locals.len()];
    function.parameters.iter().for_each(|&parameter| counts[parameter].0 += 1);
    function.body.walk(&mut |statement| {
        edit::locals_assigned(statement).for_each(|(local, _)| counts[local].0 += 1);
        edit::locals_read(statement).into_iter().for_each(|(local, _)| counts[local].1 += 1);
    });
    locals.indices().filter(|&local| locals[local].is_temporary && counts[local] == (1, 1)).collect()
}

impl Raising<'_> {
    /// Adds a statement to a block. It takes in the calls directly before it that only it needs.
    pub(super) fn push(&mut self, mut statement: Statement, block: &mut Vec<Statement>) {
        while let Some(previous) = block.pop_if(|previous| self.absorb(&mut statement.kind, &previous.kind)) {
            let own = replace(&mut statement.comments, previous.comments);
            edit::merge_comments(&mut statement.comments, own);
        }
        block.push(statement);
    }

    /// Moves the call of `previous` into `statement`, if that changes nothing.
    fn absorb(&mut self, statement: &mut StatementKind, previous: &StatementKind) -> bool {
        let StatementKind::Call(places, call) = previous else { return false };
        let spare = |place: &Place| match place {
            Place::Local(local, _) if self.spare.contains(local) => Some(*local),
            _ => None,
        };
        let kept = places.iter().filter(|place| !matches!(place, Place::Discard));
        let Some(results) = kept.map(spare).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty()) else {
            return false;
        };
        let passes_on = |values: &[Value]| {
            values.len() == results.len()
                && values.iter().zip(&results).all(|(value, &local)| reads(value, local))
        };
        let only = if places.len() == 1 { results.first().copied() } else { None };
        match statement {
            StatementKind::Return(values) if passes_on(values) => {
                // `return F(..);` gives all that `F` gives.
                if self.program.functions[call.callee].results.len() != values.len() {
                    return false;
                }
                *statement = StatementKind::ReturnCall(call.clone());
            }
            StatementKind::Assign(targets, values) if passes_on(values) => {
                let mut targets = take(targets).into_iter();
                let target =
                    |place: &Place| spare(place).and_then(|_| targets.next()).unwrap_or(Place::Discard);
                *statement = StatementKind::Call(places.iter().map(target).collect(), call.clone());
            }
            other => {
                if !only.is_some_and(|result| substitute(operands(other), result, call)) {
                    return false;
                }
            }
        }
        self.absorbed.extend(results);
        true
    }
}

/// The values of a statement in which a call may stand.
fn operands(statement: &mut StatementKind) -> &mut [Value] {
    match statement {
        StatementKind::Assign(_, values) | StatementKind::Return(values) => values,
        StatementKind::Update(_, _, value) => std::slice::from_mut(value),
        StatementKind::Call(_, call) | StatementKind::ReturnCall(call) => &mut call.arguments,
        StatementKind::If(..)
        | StatementKind::For(_)
        | StatementKind::Permute(_)
        | StatementKind::Block(_)
        | StatementKind::Parallel(_) => &mut [],
    }
}

/// Puts a call in the place of its result. Calls run from left to right, so no other may come first.
fn substitute(values: &mut [Value], result: LocalId, call: &Call) -> bool {
    let stops = |value: &Value| reads(value, result) || matches!(value.kind, ValueKind::Call(_));
    let first = values.iter_mut().find_map(|value| value.find(&stops));
    first
        .filter(|first| reads(first, result))
        .map(|first| first.kind = ValueKind::Call(call.clone()))
        .is_some()
}

fn reads(value: &Value, local: LocalId) -> bool {
    matches!(value.kind, ValueKind::Local(read) if read == local)
}
