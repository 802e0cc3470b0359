//! `run`.

use crate::PASSES;
use crate::shell::Shell;

#[test]
fn prints_the_results_and_the_tree() {
    let tree = r#"{"v": 1, "id": "root", "l": {"v": 20}}"#;
    let outcome = r#"{"result": [42], "tree": {"v": 2, "id": "root", "l": {"v": 40}}}"#;
    let shell = Shell::with("p", PASSES).and("tree", tree);
    assert_eq!(shell.retreet("run p --tree tree").exits(0).stdout.trim_end(), outcome);
    assert_eq!(shell.piped("run p --tree -", tree).stdout.trim_end(), outcome);
    assert_eq!(shell.piped("run - --tree tree", PASSES).stdout.trim_end(), outcome);
}

#[test]
fn arguments_are_read_by_their_types() {
    let program = "Main(n, count, ratio, name) { return (count + 1, ratio * 0.5, name, len(name)); }";
    let shell = Shell::with("p", program).and("tree", "null");
    let run = |arguments: &str| shell.retreet(&format!("run p --tree tree {arguments}"));
    run("--arg=-3 --arg -3 --arg 007").exits(0).prints(&[r#"[-2, -1.5, "007", 3]"#]);
    run("--arg 1.5 --arg 1 --arg x").exits(2).tells(&["`count` must be an integer"]);
    run("--arg 1").exits(2).tells(&["takes 3 arguments", "--arg <count> --arg <ratio> --arg <name>"]);
}

#[test]
fn a_bad_tree_is_named_with_the_place() {
    let shell = Shell::with("p", PASSES).and("tree", r#"{"l": {"v": "one"}}"#);
    shell.retreet("run p --tree tree").exits(2).tells(&["tree: ", "$.l.v"]);
    shell.piped("run p --tree -", "{").exits(2).tells(&["<stdin>: "]);
}

#[test]
fn a_limit_is_exit_3() {
    let done = Shell::with("p", PASSES).piped("run p --tree - --max-steps 3", "{}");
    assert_eq!(done.exits(3).tells(&["stopped after 3 steps", "--max-steps"]).stdout, "");
}

#[test]
fn an_extern_needs_the_compiled_form() {
    let shell = Shell::with("p", "extern f(int) -> int;\nMain(n) { return f(n.v); }");
    shell.piped("run p --tree -", "{}").exits(2).tells(&["extern `f`", "p:2:18", "retreet compile"]);
}
