//! Which function or result of the new program an old one most likely became.
//!
//! This only orders the guesses of the search. It goes by the proposer's word where there is one,
//! and otherwise by what the functions store, load and compute.

use std::hash::{BuildHasher, Hash};
use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::{Function, FunctionId};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Side;
use super::liveness::live_parameters;
use crate::verifier::event::EventKind;
use crate::verifier::logic::{Formula, Logic, Symbol, Term, TermId};

/// What a proposer says of its functions. One that it does not name stands for its namesake.
pub(crate) type Lineage = FxHashMap<String, retreet_transforms::Ancestry<String>>;

/// The marks of a function, and how often it has each. An old function fits into a new one that
/// still has room for its marks.
pub(super) type Marks = FxHashMap<u64, u32>;

/// The room for a mark that any number of old functions may share.
const SHARED: u32 = u32::MAX;

pub(super) struct Resemblance<'a> {
    lineage: Option<&'a Lineage>,
    old: FxHashMap<FunctionId, Rc<Marks>>,
    new: FxHashMap<FunctionId, Rc<Marks>>,
    live: Option<FxHashSet<(FunctionId, usize)>>,
}

/// A result of an old function, in the `occurrence`th of its calls that one new call stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct OldResult {
    pub function: FunctionId,
    pub occurrence: usize,
    pub index: u32,
}

/// What became of an old parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Became(usize),
    Dropped,
    Unsaid,
}

impl<'a> Resemblance<'a> {
    pub fn new(lineage: Option<&'a Lineage>) -> Self {
        Resemblance { lineage, old: FxHashMap::default(), new: FxHashMap::default(), live: None }
    }

    pub fn needs(&mut self, logic: &mut Logic, old: &mut Side, function: FunctionId) -> Rc<Marks> {
        let marks = self.old.entry(function).or_insert_with(|| match self.lineage {
            Some(_) => count([&old.subject.program.functions[function].name]),
            None => marks(logic, old, function),
        });
        marks.clone()
    }

    pub fn room(&mut self, logic: &mut Logic, new: &mut Side, function: FunctionId) -> Rc<Marks> {
        let name = &new.subject.program.functions[function].name;
        let marks =
            self.new.entry(function).or_insert_with(|| match self.lineage.map(|lineage| lineage.get(name)) {
                Some(Some(ancestry)) => count(&ancestry.functions),
                Some(None) => count([name]),
                None => marks(logic, new, function),
            });
        marks.clone()
    }

    /// What became of a parameter, by its index, of the `occurrence`th call of an old function.
    pub fn parameter(
        &mut self,
        logic: &mut Logic,
        side: &mut Side,
        (old, index): (FunctionId, usize),
        occurrence: usize,
        new: &Function,
    ) -> Fate {
        let Some(ancestry) = self.lineage.map(|lineage| lineage.get(&new.name)) else {
            let is_live =
                self.live.get_or_insert_with(|| live_parameters(logic, side)).contains(&(old, index));
            return if is_live { Fate::Unsaid } else { Fate::Dropped };
        };
        let old = &side.subject.program.functions[old];
        let Some(ancestry) = ancestry else { return Fate::Became(index) };
        let parts = ancestry.functions.iter().positions(|name| *name == old.name);
        let heirs = parts
            .map(|part| ancestry.parameters.iter().position(|own| own.contains(&(part, index))))
            .collect_vec();
        match heirs.get(occurrence) {
            Some(&Some(heir)) => Fate::Became(heir),
            _ if heirs.iter().all(Option::is_none) => Fate::Dropped,
            _ => Fate::Unsaid,
        }
    }

    /// The parameters that switch an old function on in a new one, unless it may run without.
    pub fn flags(&self, old: &Function, new: &Function) -> Option<Vec<usize>> {
        let ancestry = self.lineage?.get(&new.name)?;
        let parts = ancestry.functions.iter().zip(&ancestry.flags).filter(|(name, _)| **name == old.name);
        parts.map(|(_, &flag)| flag).collect::<Option<Vec<usize>>>().filter(|flags| !flags.is_empty())
    }

    /// How unlike an old result each result of a new function is.
    pub fn results(
        &self,
        logic: &mut Logic,
        old: &mut Side,
        result: OldResult,
        new: &mut Side,
        function: FunctionId,
    ) -> Vec<usize> {
        let (callee, index) = (&new.subject.program.functions[function], result.index as usize);
        let said = match self.lineage.map(|lineage| lineage.get(&callee.name)) {
            Some(None) => Some(index),
            Some(Some(ancestry)) => {
                let name = &old.subject.program.functions[result.function].name;
                let mut parts =
                    (0..ancestry.functions.len()).filter(|&part| ancestry.functions[part] == *name);
                parts
                    .nth(result.occurrence)
                    .and_then(|part| ancestry.results.iter().position(|&own| own == (part, index)))
            }
            None => {
                let (wanted, offered) = (old.generic(logic, result.function), new.generic(logic, function));
                return offered
                    .results
                    .iter()
                    .map(|&own| distance(logic, wanted.results[index], own))
                    .collect();
            }
        };
        (0..callee.results.len()).map(|own| usize::from(Some(own) != said)).collect()
    }
}

/// How many of the needed marks find no room.
pub(super) fn misfit(needs: &Marks, room: &Marks) -> u32 {
    let short = |(mark, &needed): (&u64, &u32)| match room.get(mark).copied().unwrap_or(0) {
        0 if needed == SHARED => 1,
        left if needed != SHARED => 4 * needed.saturating_sub(left),
        _ => 0,
    };
    needs.iter().map(short).sum()
}

pub(super) fn occupy(needs: &Marks, room: &mut Marks) {
    for (mark, &needed) in needs.iter().filter(|(_, needed)| **needed != SHARED) {
        room.entry(*mark).and_modify(|left| *left = left.saturating_sub(needed));
    }
}

/// How many constants, operations and fields only one of two terms has.
pub(super) fn distance(logic: &mut Logic, a: TermId, b: TermId) -> usize {
    logic.spend(1);
    let [a, b] = [a, b].map(|term| ingredients(logic, &[term], &[]));
    a.symmetric_difference(&b).count()
}

fn marks(logic: &mut Logic, side: &mut Side, function: FunctionId) -> Rc<Marks> {
    let body = side.generic(logic, function);
    let (mut values, mut counted) = (body.results.clone(), Vec::new());
    for event in &body.events {
        match &event.kind {
            EventKind::Store(field, value) => {
                values.push(*value);
                counted.push((side.subject.vocabulary.word(logic, event.node), Some(*field)));
            }
            EventKind::Call(_, arguments) => values.extend(arguments),
            _ => {}
        }
    }
    // A function that stores nothing is there for its results.
    if side.subject.written(function).is_clear() || side.is_new {
        counted.extend(body.results.iter().map(|_| (Vec::new(), None)));
    }
    let guards: Vec<_> = body.events.iter().map(|event| event.guard).collect();
    let mut marks = Rc::unwrap_or_clone(count(counted));
    let written = side.subject.written(function).ones().map(|member| mark(("written", member)));
    let shared = ingredients(logic, &values, &guards).into_iter().chain(written);
    marks.extend(shared.map(|mark| (mark, SHARED)));
    Rc::new(marks)
}

fn ingredients(logic: &mut Logic, terms: &[TermId], formulas: &[Formula]) -> FxHashSet<u64> {
    let terms = logic.subterms(terms, formulas);
    let ingredient = |&term: &TermId| match logic.term(term) {
        Term::Int(0) | Term::Sum(_, 0) | Term::Choice(..) => None,
        Term::Int(constant) | Term::Sum(_, constant) => Some(mark(("constant", constant))),
        Term::Float(_) | Term::Text(_) => Some(mark(("literal", term))),
        Term::Apply(operation, _) => Some(mark(("operation", operation))),
        Term::Symbol(Symbol::Load { node, field, .. }) => {
            Some(mark(("load", logic.lineage(*node).len(), field)))
        }
        Term::Symbol(_) => None,
    };
    terms.iter().filter_map(ingredient).collect()
}

fn count(items: impl IntoIterator<Item = impl Hash>) -> Rc<Marks> {
    let mut marks = Marks::default();
    items.into_iter().for_each(|item| *marks.entry(mark(item)).or_default() += 1);
    Rc::new(marks)
}

fn mark(item: impl Hash) -> u64 {
    FxBuildHasher.hash_one(item)
}
