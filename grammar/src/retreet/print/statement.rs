//! Prints statements. Only a simple statement ever stands without braces, so no `else` can dangle.

use pretty::DocAllocator;

use super::Printer;
use super::layout::{self, Doc, INDENT};
use crate::retreet::syntax::{Block, Condition, Loop, Permutation, Statement, StatementKind};
use crate::{Path, Place, Pointer, limits};

impl<'a> Printer<'a> {
    pub(super) fn braced(self, block: &'a Block) -> Doc<'a> {
        if block.is_empty() { self.text("{}") } else { self.spread(block) }
    }

    /// With the closing brace on a line of its own, even if the block is empty.
    fn spread(self, block: &'a Block) -> Doc<'a> {
        if block.is_empty() {
            return self.text("{") + self.arena.hardline() + "}";
        }
        self.text("{")
            + (self.arena.hardline() + self.contents(block)).nest(INDENT)
            + self.arena.hardline()
            + "}"
    }

    fn contents(self, block: &'a Block) -> Doc<'a> {
        let arena = self.arena;
        let statements = block.statements.iter().enumerate().map(|(index, statement)| {
            let code = layout::commented(&statement.comments, limits::descend(|| self.statement(statement)));
            match block.statements.get(index + 1) {
                Some(next) if next.comments.blank_line => code + layout::blank_line(arena),
                _ => code,
            }
        });
        let closing = block.closing_comments.iter().map(|comment| layout::verbatim(arena, comment));
        layout::lines(arena, statements.chain(closing))
    }

    fn statement(self, statement: &'a Statement) -> Doc<'a> {
        let places = |places: &'a [Place]| self.tuple(places.iter().map(|place| self.place(place)));
        let values = |values: &'a [_]| self.tuple(values.iter().map(|value| self.value(value)));
        match &statement.kind {
            StatementKind::Assign(left, right) => places(left) + " = " + values(right) + ";",
            StatementKind::Update(place, operator, value) => {
                self.place(place) + " " + operator.symbol() + "= " + self.value(value) + ";"
            }
            StatementKind::Call(left, call) if left.is_empty() => self.call(call) + ";",
            StatementKind::Call(left, call) => places(left) + " = " + self.call(call) + ";",
            StatementKind::Permute(permutation) => self.permutation(permutation),
            StatementKind::If(condition, then, None) => self.headed(self.if_head(condition), then),
            StatementKind::If(condition, then, Some(otherwise)) => self.chain(condition, then, otherwise),
            StatementKind::Block(block) => self.braced(block),
            StatementKind::Parallel(arms) => self.arms(arms),
            StatementKind::For(each) => self.headed(self.for_head(each), &each.body),
            StatementKind::Return(results) if results.is_empty() => self.text("return;"),
            StatementKind::Return(results) => self.text("return ") + values(results) + ";",
            StatementKind::ReturnCall(call) => self.text("return ") + self.call(call) + ";",
        }
    }

    /// One item bare, or several in parentheses.
    fn tuple(self, items: impl ExactSizeIterator<Item = Doc<'a>>) -> Doc<'a> {
        if items.len() == 1 { self.arena.concat(items) } else { layout::parenthesized(self.arena, items) }
    }

    fn place(self, place: &'a Place) -> Doc<'a> {
        match place {
            Place::Discard => self.text("_"),
            Place::Local(id, _) => self.text(&self.function.locals[*id].name),
            Place::Field(path, field, _) => self.member(path, *field),
        }
    }

    fn permutation(self, Permutation { moves, spelling }: &'a Permutation) -> Doc<'a> {
        let child = |child| self.member(&Path::default(), child);
        if spelling.is_empty() {
            let (to, from) =
                (moves.iter().map(|&(to, _)| child(to)), moves.iter().map(|&(_, from)| child(from)));
            return self.tuple(to) + " = " + self.tuple(from) + ";";
        }
        let pointer = |pointer: &'a Pointer| match pointer {
            Pointer::Child(id) => child(*id),
            Pointer::Temporary(name) => self.text(name),
        };
        layout::lines(self.arena, spelling.iter().map(|(to, from)| pointer(to) + " = " + pointer(from) + ";"))
    }

    /// A condition that goes on over several lines is indented further than the body below it.
    fn if_head(self, condition: &'a Condition) -> Doc<'a> {
        self.text("if ") + self.condition(condition).nest(INDENT).parens()
    }

    fn for_head(self, each: &'a Loop) -> Doc<'a> {
        let keyword = self.text(if each.parallel { "parallel for (" } else { "for (" });
        keyword + &self.function.elements[each.element] + " in " + self.member(&each.owner, each.list) + ")"
    }

    /// An `if` without an `else`, or a loop: on one line if its body is a simple statement that fits.
    fn headed(self, head: Doc<'a>, body: &'a Block) -> Doc<'a> {
        let Some(only) = body.lone().filter(|only| is_simple(only)) else {
            return head + " " + self.braced(body);
        };
        let arena = self.arena;
        let (open, close) =
            (self.text(" {").flat_alt(arena.nil()), (arena.hardline() + "}").flat_alt(arena.nil()));
        (head + open + (arena.line() + self.statement(only)).nest(INDENT) + close).group()
    }

    fn chain(self, condition: &'a Condition, then: &'a Block, otherwise: &'a Block) -> Doc<'a> {
        let mut doc = self.if_head(condition) + " " + self.spread(then);
        let mut rest = Some(otherwise);
        while let Some(block) = rest {
            let Some(StatementKind::If(condition, then, otherwise)) = block.lone().map(|only| &only.kind)
            else {
                return doc + " else " + self.spread(block);
            };
            doc = doc + " else " + self.if_head(condition) + " " + self.spread(then);
            rest = otherwise.as_ref();
        }
        doc
    }

    /// On one line if no arm has more than one statement and they fit.
    fn arms(self, arms: &'a [Block]) -> Doc<'a> {
        let may_join = arms.iter().all(|arm| arm.is_empty() || arm.lone().is_some());
        let line = if may_join { self.arena.line() } else { self.arena.hardline() };
        let arms = arms.iter().map(|arm| {
            let contents = if arm.is_empty() { self.arena.nil() } else { line.clone() + self.contents(arm) };
            contents.nest(INDENT) + line.clone()
        });
        self.arena.intersperse(arms, "||").braces().group()
    }
}

fn is_simple(statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Permute(permutation) => permutation.spelling.is_empty(),
        _ => statement.blocks().next().is_none(),
    }
}
