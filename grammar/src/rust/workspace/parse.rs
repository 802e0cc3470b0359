//! From text to syntax, within limits that keep every recursion over the syntax on the stack.

use std::iter::Peekable;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

use super::outline::{self, Omitted};
use super::{LoadError, Origin, constants};
use crate::rust::syntax::is_mark;
use crate::{Source, Span};

/// The bytes in one file.
pub(super) const FILE_SIZE: usize = 32 << 20;

/// The tokens of all the expressions, types and patterns that are unfinished at one point.
const DEPTH: usize = 8192;

/// What an open bracket counts towards [`DEPTH`].
const BRACKET: usize = 16;

/// Runs `work` on a stack that holds any recursion over syntax that was accepted, such as `syn`'s
/// own parsing, cloning and printing. Pages that stay untouched cost nothing.
pub fn with_full_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 20, 384 << 20, work)
}

/// Runs `work` from a procedural macro, where tokens and the stack are otherwise the compiler's.
/// Nothing if it panics.
pub fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    proc_macro2::fallback::force();
    std::thread::scope(|scope| scope.spawn(|| with_full_stack(work)).join().ok())
}

/// Runs one level of a recursion whose depth no limit bounds.
pub(in crate::rust) fn descend<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 16 << 20, level)
}

pub(super) fn parse(source: &Source, origin: Origin) -> Result<syn::File, LoadError> {
    let refuse = |span: proc_macro2::Span, message: String| {
        let range = span.byte_range();
        // An error at the end of the input has no token.
        let end = source.text().trim_end().len();
        let span = if range == (0..0) { Span::new(end, end) } else { Span::new(range.start, range.end) };
        LoadError::at(source, span, message)
    };
    let lex = || {
        without_shebang(source.text()).parse().map_err(|error: proc_macro2::LexError| {
            refuse(
                error.span(),
                "this is not Rust: a bracket, string or comment is unmatched or malformed".into(),
            )
        })
    };
    // The quick ways do not say what is wrong, and may fail on rare forms of valid Rust. They take the
    // tokens, since sharing those would make them copy each.
    let quick = match origin {
        Origin::Foreign => outline::parse(lex()?, Omitted::Members),
        Origin::Selected | Origin::Local => constants::parse(lex()?),
    };
    if let Some(file) = quick {
        return Ok(file);
    }
    let tokens: TokenStream = lex()?;
    if let Some(span) = too_deep(tokens.clone()) {
        return Err(refuse(span, "this code is nested too deeply to be read".into()));
    }
    syn::parse2(tokens).map_err(|error| refuse(error.span(), error.to_string()))
}

/// The items that a macro gives. Nothing if the tokens are no items, or are nested too deeply.
pub(super) fn parse_items(tokens: TokenStream, origin: Origin) -> Option<Vec<syn::Item>> {
    let whole = || syn::parse2(Some(tokens.clone()).filter(is_shallow)?).ok();
    let omitted = if origin == Origin::Foreign { Omitted::Members } else { Omitted::PlainBodies };
    outline::parse(tokens.clone(), omitted).or_else(whole).map(|file| file.items)
}

/// The text with a first line such as `#!/usr/bin/env cargo` blanked, so that offsets stay.
fn without_shebang(text: &str) -> std::borrow::Cow<'_, str> {
    match text.strip_prefix("#!") {
        Some(rest) if !rest.trim_start().starts_with('[') => {
            let end = text.find('\n').unwrap_or(text.len());
            (" ".repeat(end) + &text[end..]).into()
        }
        _ => text.into(),
    }
}

/// Whether the arguments or the expansion of a macro are within the limit, and so may be parsed.
pub(in crate::rust) fn is_shallow(tokens: &TokenStream) -> bool {
    too_deep(tokens.clone()).is_none()
}

/// One bracket's share of the depth.
struct Level {
    tokens: Peekable<proc_macro2::token_stream::IntoIter>,
    /// The depth at the bracket.
    base: usize,
    /// The tokens since the last separator.
    run: usize,
    /// The type argument lists and closures that a comma does not end.
    open: usize,
    /// A macro's arguments are not parsed with the file, so only their brackets count.
    is_verbatim: bool,
    previous: Previous,
}

#[derive(Clone, Copy, PartialEq)]
enum Previous {
    Separator,
    Name,
    /// A keyword after which an expression starts.
    Keyword,
    Operand,
    Braces,
    Punctuation(char, Spacing),
    /// `name!`, or `macro_rules! name`.
    MacroName,
}

/// The first token at which a bound on the height of the syntax tree passes the limit.
fn too_deep(tokens: TokenStream) -> Option<proc_macro2::Span> {
    let level = |tokens: TokenStream, base, is_verbatim| Level {
        tokens: tokens.into_iter().peekable(),
        base,
        run: 0,
        open: 0,
        is_verbatim,
        previous: Previous::Separator,
    };
    let mut levels = vec![level(tokens, 0, false)];
    while let Some(top) = levels.last_mut() {
        let Some(token) = top.tokens.next() else {
            levels.pop();
            continue;
        };
        let is_verbatim = top.is_verbatim || top.previous == Previous::MacroName;
        if !top.is_verbatim {
            top.count(&token);
        }
        let depth = top.base + top.run + top.open * BRACKET / 4;
        if depth > DEPTH {
            return Some(token.span());
        }
        if let TokenTree::Group(group) = token {
            levels.push(level(group.stream(), depth + BRACKET, is_verbatim));
        }
    }
    None
}

impl Level {
    fn count(&mut self, token: &TokenTree) {
        let previous = self.previous;
        self.run += 1;
        self.previous = match token {
            TokenTree::Ident(name) => {
                if previous == Previous::Braces && name != "else" && name != "as" && name != "in" {
                    (self.run, self.open) = (1, 0);
                }
                // Only these tell a keyword from a name.
                let matters = previous == Previous::MacroName
                    || self.tokens.peek().is_some_and(|next| is_mark(next, "!|"));
                let keywords = ["move", "return", "break", "yield", "if", "match", "while", "in", "mut"];
                match previous {
                    _ if matters && keywords.iter().any(|keyword| name == keyword) => Previous::Keyword,
                    Previous::MacroName => Previous::MacroName,
                    _ => Previous::Name,
                }
            }
            TokenTree::Literal(_) => {
                if matches!(previous, Previous::Punctuation('<', _)) {
                    self.open = self.open.saturating_sub(2);
                }
                Previous::Operand
            }
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => Previous::Braces,
            TokenTree::Group(_) if previous == Previous::Punctuation('#', Spacing::Alone) => {
                self.run = self.run.saturating_sub(2);
                Previous::Braces
            }
            TokenTree::Group(_) => Previous::Operand,
            TokenTree::Punct(mark) => self.count_mark(mark, previous),
        };
    }

    fn count_mark(&mut self, mark: &proc_macro2::Punct, previous: Previous) -> Previous {
        match (previous, mark.as_char()) {
            (_, ';') | (Previous::Punctuation('=', Spacing::Joint), '>') => {
                (self.run, self.open) = (0, 0);
                return Previous::Separator;
            }
            (_, ',') => {
                self.run = 0;
                return Previous::Separator;
            }
            (Previous::Name, '!') => return Previous::MacroName,
            // An inner attribute counts like an outer one.
            (Previous::Punctuation('#', _), '!') => {
                self.run -= 1;
                return Previous::Punctuation('#', Spacing::Alone);
            }
            (Previous::Punctuation('-', Spacing::Joint), '>') => {}
            (_, '>') => self.open = self.open.saturating_sub(1),
            (_, '<') | (Previous::Keyword | Previous::Punctuation(..), '|') => self.open += 1,
            _ => {}
        }
        Previous::Punctuation(mark.as_char(), mark.spacing())
    }
}
