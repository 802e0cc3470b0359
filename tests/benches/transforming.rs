//! Whole `retreet fuse` processes: proposing, verifying and printing the diff.
//!
//! `cargo bench --bench transforming` times the examples and some families of generated programs,
//! and says which goals are met.

use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use itertools::Itertools;
use retreet_generator::families::{branches, one_field, skipping, stopping, visitor};
use retreet_generator::pipeline;
use wait4::Wait4;

const RUNS: usize = 11;
const EXAMPLE_GOAL: Duration = Duration::from_millis(50);
const MEGABYTES_GOAL: f64 = 500.0;
/// For ten times the size.
const GROWTH_GOAL: f64 = 25.0;

/// Programs of any size.
struct Family {
    name: &'static str,
    program: fn(usize) -> String,
    /// The larger of the two sizes that are timed, and its goal in milliseconds.
    size: usize,
    goal: u64,
}

const FAMILIES: [Family; 6] = [
    Family { name: "a pipeline of N passes", program: pipeline, size: 1_000, goal: 2_000 },
    Family { name: "10 visitors over N kinds", program: visitor, size: 200, goal: 1_000 },
    Family { name: "3 chains of N branches", program: branches, size: 300, goal: 1_000 },
    Family { name: "10 passes that skip some of N kinds", program: skipping, size: 200, goal: 1_000 },
    Family { name: "N passes that each stop", program: stopping, size: 1_000, goal: 2_000 },
    Family { name: "N passes over one field", program: one_field, size: 1_000, goal: 2_000 },
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("| program | time | memory | goal | |\n|---|--:|--:|--:|---|");
    let examples: Vec<_> = fs::read_dir("examples")?.map_ok(|entry| entry.path()).try_collect()?;
    for path in examples.iter().filter(|path| path.extension().is_some_and(|it| it == "retreet")).sorted() {
        report(&path.display().to_string(), path, EXAMPLE_GOAL)?;
    }
    let scratch = tempfile::tempdir()?;
    let (path, mut growths) = (scratch.path().join("generated.retreet"), Vec::new());
    for Family { name, program, size, goal } in FAMILIES {
        let [small, large] = [size / 10, size].map(|size| {
            fs::write(&path, program(size))?;
            report(&name.replace('N', &size.to_string()), &path, Duration::from_millis(goal))
        });
        growths.push((name, large?.div_duration_f64(small?)));
    }
    println!("\n| family | time for ten times N | |\n|---|--:|---|");
    for (name, growth) in growths {
        println!("| {name} | {growth:.1} times | {} |", verdict(growth <= GROWTH_GOAL));
    }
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
