pub struct Node {
    pub size: i64,
    pub mark: i64,
    pub kids: Vec<Node>,
}

impl Node {
    pub fn weight(&self) -> i64 {
        self.size
    }
}

pub fn site(root: &mut Node) -> i64 {
    mark(root);
    weigh(root)
}

fn mark(node: &mut Node) {
    node.mark = 1;
    for kid in &mut node.kids {
        mark(kid);
    }
}

fn weigh(node: &Node) -> i64 {
    let mut total = 0;
    for kid in &node.kids {
        total += weigh(kid) * node.weight();
    }
    total
}
