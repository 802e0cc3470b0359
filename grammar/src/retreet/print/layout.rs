//! The shapes of the canonical layout: indentation, lists that fill their lines, and comments.

use pretty::{Arena, DocAllocator, DocBuilder};

use crate::retreet::syntax::Comments;

pub type Doc<'a> = DocBuilder<'a, Arena<'a>>;

pub const WIDTH: usize = 100;
pub const INDENT: isize = 4;

pub fn render(doc: Doc, width: usize) -> String {
    doc.pretty(width).to_string()
}

/// `a, b, c`, with as many on each line as fit.
pub fn list<'a>(arena: &'a Arena<'a>, items: impl IntoIterator<Item = Doc<'a>>) -> Doc<'a> {
    let mut items = items.into_iter();
    let first = items.next().unwrap_or_else(|| arena.nil());
    first + arena.concat(items.map(|item| arena.text(",") + (arena.line() + item).group())).nest(INDENT)
}

pub fn parenthesized<'a>(arena: &'a Arena<'a>, items: impl IntoIterator<Item = Doc<'a>>) -> Doc<'a> {
    list(arena, items).parens()
}

/// Each on a line of its own.
pub fn lines<'a>(arena: &'a Arena<'a>, items: impl IntoIterator<Item = Doc<'a>>) -> Doc<'a> {
    arena.intersperse(items, arena.hardline())
}

/// Before a line break, leaves a blank line without the indentation that a `hardline` would have.
pub fn blank_line<'a>(arena: &'a Arena<'a>) -> Doc<'a> {
    verbatim(arena, "\n")
}

/// Text that takes no room, so that a comment never makes its code break.
pub fn verbatim<'a>(arena: &'a Arena<'a>, text: &'a str) -> Doc<'a> {
    DocBuilder(arena, pretty::Doc::RenderLen(0, arena.alloc(pretty::Doc::BorrowedText(text))).into())
}

/// Code with its comments above and after it. A line break must follow.
pub fn commented<'a>(comments: &'a Comments, code: Doc<'a>) -> Doc<'a> {
    let arena = code.0;
    let above = comments.leading.iter().map(|comment| verbatim(arena, comment) + arena.hardline());
    let mut doc = arena.concat(above) + code;
    let mut in_line_comment = false;
    for comment in &comments.trailing {
        // Inside a `//` comment, a `/*` would open nothing.
        if in_line_comment && comment.contains('\n') {
            doc += arena.hardline();
            in_line_comment = false;
        } else {
            doc += verbatim(arena, " ");
        }
        doc += verbatim(arena, comment);
        in_line_comment |= comment.starts_with("//");
    }
    doc
}
