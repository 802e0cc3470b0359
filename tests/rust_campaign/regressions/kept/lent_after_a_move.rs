//! `idle` is lent a list that it never uses, so nothing but the loan keeps the list from moving first.

pub struct Node {
    pub kids: Vec<Node>,
}

fn idle(node: &Node, _names: &mut Vec<u32>) {
    for kid in &node.kids {
        idle(kid, _names);
    }
}

fn names(root: &Node) -> Vec<u32> {
    let mut names = Vec::new();
    idle(root, &mut names);
    names
}

fn count(node: &Node, total: &mut usize) {
    *total += 1;
    for kid in &node.kids {
        count(kid, total);
    }
}

fn size(root: &Node) -> String {
    let mut total = 0;
    count(root, &mut total);
    format!("{total}")
}

pub fn site(root: &Node) -> (Vec<u32>, String) {
    let names = names(root);
    let size = size(root);
    (names, size)
}
