//! Times a program as written, fused, and fused and parallel, as compiled code on one tree.
//!
//! The three are built into one harness (`harness/`). Each sample is a process of its own that
//! builds the tree and runs once, so that all start from the same tree and the same heap.

mod kinds;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, io};

use itertools::Itertools;
use retreet_grammar::{Extern, Type};
use tempfile::TempDir;

use crate::compile::{Project, Versions, extern_parameters};
use crate::{Tree, Value};

/// The modules of the harness, in the order of the variants.
const VARIANTS: [&str; 3] = ["written", "fused", "parallel"];

/// Why there are no times.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot write the benchmark to a temporary directory: {0}")]
    Write(#[from] io::Error),
    #[error("cannot start `{program}`: {source}")]
    Start { program: String, source: io::Error },
    #[error("cargo could not build the benchmark:\n{0}")]
    Build(String),
    #[error("the benchmark failed: {0}")]
    Run(String),
    #[error(
        "the program as written and the {0} one leave different trees or results; this is a bug in retreet"
    )]
    Disagreement(&'static str),
}

/// The tree to time on.
pub(crate) enum Input {
    /// A generated one, of so many nodes.
    Nodes(u32),
    Tree(Tree),
}

/// What the variants took, having all left the same tree and results.
pub(crate) struct Times {
    /// The size of the tree.
    pub nodes: usize,
    /// As written, fused, and fused and parallel. None is zero.
    pub least: [Duration; 3],
    /// For each, the time that half of its runs kept to.
    pub median: [Duration; 3],
}

/// The three variants, built.
pub(crate) struct Harness {
    directory: TempDir,
    program: PathBuf,
}

impl Harness {
    /// Builds race-free variants of one program with cargo, in release mode. An extern gives a hash
    /// of its arguments.
    pub fn build(variants: [Versions; 3]) -> Result<Self, Error> {
        let mut project = Project::new("harness", include_str!("harness/main.rs"));
        project.add("src/checksum.rs", include_str!("harness/checksum.rs").to_owned());
        project.add("src/grow.rs", include_str!("harness/grow.rs").to_owned());
        let written = variants[0].program;
        project.add("src/kinds.rs", kinds::module(written));
        for (name, variant) in VARIANTS.into_iter().zip(variants) {
            // Only dead code can have mentioned a member that optimizing has lost.
            let mut program = variant.program.clone();
            let lost = written.members.iter().filter(|member| !program.members.iter().contains(member));
            program.members.extend(lost.cloned().collect_vec());
            project.add_program(name, Versions { program: &program, ..variant }, written, stand_in, "");
        }
        let directory = tempfile::Builder::new().prefix("retreet-bench").tempdir()?;
        project.write(&directory)?;
        // It runs here, whatever target cargo is set to build for.
        let version = output(cargo().arg("-vV"), Error::Build)?;
        let host = version
            .lines()
            .find_map(|line| line.strip_prefix("host: "))
            .ok_or_else(|| Error::Build(version.clone()))?;
        let target = directory.path().join("target");
        let build = |options: &[&str]| {
            let mut command = cargo();
            command.args(["build", "--release", "--quiet", "--target", host]).args(options);
            command
                .arg("--manifest-path")
                .arg(directory.path().join("Cargo.toml"))
                .arg("--target-dir")
                .arg(&target);
            output(&mut command, Error::Build)
        };
        // The network is only needed for crates that cargo does not have yet.
        build(&["--offline"]).or_else(|_| build(&[]))?;
        Ok(Self { program: std::path::absolute(target.join(host).join("release/harness"))?, directory })
    }

    /// Runs the variants in turn, round after round, for at least one.
    pub fn time(&self, input: &Input, arguments: &[Value], rounds: u32) -> Result<Times, Error> {
        let directory = self.directory.path();
        let tree = match input {
            Input::Nodes(count) => ["--nodes".to_owned(), count.to_string()],
            Input::Tree(tree) => {
                fs::write(directory.join("tree.json"), tree.to_json())?;
                ["--tree", "tree.json"].map(str::to_owned)
            }
        };
        let words = arguments.iter().map(|argument| match argument {
            Value::Int(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::String(text) => text.clone(),
        });
        let words = tree.into_iter().chain(words).collect_vec();

        let (mut size, mut samples, mut expected) = (0, VARIANTS.map(|_| Vec::new()), None);
        for (index, variant) in (0..rounds).flat_map(|_| VARIANTS.into_iter().enumerate()) {
            let mut command = Command::new(&self.program);
            let line = output(command.arg(variant).args(&words).current_dir(directory), Error::Run)?;
            let (nodes, time, checksum) = parse_sample(&line).ok_or_else(|| Error::Run(line.clone()))?;
            if *expected.get_or_insert(checksum) != checksum {
                return Err(Error::Disagreement(variant));
            }
            size = nodes;
            samples[index].push(time.max(Duration::from_nanos(1)));
        }
        samples.iter_mut().for_each(|own| own.sort());
        let ranked = |rank: u32| samples.each_ref().map(|own| own[rank as usize]);
        Ok(Times { nodes: size, least: ranked(0), median: ranked(rounds / 2) })
    }
}

fn parse_sample(line: &str) -> Option<(usize, Duration, u64)> {
    let (nodes, seconds, checksum) = line.split_whitespace().collect_tuple()?;
    Some((
        nodes.parse().ok()?,
        Duration::try_from_secs_f64(seconds.parse().ok()?).ok()?,
        checksum.parse().ok()?,
    ))
}

/// It starts in the working directory, so that the toolchain and the settings are the user's.
fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| OsString::from("cargo")))
}

/// What a command prints, if it succeeds.
fn output(command: &mut Command, failure: fn(String) -> Error) -> Result<String, Error> {
    let program = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output().map_err(|source| Error::Start { program, source })?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    match (output.status.success(), text(&output.stderr)) {
        (true, _) => Ok(text(&output.stdout)),
        (false, complaint) if complaint.is_empty() => Err(failure(output.status.to_string())),
        (false, complaint) => Err(failure(complaint)),
    }
}

/// The body of an extern: a small value that depends on all of its arguments.
fn stand_in(host: &Extern) -> String {
    let additions = extern_parameters(host).zip(&host.parameters).map(|(name, ty)| match ty {
        Type::Int => format!("hash.add({name} as u64);"),
        Type::Float => format!("hash.float({name});"),
        Type::String => format!("hash.string({name});"),
        Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
    });
    let result = match host.result {
        Type::Int => "(hash.sum >> 58) as i64",
        Type::Float => "(hash.sum >> 58) as f64",
        Type::String => "\"abcdefgh\"[(hash.sum >> 61) as usize..].to_owned()",
        Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
    };
    format!("let mut hash = crate::checksum::Checksum::default(); {} {result}", additions.format(" "))
}
