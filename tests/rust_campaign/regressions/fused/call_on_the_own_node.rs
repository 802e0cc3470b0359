//! Where `weight` stops, `size` goes on alone. Only its signature says what type its `1` has.

pub struct Node {
    pub weight: i64,
    pub kids: Vec<Node>,
}

fn size(node: &Node) -> usize {
    let mut count = 1;
    for kid in &node.kids {
        count += size(kid);
    }
    count
}

fn weight(node: &Node) -> i64 {
    if node.weight < 0 {
        return 0;
    }
    node.weight + node.kids.iter().map(weight).sum::<i64>()
}

pub fn site(root: &Node) -> (usize, i64) {
    (size(root), weight(root))
}
