//! `count` is `pub`, but no other crate can get hold of a `Counter`, so it would be dead code.

pub struct Node {
    pub value: i64,
    pub kids: Vec<Node>,
}
mod counting {
    pub struct Counter(pub i64);
    impl Counter {
        pub fn count(&mut self, n: &super::Node) {
            self.0 += 1;
            for kid in &n.kids {
                self.count(kid);
            }
        }
    }
}
fn sum(n: &Node) -> i64 {
    n.value + n.kids.iter().map(sum).sum::<i64>()
}
pub fn site(n: &Node) -> i64 {
    let mut counter = counting::Counter(0);
    counter.count(n);
    sum(n) / counter.0
}
