//! Code whose meaning a rewrite can easily lose. Whatever `fuse` makes of it compiles, and gives the same.

use std::fs;

use rayon::prelude::*;

const PROGRAM: &str = "
    pub struct Node { pub v: u32, pub name: String, pub rest: &'static [u8], pub op: Op, pub kids: Vec<Node> }
    #[derive(Clone, Copy)]
    pub enum Op { Less(u32), Greater }
    static TICKS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    fn tick() -> u32 { TICKS.fetch_add(1, std::sync::atomic::Ordering::SeqCst) }
    ITEMS
    fn b(n: &Node) -> u32 {
        let mut t = n.v * n.rest.len() as u32 + tick();
        for k in &n.kids { t = 3 * t + b(k); }
        t
    }
    pub fn site(n: &mut Node) -> (u32, u32) { (a(n), b(n)) }
    pub fn run() -> (u32, u32) {
        let node = |v, kids| Node { v, name: format!(\"n{v}\"), rest: b\"abcdef\", op: Op::Less(v), kids };
        site(&mut node(1, vec![node(2, vec![node(3, vec![])]), node(4, vec![])]))
    }
";

/// What a pass that changes the tree does after its descent, and the items that it needs.
const STATEMENTS: [(&str, &str); 17] = [
    ("n.rest.split_off_first();", ""),
    ("n.rest.clone_from(&&b\"z\"[..]);", ""),
    ("n.rest.read_exact(&mut [0]).unwrap();", "use std::io::Read;"),
    (
        "n.rest.skip();",
        "trait Skip { fn skip(&mut self); } impl Skip for &[u8] { fn skip(&mut self) { *self = &self[1..] } }",
    ),
    ("let mut x: u64 = 0; if n.v > 1 { x = 1; } else { x = 2; } t += format!(\"{}\", !x).len() as u32;", ""),
    ("let old = &n.v(); n.v = 100; t += *old;", "impl Node { fn v(&self) -> u32 { self.v } }"),
    (
        "if let Op::Less(x) = &mut n.op() { *x += 1; } if let Op::Less(x) = n.op { t += x; }",
        "impl Node { fn op(&self) -> Op { self.op } }",
    ),
    ("let unit = { n.name.pop(); }; t += format!(\"{unit:?}\").len() as u32;", ""),
    (
        "let sum = (0..n.v).sum(); t += open(sum);",
        "struct S(u32); fn open(s: S) -> u32 { s.0 }
         impl std::iter::Sum<u32> for S { fn sum<I: Iterator<Item = u32>>(_: I) -> S { S(tick()) } }",
    ),
    (
        "t += (String::new() + &Text).len() as u32;",
        "struct Text; impl std::ops::Deref for Text { type Target = str; fn deref(&self) -> &str { tick(); \"\" } }",
    ),
    (
        "let name = &n.name; t += name.pipe(|own| own.len() as u32);",
        "trait Pipe: Sized { fn pipe<R>(self, f: impl FnOnce(Self) -> R) -> R { f(self) } } impl<T> Pipe for T {}",
    ),
    ("t += format!(\"{WORD}\").len() as u32;", "const WORD: &str = \"inner\";"),
    ("let rest: &mut &[u8] = n.rest.borrow_mut(); *rest = b\"z\";", "use std::borrow::BorrowMut;"),
    ("let (x, mut y) = (200, 1u8); t += (x << 1) as u32 + y as u32; y = x;", ""),
    ("t += (Unbounded, Excluded(3)).contains(&n.v) as u32;", "use std::ops::{Bound::*, RangeBounds};"),
    ("t += n.rest.take(2).limit() as u32;", "use std::io::Read;"),
    ("t += u32::K;", "trait Inner { const K: u32 = 2; } impl Inner for u32 {}"),
];

/// Whole passes.
const PASSES: [&str; 23] = [
    "trait Keep { fn keep(&self) -> bool; }
     impl Keep for Node { fn keep(&self) -> bool { false } }
     impl Keep for &Node { fn keep(&self) -> bool { true } }
     fn a(n: &Node) -> u32 { n.kids.iter().filter(|k| k.keep()).map(a).sum::<u32>() + 1 }",
    "fn a(n: &Node) -> u32 { n.kids.iter().map(|k| (a(k), k, 1)).collect::<Vec<(u32, &Node, u8)>>().iter().map(|own| own.0 + size_of_val(&own.2) as u32).sum() }",
    "trait Backwards { fn iter(&self) -> std::iter::Rev<std::slice::Iter<'_, Node>>; }
     impl Backwards for Vec<Node> { fn iter(&self) -> std::iter::Rev<std::slice::Iter<'_, Node>> { self[..].iter().rev() } }
     fn a(n: &Node) -> u32 { let mut t = n.v; for i in 0..n.kids.len() { t = 5 * t + a(&n.kids[i]); } t }",
    "fn a(n: &Node) -> u32 {
         let mut f: fn(u32) -> u32 = |v| v + 1;
         n.kids.iter().map(a).map(f).map(|v| { f = |v| v + 9; v }).sum::<u32>() + 1
     }",
    "fn a(n: &Node) -> u32 { let mut t = n.v; for i in 0..n.kids.len() { let i = i / 2; t += a(&n.kids[i]); } t }",
    "fn a(n: &mut Node) -> u32 { let mut t = n.v; for i in 0..n.kids.len() { t += a(&mut n.kids[i]); n.kids.reverse(); } t }",
    "fn a(n: &Node) -> u32 { n.kids.iter().filter(|k| size(k) + a(k) < 20).count() as u32 + n.v }
     fn size<T>(_: &T) -> u32 { size_of::<T>() as u32 }",
    "fn a(n: &Node) -> u32 { check(n).err().unwrap_or(0) }
     fn check(n: &Node) -> Result<(), u32> { if n.v > 2 { return Err(n.v); } n.kids.iter().try_for_each(check) }",
    "fn a(n: &Node) -> u32 { let own = all(n); own.iter().fold(0, |t, v| 10 * t + v) }
     fn all(n: &Node) -> Vec<u32> { let mut own: Vec<u32> = n.kids.iter().flat_map(all).collect(); own.push(n.v); own }",
    "fn a(n: &Node) -> u32 { if n.kids.is_empty() { return 1; } n.kids.iter().map(a).sum() }",
    "fn a(n: &Node) -> u32 { find(n).map_or(0, |name| name.len() as u32) }
     fn find(n: &Node) -> Option<String> { if n.v > 2 { return Some(n.name.repeat(n.v as usize)); } n.kids.iter().find_map(find) }",
    "fn a(n: &Node) -> u32 {
         let (mut t, v) = (1, 7);
         if let Op::Less(v) = n.op && v > 2 { t + v } else { for k in &n.kids { t += a(k); } t + v }
     }",
    "fn a(n: &Node) -> u32 {
         let mut t = 1;
         for k in &n.kids { let below = match k.v { 0..=9 => a(k), _ => panic!() }; t += below; }
         t
     }",
    "fn a(n: &Node) -> u32 {
         let mut t = 0;
         for k in &n.kids { let word: &str = if k.v > 2 { t += a(k); \"large\" } else { &k.name }; t += word.len() as u32; }
         t
     }",
    "fn a(n: &Node) -> u32 { walk(n).unwrap_or(9) }
     fn walk(n: &Node) -> Result<u32, String> {
         if n.v == 6 { Err(\"six\")?; }
         let mut t = 1;
         for k in &n.kids { t += walk(k)?; }
         Ok(t)
     }",
    "fn a(n: &Node) -> u32 { let mut t = 1; for k in &n.kids { Some(k).map(|k| t += a(k)); } t }",
    "struct Most(u32);
     impl std::iter::Sum<Most> for u32 { fn sum<I: Iterator<Item = Most>>(all: I) -> u32 { all.map(|it| it.0).max().unwrap_or(0) } }
     fn a(n: &Node) -> u32 { walk(n).0 }
     fn walk(n: &Node) -> Most { let below: u32 = n.kids.iter().map(|k| walk(k)).sum(); Most(below + n.v) }",
    "fn a(n: &Node) -> u32 {
         let mut t = 1;
         for k in &n.kids { let unit = { a(k); }; t += format!(\"{unit:?}\").len() as u32; }
         t
     }",
    "fn add(text: &str, x: u32) -> u32 { text.len() as u32 + x }
     fn a(n: &Node) -> u32 { walk(n).unwrap() }
     fn walk(n: &Node) -> Option<u32> {
         let mut t = 0;
         for k in &n.kids { t += add(k.name.to_uppercase().trim(), walk(k)?); }
         Some(t)
     }",
    "fn a(n: &Node) -> u32 { let mut t = 0; let add = |x| t += x; n.kids.iter().map(a).for_each(add); t + 1 }",
    "fn a(n: &Node) -> u32 { n.kids.iter().enumerate().map(|(.., k)| a(k)).sum::<u32>() + 1 }",
    "fn a(n: &Node) -> u32 { walk(n, \"\") }
     fn walk(n: &Node, path: &str) -> u32 {
         let mut t = path.len() as u32;
         for k in &n.kids { t += walk(k, format!(\" {path}/ \").trim()); }
         t
     }",
    "fn a(n: &mut Node) -> u32 { let mut t = 1; for k in &mut n.kids { t += [{ let own = k; a(own) }].len() as u32; } t }",
];

/// Ways to go through the children.
const IDIOMS: [&str; 11] = [
    "fn a(n: &Node) -> u32 { let own = all(n); own.iter().fold(0, |t, v| 10 * t + v) }
     fn all(n: &Node) -> Vec<u32> { n.kids.iter().fold(Vec::new(), |mut own, k| { own.extend(all(k)); own.push(k.v); own }) }",
    "fn a(n: &Node) -> u32 { n.kids.iter().filter(|k| a(k) > 2).count() as u32 + n.v }",
    "fn a(n: &Node) -> u32 { n.kids.iter().filter(|&k| a(k) > 2).count() as u32 + n.v }",
    "fn a(n: &Node) -> u32 { n.kids.iter().position(|k| a(k) == 4).map_or(n.v, |at| 10 + at as u32) }",
    "fn a(n: &Node) -> u32 { sum(n).unwrap_or(99) }
     fn sum(n: &Node) -> Option<u32> { n.kids.iter().try_fold(n.v, |t, k| sum(k).and_then(|v| v.checked_sub(t))) }",
    "fn a(n: &Node) -> u32 { check(n).unwrap_or_else(|v| v) }
     fn check(n: &Node) -> Result<u32, u32> {
         if n.v == 3 { return Err(30); }
         let all = n.kids.iter().map(check).collect::<Result<Vec<_>, _>>()?;
         Ok(all.len() as u32)
     }",
    "fn a(n: &Node) -> u32 { check(n).unwrap_or(7) }
     fn check(n: &Node) -> Option<u32> { let all: Option<Vec<u32>> = n.kids.iter().map(check).collect(); all?.iter().sum::<u32>().checked_add(n.v) }",
    "fn a(n: &Node) -> u32 { check(n).err().unwrap_or(0) }
     fn check(n: &Node) -> Result<(), u32> { n.kids.iter().try_for_each(check)?; if n.v > 2 { Err(n.v) } else { Ok(()) } }",
    "fn a(n: &Node) -> u32 { let mut t = n.v; for i in 0..n.kids.len() { t += a(&n.kids[i]) * i as u32 + n.v; } t }",
    "fn a(n: &mut Node) -> u32 { for i in 0..n.kids.len() { n.kids[i].op = Op::Less(n.v); a(&mut n.kids[i]); } n.v }",
    "fn a(n: &mut Node) -> u32 { let mut t = 1; for i in 0..n.kids.len() { let k = &mut n.kids[i]; t += a(k); } t }",
];

const OTHER_TREES: [&str; 3] = [
    "pub enum Op { Less, Greater }
     pub enum E { Number(u32), Compare(Op, Box<E>, Box<E>) }
     fn a(e: &E) -> u32 {
         match e {
             E::Number(v) => *v,
             E::Compare(Op::Less, small, large) | E::Compare(Op::Greater, large, small) => 10 * a(small) + a(large),
         }
     }
     fn b(e: &E) -> u32 { match e { E::Number(_) => 1, E::Compare(_, l, r) => 1 + b(l) + b(r) } }
     pub fn site(e: &E) -> (u32, u32) { (a(e), b(e)) }
     pub fn run() -> (u32, u32) { site(&E::Compare(Op::Greater, E::Number(1).into(), E::Number(2).into())) }",
    "pub struct Node { v: u32, w: u32, next: Option<Box<Node>> }
     fn a(n: Option<&mut Node>) -> u32 {
         let Some(n) = n else { return 0 };
         let Node { v, .. } = *n;
         n.v = 100;
         v + a(n.next.as_deref_mut())
     }
     fn b(n: Option<&Node>) -> u32 { let Some(n) = n else { return 0 }; n.w + b(n.next.as_deref()) }
     pub fn site(n: &mut Node) -> (u32, u32) { (a(n.next.as_deref_mut()), b(n.next.as_deref())) }
     pub fn run() -> (u32, u32) { site(&mut Node { v: 1, w: 2, next: Some(Node { v: 3, w: 4, next: None }.into()) }) }",
    "pub struct Node { v: u32, next: Option<Box<Node>> }
     fn a(n: Option<&mut Box<Node>>) -> u32 { match n { None => 0, Some(n) => { n.v += 1; n.v + a(n.next.as_mut()) } } }
     fn b(n: Option<&Box<Node>>) -> u32 { match n { None => 0, Some(n) => n.v + b(n.next.as_ref()) } }
     pub fn site(n: &mut Node) -> (u32, u32) { (a(n.next.as_mut()), b(n.next.as_ref())) }
     pub fn run() -> (u32, u32) { site(&mut Node { v: 1, next: Some(Node { v: 3, next: None }.into()) }) }",
];

/// The programs that stay as they are, by their position in [`programs`].
const KEPT: [usize; 22] =
    [12, 13, 14, 15, 16, 17, 22, 24, 26, 27, 29, 30, 31, 38, 39, 42, 43, 45, 46, 47, 49, 50];

fn programs() -> Vec<String> {
    // The pass has a module of its own, around which some names mean something else.
    let around = |(statement, items): (&str, &str)| {
        format!(
            "const WORD: &str = \"\"; trait Outer {{ const K: u32 = 1; }} impl Outer for u32 {{}}
             use inner::a;
             mod inner {{
                 use super::{{Node, Op, tick}};
                 {items}
                 pub fn a(n: &mut Node) -> u32 {{ let mut t = 0; for k in &mut n.kids {{ t += a(k); }} {statement} t }}
             }}"
        )
    };
    let passes = IDIOMS.into_iter().chain(PASSES).map(str::to_owned).chain(STATEMENTS.map(around));
    passes.map(|items| PROGRAM.replace("ITEMS", &items)).chain(OTHER_TREES.map(str::to_owned)).collect()
}

#[test]
fn the_new_code_gives_what_the_old_did() {
    let changed = fuse_and_compare(&programs());
    let kept: Vec<usize> = (0..changed.len()).filter(|&index| !changed[index]).collect();
    assert_eq!(kept, KEPT);
}

/// Holds each program's `run` against that of its fusion, and says which have changed.
pub fn fuse_and_compare(programs: &[String]) -> Vec<bool> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let fuse = |(index, program): (usize, &String)| {
        fs::write(folder.join(format!("old{index}.rs")), program).unwrap();
        let (code, new, report) = super::retreet(folder, &["fuse", &format!("old{index}.rs"), "--emit"]);
        assert!(code == Some(0) && !report.contains("No sites"), "{program}\n{report}");
        // In one crate with the others, `crate::` is no longer the file.
        fs::write(
            folder.join(format!("new{index}.rs")),
            new.replace("crate::", &format!("crate::new{index}::")),
        )
        .unwrap();
        new != *program
    };
    let changed: Vec<bool> = programs.par_iter().enumerate().map(fuse).collect();

    let each = |text: &str| {
        (0..programs.len()).map(|index| text.replace('#', &index.to_string())).collect::<String>()
    };
    let (modules, checks) =
        (each("mod old#; mod new#;"), each("assert_eq!(old#::run(), new#::run(), \"program #\");"));
    fs::write(folder.join("main.rs"), format!("{modules} fn main() {{ {checks} }}")).unwrap();
    let program = folder.join("main").display().to_string();
    for (command, arguments) in [("rustc", &["--edition=2024", "-Awarnings", "main.rs"][..]), (&program, &[])]
    {
        let output = super::run(folder, command, arguments, &[]);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    changed
}

#[test]
fn a_cell_is_known_under_an_alias_of_std() {
    let program = "use std::cell::Cell; pub struct Node { pub kids: Vec<Node> }
        fn a(n: &Node, x: &Cell<u8>) { x.set(x.get() + 1); for k in &n.kids { a(k, x); } }
        fn b(n: &Node, y: &Cell<TYPE>) -> u8 { let mut t = y.get() as u8; for k in &n.kids { t += b(k, y); } t }
        pub fn site(n: &Node, x: &Cell<u8>, y: &Cell<TYPE>) -> u8 { a(n, x); b(n, y) }";
    assert!(!super::hidden::is_fused(&program.replace("TYPE", "std::ffi::c_uchar")));
    assert!(!super::hidden::is_fused(&program.replace("TYPE", "std::primitive::u8")));
    assert!(super::hidden::is_fused(&program.replace("TYPE", "u16")));
}

#[test]
fn lines_beside_new_code_stay_unformatted() {
    let folder = tempfile::tempdir().unwrap();
    let (before, after) =
        ("pub struct Node { pub v: u32, pub kids: Vec<Node> }\n", "fn other() -> u32 { 1 }\n");
    let passes = "fn a(n: &Node) -> u32 { n.v + n.kids.iter().map(a).sum::<u32>() }\n\
                  fn b(n: &Node) -> u32 { 1 + n.kids.iter().map(b).sum::<u32>() }\n\
                  pub fn site(n: &Node) -> (u32, u32) { (a(n), b(n)) }\n";
    fs::write(folder.path().join("passes.rs"), [before, passes, after].concat()).unwrap();
    let (_, new, _) = super::retreet(folder.path(), &["fuse", "passes.rs", "--emit"]);
    assert!(new.starts_with(before) && new.ends_with(after) && new.contains("a_and_b"), "{new}");
}

#[test]
fn a_repeated_call_is_not_fused_with_itself() {
    let program = "pub struct Node { pub v: u32, pub kids: Vec<Node> }
        fn a(n: &Node, by: u32) -> u32 { let mut t = n.v * by; for k in &n.kids { t += a(k, by); } t }
        pub fn site(n: &Node) -> (u32, u32) { (a(n, 1), a(n, SECOND)) }";
    assert!(!super::hidden::is_fused(&program.replace("SECOND", "1")));
    assert!(super::hidden::is_fused(&program.replace("SECOND", "2")));
}

#[test]
fn a_result_with_a_drop_keeps_its_pass_apart_with_a_reason() {
    let program = "pub struct Node { pub kids: Vec<Node> }
        pub struct Loud(u32); impl Drop for Loud { fn drop(&mut self) { println!(); } }
        fn a(n: &Node) -> Loud { let mut t = 1; for k in &n.kids { t += a(k).0; } Loud(t) }
        fn b(n: &Node) -> u32 { let mut t = 1; for k in &n.kids { t += b(k); } t }
        pub fn site(n: &Node) -> u32 { let x = a(n); let y = b(n); x.0 + y }";
    assert!(!super::hidden::is_fused(program));
}

#[test]
fn a_node_that_one_pass_gives_away_or_keeps_borrowed_is_not_used_by_the_next() {
    let program =
        "#[derive(Debug)] pub struct Node { pub a: u32, pub b: u32, pub name: String, pub kids: Vec<Node> }
        fn look<T>(_: T) {}
        fn bump(n: &mut Node) { n.b += 1 }
        fn first(n: &mut Node) { for k in &mut n.kids { first(k); } LAST }
        fn second(n: &mut Node) { for k in &mut n.kids { second(k); } bump(n); }
        pub fn site(n: &mut Node) { first(n); second(n); }
        pub fn run() -> String {
            let mut root = Node { a: 0, b: 0, name: String::from(\"ab\"), kids: Vec::new() };
            site(&mut root);
            format!(\"{root:?}\")
        }";
    let statements = [
        "look(n);",
        "Some(n).map(|own| own.a += 1).unwrap();",
        "let mut add = move || n.a += 1; add();",
        "let rest = n.name.drain(..1); n.a += rest.as_str().len() as u32;",
    ];
    assert_eq!(
        fuse_and_compare(&statements.map(|own| program.replace("LAST", own))),
        [true, true, false, false]
    );
}
