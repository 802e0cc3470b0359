//! Two checks on locals: a `parallel for` assigns only those that are its own or that it reduces, and one that may be
//! read before it is assigned, while it is still zero, gets a warning.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use crate::edit::{locals_assigned, locals_assigned_in, locals_read};
use crate::{Diagnostic, Function, LocalId, Span, StatementKind, limits};

pub fn check_parallel_loops(function: &Function) -> Result<(), Diagnostic> {
    let mut loops = Vec::new();
    function.body.walk(&mut |statement| match &statement.kind {
        StatementKind::For(each) if each.parallel => loops.push((statement.span, each)),
        _ => {}
    });
    if loops.is_empty() {
        return Ok(());
    }
    // A local that is used outside a loop has its first or its last use there.
    let mut extremes: IndexVec<LocalId, Option<[Span; 2]>> = index_vec![None; function.locals.len()];
    function.body.walk(&mut |statement| {
        for (local, span) in locals_read(statement).into_iter().chain(locals_assigned(statement)) {
            let [first, last] = extremes[local].unwrap_or([span; 2]);
            extremes[local] = Some([first.min(span), last.max(span)]);
        }
    });
    for (whole, each) in loops {
        let (body, reduced) = (&each.body, each.reductions());
        let mut assigned = Vec::new();
        body.walk(&mut |statement| assigned.extend(locals_assigned(statement)));
        for (local, span) in assigned.into_iter().filter(|(local, _)| !reduced.contains(local)) {
            let outside = extremes[local].into_iter().flatten().find(|&used| whole.to(used) != whole);
            let is_parameter = local.index() < function.parameters.len();
            if outside.is_some() || is_parameter {
                let name = &function.locals[local].name;
                let role = if is_parameter { "a parameter" } else { "used outside it" };
                let error = Diagnostic::error(format!("a `parallel for` assigns `{name}`, which is {role}"))
                    .label(span, "each iteration assigns its own copy")
                    .hint("use a plain `for` to carry a value, or another name for a local of the loop\n\
                         to reduce it, mention it only as `x += v`, `x -= v`, `x *= v`, `x = min(x, v)` or `x = max(x, v)`");
                return Err(outside.into_iter().fold(error, |error, used| error.label(used, "used here")));
            }
        }
    }
    Ok(())
}

pub fn warn_of_early_reads(function: &Function, warnings: &mut Vec<Diagnostic>) {
    let early_reads = function.body.early_reads_in_any_order(function.locals.len());
    let early_reads = early_reads.iter_enumerated().skip(function.parameters.len());
    let mut early_reads = early_reads.filter_map(|(local, span)| Some((local, (*span)?))).peekable();
    if early_reads.peek().is_none() {
        return;
    }
    let mut ever_assigned: FxHashSet<_> = function.parameters.iter().copied().collect();
    ever_assigned.extend(locals_assigned_in(&function.body));
    for (local, span) in early_reads.take(limits::WARNINGS.saturating_sub(warnings.len())) {
        let name = &function.locals[local].name;
        warnings.push(if ever_assigned.contains(&local) {
            Diagnostic::warning(format!("`{name}` may be read before it is assigned"))
                .label(span, "it is zero then")
        } else {
            // Names of one or two letters are not suggested: each is a near miss of every other.
            let others = ever_assigned
                .iter()
                .map(|&other| &*function.locals[other].name)
                .filter(|other| other.len() > 2);
            Diagnostic::warning(format!("`{name}` is never assigned"))
                .label(span, "always zero")
                .suggest(name, others)
        });
    }
}
