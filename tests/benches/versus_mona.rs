//! Whole `retreet` processes against MONA on the queries that the paper's authors published.
//!
//! `cargo bench --bench versus_mona -- FOLDER`, where FOLDER holds their `.mona` queries and its
//! parent their `.retreet` programs. It fails if a verdict is not the expected one.

use std::env;
use std::io::read_to_string;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use wait4::Wait4;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const RETREET: &str = env!("CARGO_BIN_EXE_retreet");

const LEAST_RATIO: f64 = 1_000.0;
const MOST_MEGABYTES: f64 = 20.0;

const CSS: &[&str] = &["css", "fusible_css_fused"];
const CYCLETREE: &[&str] = &["cycletree", "fusible_cycletree_fused"];

/// The cycletree has four more queries. They are left out because they take up to 13 GB.
const QUERIES: [(&str, &[&str]); 2] = [("fuse_css", CSS), ("fuse_cycletree_1", CYCLETREE)];

/// Each with its programs (one to check, or two to compare) and its verdict.
const EXPERIMENTS: [(&str, &[&str], &str); 6] = [
    ("size counting, valid fusion", &["size_counting_fusible", "fusible_size_counting_fused"], "equivalent"),
    (
        "size counting, invalid fusion",
        &["size_counting_infusible", "infusible_size_counting_fused"],
        "different",
    ),
    ("size counting, in parallel", &["size_counting_parallel"], "race-free"),
    ("CSS, fused", CSS, "equivalent"),
    ("cycletree, fused", CYCLETREE, "equivalent"),
    ("cycletree, in parallel", &["cycletree_parallel"], "race"),
];

/// One process, from its start to its end.
struct Run {
    time: Duration,
    megabytes: f64,
    code: Option<i32>,
    output: String,
}

fn main() -> ExitCode {
    // Cargo adds `--bench`.
    let Some(folder) = env::args().skip(1).find(|argument| !argument.starts_with("--")) else {
        eprintln!("skipped: run `cargo bench --bench versus_mona -- FOLDER` with the authors' MONA queries");
        return ExitCode::SUCCESS;
    };
    let folder = Path::new(&folder);
    match against_queries(folder).and_then(|()| experiments(folder)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn against_queries(folder: &Path) -> Result<()> {
    println!("| query | MONA | its memory | `retreet equiv` | its memory | ratio | goals |");
    println!("|---|--:|--:|--:|--:|--:|---|");
    for (query, names) in QUERIES {
        let mona = run(Command::new("mona").arg("-q").arg(folder.join(query).with_extension("mona")))?;
        if !mona.output.starts_with("Formula is unsatisfiable") {
            return Err(format!("MONA does not prove {query}: {}", mona.output.trim()).into());
        }
        let ours = verify(&programs(folder, names), "builtin", "equivalent", 101)?;
        let ratio = mona.time.div_duration_f64(ours.time);
        let goals = if ratio >= LEAST_RATIO && ours.megabytes < MOST_MEGABYTES { "met" } else { "MISSED" };
        println!("| {query} | {} | {} | {ratio:.0} | {goals} |", mona.cells(), ours.cells());
    }
    println!("\nGoals: a ratio of at least {LEAST_RATIO}, in under {MOST_MEGABYTES} MB.\n");
    Ok(())
}

fn experiments(folder: &Path) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let swap = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/swap.retreet");
    let fused = scratch.path().join("fused.retreet");
    if run(Command::new(RETREET).arg("fuse").arg(&swap).arg("-o").arg(&fused))?.code != Some(0) {
        return Err("the tree mutation does not fuse".into());
    }
    let published = EXPERIMENTS.map(|(title, names, verdict)| (title, programs(folder, names), verdict));
    let mutation = ("tree mutation, fused", vec![swap, fused], "equivalent");
    println!("| experiment | verdict | built in | its memory | `--solver mona` | its memory |");
    println!("|---|---|--:|--:|--:|--:|");
    for (title, files, verdict) in published.into_iter().chain([mutation]) {
        let (builtin, mona) = (verify(&files, "builtin", verdict, 21)?, verify(&files, "mona", verdict, 5)?);
        println!("| {title} | {verdict} | {} | {} |", builtin.cells(), mona.cells());
    }
    Ok(())
}

fn programs(folder: &Path, names: &[&str]) -> Vec<PathBuf> {
    names.iter().map(|name| folder.join("..").join(name).with_extension("retreet")).collect()
}

/// The median time and the greatest memory of `retreet check` on one file, or `retreet equiv` on two.
fn verify(files: &[PathBuf], solver: &str, expected: &str, times: usize) -> Result<Run> {
    let subcommand = if files.len() == 1 { "check" } else { "equiv" };
    let code = if matches!(expected, "race-free" | "equivalent") { 0 } else { 1 };
    let mut command = Command::new(RETREET);
    command.arg(subcommand).args(files).args(["--solver", solver]);
    let mut runs = (0..times).map(|_| run(&mut command)).collect::<Result<Vec<Run>>>()?;
    if runs.iter().any(|run| run.code != Some(code)) {
        return Err(format!("{command:?} does not say {expected}").into());
    }
    let megabytes = runs.iter().map(|run| run.megabytes).fold(0.0, f64::max);
    runs.sort_by_key(|run| run.time);
    Ok(Run { megabytes, ..runs.swap_remove(times / 2) })
}

fn run(command: &mut Command) -> Result<Run> {
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    let start = Instant::now();
    let mut child = command.spawn().map_err(|error| format!("cannot start {command:?}: {error}"))?;
    let output = child.stdout.take().map(read_to_string).transpose()?.unwrap_or_default();
    let ended = child.wait4()?;
    let (time, megabytes) = (start.elapsed(), ended.rusage.maxrss as f64 / 1e6);
    Ok(Run { time, megabytes, code: ended.status.code(), output })
}

impl Run {
    fn cells(&self) -> String {
        format!("{:.1?} | {:.1} MB", self.time, self.megabytes)
    }
}
