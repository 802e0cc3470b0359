//! What the locals of a rewritten function were in the source.

use rustc_hash::FxHashMap;

use crate::rust::lower::tables::{LocalNote, Notes, Role};
use crate::rust::lower::template::{Form, Kind};
use crate::rust::lower::{Lowered, Results};
use crate::rust::types::Ty;
use crate::{Function, FunctionId, LocalId, MemberId, Program, Replacement, Type, Value, ValueKind};

pub(super) struct Locals<'a> {
    pub notes: &'a Notes,
    pub original: &'a Program,
    pub program: &'a Program,
    pub function: &'a Function,
    pub replacement: &'a Replacement,
    /// The variables that live in memory, each with the child of the frame that it is.
    pub allocated: FxHashMap<LocalId, Option<MemberId>>,
    /// The variables that have taken the place of a temporary.
    pub coalesced: Vec<LocalId>,
}

impl<'a> Locals<'a> {
    pub fn of(
        lowered: &'a Lowered,
        program: &'a Program,
        id: FunctionId,
        replacement: &'a Replacement,
    ) -> Self {
        let (notes, function, mut allocated) = (&lowered.notes, &program.functions[id], FxHashMap::default());
        function.body.walk(&mut |statement| {
            if let Some(step) = statement.step()
                && let Kind::Declare(member) = notes.templates[step.operation].kind
            {
                allocated.insert(step.results[0], member);
            }
        });
        Locals {
            notes,
            original: &lowered.program,
            program,
            function,
            replacement,
            allocated,
            coalesced: Vec::new(),
        }
    }

    fn note(&self, local: LocalId) -> Option<&'a LocalNote> {
        let (function, own) = self.replacement.locals[local].source?;
        self.notes.locals.get(function)?.get(own)
    }

    /// The parameter of a function that was inlined is a temporary.
    pub fn role(&self, local: LocalId) -> Role {
        match self.note(local).map(|note| note.role) {
            _ if self.function.parameters.contains(&local) => Role::Parameter,
            Some(Role::Variable) => Role::Variable,
            Some(Role::Parameter | Role::Temporary) | None => Role::Temporary,
        }
    }

    pub fn form(&self, local: LocalId) -> Form {
        let by_type = || match self.function.locals[local].ty {
            Type::Opaque(ty) if self.program.types[ty].key.starts_with("&mut ") => Form::RefMut,
            Type::Opaque(ty) if self.program.types[ty].key.starts_with('&') => Form::Ref,
            _ => Form::Place,
        };
        self.note(local).map_or_else(by_type, |note| note.form)
    }

    /// A word for a temporary that lowering has made up.
    pub fn word(&self, local: LocalId) -> Option<&'static str> {
        self.note(local)?.word
    }

    pub fn ty(&self, local: LocalId) -> Ty {
        self.note(local).map(|note| note.ty.clone()).unwrap_or_default()
    }

    /// Whether a step that changes it needs it to be `mut`.
    pub fn is_mut(&self, local: LocalId) -> bool {
        let is_declared =
            |note: &LocalNote| note.is_mut && (note.form == Form::Place || note.role == Role::Variable);
        self.note(local).is_none_or(is_declared)
            || self.coalesced.contains(&local) && !self.is_in_memory(local) && self.form(local) == Form::Place
    }

    pub fn is_in_memory(&self, local: LocalId) -> bool {
        self.allocated.contains_key(&local)
    }

    /// Whether a step that copies its operand moves a field out of a variable in memory.
    pub fn moves_field(&self, step: &crate::Step) -> bool {
        let is_moved = matches!(self.function.locals[step.results[0]].ty, Type::Opaque(ty)
            if !self.program.types[ty].is_copy && self.program.types[ty].key != "_");
        let mut is_in_memory = false;
        step.operands[0].walk(&mut |own| {
            is_in_memory |= matches!(own.kind, ValueKind::Local(local) if self.is_in_memory(local))
        });
        is_moved && is_in_memory && self.is_place(&step.operands[0])
    }

    /// Whether a traversal of the source returns a record.
    pub fn gives_record(&self, function: FunctionId) -> bool {
        self.notes.instance(function).is_some_and(|own| matches!(own.signature.results, Results::Record(..)))
    }

    /// Whether a part of a value's type is left to inference, as that of `0` or `Vec::new()` is.
    pub fn is_open(&self, value: &Value) -> bool {
        match (&value.kind, value.ty) {
            (ValueKind::Local(local), _) => !self.ty(*local).is_complete(),
            (_, Type::Opaque(ty)) => [Ty::Unknown, Ty::Integer, Ty::Float]
                .iter()
                .any(|open| open.key() == self.program.types[ty].key),
            _ => false,
        }
    }

    /// Whether a value is written as a variable or a part of one.
    pub fn is_place(&self, value: &Value) -> bool {
        match &value.kind {
            ValueKind::Local(_) | ValueKind::Node(_) => true,
            ValueKind::Opaque(operation, operands) => match self.notes.templates[*operation].kind {
                Kind::Field(_) => operands.iter().all(|base| self.is_place(base)),
                Kind::Free(_) | Kind::Index | Kind::Key => true,
                _ => false,
            },
            _ => false,
        }
    }
}
