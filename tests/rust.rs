//! What `retreet fuse` makes of Rust packages, and what `retreet equiv` says of versions made by hand.
//!
//! A test is one `.case` file in `tests/rust/`. It holds a package in sections:
//!
//! | section | holds |
//! |---|---|
//! | `//- src/lib.rs` | a file of the package |
//! | `//- by-hand src/lib.rs` | that file in a right fusion |
//! | `//- naive src/lib.rs` | that file in a wrong one, which must not be proved |
//!
//! `SNAPSHOTS=overwrite` writes the diff, the report and the verdicts to the `.out` file beside it.

#[path = "rust/forks/mod.rs"]
mod forks;
#[path = "rust/hidden.rs"]
mod hidden;
#[path = "rust/implicit.rs"]
mod implicit;
#[path = "rust/lookalikes.rs"]
mod lookalikes;
#[path = "rust/meaning.rs"]
mod meaning;
#[path = "rust/mutating.rs"]
mod mutating;

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use itertools::Itertools;
use rayon::prelude::*;
use snapbox::{Data, assert_data_eq};

const MANIFEST: &str = "[package]\nname = \"case\"\nversion = \"0.0.0\"\nedition = \"2021\"\n\n[workspace]\n";

/// Writes one version of a case's package. False if the case has no such version.
fn unpack(case: &str, version: Option<&str>, folder: &Path) -> bool {
    let sections = case.split("\n//- ").skip(1).map(|section| section.split_once('\n').unwrap());
    let (originals, others): (Vec<_>, Vec<_>) = sections.partition(|(title, _)| !title.contains(' '));
    let changed = others
        .into_iter()
        .filter_map(|(title, text)| Some((title.strip_prefix(version?)?.trim(), text)))
        .collect_vec();
    for (name, text) in [("Cargo.toml", MANIFEST)].iter().chain(&originals).chain(&changed) {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        fs::write(folder.join(name), format!("{}\n", text.trim_end())).unwrap();
    }
    !changed.is_empty()
}

fn run(folder: &Path, program: &str, arguments: &[&str], input: &[u8]) -> Output {
    let mut command = Command::new(program);
    command.args(arguments).current_dir(folder).env_remove("CLICOLOR_FORCE");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap()
}

fn retreet(folder: &Path, arguments: &[&str]) -> (Option<i32>, String, String) {
    let Output { status, stdout, stderr } = run(folder, env!("CARGO_BIN_EXE_retreet"), arguments, b"");
    (status.code(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

#[track_caller]
fn succeeds(what: &str, output: Output) {
    assert!(output.status.success(), "{what}: {}", String::from_utf8_lossy(&output.stderr));
}

/// All that is said of a case. Its diff must apply, compile without a warning, and be final.
fn transcript(name: &str, case: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let [old, fused] = ["old", "fused"].map(|version| folder.path().join(version));
    unpack(case, None, &old);
    let (code, diff, report) = retreet(&old, &["fuse", "."]);
    assert_eq!(code, Some(0), "{name}: {report}");
    let mut transcript = format!("{diff}{report}");
    if !diff.is_empty() {
        unpack(case, None, &fused);
        succeeds(name, run(&fused, "git", &["apply"], diff.as_bytes()));
        let flags = ["--edition=2021", "--crate-type=lib", "--emit=metadata", "-Dwarnings", "src/lib.rs"];
        succeeds(name, run(&fused, "rustc", &flags, b""));
        assert_eq!(retreet(&fused, &["fuse", "."]).1, "", "{name} changes again");
    }
    for version in
        ["by-hand", "naive"].into_iter().filter(|own| unpack(case, Some(own), &folder.path().join(own)))
    {
        let (code, verdict, _) = retreet(folder.path(), &["equiv", "old", version]);
        assert!(code == Some(3) || (code, version) == (Some(0), "by-hand"), "{name}, {version}: {verdict}");
        transcript += &format!("\n$ retreet equiv old {version}\n{verdict}");
    }
    transcript
}

#[test]
fn cases() {
    let paths = fs::read_dir("tests/rust").unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|own| own == "case")).collect_vec();
    assert!(!paths.is_empty());
    paths.par_iter().for_each(|path| {
        let found = transcript(&path.display().to_string(), &fs::read_to_string(path).unwrap());
        assert_data_eq!(found, Data::read_from(&path.with_extension("out"), None).raw());
    });
}
