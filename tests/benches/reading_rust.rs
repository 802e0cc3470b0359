//! `retreet fuse` on real Rust: every crate of this project's `Cargo.lock` that is downloaded.
//!
//! `cargo bench --bench reading_rust` prints the lines that it goes through in a second, and its time over that of
//! `syn` alone. It fails if a crate is refused. The time that Cargo takes to find the files is left out: this program stands
//! in for Cargo, and gives the later runs the answers of the first.

use std::error::Error;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::hint::black_box;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, process};

use itertools::Itertools;
use retreet_grammar::rust::workspace::{Settings, Workspace};
use serde_json::Value;

/// That of the `retreet` program, so that parsing here is as fast as it is there.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 2;
const GOAL: f64 = 100_000.0;
const SLOWEST_SHOWN: usize = 8;
/// The variable that names the folder of Cargo's answers.
const ANSWERS: &str = "RETREET_CARGO_ANSWERS";
/// What stands for the manifest's path in a stored answer.
const LAST_ARGUMENT: &str = "\0";

struct Measured {
    name: String,
    lines: usize,
    sites: usize,
    time: Duration,
    /// The time in which its files are only read and parsed.
    parsing: Duration,
}

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(folder) = env::var_os(ANSWERS) {
        return answer_for_cargo(Path::new(&folder));
    }
    let mut all: Vec<Measured> = manifests()?.iter().map(|manifest| measure(manifest)).try_collect()?;
    all.sort_by_key(|own| std::cmp::Reverse(own.time));
    let total = Measured {
        name: format!("all {} crates", all.len()),
        lines: all.iter().map(|own| own.lines).sum(),
        sites: all.iter().map(|own| own.sites).sum(),
        time: all.iter().map(|own| own.time).sum(),
        parsing: all.iter().map(|own| own.parsing).sum(),
    };
    let speed = |own: &Measured| own.lines as f64 / own.time.as_secs_f64();
    println!("| crate | lines | sites | time | lines a second | ÷ parsing |\n|---|--:|--:|--:|--:|--:|");
    for own @ Measured { name, lines, sites, time, parsing } in all.iter().take(SLOWEST_SHOWN).chain([&total])
    {
        println!(
            "| {name} | {lines} | {sites} | {time:.0?} | {:.0} | {:.1} |",
            speed(own),
            time.div_duration_f64(*parsing)
        );
    }
    println!("\nThe goal of {GOAL} is {}", if speed(&total) >= GOAL { "met" } else { "MISSED" });
    Ok(())
}

/// Prints what Cargo does for these arguments, and asks it only once.
fn answer_for_cargo(folder: &Path) -> Result<(), Box<dyn Error>> {
    let arguments = env::args().skip(1).collect_vec();
    let (last, flags) = arguments.split_last().ok_or("cargo gets no arguments")?;
    // A scratch package is in another folder each time, so a manifest is known by its text.
    let question = (flags, fs::read_to_string(last).ok());
    let file = folder.join(BuildHasherDefault::<DefaultHasher>::default().hash_one(question).to_string());
    if !file.exists() {
        let output = Command::new(env!("CARGO")).args(&arguments).output()?;
        let answer = if output.status.success() { String::from_utf8(output.stdout)? } else { String::new() };
        fs::write(&file, answer.replace(last, LAST_ARGUMENT))?;
    }
    let answer = fs::read_to_string(file)?;
    if answer.is_empty() {
        process::exit(1);
    }
    Ok(io::stdout().write_all(answer.replace(LAST_ARGUMENT, last).as_bytes())?)
}

/// What a command prints, and the least time that it takes.
fn timed(command: &mut Command) -> Result<(Value, Duration), Box<dyn Error>> {
    let (mut printed, mut least) = (Vec::new(), Duration::MAX);
    for _ in 0..RUNS {
        let start = Instant::now();
        let output = command.output()?;
        if !output.status.success() {
            return Err(format!("{command:?}: {}", String::from_utf8_lossy(&output.stderr)).into());
        }
        (printed, least) = (output.stdout, least.min(start.elapsed()));
    }
    Ok((serde_json::from_slice(&printed)?, least))
}

fn metadata() -> Command {
    let mut command = Command::new(env!("CARGO"));
    command.args(["metadata", "--format-version=1", "--offline"]);
    command
}

fn manifests() -> Result<Vec<PathBuf>, Box<dyn Error>> {
    let version = String::from_utf8(Command::new(env!("CARGO")).arg("-vV").output()?.stdout)?;
    let host = version.lines().find_map(|line| line.strip_prefix("host: ")).ok_or("cargo names no host")?;
    let (listed, _) = timed(metadata().args(["--filter-platform", host]))?;
    let packages = listed["packages"].as_array().into_iter().flatten().filter(|own| !own["source"].is_null());
    Ok(packages.filter_map(|own| own["manifest_path"].as_str()).map(PathBuf::from).collect())
}

fn measure(manifest: &Path) -> Result<Measured, Box<dyn Error>> {
    let workspace = Workspace::load(manifest, &Settings::default()).map_err(|error| error.diagnostic)?;
    let (mut lines, start) = (0, Instant::now());
    for &file in workspace.selected_files() {
        let text = fs::read_to_string(&workspace.file(file).path)?;
        lines += text.lines().count();
        black_box(syn::parse_file(&text)?);
    }
    let parsing = start.elapsed();
    let (answers, mut fuse) = (tempfile::tempdir()?, Command::new(env!("CARGO_BIN_EXE_retreet")));
    fuse.args(["fuse", "--json"])
        .arg(manifest)
        .env("CARGO", env::current_exe()?)
        .env(ANSWERS, answers.path());
    let (report, time) = timed(&mut fuse)?;
    let name = manifest.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy().into_owned();
    Ok(Measured { name, lines, sites: report["sites"].as_array().map_or(0, Vec::len), time, parsing })
}
