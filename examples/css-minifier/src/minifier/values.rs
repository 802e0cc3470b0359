//! Turns the tokens of a value, a selector or an at-rule's prelude into nodes, without the blanks
//! that mean nothing.

use cssparser::Token;

use super::node;
use super::tokens::{Item, trim};
use crate::passes::Node;

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Value,
    Selector,
    MediaQuery,
    /// Anything else, and the inside of brackets in a selector. No pass may change it.
    Other,
}

impl Syntax {
    /// Whether a blank beside the token means nothing.
    fn separates(self, token: &Token) -> bool {
        matches!(
            (self, token),
            (_, Token::Comma)
                | (Self::Value, Token::Delim('/' | '!'))
                | (Self::Selector, Token::Delim('>' | '+' | '~'))
                | (Self::MediaQuery, Token::Colon)
        )
    }
}

pub fn components(items: &[Item], syntax: Syntax) -> Vec<Node> {
    let items = trim(items);
    let mut nodes = Vec::new();
    let mut previous = None;
    for (index, item) in items.iter().enumerate().filter(|(_, item)| !item.is_blank()) {
        if let Some(previous) = previous.replace(index) {
            let blank = blank(&items[previous], &items[previous + 1..index], item, syntax);
            nodes.extend(blank.map(|blank| node("raw", blank, Vec::new())));
        }
        // In `0px.5em`, a shorter first token would run into the second.
        let is_apart = |other: Option<&Item>| {
            other.is_none_or(|other| {
                matches!(other.token, Token::WhiteSpace(_)) || syntax.separates(&other.token)
            })
        };
        let stands_alone = is_apart(items[..index].last()) && is_apart(items.get(index + 1));
        nodes.push(component(
            item,
            syntax,
            stands_alone && matches!(syntax, Syntax::Value | Syntax::Selector),
        ));
    }
    nodes
}

/// What has to stay of the blanks between two tokens.
fn blank(before: &Item, blanks: &[Item], after: &Item, syntax: Syntax) -> Option<&'static str> {
    let would_join = before.closer().is_none()
        && before.token.serialization_type().needs_separator_when_before(after.token.serialization_type());
    let has_space = blanks.iter().any(|blank| matches!(blank.token, Token::WhiteSpace(_)));
    let is_needed = would_join || !(syntax.separates(&before.token) || syntax.separates(&after.token));
    // An escape such as `\31` would swallow a space that came to stand behind it.
    let guards_escape = before.text.contains('\\') && matches!(blanks.first()?.token, Token::Comment(_));
    match (has_space && is_needed, guards_escape) {
        _ if blanks.is_empty() => None,
        (true, true) => Some("/**/ "),
        (true, false) => Some(" "),
        (false, _) => would_join.then_some("/**/"),
    }
}

fn component(item: &Item, syntax: Syntax, may_change: bool) -> Node {
    let named =
        |kind, name: &str, text, nodes| Node { name: name.to_ascii_lowercase(), ..node(kind, text, nodes) };
    let digits = item.text.find(|character| !matches!(character, '0'..='9' | '.' | '+' | '-'));
    let (number, unit) = item.text.split_at(digits.unwrap_or(item.text.len()));
    let dimension = || Node { unit: unit.to_owned(), ..named("dimension", unit, number, Vec::new()) };
    match (&item.token, item.closer()) {
        (Token::Function(name), _) if may_change && syntax == Syntax::Value => {
            named("function", name, item.text, components(&item.inside, syntax))
        }
        (_, Some(closer)) => {
            let inner = if syntax == Syntax::MediaQuery { syntax } else { Syntax::Other };
            Node { unit: closer.to_owned(), ..node("brackets", item.text, components(&item.inside, inner)) }
        }
        (Token::Comma, _) => node("comma", item.text, Vec::new()),
        _ if !may_change => node("raw", item.text, Vec::new()),
        (Token::Ident(name), _) => named("word", name, item.text, Vec::new()),
        (Token::Hash(_) | Token::IDHash(_), _) => node("hash", item.text, Vec::new()),
        (Token::Number { .. }, _) if unit.is_empty() => {
            Node { byte: number.parse::<u8>().map_or(-1, i64::from), ..node("number", number, Vec::new()) }
        }
        (Token::Percentage { .. }, _) if unit == "%" => dimension(),
        (Token::Dimension { unit: name, .. }, _) if unit == &**name => dimension(),
        _ => node("raw", item.text, Vec::new()),
    }
}
