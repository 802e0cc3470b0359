//! `weight` names itself inside a macro, in an arm that is never taken. Neither is left behind unused.

pub enum Node {
    Leaf(u64),
    Pair(Box<Node>, Option<Box<Node>>),
}

macro_rules! twice {
    ($value:expr) => {
        2 * $value
    };
}

fn weight(node: &Node) -> u64 {
    match node {
        Node::Leaf(value) => *value,
        Node::Pair(left, Some(_)) => weight(left),
        Node::Pair(left, right) => {
            let mut total = weight(left);
            if let Some(right) = right {
                total += twice!(weight(right));
            }
            total
        }
    }
}

fn depth(node: &Node) -> u64 {
    match node {
        Node::Leaf(_) => 0,
        Node::Pair(left, _) => 1 + depth(left),
    }
}

pub fn site(root: &Node) -> (u64, u64) {
    (weight(root), depth(root))
}
