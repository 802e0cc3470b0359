//! Equivalence: a bisimulation, in either direction, whose Conflict query is unsatisfiable.
//!
//! This compares the runs in which arms go left to right. It speaks for all interleavings only of
//! programs that are race-free, which is why it asks for proofs of that.

use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::{Function, Program, Type};

use super::bisimulation::{Lineage, Relation, Search};
use super::event::Loads;
use super::query::Query;
use super::subject::Subject;
use super::vocabulary::Vocabulary;
use super::{Doubt, RaceFreedom, Reason, Which, conflict};
use crate::verifier::Solver;
use crate::verifier::logic::Logic;

/// How long the search goes on in each direction, with each way of naming loads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effort {
    relations: usize,
    /// Of those, how many may get as far as a Conflict query.
    queries: usize,
    /// No further relation is tried after this many steps of the logic.
    steps: usize,
}

impl Effort {
    #[cfg(test)]
    pub const FIRST_GUESS: Effort = Effort { relations: 1, queries: 1, steps: 0 };
    /// Enough for nearly every right program, and quick to fail on a wrong one.
    pub const QUICK: Effort = Effort { relations: 16, queries: 2, steps: 1_000_000 };
    pub const FULL: Effort = Effort { relations: 2_000, queries: 16, steps: 1_000_000 };
}

/// A proof that two programs give the same tree and results on every input.
#[derive(Clone, Debug)]
pub(crate) struct Equivalence {
    /// The program whose functions stand for those of the other.
    pub joined: Which,
    /// Each of its functions, with a list of activations that it stands for.
    pub relation: Vec<(String, Vec<String>)>,
    /// How many relations were tried, this one included.
    pub tried: usize,
}

/// Searches for a proof. The lineage, if there is one, says what to try first.
pub(crate) fn equivalence(
    programs: [RaceFreedom; 2],
    lineage: Option<&Lineage>,
    effort: Effort,
    solver: &Solver,
) -> Result<Equivalence, Doubt> {
    let (mut tried, mut gave_up, mut unmatched, mut conflict) = (0, false, None, None);
    for (joined, mut search) in searches(programs.map(|proof| proof.program()), lineage)? {
        let mut queries = 0;
        for attempts in 1.. {
            tried += 1;
            let attempt = search.attempt();
            if search.logic.exhausted() {
                return Err(conflict.unwrap_or(Reason::Effort.into()));
            }
            match &attempt {
                Ok(relation) => {
                    let query = conflict::query(&mut search, relation);
                    let counterexamples = solver.decide(&mut search.logic, &query)?;
                    let Some(doubt) = Doubt::of(&query, &counterexamples, joined.other()) else {
                        return Ok(Equivalence { joined, relation: names(&search, relation), tried });
                    };
                    conflict.get_or_insert(doubt);
                    queries += 1;
                }
                Err(mismatch) => {
                    let program = if mismatch.is_new { joined } else { joined.other() };
                    unmatched.get_or_insert((program, mismatch.what, mismatch.span));
                }
            }
            if !search.revise(attempt.as_ref().err()) {
                break;
            }
            if attempts == effort.relations
                || queries == effort.queries
                || search.logic.spent() > effort.steps
            {
                gave_up = true;
                break;
            }
        }
    }
    Err(conflict.unwrap_or(Reason::NoBisimulation { gave_up, unmatched }.into()))
}

/// The Conflict query of the bisimulation that proves the programs equivalent, or else of the
/// first one that was found.
pub(crate) fn conflict_query(programs: [&Program; 2]) -> Result<(Logic, Query), Reason> {
    let mut first = None;
    for (_, mut search) in searches(programs, None)? {
        let mut own_first = None;
        for _ in 0..Effort::FULL.relations {
            let attempt = search.attempt();
            if search.logic.exhausted() {
                return first.ok_or(Reason::Effort);
            }
            if let Ok(relation) = &attempt {
                let query = conflict::query(&mut search, relation);
                if Solver::Builtin.decide(&mut search.logic, &query)?.is_empty() {
                    return Ok((search.logic, query));
                }
                own_first.get_or_insert(query);
            }
            if !search.revise(attempt.as_ref().err()) || search.logic.spent() > Effort::FULL.steps {
                break;
            }
        }
        first = first.or(own_first.map(|query| (search.logic, query)));
    }
    first.ok_or(Reason::NoBisimulation { gave_up: false, unmatched: None })
}

/// The searches to run, each with the program that it takes to be the new one.
fn searches<'p>(
    [first, second]: [&'p Program; 2],
    lineage: Option<&'p Lineage>,
) -> Result<impl Iterator<Item = (Which, Search<'p>)>, Reason> {
    let types = |entry: &Function| -> Vec<Type> {
        entry.parameters.iter().map(|&local| entry.locals[local].ty).collect()
    };
    if types(&first.functions[first.entry]) != types(&second.functions[second.entry]) {
        return Err(Reason::Signatures);
    }
    let vocabulary = Rc::new(Vocabulary::of(&[first, second]).map_err(Reason::Declarations)?);
    let ways = [Loads::Shared, Loads::Forwarded].into_iter().cartesian_product([Which::Second, Which::First]);
    Ok(ways.map(move |(loads, joined)| {
        let [first, second] = [first, second].map(|program| Subject::new(program, vocabulary.clone()));
        let search = match joined {
            Which::Second => Search::new(first, second, loads, lineage),
            Which::First => Search::new(second, first, loads, None),
        };
        (joined, search)
    }))
}

fn names(search: &Search, relation: &Relation) -> Vec<(String, Vec<String>)> {
    let (old, new) = (search.old.subject.program, search.new.subject.program);
    let names = relation.iter().map(|state| {
        (
            new.functions[state.new].name.clone(),
            state.old.iter().map(|&old_one| old.functions[old_one].name.clone()).collect(),
        )
    });
    names.unique().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_budget_may_end_at_any_step() {
        let text = "
            children l, r, kids[];
            Main(n) { Count(n.l); return n.l.v; }
            Count(n) {
                for (c in n.kids) total += Count(c);
                if (total > n.v) (n.l, n.r) = (n.r, n.l);
                n.l.v = total;
                return n.r.v;
            }";
        let program = crate::Program::parse("counting", text).unwrap();
        let is_enough = |steps: usize| {
            let (_, mut search) = searches([program.syntax(); 2], None).unwrap().next().unwrap();
            search.logic.leave(steps);
            search.attempt().is_ok_and(|relation| {
                let query = conflict::query(&mut search, &relation);
                Solver::Builtin.decide(&mut search.logic, &query) == Ok(Vec::new())
            })
        };
        assert!((0..10_000).any(is_enough));
    }
}
