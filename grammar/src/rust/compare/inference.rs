//! Assignments that do nothing when the code runs, and yet may decide a type.
//!
//! In `let x = 1; let _y: u8 = x;` the second statement makes `x` a `u8`. A proof does not see
//! that, since nothing reads `_y`. So a site with such an assignment is not compared.

use rustc_hash::FxHashSet;

use crate::edit::{locals_assigned, locals_read};
use crate::{Block, Function, LocalId, Program, Span, StatementKind, ValueKind};

type Live = FxHashSet<LocalId>;

/// An assignment to one of the user's variables whose value is never read. A `bool` decides nothing.
pub(super) fn dead_assignment(program: &Program) -> Option<Span> {
    program.functions.iter().find_map(|function| {
        let mut dead = None;
        live_before(function, &function.body, Live::default(), &mut dead);
        dead
    })
}

fn live_before(function: &Function, block: &Block, mut live: Live, dead: &mut Option<Span>) -> Live {
    for statement in block.statements.iter().rev() {
        match &statement.kind {
            StatementKind::Assign(_, values) => {
                let is_bool = values.iter().all(|value| matches!(value.kind, ValueKind::Literal(_)));
                let is_dead = |(local, _)| !live.contains(&local) && !function.locals[local].is_temporary();
                if !is_bool && locals_assigned(statement).any(is_dead) {
                    *dead = Some(statement.span);
                }
            }
            StatementKind::Return(_) => live.clear(),
            StatementKind::For(each) => {
                // What the body reads first is live at its end too.
                live.extend(live_before(function, &each.body, Live::default(), &mut None));
                live_before(function, &each.body, live.clone(), dead);
            }
            StatementKind::If(_, then, None) => live.extend(live_before(function, then, live.clone(), dead)),
            StatementKind::If(..)
            | StatementKind::Match(_)
            | StatementKind::Block(_)
            | StatementKind::Parallel(_) => {
                live = statement
                    .blocks()
                    .flat_map(|arm| live_before(function, arm, live.clone(), dead))
                    .collect();
            }
            StatementKind::Call(..) | StatementKind::Step(_) | StatementKind::Permute(_) => {}
        }
        locals_assigned(statement).for_each(|(local, _)| _ = live.remove(&local));
        live.extend(locals_read(statement).into_iter().map(|(local, _)| local));
    }
    live
}
