//! Guards: the tests that a statement runs under.
//!
//! A test is a condition at a moment. Two conditions are one test when they read alike and nothing
//! that they read is written between them, which is how passes come to share an `if`.

use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;
use retreet_grammar::{Condition, LocalId, StatementKind, ValueKind};
use rustc_hash::FxHashMap;

use super::latches::is_set;
use super::value_numbers::{Fact, ValueNumber};
use super::{Instruction, Instructions};
use crate::edit;

define_index_type! {
    pub(crate) struct TestId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Outcome {
    pub test: TestId,
    pub holds: bool,
}

/// All of these, outermost first.
pub(crate) type Guard = Vec<Outcome>;

#[derive(Clone)]
pub(crate) struct Test {
    pub form: Form,
    /// For a condition: the facts that make it fail, and those that make it hold.
    pub facts: [Vec<Fact>; 2],
    /// Whether the user wrote it to return early.
    pub is_exit: bool,
}

#[derive(Clone)]
pub(crate) enum Form {
    Condition(Condition),
    /// That a local is not zero.
    Flag(LocalId),
    /// That one of the guards holds.
    Any(Vec<Guard>),
}

#[derive(Clone, Default)]
pub(crate) struct Tests(pub IndexVec<TestId, Test>);

/// What a guard speaks of. Two guards with no topic in common say nothing about each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Test(TestId),
    Value((usize, ValueNumber)),
}

impl std::ops::Not for Outcome {
    type Output = Outcome;

    fn not(self) -> Outcome {
        Outcome { holds: !self.holds, ..self }
    }
}

impl Tests {
    pub fn add(&mut self, form: Form) -> Outcome {
        Outcome { test: self.0.push(Test { form, facts: Default::default(), is_exit: false }), holds: true }
    }

    /// A guard that holds when one of several does.
    pub fn any(&mut self, mut guards: Vec<Guard>) -> Guard {
        guards.sort_by_key(Vec::len);
        while !guards.iter().any(Vec::is_empty) && resolve(&mut guards) {}
        if guards.iter().any(Vec::is_empty) {
            return Guard::new();
        }
        // An alternative that asks more than another adds nothing.
        let guards = guards.into_iter().unique().collect_vec();
        let by_last = guards.iter().into_group_map_by(|guard| guard.last());
        let is_narrower = |guard: &Guard| {
            let mut others = guard.iter().filter_map(|outcome| by_last.get(&Some(outcome))).flatten();
            others
                .any(|other| other.len() < guard.len() && other.iter().all(|outcome| guard.contains(outcome)))
        };
        let guards = guards.iter().filter(|guard| !is_narrower(guard)).cloned().collect_vec();
        if let [only] = &guards[..] {
            return only.clone();
        }
        let is_same =
            |own: &[Guard]| own.len() == guards.len() && own.iter().sorted().eq(guards.iter().sorted());
        let known = self.0.position(|test| matches!(&test.form, Form::Any(own) if is_same(own)));
        vec![known.map_or_else(|| self.add(Form::Any(guards)), |test| Outcome { test, holds: true })]
    }

    /// Where one pass tests `a && b` and others test both `a` and `b`, puts theirs in the guards.
    pub fn share_parts(&mut self, instructions: &mut Instructions) {
        let made = instructions.iter().filter_map(|instruction| instruction.test);
        let outcomes = made.cartesian_product([false, true]).map(|(test, holds)| Outcome { test, holds });
        let (simple, compound): (Vec<_>, Vec<_>) =
            outcomes.partition(|&outcome| self.facts(outcome).len() == 1);
        let by_fact: FxHashMap<Fact, Outcome> =
            simple.into_iter().map(|outcome| (self.facts(outcome)[0], outcome)).collect();
        let mut split: FxHashMap<Outcome, Guard> = FxHashMap::default();
        for whole in compound {
            let parts: Option<Guard> =
                self.facts(whole).iter().map(|fact| by_fact.get(fact).copied()).collect();
            if let Some(parts) = parts {
                split.insert(!whole, self.any(parts.iter().map(|&part| vec![!part]).collect()));
                split.insert(whole, parts);
            }
        }
        for instruction in instructions.iter_mut().filter(|_| !split.is_empty()) {
            let parts = instruction
                .guard
                .iter()
                .flat_map(|own| split.get(own).map_or(std::slice::from_ref(own), Vec::as_slice));
            instruction.guard = parts.copied().unique().collect();
        }
    }

    fn facts(&self, outcome: Outcome) -> &[Fact] {
        &self.0[outcome.test].facts[usize::from(outcome.holds)]
    }

    /// Takes over a change to the condition of an instruction that makes a test.
    pub fn follow(&mut self, instruction: &Instruction) {
        if let (Some(test), StatementKind::If(condition, ..)) =
            (instruction.test, &instruction.statement.kind)
        {
            self.0[test].form = Form::Condition(condition.clone());
        }
    }

    pub fn flag(&self, outcome: Outcome) -> Option<LocalId> {
        match self.0[outcome.test].form {
            Form::Flag(local) if outcome.holds => Some(local),
            _ => None,
        }
    }

    pub fn implies(&self, guard: &[Outcome], outcome: Outcome) -> bool {
        if guard.contains(&outcome) {
            return true;
        }
        match &self.0[outcome.test].form {
            Form::Any(guards) if outcome.holds => {
                guards.iter().any(|any| any.iter().all(|&each| self.implies(guard, each)))
            }
            Form::Any(guards) => guards.iter().all(|any| any.iter().any(|&each| self.implies(guard, !each))),
            Form::Condition(_) | Form::Flag(_) => {
                let is_ruled_out = |fact: Fact| {
                    guard.iter().flat_map(|&known| self.facts(known)).any(|known| known.excludes(&fact))
                };
                let conjuncts = self.facts(outcome);
                self.facts(!outcome).iter().any(|&fact| is_ruled_out(fact))
                    || (conjuncts.len() > 1 && conjuncts.iter().all(|fact| is_ruled_out(fact.negated())))
            }
        }
    }

    pub fn exclusive(&self, a: &[Outcome], b: &[Outcome]) -> bool {
        // The innermost tests are the likeliest to tell two branches apart.
        let refutes = |a: &[Outcome], b: &[Outcome]| b.iter().rev().any(|&outcome| self.implies(a, !outcome));
        let refutes_any = |a: &[Outcome], b: &[Outcome]| {
            b.iter().any(|&outcome| {
                matches!(self.0[outcome.test].form, Form::Any(_)) && self.implies(a, !outcome)
            })
        };
        !a.is_empty() && !b.is_empty() && (refutes(a, b) || refutes_any(b, a))
    }

    /// What follows from each of the guards.
    pub fn common<'a>(&self, guards: impl Iterator<Item = &'a Guard> + Clone) -> Guard {
        let outcomes = guards.clone().flatten().copied().unique();
        outcomes.filter(|&outcome| guards.clone().all(|guard| self.implies(guard, outcome))).collect()
    }

    /// What a guard asks beyond what is known.
    pub fn beyond(&self, guard: &[Outcome], known: &[Outcome]) -> Guard {
        guard.iter().copied().filter(|&outcome| !self.implies(known, outcome)).collect()
    }

    /// The conditions and flags that a guard is made of.
    pub fn basis(&self, guard: &[Outcome]) -> Vec<TestId> {
        let expand = |outcome: &Outcome| match &self.0[outcome.test].form {
            Form::Any(guards) => guards.iter().flat_map(|any| self.basis(any)).collect(),
            Form::Condition(_) | Form::Flag(_) => vec![outcome.test],
        };
        guard.iter().flat_map(expand).unique().collect()
    }

    pub fn topics(&self, guard: &[Outcome]) -> Vec<Topic> {
        let of_test = |test: TestId| {
            let facts = self.0[test].facts.iter().flatten();
            facts.map(|fact| Topic::Value(fact.subject)).chain([Topic::Test(test)])
        };
        self.basis(guard).into_iter().flat_map(of_test).unique().collect()
    }

    pub fn calls_host(&self, guard: &[Outcome]) -> bool {
        let mut found = false;
        self.condition(guard).walk_values(&mut |value| found |= matches!(value.kind, ValueKind::Extern(..)));
        found
    }

    pub fn condition(&self, guard: &[Outcome]) -> Condition {
        let each = guard.iter().map(|outcome| {
            let condition = match &self.0[outcome.test].form {
                Form::Condition(condition) => condition.clone(),
                Form::Flag(local) => is_set(*local),
                Form::Any(guards) => (guards.iter().map(|any| self.condition(any)))
                    .reduce(|a, b| Condition::Or(Box::new(a), Box::new(b)))
                    .unwrap_or(Condition::Constant(false)),
            };
            if outcome.holds { condition } else { edit::negate(condition) }
        });
        each.reduce(|a, b| Condition::And(Box::new(a), Box::new(b))).unwrap_or(Condition::Constant(true))
    }
}

/// Beside `a && b`, the alternative `a && !b && c` is just `a && c`. False if none got shorter so.
fn resolve(guards: &mut [Guard]) -> bool {
    let mut is_shorter = false;
    let holders = guards
        .iter()
        .enumerate()
        .flat_map(|(index, guard)| guard.iter().map(move |&outcome| (outcome, index)));
    let holders = holders.into_group_map();
    let opposed = |(index, guard): (usize, &Guard)| {
        let others = guard.iter().filter_map(|&outcome| holders.get(&!outcome)).flatten();
        others.sorted().dedup().map(move |&other| (index, other))
    };
    for (index, other) in guards.iter().enumerate().flat_map(opposed).collect_vec() {
        let apart = guards[index].iter().filter(|outcome| !guards[other].contains(outcome)).exactly_one();
        if let Some(at) = apart.ok().and_then(|&apart| guards[other].iter().position(|&own| own == !apart)) {
            guards[other].remove(at);
            is_shorter = true;
        }
    }
    is_shorter
}
