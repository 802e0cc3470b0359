//! The attribute as rustc runs it, on crates of a file or two.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

const MAIN: &str = "#![deny(warnings)]
mod passes;

pub struct Node { value: u32, kids: Vec<Node> }

#[retreet_macros::fuse(walks = 1)]
fn report(root: &Node, out: &mut Vec<u32>) {
    passes::values(root, out);
    passes::lines(root, out);
}

fn main() {
    let mut out = Vec::new();
    report(&Node { value: 1, kids: vec![Node { value: 2, kids: Vec::new() }] }, &mut out);
    print!(\"{out:?}\");
}
";

/// `line!()` tells where the code that runs stands: in the pass on line 9, or at the attribute on line 6.
const PASSES: &str = "use crate::Node;

pub fn values(node: &Node, out: &mut Vec<u32>) {
    out.push(node.value);
    for kid in &node.kids { values(kid, out) }
}

pub fn lines(node: &Node, out: &mut Vec<u32>) {
    out.push(std::panic::Location::caller().line());
    for kid in &node.kids { lines(kid, out) }
}
";

/// Where Cargo has put this test and its dependencies.
fn dependencies() -> PathBuf {
    env::current_exe().unwrap().parent().unwrap().to_owned()
}

/// The option for rustc that names the newest build of a dependency.
fn dependency(name: &str, prefix: &str, suffix: &str) -> [String; 2] {
    let builds = fs::read_dir(dependencies()).unwrap().map(Result::unwrap).filter(|file| {
        let own = file.file_name().to_string_lossy().into_owned();
        own.starts_with(&format!("{prefix}{name}-")) && own.ends_with(suffix)
    });
    let newest = builds.max_by_key(|file| file.metadata().unwrap().modified().unwrap()).unwrap();
    ["--extern".to_owned(), format!("{name}={}", newest.path().display())]
}

struct Crate(TempDir);

impl Crate {
    fn new(main: &str, passes: &str) -> Crate {
        let own = Crate(tempfile::tempdir().unwrap());
        fs::create_dir(own.0.path().join("out")).unwrap();
        own.write("main.rs", main);
        own.write("passes.rs", passes);
        own
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    /// The error is what the tool has printed.
    fn run_tool(&self, tool: &str) -> Result<(), String> {
        let mut command = Command::new(Path::new(env!("CARGO")).with_file_name(tool));
        command.args(["main.rs", "--edition=2021", "--out-dir", "out", "-L"]).arg(dependencies());
        command
            .args(dependency("retreet_macros", DLL_PREFIX, DLL_SUFFIX))
            .args(dependency("rayon", "lib", ".rlib"));
        let output = command.current_dir(self.0.path()).output().unwrap();
        if output.status.success() { Ok(()) } else { Err(String::from_utf8(output.stderr).unwrap()) }
    }

    fn output(&self) -> String {
        self.run_tool("rustc").unwrap_or_else(|errors| panic!("{errors}"));
        String::from_utf8(Command::new(self.0.path().join("out/main")).output().unwrap().stdout).unwrap()
    }

    /// What the attribute has kept for the next build.
    fn entry(&self) -> PathBuf {
        let mut files = fs::read_dir(self.0.path().join("out")).unwrap().map(|file| file.unwrap().path());
        files.find(|path| path.extension().is_some_and(|own| own == "fused")).unwrap()
    }

    fn saved(&self) -> String {
        fs::read_to_string(self.entry()).unwrap()
    }

    fn assert_fails_with(&self, parts: &[&str]) {
        let errors = self.run_tool("rustc").unwrap_err();
        assert!(parts.iter().all(|part| errors.contains(part)), "{errors}");
    }
}

#[test]
fn the_fused_body_runs_without_a_warning_and_follows_an_edit() {
    let own = Crate::new(MAIN, PASSES);
    assert_eq!(own.output(), "[1, 2, 6, 6]");
    own.write("passes.rs", &PASSES.replace("node.value", "node.value * 10"));
    assert_eq!(own.output(), "[10, 20, 6, 6]");
}

#[test]
fn a_proof_is_kept_until_something_that_it_has_read_changes() {
    let passes =
        PASSES.replace("node.value", "weight(node)") + "pub fn weight(node: &Node) -> u32 { node.value }";
    let own = Crate::new(MAIN, &passes);
    assert_eq!(own.output(), "[1, 2, 6, 6]");
    let first = own.saved();
    own.write("main.rs", &format!("// A comment.\n{}", MAIN.replace("value: 2", "value: 3")));
    assert_eq!(own.output(), "[1, 3, 7, 7]");
    assert_eq!(own.saved(), first);
    // The second edit is to a helper. It leaves the fused code as it is, but not its proof.
    let counter = "static COUNT: std::sync::Mutex<u32> = std::sync::Mutex::new(0);
        pub fn count() -> u32 { *COUNT.lock().unwrap() += 1; 0 }";
    let passes = passes.replace("std::panic::Location::caller().line()", "count()") + counter;
    own.write("passes.rs", &passes);
    assert_eq!(own.output(), "[1, 3, 0, 0]");
    own.write("passes.rs", &passes.replace("{ node.value }", "{ node.value + count() }"));
    own.assert_fails_with(&["nothing in `report` can be fused", "COUNT"]);
}

#[test]
fn a_proof_outlasts_an_edit_to_a_helper_only_if_its_effects_stay() {
    let passes = |weight: &str, unit: &str| {
        let helpers =
            format!("pub fn weight(node: &Node) -> u32 {{ {weight} }} pub fn unit() -> u32 {{ {unit} }}");
        PASSES.replace("node.value", "weight(node)") + &helpers
    };
    let own = Crate::new(MAIN, &passes("node.value * unit()", "1"));
    assert_eq!(own.output(), "[1, 2, 6, 6]");
    // The saved body gets a mark, which a new proof would wipe out.
    fs::write(own.entry(), own.saved().replace("weight(node)", "weight(node) + 100")).unwrap();
    own.write("passes.rs", &passes("node.value * unit() + 10", "1"));
    assert_eq!(own.output(), "[111, 112, 6, 6]");
    own.write("passes.rs", &passes("node.value * unit() + 10", "2"));
    assert_eq!(own.output(), "[112, 114, 6, 6]");
    own.write("passes.rs", &passes("node.value * unit() + node.kids.len() as u32", "2"));
    assert_eq!(own.output(), "[3, 4, 6, 6]");
}

#[test]
fn it_goes_on_a_method_and_keeps_the_edition() {
    let main = MAIN
        .replace("#[retreet", "impl Node { #[retreet")
        .replace("root: &Node", "&self")
        .replace("(root,", "(self,");
    let main = main.replace("}\n\nfn main", "}}\n\nfn main").replace("report(&Node", "Node::report(&Node");
    // This is a keyword in the attribute's own edition.
    let passes = PASSES.replace("out.push(node.value);", "{ let gen = node.value; out.push(gen) }");
    assert_eq!(Crate::new(&main, &passes).output(), "[1, 2, 6, 6]");
}

#[test]
fn passes_that_stay_apart_fail_the_build_at_their_lines() {
    let passes = PASSES.replace("out.push(std", "out.insert(0, std");
    Crate::new(MAIN, &passes).assert_fails_with(&[
        "nothing in `report` can be fused",
        "passes.rs:4:",
        "out.insert(0",
    ]);
    let main = MAIN.replace("    passes::lines", "    passes::values(root, out);\n    passes::lines");
    Crate::new(&main, &passes)
        .assert_fails_with(&["`report` needs 2 walks, and `walks = 1` allows", "out.insert(0"]);
    assert_eq!(Crate::new(&main.replace("walks = 1", "walks = 2"), &passes).output(), "[9, 9, 1, 2, 1, 2]");
}

#[test]
fn private_items_are_named() {
    let passes =
        PASSES.replace("node.value", "double(node.value)") + "fn double(value: u32) -> u32 { value * 2 }";
    Crate::new(MAIN, &passes).assert_fails_with(&["pub(crate)", "`double`"]);
}

#[test]
fn an_error_in_a_pass_points_into_the_pass() {
    let passes = PASSES.replace("node.value", "node.value + true");
    Crate::new(MAIN, &passes).assert_fails_with(&["cannot add `bool` to `u32`", "--> passes.rs:4:"]);
}

#[test]
fn misuse_is_refused() {
    Crate::new(&MAIN.replace("walks = 1", "walks = 0"), PASSES)
        .assert_fails_with(&["expected `walks = N`", "main.rs:6:24"]);
    Crate::new(&MAIN.replace("pub struct", "#[retreet_macros::fuse] pub struct"), PASSES)
        .assert_fails_with(&["goes on a function"]);
    Crate::new(&MAIN.replace("    passes::values(root, out);\n", ""), PASSES)
        .assert_fails_with(&["does not start two traversals"]);
    let generated = MAIN
        .replace("#[retreet", "macro_rules! make { () => { #[retreet")
        .replace("}\n\nfn main", "} } }\nmake!();\nfn main");
    Crate::new(&generated, PASSES).assert_fails_with(&["a macro"]);
}

#[test]
fn rustdoc_leaves_the_function_as_it_is() {
    let passes = PASSES.replace("out.push(std", "out.insert(0, std");
    assert_eq!(Crate::new(MAIN, &passes).run_tool("rustdoc"), Ok(()));
}

#[test]
fn the_tutorial_builds_as_shown() {
    let page = fs::read_to_string("../docs/tutorial.md").unwrap();
    let mut blocks = page.split("```rust\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let (source, marked) = (blocks.next().unwrap(), blocks.next().unwrap());
    let source = source.replace(marked.split_once('\n').unwrap().1, marked);
    assert!(source.contains("#[retreet_macros::fuse"));
    let main = "#![deny(warnings)]
        mod passes;
        fn main() {
            let dir = |name: &str, bytes, dirs| passes::Dir { name: name.into(), bytes, dirs };
            print!(\"{:?}\", passes::survey(&dir(\"a\", 2, vec![dir(\"b\", 0, vec![]), dir(\"c\", 5, vec![])])));
        }";
    assert_eq!(Crate::new(main, &source).output(), "(7, [\"b\"])");
}

#[test]
fn a_fused_walk_runs_on_rayon_or_says_why_not() {
    let main = MAIN.replace("walks = 1", "parallel").replace(
        "passes::values(root, out);\n    passes::lines(root, out);",
        "let sum = passes::sum(root); let count = passes::count(root); out.extend([sum, count]);",
    );
    let passes = "use crate::Node;
        pub fn sum(node: &Node) -> u32 { node.value + node.kids.iter().map(sum).sum::<u32>() }
        pub fn count(node: &Node) -> u32 { 1 + node.kids.iter().map(count).sum::<u32>() }";
    let own = Crate::new(&main, passes);
    assert_eq!(own.output(), "[3, 2]");
    assert!(own.saved().contains("par_iter"));
    own.write("passes.rs", &passes.replace("{ 1 +", "{ println!(); 1 +"));
    own.assert_fails_with(&["no walk of `report` can run in parallel", "note: "]);
}

#[test]
fn a_body_of_one_expression_gets_no_warning() {
    let main = "#![deny(warnings)]
        struct Node { value: u32, kids: Vec<Node> }
        #[retreet_macros::fuse]
        fn stats(root: &Node) -> (u32, u32) { (sum(root), size(root)) }
        fn sum(n: &Node) -> u32 { n.value + n.kids.iter().map(sum).sum::<u32>() }
        fn size(n: &Node) -> u32 { 1 + n.kids.iter().map(size).sum::<u32>() }
        fn main() { print!(\"{:?}\", stats(&Node { value: 5, kids: Vec::new() })); }";
    assert_eq!(Crate::new(main, "").output(), "(5, 1)");
}
