//! What makes a resolved program well-formed: its types, its use of locals and its termination.
//!
//! Types are inferred on the syntax tree. What follows control flow is checked on the IR.

mod cycles;
mod locals;
mod results;
mod types;

use super::syntax;
use crate::{Diagnostic, Program};

/// Fills in the results and the types, or refuses the program.
pub fn types(program: &mut syntax::Program) -> Result<(), Diagnostic> {
    results::count(program)?;
    types::infer(program)
}

/// Adds warnings, or refuses the program. Its locals must not have their first values yet.
pub fn flow(program: &Program, warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    cycles::check(program)?;
    for function in &program.functions {
        locals::check_parallel_loops(function)?;
        locals::warn_of_early_reads(function, warnings);
    }
    Ok(())
}
