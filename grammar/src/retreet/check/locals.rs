//! Two checks on locals: a `parallel for` assigns only those that are its own, and one that may be
//! read before it is assigned, while it is still zero, gets a warning.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use crate::{Block, Diagnostic, Function, LocalId, Place, Span, Statement, StatementKind, ValueKind, limits};

pub fn check_parallel_loops(function: &Function) -> Result<(), Diagnostic> {
    let mut loops = Vec::new();
    function.body.walk(&mut |statement| match &statement.kind {
        StatementKind::For(each) if each.parallel => loops.push((statement.span, &each.body)),
        _ => {}
    });
    if loops.is_empty() {
        return Ok(());
    }
    // A local that is used outside a loop has its first or its last use there.
    let mut extremes: IndexVec<LocalId, Option<[Span; 2]>> = index_vec![None; function.locals.len()];
    function.body.walk(&mut |statement| {
        for (local, span) in reads(statement).into_iter().chain(writes(statement)) {
            let [first, last] = extremes[local].unwrap_or([span; 2]);
            extremes[local] = Some([first.min(span), last.max(span)]);
        }
    });
    for (whole, body) in loops {
        let mut assigned = Vec::new();
        body.walk(&mut |statement| assigned.extend(writes(statement)));
        for (local, span) in assigned {
            let outside = extremes[local].into_iter().flatten().find(|&used| whole.to(used) != whole);
            let is_parameter = local.index() < function.parameters.len();
            if outside.is_some() || is_parameter {
                let name = &function.locals[local].name;
                let role = if is_parameter { "a parameter" } else { "used outside it" };
                let error = Diagnostic::error(format!("a `parallel for` assigns `{name}`, which is {role}"))
                    .label(span, "each iteration assigns its own copy")
                    .hint("use a plain `for` to carry a value, or another name for a local of the loop");
                return Err(outside.into_iter().fold(error, |error, used| error.label(used, "used here")));
            }
        }
    }
    Ok(())
}

pub fn warn_of_early_reads(function: &Function, warnings: &mut Vec<Diagnostic>) {
    let mut flow = Flow {
        assigned: index_vec![false; function.locals.len()],
        trail: Vec::new(),
        early_reads: index_vec![None; function.locals.len()],
    };
    function.parameters.iter().for_each(|&parameter| flow.assign(parameter));
    flow.block(&function.body);
    if flow.early_reads.iter().all(Option::is_none) {
        return;
    }
    let mut ever_assigned: FxHashSet<_> = function.parameters.iter().copied().collect();
    function.body.walk(&mut |statement| ever_assigned.extend(writes(statement).map(|(local, _)| local)));
    let early_reads = flow.early_reads.iter_enumerated().filter_map(|(local, span)| Some((local, (*span)?)));
    for (local, span) in early_reads.take(limits::WARNINGS.saturating_sub(warnings.len())) {
        let name = &function.locals[local].name;
        warnings.push(if ever_assigned.contains(&local) {
            Diagnostic::warning(format!("`{name}` may be read before it is assigned"))
                .label(span, "it is zero then")
        } else {
            // Every short name is close to every other.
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

/// The locals that are certainly assigned at a point of a function.
struct Flow {
    assigned: IndexVec<LocalId, bool>,
    /// The same locals in order, so that a branch can be undone in the time that it took.
    trail: Vec<LocalId>,
    early_reads: IndexVec<LocalId, Option<Span>>,
}

impl Flow {
    /// Follows a block, and tells whether it may reach its end.
    fn block(&mut self, block: &Block) -> bool {
        block.statements.iter().all(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> bool {
        for (local, span) in reads(statement) {
            if !self.assigned[local] {
                self.early_reads[local].get_or_insert(span);
            }
        }
        let assigned = match &statement.kind {
            StatementKind::Return(_) | StatementKind::ReturnCall(_) => return false,
            StatementKind::Block(block) => return self.block(block),
            StatementKind::If(_, then, otherwise) => {
                match (
                    self.aside(then),
                    otherwise.as_ref().map_or(Some(Vec::new()), |block| self.aside(block)),
                ) {
                    (None, None) => return false,
                    (Some(only), None) | (None, Some(only)) => only,
                    (Some(first), Some(second)) => {
                        let first: FxHashSet<_> = first.into_iter().collect();
                        second.into_iter().filter(|local| first.contains(local)).collect()
                    }
                }
            }
            StatementKind::Parallel(arms) => {
                arms.iter().filter_map(|arm| self.aside(arm)).flatten().collect()
            }
            StatementKind::For(each) => {
                self.aside(&each.body);
                Vec::new()
            }
            _ => writes(statement).map(|(local, _)| local).collect(),
        };
        assigned.into_iter().for_each(|local| self.assign(local));
        true
    }

    /// Follows a block and undoes it. Gives what it assigned, unless it always returns.
    fn aside(&mut self, block: &Block) -> Option<Vec<LocalId>> {
        let mark = self.trail.len();
        let reaches_end = self.block(block);
        let assigned = self.trail.split_off(mark);
        assigned.iter().for_each(|&local| self.assigned[local] = false);
        reaches_end.then_some(assigned)
    }

    fn assign(&mut self, local: LocalId) {
        if !std::mem::replace(&mut self.assigned[local], true) {
            self.trail.push(local);
        }
    }
}

fn reads(statement: &Statement) -> Vec<(LocalId, Span)> {
    let mut reads = Vec::new();
    if let StatementKind::Update(Place::Local(local, span), ..) = statement.kind {
        reads.push((local, span));
    }
    statement.walk_values(&mut |value| {
        if let ValueKind::Local(local) = value.kind {
            reads.push((local, value.span));
        }
    });
    reads
}

fn writes(statement: &Statement) -> impl Iterator<Item = (LocalId, Span)> {
    statement.places().iter().filter_map(|place| match *place {
        Place::Local(local, span) => Some((local, span)),
        _ => None,
    })
}
