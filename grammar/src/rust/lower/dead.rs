//! Stores whose values are never read. A proof does not see them, but the compiler does.
//!
//! In `let x = 1; let _y: u8 = x;` the second statement makes `x` a `u8`. And of `x += 1` with no
//! later use of `x`, the compiler warns.

use rustc_hash::FxHashSet;

use crate::edit::{locals_assigned, locals_read};
use crate::{Block, Function, LocalId, Mode, Span, Statement, StatementKind, ValueKind};

type Live = FxHashSet<LocalId>;

/// A store to one of the user's variables.
pub(in crate::rust) struct DeadStore {
    pub local: LocalId,
    pub span: Span,
    /// Whether it is a step that changes the variable, and not an assignment of a pure value.
    pub is_update: bool,
    /// The locals that its value is made of.
    pub sources: Vec<LocalId>,
}

/// Whether a function stores to a variable, and stores to it again before anything could read it.
pub(in crate::rust) fn has_overwritten_store(function: &Function) -> bool {
    let overwrites = |block: &Block| {
        let mut unread = Live::default();
        block.statements.iter().any(|statement| {
            if statement.blocks().next().is_some() {
                unread.clear();
            }
            locals_read(statement).into_iter().for_each(|(local, _)| _ = unread.remove(&local));
            locals_assigned(statement)
                .any(|(own, _)| !function.locals[own].is_temporary() && !unread.insert(own))
        })
    };
    let mut found = overwrites(&function.body);
    function.body.walk(&mut |statement| found |= statement.blocks().any(overwrites));
    found
}

/// The dead stores of a function. Those of `true` and `false`, the only literals that lowering makes,
/// are left out: they decide no type.
pub(in crate::rust) fn dead_stores(function: &Function) -> Vec<DeadStore> {
    let mut dead = Vec::new();
    live_before(function, &function.body, Live::default(), &mut dead);
    dead
}

fn live_before(function: &Function, block: &Block, mut live: Live, dead: &mut Vec<DeadStore>) -> Live {
    for statement in block.statements.iter().rev() {
        let mut read: Live = locals_read(statement).into_iter().map(|(local, _)| local).collect();
        let unread: Vec<LocalId> = unread_results(function, statement, &live).collect();
        let sources = Vec::from_iter(read.iter().copied().filter(|_| !unread.is_empty()));
        let store = |local: LocalId, is_update: bool| DeadStore {
            local,
            span: statement.span,
            is_update,
            sources: sources.clone(),
        };
        match &statement.kind {
            StatementKind::Assign(_, values) => {
                if unread.len() == values.len() {
                    read.clear();
                }
                let is_literal = values.iter().all(|value| matches!(value.kind, ValueKind::Literal(_)));
                dead.extend(unread.into_iter().filter(|_| !is_literal).map(|local| store(local, false)));
            }
            // To read a variable only to change it, and nothing else, is no use of it.
            StatementKind::Step(step)
                if step.results.len() == 1 && step.accesses.iter().all(|own| own.mode == Mode::Read) =>
            {
                dead.extend(
                    unread.into_iter().filter(|local| read.remove(local)).map(|local| store(local, true)),
                )
            }
            StatementKind::Return(_) => live.clear(),
            StatementKind::For(each) => {
                // What the body reads first is live at its end too.
                let mut size = usize::MAX;
                while std::mem::replace(&mut size, live.len()) != live.len() {
                    live.extend(live_before(function, &each.body, live.clone(), &mut Vec::new()));
                }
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
        live.extend(read);
    }
    live
}

fn unread_results(function: &Function, statement: &Statement, live: &Live) -> impl Iterator<Item = LocalId> {
    let results = locals_assigned(statement).map(|(local, _)| local);
    results.filter(|local| !live.contains(local) && !function.locals[*local].is_temporary())
}
