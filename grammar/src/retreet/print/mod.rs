//! Prints the syntax tree in the canonical layout. What is printed parses to the same tree.
//!
//! Nothing here looks at a span or at the source, so it serves functions that were raised from the IR.

mod file;
mod layout;
mod statement;
mod value;

use std::borrow::Cow;

use index_vec::IndexVec;
use pretty::{Arena, DocAllocator};

pub(crate) use self::file::print_file;
use self::layout::{Doc, WIDTH, render};
use super::syntax::{self, Function};
use crate::{Builtin, Extern, ExternId, FunctionId, Literal, Member, MemberId, Program, Source};

/// A function with its comments, with `\n` between its lines and none after the last.
pub fn function(names: &Names, function: &Function) -> String {
    render(Printer { arena: &Arena::new(), names, function }.function(), WIDTH)
}

/// How the things that all functions share are spelt.
pub struct Names<'a> {
    members: &'a IndexVec<MemberId, Member>,
    externs: &'a IndexVec<ExternId, Extern>,
    functions: IndexVec<FunctionId, &'a str>,
    /// The built-in functions whose usual spelling a function has taken.
    hidden: Vec<Builtin>,
    /// Whether strings keep to ASCII, by escapes.
    is_ascii: bool,
}

impl<'a> Names<'a> {
    pub fn of_ir(program: &'a Program) -> Self {
        Self::new(
            &program.members,
            &program.externs,
            program.functions.iter().map(|function| &*function.name).collect(),
        )
    }

    fn of_syntax(program: &'a syntax::Program) -> Self {
        Self::new(
            &program.members,
            &program.externs,
            program.functions.iter().map(|function| &*function.name).collect(),
        )
    }

    fn new(
        members: &'a IndexVec<MemberId, Member>,
        externs: &'a IndexVec<ExternId, Extern>,
        functions: IndexVec<FunctionId, &'a str>,
    ) -> Self {
        let hidden =
            [Builtin::Min, Builtin::Max].into_iter().filter(|builtin| functions.contains(&builtin.name()));
        Names { members, externs, hidden: hidden.collect(), functions, is_ascii: false }
    }

    /// For a text that is saved as `source` was. In a legacy code page, only comments may go beyond ASCII.
    pub fn saved_like(self, source: &Source) -> Self {
        Names { is_ascii: source.is_legacy(), ..self }
    }

    fn literal(&self, literal: &Literal) -> String {
        let escape = |character: char| match character.is_ascii() || !self.is_ascii {
            true => character.to_string(),
            false => character.escape_unicode().to_string(),
        };
        literal.to_string().chars().map(escape).collect()
    }

    /// `min` and `max` have a second spelling, for a program in which a function hides the first.
    fn builtin(&self, builtin: Builtin) -> &'static str {
        match builtin {
            Builtin::Min if self.hidden.contains(&builtin) => "MIN",
            Builtin::Max if self.hidden.contains(&builtin) => "MAX",
            _ => builtin.name(),
        }
    }
}

/// Builds the documents for the parts of one function.
#[derive(Clone, Copy)]
struct Printer<'a> {
    arena: &'a Arena<'a>,
    names: &'a Names<'a>,
    function: &'a Function,
}

impl<'a> Printer<'a> {
    fn text(self, text: impl Into<Cow<'a, str>>) -> Doc<'a> {
        self.arena.text(text)
    }

    fn function(self) -> Doc<'a> {
        let Function { name, node, parameters, locals, body, comments, .. } = self.function;
        let names = std::iter::once(node).chain(parameters.iter().map(|&id| &locals[id].name));
        let head = self.text(name) + layout::parenthesized(self.arena, names.map(|name| self.text(name)));
        layout::commented(comments, head + " " + self.braced(body))
    }
}
