//! Variables, parameters and results whose values are never needed, and whose types may still matter.
//!
//! An argument for a generic parameter chooses which instance runs, and a declared type decides
//! that of a literal which flows into it. A proof sees neither if it needs none of those values.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::edit::locals_read;
use crate::rust::lower::Lowered;
use crate::rust::lower::dead::dead_stores;
use crate::rust::lower::tables::Instance;
use crate::rust::lower::template::Kind;
use crate::rust::types::Ty;
use crate::{
    Call, Function, FunctionId, LocalId, Place, Program, Span, Statement, StatementKind, Value, ValueKind,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Local(FunctionId, LocalId),
    Result(FunctionId, usize),
    /// Steps, tests and whoever runs the program.
    Outside,
}

/// From each holder to those that its value is computed from.
#[derive(Default)]
struct Sources(FxHashMap<Holder, Vec<Holder>>);

/// A value that is never needed, and that may decide a type.
pub(super) fn deciding_value(site: &Lowered) -> Option<Span> {
    let assignment = site.program.functions.iter().flat_map(dead_stores).find(|store| !store.is_update);
    assignment.map(|store| store.span).or_else(|| deciding_call(site))
}

/// A call with such an argument or result.
fn deciding_call(site: &Lowered) -> Option<Span> {
    let (program, needed) = (&site.program, needed(&site.program));
    let is_ascribed = |value: &Value| {
        matches!(&value.kind, ValueKind::Opaque(operation, operands)
            if site.notes.templates[*operation].kind == Kind::Ascribe && operands.iter().any(has_local))
    };
    let decides = |call: &&Call| {
        let Some(Instance { signature, .. }) = site.notes.instance(call.callee) else { return false };
        let callee = &program.functions[call.callee];
        let mut inputs = callee.parameters.iter().zip(signature.others()).zip(&call.arguments);
        let is_unneeded = |index| !needed.contains(&Holder::Result(call.callee, index));
        signature.decides_result && (0..callee.results.len()).any(is_unneeded)
            || inputs.any(|((&local, parameter), argument)| {
                let is_generic = parameter.declared.ty.any(&|part| matches!(part, Ty::Param { .. }));
                !needed.contains(&Holder::Local(call.callee, local)) && (is_generic || is_ascribed(argument))
            })
    };
    program.functions.iter().flat_map(Function::calls).find(decides).map(|call| call.span)
}

fn has_local(value: &Value) -> bool {
    matches!(value.kind, ValueKind::Local(_)) || value.operands().any(has_local)
}

fn needed(program: &Program) -> FxHashSet<Holder> {
    let mut sources = Sources::default();
    for (id, function) in program.functions.iter_enumerated() {
        function.body.walk(&mut |statement| sources.note(program, id, statement));
    }
    let results = 0..program.functions[program.entry].results.len();
    let mut pending = Vec::from_iter(results.map(|index| Holder::Result(program.entry, index)));
    pending.push(Holder::Outside);
    let mut needed = FxHashSet::default();
    while let Some(holder) = pending.pop() {
        needed.insert(holder);
        pending.extend(sources.0.remove(&holder).unwrap_or_default());
    }
    needed
}

impl Sources {
    fn note(&mut self, program: &Program, function: FunctionId, statement: &Statement) {
        let holder = |place: &Place| match *place {
            Place::Local(local, _) => Some(Holder::Local(function, local)),
            Place::Field(..) => Some(Holder::Outside),
            Place::Discard => None,
        };
        let flows: Vec<(Holder, &Value)> = match &statement.kind {
            StatementKind::Assign(places, values) => {
                places.iter().zip(values).filter_map(|(place, value)| Some((holder(place)?, value))).collect()
            }
            StatementKind::Return(values) => {
                (0..).map(|index| Holder::Result(function, index)).zip(values).collect()
            }
            StatementKind::Call(places, call) => {
                for (index, receiver) in
                    places.iter().enumerate().filter_map(|(index, own)| Some((index, holder(own)?)))
                {
                    self.0.entry(receiver).or_default().push(Holder::Result(call.callee, index));
                }
                let parameters = program.functions[call.callee].parameters.iter();
                parameters.map(|&local| Holder::Local(call.callee, local)).zip(&call.arguments).collect()
            }
            _ => {
                let read =
                    locals_read(statement).into_iter().map(|(local, _)| Holder::Local(function, local));
                return self.0.entry(Holder::Outside).or_default().extend(read);
            }
        };
        for (receiver, value) in flows {
            value.walk(&mut |part| {
                if let ValueKind::Local(local) = part.kind {
                    self.0.entry(receiver).or_default().push(Holder::Local(function, local));
                }
            });
        }
    }
}
