//! The arguments of the macros whose syntax is known: those of `std`, `log`, `tracing` and `anyhow`.

use std::ops::Range;

use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Expr, Token};

use crate::rust::workspace::{is_shallow, name_of, with_full_stack};

/// The arguments of one of the expression macros of `std`, `log`, `tracing` or `anyhow`.
#[derive(Clone, Debug, Default)]
pub struct MacroArguments {
    /// In order, without the format string. Of `name = value` only the value.
    pub expressions: Vec<Expr>,
    /// The pattern and guard of `matches!`.
    pub pattern: Option<(syn::Pat, Option<Expr>)>,
    /// The format string, and how many of `expressions` stand before it.
    pub format: Option<(syn::LitStr, usize)>,
    /// The variables and constants that the format string names.
    pub captures: Vec<Capture>,
    /// Whether it is `vec![value; length]`.
    pub is_repetition: bool,
}

/// `name` in `{name}` or `{:name$}`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capture {
    /// The name.
    pub name: String,
    /// Its bytes in the literal's token, counted from the opening quote or `r`.
    pub range: Range<usize>,
}

/// Where a macro has its format string.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    List,
    Matches,
    /// At this position, if there are that many arguments.
    FormatAt(usize),
    /// At the first string that is no value of a key.
    Log,
}

/// Parses the arguments of a call. It goes by the last segment of the macro's path alone.
pub fn macro_arguments(call: &syn::Macro) -> Option<MacroArguments> {
    let layout = match &*call.path.segments.last()?.ident.to_string() {
        "vec" | "dbg" => Layout::List,
        "matches" => Layout::Matches,
        "format" | "format_args" | "print" | "println" | "eprint" | "eprintln" | "panic" | "unreachable"
        | "todo" | "unimplemented" | "anyhow" | "bail" => Layout::FormatAt(0),
        "write" | "writeln" | "assert" | "debug_assert" | "ensure" => Layout::FormatAt(1),
        "assert_eq" | "assert_ne" | "debug_assert_eq" | "debug_assert_ne" => Layout::FormatAt(2),
        "log" | "event" | "trace" | "debug" | "info" | "warn" | "error" | "log_enabled" => Layout::Log,
        _ => return None,
    };
    is_shallow(&call.tokens).then_some(())?;
    with_full_stack(|| (|input: ParseStream| parse(input, layout)).parse2(call.tokens.clone()).ok())
}

fn parse(input: ParseStream, layout: Layout) -> syn::Result<MacroArguments> {
    let (mut found, mut named) = (MacroArguments::default(), Vec::new());
    while !input.is_empty() {
        let has_name = input.peek(syn::Ident::peek_any) && input.peek2(Token![=]) && !input.peek2(Token![==]);
        let has_key = has_name && (found.format.is_some() || layout == Layout::Log)
            || layout == Layout::Log
                && input.peek(syn::Ident)
                && input.peek2(Token![:])
                && !input.peek2(Token![::]);
        if has_key {
            named.extend(Some(name_of(&syn::Ident::parse_any(input)?)).filter(|_| found.format.is_some()));
            input.parse::<proc_macro2::Punct>()?;
        }
        if layout == Layout::Log && (input.peek(Token![%]) || input.peek(Token![?])) {
            input.parse::<proc_macro2::Punct>()?;
        }
        let argument: Expr = input.parse()?;
        let position = found.expressions.len();
        let may_be_format = found.format.is_none()
            && (layout == Layout::FormatAt(position) || layout == Layout::Log && !has_key);
        match string(&argument).filter(|_| may_be_format) {
            Some(literal) => found.format = Some((literal.clone(), position)),
            None => found.expressions.push(argument),
        }
        if input.peek(Token![;]) && matches!(layout, Layout::List | Layout::Log) {
            found.is_repetition = input.parse::<Token![;]>().is_ok() && layout == Layout::List;
        } else if !input.is_empty() {
            input.parse::<Token![,]>()?;
        }
        if layout == Layout::Matches {
            let pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
            let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse()).transpose()?;
            found.pattern = Some((pattern, guard));
            input.parse::<Option<Token![,]>>()?;
            break;
        }
    }
    if let Some((literal, _)) = &found.format {
        found.captures = captures(literal);
        found.captures.retain(|capture| !named.contains(&capture.name));
    }
    Ok(found)
}

fn string(expression: &Expr) -> Option<&syn::LitStr> {
    match expression {
        Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(literal), .. }) => Some(literal),
        Expr::Group(group) => string(&group.expr),
        _ => None,
    }
}

/// The characters of a string, each with its bytes in the token.
fn characters(literal: &syn::LitStr) -> Vec<(char, Range<usize>)> {
    let token = literal.token().to_string();
    let is_raw = token.starts_with('r');
    let mut offset = token.find('"').map_or(0, |quote| quote + 1);
    let mut characters = Vec::new();
    for character in literal.value().chars() {
        let rest = |offset: usize| token.get(offset..).unwrap_or_default();
        // A backslash at the end of a line drops the white space after it.
        while !is_raw && (rest(offset).starts_with("\\\n") || rest(offset).starts_with("\\\r")) {
            offset = token.len() - rest(offset + 1).trim_start_matches([' ', '\t', '\r', '\n']).len();
        }
        let length = match rest(offset).as_bytes() {
            [b'\\', b'u', ..] if !is_raw => rest(offset).find('}').map_or(2, |end| end + 1),
            [b'\\', b'x', ..] if !is_raw => 4,
            [b'\\', ..] if !is_raw => 2,
            [b'\r', b'\n', ..] if character == '\n' => 2,
            _ => character.len_utf8(),
        };
        characters.push((character, offset..offset + length));
        offset += length;
    }
    characters
}

pub(super) fn captures(literal: &syn::LitStr) -> Vec<Capture> {
    let characters = characters(literal);
    let at = |index: usize| characters.get(index).map(|(character, _)| *character);
    let (mut captures, mut index) = (Vec::new(), 0);
    // The position of the `{` that is open.
    let mut open = None;
    while let Some(character) = at(index) {
        let start = index;
        index += 1;
        match (open, character) {
            (None, '{') if at(index) == Some('{') => index += 1,
            (None, '{') => open = Some(start),
            // The fill may be any character, also a brace.
            (Some(_), ':') if matches!(at(index + 1), Some('<' | '^' | '>')) => index += 2,
            (Some(_), '}') => open = None,
            (Some(brace), _) if character.is_alphabetic() || character == '_' => {
                while at(index).is_some_and(|it| {
                    !it.is_ascii() && !it.is_whitespace() || it.is_alphanumeric() || it == '_'
                }) {
                    index += 1;
                }
                if start == brace + 1 || at(index) == Some('$') {
                    let name = characters[start..index].iter().map(|(character, _)| character).collect();
                    captures.push(Capture {
                        name,
                        range: characters[start].1.start..characters[index - 1].1.end,
                    });
                }
            }
            _ => {}
        }
    }
    captures
}
