//! `--write`: changes all files or none, and keeps the change unless it breaks the build.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use itertools::Itertools;
use retreet_grammar::rust::workspace::{FileId, Workspace};

use crate::Error;
use crate::cli::console;
use crate::cli::diff::Revision;
use crate::cli::save::{Staged, save, stage};

/// How many lines of the compiler's errors are shown.
const LINES_SHOWN: usize = 40;

/// New versions of some files, which are on the disk but not in their places yet.
pub(super) struct Change<'a> {
    revisions: Vec<&'a Revision<'a>>,
    staged: Vec<Staged<'a>>,
    /// The first is the plainest.
    checks: Vec<Check>,
}

pub(super) enum Applied {
    Checked {
        command: String,
    },
    /// The code does not compile, with the change or without. The change stays.
    Unchecked {
        command: String,
        /// The first line of what went wrong.
        cause: String,
    },
    Undone {
        command: String,
        errors: String,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Check {
    Package { manifest: PathBuf, flags: &'static [&'static str] },
    LoneFile { root: PathBuf, edition: u16 },
}

pub(super) fn stage_all<'a>(
    workspace: &Workspace,
    revisions: &'a [(FileId, Revision)],
) -> Result<Change<'a>, Error> {
    let checks = revisions.iter().flat_map(|(file, _)| Check::all_of(workspace, *file)).unique().collect();
    let revisions = revisions.iter().map(|(_, revision)| revision).collect_vec();
    if let Some(stale) =
        revisions.iter().find(|own| fs::read(own.path).is_ok_and(|bytes| bytes != own.old_bytes))
    {
        return Err(Error::new(format!("{} has changed since it was read", stale.path.display())));
    }
    let staged = revisions.iter().map(|own| stage(own.path, &own.bytes)).try_collect()?;
    Ok(Change { revisions, staged, checks })
}

impl Change<'_> {
    /// The old code is only compiled if the new one fails.
    pub fn commit(mut self) -> Result<Applied, Error> {
        std::mem::take(&mut self.staged)
            .into_iter()
            .try_for_each(Staged::commit)
            .or_else(|error| self.undo(error))?;
        let command = self.checks.first().map(Check::name).unwrap_or_default();
        let failures = self.checks.iter().filter_map(|check| Some((check, check.run().err()?))).collect_vec();
        if failures.is_empty() {
            return Ok(Applied::Checked { command });
        }
        self.restore()?;
        if let Some((check, errors)) = failures.iter().find(|(check, _)| check.run().is_ok()) {
            return Ok(Applied::Undone { command: check.name(), errors: errors.clone() });
        }
        self.revisions
            .iter()
            .try_for_each(|own| save(own.path, &own.bytes))
            .or_else(|error| self.undo(error))?;
        let cause = failures[0].1.lines().next().unwrap_or_default().to_owned();
        let is_checked = failures.iter().all(|(check, _)| check.name() != command);
        Ok(if is_checked { Applied::Checked { command } } else { Applied::Unchecked { command, cause } })
    }

    fn undo(&self, error: Error) -> Result<(), Error> {
        self.restore().and(Err(error))
    }

    /// Puts back every file that it can.
    fn restore(&self) -> Result<(), Error> {
        self.revisions.iter().map(|own| save(own.path, &own.old_bytes)).fold(Ok(()), Result::and)
    }
}

impl Check {
    /// Tests may use a pass, and a feature may hide a site.
    fn all_of(workspace: &Workspace, file: FileId) -> Vec<Check> {
        let krate = &workspace[workspace.file(file).krate];
        let Some(manifest) = &krate.manifest else {
            let root = workspace.file(workspace[krate.root].file).path.clone();
            return vec![Check::LoneFile { root, edition: krate.edition }];
        };
        let has_features = fs::read_to_string(manifest)
            .is_ok_and(|text| text.contains("[features]") || text.contains("optional"));
        let flags: [&[&str]; 3] = [&[], &["--all-targets"], &["--all-features"]];
        let wanted = flags.into_iter().take(if has_features { 3 } else { 2 });
        wanted.map(|flags| Check::Package { manifest: manifest.clone(), flags }).collect()
    }

    fn name(&self) -> String {
        match self {
            Check::Package { flags, .. } => ["cargo check"].iter().chain(*flags).join(" "),
            Check::LoneFile { .. } => "rustc".to_owned(),
        }
    }

    /// The error is what the compiler says.
    fn run(&self) -> Result<(), String> {
        let program = |variable, name: &str| {
            Command::new(std::env::var_os(variable).unwrap_or_else(|| OsString::from(name)))
        };
        match self {
            Check::Package { manifest, flags } => {
                let locks = manifest.ancestors().skip(1).map(|folder| folder.join("Cargo.lock"));
                let absent =
                    locks.filter(|lock| lock.with_extension("toml").exists() && !lock.exists()).collect_vec();
                let mut cargo = program("CARGO", "cargo");
                cargo
                    .args(["check", "--quiet", "--color=never", "--manifest-path"])
                    .arg(manifest)
                    .args(*flags);
                let outcome = finish(&mut cargo, manifest);
                // A library may keep no lock file, and the check should not bring it one.
                absent.iter().for_each(|lock| _ = fs::remove_file(lock));
                outcome
            }
            Check::LoneFile { root, edition } => {
                let scratch = tempfile::tempdir().map_err(|cause| cause.to_string())?;
                let mut rustc = program("RUSTC", "rustc");
                rustc.args(["--crate-type=lib", "--crate-name=lone", "--emit=metadata", "--color=never"]);
                finish(
                    rustc.arg(format!("--edition={edition}")).arg("--out-dir").arg(scratch.path()).arg(root),
                    root,
                )
            }
        }
    }
}

/// Runs a compiler beside a file, so that the project's toolchain and settings apply.
fn finish(command: &mut Command, beside: &Path) -> Result<(), String> {
    let output = command
        .current_dir(beside.with_file_name(""))
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| format!("it cannot be started: {cause}"))?;
    if output.status.success() {
        return Ok(());
    }
    let said = String::from_utf8_lossy(&output.stderr);
    let errors = said.lines().skip_while(|line| !line.starts_with("error")).take(LINES_SHOWN);
    Err(errors.map(console::printable).join("\n"))
}
