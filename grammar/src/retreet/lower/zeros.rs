//! A `.retreet` local starts at zero. This assigns that zero wherever it may be read.

use rustc_hash::FxHashSet;

use crate::{LocalId, Program, StatementKind, Sugar, edit};

/// Gives every local that may be read before it is assigned its first value.
pub fn initialize(Program { functions, source_map, .. }: &mut Program) {
    for function in functions {
        let early_reads = function.body.early_reads(function.locals.len());
        let mut unset: FxHashSet<LocalId> = (early_reads.iter_enumerated().skip(function.parameters.len()))
            .filter_map(|(local, read)| read.map(|_| local))
            .collect();
        if unset.is_empty() {
            continue;
        }
        let mut zero = |local: LocalId| {
            Some(source_map.add(edit::assign(local, edit::zero(function.locals[local].ty)), Sugar::Implicit))
        };
        // What a `parallel for` assigns, but for its reductions, is used nowhere else, and each iteration has its own.
        edit::each_block(&mut function.body, &mut |block| {
            for statement in &mut block.statements {
                if let StatementKind::For(each) = &mut statement.kind
                    && each.parallel
                {
                    let reduced = each.reductions();
                    let assigned = edit::locals_assigned_in(&each.body)
                        .into_iter()
                        .filter(|local| !reduced.contains(local));
                    each.body
                        .initialize(&mut assigned.filter(|local| unset.remove(local)).collect(), &mut zero);
                }
            }
        });
        function.body.initialize(&mut unset, zero);
    }
}
