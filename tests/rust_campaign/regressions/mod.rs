//! One small program for each kind of fault that the campaign has found.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::subject::run;

/// Runs `fuse` on each program of a folder. What it gives must compile without a warning.
fn check(cases: &str, is_changed: bool) {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rust_campaign/regressions").join(cases);
    for case in fs::read_dir(cases).unwrap().map(|entry| entry.unwrap().path()) {
        let scratch = tempfile::tempdir().unwrap();
        let (folder, mut retreet) = (scratch.path(), Command::new(env!("CARGO_BIN_EXE_retreet")));
        fs::copy(&case, folder.join("old.rs")).unwrap();
        let (status, output, errors) = run(retreet.args(["fuse", "old.rs", "--json"]), folder);
        assert_eq!(status, Some(0), "{case:?}: {errors}");
        let report: Value = serde_json::from_str(&output).unwrap();
        assert_eq!(report["changed"], is_changed, "{case:?}: {output}");
        fs::write(folder.join("new.rs"), report["program"].as_str().unwrap()).unwrap();
        let flags = ["--edition=2021", "--crate-type=lib", "--emit=metadata", "-Dwarnings", "new.rs"];
        let (status, _, errors) = run(Command::new("rustc").args(flags), folder);
        assert_eq!(status, Some(0), "{case:?}: {errors}");
    }
}

#[test]
fn these_are_fused() {
    check("fused", true);
}

#[test]
fn these_would_not_compile_cleanly_and_are_kept() {
    check("kept", false);
}
