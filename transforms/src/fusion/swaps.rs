//! Sees through swaps that always happen.
//!
//! After `(n.l, n.r) = (n.r, n.l);` the child `n.l` is the one that was `n.r`. While a function is
//! planned, paths name the children as they were on entry, so calls on either side of a swap can
//! be joined. Afterwards they get the names that the children have where the paths have ended up.

use retreet_grammar::{Block, MemberId, Path, Statement, StatementKind};
use rustc_hash::FxHashMap;

use crate::context::{Cell, Context};
use crate::edit::{self, Part};
use crate::flat::{Flat, Step};

/// For each slot, the one that its child was in on entry.
#[derive(Default)]
struct Origins(FxHashMap<MemberId, MemberId>);

/// Gives all paths the names on entry. False, and nothing changes, unless it is always known which child is where.
pub(super) fn fix_names(context: &Context, flat: &mut Flat, steps: &mut [Step]) -> bool {
    let is_swap = |statement: &Statement| matches!(statement.kind, StatementKind::Permute(_));
    let is_unsure = |step: &Step| {
        let mut may_swap = false;
        step.statement.walk(&mut |inner| {
            let moves_children =
                |cell: &Cell| matches!(cell, Cell::Member(member) if context.permuted.contains_key(member));
            let stays = inner.calls().iter().any(|call| call.node == Path::default());
            may_swap |= is_swap(inner) || (stays && context.cells_written(inner).iter().any(moves_children));
        });
        may_swap && !(is_swap(&step.statement) && step.guard.is_empty())
    };
    if !steps.iter().any(|step| is_swap(&step.statement)) || steps.iter().any(is_unsure) {
        return false;
    }
    let mut origins = Origins::default();
    for step in steps {
        rename(&mut step.statement, |slot| origins.of(slot));
        flat.tests.follow(step);
        origins.follow(&step.statement);
    }
    true
}

/// Undoes [`fix_names`] in the finished body.
pub(super) fn restore_names(body: &mut Block) {
    let mut origins = Origins::default();
    for statement in &mut body.statements {
        rename(statement, |origin| {
            origins.0.iter().find(|(_, own)| **own == origin).map_or(origin, |(&slot, _)| slot)
        });
        origins.follow(statement);
    }
}

fn rename(statement: &mut Statement, name: impl Fn(MemberId) -> MemberId) {
    edit::all_parts(statement, &mut |part| {
        if let Part::Path(Path { element: None, steps }) = part
            && let Some(first) = steps.first_mut()
        {
            *first = name(*first);
        }
    });
}

impl Origins {
    fn of(&self, slot: MemberId) -> MemberId {
        self.0.get(&slot).copied().unwrap_or(slot)
    }

    fn follow(&mut self, statement: &Statement) {
        if let StatementKind::Permute(permutation) = &statement.kind {
            let moved: Vec<(MemberId, MemberId)> =
                permutation.moves.iter().map(|&(to, from)| (to, self.of(from))).collect();
            self.0.extend(moved);
        }
    }
}
