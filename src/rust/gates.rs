//! The passes of a site that run only if an earlier one lets them: `check(t)?; lower(t)`, `a(t) && b(t)`.
//! This explains a report; no proof rests on it.

use itertools::Itertools;
use retreet_grammar::edit::{locals_assigned, locals_read};
use retreet_grammar::{Barrier, Block, Call, FunctionId, LocalId, Program, Span, StatementKind};
use rustc_hash::FxHashMap;

/// The result of one call decides whether another runs.
pub(crate) struct Gate {
    /// The two, each with its callee and its text.
    pub passes: [(FunctionId, Span); 2],
}

#[derive(Default)]
struct Search<'p> {
    /// For each local, the call whose result it depends on.
    sources: FxHashMap<LocalId, &'p Call>,
    /// The last call whose result may have ended the site.
    exit: Option<&'p Call>,
    found: Vec<Gate>,
}

pub(crate) fn gates(site: &Program) -> Vec<Gate> {
    let mut search = Search::default();
    search.block(&site.functions[site.entry].body, None);
    search.found.into_iter().unique_by(|gate| gate.passes.map(|(callee, _)| callee)).collect()
}

impl<'p> Search<'p> {
    /// `guard` is the call whose result decides whether the block runs.
    fn block(&mut self, block: &'p Block, guard: Option<&'p Call>) {
        for statement in &block.statements {
            let source =
                locals_read(statement).iter().find_map(|(local, _)| self.sources.get(local).copied());
            if let Some((call, gate)) = statement.call().zip(guard.or(self.exit))
                && call.node.steps.first() == gate.node.steps.first()
            {
                self.found.push(Gate { passes: [gate, call].map(|own| (own.callee, own.span)) });
            }
            let leaves = statement.step().is_some_and(|step| step.barrier == Barrier::Full);
            if leaves || matches!(statement.kind, StatementKind::Return(_)) {
                self.exit = source.filter(|_| leaves).or(guard).or(self.exit);
            }
            for (local, _) in locals_assigned(statement) {
                match statement.call().or(source).or(guard) {
                    Some(source) => self.sources.insert(local, source),
                    None => self.sources.remove(&local),
                };
            }
            statement.blocks().for_each(|inner| self.block(inner, source.or(guard)));
        }
    }
}
