//! Lifts traversal calls out of values, so that each is a statement that assigns only locals.

use std::mem::{replace, take};

use itertools::Itertools;
use retreet_grammar::{Block, Call, LocalId, Place, Program, Statement, StatementKind, Type, ValueKind};

use super::{Draft, snake_case};
use crate::edit::{self, Part};

impl Draft {
    pub(super) fn lift_calls(&mut self, program: &Program) {
        let mut body = take(&mut self.function.body);
        edit::each_block(&mut body, &mut |block| {
            for mut statement in take(&mut block.statements) {
                let start = block.statements.len();
                let (blank_line, leading) =
                    (take(&mut statement.comments.blank_line), take(&mut statement.comments.leading));
                self.lift_from(program, statement, block);
                let first = &mut block.statements[start].comments;
                (first.blank_line, first.leading) = (blank_line, leading);
            }
        });
        self.function.body = body;
    }

    /// Records for each local which call assigns it, so that it can be named after that.
    pub(super) fn note_calls(&mut self, program: &Program) {
        self.function.body.walk(&mut |statement| {
            if let StatementKind::Call(_, call) = &statement.kind {
                let start = call.node.element.map(|element| &self.function.elements[element]);
                let child = start
                    .into_iter()
                    .chain(call.node.steps.iter().map(|&step| &program.members[step].name))
                    .join("_");
                let callee = snake_case(&program.functions[call.callee].name);
                for (local, _) in edit::locals_assigned(statement).filter(|_| !child.is_empty()) {
                    if self.notes[local].is_temporary {
                        self.function.locals[local].name = format!("{callee}_{child}");
                    }
                    self.notes[local].call = Some((callee.clone(), child.clone()));
                }
            }
        });
    }

    fn lift_from(&mut self, program: &Program, mut statement: Statement, block: &mut Block) {
        let span = statement.span;
        edit::own_parts(&mut statement, &mut |part| {
            let Part::Value(value) = part else { return };
            let ValueKind::Call(call) = &value.kind else { return };
            let result = self.result_of(program, call, value.ty);
            if let ValueKind::Call(call) = replace(&mut value.kind, ValueKind::Local(result)) {
                self.push_call(program, vec![result], call, block);
            }
        });
        match &mut statement.kind {
            StatementKind::ReturnCall(call) => {
                let results = self.results_of(program, call, &program.functions[call.callee].results);
                let values = results.iter().map(|&result| self.read(result, span)).collect();
                self.push_call(program, results, call.clone(), block);
                statement.kind = StatementKind::Return(values);
            }
            StatementKind::Call(places, call) if !assigns_directly(program, places, call) => {
                let ty = |place: &Place| program.place_type(&self.function, place);
                let results = self.results_of(program, call, &places.iter().map(ty).collect_vec());
                let kept = places.iter().zip(&results).filter(|(place, _)| !matches!(place, Place::Discard));
                let (places, values) =
                    kept.map(|(place, &result)| (place.clone(), self.read(result, span))).unzip();
                self.push_call(program, results, call.clone(), block);
                statement.kind = StatementKind::Assign(places, values);
            }
            StatementKind::For(each) if each.parallel => {
                // Each iteration starts with its own zeros. Spelling that out lets the loop run in order.
                let assigned = edit::locals_assigned_in(&each.body);
                let resets = self
                    .read_before_assigned(&each.body)
                    .into_iter()
                    .filter(|local| assigned.contains(local));
                let resets =
                    resets.map(|local| edit::assign(local, edit::zero(self.function.locals[local].ty)));
                each.body.statements.splice(0..0, resets.collect_vec());
            }
            _ => {}
        }
        if !matches!(&statement.kind, StatementKind::Assign(places, _) if places.is_empty()) {
            block.statements.push(statement);
        }
    }

    fn result_of(&mut self, program: &Program, call: &Call, ty: Type) -> LocalId {
        self.temporary(snake_case(&program.functions[call.callee].name), ty)
    }

    fn results_of(&mut self, program: &Program, call: &Call, types: &[Type]) -> Vec<LocalId> {
        let given = &program.functions[call.callee].results;
        types
            .iter()
            .enumerate()
            .map(|(index, ty)| self.result_of(program, call, *given.get(index).unwrap_or(ty)))
            .collect()
    }

    /// Adds a call, and zeros for the locals that it has no result for.
    fn push_call(&mut self, program: &Program, mut results: Vec<LocalId>, call: Call, block: &mut Block) {
        let span = call.span;
        let missing = results.split_off(results.len().min(program.functions[call.callee].results.len()));
        let places = results.into_iter().map(|result| Place::Local(result, span)).collect();
        block.statements.push(Statement::new(StatementKind::Call(places, call), span));
        block.statements.extend(
            missing.into_iter().map(|local| edit::assign(local, edit::zero(self.function.locals[local].ty))),
        );
    }
}

fn assigns_directly(program: &Program, places: &[Place], call: &Call) -> bool {
    places.len() <= program.functions[call.callee].results.len()
        && !places.iter().any(|place| matches!(place, Place::Field(..)))
}
