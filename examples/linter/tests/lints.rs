//! The lints find what they should, and the attribute changes nothing of that.

use std::fs;
use std::path::Path;
use std::process::Command;

use linter::baselines::{merged_by_hand, separately};
use linter::{Finding, lint, sources};

/// Each line ends with a comment that names the lints which object to it.
const SAMPLE: &str = include_str!("sample.txt");

#[test]
fn each_lint_finds_its_lines_and_no_others() {
    let comments =
        SAMPLE.lines().zip(1..).filter_map(|(text, line)| Some((text.split_once(" // ")?.1, line)));
    let expected: Vec<(usize, &str)> =
        comments.flat_map(|(names, line)| names.split(' ').map(move |name| (line, name))).collect();
    let mut found: Vec<(usize, &str)> =
        lint(&syn::parse_file(SAMPLE).unwrap()).iter().map(|own| (own.line(), own.lint)).collect();
    found.sort();
    assert_eq!(found, expected);
    assert_eq!(found.iter().map(|(_, name)| name).collect::<std::collections::BTreeSet<_>>().len(), 24);
}

#[test]
fn the_findings_are_the_same_without_the_attribute() {
    let shown = |findings: Vec<Finding>| findings.iter().map(Finding::to_string).collect::<Vec<_>>();
    let files = sources(Path::new("../../src")).unwrap();
    let mut count = 0;
    for text in files.iter().map(|path| fs::read_to_string(path).unwrap()).chain([SAMPLE.to_owned()]) {
        let file = syn::parse_file(&text).unwrap();
        let fused = shown(lint(&file));
        assert_eq!(fused, shown(separately(&file)));
        assert_eq!(fused, shown(merged_by_hand(&file)));
        count += fused.len();
    }
    assert!(files.len() > 50 && count > 24);
}

#[test]
fn the_baseline_has_the_body_that_the_attribute_is_on() {
    let body = |text: &str| {
        let function = |item| if let syn::Item::Fn(function) = item { Some(function.block) } else { None };
        syn::parse_file(text).unwrap().items.into_iter().find_map(function).unwrap()
    };
    assert!(body(include_str!("../src/lints/mod.rs")) == body(include_str!("../src/baselines.rs")));
}

#[test]
fn the_program_prints_file_and_line() {
    let run = |path: &str| Command::new(env!("CARGO_BIN_EXE_linter")).arg(path).output().unwrap();
    let found = run("tests/sample.txt");
    assert!(found.stdout.starts_with(b"tests/sample.txt:1: glob_import: name what is needed of `io`\n"));
    assert_eq!(found.status.code(), Some(1));
    assert_eq!(run("src/syntax.rs").status.code(), Some(0));
    for unreadable in ["missing.rs", "Cargo.toml"] {
        let failed = run(unreadable);
        assert!(failed.stderr.starts_with(format!("error: {unreadable}:").as_bytes()));
        assert_eq!(failed.status.code(), Some(2));
    }
}
