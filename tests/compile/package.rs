//! The one Cargo package that all compiled programs are built in.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use itertools::Itertools;
use retreet::Program;

use crate::Case;

const MANIFEST: &str = r#"
[package]
name = "programs"
edition = "2024"

[workspace]
members = ["old"]

[dependencies]
rayon = "1"
stacker = "0.1"

[lints.rust]
unsafe_code = "forbid"

[profile.dev]
debug = false
incremental = false
"#;

/// A library in the oldest edition that is supported, which exports every generated module.
const OLD_MANIFEST: &str = r#"
[package]
name = "old"
edition = "2018"

[dependencies]
rayon = "1"
stacker = "0.1"
"#;

const USAGE: [&str; 6] = [
    "tutorial",
    "deep_list",
    "deep_list_with_large_frames",
    "deep_parallel_tree",
    "forks_far_down_a_lopsided_tree",
    "small_trees_stay_on_their_thread",
];

/// The examples are written well, so their Rust has to pass without this.
const ALLOWANCE: &str = "#[allow(clippy::all, reason = \"these functions say what the program says\")]\n";
const WITHOUT_ALLOWANCE: [&str; 5] = ["box_layout", "css", "cycletree", "render_tree", "swap"];

pub struct Package {
    directory: PathBuf,
}

impl Package {
    pub fn build(cases: &[Case]) -> Self {
        let module = |text| Program::parse("usage", text).unwrap().compile().unwrap();
        let mut files = BTreeMap::<PathBuf, String>::new();
        let mut modules = Vec::new();
        for case in cases {
            for (variant, program) in case.variants.iter().enumerate() {
                let name = case.module(variant);
                for (path, text) in program.cargo_project().unwrap().files() {
                    let (path, text) = match path.strip_prefix("src/program") {
                        Ok(file) => {
                            (Path::new("src").join(&name).join(file), adapt(case, variant, file, text))
                        }
                        Err(_) => (path.to_owned(), text.to_owned()),
                    };
                    files.insert(path, text);
                }
                modules.push(name);
            }
        }
        let main = main(&files[Path::new("src/main.rs")], &modules);
        let optimized =
            |text| Program::parse("tutorial", text).unwrap().optimize().unwrap().program().compile().unwrap();
        let tutorial_main = tutorial_block("// src/main.rs")
            .replace(r#"concat!(env!("OUT_DIR"), "/stats.rs")"#, r#""stats.rs""#);
        let exported = |module| {
            format!("/// One.\npub mod {module} {{ include!(\"../../src/{module}/generated.rs\"); }}\n")
        };
        let own = [
            ("Cargo.toml", MANIFEST.to_owned()),
            ("old/Cargo.toml", OLD_MANIFEST.to_owned()),
            (
                "old/src/lib.rs",
                format!(
                    "//! All.\n#![deny(warnings, missing_docs)]\n{}",
                    modules.iter().map(exported).join("")
                ),
            ),
            ("src/large.rs", module(&large_frames())),
            ("src/main.rs", main),
            ("src/answer.rs", include_str!("answer.rs").to_owned()),
            ("src/usage.rs", include_str!("usage.rs").to_owned()),
            ("src/list.rs", module(include_str!("../../examples/shift_sum.retreet"))),
            ("src/stats.rs", optimized(tutorial_block("children l, r;"))),
            ("src/tutorial.rs", tutorial_main),
            ("src/meeting.rs", module(include_str!("meeting.retreet"))),
        ];
        files.extend(own.map(|(path, text)| (path.into(), text)));

        let package = Self { directory: Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile") };
        for (path, text) in files.into_iter().map(|(path, text)| (package.directory.join(path), text)) {
            // A file that keeps its date needs no second build.
            if fs::read_to_string(&path).ok().as_ref() != Some(&text) {
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(path, text).unwrap();
            }
        }
        // These versions have been fetched, since rayon and stacker are dependencies of the tests.
        let lock = Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.lock");
        fs::copy(lock, package.directory.join("Cargo.lock")).unwrap();
        package.cargo("build", &[]);
        package
    }

    /// Its target directory, where rayon and stacker are built already.
    pub fn target(&self) -> PathBuf {
        self.directory.join("target")
    }

    pub fn check_old_edition(&self) {
        self.cargo("check", &["--package", "old"]);
    }

    pub fn clippy(&self) {
        self.cargo("clippy", &["--", "--deny", "warnings"]);
    }

    /// Runs the `traverse` of one program.
    pub fn traverse(&self, module: &str, tree: impl AsRef<[u8]>, options: &[String]) -> Output {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(tree.as_ref()).unwrap();
        let mut command = self.command(module);
        command.args(["--tree", "-"]).args(options).stdin(file.reopen().unwrap()).output().unwrap()
    }

    /// Runs a function of `usage.rs`.
    pub fn usage(&self, function: &str) -> Output {
        self.command(function).output().unwrap()
    }

    fn command(&self, first_word: &str) -> Command {
        let mut command = Command::new(self.target().join("debug/programs"));
        command.arg(first_word).env("RAYON_NUM_THREADS", "3");
        command
    }

    fn cargo(&self, subcommand: &str, rest: &[&str]) {
        let mut command = Command::new(env!("CARGO"));
        command.args([subcommand, "--offline", "--quiet", "--target-dir", "target"]).args(rest);
        let output = command.current_dir(&self.directory).stdin(Stdio::null()).output().unwrap();
        assert!(output.status.success(), "{:.8000}", String::from_utf8_lossy(&output.stderr));
    }
}

/// What fusion makes of 200 small passes with results.
fn large_frames() -> String {
    let (names, passes) = (|prefix| (0..200).map(|pass| format!("{prefix}{pass}")).join(", "), 0..200);
    let work = passes
        .map(|i| format!("n.v{i} = max(n.v{i} * 3 + r{i}, 1) + min(r{i}, {i}) / n.v{i}; s{i} = r{i} + 1;"));
    format!(
        "Main(n) {{ if (n == nil) return; ({}) = Main(n.next); {} return ({}); }}",
        names("r"),
        work.format(" "),
        names("s")
    )
}

/// The first block of code in the tutorial that starts with these words.
fn tutorial_block(start: &str) -> &'static str {
    let blocks = include_str!("../../docs/tutorial.md").split("```").skip(1).step_by(2);
    blocks.filter_map(|block| Some(block.split_once('\n')?.1)).find(|code| code.starts_with(start)).unwrap()
}

/// One of a program's own files, with bodies for its externs.
fn adapt(case: &Case, variant: usize, file: &Path, text: &str) -> String {
    if file != "host.rs" {
        let is_strict = variant == 0 && WITHOUT_ALLOWANCE.contains(&&*case.name);
        return if is_strict { text.replace(ALLOWANCE, "") } else { text.to_owned() };
    }
    case.syntax.externs.iter().fold(text.to_owned(), |text, host| {
        let arguments = match host.parameters.len() {
            1 => " {value:?}".to_owned(),
            count => (1..=count).map(|number| format!(" {{value_{number}:?}}")).collect(),
        };
        let body = format!("crate::answer::{}(&format!(\"{}{arguments}\"))", host.result, host.name);
        text.replace(&format!("missing({:?})", host.name), &body)
    })
}

/// A `main.rs` like that of `traverse`, whose first word chooses the program.
fn main(original: &str, modules: &[String]) -> String {
    let (shared, _) = original.split_once("fn main").unwrap();
    let declarations = modules.iter().map(|module| format!("mod {module};\n")).join("");
    let programs =
        modules.iter().map(|it| format!("{it:?} => return command::traverse::<{it}::Node>(words),\n"));
    let usage = USAGE.iter().map(|function| format!("{function:?} => usage::{function}(),\n"));
    format!(
        "{}
        fn main() -> std::process::ExitCode {{
            let mut words = std::env::args_os().skip(1);
            match words.next().unwrap().to_str().unwrap() {{ {} other => panic!(\"no {{other}}\") }}
            std::process::ExitCode::SUCCESS
        }}",
        shared.replace("mod program;", &format!("mod answer;\nmod usage;\n{declarations}")),
        programs.chain(usage).format(""),
    )
}
