//! Times the lints fused, merged by hand and separate, on the source of this workspace's dependencies.
//!
//! Each round runs all three on every file, in an order that rotates, so that a ratio compares
//! times of the same moment. A table gives the median of the rounds, and their range.

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use linter::baselines::{merged_by_hand, separately};
use linter::{Finding, lint, sources};

/// Code that people wrote, and no generated tables.
const CRATES: [&str; 6] = ["clap_builder", "itertools", "petgraph", "rayon", "rayon-core", "serde_json"];
const ROUNDS: usize = 21;

type Linter = fn(&syn::File) -> Vec<Finding>;

const LINTERS: [Linter; 3] = [lint, merged_by_hand, separately];

fn main() {
    let texts = corpus();
    let lines: usize = texts.iter().map(|text| text.lines().count()).sum();
    assert!(lines >= 100_000, "only {lines} lines were found");
    let parse = |text: &String| syn::parse_file(text).expect("the corpus was parsed before");
    let files: Vec<syn::File> = texts.iter().map(parse).collect();
    let findings = LINTERS.map(|linter| files.iter().map(|file| linter(file).len()).sum::<usize>());
    assert!(findings.iter().all(|&count| count == findings[0]));
    println!("{lines} lines in {} files, {} findings, {ROUNDS} rounds\n", files.len(), findings[0]);
    println!("| | fused, ms | fused ÷ merged by hand | fused ÷ separate |\n|---|--:|--:|--:|");
    // Each file is walked straight after it is parsed, as in the program, so it is in the cache for all three.
    let rounds: Vec<[[Duration; 2]; 3]> = (0..ROUNDS).map(|round| timed(&texts, round)).collect();
    for (index, name) in ["the lints", "parsing and the lints"].into_iter().enumerate() {
        let seconds = |round: &[[Duration; 2]; 3], linter: usize| round[linter][index].as_secs_f64();
        let time = spread(rounds.iter().map(|round| seconds(round, 0) * 1e3), 1);
        let [by_hand, separate] = [1, 2]
            .map(|other| spread(rounds.iter().map(|round| seconds(round, 0) / seconds(round, other)), 2));
        println!("| {name} | {time} | {by_hand} | {separate} |");
    }
}

/// For each linter: the time of the lints alone, and with parsing and freeing each file.
fn timed(texts: &[String], round: usize) -> [[Duration; 2]; 3] {
    let mut times = [[Duration::ZERO; 2]; 3];
    for (index, text) in texts.iter().enumerate() {
        for linter in (0..3).map(|turn| (turn + round + index) % 3) {
            let start = Instant::now();
            let file = syn::parse_file(text).expect("the corpus was parsed before");
            let parsed = Instant::now();
            black_box(LINTERS[linter](&file));
            times[linter][0] += parsed.elapsed();
            drop(file);
            times[linter][1] += start.elapsed();
            // Or the texts of all rounds would be kept, for the sake of their spans.
            proc_macro2::extra::invalidate_current_thread_spans();
        }
    }
    times
}

/// The median, then the least and the greatest.
fn spread(values: impl Iterator<Item = f64>, digits: usize) -> String {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let [least, median, greatest] = [0, values.len() / 2, values.len() - 1].map(|index| values[index]);
    format!("{median:.digits$} ({least:.digits$} to {greatest:.digits$})")
}

/// The files under `src` of each of [`CRATES`], where Cargo has unpacked them.
fn corpus() -> Vec<String> {
    let arguments = ["metadata", "--format-version=1", "--locked", "--filter-platform=host-tuple"];
    let output = Command::new(env!("CARGO")).args(arguments).output().expect("cargo runs");
    let metadata: serde_json::Value =
        serde_json::from_slice(&output.stdout).expect("cargo lists the packages");
    let packages = metadata["packages"].as_array().expect("cargo lists the packages");
    let wanted = packages.iter().filter(|package| CRATES.iter().any(|name| package["name"] == *name));
    let directories = wanted
        .filter_map(|package| Some(Path::new(package["manifest_path"].as_str()?).with_file_name("src")));
    let paths = directories.flat_map(|directory| sources(&directory).expect("the crate is unpacked"));
    let texts = paths.map(|path| std::fs::read_to_string(path).expect("the crate is unpacked"));
    texts.filter(|text| syn::parse_file(text).is_ok()).collect()
}
