//! `log` is lent mutably to code that never writes it, and still needs its `mut`.

pub struct Node {
    pub value: i64,
    pub kids: Vec<Node>,
}
fn look(_log: &mut Vec<i64>) -> i64 {
    1
}
fn sum(n: &Node) -> i64 {
    let mut log = Vec::new();
    look(&mut log) + n.value + n.kids.iter().map(sum).sum::<i64>()
}
fn size(n: &Node, count: &mut i64) {
    *count = i64::max(*count, 0);
    *count += 1;
    for kid in &n.kids {
        size(kid, count);
    }
}
pub fn site(n: &Node, count: &mut i64) -> i64 {
    size(n, count);
    sum(n)
}
