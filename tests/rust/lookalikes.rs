//! Code that reads like another and means something else. Each program has a twin that does fuse.

use super::hidden::{added, is_fused};

const NODE: &str = "pub struct Node { pub value: u32, pub name: String, pub kids: Vec<Node> }";

/// Checks that a program stays as it is, and fuses once a part of it is replaced.
fn fuses_only_with(program: &str, part: &str, replacement: &str) {
    let program = format!("{NODE}{program}");
    assert!(!is_fused(&program), "{program}");
    assert!(is_fused(&program.replace(part, replacement)), "{program}");
}

#[test]
fn an_impl_whose_bounds_may_fail_hides_no_other() {
    for first in
        ["impl<T: Copy> W<T> { fn m(&self) {} }", "trait A { fn m(&self) {} } impl<T: Copy> A for W<T> {}"]
    {
        let program = format!(
            "thread_local!(static C: std::cell::Cell<u32> = std::cell::Cell::new(0));
             struct W<T>(T); {first}
             trait B {{ fn m(&self); }} impl<T> B for &W<T> {{ fn m(&self) {{ C.set(C.get() + 1) }} }}
             fn a(n: &Node) {{ let w: W<String> = W(n.name.clone()); (&w).m(); for k in &n.kids {{ a(k); }} }}
             fn b(n: &Node) -> u32 {{ let mut t = C.get(); for k in &n.kids {{ t += b(k); }} t }}
             pub fn site(n: &Node) -> u32 {{ a(n); b(n) }}"
        );
        fuses_only_with(&program, "C.set(C.get() + 1)", "");
    }
}

#[test]
fn a_method_keeps_its_trait_in_another_module() {
    let module = |name: &str, method: &str, value: u32| {
        format!(
            "mod {name} {{ pub trait T {{ fn {method}(&self) -> u32 {{ {value} }} }} impl T for u32 {{}}
                 pub fn pass(n: &super::Node) -> u32 {{
                     let mut t: u32 = n.value.{method}(); for k in &n.kids {{ t += pass(k); }} t
                 }} }}"
        )
    };
    let site = "pub fn site(n: &Node) -> (u32, u32) { (x::pass(n), y::pass(n)) }";
    assert!(!is_fused(&[NODE, &module("x", "f", 1), &module("y", "f", 2), site].concat()));
    assert!(is_fused(&[NODE, &module("x", "f", 1), &module("y", "g", 2), site].concat()));
}

#[test]
fn a_temporary_inside_a_constructor_lives_to_the_end_of_the_block() {
    let program = "struct G; impl Drop for G { fn drop(&mut self) { println!() } }
        fn a(n: &Node) { for k in &n.kids { a(k); } println!(\"a\"); }
        fn b(n: &Node) -> u32 { let mut t = n.value; for k in &n.kids { t += b(k); } t }
        fn guard() -> G { G }
        fn guarded(n: &Node) { let _held = Some(&guard()); a(n); }
        pub fn site(n: &Node) -> u32 { guarded(n); b(n) }";
    fuses_only_with(program, "&guard()", "&1");
}

const TWO_VISITORS: &str = "
    pub fn site(n: &Node) -> (u32, u32) {
        let mut a = A(0, Deep); let _ = a.visit(n); let mut b = B(0, Flat); let _ = b.visit(n); (a.0, b.0)
    }
    struct A<O>(u32, O); struct B<O>(u32, O); pub struct Deep; pub struct Flat;
    pub trait Order { const DEEP: bool; }
    impl Order for Deep { const DEEP: bool = true; } impl Order for Flat { const DEEP: bool = false; }";

#[test]
fn a_walk_learns_nothing_of_a_visitor_through_its_types() {
    let program = |header: &str, bound: &str, test: &str, impls: [&str; 2]| {
        format!(
            "{NODE}{TWO_VISITORS}
             pub trait Visit{header}: Sized {{
                 fn enter(&mut self, _: &Node) {{}}
                 fn visit(&mut self, n: &Node) {bound} {{ self.enter(n); if {test} {{ for k in &n.kids {{ self.visit(k); }} }} }}
             }}
             impl<O: Order> Order for A<O> {{ const DEEP: bool = O::DEEP; }}
             impl<O: Order> Order for B<O> {{ const DEEP: bool = O::DEEP; }}
             impl<O: Order> Visit{} for A<O> {{ fn enter(&mut self, n: &Node) {{ self.0 += n.value; }} }}
             impl<O: Order> Visit{} for B<O> {{ fn enter(&mut self, _: &Node) {{ self.0 += 1; }} }}",
            impls[0], impls[1]
        )
    };
    assert!(is_fused(&program("", "", "n.value > 0", ["", ""])));
    assert!(!is_fused(&program("", "where Self: Order", "Self::DEEP", ["", ""])));
    assert!(!is_fused(&program("<O: Order>", "", "O::DEEP", ["<O>", "<O>"])));
    assert!(!is_fused(&program("<const DEEP: bool>", "", "DEEP", ["<true>", "<false>"])));
}

#[test]
fn a_stopped_walk_does_not_idle_through_an_iterator_that_may_panic() {
    let program = "pub struct Node { value: u32, kids: Kids } pub struct Kids(Option<Vec<Node>>);
        impl<'a> IntoIterator for &'a Kids {
            type Item = &'a Node; type IntoIter = std::slice::Iter<'a, Node>;
            fn into_iter(self) -> Self::IntoIter { self.0.as_ref().unwrap().iter() }
        }
        pub trait Visit: Sized { fn enter(&mut self, _: &Node) -> Result<(), u32> { Ok(()) } }
        pub fn walk<V: Visit>(v: &mut V, n: &Node) -> Result<(), u32> { v.enter(n)?; for k in &n.kids { walk(v, k)?; } Ok(()) }
        struct A(u32); struct B(u32);
        impl Visit for A { fn enter(&mut self, n: &Node) -> Result<(), u32> { self.0 += 1; if n.value == 2 { Err(2u32)? } Ok(()) } }
        impl Visit for B { fn enter(&mut self, n: &Node) -> Result<(), u32> { self.0 += 2; if n.value == 2 { Err(2u32)? } Ok(()) } }
        pub fn site(n: &Node) -> (u32, u32) {
            let mut a = A(0); let _ = walk(&mut a, n); let mut b = B(0); let _ = walk(&mut b, n); (a.0, b.0)
        }";
    assert!(!is_fused(program));
    assert!(is_fused(&program.replace("kids: Kids", "kids: Vec<Node>")));
}

#[test]
fn a_buffer_has_the_type_that_its_elements_are_coerced_to() {
    let program = "fn a<'a>(n: &'a Node, out: &mut Vec<&'a str>) { out.push(&n.name); for k in &n.kids { a(k, out); } }
        fn b<'a>(n: &'a Node, out: &mut Vec<&'a str>) { out.push(\"b\"); for k in &n.kids { b(k, out); } }
        pub fn site<'a>(n: &'a Node, out: &mut Vec<&'a str>) { a(n, out); { out.push(&n.name); b(n, out); } }";
    assert!(added(&format!("{NODE}{program}")).contains("Vec::<&str>::new()"));
}

#[test]
fn a_reference_to_a_child_may_outlive_its_loop() {
    let program = "fn a(n: &Node) -> usize {
            let (mut t, mut last) = (0, \"\"); for k in &n.kids { last = &k.name; t += a(k); } t + last.len()
        }
        fn b(n: &Node) -> u32 { let mut t = n.value; for k in &n.kids { t += b(k); } t }
        pub fn site(n: &Node) -> (usize, u32) { (a(n), b(n)) }";
    assert!(is_fused(&format!("{NODE}{program}")));
}
