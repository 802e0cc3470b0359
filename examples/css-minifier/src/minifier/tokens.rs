//! Reads CSS into nested tokens that know their own text. What browsers only get past by error
//! recovery, such as an open string or block, is refused: shortening it could change where they resume.

use cssparser::{ParseError, Parser, Token};

const MAX_NESTING: usize = 64;

/// A token, with all that is inside it if it opens a block.
pub struct Item<'a> {
    pub token: Token<'a>,
    /// Its own text: for a block, the part that opens it.
    pub text: &'a str,
    /// Its text up to and including the closing bracket.
    pub whole: &'a str,
    pub inside: Vec<Item<'a>>,
}

impl Item<'_> {
    pub fn is_blank(&self) -> bool {
        matches!(self.token, Token::WhiteSpace(_) | Token::Comment(_))
    }

    /// The bracket that closes it, if it opens a block.
    pub fn closer(&self) -> Option<&'static str> {
        match self.token {
            Token::Function(_) | Token::ParenthesisBlock => Some(")"),
            Token::SquareBracketBlock => Some("]"),
            Token::CurlyBracketBlock => Some("}"),
            _ => None,
        }
    }
}

/// The items without the blanks at either end.
pub fn trim<'s, 'a>(items: &'s [Item<'a>]) -> &'s [Item<'a>] {
    let start = items.iter().take_while(|item| item.is_blank()).count();
    let end = items.iter().rposition(|item| !item.is_blank()).map_or(start, |last| last + 1);
    &items[start..end]
}

/// The items as they were written.
pub fn verbatim(items: &[Item]) -> String {
    items.iter().map(|item| item.whole).collect()
}

pub fn read(css: &str) -> Result<Vec<Item<'_>>, String> {
    items(&mut Parser::new(css), 0)
}

fn items<'a>(parser: &mut Parser<'a>, depth: usize) -> Result<Vec<Item<'a>>, String> {
    let mut found = Vec::new();
    loop {
        let (start, at) = (parser.position(), parser.current_source_location());
        let refuse = |reason: &str| Err(format!("line {}, column {}: {reason}", at.line + 1, at.column));
        let Ok(token) = parser.next_including_whitespace_and_comments().cloned() else { return Ok(found) };
        let text = parser.slice_from(start);
        let mut item = Item { token, text, whole: text, inside: Vec::new() };
        if item.token.is_parse_error() || item.token == Token::Delim('\\') {
            return refuse("malformed CSS");
        }
        if item.closer().is_some() {
            if depth == MAX_NESTING {
                return refuse("nested too deeply");
            }
            let (mut inside, mut end) = (Ok(Vec::new()), start);
            // This closure reads all of the block and never fails.
            _ = parser.parse_nested_block(|parser| {
                (inside, end) = (items(parser, depth + 1), parser.position());
                Ok::<_, ParseError<()>>(())
            });
            (item.inside, item.whole) = (inside?, parser.slice_from(start));
            if end == parser.position() {
                return refuse("this is never closed");
            }
        }
        found.push(item);
    }
}
