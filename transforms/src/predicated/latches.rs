//! If-conversion of opaque code, whose tests can be neither repeated nor made early.
//!
//! A test stays where it is and leaves its outcome in a flag. The walks in its arms move out, under
//! that flag, where they can meet those of other passes:
//!
//! ```text
//! if test { a } else { b; walk }     =>     go = 1; if test { a; go = 0 }; if go { b }; if go { walk }
//! ```
//!
//! A *latch* is a flag like `go`: it is set once and then only cleared. Under another flag it starts
//! as a copy of that one, so every statement ends up under one flag at most. A statement reads its
//! flag at its own moment, and never relies on an earlier reading.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{
    Block, Comparison, Condition, FunctionId, Literal, LocalId, Span, Statement, StatementKind, Type,
    ValueKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Predicated;
use crate::context::Context;
use crate::draft::flag_name;
use crate::edit;

pub(super) struct Latches<'l, 'a> {
    context: &'l Context<'a>,
    code: &'l mut Predicated<'a>,
    function: FunctionId,
    /// Each latch, and each flag that a branch sets in one of its arms, with the value that it starts with.
    starts: FxHashMap<LocalId, bool>,
    /// The locals that the statements so far mention.
    mentioned: FxHashSet<LocalId>,
}

/// The flag that some statements stand under.
#[derive(Clone, Default)]
struct Governor {
    flag: Option<LocalId>,
    /// The flags that started under it, and so hold only if it did.
    derived: FxHashSet<LocalId>,
}

/// `flag = 1;` or `flag = 0;`
pub(super) fn set(flag: LocalId, holds: bool) -> Statement {
    edit::assign(flag, edit::int(holds.into()))
}

/// `flag != 0`
pub(super) fn is_set(flag: LocalId) -> Condition {
    Condition::Compare(Comparison::NotEqual, edit::read(flag, Type::Int, Span::default()), edit::int(0))
}

/// `if (flag != 0) { statements }`
pub(super) fn when(flag: LocalId, statements: Vec<Statement>) -> Statement {
    Statement::new(StatementKind::If(is_set(flag), edit::block(statements), None), Span::default())
}

/// The local that a condition tests, if it is `local != 0`.
pub(crate) fn tested_flag(condition: &Condition) -> Option<LocalId> {
    match condition {
        Condition::Compare(Comparison::NotEqual, left, right) if let ValueKind::Local(local) = left.kind => {
            edit::is_zero(right).then_some(local)
        }
        _ => None,
    }
}

/// The flag of a statement like those of [`when`].
pub(super) fn guarding_flag(statement: &Statement) -> Option<LocalId> {
    if let StatementKind::If(condition, _, None) = &statement.kind { tested_flag(condition) } else { None }
}

/// Whether a statement, or one inside it, assigns a local.
pub(crate) fn assigns(statement: &Statement, local: LocalId) -> bool {
    let mut found = false;
    statement.walk(&mut |inner| found |= edit::locals_assigned(inner).any(|(own, _)| own == local));
    found
}

impl<'l, 'a> Latches<'l, 'a> {
    /// Rewrites a body without returns, which runs only if `flag` holds.
    pub fn convert(
        context: &'l Context<'a>,
        code: &'l mut Predicated<'a>,
        function: FunctionId,
        body: &mut Block,
        flag: Option<LocalId>,
    ) {
        let starts = latches_in(body).map(|latch| (latch, true)).collect();
        let mut latches = Latches { context, code, function, starts, mentioned: FxHashSet::default() };
        body.statements = latches.block(take(&mut body.statements), Governor { flag, ..Governor::default() });
    }

    fn block(&mut self, statements: Vec<Statement>, mut governor: Governor) -> Vec<Statement> {
        let mut done = Vec::new();
        if let Some(flag) = governor.flag.filter(|&flag| outlive_reading(&statements, flag)) {
            let copy = self.new_flag(true);
            done.push(edit::assign(copy, self.code.draft.read(flag, Span::default())));
            governor.flag = Some(copy);
        }
        // The latches that still equal the governing flag. Testing one of them instead shortens that flag's
        // live range.
        let mut fresh: Vec<LocalId> = Vec::new();
        let mut pending = statements.into_iter().rev().collect_vec();
        while let Some(mut statement) = pending.pop() {
            let is_governed =
                |flag: &LocalId| governor.flag == Some(*flag) || governor.derived.contains(flag);
            let inner_flag = guarding_flag(&statement).filter(is_governed);
            let was_fresh = fresh.clone();
            fresh.retain(|&latch| !assigns(&statement, latch));
            if let Some((latch, starts_set)) = self.start_of_flag(&statement) {
                governor.derived.insert(latch);
                self.code.flags.extend([Some(latch), governor.flag].into_iter().flatten());
                self.mentioned.insert(latch);
                fresh.extend(starts_set.then_some(latch));
                done.push(match governor.flag.filter(|_| starts_set) {
                    Some(flag) => edit::assign(latch, self.code.draft.read(flag, Span::default())),
                    None => statement,
                });
                continue;
            }
            let walks = self.context.has_traversal(&statement);
            let is_branch = matches!(statement.kind, StatementKind::If(..) | StatementKind::Match(_));
            let splits = (walks && is_branch).then(|| splits(self.context, &statement)).flatten();
            match &mut statement.kind {
                StatementKind::Block(inner) => pending.extend(take(&mut inner.statements).into_iter().rev()),
                StatementKind::If(_, then, _) if inner_flag.is_some() => {
                    let inner = Governor { flag: inner_flag, ..Governor::default() };
                    done.extend(crate::deeper(|| self.block(take(&mut then.statements), inner)));
                }
                StatementKind::For(each) => {
                    let only =
                        each.body.statements.iter().map(guarding_flag).all_equal_value().ok().flatten();
                    let flag = governor
                        .flag
                        .map(|flag| only.filter(|only| was_fresh.contains(only)).unwrap_or(flag));
                    each.body.statements = self.block(take(&mut each.body.statements), governor.clone());
                    self.code.retested.extend(flag.map(|flag| (each.element, flag)));
                    done.push(self.guarded(flag, statement));
                }
                StatementKind::Match(branch)
                    if walks
                        && branch.test.is_none()
                        && matches!(branch.value.kind, ValueKind::Field(..)) =>
                {
                    for arm in edit::blocks_mut(&mut statement) {
                        arm.statements =
                            crate::deeper(|| self.block(take(&mut arm.statements), governor.clone()));
                    }
                    done.push(statement);
                }
                _ if let Some(splits) = splits => {
                    pending.extend(self.hoist_walks(statement, &splits).into_iter().rev());
                }
                _ => {
                    let cleared = was_fresh.iter().rev().find(|latch| !fresh.contains(latch));
                    done.push(
                        self.plain(governor.flag.map(|flag| cleared.copied().unwrap_or(flag)), statement),
                    );
                }
            }
        }
        done
    }

    /// The flag that a statement gives its first value, with that value.
    fn start_of_flag(&self, statement: &Statement) -> Option<(LocalId, bool)> {
        let (local, value) = edit::single_assignment(statement)?;
        let starts_set = *self.starts.get(&local)?;
        (edit::is_zero(value) != starts_set).then_some((local, starts_set))
    }

    /// A constant that a local starts with needs no guard, and so the local needs no placeholder.
    fn plain(&mut self, flag: Option<LocalId>, statement: Statement) -> Statement {
        let is_first_constant = edit::single_assignment(&statement).is_some_and(|(local, _)| {
            let note = &self.code.draft.notes[local];
            !self.mentioned.contains(&local)
                && !note.is_preset
                && !self.code.flags.contains(&local)
                && edit::locals_read(&statement).is_empty()
        });
        statement
            .walk(&mut |inner| self.mentioned.extend(edit::locals_assigned(inner).map(|(local, _)| local)));
        self.guarded(flag.filter(|_| !is_first_constant), statement)
    }

    fn guarded(&mut self, flag: Option<LocalId>, statement: Statement) -> Statement {
        let Some(flag) = flag else { return statement };
        self.code.flags.insert(flag);
        when(flag, vec![statement])
    }

    /// Cuts each arm at its split, and puts what follows after the branch, under a flag.
    fn hoist_walks(&mut self, mut branch: Statement, splits: &[Option<usize>]) -> Vec<Statement> {
        if let StatementKind::If(_, _, otherwise) = &mut branch.kind {
            otherwise.get_or_insert_default();
        }
        if let Some(positions) = self.shared_call(&branch, splits) {
            return self.hoist_call(branch, &positions);
        }
        let latch = (splits.iter().flatten().count() == 1).then(|| self.new_flag(true));
        let (mut before, mut after) = (Vec::from_iter(latch.map(|latch| set(latch, true))), Vec::new());
        for (index, arm) in edit::blocks_mut(&mut branch).into_iter().enumerate() {
            let Some(split) = splits.get(index).copied().flatten() else {
                arm.statements.extend(latch.map(|latch| set(latch, false)));
                continue;
            };
            let walks = arm.statements.split_off(split);
            let flag = latch.unwrap_or_else(|| {
                let flag = self.new_flag(false);
                before.push(set(flag, false));
                arm.statements.push(set(flag, true));
                flag
            });
            after.push(when(flag, walks));
        }
        [before, vec![branch], after].concat()
    }

    /// Where each arm has its walk, if several have one and it is the same call in all of them.
    fn shared_call(&self, branch: &Statement, splits: &[Option<usize>]) -> Option<Vec<Option<usize>>> {
        let (mut positions, mut calls) = (Vec::new(), Vec::new());
        for arm in branch.blocks() {
            let position =
                arm.statements.iter().positions(|own| self.context.has_traversal(own)).at_most_one().ok()?;
            if let Some(own) = position.map(|own| &arm.statements[own]) {
                let call = own.call().filter(|call| own.places().is_empty() && call.loans.is_empty())?;
                let is_stable = edit::locals_read(own).iter().all(|&(local, _)| !assigns(branch, local));
                calls.push(is_stable.then_some((call.callee, &call.node, &call.arguments))?);
            }
            positions.push(position);
        }
        (splits.iter().flatten().count() > 1 && calls.iter().all_equal()).then_some(positions)
    }

    /// Puts one call after a branch, and then the rest of each arm under a flag of its own.
    fn hoist_call(&mut self, mut branch: Statement, positions: &[Option<usize>]) -> Vec<Statement> {
        let latch = positions.contains(&None).then(|| self.new_flag(true));
        let (mut before, mut call, mut after) =
            (Vec::from_iter(latch.map(|latch| set(latch, true))), None, Vec::new());
        for (arm, position) in edit::blocks_mut(&mut branch).into_iter().zip(positions) {
            let Some(position) = position else {
                arm.statements.extend(latch.map(|latch| set(latch, false)));
                continue;
            };
            let rest = arm.statements.split_off(position + 1);
            call = arm.statements.pop();
            if !rest.is_empty() {
                let flag = self.new_flag(false);
                before.push(set(flag, false));
                arm.statements.push(set(flag, true));
                after.push(when(flag, rest));
            }
        }
        let call = call.map(|call| if let Some(latch) = latch { when(latch, vec![call]) } else { call });
        [before, vec![branch], Vec::from_iter(call), after].concat()
    }

    fn new_flag(&mut self, starts_set: bool) -> LocalId {
        let name = flag_name([self.context.name(self.function)].into_iter());
        let flag = self.code.draft.temporary_of(self.function, name, Type::Int);
        self.starts.insert(flag, starts_set);
        self.code.flags.insert(flag);
        flag
    }
}

/// For each arm that holds a walk, how many of its statements must stay in it for the bindings of
/// its pattern. Nothing if a walk is among those.
fn splits(context: &Context, branch: &Statement) -> Option<Vec<Option<usize>>> {
    let operands = edit::locals_read(branch);
    let bindings = edit::locals_assigned(branch).map(|(local, _)| local);
    let bindings =
        bindings.filter(|&local| operands.iter().all(|(operand, _)| *operand != local)).collect_vec();
    let needs_binding = |statement: &Statement| {
        let mut found = false;
        statement.walk(&mut |inner| {
            found |= edit::locals_read(inner).iter().any(|(local, _)| bindings.contains(local))
        });
        found
    };
    let split = |arm: &Block| {
        let Some(walk) = arm.statements.iter().position(|statement| context.has_traversal(statement)) else {
            return Some(None);
        };
        let split = arm.statements.iter().rposition(needs_binding).map_or(0, |last| last + 1);
        (split <= walk).then_some(Some(split))
    };
    branch.blocks().map(split).collect()
}

/// Whether one of the statements that a flag governs may run after another has cleared it.
fn outlive_reading(statements: &[Statement], flag: LocalId) -> bool {
    let retest = |statements: &[Statement]| statements.iter().all(|own| guarding_flag(own) == Some(flag));
    let Some(first) = statements.iter().position(|statement| assigns(statement, flag)) else { return false };
    let repeats =
        matches!(&statements[first].kind, StatementKind::For(each) if !retest(&each.body.statements));
    repeats || matches!(statements[first].kind, StatementKind::Block(_)) || !retest(&statements[first + 1..])
}

/// The locals that a body sets once, otherwise only clears, and reads only as guards.
fn latches_in(body: &Block) -> impl Iterator<Item = LocalId> {
    let (mut set, mut misused) = (Vec::new(), FxHashSet::default());
    body.walk(&mut |statement| {
        match edit::single_assignment(statement).map(|(local, value)| (local, &value.kind)) {
            Some((local, ValueKind::Literal(Literal::Int(1)))) => set.push(local),
            Some((_, ValueKind::Literal(Literal::Int(0)))) => {}
            _ => misused.extend(edit::locals_assigned(statement).map(|(local, _)| local)),
        }
        if guarding_flag(statement).is_none() {
            misused.extend(edit::locals_read(statement).into_iter().map(|(local, _)| local));
        }
    });
    misused.extend(set.iter().duplicates());
    let mut first_values: FxHashMap<LocalId, bool> = FxHashMap::default();
    body.walk(&mut |statement| {
        edit::single_assignment(statement)
            .into_iter()
            .for_each(|(local, value)| _ = first_values.entry(local).or_insert(!edit::is_zero(value)));
    });
    set.into_iter().filter(move |local| !misused.contains(local) && first_values[local])
}
