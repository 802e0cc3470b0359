//! What each function does, in terms of its parameters. Recursion is solved with a worklist.
//!
//! One question may reach all of a large crate. If its budget ends, all that it has computed is
//! forgotten, and the function that it was about may do anything.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::evaluate::Analysis;
use super::facts::Facts;
use crate::rust::types::typed::Instance;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, Workspace, descend};

/// The instances of one generic function. Further calls get the generic one.
const INSTANCES: usize = 64;

/// The parts of a type argument. Polymorphic recursion makes ever larger ones.
const ARGUMENT_SIZE: usize = 24;

/// How often a function is computed before its paths are cut short, to end a large recursion soon.
const EXACT_ROUNDS: usize = 6;

/// How many functions one question may compute. Each question that runs out halves the budget of
/// the later ones, down to [`LEAST_BUDGET`].
const BUDGET: usize = 8192;
const LEAST_BUDGET: usize = 256;

/// What a summary is of.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Subject {
    Function(Instance),
    /// Any of some functions, with no parts of a parameter told apart. The hundreds of impls of one
    /// trait may each call all the others, and share this one summary of that.
    AnyOf(Rc<[FnId]>),
}

#[derive(Default)]
struct Entry {
    facts: Rc<Facts>,
    is_being_computed: bool,
    /// Whether it was asked for while it was being computed. Each cycle has one such function.
    closes_cycle: bool,
    is_final: bool,
    /// How often it has been computed.
    rounds: usize,
    /// Those that used it before it was final.
    users: BTreeSet<usize>,
}

#[derive(Default)]
struct State {
    numbers: FxHashMap<Subject, usize>,
    counts: FxHashMap<FnId, usize>,
    entries: Vec<(Subject, Entry)>,
    /// Those being computed, the innermost last.
    stack: Vec<usize>,
    /// Those that used a summary that has grown since.
    stale: BTreeSet<usize>,
    /// The first entry that is not final.
    settled: usize,
    /// What the current question has computed, and how many questions have failed.
    spent: usize,
    failures: u32,
}

#[derive(Default)]
struct Summaries(RefCell<State>);

pub(super) struct Summary {
    pub facts: Rc<Facts>,
    /// Whether the call is part of a recursion, along which paths would grow without end.
    pub is_recursive: bool,
}

impl Workspace {
    /// What a function of the user's crates does. Inside a recursion it is what is known so far,
    /// and the caller is computed again when that grows.
    pub(super) fn summary(&self, instance: &Instance) -> Summary {
        let instance = self.memo::<Summaries>().0.borrow().generalized(instance);
        self.summarize(Subject::Function(instance))
    }

    /// What any of some functions does.
    pub(super) fn summary_of_any(&self, functions: Rc<[FnId]>) -> Summary {
        self.summarize(Subject::AnyOf(functions))
    }

    fn summarize(&self, subject: Subject) -> Summary {
        let summaries = self.memo::<Summaries>();
        if summaries.0.borrow().is_exhausted() {
            return Summary { facts: Rc::new(Facts::unknown()), is_recursive: false };
        }
        let (number, is_new) = summaries.0.borrow_mut().enter(subject);
        if is_new {
            self.compute(&summaries, number);
        }
        if summaries.0.borrow().stack.is_empty() {
            // In sweeps from callees to callers, so that each round carries news as far as it can.
            let mut last = usize::MAX;
            while let Some(stale) = { summaries.0.borrow_mut().take_stale(last) } {
                self.compute(&summaries, stale);
                last = stale;
            }
            summaries.0.borrow_mut().settle();
        }
        let state = &mut *summaries.0.borrow_mut();
        let entry = &mut state.entries[number].1;
        entry.closes_cycle |= entry.is_being_computed;
        entry.users.extend(state.stack.last().filter(|_| !entry.is_final));
        Summary { facts: entry.facts.clone(), is_recursive: entry.closes_cycle && !entry.is_final }
    }

    fn compute(&self, summaries: &Summaries, number: usize) {
        let subject = {
            let mut state = summaries.0.borrow_mut();
            state.stack.push(number);
            state.spent += match &state.entries[number].0 {
                Subject::Function(_) => 1,
                Subject::AnyOf(functions) => functions.len().div_ceil(8),
            };
            state.entries[number].1.is_being_computed = true;
            state.entries[number].0.clone()
        };
        let mut facts = descend(|| match &subject {
            Subject::Function(instance) => {
                let body = self.typed_for_summary(instance);
                Analysis::of_function(Scope::of_instance(self, instance), &body).run().facts
            }
            Subject::AnyOf(functions) => self.facts_of_any(functions),
        });
        let state = &mut *summaries.0.borrow_mut();
        state.stack.pop();
        let entry = &mut state.entries[number].1;
        entry.is_being_computed = false;
        entry.rounds += 1;
        if entry.rounds > EXACT_ROUNDS {
            facts.cut(usize::from(entry.rounds <= 2 * EXACT_ROUNDS));
        }
        if Rc::make_mut(&mut entry.facts).join(&facts) {
            state.stale.extend(&entry.users);
        }
    }

    fn facts_of_any(&self, functions: &[FnId]) -> Facts {
        let mut all = Facts::default();
        for &function in functions {
            all.join(&self.summary(&Instance::generic(function)).facts);
        }
        all.cut(0);
        all
    }
}

impl State {
    fn is_exhausted(&self) -> bool {
        self.spent > BUDGET.checked_shr(self.failures).unwrap_or(0).max(LEAST_BUDGET)
    }

    /// Ends a question, whose subject has the first entry that is not final.
    fn settle(&mut self) {
        if self.is_exhausted() {
            for (subject, _) in self.entries.drain(self.settled + 1..) {
                if let Subject::Function(instance) = &subject {
                    self.counts.entry(instance.function).and_modify(|count| *count -= 1);
                }
                self.numbers.remove(&subject);
            }
            self.entries[self.settled].1.facts = Rc::new(Facts::unknown());
            self.stale.clear();
            self.failures += 1;
        }
        self.entries[self.settled..].iter_mut().for_each(|(_, entry)| entry.is_final = true);
        (self.settled, self.spent) = (self.entries.len(), 0);
    }

    fn take_stale(&mut self, below: usize) -> Option<usize> {
        (!self.is_exhausted()).then_some(())?;
        let next = *self.stale.range(..below).next_back().or(self.stale.last())?;
        self.stale.take(&next)
    }

    /// The instance whose summary serves for one.
    fn generalized(&self, instance: &Instance) -> Instance {
        let mut instance = instance.clone();
        // A parameter that is left generic stands for every type, and keeps its bounds.
        let is_vague =
            |part: &Ty| matches!(part, Ty::Unknown | Ty::Closure(_) | Ty::FnPointer(_) | Ty::Never);
        let is_callback =
            |part: &Ty| part.bounds().is_some_and(|bounds| bounds.iter().any(|bound| bound.is_call()));
        instance
            .arguments
            .retain(|(_, ty)| !ty.any(&is_vague) && !ty.any(&is_callback) && ty.size() <= ARGUMENT_SIZE);
        instance.arguments.sort_by(|(left, _), (right, _)| left.cmp(right));
        let is_full = self.counts.get(&instance.function).is_some_and(|&count| count >= INSTANCES);
        if is_full && !self.numbers.contains_key(&Subject::Function(instance.clone())) {
            instance.arguments.clear();
        }
        instance
    }

    /// The number of a subject's entry, and whether that is new.
    fn enter(&mut self, subject: Subject) -> (usize, bool) {
        if let Some(&number) = self.numbers.get(&subject) {
            return (number, false);
        }
        if let Subject::Function(instance) = &subject {
            *self.counts.entry(instance.function).or_default() += 1;
        }
        self.numbers.insert(subject.clone(), self.entries.len());
        self.entries.push((subject, Entry::default()));
        (self.entries.len() - 1, true)
    }
}
