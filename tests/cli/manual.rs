//! The commands in the README and the tutorial run as written, and print what is shown.
//!
//! A block after `<!-- file: NAME -->` is saved under that name. In a `console` or `diff` block,
//! each line that starts with `$ ` is run, and `...` stands for any lines of its output.

use std::fs;
use std::path::Path;
use std::process::Command;

use itertools::Itertools;

/// Runs a page's commands in a new folder that holds the examples, and gives their number.
fn run_page(page: &str) -> usize {
    let folder = tempfile::tempdir().unwrap();
    ["examples", "rustfmt.toml"].iter().for_each(|path| copy(Path::new(path), folder.path()));
    let mut commands = 0;
    for (before, block) in page.split("```").tuples() {
        let (_, body) = block.split_once('\n').unwrap();
        if let Some((_, name)) =
            before.trim_end().strip_suffix(" -->").and_then(|it| it.rsplit_once("<!-- file: "))
        {
            fs::write(folder.path().join(name), body).unwrap();
        }
        for exchange in format!("\n{body}").split("\n$ ").skip(1) {
            let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
            let trimmed = |text: &str| text.trim_end().lines().map(str::trim_end).join("\n");
            snapbox::assert_data_eq!(trimmed(&shell(command, folder.path())), trimmed(shown));
            commands += 1;
        }
    }
    commands
}

/// Copies a file, or a folder without what has been built in it, to the same place below another folder.
fn copy(path: &Path, to: &Path) {
    if path.is_file() {
        fs::copy(path, to.join(path)).unwrap();
    } else if !path.ends_with("target") {
        fs::create_dir(to.join(path)).unwrap();
        fs::read_dir(path).unwrap().for_each(|entry| copy(&entry.unwrap().path(), to));
    }
}

fn shell(command: &str, folder: &Path) -> String {
    let programs = Path::new(env!("CARGO_BIN_EXE_retreet")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1; {command}")]).env("PATH", path).current_dir(folder);
    String::from_utf8(shell.output().unwrap().stdout).unwrap()
}

#[test]
fn the_readme() {
    let page = include_str!("../../README.md");
    assert!(run_page(page) > 0);
    let (_, main_job) = page.lines().find_map(|line| line.split_once("cargo run -- ")).unwrap();
    assert!(shell(&format!("retreet {main_job}"), Path::new(".")).contains("Walks 3 → 1"));
}

#[test]
fn the_page_on_rust() {
    assert!(run_page(include_str!("../../docs/rust.md")) >= 2);
}

#[test]
fn the_tutorial() {
    assert!(run_page(include_str!("../../docs/tutorial.md")) >= 5);
}
