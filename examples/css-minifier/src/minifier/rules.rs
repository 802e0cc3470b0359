//! Groups tokens into rules and declarations. What it does not understand it keeps as written.

use cssparser::Token;

use super::node;
use super::tokens::{Item, trim, verbatim};
use super::values::{Syntax, components};
use crate::passes::Node;

/// What a block holds.
#[derive(Clone, Copy, PartialEq)]
enum Contents {
    Rules,
    /// Declarations, and nested rules.
    Properties,
    /// Declarations that only look like properties, as in `@font-face`.
    Descriptors,
}

pub fn sheet(items: &[Item]) -> Node {
    node("sheet", "", contents(items, Contents::Rules))
}

fn contents(mut items: &[Item], holds: Contents) -> Vec<Node> {
    let mut nodes = Vec::new();
    while let [first, rest @ ..] = items {
        if first.is_blank() || first.token == Token::Semicolon && holds != Contents::Rules {
            let is_licence = first.text.starts_with("/*!");
            nodes.extend(is_licence.then(|| node("raw", first.text, Vec::new())));
            items = rest;
            continue;
        }
        let is_at_rule = matches!(first.token, Token::AtKeyword(_));
        let is_custom =
            holds != Contents::Rules && property(items).is_some_and(|(name, _)| name.starts_with("--"));
        let end = items.iter().position(|item| match item.token {
            Token::Semicolon => is_at_rule || holds != Contents::Rules,
            Token::CurlyBracketBlock => !is_custom,
            _ => false,
        });
        let (head, rest) = items.split_at(end.unwrap_or(items.len()));
        let block = rest.first().filter(|item| item.token == Token::CurlyBracketBlock);
        nodes.push(match block {
            _ if is_at_rule => at_rule(first, &head[1..], block, holds),
            Some(block) => rule(head, block),
            None => declaration(head, holds),
        });
        items = rest.get(1..).unwrap_or_default();
        if block.is_none() && (is_at_rule || !trim(items).is_empty()) {
            nodes.push(node("raw", ";", Vec::new()));
        }
    }
    nodes
}

fn block(block: &Item, holds: Contents) -> Node {
    node("block", "{", contents(&block.inside, holds))
}

fn rule(selector: &[Item], body: &Item) -> Node {
    let mut nodes = components(selector, Syntax::Selector);
    nodes.push(block(body, Contents::Properties));
    node("rule", "", nodes)
}

fn at_rule(keyword: &Item, prelude: &[Item], body: Option<&Item>, around: Contents) -> Node {
    let name = keyword.text[1..].to_ascii_lowercase();
    let name = name.strip_prefix("-webkit-").unwrap_or(&name);
    let mut nodes = match name {
        // Only one spelling of this counts.
        "charset" => vec![node("raw", &verbatim(prelude), Vec::new())],
        _ if trim(prelude).is_empty() => Vec::new(),
        _ => {
            let syntax = if name == "media" { Syntax::MediaQuery } else { Syntax::Other };
            [node("raw", " ", Vec::new())].into_iter().chain(components(prelude, syntax)).collect()
        }
    };
    nodes.extend(body.map(|body| match name {
        "media" | "supports" | "container" | "layer" | "starting-style" => block(body, around),
        "keyframes" => block(body, Contents::Rules),
        "font-face" | "page" | "property" | "counter-style" => block(body, Contents::Descriptors),
        _ => node("raw", body.whole, Vec::new()),
    }));
    Node { name: name.to_owned(), ..node("at-rule", keyword.text, nodes) }
}

/// The name before a colon, and the items after it.
fn property<'s, 'a>(items: &'s [Item<'a>]) -> Option<(&'s str, &'s [Item<'a>])> {
    let [Item { token: Token::Ident(name), .. }, rest @ ..] = items else { return None };
    let colon = rest.iter().position(|item| !item.is_blank())?;
    (rest[colon].token == Token::Colon).then(|| (&**name, &rest[colon + 1..]))
}

fn declaration(items: &[Item], holds: Contents) -> Node {
    let Some((name, value)) = property(items).filter(|_| holds != Contents::Rules) else {
        return node("raw", &verbatim(trim(items)), Vec::new());
    };
    // A script can read a custom property, and a colon marks a `progid:` filter.
    let is_opaque = name.starts_with("--") || value.iter().any(|item| item.token == Token::Colon);
    let nodes = match trim(value) {
        [] if !value.is_empty() => vec![node("raw", " ", Vec::new())],
        value if is_opaque || holds == Contents::Descriptors => {
            vec![node("raw", &verbatim(value), Vec::new())]
        }
        value => components(value, Syntax::Value),
    };
    Node { name: name.to_ascii_lowercase(), ..node("declaration", &format!("{}:", items[0].text), nodes) }
}
