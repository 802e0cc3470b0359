pub struct Node {
    pub size: i64,
    pub mark: i64,
    pub kids: Vec<Node>,
}

pub fn site(root: &Node) -> (i64, i64) {
    (count(root), sizes::sum(root))
}

fn count(node: &Node) -> i64 {
    let mut total = 1;
    for kid in &node.kids {
        total += count(kid);
    }
    total
}

mod sizes {
    use crate::Node;

    pub fn sum(node: &Node) -> i64 {
        node.size + node.kids.iter().map(sum).sum::<i64>()
    }
}
