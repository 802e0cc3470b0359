//! A field that holds a reference is assigned, and not what that points to.

pub struct Node {
    pub v: u64,
    pub name: String,
    pub kids: Vec<Node>,
}
pub struct Best<'a> {
    pub name: &'a str,
    pub node: Option<&'a Node>,
    pub top: &'a Node,
    pub v: u64,
}
fn highest<'a>(n: &'a Node, best: &mut Best<'a>) {
    if n.v > best.v {
        best.v = n.v;
        best.name = &n.name;
        best.top = n;
        best.node = Some(n);
    }
    for k in &n.kids {
        highest(k, best)
    }
}
fn size(n: &Node) -> usize {
    let mut t = 1;
    for k in &n.kids {
        t += size(k)
    }
    t
}
pub fn site<'a>(n: &'a Node, best: &mut Best<'a>) -> usize {
    highest(n, best);
    size(n)
}
