//! Access to pest's pairs, without the punctuation that is only there to be named in errors.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::Rule;
use crate::Span;
use crate::retreet::written::Name;

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// The pairs inside a pair that carry meaning.
pub struct Parts<'a>(pest::iterators::Pairs<'a, Rule>);

impl<'a> Parts<'a> {
    pub fn of(pair: Pair<'a>) -> Self {
        Self(pair.into_inner())
    }

    /// Takes a part that the grammar requires from the front.
    pub fn first(&mut self) -> Pair<'a> {
        self.next().expect("the grammar requires this part")
    }

    /// Takes a part that the grammar requires from the back.
    pub fn final_one(&mut self) -> Pair<'a> {
        self.0.rfind(has_meaning).expect("the grammar requires this part")
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        self.0.find(has_meaning)
    }
}

fn has_meaning(pair: &Pair) -> bool {
    use Rule::*;
    let rule = pair.as_rule();
    !matches!(rule, arrow | close | colon | comma | open | semicolon)
        && !matches!(rule, kw_children | kw_else | kw_extern | kw_fields | kw_for | kw_if | kw_in | kw_return)
}

/// The text of a pair, without the spaces that pest skipped in search of an optional part.
pub fn span(pair: &Pair) -> Span {
    let whole = pair.as_span();
    Span::new(whole.start(), whole.start() + whole.as_str().trim_end_matches(' ').len())
}

pub fn name<'a>(pair: &Pair<'a>) -> Name<'a> {
    let written = pair.as_str();
    let text = if written.is_ascii() { Cow::Borrowed(written) } else { written.nfc().collect() };
    Name { text, span: span(pair) }
}
