//! Rust as text: its words and its indentation.

use std::ops::Range;

/// Where the identifiers, keywords and numbers are, those in strings too.
pub fn words(text: &str) -> Vec<Range<usize>> {
    let mut found: Vec<Range<usize>> = Vec::new();
    for (at, _) in text.bytes().enumerate().filter(|(_, byte)| byte.is_ascii_alphanumeric() || *byte == b'_')
    {
        match found.last_mut() {
            Some(word) if word.end == at => word.end += 1,
            _ => found.push(at..at + 1),
        }
    }
    found
}

/// The text with another word for each that `replacement` knows.
pub fn replace_words(text: &str, replacement: impl Fn(&str) -> Option<String>) -> String {
    let (mut replaced, mut done) = (String::new(), 0);
    for word in words(text) {
        if let Some(new) = replacement(&text[word.clone()]) {
            replaced += &text[done..word.start];
            replaced += &new;
            done = word.end;
        }
    }
    replaced + &text[done..]
}

/// Whether code has the name, other than as a field or a method.
pub(super) fn mentions(code: &str, name: &str) -> bool {
    let is_member =
        |word: &Range<usize>| code[..word.start].ends_with('.') || code[word.end..].starts_with(": ");
    words(code).iter().any(|word| &code[word.clone()] == name && !is_member(word))
}

/// Indents lines by the braces at their ends.
pub(super) fn indented(code: &str) -> String {
    let (mut text, mut depth) = (String::new(), 0);
    for line in code.lines() {
        depth -= usize::from(line.starts_with('}'));
        text += &"    ".repeat(if line.is_empty() { 0 } else { depth });
        text += line;
        text.push('\n');
        depth += usize::from(line.ends_with('{'));
    }
    text
}
