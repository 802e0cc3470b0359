pub struct Node {
    pub size: i64,
    pub mark: i64,
    pub kids: Vec<Node>,
}

pub fn site(root: &Node, limit: i64) -> (i64, i64) {
    (count(root), sum_up_to(root, limit))
}

fn sum_up_to(node: &Node, _limit: i64) -> i64 {
    sum(node)
}

fn count(node: &Node) -> i64 {
    let mut total = 1;
    for kid in &node.kids {
        total += count(kid);
    }
    total
}

fn sum(node: &Node) -> i64 {
    node.size + node.kids.iter().map(sum).sum::<i64>()
}
