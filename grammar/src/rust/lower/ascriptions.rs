//! Declared types. A proof sees each as an operation on its value, since it may decide the type of a literal.

use std::collections::HashMap;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::template::Kind;
use super::{Lowered, Signature};
use crate::rust::types::Ty;
use crate::{Function, FunctionId, LocalId, Path, Program, StatementKind, Type, Value, ValueKind, edit};

impl Lowered {
    /// Whether another version declares each type at least as often. A proof ignores a declaration whose
    /// value nothing reads, but it may still decide what type a literal has.
    pub fn keeps_its_types_in(&self, other: &Lowered) -> bool {
        let (old, new) = (self.ascriptions(), other.ascriptions());
        old.iter().all(|(key, count)| new.get(key) >= Some(count))
    }

    /// How often each type is declared. That of a constant is not counted: it decides no other type.
    fn ascriptions(&self) -> HashMap<&str, usize> {
        let (program, mut keys) = (&self.program, Vec::new());
        let is_constant = |value: &Value| match &value.kind {
            ValueKind::Opaque(operation, operands) => {
                operands.is_empty() && self.notes.templates[*operation].kind == Kind::Value
            }
            other => matches!(other, ValueKind::Literal(_)),
        };
        for function in &program.functions {
            function.body.walk(&mut |statement| {
                statement.walk_values(&mut |value| {
                    if let ValueKind::Opaque(operation, operands) = &value.kind
                        && self.notes.templates[*operation].kind == Kind::Ascribe
                        && !operands.iter().all(is_constant)
                    {
                        keys.push(&*program.operations[*operation].key);
                    }
                })
            });
        }
        keys.into_iter().counts()
    }

    /// The program without the types that are declared of a value which its function returns as that very
    /// type. Not in a function that a proof inlines, unless its callers declare its results themselves.
    pub fn without_repeated_types(&self) -> Option<Program> {
        let (mut program, mut is_changed) = (self.program.clone(), false);
        let callers = self.program.functions.iter_enumerated().filter(|&(id, _)| id != self.program.entry);
        let on_own_node =
            callers.flat_map(|(_, own)| own.calls()).filter(|call| call.node == Path::default());
        let inlined: FxHashSet<FunctionId> = on_own_node.map(|call| call.callee).collect();
        for (id, function) in program.functions.iter_mut_enumerated() {
            let keeps_its_types =
                |own: &&Rc<Signature>| own.decides_result || !own.is_wrapper && !inlined.contains(&id);
            let signature = self.notes.instance(id).map(|own| &own.signature).filter(keeps_its_types);
            for (index, declared) in signature.iter().flat_map(|own| own.results.types()).enumerate() {
                if matches!(declared.ty, Ty::Primitive(_)) {
                    is_changed |= self.strip_result(function, index, declared.ir);
                }
            }
        }
        is_changed.then_some(program)
    }

    /// Follows a result back through copies, and takes each ascription of its type away. Whether there was one.
    fn strip_result(&self, function: &mut Function, index: usize, ty: Type) -> bool {
        let (mut copies, mut is_changed) = (FxHashSet::<LocalId>::default(), false);
        loop {
            let known = copies.len();
            edit::each_block(&mut function.body, &mut |block| {
                for statement in &mut block.statements {
                    let is_copy =
                        edit::single_assignment(statement).is_some_and(|(to, _)| copies.contains(&to));
                    let value = match &mut statement.kind {
                        StatementKind::Return(values) => values.get_mut(index),
                        StatementKind::Assign(_, values) if is_copy => values.first_mut(),
                        _ => None,
                    };
                    let Some(value) = value else { continue };
                    if let ValueKind::Opaque(operation, operands) = &value.kind
                        && self.notes.templates[*operation].kind == Kind::Ascribe
                        && value.ty == ty
                        && matches!(operands[0].kind, ValueKind::Local(_))
                    {
                        (*value, is_changed) = (operands[0].clone(), true);
                    }
                    if let ValueKind::Local(local) = value.kind {
                        copies.insert(local);
                    }
                }
            });
            if copies.len() == known {
                return is_changed;
            }
        }
    }
}
