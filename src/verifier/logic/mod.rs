//! Symbolic values and conditions, and what can be proved about them.
//!
//! Terms, nodes and formulas are hash-consed, so equal ids mean equal values. Every answer errs to
//! one side only: a formula is called unsatisfiable, and two terms equal, only when that is so.
//!
//! All work draws on one budget. Once it is spent the answers are worthless, and
//! [`Logic::exhausted`] says so: whoever draws a conclusion asks it first. No such answer is cached.

mod comparison;
mod consistency;
mod disjunction;
mod equality;
mod formula;
mod iteration;
mod order;
mod ranges;
mod substitution;
mod term;
#[cfg(test)]
mod tests;

use std::hash::Hash;

use index_vec::{Idx, IndexVec};
use retreet_grammar::{Block, Program};
use rustc_hash::FxHashMap;

pub(crate) use comparison::{Atom, AtomId, Relation};
pub(crate) use formula::Formula;
pub(crate) use substitution::{Memo, Substitution};
pub(crate) use term::{EventId, Node, NodeId, Operation, Owner, Symbol, Term, TermId};

/// The steps that one verification may take: a few seconds, and well under a gigabyte.
const BUDGET: usize = 12_000_000;
/// The further steps for each statement and value of the programs.
const BUDGET_PER_PART: usize = 100;

/// The store of all terms, nodes and formulas of one verification.
pub(crate) struct Logic {
    terms: Interner<TermId, Term>,
    shapes: IndexVec<TermId, term::Shape>,
    nodes: Interner<NodeId, Node>,
    atoms: Interner<AtomId, Atom>,
    order: order::Order,
    diagrams: formula::Diagrams,
    comparisons: FxHashMap<Atom, Formula>,
    satisfiable: FxHashMap<Formula, bool>,
    has_disjunctions: bool,
    disjunctions: FxHashMap<TermId, disjunction::Disjuncts>,
    unknowns: u32,
    /// Whether a node may be nil.
    has_nil: bool,
    spent: usize,
    budget: usize,
}

impl Logic {
    /// A logic for reasoning about these programs, with a budget that grows with their size.
    pub fn for_programs(programs: &[&Program]) -> Logic {
        let functions = programs.iter().flat_map(|program| &program.functions);
        let parts: usize = functions.map(|function| size(&function.body)).sum();
        let has_nil = programs.iter().any(|program| program.has_nil);
        Logic { has_nil, budget: BUDGET + BUDGET_PER_PART * parts, ..Logic::new() }
    }

    pub fn new() -> Logic {
        let mut nodes = Interner::default();
        nodes.intern(Node::Root);
        Logic {
            terms: Interner::default(),
            shapes: IndexVec::new(),
            nodes,
            atoms: Interner::default(),
            order: order::Order::default(),
            diagrams: formula::Diagrams::new(),
            comparisons: FxHashMap::default(),
            satisfiable: FxHashMap::default(),
            has_disjunctions: false,
            disjunctions: FxHashMap::default(),
            unknowns: 0,
            has_nil: true,
            spent: 0,
            budget: BUDGET,
        }
    }

    /// Charges work to the budget.
    pub fn spend(&mut self, steps: usize) {
        self.spent = self.spent.saturating_add(steps);
    }

    /// The work done so far.
    pub fn spent(&self) -> usize {
        self.spent
    }

    /// Gives up: from here on, [`Logic::exhausted`] holds.
    pub fn exhaust(&mut self) {
        self.spent = usize::MAX;
    }

    /// Spends all of the budget but so many steps.
    #[cfg(test)]
    pub fn leave(&mut self, steps: usize) {
        self.spent = self.budget - steps;
    }

    /// Whether the budget is spent, so that no answer may be trusted.
    pub fn exhausted(&self) -> bool {
        self.spent > self.budget
    }

    /// Asks one question on a budget of its own. If that ends there is no answer, and the next
    /// question is none the worse.
    pub fn attempt<T>(&mut self, steps: usize, question: impl FnOnce(&mut Logic) -> T) -> Option<T> {
        let outer = (self.spent, self.budget);
        (self.spent, self.budget) = (0, steps);
        let answer = Some(question(self)).filter(|_| !self.exhausted());
        (self.spent, self.budget) = outer;
        answer
    }
}

/// How many statements and values a block holds, at any depth.
pub(super) fn size(block: &Block) -> usize {
    let mut size = 0;
    block.walk(&mut |statement| {
        size += 1;
        statement.walk_values(&mut |_| size += 1);
    });
    size
}

/// Runs a step of a recursion whose depth grows with the user's program.
pub(crate) fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, step)
}

/// Gives equal values one id.
struct Interner<I: Idx, T> {
    values: IndexVec<I, T>,
    ids: FxHashMap<T, I>,
}

impl<I: Idx, T> Default for Interner<I, T> {
    fn default() -> Self {
        Interner { values: IndexVec::new(), ids: FxHashMap::default() }
    }
}

impl<I: Idx, T: Clone + Eq + Hash> Interner<I, T> {
    fn intern(&mut self, value: T) -> I {
        *self.ids.entry(value).or_insert_with_key(|value| self.values.push(value.clone()))
    }
}
