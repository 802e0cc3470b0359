//! Places in the text around a piece of syntax.

/// The end of the comment that follows an offset on its line, or that offset if none does.
pub(crate) fn past_comment(text: &str, offset: usize) -> usize {
    let rest = text[offset..].split(['\r', '\n']).next().unwrap_or_default();
    if rest.trim_start().starts_with("//") { offset + rest.len() } else { offset }
}
