//! `equiv` on Rust. Each wrong version differs outside the function that is proved.

use crate::rust::{MANIFEST, TREE, lone};
use crate::shell::{Done, Shell};

fn equiv(old: &str, new: &str) -> Done {
    Shell::with("old.rs", old).and("new.rs", new).retreet("equiv old.rs new.rs")
}

fn fused(text: &str) -> String {
    let new = Shell::with("old.rs", text).retreet("fuse old.rs --emit").exits(0).stdout;
    assert_ne!(new, text);
    new
}

#[test]
fn a_fusion_is_proved_in_both_directions() {
    let (old, new) = (lone(), fused(&lone()));
    equiv(&old, &new).exits(0).prints(&["equivalent", "1 public function", "Changed old.rs:6 `stats`"]);
    equiv(&new, &old).exits(0);
    equiv(&old, &new.replace("= 1;", "= 2;")).exits(3).prints(&["unknown: `stats` has changed", ".rs:"]);
    let object = Shell::with("a.rs", old).and("b.rs", new).retreet("equiv a.rs b.rs --json").exits(0).json();
    assert_eq!((&object["verdict"], &object["proved"][0]), (&"equivalent".into(), &"stats".into()));
}

#[test]
fn layout_comments_lints_and_visibility_do_not_count() {
    let new = lone()
        .replace("pub(crate) fn", "/// A pass.\n#[inline]\nfn")
        .replace("    pub weight", "/** In kg. */ weight");
    equiv(&lone(), &new).exits(0).prints(&["Unchanged"]);
}

#[test]
fn a_site_inside_a_closure_is_proved_alone() {
    let site = "pub fn all(trees: &[Tree]) -> Vec<(usize, u64)> {
    trees.iter().map(|tree| { let sizes = size(tree); (sizes, total(tree)) }).collect()
}\n";
    let old = lone()
        .replace("pub fn stats", "pub fn first")
        .replace("(size(tree), total(tree))", "(0, tree.weight)")
        + site;
    let new = fused(&old);
    equiv(&old, &new).exits(0).prints(&["`all`"]);
    equiv(&old, &new.replace(".iter()", ".iter().rev()")).exits(3);
}

/// Each is a text, a part of it, and what replaces that part.
const DIFFERENT: &[(&str, &str, &str)] = &[
    (
        "pub struct G; macro_rules! loud { () => { impl Drop for G { fn drop(&mut self) { panic!() } } } }
         fn setup() { loud!(); } pub fn f() { G; }",
        "loud!();",
        "",
    ),
    ("const K: u8 = 1; pub fn f() -> u8 { K }", "= 1", "= 2"),
    ("pub fn f() -> u8 { const K: u8 = 1; K }", "= 1", "= 2"),
    ("fn g() -> u8 { 1 } pub fn f() -> u8 { g() }", "{ 1 }", "{ 2 }"),
    ("const fn g() -> u8 { 1 } const K: u8 = g(); pub fn f() -> u8 { K }", "{ 1 }", "{ 2 }"),
    ("fn g() -> u8 { 1 } static T: [fn() -> u8; 1] = [g]; pub fn f() -> u8 { T[0]() }", "{ 1 }", "{ 2 }"),
    ("fn g(x: u8) -> u8 { x + 1 } pub fn f() -> Option<u8> { Some(1).map(g) }", "x + 1", "x + 2"),
    ("fn g() -> u8 { 1 } pub fn f() -> u8 { other::call!(g => twice) }", "{ 1 }", "{ 2 }"),
    ("fn g() -> u8 { 1 } pub fn f() -> String { format!(\"{}\", g()) }", "{ 1 }", "{ 2 }"),
    ("macro_rules! m { () => { 1 } } pub fn f() -> u8 { m!() }", "{ 1 }", "{ 2 }"),
    ("fn g() -> u8 { 1 } macro_rules! m { () => { g() } } pub fn f() -> u8 { m!() }", "{ 1 }", "{ 2 }"),
    ("type N = u8; pub fn f() -> usize { size_of::<N>() }", "u8", "u16"),
    ("enum E { A = 1 } pub fn f() -> u8 { E::A as u8 }", "= 1", "= 2"),
    (
        "#[derive(PartialEq, PartialOrd)] pub enum E { A, B } pub fn f() -> bool { E::A < E::B }",
        "A, B",
        "B, A",
    ),
    ("struct S; impl S { const K: u8 = 1; } pub fn f() -> u8 { S::K }", "= 1", "= 2"),
    (
        "struct S; /**/ pub fn f() { let _s = S; }",
        "/**/",
        "impl Drop for S { fn drop(&mut self) { panic!() } }",
    ),
    (
        "struct S; impl Drop for S { fn drop(&mut self) { print!(\"a\") } } pub fn f() { let _s = S; }",
        "\"a\"",
        "\"b\"",
    ),
    (
        "pub trait T { fn m(&self) -> u8 { 1 } } impl T for u8 { /**/ } pub fn f(t: &dyn T) -> u8 { t.m() }",
        "/**/",
        "fn m(&self) -> u8 { 2 }",
    ),
    (
        "#[derive(Clone)] struct S(u8); /**/ pub fn f() -> u8 { S(1).clone().0 }",
        "/**/",
        "impl S { fn clone(&self) -> S { S(2) } }",
    ),
    (
        "mod a { pub const K: u8 = 1; } mod b { pub const K: u8 = 2; } use a::K; pub fn f() -> u8 { K }",
        "use a",
        "use b",
    ),
    (
        "mod a { pub const K: u8 = 1; } mod b { pub const K: u8 = 2; } use a::*; pub fn f() -> String { other::show!(K) }",
        "use a",
        "use b",
    ),
    (
        "mod a { pub fn f() -> u8 { 1 } } mod b { pub fn f() -> u8 { 2 } } pub use a::f; pub fn g() {}",
        "use a",
        "use b",
    ),
    ("use std::cmp::min as pick; pub fn f() -> u8 { pick(1, 2) }", "min", "max"),
    ("/**/ pub fn f(x: u8) -> u8 { match x { K => 1, _ => 2 } }", "/**/", "const K: u8 = 7;"),
    ("/**/ pub fn f(x: String) { drop(x) }", "/**/", "fn drop(_: String) { panic!() }"),
    ("/**/ pub fn f() { println!(\"a\") }", "/**/", "macro_rules! println { ($x:expr) => { () } }"),
    (
        "#[cfg(unix)] fn g() -> u8 { 1 } #[cfg(not(unix))] fn g() -> u8 { 2 } pub fn f() -> u8 { g() }",
        "unix",
        "windows",
    ),
    ("pub fn f() -> u8 { let mut x = 1; #[cfg(unix)] { x = 2; } x }", "unix", "windows"),
    (
        "pub struct S; impl S { pub fn m() -> u8 { 1 } } pub fn f() {}",
        "impl S { pub fn m() -> u8 { 1 } }",
        "mod a { impl super::S { pub fn m() -> u8 { 2 } } }",
    ),
    ("pub fn f(a: u8, b: u8) -> u8 { a - b }", "a: u8, b: u8", "b: u8, a: u8"),
    ("pub fn f() -> (u8,) { (1,) } pub fn g() -> String { format!(\"{:?}\", (1,)) }", ", (1,))", ", (1))"),
    (
        "struct W<T>(T); /**/ pub fn f() { let _w = W(1); }",
        "/**/",
        "struct N; impl<N> Drop for W<N> { fn drop(&mut self) { panic!() } }",
    ),
    ("pub fn f() -> usize { let x = 1; let _y: u8 = x; size_of_val(&x) }", "let _y: u8 = x;", ""),
    ("const fn n() -> usize { 1 } pub fn f() -> usize { size_of::<[u8; n()]>() }", "{ 1 }", "{ 2 }"),
    ("macro_rules! m { ($e:expr) => { 1 }; ($e:expr,) => { 2 } } pub fn f() -> u8 { m!(0) }", "m!(0)", "m!(0,)"),
    (
        "macro_rules! vec { ($e:expr) => { std::vec![$e, $e] } } pub fn f() -> Vec<u8> { vec![1] }",
        "macro_rules! vec { ($e:expr) => { std::vec![$e, $e] } } pub fn f() -> Vec<u8> { vec![1] }",
        "pub fn f() -> Vec<u8> { vec![1] } macro_rules! vec { ($e:expr) => { std::vec![$e, $e] } }",
    ),
    (
        "mod a { pub trait A { fn m(&self) -> u8 { 1 } } impl A for u8 {} }
         mod b { pub trait B { fn m(&self) -> u8 { 2 } } impl B for u8 {} }
         use a::A; pub fn f(x: u8) -> u8 { x.m() }",
        "use a::A",
        "use b::B",
    ),
    (
        "trait T { fn neg(&self) -> i8 { 9 } } impl T for i8 {} /**/ pub fn f(x: i8) -> i8 { x.neg() }",
        "/**/",
        "use std::ops::Neg;",
    ),
    (
        "mod a { pub struct S; impl S { pub fn m(&self) -> u8 { 1 } } }
         trait T { fn m(&self) -> u8 { 2 } } impl T for a::S {} pub fn f() -> u8 { a::S.m() }",
        "pub fn m",
        "fn m",
    ),
    (
        "mod a { pub struct S { pub x: u8 } pub struct W { pub x: u8, s: S }
             impl std::ops::Deref for W { type Target = S; fn deref(&self) -> &S { &self.s } }
             pub fn w() -> W { W { x: 1, s: S { x: 2 } } } }
         pub fn f() -> u8 { a::w().x }",
        "pub x: u8, s",
        "x: u8, s",
    ),
    (
        "struct S; impl S { fn n() -> u8 { 1 } } trait T { fn n() -> u8 { 2 } } impl T for S {}
         const N: fn() -> u8 = S::n; pub fn f() -> u8 { N() }",
        "impl S { fn n() -> u8 { 1 } }",
        "",
    ),
    (
        "pub struct N(Vec<N>); pub fn f(n: &N) -> usize { g(n, 0u8) }
         fn g<T: Copy>(n: &N, t: T) -> usize { let mut s = size_of::<T>(); for k in &n.0 { s += g(k, t); } s }",
        "0u8",
        "0u64",
    ),
    (
        "pub struct N(Vec<N>); pub fn f(n: &N) { g(n); }
         fn g(n: &N) -> u8 { let x = 0; print!(\"{}\", !x); for k in &n.0 { g(k); } x }",
        "u8",
        "u64",
    ),
    (
        "pub struct N(Vec<N>); struct C(u8); pub fn f(n: &N) -> u8 { let mut c = C(0); walk(&mut c, n); c.0 }
         trait Visit: Sized { fn visit(&mut self, n: &N) { walk(self, n) } }
         fn walk<V: Visit>(v: &mut V, n: &N) { for k in &n.0 { v.visit(k); } }
         impl Visit for C { fn visit(&mut self, n: &N) { self.0 += 1; walk(self, n) } }",
        "impl Visit for C { fn visit(&mut self, n: &N) { self.0 += 1;",
        "impl self::Visit for C { fn visit(&mut self, n: &N) { self.0 += 2;",
    ),
    ("pub fn f() -> usize { let x = 1; let mut y = 1u8; y = x; size_of_val(&y) }", "1u8", "1u16"),
    ("fn main() { println!(\"a\") }", "\"a\"", "\"b\""),
];

#[test]
fn what_differs_around_a_function_is_never_proved() {
    for (old, part, replacement) in DIFFERENT {
        assert!(old.contains(part), "{old}");
        let new = old.replace(part, replacement);
        assert_eq!(equiv(old, old).code, Some(0), "{old}");
        for [first, second] in [[*old, &new], [&new, old]] {
            let done = equiv(first, second);
            assert_eq!(done.code, Some(3), "{first}\n{second}\n{}{}", done.stdout, done.stderr);
        }
    }
}

#[test]
fn a_proof_rests_on_what_its_steps_call() {
    let old = lone().replace("= tree.weight", "= net(tree.weight)")
        + "\nfn net(gross: u64) -> u64 {\n    gross / 2\n}\n";
    let new = fused(&old);
    equiv(&old, &new).exits(0);
    equiv(&old, &new.replace("/ 2", "/ 3")).exits(3).prints(&["`net` has changed"]);
}

#[test]
fn packages_must_be_built_alike_and_have_something_in_common() {
    let library = format!(
        "pub mod a;\npub mod b;\npub fn text() -> &'static str {{ let doc = include_str!(\"text\"); doc }}\n{TREE}"
    );
    let packages = || {
        ["old", "new"].into_iter().fold(Shell::with("empty.rs", "fn private() {}"), |shell, name| {
            let files = [
                ("Cargo.toml", MANIFEST),
                ("src/lib.rs", &library),
                ("src/a.rs", "pub fn f() -> u8 { 1 }"),
                ("src/b.rs", "pub fn f() -> u8 { 2 }"),
                ("src/text", "a"),
            ];
            files.into_iter().fold(shell, |shell, (file, text)| shell.and(&format!("{name}/{file}"), text))
        })
    };
    packages().retreet("equiv old new").exits(0).prints(&["3 public functions"]);
    packages().retreet("equiv old/src/a.rs new/src/a.rs").exits(0);
    packages().and("a.rs", "pub fn f() -> u8 { 1 }").retreet("equiv old/src/a.rs a.rs").exits(0);
    packages()
        .and("a.rs", "pub fn f() -> u8 { 3 }")
        .retreet("equiv a.rs old/src/a.rs")
        .exits(3)
        .prints(&[" a.rs:1", "old/src/a.rs:1"]);
    packages().retreet("equiv old/src/a.rs old/src/b.rs").exits(3).prints(&["no public function in common"]);
    packages().retreet("equiv empty.rs empty.rs").exits(3).prints(&["no public function in common"]);
    packages()
        .and("new/src/text", "b")
        .retreet("equiv old new")
        .exits(3)
        .prints(&["the file `text` has changed"]);
    packages()
        .and("new/Cargo.toml", MANIFEST.replace("2021", "2018"))
        .retreet("equiv old new")
        .exits(3)
        .prints(&["Cargo.toml"]);
    packages().and("new/src/b.rs", "").retreet("equiv old new").exits(0).prints(&["Only in old: f"]);
}
