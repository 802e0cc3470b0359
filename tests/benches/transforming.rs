//! Whole `retreet fuse` processes: proposing, verifying and printing the diff.
//!
//! `cargo bench --bench transforming` times the examples and two generated pipelines, and says
//! which goals are met.

use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use itertools::Itertools;
use wait4::Wait4;

const RUNS: usize = 11;
const EXAMPLE_GOAL: Duration = Duration::from_millis(50);
const PIPELINE_GOALS: [(usize, Duration); 2] =
    [(100, Duration::from_millis(100)), (1_000, Duration::from_secs(2))];
const MEGABYTES_GOAL: f64 = 500.0;
/// For ten times the passes.
const GROWTH_GOAL: f64 = 30.0;

fn main() -> Result<(), Box<dyn Error>> {
    println!("| program | time | memory | goal | |\n|---|--:|--:|--:|---|");
    let examples: Vec<_> = fs::read_dir("examples")?.map_ok(|entry| entry.path()).try_collect()?;
    for path in examples.iter().filter(|path| path.extension().is_some_and(|it| it == "retreet")).sorted() {
        report(&path.display().to_string(), path, EXAMPLE_GOAL)?;
    }
    let scratch = tempfile::tempdir()?;
    let mut times = Vec::new();
    for (passes, goal) in PIPELINE_GOALS {
        let path = scratch.path().join("pipeline.retreet");
        fs::write(&path, retreet_generator::pipeline(passes))?;
        times.push(report(&format!("a pipeline of {passes} passes"), &path, goal)?);
    }
    let growth = times[1].div_duration_f64(times[0]);
    println!("\nTen times the passes take {growth:.1} times as long: {}", verdict(growth <= GROWTH_GOAL));
    Ok(())
}

/// Prints the median time and the greatest memory of fusing a program, and gives that time.
fn report(name: &str, path: &Path, goal: Duration) -> Result<Duration, Box<dyn Error>> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_retreet"));
    command.arg("fuse").arg(path).stdout(Stdio::piped()).stderr(Stdio::null());
    let (mut times, mut megabytes) = (Vec::new(), 0.0_f64);
    for _ in 0..RUNS {
        let start = Instant::now();
        let mut child = command.spawn()?;
        let diff = child.stdout.take().map(std::io::read_to_string).transpose()?.unwrap_or_default();
        let ended = child.wait4()?;
        times.push(start.elapsed());
        megabytes = megabytes.max(ended.rusage.maxrss as f64 / 1e6);
        if !ended.status.success() || diff.is_empty() {
            return Err(format!("{name} was not fused").into());
        }
    }
    times.sort();
    let time = times[RUNS / 2];
    let met = verdict(time < goal && megabytes < MEGABYTES_GOAL);
    println!("| {name} | {time:.1?} | {megabytes:.0} MB | {goal:?} | {met} |");
    Ok(time)
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}
