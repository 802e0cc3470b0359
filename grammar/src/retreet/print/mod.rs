//! Prints the syntax tree in the canonical layout. What is printed parses to the same tree.
//!
//! Nothing here looks at a span or at the source, so it serves functions that other code has built.

mod file;
mod layout;
mod statement;
mod value;

use std::borrow::Cow;

use pretty::{Arena, DocAllocator};

pub(crate) use self::file::print_file;
use self::layout::{Doc, WIDTH, render};
use self::value::Spellings;
use crate::{Condition, Function, Program, Value};

/// A function with its comments, with `\n` between its lines and none after the last.
pub fn print_function(program: &Program, function: &Function) -> String {
    render(Printer::new(&Arena::new(), program, function).function(), WIDTH)
}

/// A value of `function`, on one line.
pub fn print_value(program: &Program, function: &Function, value: &Value) -> String {
    render(Printer::new(&Arena::new(), program, function).value(value), usize::MAX)
}

/// A condition of `function`, on one line.
pub fn print_condition(program: &Program, function: &Function, condition: &Condition) -> String {
    render(Printer::new(&Arena::new(), program, function).condition(condition), usize::MAX)
}

/// Builds the documents for the parts of one function.
#[derive(Clone, Copy)]
struct Printer<'a> {
    arena: &'a Arena<'a>,
    program: &'a Program,
    function: &'a Function,
    spellings: Spellings,
}

impl<'a> Printer<'a> {
    fn new(arena: &'a Arena<'a>, program: &'a Program, function: &'a Function) -> Self {
        Self { arena, program, function, spellings: Spellings::new(program) }
    }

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
