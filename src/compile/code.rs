//! The layout of Rust text, in the manner of rustfmt, and the user's comments as inert Rust ones.

use itertools::Itertools;
use pretty::RcDoc;

/// A piece of Rust whose line breaks are still open.
pub type Code = RcDoc<'static>;

const WIDTH: usize = 100;
const INDENT: isize = 4;

/// Text without line breaks.
pub fn text(text: impl Into<String>) -> Code {
    Code::text(text.into())
}

/// Each piece on a line of its own.
pub fn lines(pieces: impl IntoIterator<Item = Code>) -> Code {
    Code::intersperse(pieces, Code::hardline())
}

/// The pieces with blank lines between them.
pub fn paragraphs(pieces: impl IntoIterator<Item = Code>) -> Code {
    Code::intersperse(pieces, Code::hardline().append(Code::hardline()))
}

/// `head { body }`, with the body on lines of its own.
pub fn block(head: Code, body: Code) -> Code {
    head.append(" ").append(braces(body))
}

/// `{ body }`, with the body on lines of its own.
pub fn braces(body: Code) -> Code {
    if matches!(*body, pretty::Doc::Nil) {
        return text("{}");
    }
    text("{").append(Code::hardline().append(body).nest(INDENT)).append(Code::hardline()).append("}")
}

/// Items between brackets: all on one line, or one to a line.
pub fn list(open: impl Into<String>, items: impl IntoIterator<Item = Code>, close: &'static str) -> Code {
    let items = items.into_iter().collect_vec();
    if items.is_empty() {
        return text(open).append(close);
    }
    let items = Code::intersperse(items, text(",").append(Code::line()));
    let inside = Code::line_().append(items).append(text(",").flat_alt(Code::nil()));
    text(open).append(inside.nest(INDENT)).append(Code::line_()).append(close).group()
}

/// `function(arguments)`.
pub fn call(function: &str, arguments: impl IntoIterator<Item = Code>) -> Code {
    list(format!("{function}("), arguments, ")")
}

/// A tuple, or the item itself if there is just one.
pub fn tuple(items: impl IntoIterator<Item = Code>) -> Code {
    items.into_iter().exactly_one().unwrap_or_else(|items| list("(", items, ")"))
}

/// `first` and what continues it: all on one line, or each continuation indented on its own.
pub fn chain(first: Code, rest: Vec<Code>, separator: Code) -> Code {
    if rest.is_empty() {
        return first;
    }
    let rest = Code::concat(rest.into_iter().map(|piece| separator.clone().append(piece)));
    first.append(rest.nest(INDENT)).group()
}

/// The lines of a Retreet comment as `//` comments that rustc reads nothing into: none is a doc
/// comment, and control and direction characters are spelt out.
pub fn comment(comment: &str) -> Vec<String> {
    let inside = match comment.strip_prefix("/*") {
        Some(inside) => inside.strip_suffix("*/").unwrap_or(inside),
        None => comment.trim_start_matches('/'),
    };
    let visible = |character: char| match character {
        '\t' => " ".to_owned(),
        '"' | '\'' | '\\' => character.to_string(),
        _ => character.escape_debug().to_string(),
    };
    let line = |line: &str| format!("// {}", line.trim().chars().map(visible).join(""));
    inside.trim().split('\n').map(line).collect()
}

/// The finished text, which ends in a line feed.
pub fn render(code: &Code) -> String {
    let text = code.pretty(WIDTH).to_string();
    text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
}
