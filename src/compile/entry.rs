//! The public ways to compile. Each refuses a program that is not proved race-free.

use std::path::Path;
use std::{env, fs};

use super::{Project, module};
use crate::transform::{Refusal, Rewrite};
use crate::verdict::{self, Finding};
use crate::verifier::RaceFreedom;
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

    pub(crate) fn race_freedom(&self, solver: &Solver) -> Result<RaceFreedom<'_>, Refusal> {
        match verdict::check(self, solver) {
            Finding::Proved(proof) => Ok(proof),
            Finding::Refuted(witness) => Err(Refusal::Race(witness)),
            Finding::Unknown(reason) => Err(Refusal::Unknown(reason)),
        }
    }

    fn compiled<T>(&self, generate: fn(&retreet_grammar::Program) -> T) -> Result<T, Error> {
        let proof = self.race_freedom(&Solver::Builtin);
        proof
            .map(|proof| generate(proof.program()))
            .map_err(|refusal| Error::at(self.source(), refusal.diagnostic()))
    }
}

/// All that a `build.rs` has to do: optimizes `NAME.retreet`, verifies the result and writes it as
/// Rust to `NAME.rs` in `OUT_DIR`. It tells cargo to watch the file, passes on its warnings, and
/// warns if a rewrite had to be left out for want of a proof.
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
/// file cannot be read or written; and outside a build script.
pub fn build(path: impl AsRef<Path>) -> Result<(), Error> {
    let path = path.as_ref();
    println!("cargo:rerun-if-changed={}", path.display());
    let program = Program::load(path)?;
    let verified = program.optimize()?;
    let unproved = verified.stages().iter().filter(|stage| stage.proof.is_none()).filter_map(|stage| {
        let outcome = if stage.rewrite == Rewrite::Fusion { "fused" } else { "parallelized" };
        Some(format!("{} is not {outcome}: {}", path.display(), stage.rejections.last()?))
    });
    for warning in program.warnings().into_iter().chain(unproved) {
        warning.trim_start_matches("warning: ").lines().for_each(|line| println!("cargo:warning={line}"));
    }
    let directory = env::var_os("OUT_DIR")
        .ok_or_else(|| Error::new("OUT_DIR is not set: `retreet::build` is for a build.rs"))?;
    let target = Path::new(&directory).join(path.file_name().unwrap_or_default()).with_extension("rs");
    fs::write(&target, module(verified.program().syntax()))
        .map_err(|cause| Error::new(format!("cannot write {}: {cause}", target.display())))
}
