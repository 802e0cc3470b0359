//! Passes that look as if they could share a walk, and cannot.

use std::fs;

use rayon::prelude::*;

/// `first` numbers the nodes from the leaves up, by a counter that `second` must not move.
const PASSES: &str = "
    use std::sync::atomic::{AtomicI64, Ordering};
    pub struct Node { pub number: i64, pub other: i64, pub text: String, pub own: Own, pub kids: Vec<Node> }
    pub struct Own(i64);
    static COUNTER: AtomicI64 = AtomicI64::new(0);
    fn tick() -> i64 { COUNTER.fetch_add(1, Ordering::SeqCst) }
    pub fn site(n: &mut Node) { first(n); second(n); }
    fn first(n: &mut Node) { for kid in &mut n.kids { first(kid); } n.number = tick(); }
    fn second(n: &mut Node) { STATEMENT for kid in &mut n.kids { second(kid); } }
";

const SUMS: &str = "
    pub struct Node { pub value: i64, pub kids: Vec<Node> }
    fn sum(n: &Node) -> i64 { n.value + n.kids.iter().map(sum).sum::<i64>() }
    fn size(n: &Node) -> i64 { 1 + n.kids.iter().map(size).sum::<i64>() }
";

/// The diff and the report.
fn fuse(program: &str) -> (String, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("passes.rs"), program).unwrap();
    let (code, diff, report) = super::retreet(folder.path(), &["fuse", "passes.rs"]);
    assert_eq!(code, Some(0), "{program}\n{report}");
    (diff, report)
}

pub fn is_fused(program: &str) -> bool {
    let (diff, report) = fuse(program);
    assert!(!report.contains("No sites"), "{program}\n{report}");
    !diff.is_empty()
}

#[test]
fn an_effect_is_found_wherever_it_hides() {
    let drop = "impl Drop for Own { fn drop(&mut self) { TICK; } }";
    let cases = [
        ("n.own = Own(1);", drop),
        ("n.other = ONE.0;", &format!("{drop} const ONE: Own = Own(1);")),
        ("take(Own(1));", &format!("{drop} fn take<T>(_: T) {{}}")),
        ("n.own = n.other.into();", "impl From<i64> for Own { fn from(_: i64) -> Own { Own(TICK) } }"),
        ("std::mem::take(&mut n.own);", "impl Default for Own { fn default() -> Own { Own(TICK) } }"),
        (
            "n.other += Own(1);",
            "impl std::ops::AddAssign<Own> for i64 { fn add_assign(&mut self, _: Own) { TICK; } }",
        ),
        (
            "n.other = (&n.other).abs();",
            "trait Abs { fn abs(self) -> i64; } impl Abs for &i64 { fn abs(self) -> i64 { TICK } }",
        ),
        (
            "n.other = read(&n.own);",
            "fn read(x: &i64) -> i64 { *x } impl std::ops::Deref for Own { type Target = i64; fn deref(&self) -> &i64 { TICK; &0 } }",
        ),
        ("n.other = get();", "#[cfg(unix)] fn get() -> i64 { 0 } #[cfg(not(unix))] fn get() -> i64 { TICK }"),
    ];
    cases.par_iter().for_each(|(statement, items)| {
        let program = |tick| PASSES.replace("STATEMENT", statement) + &items.replace("TICK", tick);
        assert!(!is_fused(&program("tick()")), "{statement}");
        assert!(is_fused(&program("0")), "{statement} with no effect");
    });
}

#[test]
fn no_fusion_changes_a_type() {
    for program in [
        // The parameter makes `all` 255.
        "pub fn site(n: &Node) -> String { let all = !0; let a = wrapper(n, all); let b = size(n); format!(\"{a} {b} {all}\") }
         fn wrapper(n: &Node, _unused: u8) -> i64 { sum(n) }",
        "pub fn site(n: &Node) -> (usize, usize) { (bytes(n, 1u8), bytes(n, 1)) }
         fn bytes<T: Copy>(n: &Node, x: T) -> usize { let mut all = size_of::<T>(); for kid in &n.kids { all += bytes(kid, x); } all }",
    ] {
        assert!(!is_fused(&format!("{SUMS}{program}")), "{program}");
    }
}

/// The lines that `fuse` adds to a program, without their spaces.
pub fn added(program: &str) -> String {
    let (diff, _) = fuse(program);
    diff.lines().filter_map(|line| line.strip_prefix('+')).flat_map(str::split_whitespace).collect()
}

/// A site with two passes, the first of which has this body.
fn with_pass(fields: &str, body: &str) -> String {
    format!(
        "pub struct Node {{ pub value: i64, pub count: i64, {fields} pub kids: Vec<Node> }}
         pub fn site(n: &mut Node) -> i64 {{ let result = first(n); count(n); result }}
         fn first(n: &mut Node) -> i64 {{ {body} }}
         fn count(n: &mut Node) {{ n.count += 1; for kid in &mut n.kids {{ count(kid); }} }}"
    )
}

#[test]
fn a_reference_outlives_the_place_that_it_came_from() {
    let body = "let old = n.shared; n.shared = &7; for kid in &mut n.kids { first(kid); } *old";
    assert!(!is_fused(&with_pass("pub shared: &'static i64,", body)));
    assert!(is_fused(&with_pass("pub shared: &'static i64,", &body.replace("n.shared = &7;", ""))));
    let site = "pub fn site(mut n: &Node) -> i64 { let old = n; n = &n.kids[0]; let a = sum(n); let b = size(old); a + b }";
    assert!(!added(&format!("{SUMS}{site}")).contains("sum_and_size"));
}

#[test]
fn the_receiver_of_extend_is_evaluated_once() {
    let fields = "pub lists: std::collections::BTreeMap<i64, Vec<i64>>,";
    let body = "n.lists.entry(1).or_default().extend(n.kids.iter_mut().map(|kid| first(kid))); n.value";
    assert!(!added(&with_pass(fields, body)).contains("or_default().push("));
}

#[test]
fn a_move_closure_keeps_its_copy() {
    let body =
        "let mut all = 1; n.kids.iter_mut().map(move |kid| first(kid) + all).for_each(|own| all += own); all";
    assert!(!is_fused(&with_pass("", body)));
}

#[test]
fn a_chain_keeps_the_types_that_it_names() {
    for body in [
        "let bits = n.kids.iter_mut().fold(1, |bits: u8, kid| { first(kid); bits << 3 }); bits as i64",
        "let all = n.kids.iter_mut().map(|kid| { first(kid); 1 }).collect::<Vec<u8>>(); for own in all { n.value += !own as i64; } 0",
    ] {
        let added = added(&with_pass("", body));
        assert!(!added.contains("first_and_count") || added.contains("u8"), "{added}");
    }
}

#[test]
fn operands_keep_their_order() {
    let wrapping = "let mut all = [std::num::Wrapping(0i64); 2]; let mut at = 0;
        for kid in &mut n.kids { all[at] += { at = 1; first(kid) }; } all[0].0 + 1";
    assert!(!added(&with_pass("", wrapping)).contains("+=first_and_count("));
    let reference = "let mut by = &1; let mut all = 0;
        for kid in &mut n.kids { all += add(by, { by = &9; first(kid) }); } all";
    let program = with_pass("", reference) + "fn add(a: &i64, b: i64) -> i64 { a + b }";
    assert!(!added(&program).contains("add(by,first_and_count("));
}

#[test]
fn a_static_is_not_copied() {
    let next = "{ static NEXT: AtomicI64 = AtomicI64::new(0); NEXT.fetch_add(1, Ordering::SeqCst) }";
    let items = format!(
        "use std::sync::atomic::{{AtomicI64, Ordering}}; macro_rules! next {{ () => {{ {next} }} }}
         pub fn alone(n: &mut Node) -> i64 {{ first(n) }}"
    );
    for value in [next, "next!()"] {
        let body = format!("n.value = {value}; for kid in &mut n.kids {{ first(kid); }} 0");
        assert!(!is_fused(&format!("{items}{}", with_pass("", &body))), "{value}");
    }
}

#[test]
fn the_identity_of_a_pointer_is_read() {
    for (statement, is_independent) in [
        ("n.same = Rc::ptr_eq(&n.other, &n.own);", false),
        ("n.same = std::ptr::eq(&*n.other, &*n.own);", false),
        ("n.same = Rc::get_mut(&mut n.other).is_some();", false),
        // Whether it copies a number first cannot be told afterwards.
        ("*Rc::make_mut(&mut n.other) += 1;", true),
        ("n.same = *n.other == 1;", true),
    ] {
        let program = format!(
            "use std::rc::Rc;
             pub struct Node {{ pub same: bool, pub own: Rc<i64>, pub other: Rc<i64>, pub kids: Vec<Node> }}
             pub fn site(n: &mut Node) {{ first(n); second(n); }}
             fn first(n: &mut Node) {{ for kid in &mut n.kids {{ first(kid); }} n.own = Rc::new(1); }}
             fn second(n: &mut Node) {{ {statement} for kid in &mut n.kids {{ second(kid); }} }}"
        );
        assert_eq!(is_moved_up(&program), is_independent, "{statement}");
    }

    /// Whether the step of `second` now comes before that of `first`.
    fn is_moved_up(program: &str) -> bool {
        let added = added(program);
        added.rfind("n.other").zip(added.rfind("n.own=")).is_some_and(|(second, first)| second < first)
    }
}

#[test]
fn a_cell_of_an_array_overlaps_the_cells_of_its_elements() {
    let program = "use std::cell::Cell;
        pub struct Node { pub value: i64, pub kids: Vec<Node> }
        pub fn site(n: &mut Node, all: &Cell<[i64; 1]>, each: &[Cell<i64>]) { first(n, all); second(n, each); }
        fn first(n: &mut Node, all: &Cell<[i64; 1]>) { for kid in &mut n.kids { first(kid, all); } all.set([all.get()[0] + 1]); }
        fn second(n: &mut Node, each: &[Cell<i64>]) { n.value = each[0].get(); for kid in &mut n.kids { second(kid, each); } }";
    assert!(!is_fused(program));
    assert!(is_fused(&program.replace("[i64; 1]", "[u8; 1]")));
}

#[test]
fn a_reference_is_not_copied_after_it_has_changed() {
    for (parameters, copy, change) in [
        ("mut by: &i64", "let old = by;", "by = &3;"),
        ("by: &mut (&'static (i64,),)", "let old = &(by.0).0;", "by.0 = &(3,);"),
        ("mut by: &'static mut i64, other: &'static mut i64", "let old = &mut *by;", "by = other;"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        for (file, first, second) in [("old.rs", copy, change), ("new.rs", change, copy)] {
            let site =
                format!("pub fn site(n: &Node, {parameters}) -> i64 {{ {first} {second} sum(n) + *old }}");
            fs::write(folder.path().join(file), format!("{SUMS}{site}")).unwrap();
        }
        let (code, verdict, _) = super::retreet(folder.path(), &["equiv", "old.rs", "new.rs"]);
        assert_eq!(code, Some(3), "{copy} {verdict}");
    }
}

#[test]
fn a_receiver_keeps_the_reference_that_picks_its_impl() {
    let program = "pub fn site(n: &mut Node) -> i64 { bump(n); tags(n) }
         trait Tag { fn tag(self) -> i64; }
         impl Tag for &Node { fn tag(self) -> i64 { 1 } }
         impl Tag for &mut Node { fn tag(self) -> i64 { 2 } }
         fn bump(n: &mut Node) { n.value += 1; for kid in &mut n.kids { bump(kid); } }
         fn tags(n: &Node) -> i64 { let mut all = n.tag() + Tag::tag(n); for kid in &n.kids { all += tags(kid); } all }";
    assert!(added(&format!("{SUMS}{program}")).contains("(&*n).tag()"));
}

#[test]
fn a_pass_that_calls_another_on_its_node_keeps_that_one_s_types() {
    let site = "pub fn site(n: &Node, out: &mut Vec<u32>) -> i64 { a(n, out); size(n) }";
    let parameter = "fn a(n: &Node, out: &mut Vec<u32>) { b(n, 1, out) }
        fn b(n: &Node, bits: u8, out: &mut Vec<u32>) { out.push(!bits as u32); for kid in &n.kids { a(kid, out) } }";
    assert!(added(&format!("{SUMS}{site}{parameter}")).contains("letbits:u8=1;"));
    let result = "fn a(n: &Node, out: &mut Vec<u32>) { let bits = b(n, out); out.push(!bits as u32); }
        fn b(n: &Node, out: &mut Vec<u32>) -> u8 { for kid in &n.kids { a(kid, out) } 1 }";
    assert!(!added(&format!("{SUMS}{site}{result}")).contains("letbits=1;"));
}

#[test]
fn an_item_that_a_macro_declares_in_a_body_is_not_missed() {
    let dropping = "macro_rules! loud { ($t:ty) => { impl Drop for $t { fn drop(&mut self) { tick(); } } } }";
    let naming = "macro_rules! loud { ($f:ident) => { fn $f() { tick(); } } } fn quiet() {}";
    let method = "trait Go { fn go(&self) {} } impl Go for Own {}
        macro_rules! loud { ($t:ty) => { impl $t { fn go(&self) { tick(); } } } }";
    // The items, and the part of them without which there is no effect.
    let cases = [
        ("n.own = Own(1);", dropping, "fn setup() { loud!(Own); }"),
        ("n.own = Own(1);", dropping, "type Alias = Own; const _: () = { loud!(Alias); };"),
        ("n.own = Own(1);", dropping, "macro_rules! make { () => { fn setup() { loud!(Own); } } } make!();"),
        (
            "n.own = Own(1);",
            "",
            "fn setup() { vec![{ impl Drop for Own { fn drop(&mut self) { tick(); } } }]; }",
        ),
        (
            "n.own = Own(1);",
            "macro_rules! own { () => { Own } }",
            "impl Drop for own!() { fn drop(&mut self) { tick(); } }",
        ),
        ("n.own = Own(1);", dropping, "use loud as other; fn setup() { other!(Own); }"),
        (
            "n.own = Own(1);",
            dropping,
            "macro_rules! call { ($m:ident) => { $m!(Own); } } fn setup() { call!(loud); }",
        ),
        ("n.own = Own(1);", dropping, "type Bytes = [u8; { loud!(Own); 1 }];"),
        (
            "n.own = Own(1);",
            "",
            "impl Own { const A: () = { impl Drop for Own { fn drop(&mut self) { tick(); } } }; }",
        ),
        ("n.own.go();", method, "fn setup() { loud!(Own); }"),
    ];
    cases.par_iter().for_each(|(statement, items, part)| {
        let program = PASSES.replace("STATEMENT", statement) + items;
        assert!(is_fused(&program) && !is_fused(&(program + part)), "{part}");
    });
    for (statement, helper) in [
        ("CALL quiet();", ""),
        ("helper();", "fn helper() { quiet(); CALL }"),
        ("n.own.go();", "const _: () = { CALL impl Own { fn go(&self) { quiet() } } };"),
    ] {
        let program = |call| {
            format!("{naming}{}{helper}", PASSES.replace("STATEMENT", statement)).replace("CALL", call)
        };
        assert!(is_fused(&program("")) && !is_fused(&program("loud!(quiet);")), "{statement}");
    }
}

#[test]
fn a_variable_is_renamed_only_in_a_macro_that_cannot_tell() {
    let program = |body: &str| {
        format!(
            "macro_rules! measure {{ ($value:expr) => {{ {body} }} }}
             pub struct Node {{ pub value: usize, pub kids: Vec<Node> }}
             pub fn site(n: &Node) -> (usize, usize) {{ (first(n), second(n)) }}
             fn first(n: &Node) -> usize {{ measure!(n.value) + n.kids.iter().map(first).sum::<usize>() }}
             fn second(tree: &Node) -> usize {{ measure!(tree.value) + tree.kids.iter().map(second).sum::<usize>() }}"
        )
    };
    assert!(is_fused(&program("$value * 2")));
    let quoting = added(&program("stringify!($value).len()"));
    assert!(quoting.is_empty() || quoting.contains("measure!(tree.value)"), "{quoting}");
}

#[test]
fn a_copy_on_write_is_an_effect_only_if_it_can_be_seen() {
    let body = "*std::rc::Rc::make_mut(&mut n.shared) = Own(1); for kid in &mut n.kids { first(kid); } 0";
    let program =
        |clone: &str| with_pass("pub shared: std::rc::Rc<Own>,", body) + clone + "pub struct Own(i64);";
    assert!(is_fused(&program("#[derive(Clone)]")));
    assert!(!is_fused(&program("impl Clone for Own { fn clone(&self) -> Own { panic!() } }")));
}
