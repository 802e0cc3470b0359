//! `fuse`, `parallelize` and `optimize`: their streams, reports and JSON.

use serde_json::json;

use crate::shell::Shell;
use crate::{APART, PASSES, RACY};

#[test]
fn the_diff_is_the_result_and_the_report_is_not() {
    let shell = Shell::with("p", PASSES);
    let report = [
        "Joined Double + Sum → ",
        "Walks 2 → 1",
        "for every tree",
        "Conflict is unsatisfiable (solver: built in)",
    ];
    let done = shell.retreet("fuse p").exits(0).tells(&report);
    assert!(done.stdout.starts_with("--- a/p\n+++ b/p\n@@ "));
    assert_eq!(done, shell.retreet("fuse p"));
    let quiet = shell.retreet("fuse p --quiet");
    assert_eq!((quiet.stdout, quiet.stderr), (done.stdout, "".into()));
    assert_eq!(shell.read("p"), PASSES.as_bytes());
}

#[test]
fn what_is_emitted_is_an_equivalent_program() {
    let shell = Shell::with("p", PASSES);
    for command in ["fuse", "parallelize", "optimize"] {
        let done = shell.piped(&format!("{command} - --emit"), PASSES).exits(0).tells(&["--- a/<stdin>"]);
        assert_ne!(done.stdout, PASSES);
        shell.piped("equiv p -", &done.stdout).exits(0);
        assert_eq!(shell.retreet(&format!("{command} p -o -")).stdout, done.stdout);
    }
    shell.retreet("optimize p").tells(&["Joined", "Forked", "n.l || n.r", "Conflict and DataRace"]);
}

#[test]
fn with_nothing_to_do_the_report_says_why() {
    let shell = Shell::with("p", APART);
    let why =
        ["Total(n) and Share(n) stay apart", "the local `total`", "2 |     total = Total(n);", "Unchanged"];
    assert_eq!(shell.retreet("fuse p").exits(0).tells(&why).stdout, "");
    assert_eq!(shell.retreet("fuse p --emit").exits(0).stdout, APART);
    shell.retreet("parallelize p").tells(&["Total(n) and Share(n) stay in sequence"]);
}

#[test]
fn a_loop_that_stays_in_sequence_is_explained() {
    let program =
        "children kids[];\nMain(n) {\n for (kid in n.kids) {\n n.v = n.v * Main(kid) + 1;\n }\n return 1;\n}";
    Shell::with("p", program).retreet("parallelize p").tells(&["the iterations of", "in a later iteration"]);
}

#[test]
fn partial_fusion_names_the_child() {
    let shell = Shell::with(
        "p",
        "Main(n) { Size(n); Budget(n, 100); }
         Size(n) { if (n == nil) return; Size(n.child); Size(n.next); n.size = n.child.size + n.next.size + 1; }
         Budget(n, b) { if (n == nil) return; n.b = b; Budget(n.child, b / n.child.size); Budget(n.next, b); }",
    );
    shell.retreet("fuse p").tells(&["2 → 1 along `next`", "because of `size`"]);
    let optimized = shell.retreet("optimize p --json").json();
    assert_eq!(optimized["traded"], serde_json::json!([["Size"], ["Budget"]]));
    shell.retreet("optimize p").tells(&["Traded walks for parallelism: Size and Budget stay apart"]);
}

#[test]
fn an_obstacle_in_fused_text_says_so() {
    let program = "Main(n) { n.count = A(n, 0); B(n); }
         A(n, k) { if (n == nil) return k; return A(n.r, A(n.l, k + 1)); }
         B(n) { if (n == nil) return; n.b = 1; B(n.l); n.r.b += n.l.b; B(n.r); }";
    Shell::with("p", program).retreet("optimize p").tells(&["--> p (after fusion):"]);
}

#[test]
fn a_split_loop_is_reported() {
    let program = "Main(n) { for (kid in n.kids) { Main(kid); n.v = n.v * kid.v + 1; } }";
    Shell::with("p", program).retreet("parallelize p").tells(&["Split a loop in Main", "Proved"]);
}

#[test]
fn walks_are_counted_through_swaps_and_loops_without_calls() {
    let swapping = "Main(n) { A(n); B(n); }
        A(n) { if (n == nil) return; A(n.l); (n.l, n.r) = (n.r, n.l); }
        B(n) { if (n == nil) return; n.b += 1; B(n.l); B(n.r); }";
    Shell::with("p", swapping).retreet("fuse p").tells(&["Walks 2 → 1"]);
    let loops = "children kids[]; Main(n) { for (k in n.kids) k.a = 1; for (k in n.kids) k.b = 2; }";
    let shell = Shell::with("p", loops);
    shell.retreet("fuse p").tells(&["Walks 0, as before; 2 → 1 with those that stop at the children"]);
    let report = shell.retreet("fuse p --json").json();
    assert_eq!([&report["walks"]["before"]["most"], &report["recursive_walks"]["before"]["most"]], [2, 0]);
}

#[test]
fn an_obstacle_names_the_passes_whose_lines_it_shows() {
    let loops = "children kids[]; Main(n) { A(n); B(n); }
        A(n) { for (k in n.kids) { A(k); n.a += k.a; } }
        B(n) { for (k in n.kids) { k.b = n.a; k.c = n.c + k.b; B(k); } }";
    Shell::with("p", loops).retreet("fuse p").tells(&["written here first, in A", "read here later, in B"]);
    let twice = "Main(n) { Bump(n.l); Bump(n.l); } Bump(n) { if (n == nil) return; n.v += 1; Bump(n.l); }";
    Shell::with("p", twice).retreet("parallelize p").tells(&["two calls of Bump(n.l) stay in sequence"]);
}

#[test]
fn calls_under_opposite_tests_count_as_one_walk() {
    let text = "Main(n) { if (n == nil) return; if (n.k < 2) Main(n.l); n.v += 1; if (n.k >= 2) Main(n.l); }";
    let most = |text: &str| {
        Shell::with("p", text).retreet("fuse p --json").json()["walks"]["before"]["most"].clone()
    };
    assert_eq!([most(text), most(&text.replace("n.v", "n.k"))], [json!(1), json!(null)]);
}

#[test]
fn a_long_report_is_cut_unless_verbose() {
    let shell = Shell::with("p", retreet_generator::pipeline(80));
    let notes = |line| shell.retreet(line).exits(0).stderr.matches("stay apart").count();
    assert_eq!([notes("fuse p"), notes("fuse p --verbose")], [3, 7]);
    shell.retreet("fuse p").tells(&["4 more pairs apart"]);
}

#[test]
fn json_holds_everything() {
    let shell = Shell::with("p", PASSES).and("apart", APART);
    let report = shell.retreet("optimize p --json").exits(0).json();
    assert_eq!(report["program"], shell.retreet("optimize p --emit").stdout);
    assert_eq!(report["diff"], shell.retreet("optimize p").stdout);
    assert_eq!([&report["verdict"], &report["solver"]], ["equivalent", "builtin"]);
    assert_eq!(report["joined"][0]["parts"], json!(["Double", "Sum"]));
    assert_eq!(report["walks"]["before"], json!({"most": 2, "along": {"l": 2, "r": 2}}));
    assert_eq!(report["walks"]["after"]["most"], 1);
    assert_eq!(report["queries"], json!(["Conflict", "DataRace"]));

    let report = shell.retreet("fuse apart --json").exits(0).json();
    assert_eq!([&report["changed"], &report["diff"]], [&json!(false), &json!("")]);
    let accesses = json!([
        {"file": "apart", "line": 2, "column": 5, "writes": true},
        {"file": "apart", "line": 3, "column": 14, "writes": false},
    ]);
    let dependence = json!({"name": "total", "local": true, "accesses": accesses});
    assert_eq!(
        report["obstacles"],
        json!([{"prevents": "fusion", "traversals": ["Total(n)", "Share(n)"], "dependence": dependence}])
    );
}

#[test]
fn a_program_that_races_is_not_transformed() {
    let shell = Shell::with("p", RACY);
    assert_eq!(shell.retreet("optimize p --emit -o out").exits(1).tells(&["data race on `v`"]).stdout, "");
    assert_eq!(shell.retreet("fuse p --json").exits(1).json(), shell.retreet("check p --json").json());
    assert_eq!(shell.files(), ["p"]);
}
