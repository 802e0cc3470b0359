pub struct Node {
    pub value: i64,
    pub left: Option<Box<Node>>,
    pub kids: Vec<Node>,
}

macro_rules! twice {
    ($value:expr) => {
        2 * $value
    };
}

impl Node {
    fn peek(&mut self) -> i64 {
        self.value
    }

    fn sum(&mut self) -> i64 {
        let mut total = 0;
        if let Some(left) = self.left.as_deref_mut() {
            total += twice!(left.peek());
        }
        for kid in &mut self.kids {
            total += kid.sum();
        }
        total
    }

    fn size(&mut self) -> usize {
        1 + self.kids.iter_mut().map(Node::size).sum::<usize>()
    }
}

pub fn site(root: &mut Node) -> (i64, usize) {
    (root.sum(), root.size())
}
