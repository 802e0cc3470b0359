//! The minifier around the passes: it reads CSS into their tree, answers their externs, and prints.

mod facts;
mod rules;
mod tokens;
mod values;

use crate::passes::{self, Node};

/// A shorter stylesheet with the same meaning, or where and why this one is malformed.
pub fn minify(css: &str) -> Result<String, String> {
    // The mark says how the file is encoded, so it stays.
    let (mark, css) = css.split_at(if css.starts_with('\u{feff}') { '\u{feff}'.len_utf8() } else { 0 });
    let mut sheet = rules::sheet(&tokens::read(css)?);
    passes::run(&mut sheet, &facts::Facts);
    let mut out = mark.to_owned();
    print(&sheet, &mut out);
    Ok(out)
}

fn node(kind: &str, text: &str, nodes: Vec<Node>) -> Node {
    Node { kind: kind.to_owned(), text: text.to_owned(), byte: -1, nodes: nodes.into(), ..Node::default() }
}

fn print(node: &Node, out: &mut String) {
    if !node.instead.is_empty() {
        return out.push_str(&node.instead);
    }
    out.push_str(&node.text);
    node.nodes.iter().for_each(|inner| print(inner, out));
    match &*node.kind {
        "function" => out.push(')'),
        "block" => out.push('}'),
        _ => out.push_str(&node.unit),
    }
}
