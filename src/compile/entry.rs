//! The public ways to compile. Each refuses a program that is not proved race-free.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{env, fs};

use retreet_grammar::Diagnostic;

use super::{Project, module};
use crate::transform::{Rewrite, Stage};
use crate::verifier::Solver;
use crate::{Error, Program};

impl Program {
    /// The text of a Rust module that does what this very program does. It offers `Node`, `run`,
    /// and for externs the trait `Host`; its first lines name the crates that it needs.
    ///
    /// ```
    /// let program = retreet::Program::parse("sum.retreet", "
    ///     Main(n) { if (n == nil) return 0; return n.v + Main(n.next); }
    /// ")?;
    /// let module = program.optimize()?.program().compile()?;
    /// assert!(module.contains("pub next: Child,"));
    /// # Ok::<(), retreet::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the program is not proved race-free.
    pub fn compile(&self) -> Result<String, Error> {
        self.compiled(module)
    }

    /// A Cargo project around the module, whose program `traverse` runs it on a JSON tree.
    ///
    /// # Errors
    ///
    /// If the program is not proved race-free.
    pub fn cargo_project(&self) -> Result<Project, Error> {
        self.compiled(Project::traverse)
    }

    fn compiled<T>(&self, generate: fn(&Program) -> T) -> Result<T, Error> {
        let proof = self.race_freedom(&Solver::Builtin);
        proof.map(|_| generate(self)).map_err(|refusal| Error::at(self.source(), refusal.diagnostic()))
    }
}

/// All that a `build.rs` has to do: optimizes `NAME.retreet`, verifies the result and writes it as
/// Rust to `NAME.rs` in `OUT_DIR`. It tells cargo to watch the file, passes on its warnings, and
/// warns if a rewrite had to be left out for want of a proof, or if a budget cut it short.
///
/// ```no_run
/// fn main() -> Result<(), retreet::Error> {
///     retreet::build("src/passes.retreet")
/// }
/// ```
///
/// The crate then has `mod passes { include!(concat!(env!("OUT_DIR"), "/passes.rs")); }`.
///
/// # Errors
///
/// If the program is ill-formed or not proved race-free, with the line of the `.retreet` file; if a
/// file cannot be read or written; if an earlier call had another file of that name; and outside a build script.
pub fn build(path: impl AsRef<Path>) -> Result<(), Error> {
    let path = path.as_ref();
    println!("cargo:rerun-if-changed={}", path.display());
    let program = Program::load(path)?;
    let verified = program.optimize()?;
    for warning in program.warnings().into_iter().chain(shortfalls(path, verified.stages())) {
        warning.trim_start_matches("warning: ").lines().for_each(|line| println!("cargo:warning={line}"));
    }
    let directory = env::var_os("OUT_DIR")
        .ok_or_else(|| Error::new("OUT_DIR is not set: `retreet::build` is for a build.rs"))?;
    let target = Path::new(&directory).join(path.file_name().unwrap_or_default()).with_extension("rs");
    claim(&target, path)?;
    fs::write(&target, module(verified.program()))
        .map_err(|cause| Error::new(format!("cannot write {}: {cause}", target.display())))
}

/// A warning for each rewrite that was not proved, or that a budget cut short.
fn shortfalls(path: &Path, stages: &[Stage]) -> impl Iterator<Item = String> {
    stages.iter().filter_map(move |stage| {
        let outcome = if stage.rewrite == Rewrite::Fusion { "fused" } else { "parallelized" };
        match stage.rejections.last() {
            Some(reason) if stage.proof.is_none() => {
                Some(format!("{} is not {outcome}: {reason}", path.display()))
            }
            _ if stage.account.is_cut_short || !stage.rejections.is_empty() => Some(format!(
                "{} may be only partly {outcome}: the search or the proof reached a limit",
                path.display()
            )),
            _ => None,
        }
    })
}

/// Refuses a second program with the output of an earlier one.
fn claim(target: &Path, program: &Path) -> Result<(), Error> {
    static WRITTEN: Mutex<BTreeMap<PathBuf, PathBuf>> = Mutex::new(BTreeMap::new());
    let mut written = WRITTEN.lock().unwrap_or_else(PoisonError::into_inner);
    let first = written.entry(target.to_owned()).or_insert_with(|| program.to_owned());
    if first.canonicalize().ok() == program.canonicalize().ok() {
        return Ok(());
    }
    let message = format!(
        "{} and {} would both be written to {}",
        first.display(),
        program.display(),
        target.display()
    );
    Err(Error::alone(Diagnostic::error(message).hint("give one of them another name")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_that_ends_is_reported() {
        let verified = Program::parse("p", "Main(n) { n.v = 1; }").unwrap().fuse().unwrap();
        let mut stages = verified.stages().to_vec();
        assert_eq!(shortfalls(Path::new("p"), &stages).count(), 0);
        stages[0].account.is_cut_short = true;
        assert!(
            shortfalls(Path::new("p"), &stages)
                .any(|warning| warning.starts_with("p may be only partly fused"))
        );
    }

    #[test]
    fn two_programs_cannot_share_an_output() {
        let folder = tempfile::tempdir().unwrap();
        let [target, first, second] = ["passes.rs", "a", "b"].map(|name| folder.path().join(name));
        [&first, &second].into_iter().for_each(|program| fs::write(program, "").unwrap());
        assert!(claim(&target, &first).and_then(|()| claim(&target, &first)).is_ok());
        assert!(claim(&target, &second).unwrap_err().to_string().contains("would both be written"));
    }
}
