//! Writes out a plan as a function.

use std::mem::replace;

use itertools::Itertools;
use retreet_grammar::{Call, FunctionId, LocalId, Place, StatementKind, Value, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::{Item, Plan, leaves};
use super::{List, flags, swaps};
use crate::context::Context;
use crate::draft::Draft;
use crate::edit;
use crate::flat::{Flat, Line, Member};

struct Assembly<'p, 'a> {
    flat: &'p mut Flat<'a>,
    functions: &'p FxHashMap<List, (FunctionId, Vec<Member>)>,
    /// How many values each local is given.
    assignments: FxHashMap<LocalId, usize>,
    /// The locals of the user's that hold nothing yet, so that a pass that has stopped may assign them too.
    unset: FxHashSet<LocalId>,
}

impl Plan<'_> {
    /// `functions` has the id of each list's function, and its signature.
    pub fn assemble(
        mut self,
        context: &mut Context,
        functions: &FxHashMap<List, (FunctionId, Vec<Member>)>,
    ) -> Draft {
        flags::introduce(&mut self.flat, &mut self.items);
        let mut assigned = self
            .flat
            .draft
            .notes
            .indices()
            .filter(|&local| self.flat.draft.notes[local].is_preset)
            .collect_vec();
        for step in leaves(&self.items).into_iter().flat_map(|item| &item.members) {
            step.statement
                .walk(&mut |inner| assigned.extend(edit::locals_assigned(inner).map(|(local, _)| local)));
        }
        let assignments = assigned.into_iter().counts().into_iter().collect();
        let notes = self.flat.draft.notes.iter_enumerated();
        let unset =
            notes.filter(|(_, note)| !note.is_preset && !note.is_temporary).map(|(local, _)| local).collect();
        let lines = Assembly { flat: &mut self.flat, functions, assignments, unset }.lines(self.items);
        let mut draft = self.flat.into_draft(context, lines, true);
        if self.names_are_fixed {
            swaps::restore_names(&mut draft.function.body);
        }
        draft
    }
}

impl Assembly<'_, '_> {
    fn lines(&mut self, items: Vec<Item>) -> Vec<Line> {
        let mut lines = Vec::new();
        for mut item in items {
            lines.extend(self.withhold_arguments(&mut item));
            let some_member_runs =
                self.flat.tests.any(item.members.iter().map(|step| step.guard.clone()).collect());
            let mut line =
                Line::new(item.members[0].statement.clone(), [item.guard.clone(), some_member_runs].concat());
            for step in &item.members {
                line.above.extend(step.above.iter().cloned());
                edit::merge_comments(&mut line.statement.comments, step.statement.comments.clone());
            }
            line.spoils = item.spoils.clone();
            if self.initializes(&line) {
                line.guard.clear();
            }
            // A loop may find in a local what an earlier iteration left.
            for block in item.members.iter().flat_map(|step| step.statement.blocks()) {
                edit::locals_assigned_in(block).iter().for_each(|local| _ = self.unset.remove(local));
            }
            line.body = item.iteration.take().map(|inner| self.lines(inner));
            let mut copies = Vec::new();
            if let (StatementKind::Call(places, call), [_, _, ..]) =
                (&mut line.statement.kind, &item.members[..])
            {
                *places = self.join_calls(&item, call, &mut copies);
            }
            let assigned = item.members.iter().flat_map(|step| edit::locals_assigned(&step.statement));
            assigned.for_each(|(local, _)| _ = self.unset.remove(&local));
            lines.extend([line].into_iter().chain(copies));
        }
        lines
    }

    /// Moves the arguments that call a host function under the guard of their own pass, which may
    /// have stopped.
    fn withhold_arguments(&mut self, item: &mut Item) -> Vec<Line> {
        let mut lines = Vec::new();
        for step in item.members.iter_mut().filter(|step| !step.guard.is_empty()) {
            let StatementKind::Call(_, call) = &mut step.statement.kind else { continue };
            let callee = &self.flat.program.functions[call.callee];
            for (argument, &parameter) in call.arguments.iter_mut().zip(&callee.parameters) {
                if edit::calls_host(argument) {
                    let local = self.flat.draft.temporary(callee.locals[parameter].name.clone(), argument.ty);
                    let value = replace(argument, self.flat.draft.read(local, call.span));
                    lines
                        .push(Line::new(edit::assign(local, value), [&item.guard[..], &step.guard].concat()));
                }
            }
        }
        lines
    }

    /// Whether a line that only flags guard gives a local a constant as its first value.
    fn initializes(&self, line: &Line) -> bool {
        let is_first = |(local, value): (LocalId, &Value)| {
            self.unset.contains(&local) && matches!(value.kind, ValueKind::Literal(_))
        };
        edit::single_assignment(&line.statement).is_some_and(is_first)
            && line.guard.iter().all(|&outcome| self.flat.tests.flag(outcome).is_some())
    }

    /// Makes `joined` the call of the members' function, and gives the places of its results.
    fn join_calls(&mut self, item: &Item, joined: &mut Call, copies: &mut Vec<Line>) -> Vec<Place> {
        let calls = item.members.iter().filter_map(|step| step.call()).collect_vec();
        let (callee, members) = &self.functions[&calls.iter().map(|call| call.callee).collect_vec()];
        let arguments = calls.iter().zip(members).flat_map(|(call, member)| {
            let own =
                call.arguments.iter().enumerate().filter(|(index, _)| !member.shared.contains_key(index));
            own.map(|(_, argument)| argument.clone())
        });
        (joined.callee, joined.arguments) = (*callee, arguments.collect());
        let mut places = Vec::new();
        for (part, (step, member)) in item.members.iter().zip(members).enumerate() {
            let flag = step.guard.first().and_then(|&outcome| self.flat.tests.flag(outcome));
            if member.flag == Some(part) {
                joined
                    .arguments
                    .push(flag.map_or(edit::int(1), |flag| self.flat.draft.read(flag, joined.span)));
            }
            let end = places.len() + self.flat.program.functions[member.function].results.len();
            for place in step.statement.places() {
                places.push(match *place {
                    // A pass that does not run must leave its local as it was.
                    Place::Local(local, span)
                        if flag.is_some() && self.assignments[&local] > 1 && !self.unset.contains(&local) =>
                    {
                        let result = self.flat.draft.temporary(
                            format!("new_{}", self.flat.draft.function.locals[local].name),
                            self.flat.draft.function.locals[local].ty,
                        );
                        let copy = edit::assign(local, self.flat.draft.read(result, span));
                        copies.push(Line {
                            spoils: item.spoils.clone(),
                            ..Line::new(copy, [item.guard.clone(), step.guard.clone()].concat())
                        });
                        Place::Local(result, span)
                    }
                    _ => place.clone(),
                });
            }
            places.resize(end, Place::Discard);
        }
        places
    }
}
