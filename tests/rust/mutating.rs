//! Visitors that get `&mut` nodes. Whatever `fuse` makes of them compiles, and leaves the same tree.

const PROGRAM: &str = "
    #[derive(Debug, Clone, PartialEq)]
    pub struct Node { pub a: u32, pub b: u32, pub note: Option<u32>, pub shape: Shape, pub spare: Vec<Node>, pub kids: Vec<Node> }
    #[derive(Debug, Clone, PartialEq)]
    pub enum Shape { Empty, Square { side: u32 } }
    const EMPTY: Node = Node { a: 0, b: 0, note: None, shape: Shape::Empty, spare: Vec::new(), kids: Vec::new() };
    pub trait Visit { fn visit(&mut self, n: &mut Node) { walk(self, n) } }
    pub fn walk<V: Visit + ?Sized>(v: &mut V, n: &mut Node) { WALK }
    struct First(u32);
    impl Visit for First { fn visit(&mut self, n: &mut Node) { self.0 += 1; FIRST } }
    struct Second(u32);
    impl Visit for Second { fn visit(&mut self, n: &mut Node) { self.0 += 2; SECOND } }
    pub fn site(n: &mut Node) -> u32 {
        let (mut first, mut second) = (First(0), Second(0));
        first.visit(n);
        BETWEEN
        second.visit(n);
        first.0 + second.0
    }
    pub fn run() -> String {
        let node = |a, spare, kids| Node { a, b: 1, note: None, shape: Shape::Square { side: a }, spare, kids };
        let leaf = |a| node(a, vec![], vec![]);
        let mut root = node(1, vec![leaf(7)], vec![node(2, vec![], vec![leaf(3)]), leaf(4)]);
        format!(\"{} {root:?}\", site(&mut root))
    }
";

const DEFAULTS: [(&str, &str); 4] = [
    ("WALK", "if let Shape::Empty = n.shape { return; } for k in &mut n.kids { v.visit(k); }"),
    ("FIRST", "n.a += self.0; walk(self, n);"),
    ("SECOND", "walk(self, n); n.b *= self.0;"),
    ("BETWEEN", ""),
];

/// What takes the place of one default, and whether the visitors then fuse.
const CASES: [(&str, &str, bool); 19] = [
    ("BETWEEN", "", true),
    ("WALK", "for k in n.kids.iter_mut().rev() { v.visit(k); }", true),
    ("FIRST", "n.spare.clear(); walk(self, n);", true),
    ("FIRST", "let old = n.a; n.a = 9; walk(self, n); self.0 += old;", true),
    ("SECOND", "walk(self, n); n.b = n.kids.iter().map(|k| k.b).sum::<u32>() + 1;", true),
    ("SECOND", "if n.b > 5 { return; } n.b += 1; walk(self, n);", true),
    ("FIRST", "if let Shape::Square { side } = &mut n.shape { *side += 1; } walk(self, n);", true),
    // One reads what the other writes.
    ("SECOND", "n.b = n.kids.iter().map(|k| k.a).sum(); walk(self, n);", false),
    ("SECOND", "n.b = format!(\"{n:?}\").len() as u32; walk(self, n);", false),
    ("BETWEEN", "second.0 = n.kids[0].a;", false),
    ("BETWEEN", "n.kids.pop();", false),
    // A change steers a walk.
    ("FIRST", "walk(self, n); n.kids.truncate(1);", false),
    ("WALK", "if let Node { a: 2, .. } = n { return; } for k in &mut n.kids { v.visit(k); }", false),
    ("WALK", "if n.kids.contains(&n.clone()) { return; } for k in &mut n.kids { v.visit(k); }", false),
    ("WALK", "n.kids.reverse(); for k in &mut n.kids { v.visit(k); }", false),
    ("WALK", "if let Shape::Square { .. } = n.shape { let mut own = EMPTY; v.visit(&mut own); }", false),
    // A visitor's own control depends on what may change.
    ("FIRST", "n.note = Some(1); if let None = n.note { return; } walk(self, n);", false),
    ("FIRST", "n.b += 1; for s in &mut n.spare { self.visit(s); } walk(self, n);", false),
    ("FIRST", "let Node { a, .. } = *n; n.b = a; walk(self, n);", false),
];

#[test]
fn they_fuse_if_each_keeps_to_fields_that_no_walk_names() {
    let programs = CASES.map(|(part, code, _)| {
        DEFAULTS.iter().fold(PROGRAM.replace(part, code), |text, (part, code)| text.replace(part, code))
    });
    let changed = super::meaning::fuse_and_compare(&programs);
    let surprises: Vec<_> =
        CASES.iter().zip(changed).filter(|(case, is_fused)| case.2 != *is_fused).collect();
    assert!(surprises.is_empty(), "{surprises:#?}");
}
