//! The verifier's suite. A new case is a new file in `tests/verifier`, at any depth of the folder
//! that names its verdict. In a file with two programs, a line `// versus` parts them, and they
//! are compared in both directions.
//!
//! A wrong case must be refuted, not just left unproved: the interpreter vouches that it is wrong.

use std::fs;
use std::path::{Path, PathBuf};

use retreet::{Program, Verdict};

#[test]
fn right_transformations_are_proved() {
    expect("equivalent", |verdict| matches!(verdict, Verdict::Proved));
}

#[test]
fn wrong_transformations_are_refuted() {
    expect("different", |verdict| matches!(verdict, Verdict::Refuted { .. }));
}

#[test]
fn independent_arms_are_proved() {
    expect("race_free", |verdict| matches!(verdict, Verdict::Proved));
}

#[test]
fn races_are_found() {
    expect("race", |verdict| matches!(verdict, Verdict::Refuted { .. }));
}

#[test]
fn faults_that_need_not_replay_are_never_proved() {
    expect("unproved", |verdict| !matches!(verdict, Verdict::Proved));
}

/// Each body is inlined a billion times, and leaves no event.
#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_test_that_leaves_no_event_counts_towards_the_limit_of_effort() {
    let long_test = vec![format!("n{} != nil", ".l".repeat(60)); 1000].join(" && ");
    runs_out_of_effort(&format!("if ({long_test}) return;"));
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn dead_code_counts_towards_the_limit_of_effort() {
    runs_out_of_effort(&format!("for (c in n.kids) if (false) {{ {} }}", "x = 1; ".repeat(5000)));
}

/// Checks a program that runs `body` a billion times in one arm.
fn runs_out_of_effort(body: &str) {
    let helpers: String = (0..30).map(|i| format!("H{i}(n) {{ H{0}(n); H{0}(n); }}\n", i + 1)).collect();
    let text = format!("Main(n) {{ H0(n); || n.v = 1; }}\n{helpers}H30(n) {{ {body} }}");
    let verdict = Program::parse("inlined", &text).unwrap().check();
    assert!(matches!(verdict, Verdict::Unknown { reason, .. } if reason.contains("limit of effort")));
}

fn expect(folder: &str, is_right: fn(&Verdict) -> bool) {
    let cases = files_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/verifier").join(folder));
    assert!(!cases.is_empty(), "{folder} holds no case");
    let mut failures = Vec::new();
    for case in cases {
        let wrong = verdicts(&case).into_iter().filter(|verdict| !is_right(verdict));
        failures.extend(wrong.map(|verdict| format!("{}: {verdict:?}", case.display())));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn verdicts(case: &Path) -> Vec<Verdict> {
    let text = fs::read_to_string(case).unwrap();
    let parse =
        |text| Program::parse(&case.to_string_lossy(), text).unwrap_or_else(|error| panic!("{error}"));
    match text.split_once("// versus") {
        None => vec![parse(&text).check()],
        Some((first, second)) => {
            let (first, second) = (parse(first), parse(second));
            vec![first.equiv(&second), second.equiv(&first)]
        }
    }
}

fn files_below(path: &Path) -> Vec<PathBuf> {
    if path.is_file() {
        return vec![path.to_owned()];
    }
    fs::read_dir(path).unwrap().flat_map(|entry| files_below(&entry.unwrap().path())).collect()
}
