//! Puts the values of temporaries back where they are used, when nothing in between changes them.

use std::mem::take;

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::{Block, Literal, LocalId, Operator, StatementKind, Value, ValueKind};
use rustc_hash::FxHashMap;

use super::Draft;
use crate::context::Context;
use crate::dependence::Location;
use crate::edit::{self, Part};

/// How often each local is read and assigned.
pub(super) struct Counts {
    pub reads: IndexVec<LocalId, usize>,
    assignments: IndexVec<LocalId, usize>,
}

impl Draft {
    pub(super) fn inline_temporaries(&mut self, context: &Context) {
        let (mut counts, mut body) = (self.counts(), take(&mut self.function.body));
        edit::block_parts(&mut body, &mut |part| {
            if let Part::Value(value) = part
                && matches!(value.kind, ValueKind::Local(local) if counts.assignments[local] == 0)
                && let Some(placeholder) = context.program.placeholder(value.ty)
            {
                *value = placeholder;
            }
        });
        self.inline_in(context, &mut body, &mut counts);
        self.function.body = body;
    }

    fn inline_in(&self, context: &Context, block: &mut Block, counts: &mut Counts) {
        let mut defined: FxHashMap<LocalId, (usize, Value)> = FxHashMap::default();
        let mut last_written: FxHashMap<Location, usize> = FxHashMap::default();
        for index in 0..block.statements.len() {
            let (earlier, rest) = block.statements.split_at_mut(index);
            let statement = &mut rest[0];
            let written = context
                .locations_written(statement)
                .into_iter()
                .map(|location| (location, index))
                .collect_vec();
            let is_compound = statement.blocks().next().is_some();
            if is_compound {
                last_written.extend(written.iter().copied());
            }
            let (mut comments, mut is_changed) = (Vec::new(), false);
            let mut repeats = false;
            statement.walk(&mut |inner| repeats |= matches!(inner.kind, StatementKind::For(_)));
            edit::all_parts(statement, &mut |part| {
                let Part::Value(value) = part else { return };
                let ValueKind::Local(local) = value.kind else { return };
                let Some((at, definition)) = defined.get(&local) else { return };
                let is_trivial = matches!(definition.kind, ValueKind::Literal(_) | ValueKind::Local(_));
                let is_fresh = context
                    .locations_read(definition)
                    .iter()
                    .all(|location| last_written.get(location).is_none_or(|last| last < at));
                if is_fresh && (is_trivial || (counts.reads[local] == 1 && !repeats)) {
                    counts.reads[local] -= 1;
                    if let ValueKind::Local(source) = definition.kind {
                        counts.reads[source] += usize::from(counts.reads[local] > 0);
                    }
                    (*value, is_changed) = (definition.clone(), true);
                    comments.push(take(&mut earlier[*at].comments));
                }
            });
            comments.into_iter().for_each(|moved| edit::merge_comments(&mut statement.comments, moved));
            if is_changed {
                edit::all_parts(statement, &mut fold);
            }
            edit::blocks_mut(statement).into_iter().for_each(|inner| self.inline_in(context, inner, counts));
            last_written.extend(written);
            if let Some((local, value)) =
                edit::single_assignment(statement).filter(|(local, _)| self.is_spare(counts, *local))
            {
                defined.insert(local, (index, value.clone()));
            }
        }
        edit::retain(block, |statement| {
            edit::single_assignment(statement).is_none_or(|(local, _)| {
                !self.notes[local].is_temporary || self.notes[local].is_pinned || counts.reads[local] > 0
            })
        });
    }

    /// Whether a local is a temporary with one assignment.
    pub(super) fn is_spare(&self, counts: &Counts, local: LocalId) -> bool {
        self.notes[local].is_temporary && !self.notes[local].is_pinned && counts.assignments[local] == 1
    }

    pub(super) fn counts(&self) -> Counts {
        let mut counts =
            Counts { reads: index_vec![0; self.notes.len()], assignments: index_vec![0; self.notes.len()] };
        self.function.parameters.iter().for_each(|&parameter| counts.assignments[parameter] += 1);
        self.function.body.walk(&mut |statement| {
            edit::locals_read(statement).into_iter().for_each(|(local, _)| counts.reads[local] += 1);
            edit::locals_assigned(statement).for_each(|(local, _)| counts.assignments[local] += 1);
        });
        counts
    }
}

/// Does integer arithmetic on constants, and drops the addition of zero.
fn fold(part: Part) {
    let Part::Value(value) = part else { return };
    let ValueKind::Binary(operator, left, right) = &value.kind else { return };
    let int =
        |side: &Value| if let ValueKind::Literal(Literal::Int(int)) = side.kind { Some(int) } else { None };
    *value = match (int(left), *operator, int(right)) {
        (Some(a), _, Some(b)) => edit::int(operator.on_ints(a, b)),
        (Some(0), Operator::Add, _) => Value::clone(right),
        (_, Operator::Add | Operator::Subtract, Some(0)) => Value::clone(left),
        _ => return,
    };
}
