//! The edges that the dependence graph has between the statements of small programs.

use itertools::Itertools;
use retreet_grammar::Program;

use crate::tests::{converted, opaque, transparent};

/// The edges among the entry's statements. `0=1` allows joining, and `0>1` does not.
fn edges(program: &Program) -> String {
    converted(program, &[0], |_, _, _, graph| {
        let into = |later| {
            graph.before(later).map(move |(earlier, edge)| (earlier.index(), later, edge.allows_joining))
        };
        let all = graph.statements().flat_map(into).sorted().dedup_by(|a, b| (a.0, a.1) == (b.0, b.1));
        all.map(|(a, b, joins)| format!("{a}{}{}", if joins { '=' } else { '>' }, b.index())).join(" ")
    })
}

fn in_main(lines: &[&str], functions: &str) -> String {
    edges(&opaque(&format!("fn main n\n  {}\n{functions}", lines.join("\n  "))))
}

#[test]
fn subtrees_depend_if_one_path_starts_with_the_other() {
    assert_eq!(in_main(&["a writes n.l.v", "b writes n.l.w", "c reads n.l", "d reads n.r"], ""), "0>2 1>2");
}

#[test]
fn a_call_reaches_only_the_paths_that_its_function_follows() {
    let down = "fn down n\n  set writes n.v\n  down(n.l)";
    assert_eq!(in_main(&["down(n)", "a reads n.l.l.v", "b reads n.l.r.v", "c reads n.w"], down), "0>1");
}

#[test]
fn a_call_needs_the_node_that_holds_its_own() {
    assert_eq!(in_main(&["replace writes n.l", "idle(n.l.r)", "idle(n.r)"], "fn idle n\n  idle(n.l)"), "0>1");
}

#[test]
fn later_steps_may_overtake_only_the_weaker_barrier() {
    assert_eq!(in_main(&["a", "b late", "c"], ""), "0>1");
    assert_eq!(in_main(&["a", "b barrier", "c"], ""), "0>1 1>2");
}

#[test]
fn uses_of_a_local_that_may_move_it_keep_their_order() {
    assert_eq!(in_main(&["x:own = new", "a x", "b x"], ""), "0>1 1>2");
    assert_eq!(in_main(&["x:num = new", "a x", "b x"], ""), "0>1 0>2");
}

#[test]
fn a_use_before_a_borrow_has_moved_nothing() {
    let passes = "fn lend n x:ref\n  lend(n.l, x)\nfn give n x:own\n  lend(n.l, x)";
    assert_eq!(in_main(&["x = new", "lend(n, x)", "a x", "lend(n, x)"], passes), "0>1 0>2 0>3");
    assert_eq!(in_main(&["x = new", "lend(n, x)", "give(n, x)"], passes), "0>1 1>2");
}

#[test]
fn loops_may_be_joined_only_over_what_belongs_to_one_child() {
    let loops = |first: &str, second: &str| in_main(&["for c n.kids", first, "for c n.kids", second], "");
    assert_eq!(loops("  a writes c.v", "  b reads c.v"), "0=1");
    assert_eq!(loops("  a writes n.v", "  b reads n.v"), "0>1");
    assert_eq!(loops("  a writes $log", "  b writes $log"), "0>1");
}

#[test]
fn calls_on_different_children_still_share_what_lies_outside_the_tree() {
    let lines = ["for c n.kids", "  log(c)", "for c n.kids", "  log(c)"];
    assert_eq!(in_main(&lines, "fn log n\n  print writes $log"), "0>1");
}

#[test]
fn many_writes_of_one_field_make_a_chain() {
    let stores = (0..200).map(|index| format!("n.v = n.v * 3 + {index};")).join(" ");
    let chain = (1..200).map(|index| format!("{}>{index}", index - 1)).join(" ");
    assert_eq!(edges(&transparent(&format!("Main(n) {{ {stores} }}"))), chain);
}

#[test]
fn a_swapped_child_may_be_in_either_slot() {
    let with = |swap: &str| {
        edges(&transparent(&format!("Main(n) {{ n.l.l.v = 1; n.l.r.v = 2; }} Other(n) {{ {swap} }}")))
    };
    assert_eq!(with(""), "");
    assert_eq!(with("(n.l, n.r) = (n.r, n.l);"), "0>1");
}

#[test]
fn different_cases_of_one_dispatch_do_not_meet_unless_its_field_is_written() {
    let pass = |name: &str, busy: usize, work: &str| {
        let arm = |kind| {
            format!("if (n.kind == {kind}) {{ {} {name}(n.l); }}", if kind == busy { work } else { "" })
        };
        format!("{name}(n) {{ if (n == nil) return; {} }}", (0..9).map(arm).join(" else "))
    };
    let with = |kind: usize, other: &str| {
        let (a, b) = (pass("A", 3, "n.v = 1;"), pass("B", kind, "n.w = n.v;"));
        edges(&transparent(&format!("Main(n) {{ A(n); B(n); }} {a} {b} Other(n) {{ {other} }}")))
    };
    assert_eq!([with(3, ""), with(4, ""), with(4, "n.kind = 0;")], ["0=1", "", "0=1"]);
}
