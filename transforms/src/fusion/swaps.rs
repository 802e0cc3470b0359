//! Sees through swaps that always happen.
//!
//! After `(n.l, n.r) = (n.r, n.l);` the child `n.l` is the one that was `n.r`. While a function is
//! planned, paths name the children as they were on entry, so calls on either side of a swap can
//! be joined. Afterwards they get the names that the children have where the paths have ended up.

use retreet_grammar::{Block, MemberId, Path, Statement, StatementKind};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::dependence::Location;
use crate::edit::{self, Part};
use crate::predicated::{Instruction, Instructions, Predicated};

/// For each slot, the one that its child was in on entry.
#[derive(Default)]
struct Origins(FxHashMap<MemberId, MemberId>);

/// Gives all paths the names on entry. False, and nothing changes, unless it is always known which child is where.
pub(super) fn fix_names(context: &Context, code: &mut Predicated, instructions: &mut Instructions) -> bool {
    let is_swap = |statement: &Statement| matches!(statement.kind, StatementKind::Permute(_));
    let is_unsure = |instruction: &Instruction| {
        let mut may_swap = false;
        instruction.statement.walk(&mut |inner| {
            let moves_children =
                |location: &Location| matches!(location, Location::Member(member) if context.summaries.swaps.moves(*member));
            let stays = inner.call().is_some_and(|call| call.node == Path::default());
            may_swap |= is_swap(inner) || (stays && context.locations_written(inner).iter().any(moves_children));
        });
        may_swap && !(is_swap(&instruction.statement) && instruction.guard.is_empty())
    };
    if !instructions.iter().any(|instruction| is_swap(&instruction.statement))
        || instructions.iter().any(is_unsure)
    {
        return false;
    }
    let mut origins = Origins::default();
    for instruction in instructions {
        rename(&mut instruction.statement, |slot| origins.of(slot));
        code.tests.follow(instruction);
        origins.follow(&instruction.statement);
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
