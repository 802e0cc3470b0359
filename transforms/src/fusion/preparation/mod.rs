//! Rewrites that take an obstacle out of the way of a fusion.
//!
//! Each is suggested by the two accesses that an obstacle blames, and is made on a copy of the
//! program. It is kept only if the fusion of that copy has fewer walks. The rewrite in [`counts`]
//! is the exception: it is tried last, without an obstacle, and is kept unless it adds walks.

mod arguments;
mod counts;
mod peeling;
mod reductions;

use itertools::Itertools;
use retreet_grammar::{FunctionId, LocalId, Program, Span, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::walks::cost_in_walks;
use crate::{Dependence, Proposal};

/// How many prepared programs are fused at most.
const ATTEMPTS: usize = 6;

/// A program that does what the original does, though its functions may not.
#[derive(Clone)]
struct Prepared {
    program: Program,
    changes: FxHashMap<FunctionId, Change>,
    /// For the locals that were added to functions, the ones of the original that they copy.
    added: FxHashMap<(FunctionId, LocalId), Option<(FunctionId, LocalId)>>,
    /// The parameters, by index, whose arguments were dropped on the guess that no fused function reads them.
    unread: Vec<(FunctionId, usize)>,
}

/// How a function differs from the original. The fusion must leave it as each of these says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    /// It does the same, so the original can stand for it.
    Equivalent,
    /// It does the same only with the changed functions, so it must be rewritten or go.
    Caller,
    /// It does something else, so it must go.
    Different,
}

/// A rewrite, or nothing if it does not apply.
type Rewrite = fn(&Prepared, &Dependence) -> Option<Prepared>;

const REWRITES: [Rewrite; 4] =
    [peeling::leading, peeling::trailing, reductions::start_last, arguments::drop_unread];

/// The best of a proposal and of those that `fuse` makes of prepared programs.
pub(super) fn improve(
    original: &Program,
    mut best: Proposal,
    fuse: &mut dyn FnMut(&Program) -> Proposal,
) -> Proposal {
    if best.obstacles.is_empty() && !original.is_transparent() {
        return best;
    }
    let (changes, added, unread) = Default::default();
    let mut current = Prepared { program: original.clone(), changes, added, unread };
    let cost = |proposal: &Proposal| cost_in_walks(proposal.program(original));
    let mut tried = FxHashSet::default();
    for _ in 0..ATTEMPTS {
        let blamed = best.obstacles.iter().filter_map(|obstacle| obstacle.dependence.as_ref());
        let mut untried = blamed
            .cartesian_product(0..REWRITES.len())
            .filter(|&(dependence, index)| tried.insert((dependence.uses, index)));
        let Some(prepared) = untried.find_map(|(dependence, index)| REWRITES[index](&current, dependence))
        else {
            break;
        };
        if let Some(proposal) = prepared.of_original(original, fuse(&prepared.program))
            && cost(&proposal) < cost(&best)
        {
            (best, current) = (proposal, prepared);
        }
    }
    let hoisted = counts::hoist_loops(&current).and_then(|own| own.of_original(original, fuse(&own.program)));
    hoisted.filter(|own| cost(own) <= cost(&best)).unwrap_or(best)
}

impl Prepared {
    fn note(&mut self, function: FunctionId, change: Change) {
        let known = self.changes.entry(function).or_insert(change);
        *known = change.max(*known);
    }

    /// A proposal for this program as one for the original, if no trace of the preparation is left
    /// outside of its new and rewritten functions.
    fn of_original(&self, original: &Program, mut proposal: Proposal) -> Option<Proposal> {
        let patch = proposal.patch.as_mut()?;
        let reached: FxHashSet<FunctionId> = patch.program.reachable([original.entry]).into_iter().collect();
        for (function, &change) in &self.changes {
            let is_rewritten = patch.replacements.contains_key(function);
            let may_stay = change == Change::Equivalent || (change == Change::Caller && is_rewritten);
            if reached.contains(function) && !may_stay {
                return None;
            }
            if !is_rewritten {
                patch.program.functions[*function] = original.functions[*function].clone();
            }
        }
        for local in patch.replacements.values_mut().flat_map(|replacement| &mut replacement.locals) {
            local.source =
                local.source.and_then(|source| self.added.get(&source).copied().unwrap_or(Some(source)));
        }
        let is_gone = |&(function, parameter): &(FunctionId, usize)| {
            let ancestries = proposal.joined.iter().map(|(_, ancestry)| ancestry);
            let mut served = ancestries.flat_map(|own| {
                own.parameters.iter().flatten().map(|&(part, index)| (own.functions[part], index))
            });
            !reached.contains(&function) && !served.contains(&(function, parameter))
        };
        self.unread.iter().all(is_gone).then_some(Proposal { is_prepared: true, ..proposal })
    }

    /// The function, and the index of the statement of its body, that holds an access.
    fn locate(&self, access: Span) -> Option<(FunctionId, usize)> {
        let is_near = |function: &retreet_grammar::Function| {
            !self.program.is_transparent() || encloses(function.span, access)
        };
        let mut functions =
            self.program.functions.iter_enumerated().filter(|(_, function)| is_near(function));
        functions.find_map(|(id, function)| {
            Some((id, function.body.statements.iter().position(|own| holds(own, access))?))
        })
    }
}

fn encloses(outer: Span, inner: Span) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

/// Whether a statement, or one inside it, makes the access at a span.
fn holds(statement: &Statement, access: Span) -> bool {
    let mut found = false;
    statement.walk(&mut |inner| {
        inner.walk_values(&mut |value| found |= value.span == access);
        found |= inner.accesses().iter().any(|own| own.span == access)
            || inner
                .places()
                .iter()
                .any(|place| matches!(place, retreet_grammar::Place::Field(.., span) if *span == access));
    });
    found && access != Span::default()
}
