//! A function while it is being rewritten.
//!
//! [`Draft::of`] takes a function apart so that its statements can move: calls leave their values,
//! and a reused local becomes several. [`Draft::finish`] undoes whatever of that was not needed.

mod lift;
mod names;
mod returns;
mod temporaries;
mod webs;

use index_vec::IndexVec;
use retreet_grammar::{Function, FunctionId, Local, LocalId, Program, Span, Type, Value};

pub(crate) use names::{flag_name, joined_name, snake_case, unused};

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
    /// The function that it belongs to, in snake case.
    pub owner: String,
    /// The function and the child that it holds the result of, both as words.
    pub call: Option<(String, String)>,
    /// Whether the user did not write it, so that it should go if it can.
    pub is_temporary: bool,
    /// Whether the value that it starts with, an argument or zero, may be read.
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
            owner: String::new(),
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
    pub fn of(program: &Program, function: FunctionId) -> Draft {
        let function = program.functions[function].clone();
        let owner = snake_case(&function.name);
        let note = |family| Note { owner: owner.clone(), ..Note::new(family) };
        let mut draft = Draft { notes: function.locals.indices().map(note).collect(), function };
        draft.lift_calls(program);
        draft.split_webs();
        draft.note_calls(program);
        for local in draft.read_before_assigned(&draft.function.body) {
            draft.notes[local].is_preset = true;
        }
        for local in edit::locals_assigned_in(&draft.function.body) {
            draft.notes[local].assignments += 1;
        }
        draft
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
        self.sink_returns();
        self.inline_temporaries(context);
        returns::unnest(&mut self.function.body);
    }

    /// The function as a person would write it. `arity` gives the number of results of a callee.
    pub fn finish(mut self, context: &Context, arity: &dyn Fn(FunctionId) -> usize) -> Function {
        self.inline_temporaries(context);
        self.inline_calls(arity);
        self.initialize();
        self.share_names();
        self.choose_names();
        self.function
    }
}
