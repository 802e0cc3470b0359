//! The programs under `programs/`, each against the files of the same name beside it.
//!
//! A new test is a new `.retreet` file. `SNAPSHOTS=overwrite` writes what is expected of it.

use std::fs;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use retreet_grammar::{Source, format, parse};
use snapbox::{Data, assert_data_eq};

fn programs(folder: &str) -> Vec<(PathBuf, Source)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs").join(folder);
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).sorted();
    let programs = paths.filter(|path| path.extension().is_some_and(|extension| extension == "retreet"));
    let load = |path: PathBuf| {
        let source = Source::decode(path.file_name().unwrap().to_str().unwrap(), &fs::read(&path).unwrap());
        (path, source.unwrap())
    };
    let programs = programs.map(load).collect_vec();
    assert!(!programs.is_empty());
    programs
}

fn expect(actual: String, path: &Path, extension: &str) {
    assert_data_eq!(actual, Data::read_from(&path.with_extension(extension), None).raw());
}

fn formatted(text: &str) -> String {
    let source = Source::new("text", text);
    format(&source).unwrap_or_else(|error| panic!("{}", error.render(&source, false)))
}

#[test]
fn refusals_have_the_expected_message() {
    for (path, source) in programs("refused") {
        let Err(error) = parse(&source) else { panic!("{} is accepted", source.name()) };
        expect(error.render(&source, false) + "\n", &path, "stderr");
    }
}

#[test]
fn accepted_programs_have_the_expected_layout_and_warnings() {
    for (path, source) in programs("accepted") {
        expect(formatted(source.text()), &path, "formatted");
        let warnings = parse(&source).unwrap().warnings;
        if !warnings.is_empty() || path.with_extension("stderr").exists() {
            let rendered = warnings.iter().map(|warning| warning.render(&source, false) + "\n").join("\n");
            expect(rendered, &path, "stderr");
        }
    }
}

#[test]
fn formatting_twice_changes_nothing() {
    for (_, source) in programs("accepted") {
        let once = formatted(source.text());
        assert_data_eq!(formatted(&once), Data::text(once).raw());
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_comment_survives_at_every_place() {
    for (_, source) in programs("accepted") {
        let text = formatted(source.text());
        let gaps = text.match_indices([' ', '\n', '(', ')', ',', ';', '}']).map(|(at, _)| at);
        let in_code = gaps.filter(|&at| {
            let (before, line) = (&text[..at], text[..at].rsplit('\n').next().unwrap());
            !line.contains('"') && !line.contains("//") && before.rfind("/*") <= before.rfind("*/")
        });
        for (at, comment) in in_code.cartesian_product(["/* MARK */", "// MARK\n", "\n\n/* MARK\n */\n\n"]) {
            let marked = format!("{} {comment}{}", &text[..at], &text[at..]);
            let once = formatted(&marked);
            assert_eq!(once.matches("MARK").count(), 1, "{marked}");
            assert_eq!(once.matches("//").count(), marked.matches("//").count(), "{marked}");
            assert_eq!(formatted(&once), once, "{marked}");
        }
    }
}
