//! Guards: the tests that a statement runs under.
//!
//! A test is a condition at a moment. Two conditions are one test when they read alike and nothing
//! that they read is written between them, which is how passes come to share an `if`.

use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;
use retreet_grammar::{Comparison, Condition, LocalId, Span, Type, ValueKind};

use super::facts::Fact;
use crate::edit;

define_index_type! {
    pub(crate) struct TestId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Outcome {
    pub test: TestId,
    pub holds: bool,
}

/// All of these, outermost first.
pub(crate) type Guard = Vec<Outcome>;

#[derive(Clone)]
pub(crate) struct Test {
    pub form: Form,
    /// What follows if it fails, and if it holds.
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
        // Beside `a`, the alternative `!a && b` is just `b`.
        for index in 0..guards.len() {
            if let [only] = guards[index][..] {
                guards.iter_mut().for_each(|other| other.retain(|&outcome| outcome != !only));
            }
        }
        // An alternative that asks more than another adds nothing.
        let guards = guards.into_iter().unique().collect_vec();
        let is_narrower = |guard: &Guard| {
            guards
                .iter()
                .any(|other| other.len() < guard.len() && other.iter().all(|outcome| guard.contains(outcome)))
        };
        let guards = guards.iter().filter(|guard| !is_narrower(guard)).cloned().collect_vec();
        if guards.iter().any(Vec::is_empty) {
            return Guard::new();
        }
        if let [only] = &guards[..] {
            return only.clone();
        }
        let known = self.0.position(|test| matches!(&test.form, Form::Any(own) if *own == guards));
        vec![known.map_or_else(|| self.add(Form::Any(guards)), |test| Outcome { test, holds: true })]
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
                let facts = |outcome: Outcome| &self.0[outcome.test].facts[usize::from(outcome.holds)];
                facts(!outcome).iter().any(|denied| {
                    guard.iter().flat_map(|&known| facts(known)).any(|known| known.excludes(denied))
                })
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

    pub fn calls_host(&self, guard: &[Outcome]) -> bool {
        let mut found = false;
        self.condition(guard).walk_values(&mut |value| found |= matches!(value.kind, ValueKind::Extern(..)));
        found
    }

    pub fn condition(&self, guard: &[Outcome]) -> Condition {
        let each = guard.iter().map(|outcome| {
            let condition = match &self.0[outcome.test].form {
                Form::Condition(condition) => condition.clone(),
                Form::Flag(local) => Condition::Compare(
                    Comparison::NotEqual,
                    edit::read(*local, Type::Int, Span::default()),
                    edit::int(0),
                ),
                Form::Any(guards) => (guards.iter().map(|any| self.condition(any)))
                    .reduce(|a, b| Condition::Or(Box::new(a), Box::new(b)))
                    .unwrap_or(Condition::Constant(false)),
            };
            if outcome.holds { condition } else { edit::negate(condition) }
        });
        each.reduce(|a, b| Condition::And(Box::new(a), Box::new(b))).unwrap_or(Condition::Constant(true))
    }
}
