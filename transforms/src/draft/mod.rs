//! A function while it is being rewritten.
//!
//! [`Draft::of`] takes a function apart so that its statements can move: a reused local becomes
//! several. [`Draft::finish`] undoes whatever of that was not needed.

mod coalesce;
mod conditions;
mod placeholders;
mod returns;
mod temporaries;
mod tidy;
mod webs;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Function, FunctionId, Local, LocalId, Program, Provenance, Replacement, Span, Sugar, Type, Value,
};

pub(crate) use retreet_grammar::names::{flag_name, joined_name, result_name, snake_case};
use rustc_hash::FxHashSet;

use crate::context::Context;
use crate::edit;

#[derive(Clone)]
pub(crate) struct Draft {
    /// The names of its locals are wishes, and may repeat.
    pub function: Function,
    pub notes: IndexVec<LocalId, Note>,
}

/// Where a local comes from.
#[derive(Clone, Debug)]
pub(crate) struct Note {
    /// The locals that one variable of the user's was split into share this.
    pub family: LocalId,
    /// The function that it belongs to.
    pub owner: Option<FunctionId>,
    /// The local of the original that it is, if it is one.
    pub source: Option<(FunctionId, LocalId)>,
    /// The type of the parameter or result that it stands for. Its own may be unknown.
    pub declared: Option<Type>,
    /// The function and the child that it holds the result of, both as words.
    pub call: Option<(String, String)>,
    /// Whether the user did not write it, so that it should go if it can.
    pub is_temporary: bool,
    /// Whether opaque code may know it as a variable, so that it is never split, merged or replaced.
    pub is_pinned: bool,
    /// Whether it is a parameter whose argument may be read.
    pub is_preset: bool,
    /// Whether it stays a variable of its own, even where one of its family is free.
    pub is_kept_apart: bool,
    /// How many statements of its own function assign it.
    pub assignments: usize,
}

impl Note {
    fn new(family: LocalId) -> Note {
        Note {
            family,
            owner: None,
            source: None,
            declared: None,
            is_pinned: false,
            call: None,
            is_temporary: false,
            is_preset: false,
            is_kept_apart: false,
            assignments: 0,
        }
    }
}

impl Draft {
    /// A function of the program, taken apart.
    pub fn of(program: &Program, id: FunctionId) -> Draft {
        let function = program.functions[id].clone();
        let note = |(family, local): (LocalId, &Local)| Note {
            owner: (!local.is_temporary()).then_some(id),
            source: Some((id, family)),
            is_temporary: local.is_temporary(),
            is_pinned: !local.is_temporary() && !program.is_transparent(),
            ..Note::new(family)
        };
        let mut draft = Draft { notes: function.locals.iter_enumerated().map(note).collect(), function };
        draft.split_webs(program);
        draft.note_calls(program);
        for local in draft.read_before_assigned(&draft.function.body) {
            draft.notes[local].is_preset = true;
        }
        for local in edit::locals_assigned_in(&draft.function.body) {
            draft.notes[local].assignments += 1;
        }
        // A local that only ever has its implicit first value can give way to that constant.
        draft.function.body.walk(&mut |statement| {
            if let Some((local, _)) = edit::single_assignment(statement)
                && *program.source_map.sugar(statement) == Sugar::Implicit
            {
                draft.notes[local].is_temporary |= draft.notes[local].assignments == 1;
            }
        });
        draft
    }

    /// Records for each local which call assigns it, and names the temporaries after that.
    fn note_calls(&mut self, program: &Program) {
        self.function.body.walk(&mut |statement| {
            let Some(call) = statement.call() else { return };
            let start = call.node.element.map(|element| &self.function.elements[element]);
            let child = start
                .into_iter()
                .chain(call.node.steps.iter().map(|&step| &program.members[step].name))
                .join("_");
            let callee = snake_case(&program.functions[call.callee].name);
            for (local, _) in edit::locals_assigned(statement) {
                if self.notes[local].is_temporary {
                    self.function.locals[local].name = result_name(&callee, &child);
                }
                if !child.is_empty() {
                    self.notes[local].call = Some((callee.clone(), child.clone()));
                }
            }
        });
    }

    /// A function with the name, the node and the comments of another, and nothing else.
    pub fn like(function: &Function) -> Draft {
        let function = Function {
            name: function.name.clone(),
            node: function.node.clone(),
            parameters: Vec::new(),
            locals: IndexVec::new(),
            elements: IndexVec::new(),
            results: Vec::new(),
            body: edit::block(Vec::new()),
            comments: function.comments.clone(),
            span: function.span,
        };
        Draft { function, notes: IndexVec::new() }
    }

    pub fn temporary(&mut self, name: String, ty: Type) -> LocalId {
        let family = self.notes.next_idx();
        self.notes.push(Note { is_temporary: true, ..Note::new(family) });
        self.function.locals.push(Local { name, ty })
    }

    /// A temporary that belongs to one of the program's functions.
    pub fn temporary_of(&mut self, owner: FunctionId, name: String, ty: Type) -> LocalId {
        let local = self.temporary(name, ty);
        self.notes[local].owner = Some(owner);
        local
    }

    /// A new local of the same family as another.
    pub fn sibling(&mut self, local: LocalId) -> LocalId {
        self.notes.push(self.notes[local].clone());
        self.function.locals.push(self.function.locals[local].clone())
    }

    pub fn read(&self, local: LocalId, span: Span) -> Value {
        edit::read(local, self.function.locals[local].ty, span)
    }

    /// Undoes the guards and result variables that scheduling puts in the place of early returns.
    pub fn restore_returns(&mut self, context: &Context) {
        self.sink_returns(context.program);
        self.inline_temporaries(context);
        returns::unnest(&mut self.function.body);
    }

    /// The function with as few locals as it can have. `parts` is empty unless it is a new one.
    pub fn finish(mut self, context: &Context, parts: Vec<FunctionId>) -> (Function, Replacement) {
        self.inline_temporaries(context);
        if !context.is_opaque {
            self.initialize(context.program);
        }
        self.separate_loop_variables();
        self.coalesce();
        if !context.is_opaque {
            self.simplify_branches();
        }
        let provenance = |Note { family, owner, source, call, is_temporary, .. }| Provenance {
            family,
            owner,
            source,
            call,
            is_temporary,
        };
        (self.function, Replacement { parts, locals: self.notes.into_iter().map(provenance).collect() })
    }

    /// Gives a placeholder to each local that scheduling left unassigned on some path to a read,
    /// such as the result of a pass that has stopped.
    fn initialize(&mut self, program: &Program) {
        let mut unset: FxHashSet<LocalId> =
            self.read_before_assigned(&self.function.body).into_iter().collect();
        let Function { parameters, locals, body, .. } = &mut self.function;
        parameters.iter().for_each(|parameter| _ = unset.remove(parameter));
        body.initialize(&mut unset, |local| {
            Some(edit::assign(local, program.placeholder(locals[local].ty)?))
        });
    }
}
