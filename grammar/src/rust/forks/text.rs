//! Copies of a piece of source text, with some of it replaced.

use std::ops::Range;

use itertools::Itertools;

/// Bytes of a file, and what takes their place.
pub(super) type Edit = (Range<usize>, String);

pub(super) fn encloses(outer: &Range<usize>, inner: &Range<usize>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

/// A part of a text, with the edits that lie inside it. One that lies inside another is left out.
pub(super) fn edited(text: &str, part: Range<usize>, edits: &[Edit]) -> String {
    let inside = edits.iter().filter(|(range, _)| encloses(&part, range));
    let (mut copy, mut copied) = (String::new(), part.start);
    for (range, new) in inside.sorted_by_key(|(range, _)| (range.start, !range.is_empty(), !range.end)) {
        if range.start >= copied {
            copy.extend([&text[copied..range.start], new]);
            copied = range.end;
        }
    }
    copy + &text[copied..part.end]
}

/// `a`, `(a, b)`, or `()`.
pub(super) fn tuple(parts: &[String]) -> String {
    match parts {
        [one] => one.clone(),
        _ => format!("({})", parts.join(", ")),
    }
}
