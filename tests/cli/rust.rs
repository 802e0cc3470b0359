//! `fuse` and `graph` on Rust packages and files.

use crate::shell::{RETREET, Shell, finish};

pub const MANIFEST: &str =
    "[package]\nname = \"trees\"\nversion = \"0.0.0\"\nedition = \"2021\"\n\n[workspace]\n";

pub const TREE: &str = "\
pub struct Tree {
    pub weight: u64,
    pub kids: Vec<Tree>,
}
";

const SITE: &str = "
pub fn stats(tree: &Tree) -> (usize, u64) {
    (size(tree), total(tree))
}
";

const SIZE: &str = "
pub(crate) fn size(tree: &Tree) -> usize {
    let mut nodes = 1;
    for kid in &tree.kids {
        nodes += size(kid);
    }
    nodes
}
";

const TOTAL: &str = "
pub(crate) fn total(tree: &Tree) -> u64 {
    let mut sum = tree.weight;
    for kid in &tree.kids {
        sum += total(kid);
    }
    sum
}
";

/// A site with its two passes.
pub fn lone() -> String {
    [TREE, SITE, SIZE, TOTAL].concat()
}

/// The same as a package, with one pass in a file of its own.
fn package() -> Shell {
    let other = format!("use crate::Tree;\n\npub const UNIT: &str = \"kg\";\n{TOTAL}");
    Shell::with("Cargo.toml", MANIFEST)
        .and("src/lib.rs", format!("pub mod weight;\n\nuse weight::total;\n\n{TREE}{SITE}{SIZE}"))
        .and("src/weight.rs", other)
}

fn sources(shell: &Shell) -> [Vec<u8>; 2] {
    ["src/lib.rs", "src/weight.rs"].map(|name| shell.read(name))
}

#[test]
fn one_diff_covers_all_files_and_reading_changes_none() {
    let (shell, written) = (package(), package());
    let done = shell.retreet("fuse .").exits(0).prints(&["--- a/src/lib.rs", "--- a/src/weight.rs"]);
    let diff = done.tells(&["Fused src/lib.rs:10 `stats`: 2 walks → 1", "Proved", "Assumed nothing"]).stdout;
    assert_eq!(shell.files(), ["Cargo.toml", "src"]);
    assert_eq!(sources(&shell), sources(&written));
    for line in ["fuse Cargo.toml", "fuse src/lib.rs", "fuse src", "fuse . --in stats"] {
        assert_eq!(shell.retreet(line).exits(0).stdout, diff, "{line}");
    }
    assert_eq!(shell.retreet("fuse . -q").exits(0).stderr, "");

    finish(shell.command("git").arg("apply"), diff).exits(0);
    written
        .retreet("fuse . --write")
        .exits(0)
        .tells(&["Wrote src/lib.rs, src/weight.rs", "`cargo check` passes"]);
    assert_eq!(sources(&shell), sources(&written));
    assert!(!written.path("Cargo.lock").exists());
    written.retreet("fuse .").exits(0).tells(&["No sites no function in 2 files starts two walks"]);
}

#[test]
fn a_change_that_breaks_the_build_is_undone() {
    // A build script is never read, so only the check can see what it asks for.
    let script = r#"fn main() {
        println!("cargo:rerun-if-changed=src");
        assert!(std::fs::read_to_string("src/weight.rs").unwrap().contains("fn total"));
    }"#;
    let shell = package().and("build.rs", script);
    shell.retreet("fuse . --write").exits(3).tells(&["Undone `cargo check` fails with the change"]);
    assert_eq!(sources(&shell), sources(&package()));
}

#[test]
fn code_that_did_not_compile_is_changed_all_the_same() {
    let shell = Shell::with("tree.rs", lone() + "\npub const WRONG: u8 = \"text\";\n");
    shell.retreet("fuse tree.rs --write").exits(0).tells(&["Unchecked `rustc` fails without the change too"]);
    assert!(String::from_utf8(shell.read("tree.rs")).unwrap().contains("fn size_and_total"));
}

#[test]
fn emit_and_output_are_for_one_file() {
    let shell = Shell::with("tree.rs", lone());
    let text = shell.retreet("fuse tree.rs --emit").exits(0).prints(&[TREE, "fn size_and_total"]).bytes;
    shell.retreet("fuse tree.rs -o new.rs").exits(0).tells(&["Wrote new.rs"]);
    assert_eq!((shell.read("new.rs"), shell.read("tree.rs")), (text, lone().into_bytes()));

    package().retreet("fuse . --emit").exits(2).tells(&["are for one file"]);
    package().retreet("fuse src/lib.rs --emit").exits(0).tells(&["goes with changes to src/weight.rs"]);
    let shell = package();
    assert_eq!(shell.retreet("fuse src/weight.rs --emit").exits(0).bytes, shell.read("src/weight.rs"));
}

#[test]
fn the_extension_may_be_in_capitals() {
    Shell::with("TREE.RS", lone()).retreet("fuse TREE.RS").exits(0).prints(&["fn size_and_total"]);
}

#[test]
fn a_file_is_saved_as_it_was() {
    type Saving = fn(&str) -> String;
    let plain = Shell::with("tree.rs", lone()).retreet("fuse tree.rs --emit").exits(0).stdout;
    let savings: [(&str, Saving); 3] = [
        ("CRLF", |text| text.replace('\n', "\r\n")),
        ("byte-order mark", |text| format!("\u{FEFF}{text}")),
        ("tabs", |text| text.replace("    ", "\t")),
    ];
    for (what, save) in savings {
        let shell = Shell::with("tree.rs", save(&lone()));
        finish(shell.command("git").arg("apply"), shell.retreet("fuse tree.rs").exits(0).bytes).exits(0);
        assert_eq!(String::from_utf8(shell.read("tree.rs")).unwrap(), save(&plain), "{what}");
    }
}

#[test]
fn without_rustfmt_the_diff_still_compiles() {
    let shell = Shell::with("tree.rs", lone());
    let mut command = shell.command(RETREET);
    finish(command.args(["fuse", "tree.rs", "--write"]).env("RUSTFMT", "absent"), "")
        .exits(0)
        .tells(&["`rustc` passes"]);
}

#[test]
fn json_has_the_keys_of_a_program_and_the_sites() {
    let shell = package();
    let object = shell.retreet("fuse . --json").exits(0).json();
    let released = Shell::with("p", crate::PASSES).retreet("fuse p --json").json();
    assert!(released.as_object().unwrap().keys().all(|key| object.get(key).is_some()), "{object}");
    assert_eq!(object["diff"], shell.retreet("fuse .").stdout);
    assert_eq!(object["files"], serde_json::json!(["src/lib.rs", "src/weight.rs"]));
    let site = &object["sites"][0];
    assert_eq!((&site["function"], &site["line"]), (&"stats".into(), &10.into()));
    assert_eq!((&site["walks"]["before"]["most"], &site["walks"]["after"]["most"]), (&2.into(), &1.into()));
}

#[test]
fn an_obstacle_may_lie_in_two_files() {
    let prints = |pass: &str| pass.replace("    let mut", "    println!(\"{}\", tree.weight);\n    let mut");
    let shell = package()
        .and("src/lib.rs", format!("mod weight;\nuse weight::total;\n{TREE}{SITE}{}", prints(SIZE)))
        .and("src/weight.rs", format!("use crate::Tree;\n{}", prints(TOTAL)));
    let done = shell.retreet("fuse .").exits(0);
    assert_eq!(done.stdout, "");
    done.tells(&[
        "`size` and `total` stay apart",
        "--> src/lib.rs:13:5",
        "::: src/weight.rs:4:5",
        "Unchanged",
    ]);
    let object = shell.retreet("fuse . --json").json();
    let dependence = &object["obstacles"][0]["dependence"];
    assert_eq!(
        (&dependence["carrier"], &dependence["accesses"][1]["file"]),
        (&"outside".into(), &"src/weight.rs".into())
    );
}

#[test]
fn a_pass_behind_a_check_is_said_to_be_that() {
    let passes = "
fn light(tree: &Tree) -> bool { tree.weight < 9 && tree.kids.iter().all(light) }
fn narrow(tree: &Tree) -> bool { tree.kids.len() < 3 && tree.kids.iter().all(narrow) }
";
    let sites = [
        "light(tree) && narrow(tree)",
        "if !light(tree) { return false; } narrow(tree)",
        "if light(tree) { narrow(tree) } else { true }",
    ];
    for site in sites {
        let shell =
            Shell::with("tree.rs", format!("{TREE}{passes}pub fn fits(tree: &Tree) -> bool {{ {site} }}\n"));
        shell.retreet("fuse tree.rs").exits(0).tells(&[
            "`narrow` runs only if `light` lets it",
            "both may always run",
            "Unchanged",
        ]);
    }
}

#[test]
fn a_site_that_cannot_be_read_is_named() {
    let shell = Shell::with("tree.rs", lone().replace("pub fn stats", "#[cached::memoize]\npub fn stats"));
    shell.retreet("fuse tree.rs").exits(0).tells(&[
        "`stats` seems to start several walks",
        "an attribute macro",
        "tree.rs:7",
    ]);
}

#[test]
fn the_assumption_is_counted_listed_and_taken_back() {
    let calls = |pass: &str| pass.replace("    let mut", "    itertools::max([tree.weight]);\n    let mut");
    let shell = Shell::with("Cargo.toml", format!("{MANIFEST}\n[dependencies]\nitertools = \"0.14\"\n"))
        .and("src/lib.rs", [TREE, SITE, &calls(SIZE), &calls(TOTAL)].concat());
    shell.retreet("fuse .").exits(0).tells(&["Assumed that 1 function of another crate"]);
    shell.retreet("fuse . -v").exits(0).tells(&["max"]);
    shell.retreet("fuse . --impure itertools").exits(0).tells(&["stay apart", "Unchanged"]);
}

#[test]
fn the_drop_of_a_dependency_is_found_wherever_it_stands() {
    let passes = "use std::cell::Cell;
        fn release(tree: &Tree, guard: &mut Option<lock::Guard>) {
            if tree.weight == 2 { *guard = None; }
            for kid in &tree.kids { release(kid, guard); }
        }
        fn held(tree: &Tree, count: &Cell<u32>) -> u32 { count.get() + tree.kids.iter().map(|kid| held(kid, count)).sum::<u32>() }
        pub fn site(tree: &Tree, guard: &mut Option<lock::Guard>, count: &Cell<u32>) -> u32 { release(tree, guard); held(tree, count) }";
    let drop = "impl Drop for Guard<'_> { fn drop(&mut self) { self.0.set(0) } }";
    let is_fused = |items: &str| {
        let shell = Shell::with("Cargo.toml", format!("{MANIFEST}[dependencies]\nlock = \"1\"\n"))
            .and("src/lib.rs", format!("{TREE}{passes}"))
            .and(
                ".cargo/config.toml",
                "[source]\ncrates-io.replace-with = \"own\"\nown.directory = \"vendor\"",
            )
            .and(
                "vendor/lock/Cargo.toml",
                "[package]\nname = \"lock\"\nversion = \"1.0.0\"\nedition = \"2021\"",
            )
            .and("vendor/lock/.cargo-checksum.json", r#"{"files": {}}"#)
            .and(
                "vendor/lock/src/lib.rs",
                format!("pub struct Guard<'a>(&'a std::cell::Cell<u32>); {items}"),
            );
        !shell.retreet("fuse .").exits(0).stdout.is_empty()
    };
    let aliased = format!("type Own<'a> = Guard<'a>; {}", drop.replace("Guard", "Own"));
    assert_eq!(
        ["", drop, &format!("const _: () = {{ {drop} }};"), &aliased].map(is_fused),
        [true, false, false, false]
    );
}

#[test]
fn mistakes_name_their_place_and_cause() {
    let shell = package().and("p", crate::PASSES);
    shell
        .retreet("fuse . --in stast")
        .exits(2)
        .tells(&["there is no function `stast`", "did you mean `stats`?"]);
    shell.retreet("fuse src/weight.rs --in stats").exits(2).tells(&["there is one at src/lib.rs:10"]);
    shell.retreet("fuse . --in size").exits(0).tells(&["`size` does not start two walks"]);
    shell.retreet("fuse . --solver mona").exits(2).tells(&["MONA cannot decide queries about Rust"]);
    shell.retreet("fuse p --in Main").exits(2).tells(&["`--in` is for Rust"]);
    shell.retreet("fuse absent.rs").exits(2).tells(&["cannot read absent.rs"]);
    shell.retreet("equiv . p").exits(2).tells(&["Rust can only be compared with Rust"]);
    shell.retreet("equiv . src/lib.rs").exits(2).tells(&["two files or two packages"]);
    for line in ["check .", "run src/lib.rs --tree p", "compile .", "bench .", "fmt src/lib.rs", "query ."] {
        shell.retreet(line).exits(2).tells(&["takes a `.retreet` program"]);
    }
    shell.and("src/weight.rs", "\nfn broken( {}\n").retreet("fuse .").exits(2).tells(&["src/weight.rs:2"]);
}

#[test]
fn a_graph_shows_one_site_or_all() {
    let shell = Shell::with("tree.rs", lone() + &SITE.replace("stats", "again"));
    shell.retreet("graph tree.rs --in stats").exits(0).prints(&[
        "\"size(tree)\"",
        "\"total(tree)\"",
        "size_and_total",
    ]);
    shell.retreet("graph tree.rs").exits(0).prints(&["\"stats: size(tree)\"", "\"again: total(tree)\""]);
    shell.retreet("graph tree.rs -o sites.svg").exits(0);
    assert!(shell.read("sites.svg").starts_with(b"<svg"));
    shell.retreet("graph tree.rs --in size").exits(2).tells(&["no site to draw"]);
}
