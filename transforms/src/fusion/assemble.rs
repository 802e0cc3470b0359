//! Writes out a plan as a function.

use std::mem::{replace, take};

use itertools::Itertools;
use retreet_grammar::{Call, FunctionId, LocalId, Loop, Place, StatementKind, Value, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::items::{Item, leaves};
use super::plan::Plan;
use super::{Sequence, flags, swaps};
use crate::context::Context;
use crate::draft::Draft;
use crate::edit;
use crate::predicated::{Instruction, Line, Participant, Predicated};

struct Assembly<'p, 'a> {
    code: &'p mut Predicated<'a>,
    functions: &'p FxHashMap<Sequence, (FunctionId, Vec<Participant>)>,
    /// How many values each local is given.
    assignments: FxHashMap<LocalId, usize>,
    /// The locals of the user's that hold nothing yet, so that a pass that has stopped may assign them too.
    unset: FxHashSet<LocalId>,
}

impl Plan<'_> {
    /// `functions` has the id of each sequence's function, and its signature.
    pub fn assemble(
        mut self,
        context: &mut Context,
        functions: &FxHashMap<Sequence, (FunctionId, Vec<Participant>)>,
    ) -> Draft {
        flags::introduce(&mut self.code, &mut self.items);
        let mut assigned = self
            .code
            .draft
            .notes
            .indices()
            .filter(|&local| self.code.draft.notes[local].is_preset)
            .collect_vec();
        for instruction in leaves(&self.items).into_iter().flat_map(|item| &item.members) {
            instruction
                .statement
                .walk(&mut |inner| assigned.extend(edit::locals_assigned(inner).map(|(local, _)| local)));
        }
        let assignments = assigned.into_iter().counts().into_iter().collect();
        let notes = self.code.draft.notes.iter_enumerated();
        let unset =
            notes.filter(|(_, note)| !note.is_preset && !note.is_temporary).map(|(local, _)| local).collect();
        let lines = Assembly { code: &mut self.code, functions, assignments, unset }.lines(self.items);
        let flags = take(&mut self.code.flags);
        let mut draft = self.code.into_draft(context, lines, !context.is_opaque);
        if !flags.is_empty() {
            draft.reuse_flags(&flags);
        }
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
            let present = item.members.iter().filter(|instruction| !instruction.is_absent);
            let some_member_runs =
                self.code.tests.any(present.map(|instruction| instruction.guard.clone()).collect());
            let mut line =
                Line::new(item.members[0].statement.clone(), [item.guard.clone(), some_member_runs].concat());
            for instruction in &item.members {
                line.above.extend(instruction.above.iter().cloned());
                edit::merge_comments(&mut line.statement.comments, instruction.statement.comments.clone());
            }
            line.clobbers = item.clobbers.clone();
            if self.initializes(&line) {
                line.guard.clear();
            }
            // A loop may find in a local what an earlier iteration left.
            for block in item.members.iter().flat_map(|instruction| instruction.statement.blocks()) {
                edit::locals_assigned_in(block).iter().for_each(|local| _ = self.unset.remove(local));
            }
            line.bodies =
                take(&mut item.bodies).into_iter().map(|inner| crate::deeper(|| self.lines(inner))).collect();
            let loans = item.members[1..].iter().flat_map(|other| other.statement.accesses()).cloned();
            if let StatementKind::Call(_, Call { loans: all, .. })
            | StatementKind::For(Loop { loans: all, .. }) = &mut line.statement.kind
            {
                all.extend(loans);
            }
            let mut copies = Vec::new();
            if let (StatementKind::Call(places, call), [_, _, ..]) =
                (&mut line.statement.kind, &item.members[..])
            {
                *places = self.join_calls(&item, call, &mut copies);
            }
            let assigned =
                item.members.iter().flat_map(|instruction| edit::locals_assigned(&instruction.statement));
            assigned.for_each(|(local, _)| _ = self.unset.remove(&local));
            lines.extend([line].into_iter().chain(copies));
        }
        lines
    }

    /// Moves the arguments that call a host function under the guard of their own pass, which may
    /// have stopped.
    fn withhold_arguments(&mut self, item: &mut Item) -> Vec<Line> {
        let mut lines = Vec::new();
        for instruction in item.members.iter_mut().filter(|instruction| !instruction.guard.is_empty()) {
            let StatementKind::Call(_, call) = &mut instruction.statement.kind else { continue };
            let callee = &self.code.program.functions[call.callee];
            for (argument, &parameter) in call.arguments.iter_mut().zip(&callee.parameters) {
                if edit::calls_host(argument) {
                    let local = self.code.draft.temporary(callee.locals[parameter].name.clone(), argument.ty);
                    let value = replace(argument, self.code.draft.read(local, call.span));
                    lines.push(Line::new(
                        edit::assign(local, value),
                        [&item.guard[..], &instruction.guard].concat(),
                    ));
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
            && line.guard.iter().all(|&outcome| self.code.tests.flag(outcome).is_some())
    }

    /// The locals that a call is given or assigns may need a placeholder, and their own types may be unknown.
    fn note_declared_types(&mut self, instruction: &Instruction) {
        let Some(call) = instruction.call() else { return };
        let (callee, notes) = (&self.code.program.functions[call.callee], &mut self.code.draft.notes);
        for (argument, &parameter) in call.arguments.iter().zip(&callee.parameters) {
            if let ValueKind::Local(local) = argument.kind
                && notes[local].is_temporary
            {
                notes[local].declared = Some(callee.locals[parameter].ty);
            }
        }
        for (place, &ty) in instruction.statement.places().iter().zip(&callee.results) {
            if let Place::Local(local, _) = *place {
                notes[local].declared = Some(ty);
            }
        }
    }

    /// Makes `joined` the call of the members' function, and gives the places of its results.
    fn join_calls(&mut self, item: &Item, joined: &mut Call, copies: &mut Vec<Line>) -> Vec<Place> {
        let calls = item.members.iter().filter_map(|instruction| instruction.call()).collect_vec();
        let (callee, members) = &self.functions[&calls.iter().map(|call| call.callee).collect_vec()];
        let arguments = calls.iter().zip(members).flat_map(|(call, member)| {
            let own =
                call.arguments.iter().enumerate().filter(|(index, _)| !member.shared.contains_key(index));
            own.map(|(_, argument)| argument.clone())
        });
        (joined.callee, joined.arguments) = (*callee, arguments.collect());
        let mut places = Vec::new();
        for (part, (instruction, member)) in item.members.iter().zip(members).enumerate() {
            let flag = instruction.guard.first().and_then(|&outcome| self.code.tests.flag(outcome));
            if member.flag.is_some_and(|first| first == part) {
                joined.arguments.push(flag.map_or(edit::int((!instruction.is_absent).into()), |flag| {
                    self.code.draft.read(flag, joined.span)
                }));
            }
            self.note_declared_types(instruction);
            // A pass whose own flag is off has no use for any of its locals.
            let own_flag = self.code.interfaces.get(instruction.part).and_then(|interface| interface.flag);
            let is_off_throughout =
                self.code.program.is_transparent() && own_flag == instruction.guard.first().copied();
            let end = places.len() + self.code.program.functions[member.function].results.len();
            for place in instruction.statement.places() {
                places.push(match *place {
                    // A pass that does not run must leave its local as it was.
                    Place::Local(local, span)
                        if flag.is_some()
                            && !is_off_throughout
                            && self.assignments[&local] > 1
                            && !self.unset.contains(&local) =>
                    {
                        let result = self.code.draft.temporary(
                            format!("new_{}", self.code.draft.function.locals[local].name),
                            self.code.draft.function.locals[local].ty,
                        );
                        self.code.draft.notes[result].declared = self.code.draft.notes[local].declared;
                        self.code.draft.notes[result].owner = Some(member.function);
                        let copy = edit::assign(local, self.code.draft.read(result, span));
                        copies.push(Line {
                            clobbers: item.clobbers.clone(),
                            ..Line::new(copy, [item.guard.clone(), instruction.guard.clone()].concat())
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
