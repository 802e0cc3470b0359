//! Reductions: the locals that a loop only ever combines values into.
//!
//! Nothing else in the loop sees such a local, so its iterations can compute their values in any
//! order. The local ends as if they had run one after another.

use std::collections::BTreeSet;

use crate::{Builtin, LocalId, Loop, Operator, Statement, Value, ValueKind, edit};

/// A statement `x = x + v`, `x = x - v`, `x = x * v`, `x = min(x, v..)` or `x = max(x, v..)`, with no `x` in `v`.
#[derive(Clone, Copy, Debug)]
pub struct Update<'a> {
    /// The `x`.
    pub local: LocalId,
    /// How it combines.
    pub combiner: Combiner,
    /// The `v`.
    pub operands: &'a [Value],
}

/// What an [`Update`] does. On integers, those of one kind can be regrouped freely.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combiner {
    /// `+` or `-`.
    Sum,
    /// `*`.
    Product,
    /// `min`.
    Min,
    /// `max`.
    Max,
}

impl Statement {
    /// The update that it is.
    pub fn as_update(&self) -> Option<Update<'_>> {
        let (local, value) = edit::single_assignment(self)?;
        let (combiner, first, operands) = match &value.kind {
            ValueKind::Binary(Operator::Add | Operator::Subtract, first, operand) => {
                (Combiner::Sum, &**first, std::slice::from_ref(&**operand))
            }
            ValueKind::Binary(Operator::Multiply, first, operand) => {
                (Combiner::Product, &**first, std::slice::from_ref(&**operand))
            }
            ValueKind::Builtin(Builtin::Min, all) => (Combiner::Min, all.first()?, &all[1..]),
            ValueKind::Builtin(Builtin::Max, all) => (Combiner::Max, all.first()?, &all[1..]),
            _ => return None,
        };
        let reads = edit::locals_read(self).into_iter().filter(|(read, _)| *read == local).count();
        (first.kind == ValueKind::Local(local) && reads == 1).then_some(Update { local, combiner, operands })
    }
}

impl Loop {
    /// The locals that its body updates, and mentions in no other way.
    pub fn reductions(&self) -> BTreeSet<LocalId> {
        let (mut updated, mut others) = (BTreeSet::new(), BTreeSet::new());
        self.body.walk(&mut |statement| {
            let own = statement.as_update().map(|update| update.local);
            let mentioned = edit::locals_read(statement).into_iter().chain(edit::locals_assigned(statement));
            others.extend(mentioned.map(|(local, _)| local).filter(|&local| Some(local) != own));
            updated.extend(own);
        });
        &updated - &others
    }
}
