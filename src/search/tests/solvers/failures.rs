//! Whatever goes wrong with MONA is a reason of its own, and never a proof. Scripts stand in for it.

use std::fs;
use std::process::Command;
use std::time::Duration;

use itertools::Itertools;
use tempfile::{TempDir, tempdir};

use super::{TIMEOUT, installed, program};
use crate::search::{Effort, equivalence};
use crate::verifier::Solver;
use crate::verifier::query::Counterexample;
use crate::verifier::solver::Undecided;
use crate::verifier::solver::mona::Failure;
use crate::verifier::{Reason, race_freedom, race_query};

/// What MONA prints about the query of one store. The others are its satisfying examples.
const UNSATISFIABLE: &str = "Formula is unsatisfiable\n\nFree variables are: x, z, S0, T0\n\n\
    A counter-example is:\nBooleans:\nXXXX\nUniverse <univ>:\n()\nUniverse <dummy>:\n()\n";

fn satisfied_by(tree: &str) -> String {
    format!(
        "Free variables are: x, z, S0, T0\n\n\
         A satisfying example is:\nBooleans:\nXXXX\nUniverse <univ>:\n{tree}\nUniverse <dummy>:\n()\n"
    )
}

/// A folder with the script as `mona` in it.
fn fake(script: &str) -> TempDir {
    let folder = tempdir().unwrap();
    // A file that this process had open for writing could be busy when another thread has forked.
    let write = r#"printf '#!/bin/sh\n%s\n' "$0" > mona && chmod +x mona"#;
    assert!(Command::new("sh").args(["-c", write, script]).current_dir(&folder).status().unwrap().success());
    folder
}

fn print(output: &str) -> String {
    format!("printf '{output}'")
}

fn solver(folder: &TempDir) -> Solver {
    Solver::Mona { program: folder.path().join("mona"), timeout: TIMEOUT }
}

/// Asks the `mona` in the folder about a program with one store to each of several members.
fn decide(folder: &TempDir, members: usize, timeout: Duration) -> Result<Vec<Counterexample>, Undecided> {
    let stores = (0..members).map(|member| format!("n.v{member} = 1;")).join(" ");
    let (mut logic, query) = race_query(&program(&format!("Main(n) {{ {stores} }}"))).unwrap();
    Solver::Mona { program: folder.path().join("mona"), timeout }.decide(&mut logic, &query)
}

fn failure(script: &str) -> Failure {
    match decide(&fake(script), 1, TIMEOUT) {
        Err(Undecided::Mona(failure)) => failure,
        other => panic!("{script} gives {other:?}"),
    }
}

#[test]
fn a_script_can_stand_in() {
    assert_eq!(decide(&fake(&print(UNSATISFIABLE)), 3, Duration::MAX), Ok(Vec::new()));
    assert_eq!(decide(&fake(&print(&satisfied_by("(1111,(),())"))), 1, TIMEOUT).unwrap().len(), 1);
}

#[test]
fn missing() {
    let check = |folder: &TempDir| solver(folder).check();
    let (empty, not_executable) = (tempdir().unwrap(), tempdir().unwrap());
    fs::write(not_executable.path().join("mona"), "").unwrap();
    for folder in [empty, not_executable] {
        assert!(matches!(check(&folder), Err(Failure::Missing { .. })));
        assert!(matches!(decide(&folder, 1, TIMEOUT), Err(Undecided::Mona(Failure::Missing { .. }))));
    }
    assert_eq!(check(&fake("exit 255")), Ok(()));
}

#[test]
fn out_of_memory() {
    assert_eq!(failure("echo '*** out of memory, execution aborted ***'; exit 255"), Failure::OutOfMemory);
    assert_eq!(failure("echo 'what(): std::bad_alloc'; exit 134"), Failure::OutOfMemory);
}

#[test]
#[cfg(target_os = "linux")]
fn the_real_program_out_of_memory() {
    let far_below = format!("ws2s; var2 A, B; all1 u: u in A <=> u{} in B;", ".0".repeat(30));
    let script = format!(r#"echo '{far_below}' > "$2"; ulimit -v 40000; exec mona "$@""#);
    if installed("mona") {
        assert_eq!(failure(&script), Failure::OutOfMemory);
    }
}

#[test]
fn killed_even_after_its_verdict() {
    assert!(matches!(failure(&format!("{}; kill -KILL $$", print(UNSATISFIABLE))), Failure::Killed(_)));
}

#[test]
fn past_the_timeout_it_is_killed_and_reaped() {
    let folder = fake(r#"echo $$ > "$0.pid"; exec sleep 600"#);
    // On a busy machine the script may be ended before it has said who it is.
    let pid = (0..8).find_map(|attempt| {
        let timeout = Duration::from_millis(100 << attempt);
        assert_eq!(decide(&folder, 1, timeout), Err(Failure::Timeout(timeout).into()));
        fs::read_to_string(folder.path().join("mona.pid")).ok().filter(|pid| pid.ends_with('\n'))
    });
    let is_there = Command::new("sh").args(["-c", "kill -0 $0", &pid.unwrap()]).output().unwrap();
    assert!(!is_there.status.success());
}

#[test]
fn the_timeout_is_for_all_the_members_together() {
    let (folder, timeout) =
        (fake(&format!("sleep 0.1; {}", print(UNSATISFIABLE))), Duration::from_millis(500));
    assert_eq!(decide(&folder, 10, timeout), Err(Failure::Timeout(timeout).into()));
}

#[test]
fn unrecognised_output() {
    let outputs = [
        String::new(),
        "Formula is valid\n".into(),
        "Formula is unsatisfiable\n".into(),
        "\\377\\376".into(),
        format!("Error in file\n{UNSATISFIABLE}"),
        format!("{UNSATISFIABLE}Execution aborted\n"),
        UNSATISFIABLE.replace("S0", "S0, S1"),
        satisfied_by("(1111,(),())").replace("S0", "S0, S1"),
    ];
    let trees =
        ["()", "(1111,(),()", "(1111,(),()))", "(11,(),())", "(1101,(),())", "(0111,(1XXX,(),()),())"];
    let scripts = outputs.into_iter().chain(trees.map(satisfied_by)).map(|output| print(&output));
    for script in scripts.chain([format!("{}; exit 255", print(UNSATISFIABLE))]) {
        assert!(matches!(failure(&script), Failure::Unrecognised(_)), "{script}");
    }
}

#[test]
fn an_example_must_end_in_an_access() {
    let (mut logic, query) = race_query(&program("Main(n) { Set(n.l); } Set(n) { n.v = 1; }")).unwrap();
    let only_the_call = satisfied_by("(111010,(),())").replace("S0, T0", "S0, S1, T0, T1");
    let answer = solver(&fake(&print(&only_the_call))).decide(&mut logic, &query);
    assert!(matches!(answer, Err(Undecided::Mona(Failure::Unrecognised(_)))), "{answer:?}");
}

#[test]
fn a_query_beyond_the_budget_is_not_asked() {
    let (mut logic, query) = race_query(&program("Main(n) { n.v = 1; }")).unwrap();
    logic.exhaust();
    assert_eq!(solver(&fake("exit 255")).decide(&mut logic, &query), Err(Undecided::Budget));
}

#[test]
fn a_right_program_is_not_proved_without_an_answer() {
    let (folder, right) = (fake("exit 255"), program("Main(n) { n.v = 1; || n.w = 2; }"));
    assert!(matches!(race_freedom(&right, &solver(&folder)).unwrap_err().reason, Reason::Mona(_)));
    let race_free = race_freedom(&right, &Solver::Builtin).unwrap();
    let doubt = equivalence([race_free; 2], None, Effort::QUICK, &solver(&folder)).unwrap_err();
    assert!(matches!(doubt.reason, Reason::Mona(_)));
}
