//! `graph`.

use crate::shell::Shell;
use crate::{APART, PASSES, RACY};

const WALKS: &str = "
Sum(n) { if (n == nil) return 0; return n.v + Sum(n.l) + Sum(n.r); }
Set(n, v) { if (n == nil) return; n.v = v; Set(n.l, v); Set(n.r, v); }
Mark(n, m) { if (n == nil) return; n.m = m; Mark(n.l, m); Mark(n.r, m); }
";

/// The arrows of the graph of an entry that calls [`WALKS`].
fn arrows(entry: &str) -> Vec<String> {
    let dot = Shell::with("p", format!("{entry}{WALKS}")).retreet("graph p").exits(0).stdout;
    let arrows = dot.lines().filter(|line| line.contains("->"));
    arrows.map(|line| line.trim().replace("[label = \"", "").replace("\"];", "")).collect()
}

#[test]
fn groups_are_clusters() {
    let shell = Shell::with("p", PASSES).and("apart", APART);
    let parts = ["subgraph cluster_1", r#"        t0 [label = "Double(n)"]"#, r#"t0 -> t1 [label = "v"]"#];
    shell.retreet("graph p").exits(0).prints(&parts);
    assert!(!shell.retreet("graph apart").exits(0).prints(&["local total"]).stdout.contains("cluster"));
}

#[test]
fn a_group_below_an_unrolled_root_is_found() {
    let shell = Shell::with("p", format!("Main(n) {{ Set(n.l, 1); Mark(n, 2); }}{WALKS}"));
    assert_eq!(shell.retreet("fuse p --json").json()["joined"].as_array().unwrap().len(), 1);
    shell.retreet("graph p").prints(&["cluster_1", r#"        t1 [label = "Mark(n)"]"#]);
}

#[test]
fn dependences_pass_through_values_tests_and_fields() {
    assert_eq!(arrows("Main(n) { a = Sum(n); b = a + 1; Mark(n, b); }"), ["t0 -> t1 local a"]);
    assert_eq!(arrows("Main(n) { Mark(n, Sum(n)); }"), ["t0 -> t1 its result"]);
    assert_eq!(arrows("Main(n) { a = Sum(n); if (a > 0) return; Mark(n, 1); }"), ["t0 -> t1 local a"]);
    assert_eq!(arrows("Main(n) { n.total = Sum(n); Mark(n, n.total); }"), ["t0 -> t1 total"]);
}

#[test]
fn what_cannot_clash_has_no_arrow() {
    assert!(arrows("Main(n) { Set(n.l, 1); Set(n.r, 2); Mark(n, 3); }").is_empty());
    assert!(arrows("Main(n, k) { if (k > 0) { Set(n, 1); } else { Set(n, 2); } }").is_empty());
    assert!(arrows("Main(n) { a = Sum(n); a = 1; Mark(n, a); }").is_empty());
}

#[test]
fn wrappers_are_seen_through_and_implied_arrows_dropped() {
    let entry = "Main(n) { Both(n); Set(n, 3); } Both(n) { Set(n, 1); Set(n, 2); }";
    assert_eq!(arrows(entry), ["t0 -> t1 v", "t1 -> t2 v"]);
}

#[test]
fn the_name_of_the_output_chooses_the_format() {
    let shell = Shell::with("p", PASSES).and("racy", RACY);
    shell.retreet("graph p -o g.dot").exits(0);
    assert_eq!(shell.read("g.dot"), shell.retreet("graph p").bytes);
    shell.retreet("graph p -o g.png").exits(2).tells(&["`.svg`"]);
    shell.retreet("graph racy -o g.svg").exits(1).tells(&["data race"]);
    assert_eq!(shell.files(), ["g.dot", "p", "racy"]);
}

#[test]
fn the_picture_in_the_docs_is_current() {
    let shell = Shell::with("p", include_str!("../../examples/render_tree.retreet"));
    shell.retreet("graph p -o g.svg").exits(0);
    assert!(
        shell.read("g.svg") == include_bytes!("../../docs/render_tree.svg"),
        "run `retreet graph examples/render_tree.retreet -o docs/render_tree.svg`"
    );
}
