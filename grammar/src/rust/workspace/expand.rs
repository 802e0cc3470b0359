//! Expands `macro_rules!` macros.
//!
//! The tokens that come from a macro's body get a span that is new for each expansion. That is
//! their hygiene: [`expansion_of`] tells a macro's own `x` from the `x` of its caller.

use std::sync::atomic::{AtomicU64, Ordering};

use itertools::Itertools;
use proc_macro2::{Delimiter, Group, Ident, Spacing, TokenStream, TokenTree};
use rustc_hash::FxHashMap;
use syn::ext::IdentExt;
use syn::parse::discouraged::{AnyDelimiter, Speculative};
use syn::parse::{ParseStream, Parser};

use super::{CrateId, Macro, MacroId, Workspace, is_shallow, with_full_stack};
use crate::rust::syntax::{ITEM_KEYWORDS, Token, flatten, is_mark};

/// The tokens in one expansion.
const EXPANSION_SIZE: usize = 200_000;

const EXPANSION_PREFIX: &str = "__retreet_expansion_";
const CRATE_PREFIX: &str = "__retreet_crate_";

/// The operators of more than one character, each of which is one `tt`.
const OPERATORS: &[&str] = &[
    "::", "->", "=>", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>", "+=", "-=", "*=", "/=", "%=", "^=",
    "&=", "|=", "..", "<-", "<<=", ">>=", "..=", "...",
];

pub(super) struct Rule {
    matcher: Vec<Piece>,
    body: Vec<Piece>,
}

/// A part of a matcher or of a body.
enum Piece {
    Token(TokenTree),
    Group(Delimiter, Vec<Piece>),
    /// `$name`, and in a matcher its kind.
    Fragment(String, String),
    /// `$( .. ) separator operator`.
    Repetition(Vec<Piece>, Vec<TokenTree>, char),
}

enum Matched {
    One(Vec<TokenTree>),
    Many(Vec<Matched>),
}

type Matches<'r> = FxHashMap<&'r str, Matched>;

/// The expansion whose macro wrote a token, if one did.
pub(in crate::rust) fn expansion_of(span: proc_macro2::Span) -> Option<u64> {
    let range = span.byte_range();
    let may_be_marked = range.start == 0 && range.end == EXPANSION_PREFIX.len() + 16;
    u64::from_str_radix(may_be_marked.then(|| span.source_text())??.strip_prefix(EXPANSION_PREFIX)?, 16).ok()
}

/// The crate that a name stands for, if it was `$crate`.
pub(in crate::rust) fn generated_crate(name: &str) -> Option<CrateId> {
    name.strip_prefix(CRATE_PREFIX)?.parse::<u16>().ok().map(|index| CrateId::new(index.into()))
}

impl Workspace {
    /// What a macro makes of its arguments. The result is shallow enough to be parsed.
    pub(in crate::rust) fn expand(&self, id: MacroId, arguments: &TokenStream) -> Option<TokenStream> {
        self.expand_deeply(id, arguments).filter(is_shallow)
    }

    /// The same, with no limit on the depth of the result.
    pub(super) fn expand_deeply(&self, id: MacroId, arguments: &TokenStream) -> Option<TokenStream> {
        static EXPANSIONS: AtomicU64 = AtomicU64::new(0);
        with_full_stack(|| {
            is_shallow(arguments).then_some(())?;
            let rules = self[id].parsed.get_or_init(|| rules(self[id].rules.clone()));
            let (rule, matches) =
                (|input: ParseStream| first_match(rules, input)).parse2(arguments.clone()).ok()?;
            let mark = format!("{EXPANSION_PREFIX}{:016x}", EXPANSIONS.fetch_add(1, Ordering::Relaxed));
            let span = mark.parse::<TokenStream>().ok()?.into_iter().next()?.span();
            let krate = self[self[id].header.module].krate;
            let mut writer = Writer { matches: &matches, rounds: Vec::new(), span, krate, size: 0 };
            let mut tokens = Vec::new();
            writer.write(&rule.body, &mut tokens)?;
            Some(tokens.into_iter().collect())
        })
    }
}

impl Macro {
    /// Whether it takes nothing but expressions and commas, calls only `harmless` macros and declares no item.
    /// Then it can neither quote its arguments nor change what a name in them means.
    pub(in crate::rust) fn takes_plain_expressions(&self, harmless: &dyn Fn(&str) -> bool) -> bool {
        fn is_list(matcher: &[Piece]) -> bool {
            matcher.iter().all(|piece| match piece {
                Piece::Fragment(_, kind) => kind == "expr",
                Piece::Token(token) => is_mark(token, ","),
                Piece::Repetition(inner, separator, _) => {
                    is_list(inner) && separator.iter().all(|token| is_mark(token, ","))
                }
                Piece::Group(..) => false,
            })
        }
        let tokens = flatten(self.rules.clone());
        let is_opaque = |(before, token, next): (&Token, &Token, &Token)| {
            let is_call = token.is_word && next.text == "!";
            // An attribute may be a macro.
            ITEM_KEYWORDS.contains(&&*token.text)
                || token.text == "#"
                || is_call && (before.text == ":" || !harmless(&token.text))
        };
        !tokens.iter().tuple_windows().any(is_opaque)
            && self.parsed.get_or_init(|| rules(self.rules.clone())).iter().all(|rule| is_list(&rule.matcher))
    }
}

fn rules(tokens: TokenStream) -> Vec<Rule> {
    let groups = tokens.into_iter().filter_map(|token| match token {
        TokenTree::Group(group) => Some(group.stream()),
        _ => None,
    });
    let pairs = groups.tuples();
    pairs.map(|(matcher, body)| Rule { matcher: pieces(matcher, true), body: pieces(body, false) }).collect()
}

fn pieces(tokens: TokenStream, is_matcher: bool) -> Vec<Piece> {
    let mut tokens = tokens.into_iter().peekable();
    let mut pieces = Vec::new();
    while let Some(token) = tokens.next() {
        let is_special = |next: &TokenTree| {
            is_mark(&token, "$") && matches!(next, TokenTree::Ident(_) | TokenTree::Group(_))
        };
        pieces.push(match (tokens.next_if(is_special), token) {
            (Some(TokenTree::Ident(name)), _) => {
                let kind =
                    tokens.next_if(|colon| is_matcher && is_mark(colon, ":")).and_then(|_| tokens.next());
                Piece::Fragment(name.to_string(), kind.map(|kind| kind.to_string()).unwrap_or_default())
            }
            (Some(TokenTree::Group(group)), _) => {
                let mut separator: Vec<_> =
                    std::iter::from_fn(|| tokens.next_if(|it| !is_mark(it, "*+?"))).collect();
                let mut operator = tokens.next();
                // In `$(..)+*` the first mark is the separator.
                if separator.is_empty()
                    && matches!(&operator, Some(TokenTree::Punct(mark)) if mark.as_char() != '?')
                    && let Some(second) = tokens.next_if(|it| is_mark(it, "*+"))
                {
                    separator.extend(operator.replace(second));
                }
                let operator = operator.and_then(|it| it.to_string().chars().next()).unwrap_or('*');
                Piece::Repetition(self::pieces(group.stream(), is_matcher), separator, operator)
            }
            (_, TokenTree::Group(group)) => {
                Piece::Group(group.delimiter(), self::pieces(group.stream(), is_matcher))
            }
            (_, token) => Piece::Token(token),
        });
    }
    pieces
}

fn fragments<'p>(pieces: &'p [Piece], names: &mut Vec<&'p str>) {
    for piece in pieces {
        match piece {
            Piece::Token(_) => {}
            Piece::Fragment(name, _) => names.push(name),
            Piece::Group(_, inner) | Piece::Repetition(inner, ..) => fragments(inner, names),
        }
    }
}

fn first_match<'r>(rules: &'r [Rule], input: ParseStream) -> syn::Result<(&'r Rule, Matches<'r>)> {
    let matched = rules.iter().find_map(|rule| {
        let (ahead, mut matches) = (input.fork(), Matches::default());
        match_all(&rule.matcher, &ahead, &mut matches).ok()?;
        input.advance_to(&ahead);
        Some((rule, matches))
    });
    matched.ok_or_else(|| input.error("no rule"))
}

fn match_all<'r>(matcher: &'r [Piece], input: ParseStream, matches: &mut Matches<'r>) -> syn::Result<()> {
    match_pieces(matcher, input, matches)?;
    if input.is_empty() { Ok(()) } else { Err(input.error("more tokens")) }
}

fn match_token(expected: &TokenTree, input: ParseStream) -> syn::Result<()> {
    let is_same = match (expected, &input.parse()?) {
        (TokenTree::Punct(left), TokenTree::Punct(right)) => left.as_char() == right.as_char(),
        (TokenTree::Ident(left), TokenTree::Ident(right)) => left == right,
        (TokenTree::Literal(left), TokenTree::Literal(right)) => left.to_string() == right.to_string(),
        _ => false,
    };
    if is_same { Ok(()) } else { Err(input.error("another token")) }
}

fn match_pieces<'r>(matcher: &'r [Piece], input: ParseStream, matches: &mut Matches<'r>) -> syn::Result<()> {
    for piece in matcher {
        match piece {
            Piece::Token(token) => match_token(token, input)?,
            Piece::Group(delimiter, inner) => match input.parse_any_delimiter()? {
                (found, _, content) if found == *delimiter => match_all(inner, &content, matches)?,
                _ => return Err(input.error("another bracket")),
            },
            Piece::Fragment(name, kind) => {
                matches.insert(name, Matched::One(match_fragment(kind, input)?));
            }
            // `$($rest:tt)*` takes most of the tokens, and needs no trial of each round.
            Piece::Repetition(inner, separator, '*')
                if let ([Piece::Fragment(name, kind)], []) = (&inner[..], &separator[..])
                    && kind == "tt" =>
            {
                let rounds = std::iter::from_fn(|| (!input.is_empty()).then(|| match_fragment(kind, input)));
                matches.insert(name, Matched::Many(rounds.map_ok(Matched::One).try_collect()?));
            }
            Piece::Repetition(inner, separator, operator) => {
                let mut rounds: Vec<Matches> = Vec::new();
                while !input.is_empty() && (*operator != '?' || rounds.is_empty()) {
                    let (ahead, mut round) = (input.fork(), Matches::default());
                    let separator = if rounds.is_empty() { &[][..] } else { separator };
                    let matched = separator.iter().try_for_each(|token| match_token(token, &ahead));
                    if matched.and_then(|()| match_pieces(inner, &ahead, &mut round)).is_err()
                        || ahead.cursor() == input.cursor()
                    {
                        break;
                    }
                    input.advance_to(&ahead);
                    rounds.push(round);
                }
                if *operator == '+' && rounds.is_empty() {
                    return Err(input.error("too few"));
                }
                let mut names = Vec::new();
                fragments(inner, &mut names);
                for name in names {
                    let each = rounds.iter_mut().filter_map(|round| round.remove(name));
                    matches.insert(name, Matched::Many(each.collect()));
                }
            }
        }
    }
    Ok(())
}

fn match_fragment(kind: &str, input: ParseStream) -> syn::Result<Vec<TokenTree>> {
    let mut cursor = input.cursor();
    let is_opaque = cursor.group(Delimiter::None).is_some();
    match kind {
        "tt" => skip_token(input),
        "ident" if !is_opaque && !input.peek(syn::Token![_]) => Ident::parse_any(input).map(drop),
        "expr" | "expr_2021" => input.parse::<syn::Expr>().map(drop),
        "stmt" if input.peek(syn::Token![let]) => {
            while !input.is_empty() && !input.peek(syn::Token![;]) && !input.peek(syn::Token![,]) {
                input.parse::<TokenTree>()?;
            }
            Ok(())
        }
        "stmt" if input.fork().parse::<syn::Item>().is_err() => input.parse::<syn::Expr>().map(drop),
        "item" | "stmt" => input.parse::<syn::Item>().map(drop),
        "ty" => input.parse::<syn::Type>().map(drop),
        "path" => input.parse::<syn::Path>().map(drop),
        "pat" => syn::Pat::parse_multi_with_leading_vert(input).map(drop),
        "pat_param" => syn::Pat::parse_single(input).map(drop),
        "block" => input.parse::<syn::Block>().map(drop),
        "literal" => input.parse::<syn::Lit>().map(drop),
        "lifetime" => input.parse::<syn::Lifetime>().map(drop),
        "meta" => input.parse::<syn::Meta>().map(drop),
        "vis" => input.parse::<syn::Visibility>().map(drop),
        _ => Err(input.error("another fragment")),
    }?;
    let mut tokens = Vec::new();
    while cursor < input.cursor()
        && let Some((token, rest)) = cursor.token_tree()
    {
        tokens.push(token);
        cursor = rest;
    }
    // An expression stays one operand, and no later macro takes it for an identifier.
    if kind.starts_with("expr") && !(is_opaque && tokens.len() == 1) {
        return Ok(vec![Group::new(Delimiter::None, tokens.into_iter().collect()).into()]);
    }
    Ok(tokens)
}

/// Skips what rustc takes for one token tree: `'a` and `=>` are one each.
fn skip_token(input: ParseStream) -> syn::Result<()> {
    let TokenTree::Punct(mut mark) = input.parse()? else { return Ok(()) };
    if mark.as_char() == '\'' {
        return input.parse::<TokenTree>().map(drop);
    }
    let mut operator = mark.as_char().to_string();
    while mark.spacing() == Spacing::Joint
        && let Some((next, _)) = input.cursor().punct()
    {
        operator.push(next.as_char());
        if !OPERATORS.contains(&&*operator) {
            break;
        }
        input.parse::<TokenTree>()?;
        mark = next;
    }
    Ok(())
}

struct Writer<'m> {
    matches: &'m Matches<'m>,
    /// The round of each repetition that is being written.
    rounds: Vec<usize>,
    span: proc_macro2::Span,
    krate: CrateId,
    size: usize,
}

impl<'m> Writer<'m> {
    fn matched(&self, name: &str) -> Option<&'m Matched> {
        self.rounds.iter().try_fold(self.matches.get(name)?, |matched, &round| match matched {
            Matched::One(_) => Some(matched),
            Matched::Many(each) => each.get(round),
        })
    }

    fn marked(&self, mut token: TokenTree) -> TokenTree {
        token.set_span(self.span);
        token
    }

    fn write(&mut self, body: &[Piece], out: &mut Vec<TokenTree>) -> Option<()> {
        for piece in body {
            self.size += 1;
            match piece {
                Piece::Token(token) => out.push(self.marked(token.clone())),
                Piece::Group(delimiter, inner) => {
                    let mut tokens = Vec::new();
                    self.write(inner, &mut tokens)?;
                    out.push(self.marked(Group::new(*delimiter, tokens.into_iter().collect()).into()));
                }
                Piece::Fragment(name, _) if name == "crate" => {
                    out.push(Ident::new(&format!("{CRATE_PREFIX}{}", self.krate.index()), self.span).into());
                }
                Piece::Fragment(name, _) => match self.matched(name) {
                    Some(Matched::One(tokens)) => {
                        self.size += size(tokens.iter().cloned());
                        out.extend(tokens.iter().cloned());
                    }
                    Some(Matched::Many(_)) => return None,
                    // It belongs to a macro that this one defines.
                    None => out.extend([
                        proc_macro2::Punct::new('$', Spacing::Alone).into(),
                        match name.strip_prefix("r#") {
                            Some(raw) => Ident::new_raw(raw, self.span),
                            None => Ident::new(name, self.span),
                        }
                        .into(),
                    ]),
                },
                Piece::Repetition(inner, separator, _) => {
                    let mut names = Vec::new();
                    fragments(inner, &mut names);
                    let rounds = names.iter().find_map(|name| match self.matched(name)? {
                        Matched::Many(each) => Some(each.len()),
                        Matched::One(_) => None,
                    })?;
                    for round in 0..rounds {
                        out.extend(
                            separator.iter().filter(|_| round > 0).map(|token| self.marked(token.clone())),
                        );
                        self.rounds.push(round);
                        self.write(inner, out)?;
                        self.rounds.pop();
                    }
                }
            }
            (self.size <= EXPANSION_SIZE).then_some(())?;
        }
        Some(())
    }
}

fn size(tokens: impl Iterator<Item = TokenTree>) -> usize {
    let inner =
        |token| if let TokenTree::Group(group) = token { size(group.stream().into_iter()) } else { 0 };
    tokens.map(|token| 1 + inner(token)).sum()
}
