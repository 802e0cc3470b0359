//! The pass before pest: it sets the comments aside, turns all white space into plain spaces and
//! refuses what is too large or nested too deeply for a recursive parser.

use super::nesting::Nesting;
use crate::{Diagnostic, Source, Span, limits};

/// A text made ready for the grammar.
pub struct Scanned {
    /// The text with spaces for comments and white space, and every offset unchanged.
    pub code: String,
    /// The comments, in order.
    pub comments: Vec<Span>,
}

pub fn scan(source: &Source) -> Result<Scanned, Diagnostic> {
    let text = source.text();
    if text.len() > limits::FILE_SIZE {
        let limit = limits::FILE_SIZE >> 20;
        return Err(Diagnostic::error(format!("the program is larger than the limit of {limit} MiB")));
    }
    let mut scanned = Scanned { code: String::with_capacity(text.len()), comments: Vec::new() };
    let mut nesting = Nesting::default();
    while let Some(first) = text[scanned.code.len()..].chars().next() {
        let start = scanned.code.len();
        let rest = &text[start..];
        if is_space(first) {
            scanned.blank(first.len_utf8());
        } else if let Some(length) = comment_length(rest, start, nesting.in_brackets())? {
            scanned.comments.push(Span::new(start, start + length));
            scanned.blank(length);
        } else {
            let written = token(rest);
            let span = Span::new(start, start + written.len());
            check_token(source, written, span)?;
            let meant = if is_parallel_sign(first) { "||" } else { written };
            nesting.pass(meant, span)?;
            scanned.code.push_str(meant);
            scanned.blank(written.len() - meant.len());
        }
    }
    Ok(scanned)
}

impl Scanned {
    fn blank(&mut self, length: usize) {
        self.code.extend(std::iter::repeat_n(' ', length));
    }
}

/// White space, and the invisible characters that come along when text is copied or files are joined.
pub fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}' | '\u{2060}' | '\u{FEFF}')
}

fn is_parallel_sign(character: char) -> bool {
    matches!(character, '∥' | '‖')
}

fn is_typographic_quote(character: char) -> bool {
    matches!(character, '“' | '”' | '„' | '‘' | '’' | '«' | '»')
}

fn is_in_word(character: char) -> bool {
    if character.is_ascii() {
        return character.is_ascii_alphanumeric() || character == '_';
    }
    pest::unicode::XID_CONTINUE(character)
}

/// The word, string or sign that `rest` starts with. Of an unclosed string, only the quote.
pub fn token(rest: &str) -> &str {
    let length = match rest.chars().next() {
        None => 0,
        Some('"') => string_length(rest).unwrap_or(1),
        Some('|') if rest.starts_with("||") => 2,
        Some(first) if is_in_word(first) => rest.find(|next| !is_in_word(next)).unwrap_or(rest.len()),
        Some(first) => first.len_utf8(),
    };
    &rest[..length]
}

fn string_length(rest: &str) -> Option<usize> {
    let mut escaped = false;
    for (at, byte) in rest.bytes().enumerate().skip(1) {
        match byte {
            b'\n' | b'\r' => break,
            b'"' if !escaped => return Some(at + 1),
            _ => escaped = byte == b'\\' && !escaped,
        }
    }
    None
}

fn check_token(source: &Source, token: &str, span: Span) -> Result<(), Diagnostic> {
    if token == "\"" {
        return Err(Diagnostic::error("this string is never closed")
            .label(span, "no `\"` follows on this line")
            .hint("a line break inside a string is written `\\n`"));
    }
    if token.starts_with(is_typographic_quote) || token == "'" {
        let kind = if token == "'" { "single" } else { "typographic" };
        return Err(Diagnostic::error(format!("a string cannot stand in {kind} quotes"))
            .label(span, "")
            .hint("write plain double quotes: `\"text\"`"));
    }
    if source.is_legacy() && !token.is_ascii() {
        return Err(Diagnostic::error("the file is not UTF-8, so the characters here are ambiguous")
            .label(span, "shown as Windows-1252, but the code page is unknown")
            .hint("save the file as UTF-8; a legacy code page is only accepted in comments"));
    }
    Ok(())
}

/// The length of the comment that `rest` starts with, if it does.
fn comment_length(rest: &str, start: usize, in_brackets: bool) -> Result<Option<usize>, Diagnostic> {
    if let Some(body) = rest.strip_prefix("/*") {
        let Some(length) = body.find("*/") else {
            let opener = Span::new(start, start + 2);
            return Err(Diagnostic::error("this comment is never closed").label(opener, "no `*/` follows"));
        };
        return Ok(Some(length + "/**/".len()));
    }
    let Some(body) = rest.strip_prefix("//") else { return Ok(None) };
    // The paper's authors label arms as in `[ a; // 0 : b; // 1 ]`. Such a comment ends after its number.
    let label = body.trim_start_matches([' ', '\t', '\u{A0}']);
    if in_brackets && label.starts_with(|first: char| first.is_ascii_digit()) {
        let after = label.trim_start_matches(|next: char| next.is_ascii_digit());
        return Ok(Some(rest.len() - after.len()));
    }
    Ok(Some(rest.find(['\n', '\r']).unwrap_or(rest.len())))
}
