//! Compiled code against the interpreter.
//!
//! All programs go into one Cargo package, which is built once: each is the `src/program/` of its
//! own `traverse` project, beside a single copy of the files that all such projects share.

#[path = "compile/answer.rs"]
mod answer;
#[cfg(feature = "cli")]
#[path = "compile/commands.rs"]
mod commands;
#[path = "compile/package.rs"]
mod package;

use std::fs;
use std::path::Path;
use std::process::Output;
use std::sync::LazyLock;

use itertools::Itertools;
use package::Package;
use retreet::{Externs, Program, Tree, Value};
use retreet_generator::{Features, Members, random_tree};
use retreet_grammar::{MemberKind, Source, Type};

/// The random programs, unless `RETREET_COMPILE_SEEDS` gives another range, such as `100..400`.
const SEEDS: &str = "0..12";

/// Enough nodes for arms to fork.
const LARGE: usize = 33_000;

/// A program, and the variants of it that are compiled.
struct Case {
    name: String,
    text: String,
    syntax: retreet_grammar::Program,
    /// As written, and then optimized if that changes it.
    variants: Vec<Program>,
}

fn seeds() -> std::ops::Range<u64> {
    let seeds = std::env::var("RETREET_COMPILE_SEEDS").unwrap_or(SEEDS.into());
    let (first, end) = seeds.split("..").map(|seed| seed.parse().unwrap()).collect_tuple().unwrap();
    first..end
}

static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let files = ["examples", "tests/compile/programs"].into_iter().flat_map(|folder| {
        let paths = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
        paths
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.extension().is_some_and(|it| it == "retreet"))
    });
    let written = files.sorted().map(|path| {
        let name = path.file_stem().unwrap().display().to_string();
        Case::new(name, fs::read_to_string(&path).unwrap()).unwrap_or_else(|| panic!("{path:?} may race"))
    });
    let random =
        seeds().map(|seed| (format!("random_{seed}"), retreet_generator::program(seed, Features::ALL)));
    written.chain(random.filter_map(|(name, text)| Case::new(name, text))).collect()
});

static PACKAGE: LazyLock<Package> = LazyLock::new(|| Package::build(&CASES));

impl Case {
    /// `None` if the program is not proved race-free.
    fn new(name: String, text: String) -> Option<Self> {
        let syntax = retreet_grammar::parse(&Source::new(&name, &text)).unwrap().program;
        let program = Program::parse(&name, &text).unwrap();
        let optimized = program.optimize().ok()?.program().clone();
        let variants =
            [program, optimized].into_iter().unique_by(|variant| variant.text().to_owned()).collect();
        Some(Self { name, text, syntax, variants })
    }

    fn named(name: &str) -> &'static Self {
        CASES.iter().find(|case| case.name == name).unwrap()
    }

    /// The name of a variant's module in the package.
    fn module(&self, variant: usize) -> String {
        format!("{}_{}", self.name, ["written", "optimized"][variant])
    }

    fn interpret(&self, tree: &str, arguments: &[i64]) -> String {
        let externs = self.syntax.externs.iter().fold(Externs::new(), |externs, host| {
            externs.with(&host.name, |arguments| {
                let question =
                    arguments.iter().fold(host.name.clone(), |question, argument| match argument {
                        Value::Int(number) => format!("{question} {number:?}"),
                        Value::Float(number) => format!("{question} {number:?}"),
                        Value::String(text) => format!("{question} {text:?}"),
                    });
                match host.result {
                    Type::Int => Value::from(answer::int(&question)),
                    Type::Float => answer::float(&question).into(),
                    Type::String => answer::string(&question).into(),
                    Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
                }
            })
        });
        let arguments = arguments.iter().copied().map(Value::Int).collect_vec();
        let outcome = self.variants[0].run(Tree::from_json(tree).unwrap(), &arguments, &externs).unwrap();
        format!("{{\"result\": [{}], \"tree\": {}}}\n", outcome.results.iter().join(", "), outcome.tree)
    }

    /// A random tree with a key that the program does not know.
    fn tree(&self, nodes: usize, seed: u64) -> String {
        let mut members = Members { children: vec![], lists: vec![], fields: vec![] };
        for member in &self.syntax.members {
            let name = member.name.clone();
            match member.kind {
                MemberKind::Child => members.children.push(name),
                MemberKind::List => members.lists.push(name),
                MemberKind::Field(Type::Int) => members.fields.push((name, retreet_generator::Type::Int)),
                MemberKind::Field(Type::Float) => members.fields.push((name, retreet_generator::Type::Float)),
                MemberKind::Field(Type::String) => {
                    members.fields.push((name, retreet_generator::Type::String))
                }
                MemberKind::Field(Type::Opaque(_)) => unreachable!("a `.retreet` program has no opaque type"),
            }
        }
        members.fields.push(("unknown".into(), retreet_generator::Type::Int));
        random_tree(&members, nodes, seed)
    }

    fn assert_agrees(&self, nodes: usize, seed: u64) {
        let (tree, arguments) = (self.tree(nodes, seed), retreet_generator::arguments(&self.text, seed));
        let expected = self.interpret(&tree, &arguments);
        let options =
            arguments.iter().flat_map(|argument| ["--arg".into(), argument.to_string()]).collect_vec();
        for module in (0..self.variants.len()).map(|variant| self.module(variant)) {
            let printed = printed(PACKAGE.traverse(&module, &tree, &options));
            assert!(
                printed == expected,
                "{module} on {tree:.2000}\n  printed {printed:.2000}\n expected {expected:.2000}"
            );
        }
    }
}

fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_program_prints_what_the_interpreter_does() {
    assert!(CASES.iter().filter(|case| case.name.starts_with("random")).count() >= seeds().count() / 2);
    for case in CASES.iter() {
        let rounds = if case.name.starts_with("random") { 1 } else { 4 };
        for (seed, nodes) in [0, 1, 2, 3, 5, 8, 12, 20, 30].repeat(rounds).into_iter().enumerate() {
            case.assert_agrees(nodes, seed as u64);
        }
    }
}

#[test]
fn arms_agree_on_trees_large_enough_to_fork() {
    for (name, seed) in
        [("arms", 0), ("arms", 1), ("rotate", 0), ("box_layout", 1), ("size_counting", 0), ("reductions", 0)]
    {
        Case::named(name).assert_agrees(LARGE, seed);
    }
}

#[test]
fn small_trees_keep_the_walks_that_were_traded() {
    let optimized = |name: &str| Case::named(name).variants[1].compile().unwrap();
    let render = optimized("render_tree");
    let (large, small) = render.split_once("mod small_trees").unwrap();
    assert!(small.contains("fn relative_width_height_position") && !large.contains("height_position"));
    assert!(!optimized("css").contains("small_trees"));
    Case::named("render_tree").assert_agrees(LARGE, 0);
}

#[test]
fn absent_members_stay_absent_while_they_are_zero() {
    let tree = r#"{"id": [1.50, {"v": "x"}], "l": {"é\n": true}}"#;
    let expected = r#"{"result": [], "tree": {"id": [1.50, {"v": "x"}], "l": null, "r": {"é\n": true, "v": 1}, "v": 1}}"#;
    assert_eq!(printed(PACKAGE.traverse("swap_written", tree, &[])).trim_end(), expected);
    assert_eq!(Case::named("swap").interpret(tree, &[]).trim_end(), expected);
}

#[test]
fn traverse_reads_utf16() {
    let tree = r#"{"é": "𝄞"}"#;
    let expected = Case::named("swap").interpret(tree, &[]);
    for (mark, bytes) in ["", "\u{feff}"].into_iter().cartesian_product([u16::to_le_bytes, u16::to_be_bytes])
    {
        let encoded = format!("{mark}{tree}").encode_utf16().flat_map(bytes).collect_vec();
        assert_eq!(printed(PACKAGE.traverse("swap_written", encoded, &[])), expected);
    }
}

#[test]
fn bad_input_is_refused_with_the_place() {
    for (module, tree, arguments, complaint) in [
        (
            "box_layout_written",
            r#"{"boxes": [{}, {"font": "big"}]}"#,
            &[][..],
            "at $.boxes[1].font: expected a float",
        ),
        ("box_layout_written", r#"{"boxes": [null]}"#, &[], "at $.boxes[0]: expected a node"),
        ("swap_written", r#"{"l": {"v": 1.5}}"#, &[], "at $.l.v: expected an integer"),
        ("swap_written", "{", &[], "line 1, column 2"),
        ("swap_written", "{}", &["--arg=1"], "no parameter for the argument `1`"),
        ("lone_written", "{}", &[], "`k` needs an --arg that is an integer"),
    ] {
        let output = PACKAGE.traverse(module, tree, &arguments.iter().map(|&word| word.into()).collect_vec());
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(message.contains(complaint), "{message}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    }
}

#[test]
fn traverse_takes_a_list_a_million_deep() {
    const DEEP: usize = 1_000_000;
    let tree = r#"{"v": 1, "next": "#.repeat(DEEP) + "null" + &"}".repeat(DEEP);
    let printed = printed(PACKAGE.traverse("shift_sum_written", &tree, &[]));
    assert!(printed.starts_with(r#"{"result": [], "tree": {"v": 999999, "next": {"v": 999998, "#));
}

#[test]
fn deep_trees_are_walked_cloned_compared_and_dropped() {
    printed(PACKAGE.usage("deep_list"));
    printed(PACKAGE.usage("deep_list_with_large_frames"));
    printed(PACKAGE.usage("deep_parallel_tree"));
}

#[test]
fn arms_fork_where_the_work_is() {
    printed(PACKAGE.usage("forks_far_down_a_lopsided_tree"));
    printed(PACKAGE.usage("small_trees_stay_on_their_thread"));
}

#[test]
fn the_tutorials_program_prints_what_it_says() {
    assert_eq!(printed(PACKAGE.usage("tutorial")).trim(), "22");
}

#[test]
fn clippy_has_nothing_to_say() {
    PACKAGE.clippy();
}

#[test]
fn every_module_builds_in_edition_2018() {
    PACKAGE.check_old_edition();
}

#[test]
fn only_the_lints_that_a_program_sets_off_are_allowed() {
    let allows = |body: &str| {
        let module = Program::parse("p", &format!("Main(n, k) {{ {body} }}")).unwrap().compile().unwrap();
        ["unused_variables", "unused_assignments", "unused_comparisons"].map(|lint| module.contains(lint))
    };
    assert_eq!(allows("x = k + 1; n.v = x;"), [false, false, false]);
    assert_eq!(allows("n.v = 1;"), [true, false, false]);
    assert_eq!(allows("x = 1; x = k; n.v = x;"), [false, true, false]);
    assert_eq!(allows("if (k <= 9223372036854775807) n.v = 1;"), [false, false, true]);
}

#[test]
fn only_cheap_stores_lose_their_branch() {
    for (store, is_selected) in [
        ("n.v = n.w / 10 + 1;", true),
        ("n.v = 10 / n.w;", false),
        ("n.v = n.l.w;", false),
        ("n.l.v = 1;", false),
        ("n.v = slow(1);", false),
        ("n.s = \"text\";", false),
        ("n.v = 1; else n.w = 1;", false),
    ] {
        let text = format!("fields s: string; extern slow(int) -> int; Main(n) {{ if (n.k > 0) {store} }}");
        let module = Program::parse("p", &text).unwrap().compile().unwrap();
        assert_eq!(module.contains("= select(n.k > 0, "), is_selected, "{store}");
    }
}

#[test]
fn only_a_program_that_forks_needs_rayon() {
    for (name, forks) in [("css", false), ("borrows", false), ("arms", true)] {
        let project = Case::named(name).variants[0].cargo_project().unwrap();
        assert_eq!(project.files().any(|(_, text)| text.contains("rayon")), forks, "{name}");
    }
}

#[test]
fn a_project_keeps_the_users_files() {
    let directory = tempfile::tempdir().unwrap();
    let project = Case::named("css_strings").variants[0].cargo_project().unwrap();
    let (host, main) = (directory.path().join("src/program/host.rs"), directory.path().join("src/main.rs"));
    project.write(&directory).unwrap();
    [&host, &main].into_iter().for_each(|path| fs::write(path, "mine").unwrap());
    project.write(&directory).unwrap();
    assert_eq!([&host, &main].map(|path| fs::read_to_string(path).unwrap() == "mine"), [true, false]);

    fs::write(directory.path().join("Cargo.toml"), "[package]").unwrap();
    assert!(project.write(&directory).unwrap_err().to_string().contains("Cargo.toml"));
}

#[test]
fn a_race_is_refused_at_its_line() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("racy.retreet");
    fs::write(&path, "Main(n) {\n    { n.v = 1; || n.v = 2; }\n}").unwrap();
    let racy = Program::load(&path).unwrap();
    for error in [racy.compile().err(), racy.cargo_project().err(), retreet::build(&path).err()] {
        let error = format!("{:?}", error.unwrap());
        assert!(error.contains("data race") && error.contains("racy.retreet:2:"), "{error}");
    }
}
