//! The search for a proof of equivalence. It is not trusted: it ends in a certificate, which the
//! verifier checks from scratch. A mistake here costs a proof, and can never make a wrong one.
//!
//! `relation` builds the states, `pairing` guesses the partners within one state, `invariant` infers
//! what holds at calls, `resemblance` orders the guesses, and `choices` revises them after a failure.

mod choices;
mod invariant;
mod liveness;
mod pairing;
mod relation;
mod resemblance;
#[cfg(test)]
mod tests;

use itertools::Itertools;
use retreet_grammar::{Program, StatementKind, edit};

use relation::Search;
pub(crate) use resemblance::Lineage;

use crate::verifier::checker::check;
use crate::verifier::event::Loads;
use crate::verifier::logic::Logic;
use crate::verifier::query::Query;
use crate::verifier::sides::Sides;
use crate::verifier::{Doubt, Equivalence, RaceFreedom, Reason, Solver, Which, prove};

/// How long the search goes on in each direction, with each way of naming loads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effort {
    relations: usize,
    /// Of those, how many may get as far as the checker.
    certificates: usize,
    /// No further relation is tried after this many steps of the logic, or after eight times the steps
    /// that the first relation took, whichever is more.
    steps: usize,
}

impl Effort {
    pub const FIRST_GUESS: Effort = Effort { relations: 1, certificates: 1, steps: 0 };
    /// Enough for nearly every right program, and quick to fail on a wrong one.
    pub const QUICK: Effort = Effort { relations: 16, certificates: 2, steps: 1_000_000 };
    pub const FULL: Effort = Effort { relations: 2_000, certificates: 16, steps: 1_000_000 };
}

/// Searches for a proof. The lineage, if there is one, says what to try first.
pub(crate) fn equivalence(
    programs: [RaceFreedom; 2],
    lineage: Option<&Lineage>,
    effort: Effort,
    solver: &Solver,
) -> Result<Equivalence, Doubt> {
    let (mut tried, mut gave_up, mut unmatched, mut refusal) = (0, false, None, None);
    for search in searches(programs.map(|proof| proof.program()), lineage) {
        let (joined, mut search) = search?;
        let (mut certificates, mut steps) = (0, effort.steps);
        for attempts in 1.. {
            tried += 1;
            let attempt = search.attempt();
            if search.sides.logic.exhausted() {
                return Err(refusal.unwrap_or(Reason::Effort.into()));
            }
            match &attempt {
                Ok(certificate) => match prove(programs, joined, &mut search.sides, certificate, solver) {
                    Ok(mut proof) => {
                        proof.tried = tried;
                        return Ok(proof);
                    }
                    Err(doubt) if matches!(doubt.reason, Reason::Effort | Reason::Mona(_)) => {
                        return Err(doubt);
                    }
                    Err(doubt) => {
                        let starts_again = matches!(doubt.reason, Reason::Counterexample { accesses, .. }
                            if search.note_conflict(accesses));
                        refusal.get_or_insert(doubt);
                        if starts_again && attempts < effort.relations {
                            continue;
                        }
                        certificates += 1;
                    }
                },
                Err(mismatch) => {
                    let program = if mismatch.is_new { joined } else { joined.other() };
                    unmatched.get_or_insert((program, mismatch.what, mismatch.span));
                }
            }
            if !search.revise(attempt.as_ref().err()) {
                break;
            }
            let spent = search.sides.logic.spent();
            if attempts == 1 {
                steps = steps.max(8 * spent);
            }
            if attempts >= effort.relations || certificates == effort.certificates || spent > steps {
                gave_up = true;
                break;
            }
        }
    }
    Err(refusal.unwrap_or(Reason::NoBisimulation { gave_up, unmatched }.into()))
}

/// The Conflict query of the bisimulation that proves the programs equivalent, or else of the
/// first one that was found.
pub(crate) fn conflict_query(programs: [&Program; 2]) -> Result<(Logic, Query), Reason> {
    let mut first = None;
    for search in searches(programs, None) {
        let (mut search, mut own_first) = (search?.1, None);
        for _ in 0..Effort::FULL.relations {
            let attempt = search.attempt();
            if let Some(query) = attempt.as_ref().ok().and_then(|found| check(&mut search.sides, found).ok())
            {
                if Solver::Builtin.decide(&mut search.sides.logic, &query)?.is_empty() {
                    return Ok((search.sides.logic, query));
                }
                own_first.get_or_insert(query);
            }
            if search.sides.logic.exhausted() {
                return first.ok_or(Reason::Effort);
            }
            if !search.revise(attempt.as_ref().err()) || search.sides.logic.spent() > Effort::FULL.steps {
                break;
            }
        }
        first = first.or(own_first.map(|query| (search.sides.logic, query)));
    }
    first.ok_or(Reason::NoBisimulation { gave_up: false, unmatched: None })
}

/// The searches to run, each with the program that it takes to be the new one.
fn searches<'p>(
    programs: [&'p Program; 2],
    lineage: Option<&'p Lineage>,
) -> impl Iterator<Item = Result<(Which, Search<'p>), Reason>> {
    let mut ways = vec![(Loads::Shared, Which::Second, lineage)];
    if programs[0].has_nil {
        ways.push((Loads::Shared, Which::First, None));
        ways.extend([(Loads::Forwarded, Which::Second, lineage), (Loads::Forwarded, Which::First, None)]);
    } else {
        // Opaque code has no stores to forward. Its functions may share a name, and so mislead a lineage.
        ways.extend(lineage.map(|_| (Loads::Shared, Which::Second, None)));
        ways.push((Loads::Shared, Which::First, None));
    }
    let has_counts = programs.iter().all(|own| own.has_nil && may_count(own));
    let again = ways.iter().take(if has_counts { 2 } else { 0 }).map(|&way| (way, true)).collect_vec();
    ways.into_iter().map(|way| (way, false)).chain(again).map(
        move |((loads, joined, lineage), uses_counts)| {
            let sides = Sides::new(joined.other().of(programs), joined.of(programs), loads)?;
            Ok((joined, Search::new(if uses_counts { sides.with_counts() } else { sides }, lineage)))
        },
    )
}

/// Whether some loop adds one to a local in each iteration.
fn may_count(program: &Program) -> bool {
    let mut found = false;
    for function in &program.functions {
        function.body.walk(&mut |statement| {
            let StatementKind::For(each) = &statement.kind else { return };
            found |= each.body.statements.iter().any(edit::is_increment);
        });
    }
    found
}
