use crate::Node;

pub struct Summary {
    pub words: usize,
    pub depth: usize,
    pub links: Vec<String>,
}

pub fn summarize(document: &Node) -> Summary {
    let mut links = Vec::new();
    collect_links(document, &mut links);
    Summary { words: words(document), depth: depth(document), links }
}

fn collect_links(node: &Node, links: &mut Vec<String>) {
    match node {
        Node::Text(_) => {}
        Node::Link(url) => links.push(url.clone()),
        Node::Section(parts) => parts.iter().for_each(|part| collect_links(part, links)),
    }
}

fn words(node: &Node) -> usize {
    match node {
        Node::Text(text) => text.split_whitespace().count(),
        Node::Link(_) => 0,
        Node::Section(parts) => parts.iter().map(words).sum(),
    }
}

fn depth(node: &Node) -> usize {
    let Node::Section(parts) = node else { return 0 };
    let mut deepest = 0;
    for part in parts {
        deepest = deepest.max(depth(part));
    }
    deepest + 1
}
