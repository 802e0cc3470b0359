//! What makes a resolved program well-formed: its types, its use of locals and its termination.

mod cycles;
mod locals;
mod results;
mod types;

use crate::{Diagnostic, Parsed, limits};

/// Fills in the types and adds the warnings, or refuses the program.
pub fn program(Parsed { program, warnings }: &mut Parsed) -> Result<(), Diagnostic> {
    results::count(program)?;
    types::infer(program)?;
    cycles::check(program)?;
    for function in &program.functions {
        locals::check_parallel_loops(function)?;
        locals::warn_of_early_reads(function, warnings);
    }
    warnings.sort_by_key(|warning| warning.labels.first().map(|label| label.span));
    warnings.truncate(limits::WARNINGS);
    Ok(())
}
