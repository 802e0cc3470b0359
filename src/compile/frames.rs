//! How much stack the generated functions take in a debug build, where each value has a slot of its own.

use index_vec::{IndexVec, index_vec};
use retreet_grammar::{Component, Function, FunctionId, Program, StatementKind};

/// Bytes for a function, a statement, a value or place, and the closures of a fork. Each is about
/// twice what rustc takes.
const FUNCTION: usize = 256;
const STATEMENT: usize = 96;
const VALUE: usize = 64;
const FORK: usize = 1024;

/// An upper bound on the bytes between one check of the stack and the next: the frame of a function,
/// and those of the functions below it that do not check.
pub fn largest(program: &Program) -> usize {
    let mut depths: IndexVec<FunctionId, usize> = index_vec![0; program.functions.len()];
    for Component { functions, callees, .. } in program.components() {
        let below = callees.iter().map(|&callee| depths[callee]).max().unwrap_or(0);
        let own = functions.iter().map(|&function| frame(&program.functions[function])).max().unwrap_or(0);
        functions.into_iter().for_each(|function| depths[function] = own + below);
    }
    depths[program.entry].next_multiple_of(1 << 10)
}

fn frame(function: &Function) -> usize {
    let mut bytes = FUNCTION + VALUE * (function.parameters.len() + function.results.len());
    function.body.walk(&mut |statement| {
        bytes += STATEMENT + VALUE * statement.places().len();
        statement.walk_values(&mut |_| bytes += VALUE);
        bytes += match &statement.kind {
            StatementKind::Parallel(arms) => FORK * arms.len(),
            StatementKind::For(_) => FORK,
            _ => 0,
        };
    });
    bytes
}
