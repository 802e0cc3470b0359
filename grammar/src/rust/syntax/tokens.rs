//! Syntax as a flat list of tokens.

use proc_macro2::{Delimiter, Ident, Spacing, TokenStream, TokenTree};
use quote::ToTokens;

/// The words of which each item has one, unless it is a macro call.
pub(crate) const ITEM_KEYWORDS: [&str; 13] = [
    "const",
    "enum",
    "extern",
    "fn",
    "impl",
    "macro_rules",
    "mod",
    "static",
    "struct",
    "trait",
    "type",
    "union",
    "use",
];

/// A word, a literal, a delimiter or one character of an operator.
#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub text: String,
    pub span: proc_macro2::Span,
    pub is_word: bool,
    /// Whether the next token belongs to the same operator or lifetime.
    pub is_joint: bool,
}

impl Token {
    /// Its text, without `r#`.
    pub fn name(&self) -> &str {
        self.text.strip_prefix("r#").unwrap_or(&self.text)
    }

    /// Whether it may name a variable, itself or as a format string.
    pub fn may_name(&self, variable: &str) -> bool {
        self.name() == variable || self.may_format(variable)
    }

    /// Whether it may be a format string that names a variable, as `{name}` and `{:name$}` do.
    pub fn may_format(&self, name: &str) -> bool {
        let mut placeholders = self.text.split('{').skip(1);
        // A brace or a letter may also be spelled by its code.
        self.text.contains("\\x")
            || self.text.contains("\\u")
            || placeholders.any(|rest| rest.split('}').next().is_some_and(|inside| inside.contains(name)))
    }

    /// Whether a space usually stands between this token and the next.
    pub fn is_spaced_from(&self, next: &Token) -> bool {
        let opens = matches!(&*self.text, "(" | "[" | "." | "!" | "&" | "#");
        let follows_name =
            self.is_word && !matches!(&*self.text, "if" | "in" | "let" | "match" | "return" | "mut");
        let clings = matches!(&*next.text, ")" | "]" | "." | "," | ";" | "?" | ":")
            || follows_name && matches!(&*next.text, "(" | "!");
        !(self.is_joint || opens && next.is_word || matches!(&*self.text, "(" | "[") || clings)
    }
}

/// Whether a token is one of some punctuation marks.
pub(crate) fn is_mark(token: &TokenTree, marks: &str) -> bool {
    matches!(token, TokenTree::Punct(mark) if marks.as_bytes().contains(&(mark.as_char() as u8)))
}

/// The comments in a text, by their bytes. Nothing if it holds more than comments and white space.
pub(crate) fn comments(text: &str) -> Option<Vec<std::ops::Range<usize>>> {
    let (mut comments, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let length = if rest.starts_with("//") {
            rest.find(['\n', '\r']).unwrap_or(rest.len())
        } else {
            block_comment_length(rest.as_bytes())?
        };
        let start = text.len() - rest.len();
        comments.push(start..start + length);
        rest = rest[length..].trim_start();
    }
    Some(comments)
}

fn block_comment_length(text: &[u8]) -> Option<usize> {
    let (mut open, mut length) = (0, 0);
    loop {
        match text.get(length..length + 2)? {
            b"/*" => (open, length) = (open + 1, length + 2),
            _ if open == 0 => return None,
            b"*/" if open == 1 => return Some(length + 2),
            b"*/" => (open, length) = (open - 1, length + 2),
            _ => length += 1,
        }
    }
}

pub(crate) fn flatten(stream: TokenStream) -> Vec<Token> {
    let token = |text: &str, span| Token { text: text.to_owned(), span, is_word: false, is_joint: false };
    let (mut tokens, mut pending) = (Vec::new(), vec![(stream.into_iter(), None)]);
    while let Some((trees, closing)) = pending.last_mut() {
        match trees.next() {
            Some(TokenTree::Group(group)) => {
                let delimiters = match group.delimiter() {
                    Delimiter::Parenthesis | Delimiter::None => ["(", ")"],
                    Delimiter::Brace => ["{", "}"],
                    Delimiter::Bracket => ["[", "]"],
                };
                tokens.push(token(delimiters[0], group.span_open()));
                pending.push((group.stream().into_iter(), Some(token(delimiters[1], group.span_close()))));
            }
            Some(TokenTree::Ident(word)) => {
                tokens.push(Token { is_word: true, ..token(&word.to_string(), word.span()) })
            }
            Some(TokenTree::Punct(mark)) => {
                let is_joint = mark.spacing() == Spacing::Joint;
                tokens.push(Token { is_joint, ..token(&mark.to_string(), mark.span()) })
            }
            Some(TokenTree::Literal(literal)) => tokens.push(token(&literal.to_string(), literal.span())),
            None => {
                tokens.extend(closing.take());
                pending.pop();
            }
        }
    }
    tokens
}

/// The identifiers and keywords in some syntax, in order and without `r#`.
pub(crate) fn words(syntax: &impl ToTokens) -> Vec<String> {
    identifiers(syntax.to_token_stream()).iter().map(super::name_of).collect()
}

/// The identifiers and keywords among some tokens, in order.
pub(crate) fn identifiers(tokens: TokenStream) -> Vec<Ident> {
    let (mut found, mut pending) = (Vec::new(), vec![tokens.into_iter()]);
    while let Some(trees) = pending.last_mut() {
        match trees.next() {
            Some(TokenTree::Group(group)) => pending.push(group.stream().into_iter()),
            Some(TokenTree::Ident(word)) => found.push(word),
            Some(TokenTree::Punct(_) | TokenTree::Literal(_)) => {}
            None => _ = pending.pop(),
        }
    }
    found
}
