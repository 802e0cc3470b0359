pub struct Node {
    pub size: i64,
    pub mark: i64,
    pub kids: Vec<Node>,
}

pub fn site(root: &Node, nodes: &mut i64) -> String {
    count(root, nodes);
    text(root)
}

fn count(node: &Node, nodes: &mut i64) {
    *nodes += 1;
    for kid in &node.kids {
        count(kid, nodes);
    }
}

fn text(node: &Node) -> String {
    let mut all = node.size.to_string();
    for kid in &node.kids {
        all.push_str(&text(kid));
    }
    all
}
