//! Usual code has no more effects than it should.

use super::*;

#[test]
fn places_are_read_written_and_moved() {
    exactly(&[
        ("fn f(n: &mut Node) { n.total = n.w + 1; }", "read n.w, write n.total"),
        ("fn f(n: &Node, mut sum: u32) { sum += n.w; }", "read n.w, assign sum"),
        (
            "fn f(n: &Node, sum: &mut u32) { *sum += n.kids[0].w; }",
            "shape n.kids, read n.kids[].w, write sum",
        ),
        ("fn f(n: &mut Node) { n.kids[0].w = 1; }", "shape n.kids, write n.kids[].w"),
        ("fn f(n: Node, out: &mut Vec<String>) { out.push(n.name); }", "move n.name, write out"),
        ("fn f(n: &Node, out: &mut Vec<String>) { out.push(n.name.clone()); }", "read n.name, write out"),
        ("fn f(n: &mut Node) { *n = Node::default(); }", "write n"),
        ("fn f(n: &mut Node) { n.name.push('x'); }", "write n.name"),
        ("fn f(n: &mut Node) { n.name.len(); }", "read n.name"),
        ("fn f(n: &mut Node) { n.next.is_some() && n.kids.is_empty(); }", "shape n.kids, shape n.next"),
        ("fn f(n: &mut Node) { n.kids.retain(|k| k.w > 0); }", "write n.kids"),
        ("fn f(n: &mut Node) { let old = std::mem::take(&mut n.name); }", "write n.name"),
        ("fn f<'a>(mut a: &'a Node, b: &'a Node) { a = b; }", "assign a, read b, a keeps &b"),
        ("fn f(n: &Node) { let mut count = 0; count += n.kids.len(); }", "assign count, shape n.kids"),
        (
            "fn f(a: &Rc<other::T>, all: &mut Vec<Rc<other::T>>) { all.push(a.clone()); }",
            "read a, write all, all keeps &a",
        ),
        ("fn f(n: &Node) { let mut out = Vec::new(); out.push(n.w); }", "assign out, read n.w"),
    ]);
}

#[test]
fn iterators_and_closures_are_followed() {
    exactly(&[
        ("fn f(n: &Node) -> u32 { n.kids.iter().map(|k| k.w).sum() }", "shape n.kids, read n.kids[].w"),
        ("fn f(n: &mut Node) { n.kids.iter_mut().for_each(|k| k.w = 0); }", "shape n.kids, write n.kids[].w"),
        (
            "fn f(n: &mut Node) { for (i, k) in n.kids.iter_mut().enumerate() { k.w = i as u32; } }",
            "shape n.kids, write n.kids[].w",
        ),
        (
            "fn f(n: &Node) { let m = n.kids.iter().filter(|k| k.w > 0).map(|k| k.total).max(); }",
            "shape n.kids, read n.kids[].w, read n.kids[].total",
        ),
        (
            "fn f(n: &Node) { let s = n.kids.iter().fold(0, |s, k| s + k.w); }",
            "shape n.kids, read n.kids[].w",
        ),
        (
            "fn f(n: &Node) { let w = n.next.as_deref().map_or(0, |k| k.w); }",
            "shape n.next, read n.next.Some.0.w",
        ),
        (
            "fn f(n: &mut Node) { if let Some(k) = &mut n.next { k.w = 1; } }",
            "shape n.next, write n.next.Some.0.w",
        ),
        (
            "fn f(n: &Node, out: &mut Vec<u32>) { out.extend(n.kids.iter().map(|k| k.w)); }",
            "shape n.kids, read n.kids[].w, write out",
        ),
        (
            "#[cfg(a)] use HashMap as Map; #[cfg(not(a))] use BTreeMap as Map; fn f(m: &Map<u8, u8>) { m.len(); }",
            "shape m",
        ),
        (
            "fn f(m: &BTreeMap<String, Node>) { for (k, v) in m { k.len() as u32 + v.w; } }",
            "shape m, read m[].w",
        ),
        (
            "fn f(m: &mut HashMap<String, u32>, n: &Node) { *m.entry(n.name.clone()).or_default() += n.w; }",
            "write m, read n.name, read n.w",
        ),
        (
            "fn f(n: &mut Node) { { let k = &mut n.kids; let first = &mut k[0]; first.w = 0; }; }",
            "shape n.kids, write n.kids[].w",
        ),
        (
            "fn f(n: &Node) { let all: Vec<u32> = n.kids.iter().map(|k| k.w).collect(); }",
            "shape n.kids, read n.kids[].w",
        ),
    ]);
}

#[test]
fn functions_and_macros_are_summarized() {
    let noisy = "struct D(u32); impl Drop for D { fn drop(&mut self) { println!() } }";
    let walker =
        "impl Node { fn each(&self, mut visit: impl FnMut(&Node)) { self.kids.iter().for_each(|k| visit(k)) }
        fn erased(&self, visit: &mut dyn FnMut(&Node)) { self.each(&mut *visit) } }";
    exactly(&[
        ("impl Node { fn weight(&self) -> u32 { self.w } } fn f(n: &mut Node) { n.weight(); }", "read n.w"),
        (
            "impl Node { fn slot(&mut self) -> &mut u32 { &mut self.w } } fn f(n: &mut Node) { *n.slot() = 1; }",
            "write n.w",
        ),
        (
            "fn size(n: &Node) -> usize { 1 + n.kids.iter().map(size).sum::<usize>() } fn f(n: &Node) { size(n); }",
            "shape n.kids, read n.kids[]",
        ),
        (
            "impl Node { fn all(&self) -> impl Iterator<Item = &Node> { self.kids.iter() } } fn f(n: &Node) { n.all().any(|k| k.w > 0); }",
            "shape n.kids, read n.kids[].w",
        ),
        (
            "macro_rules! bump { ($e:expr) => {{ let n = 1; $e += n }} } fn f(n: &mut Node) { bump!(n.w); }",
            "write n.w",
        ),
        (
            "fn pick<T>(a: T, _: T) -> T { a } fn f(n: &mut Node) { *pick(&mut n.w, &mut n.total) = 0; }",
            "write n.w",
        ),
        (&format!("{walker} fn f(n: &Node) {{ n.each(|_| {{}}); }}"), "shape n.kids"),
        (&format!("{walker} {noisy} fn f(n: &Node) {{ n.each(|_| {{}}); }}"), "shape n.kids"),
        (
            &format!("{noisy} fn f(all: &mut Vec<D>) {{ all.iter_mut().map(|d| d.0).max(); }}"),
            "shape all, read all[].0",
        ),
        (
            &format!("{walker} fn f(n: &Node, s: &mut u32) {{ n.erased(&mut |k| *s += k.w); }}"),
            "shape n.kids, read n.kids[].w, write s",
        ),
        (
            "struct V { a: u32, b: u32 } impl V { fn go(&mut self, d: u32) { self.a += 1; if d > 0 { self.go(d - 1) } } } fn f(v: &mut V) { v.go(3); }",
            "write v.a",
        ),
        (
            "struct W(Node); impl std::ops::Deref for W { type Target = Node; fn deref(&self) -> &Node { &self.0 } } fn f(w: &W) { w.total + 1; }",
            "read w.0.total",
        ),
    ]);
}

#[test]
fn formatting_reads_its_arguments_and_captures() {
    exactly(&[
        (
            r#"fn f(n: &Node, depth: usize, name: &str) { format!("{:depth$}{name}{{n}}", n.w); }"#,
            "read depth, read name, read n.w",
        ),
        (r#"fn f(n: &Node, name: &str) { format!("{name}", name = n.w); }"#, "read n.w"),
        (r#"fn f(n: &Node) { println!("{}", n.w); }"#, "read n.w, world"),
        (r#"fn f(n: &Node) { log::debug!(target: "t", "{}", n.w); }"#, "read n.w, world"),
        (r#"fn f(n: &Node, out: &mut String) { writeln!(out, "{}", n.w).unwrap(); }"#, "read n.w, write out"),
        (
            r#"fn f(n: &Node) { assert!(matches!(n.next, Some(ref k) if k.w > 0), "{}", n.name); }"#,
            "shape n.next, read n.next.Some.0.w, read n.name",
        ),
    ]);
}

#[test]
fn cells_are_told_apart() {
    let cells = "struct C { a: Cell<u32>, b: Cell<u32>, p: Rc<Cell<u32>>, r: RefCell<Vec<u32>> }";
    exactly(&[
        (
            &format!("{cells} fn f(c: &C) {{ c.a.set(c.b.get()); }}"),
            "read c.a, read c.b, write the cell C::a, read the cell C::b",
        ),
        (&format!("{cells} fn f(c: &C) {{ c.p.set(1); }}"), "read c.p, write any Cell<u32>"),
        (&format!("{cells} fn f(c: &C) {{ c.r.borrow_mut().push(1); }}"), "read c.r, write the cell C::r"),
        (
            "thread_local!(static K: Cell<u32> = Cell::new(0)); fn f() { K.with(|k| k.set(1)); }",
            "write the thread-local K",
        ),
        (
            "use std::sync::atomic::*; static N: AtomicUsize = AtomicUsize::new(0); fn f() { N.fetch_add(1, Ordering::Relaxed); }",
            "write the static N",
        ),
        (
            "static L: std::sync::LazyLock<Vec<u32>> = std::sync::LazyLock::new(|| vec![1]); fn f() { L.len(); }",
            "",
        ),
    ]);
}

#[test]
fn borrows_and_exits_are_reported() {
    exactly(&[
        ("fn f(n: &Node) { let name = n.name.trim(); }", "read n.name, &n.name"),
        ("fn f(n: &mut Node) { let w = &mut n.w; }", "&mut n.w"),
        ("fn f(n: &Node) { let name = n.name.to_lowercase(); }", "read n.name"),
        ("fn f(n: &Node) { let letters = n.name.chars(); }", "read n.name, &n.name"),
        (
            "fn f<'a>(n: &'a Node, seen: &mut HashSet<&'a str>) { seen.insert(&n.name); }",
            "read n.name, write seen, seen keeps &n.name",
        ),
        (
            "fn f(n: &Node) -> Option<u32> { let w = n.next.as_ref()?.w; }",
            "shape n.next, read n.next.Some.0.w, returns",
        ),
        ("fn f(n: &Node) { for k in &n.kids { if k.w > 0 { break } } }", "shape n.kids, read n.kids[].w"),
        ("fn f(n: &Node) { if n.w > 0 { continue } }", "read n.w, breaks"),
        ("fn f(n: &Node) { n.kids.iter().any(|k| { return k.w > 0 }); }", "shape n.kids, read n.kids[].w"),
        ("fn f(n: &Node) { let hash = other::hash(&n.w) as u32; }", "read n.w, assumes other::hash, handles"),
    ]);
}

#[test]
fn generic_values_fall_under_the_assumption() {
    let trie = "struct T<K, V> { value: Option<V>, kids: BTreeMap<K, T<K, V>> }";
    exactly(&[
        (
            &format!(
                "{trie} fn f<K, V: PartialOrd>(t: &mut T<K, V>, floor: &V) {{ t.value.as_ref().is_some_and(|v| v < floor); }}"
            ),
            "shape t.value, read t.value.Some.0, read floor, read any cell",
        ),
        (
            "fn f<K: Clone>(step: &K, path: &mut Vec<K>) { path.push(step.clone()); }",
            "read step, write path, read any cell",
        ),
    ]);
}
