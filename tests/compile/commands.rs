//! `retreet compile` and `retreet bench`.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use itertools::Itertools;

use crate::{Case, printed};

fn retreet(directory: &Path, words: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_retreet"));
    command.args(words.split(' ')).current_dir(directory).output().unwrap()
}

/// A directory with `passes.retreet` in it.
fn directory_with(program: &str) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("passes.retreet"), program).unwrap();
    directory
}

#[test]
fn compile_writes_the_program_that_it_is_given() {
    let case = Case::named("css");
    let directory = directory_with(&case.text);
    let written = printed(retreet(directory.path(), "compile passes.retreet"));
    assert_eq!(written, case.variants[0].compile().unwrap());

    assert_eq!(printed(retreet(directory.path(), "compile passes.retreet --optimize -o out.rs")), "");
    let optimized = fs::read_to_string(directory.path().join("out.rs")).unwrap();
    assert_eq!(optimized, case.variants[1].compile().unwrap());
}

#[test]
fn a_race_is_neither_compiled_nor_timed() {
    let directory = directory_with("Main(n) { { n.v = 1; || n.v = 2; } }");
    for words in
        ["compile passes.retreet -o out.rs", "compile passes.retreet --project out", "bench passes.retreet"]
    {
        let output = retreet(directory.path(), words);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0), "{words}");
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 1, "{words}");
    }
}

#[test]
fn a_project_builds_on_its_own_and_prints_what_run_prints() {
    let directory = directory_with(
        "children l, r; fields s: string, x: float;
        Main(n, s, x) { if (n == nil) return 0; (n.s, n.x) = (s, x); return 1 + Main(n.l, s, x) + Main(n.r, s, -x); }",
    );
    fs::write(directory.path().join("tree.json"), r#"{"id": 1.50, "r": {"x": 2}}"#).unwrap();
    printed(retreet(directory.path(), "compile passes.retreet --optimize --project out"));

    let options = "--tree tree.json --arg né --arg -0.5";
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["run", "--offline", "--quiet", "--manifest-path", "out/Cargo.toml", "--"])
        .args(options.split(' '));
    cargo.env("CARGO_TARGET_DIR", crate::PACKAGE.target()).env("CARGO_PROFILE_DEV_DEBUG", "false");
    let expected = printed(retreet(directory.path(), &format!("run passes.retreet {options}")));
    assert_eq!(printed(cargo.current_dir(&directory).output().unwrap()), expected);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn bench_prints_a_row_for_each_variant() {
    let directory =
        directory_with(&format!("extern unused(string) -> int;\n{}", Case::named("shift_sum").text));
    fs::create_dir(directory.path().join(".cargo")).unwrap();
    fs::write(directory.path().join(".cargo/config.toml"), "build.target = \"wasm32-unknown-unknown\"")
        .unwrap();
    let output = retreet(directory.path(), "bench passes.retreet --nodes 1000 --rounds 1");
    assert!(String::from_utf8_lossy(&output.stderr).contains("Agreed on a tree of 1000 nodes"), "{output:?}");
    let table = printed(output);
    let names = table.lines().map(|row| row[..16].trim()).collect_vec();
    assert_eq!(names, ["program", "as written", "fused", "fused, parallel"]);
}

/// rustup chooses the toolchain by the directory that cargo starts in.
#[test]
fn bench_starts_cargo_in_the_working_directory() {
    let directory = directory_with("Main(n) { n.v = 1; }");
    let script = r#"printf '#!/bin/sh\nls >&2; exit 1\n' > cargo && chmod +x cargo && CARGO=$PWD/cargo "$0" bench passes.retreet"#;
    let mut shell = Command::new("sh");
    let output =
        shell.args(["-c", script, env!("CARGO_BIN_EXE_retreet")]).current_dir(&directory).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("passes.retreet"), "{output:?}");
}
