//! Counts the results of each function: as many as its longest `return` gives, where
//! `return F(..)` gives as many as `F` has.

use std::cmp::Reverse;

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;

use crate::retreet::syntax::{Program, StatementKind};
use crate::{Diagnostic, FunctionId, Type, limits};

/// Gives every function the right number of results, all `int` so far.
pub fn count(program: &mut Program) -> Result<(), Diagnostic> {
    let mut longest: IndexVec<FunctionId, usize> = index_vec![0; program.functions.len()];
    let mut passed_on_by: IndexVec<FunctionId, Vec<FunctionId>> = index_vec![Vec::new(); longest.len()];
    for (id, function) in program.functions.iter_enumerated() {
        function.body.walk(&mut |statement| match &statement.kind {
            StatementKind::Return(values) => longest[id] = longest[id].max(values.len()),
            StatementKind::ReturnCall(call) => passed_on_by[call.callee].push(id),
            _ => {}
        });
    }
    // The longest counts spread first, so the first one to reach a function is its own.
    let mut total = 0;
    for (origin, &count) in longest.iter_enumerated().sorted_by_key(|&(_, &count)| Reverse(count)) {
        let mut pending = vec![origin];
        while let Some(id) = pending.pop() {
            let results = &mut program.functions[id].results;
            if results.len() < count {
                *results = vec![Type::Int; count];
                total += count;
                pending.extend(&passed_on_by[id]);
            }
            if total > limits::RESULTS {
                let message = format!("the functions have more than {} results in all", limits::RESULTS);
                return Err(Diagnostic::error(message));
            }
        }
    }
    Ok(())
}
