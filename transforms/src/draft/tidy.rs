//! Peephole rewrites on the branches of a scheduled function, which keep the order of all that runs.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{Block, Condition, ElementId, LocalId, Path, Statement, StatementKind, ValueKind};
use rustc_hash::FxHashSet;

use super::Draft;
use crate::context::Context;
use crate::dependence::{Surroundings, depends};
use crate::edit::{self, Part};
use crate::predicated::{assigns, dispatch, tested_flag};

impl Draft {
    /// Makes one branch of neighbours that test the same.
    pub fn merge_neighbours(&mut self, context: &mut Context) {
        let mut body = take(&mut self.function.body);
        self.merge_in(context, &mut body, &mut Surroundings::default());
        self.function.body = body;
    }

    fn merge_in(&self, context: &mut Context, block: &mut Block, surroundings: &mut Surroundings) {
        for statement in take(&mut block.statements) {
            let rest = match block.statements.last_mut() {
                Some(previous) if context.is_opaque => merge_ifs(previous, statement),
                _ => Some(statement),
            };
            let rest = match (block.statements.last_mut(), rest) {
                (Some(previous), Some(next)) => self.merge_matches(context, surroundings, previous, next),
                (_, rest) => rest,
            };
            block.statements.extend(rest);
        }
        for statement in &mut block.statements {
            match &mut statement.kind {
                StatementKind::For(each) => surroundings.enter(each),
                StatementKind::If(condition, then, _)
                    if context.is_opaque
                        && let Some(flags) = any_of(condition) =>
                {
                    assume(then, &flags)
                }
                _ => {}
            }
            for inner in edit::blocks_mut(statement) {
                crate::deeper(|| self.merge_in(context, inner, surroundings));
            }
        }
    }

    /// Merges two `match`es on one value if that copies no statement. Otherwise gives back the second.
    fn merge_matches(
        &self,
        context: &mut Context,
        surroundings: &Surroundings,
        first: &mut Statement,
        second: Statement,
    ) -> Option<Statement> {
        let StatementKind::Match(retreet_grammar::Match { value, .. }) = &second.kind else {
            return Some(second);
        };
        let [Some(a), Some(b)] = [&*first, &second].map(|own| dispatch::match_on(own, value)) else {
            return Some(second);
        };
        let arms = dispatch::product(value, &[a, b]);
        let bodies = arms.iter().map(|arm| [a, b].map(|branch| arm.decides(branch))).collect_vec();
        let busy = bodies.iter().flatten().flatten().filter(|body| !body.statements.is_empty());
        let calls_new_function = |statement: &Statement| {
            let mut found = false;
            statement.walk(&mut |inner| {
                found |= inner.call().is_some_and(|call| context.composites.contains_key(&call.callee))
            });
            found
        };
        if !busy.map(|&body| std::ptr::from_ref(body)).all_unique() || calls_new_function(first) {
            return Some(second);
        }
        let decision = dispatch::shell(&second);
        if depends(context, self, [first, &decision], surroundings) {
            return Some(second);
        }
        let mut merged = dispatch::shell_with_arms(first, &arms);
        for (arm, parts) in edit::blocks_mut(&mut merged).into_iter().zip(bodies) {
            for part in parts.into_iter().flatten() {
                arm.statements.extend(part.statements.iter().cloned());
                arm.closing_comments.extend(&part.closing_comments);
            }
        }
        edit::merge_comments(&mut merged.comments, second.comments);
        *first = merged;
        None
    }

    /// Where a flag starts as a copy of one that is not read again, goes on with that one.
    pub fn reuse_flags(&mut self, flags: &FxHashSet<LocalId>) {
        let mut body = take(&mut self.function.body);
        Self::reuse_in(&mut body, flags, &FxHashSet::default());
        self.function.body = body;
    }

    /// `live` has the locals that are mentioned after the block.
    fn reuse_in(block: &mut Block, flags: &FxHashSet<LocalId>, live: &FxHashSet<LocalId>) {
        let mut later = live.clone();
        for index in (0..block.statements.len()).rev() {
            let is_flag = |local: LocalId| flags.contains(&local);
            if let Some((copy, value)) = edit::single_assignment(&block.statements[index])
                && let ValueKind::Local(flag) = value.kind
                && is_flag(copy)
                && is_flag(flag)
                && !later.contains(&flag)
                && !live.contains(&copy)
            {
                block.statements.remove(index);
                for statement in &mut block.statements[index..] {
                    edit::all_parts(statement, &mut |part| part.rename(copy, flag));
                }
                later.insert(flag);
                continue;
            }
            let statement = &mut block.statements[index];
            let mut mentioned = later.clone();
            edit::all_parts(statement, &mut |part| mentioned.extend(part.local().copied()));
            // The next iteration comes after this one too.
            let after = if matches!(statement.kind, StatementKind::For(_)) { &mentioned } else { &later };
            edit::blocks_mut(statement)
                .into_iter()
                .for_each(|inner| crate::deeper(|| Self::reuse_in(inner, flags, after)));
            later = mentioned;
        }
    }

    /// Gives each copy of a loop a variable of its own.
    pub fn separate_loop_variables(&mut self) {
        let (mut seen, elements) = (FxHashSet::<ElementId>::default(), &mut self.function.elements);
        edit::each_block(&mut self.function.body, &mut |block| {
            for statement in &mut block.statements {
                let StatementKind::For(each) = &statement.kind else { continue };
                let old = each.element;
                if seen.insert(old) {
                    continue;
                }
                let new = elements.push(elements[old].clone());
                edit::all_parts(statement, &mut |part| match part {
                    Part::Element(element) | Part::Path(Path { element: Some(element), .. })
                        if *element == old =>
                    {
                        *element = new
                    }
                    _ => {}
                });
            }
        });
    }
}

/// Moves an `if` on flags into the one before it, where that one's condition follows from its own.
/// Otherwise gives the statement back.
fn merge_ifs(first: &mut Statement, second: Statement) -> Option<Statement> {
    let (Some(outer), Some(inner)) = (guarding_flags(first), guarding_flags(&second)) else {
        return Some(second);
    };
    let is_changed = inner.iter().any(|&flag| assigns(first, flag));
    match &mut first.kind {
        StatementKind::If(_, then, _) if !is_changed && inner.iter().all(|flag| outer.contains(flag)) => {
            then.statements.push(second);
            None
        }
        _ => Some(second),
    }
}

/// The flags of an `if` without `else` that asks whether any of them holds.
fn guarding_flags(statement: &Statement) -> Option<Vec<LocalId>> {
    if let StatementKind::If(condition, _, None) = &statement.kind { any_of(condition) } else { None }
}

fn any_of(condition: &Condition) -> Option<Vec<LocalId>> {
    match condition {
        Condition::Or(left, right) => Some([any_of(left)?, any_of(right)?].concat()),
        _ => Some(vec![tested_flag(condition)?]),
    }
}

/// Given that one of some flags holds at the start of a block, drops the tests that follow from
/// that, until one of the flags may change.
fn assume(block: &mut Block, flags: &[LocalId]) {
    let mut pending = take(&mut block.statements).into_iter().rev().collect_vec();
    while let Some(mut statement) = pending.pop() {
        if guarding_flags(&statement).is_some_and(|own| flags.iter().all(|flag| own.contains(flag))) {
            pending.extend(
                edit::blocks_mut(&mut statement)
                    .into_iter()
                    .flat_map(|then| take(&mut then.statements))
                    .rev(),
            );
            continue;
        }
        let is_changed = flags.iter().any(|&flag| assigns(&statement, flag));
        if !(is_changed && matches!(statement.kind, StatementKind::For(_))) {
            edit::blocks_mut(&mut statement)
                .into_iter()
                .for_each(|inner| crate::deeper(|| assume(inner, flags)));
        }
        block.statements.push(statement);
        if is_changed {
            break;
        }
    }
    block.statements.extend(pending.into_iter().rev());
}
