//! `check`, `equiv` and `query`.

use serde_json::json;

use crate::shell::Shell;
use crate::{APART, PASSES, RACY};

#[test]
fn a_race_free_program() {
    let shell = Shell::with("p", "Main(n) { if (n == nil) return; n.v = 1; { Main(n.l); || Main(n.r); } }");
    shell.retreet("check p").exits(0).prints(&["race-free", "every tree", "DataRace"]);
    assert_eq!(shell.retreet("check p --json").json(), json!({"verdict": "race-free", "solver": "builtin"}));
}

#[test]
fn a_race_shows_its_lines_stacks_and_input() {
    Shell::with("p", RACY).retreet("check p").exits(1).prints(&[
        "data race on `v`",
        "7 |     if (key == 7) n.v = 1;",
        "11 |     return n.l.v;",
        "Main → Set (line 2)",
        "Main → Get (line 2)",
        "key = 7",
        "└─ l  ◀ race on `v`",
    ]);
}

#[test]
fn the_witness_of_a_race_replays() {
    let shell = Shell::with("p", RACY);
    let report = shell.retreet("check p --json").exits(1).json();
    let (witness, fault) = (&report["witness"], &report["fault"]);
    assert_eq!(
        [&report["verdict"], &fault["kind"], &fault["name"], &fault["node"]],
        ["race", "field", "v", "$.l"]
    );
    assert_eq!(fault["accesses"][1]["stack"][1]["function"], "Get");
    let line = format!("run p --tree - --arg {}", witness["args"][0]);
    shell.piped(&line, witness["tree"].to_string()).exits(1).tells(&["data race on `v`", "$.l"]);
}

#[test]
fn a_difference_shows_both_sides() {
    let shell = Shell::with("a", "Main(n) {\n    n.l.v = 1;\n}").and("b", "Main(n) {\n\n    n.l.v = 2;\n}");
    let parts = ["different", "`root.l.v`", "a:2:5", "it is 1", "b:3:5", "it is 2", "◀ `v` differs"];
    shell.retreet("equiv a b").exits(1).prints(&parts);
    let report = shell.retreet("equiv a b --json").exits(1).json();
    assert_eq!(report["witness"], json!({"tree": {"l": {}}, "args": [], "externs": null}));
    assert_eq!([&report["verdict"], &report["fault"]["values"]], [&json!("different"), &json!([1, 2])]);
}

#[test]
fn a_stand_in_for_externs_is_named() {
    let program = |value| format!("extern f(int) -> int;\nMain(n) {{ return {value}; }}");
    let shell = Shell::with("a", program("f(n.v)")).and("b", program("f(n.v) + 1"));
    shell.retreet("equiv a b").exits(1).prints(&["a stand-in was used"]);
}

#[test]
fn an_equivalence_shows_its_relation_on_request() {
    let shell = Shell::with("a", PASSES).and("b", PASSES.replace("Double", "Twice"));
    assert!(
        !shell.retreet("equiv a b").exits(0).prints(&["equivalent", "every tree"]).stdout.contains("Twice")
    );
    shell.retreet("equiv a b --verbose").exits(0).prints(&["Twice = Double", "Tried 1 relation"]);
    assert_eq!(shell.retreet("equiv a b --json").json()["relation"]["tried"], 1);
}

#[test]
fn unknown_gives_its_reason_and_place() {
    let shell = Shell::with("a", "Main(n) { n.v = n.v * n.v - 1; }")
        .and("b", "Main(n) { n.v = (n.v - 1) * (n.v + 1); }");
    shell.retreet("equiv a b").exits(3).prints(&["unknown: no bisimulation", ":1:11"]);
    let report = shell.retreet("equiv a b --json").exits(3).json();
    assert_eq!([&report["verdict"], &report["places"][0]["column"]], [&json!("unknown"), &json!(11)]);
    assert!(report.get("witness").is_none());
}

#[test]
#[cfg(unix)]
fn a_mona_that_fails_gives_unknown() {
    use std::os::unix::fs::symlink;

    use crate::shell::{RETREET, finish};

    let shell = Shell::with("p", RACY);
    symlink("/usr/bin/false", shell.path("mona")).unwrap();
    for command in ["check", "fuse"] {
        let mut retreet = shell.command(RETREET);
        retreet.args([command, "p", "--solver", "mona", "--json"]).env("PATH", shell.path(""));
        finish(&mut retreet, "").exits(3).prints(&["unknown", "MONA"]);
    }
}

#[test]
fn query_prints_ws2s_if_there_is_a_query() {
    let shell = Shell::with("racy", RACY).and("p", PASSES).and("other", APART);
    shell.retreet("query racy").exits(0).prints(&["ws2s;", "Configuration", "Parallel", "Dependence"]);
    shell.piped("query p -", shell.retreet("fuse p --emit").stdout).exits(0).prints(&["ws2s;", "Ordered"]);
    assert_eq!(shell.retreet("query p other").exits(3).tells(&["no bisimulation"]).stdout, "");
}

#[test]
fn the_verdict_says_if_only_the_number_of_results_differs() {
    let shell = Shell::with("a", "Main(n) { n.v = 1; }").and("b", "Main(n) { n.v = 1; return (0, 0); }");
    shell.retreet("equiv a b").exits(0).prints(&["equivalent", "has 0 results and the second 2"]);
    assert_eq!(shell.retreet("equiv a b --json").json()["result_counts"], serde_json::json!([0, 2]));
    assert!(!shell.retreet("equiv b b").stdout.contains("results"));
}

/// A script stands in for MONA. It holds a pipe open for as long as it runs.
#[test]
fn mona_ends_when_retreet_is_terminated() {
    let mona = "#!/bin/sh\n[ $# = 0 ] && exit\nsleep 1\nkill $PPID\nsleep 5 3>&-\necho outlived >&3\n";
    let shell = Shell::with("p", "Main(n) { { n.v = 1; || n.w = 2; } }").and("script", mona);
    let line = "mkdir bin tmp; cp script bin/mona; chmod +x bin/mona
                PATH=$PWD/bin:$PATH TMPDIR=$PWD/tmp $0 check p --solver mona 3>&1; echo status $?; ls tmp";
    let done = crate::shell::finish(shell.command("sh").args(["-c", line, crate::shell::RETREET]), "");
    assert_eq!(done.stdout, "status 143\n");
}
