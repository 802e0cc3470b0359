//! Reads expressions: precedence, literals, and the limits on their height and on paths.
//!
//! pest's own Pratt parser is not used because it cannot stop at a given depth.

use std::iter::Peekable;

use super::Rule;
use super::parts::{Pair, Parts, name, span};
use crate::retreet::written::{Expression, ExpressionKind, Infix};
use crate::{Comparison, Diagnostic, Literal, Operator, Span, limits};

type Read<'a> = Result<Expression<'a>, Diagnostic>;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Loosest,
    Or,
    And,
    Compare,
    Sum,
    Product,
}

pub fn expression(pair: Pair) -> Read {
    nested(pair, 0)
}

/// Reads a pair that is known to lie at least `depth` expressions down.
fn nested(pair: Pair, depth: usize) -> Read {
    let span = span(&pair);
    let kind = match pair.as_rule() {
        Rule::value | Rule::expression => {
            return climb(&mut Parts::of(pair).peekable(), Binding::Loosest, depth);
        }
        Rule::group => match <[_; 1]>::try_from(list(pair, depth)?) {
            Ok([inner]) => return Ok(Expression { span, ..inner }),
            Err(items) => ExpressionKind::Tuple(items),
        },
        Rule::reference => reference(pair, depth)?,
        Rule::number => ExpressionKind::Literal(number(pair.as_str(), span)?),
        Rule::string => ExpressionKind::Literal(Literal::String(string(pair.as_str(), span)?)),
        _ if pair.as_str() == "nil" => ExpressionKind::Nil,
        _ => ExpressionKind::Truth(pair.as_str() == "true"),
    };
    build(kind, span)
}

fn list(group: Pair, depth: usize) -> Result<Vec<Expression>, Diagnostic> {
    Parts::of(group).map(|item| nested(item, depth)).collect()
}

fn reference(pair: Pair, depth: usize) -> Result<ExpressionKind, Diagnostic> {
    let mut parts = Parts::of(pair);
    let root = name(&parts.first());
    let mut members = Vec::new();
    for part in parts {
        if part.as_rule() == Rule::group {
            return Ok(ExpressionKind::Call(root, list(part, depth)?));
        }
        members.push(name(&part));
    }
    if let Some(excess) = members.get(limits::PATH_LENGTH) {
        let label = format!("past the limit of {} members", limits::PATH_LENGTH);
        return Err(Diagnostic::error("this path is too long").label(excess.span, label));
    }
    Ok(ExpressionKind::Path(root, members))
}

/// Reads an operand and then every operator that binds more tightly than `floor`.
fn climb<'a>(parts: &mut Peekable<Parts<'a>>, floor: Binding, depth: usize) -> Read<'a> {
    let mut left = operand(parts, depth)?;
    while let Some(sign) = parts.next_if(|sign| infix(sign.as_str()).1 > floor) {
        let (operator, binding) = infix(sign.as_str());
        let right = climb(parts, binding, depth + 1)?;
        if left.height >= limits::VALUE_DEPTH {
            return Err(too_high(span(&sign)));
        }
        let span = left.span.to(right.span);
        left = build(ExpressionKind::Infix(operator, Box::new([left, right])), span)?;
    }
    Ok(left)
}

fn operand<'a>(parts: &mut Peekable<Parts<'a>>, depth: usize) -> Read<'a> {
    let first = parts.next().expect("the grammar ends every run of operators with an operand");
    let rule = first.as_rule();
    if rule != Rule::minus && rule != Rule::not {
        return nested(first, depth);
    }
    let sign = span(&first);
    if depth >= limits::VALUE_DEPTH {
        return Err(too_high(sign));
    }
    if rule == Rule::not {
        let inner = climb(parts, Binding::And, depth + 1)?;
        let span = sign.to(inner.span);
        return build(ExpressionKind::Not(Box::new(inner)), span);
    }
    if let Some(digits) = parts.next_if(|next| next.as_rule() == Rule::number) {
        let span = sign.to(span(&digits));
        return build(ExpressionKind::Literal(number(&format!("-{}", digits.as_str()), span)?), span);
    }
    let inner = operand(parts, depth + 1)?;
    let span = sign.to(inner.span);
    build(ExpressionKind::Negate(Box::new(inner)), span)
}

fn infix(sign: &str) -> (Infix, Binding) {
    match sign {
        "||" => (Infix::Or, Binding::Or),
        "&&" => (Infix::And, Binding::And),
        "==" => (Infix::Compare(Comparison::Equal), Binding::Compare),
        "!=" => (Infix::Compare(Comparison::NotEqual), Binding::Compare),
        "<" => (Infix::Compare(Comparison::Less), Binding::Compare),
        "<=" => (Infix::Compare(Comparison::LessOrEqual), Binding::Compare),
        ">" => (Infix::Compare(Comparison::Greater), Binding::Compare),
        ">=" => (Infix::Compare(Comparison::GreaterOrEqual), Binding::Compare),
        "+" => (Infix::Arithmetic(Operator::Add), Binding::Sum),
        "-" => (Infix::Arithmetic(Operator::Subtract), Binding::Sum),
        "*" => (Infix::Arithmetic(Operator::Multiply), Binding::Product),
        "/" => (Infix::Arithmetic(Operator::Divide), Binding::Product),
        _ => (Infix::Arithmetic(Operator::Remainder), Binding::Product),
    }
}

fn build(kind: ExpressionKind, span: Span) -> Read {
    let height = 1 + kind.operands().iter().map(|operand| operand.height).max().unwrap_or(0);
    if height > limits::VALUE_DEPTH {
        return Err(too_high(Span { end: span.start + 1, ..span }));
    }
    Ok(Expression { kind, span, height })
}

fn too_high(span: Span) -> Diagnostic {
    Diagnostic::error("this expression is too long")
        .label(span, format!("past the limit of {} operations on top of each other", limits::VALUE_DEPTH))
        .hint("split it into several statements")
}

fn number(text: &str, span: Span) -> Result<Literal, Diagnostic> {
    if text.contains('.') {
        let finite = text.parse().ok().filter(|number: &f64| number.is_finite());
        return finite.map(Literal::Float).ok_or_else(|| {
            Diagnostic::error("this float is out of range").label(span, "too large for an IEEE double")
        });
    }
    text.parse().map(Literal::Int).map_err(|_| {
        Diagnostic::error("this integer is out of range")
            .label(span, "does not fit in 64 bits")
            .hint(format!("integers go from {} to {}", i64::MIN, i64::MAX))
    })
}

fn string(quoted: &str, span: Span) -> Result<String, Diagnostic> {
    let (mut text, mut rest) = (String::new(), &quoted[1..quoted.len() - 1]);
    while let Some((plain, escaped)) = rest.split_once('\\') {
        let Some((character, after)) = escape(escaped) else {
            let start = span.end as usize - "\\\"".len() - escaped.len();
            return Err(Diagnostic::error("unknown escape in a string")
                .label(Span::new(start, start + 1 + escaped.ceil_char_boundary(1)), "")
                .hint(r#"the escapes are `\\`, `\"`, `\n`, `\r`, `\t`, `\0` and `\u{1F333}`"#));
        };
        text.push_str(plain);
        text.push(character);
        rest = after;
    }
    Ok(text + rest)
}

/// The character that the text after a backslash stands for, and the text after that.
fn escape(escaped: &str) -> Option<(char, &str)> {
    let (letter, rest) = escaped.split_at_checked(1)?;
    let character = match letter {
        "\\" => '\\',
        "\"" => '"',
        "n" => '\n',
        "r" => '\r',
        "t" => '\t',
        "0" => '\0',
        "u" => {
            let (digits, rest) = rest.strip_prefix('{')?.split_once('}')?;
            return Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest));
        }
        _ => return None,
    };
    Some((character, rest))
}
