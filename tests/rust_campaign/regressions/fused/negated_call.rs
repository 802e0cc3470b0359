//! The result of a call is negated behind `||`.

pub struct Node {
    pub key: i64,
    pub kids: Vec<Node>,
}

fn size(node: &Node) -> usize {
    1 + node.kids.iter().map(size).sum::<usize>()
}

fn is_heap(node: &Node) -> bool {
    for kid in &node.kids {
        if kid.key < node.key || !is_heap(kid) {
            return false;
        }
    }
    true
}

pub fn site(root: &Node) -> (usize, bool) {
    (size(root), is_heap(root))
}
