//! Which function, step or result of the new program an old one most likely became.
//!
//! This only orders the guesses of the search. It goes by the proposer's word where there is one,
//! and otherwise by what the functions store, load and compute, and by the steps that they run.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::FunctionId;
use retreet_transforms::Ancestry;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::liveness::live_parameters;
use crate::verifier::event::{Body, EventKind, Helpers};
use crate::verifier::logic::{EventId, Formula, Logic, Symbol, Term, TermId};
use crate::verifier::sides::Sides;

/// What a proposer says of its functions. One that it does not name stands for its namesake.
pub(crate) type Lineage = FxHashMap<String, Ancestry<String>>;

/// The marks of a function, and how often it has each. An old function fits into a new one that
/// still has room for its marks.
pub(super) type Marks = FxHashMap<u64, u32>;

/// The room for a mark that any number of old functions may share.
const SHARED: u32 = u32::MAX;
/// The misfit of a mark that is counted and finds no room. That of a shared one is 1.
pub(super) const LACKING: u32 = 4;

pub(super) struct Resemblance<'a> {
    /// The lineage, by the name of the new function.
    families: Option<FxHashMap<&'a str, Family<'a>>>,
    old: FxHashMap<FunctionId, Rc<Marks>>,
    new: FxHashMap<FunctionId, Rc<Marks>>,
    live: Option<FxHashSet<(FunctionId, usize)>>,
    by_name: Option<HashMap<String, Vec<FunctionId>>>,
    /// The old function that was last seen at a position of a new one.
    seen: FxHashMap<(FunctionId, usize), FunctionId>,
    /// By the address of an old body, which lives as long as the search.
    users: FxHashMap<*const Body, Rc<Users>>,
}

/// An ancestry, indexed. A *part* is a position among its functions.
struct Family<'a> {
    ancestry: &'a Ancestry<String>,
    parts: FxHashMap<&'a str, Vec<usize>>,
    /// For a part and one of its parameters, the new parameter that serves it.
    heirs: FxHashMap<(usize, usize), usize>,
}

/// For each step of a body, the marks of the effects whose operands or guards use its results.
pub(super) struct Users(FxHashMap<EventId, FxHashSet<u64>>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Old,
    New,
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
        Resemblance {
            families: lineage
                .map(|lineage| lineage.iter().map(|(name, own)| (&name[..], Family::of(own))).collect()),
            old: FxHashMap::default(),
            new: FxHashMap::default(),
            live: None,
            by_name: None,
            seen: FxHashMap::default(),
            users: FxHashMap::default(),
        }
    }

    pub fn has_lineage(&self) -> bool {
        self.families.is_some()
    }

    /// The marks of an old function.
    pub fn needs(&mut self, sides: &mut Sides, function: FunctionId) -> Rc<Marks> {
        let marks = self.old.entry(function).or_insert_with(|| match self.families {
            Some(_) => count([&sides.old.program.functions[function].name]),
            None => marks(sides, Side::Old, function),
        });
        marks.clone()
    }

    /// The marks of a new function.
    pub fn room(&mut self, sides: &mut Sides, function: FunctionId) -> Rc<Marks> {
        let name = &sides.new.program.functions[function].name;
        let marks = self.new.entry(function).or_insert_with(|| match &self.families {
            Some(families) => {
                families.get(&name[..]).map_or_else(|| count([name]), |own| count(&own.ancestry.functions))
            }
            None => marks(sides, Side::New, function),
        });
        marks.clone()
    }

    pub fn users(&mut self, logic: &mut Logic, old: &Rc<Body>) -> Rc<Users> {
        self.users.entry(Rc::as_ptr(old)).or_insert_with(|| Rc::new(Users::of(logic, old))).clone()
    }

    /// What became of a parameter, by its index, of the `occurrence`th call of an old function.
    pub fn parameter(
        &mut self,
        sides: &mut Sides,
        (old, index): (FunctionId, usize),
        occurrence: usize,
        new: FunctionId,
    ) -> Fate {
        // Opaque code is never dropped, and neither is what feeds it.
        let may_drop = sides.old.program.has_nil;
        if self.families.is_none() {
            let is_dead =
                may_drop && !self.live.get_or_insert_with(|| live_parameters(sides)).contains(&(old, index));
            return if is_dead { Fate::Dropped } else { Fate::Unsaid };
        }
        let Some((family, parts)) = self.parts(sides, old, new) else { return Fate::Became(index) };
        let heir = |&part: &usize| family.heirs.get(&(part, index)).copied();
        match parts.get(occurrence).and_then(heir) {
            Some(heir) => Fate::Became(heir),
            None if may_drop && parts.iter().all(|part| heir(part).is_none()) => Fate::Dropped,
            None => Fate::Unsaid,
        }
    }

    /// The parameters that switch an old function on in a new one. None if it may run without.
    pub fn flags(&self, sides: &Sides, old: FunctionId, new: FunctionId) -> Vec<usize> {
        let flags = self.parts(sides, old, new).and_then(|(family, parts)| {
            parts.iter().map(|&part| *family.ancestry.flags.get(part)?).collect()
        });
        flags.unwrap_or_default()
    }

    /// How unlike an old result each result of a new function is.
    pub fn results(&self, sides: &mut Sides, result: OldResult, new: FunctionId) -> Vec<usize> {
        let index = result.index as usize;
        if self.families.is_none() {
            let [wanted, offered] =
                [(Side::Old, result.function), (Side::New, new)].map(|(side, id)| body(sides, side, id));
            let wanted = fed_by(&mut sides.logic, &wanted, wanted.results[index]);
            let distance =
                |&own: &TermId| wanted.symmetric_difference(&fed_by(&mut sides.logic, &offered, own)).count();
            return offered.results.iter().map(distance).collect();
        }
        let said = self.parts(sides, result.function, new).map_or(Some(index), |(family, parts)| {
            let part = *parts.get(result.occurrence)?;
            family.ancestry.results.iter().position(|&own| own == (part, index))
        });
        (0..sides.new.program.functions[new].results.len())
            .map(|own| usize::from(Some(own) != said))
            .collect()
    }

    /// The position of the `occurrence`th call of an old function among those that a new one was made of.
    pub fn part(&self, sides: &Sides, old: FunctionId, occurrence: usize, new: FunctionId) -> Option<usize> {
        self.parts(sides, old, new)?.1.get(occurrence).copied()
    }

    /// The old functions at some positions of a new one, as far as they have a flag to switch them off.
    pub fn flagged(
        &mut self,
        sides: &Sides,
        new: FunctionId,
        parts: Range<usize>,
    ) -> Vec<(usize, FunctionId)> {
        let name = &sides.new.program.functions[new].name[..];
        let Some(family) = self.families.as_ref().and_then(|families| families.get(name)) else {
            return Vec::new();
        };
        let Ancestry { functions, flags, .. } = family.ancestry;
        let flagged = (parts.start..parts.end.min(functions.len()))
            .filter(|&part| flags.get(part).is_some_and(Option::is_some));
        let known = |part: usize| {
            let by_name = self.by_name.get_or_insert_with(|| {
                sides
                    .old
                    .program
                    .functions
                    .iter_enumerated()
                    .map(|(id, own)| (own.name.clone(), id))
                    .into_group_map()
            });
            let only = || by_name.get(&functions[part])?.iter().exactly_one().ok();
            Some((part, *self.seen.get(&(new, part)).or_else(only)?))
        };
        flagged.filter_map(known).collect()
    }

    /// Notes which of the old functions of one name has a position in a new one.
    pub fn note_part(&mut self, new: FunctionId, part: usize, old: FunctionId) {
        self.seen.insert((new, part), old);
    }

    /// The family of a new function, if the proposer names it, and the parts that an old function has in it.
    fn parts(&self, sides: &Sides, old: FunctionId, new: FunctionId) -> Option<(&Family<'a>, &[usize])> {
        let family = self.families.as_ref()?.get(&sides.new.program.functions[new].name[..])?;
        let parts = family.parts.get(&sides.old.program.functions[old].name[..]);
        Some((family, parts.map_or(&[], Vec::as_slice)))
    }
}

impl<'a> Family<'a> {
    fn of(ancestry: &'a Ancestry<String>) -> Self {
        let parts =
            ancestry.functions.iter().map(String::as_str).zip(0..).into_group_map().into_iter().collect();
        let served = ancestry.parameters.iter().enumerate().rev();
        let heirs = served.flat_map(|(heir, served)| served.iter().map(move |&old| (old, heir))).collect();
        Family { ancestry, parts, heirs }
    }
}

impl Users {
    pub fn of(logic: &mut Logic, body: &Body) -> Users {
        let mut users: FxHashMap<EventId, FxHashSet<u64>> = FxHashMap::default();
        for event in &body.events {
            let EventKind::Effect(effect, operands) = &event.kind else { continue };
            for term in
                logic.subterms(&operands.iter().map(|operand| operand.value).collect_vec(), &[event.guard])
            {
                if let Term::Symbol(Symbol::Result(_, step, _)) = *logic.term(term) {
                    users.entry(step).or_default().insert(mark(effect));
                }
            }
        }
        Users(users)
    }

    /// How many users of a step of this body a step of another body lacks.
    pub fn lacking(&self, step: EventId, other: &Users, candidate: EventId) -> usize {
        let is_lacking = |user: &&u64| other.0.get(&candidate).is_none_or(|offered| !offered.contains(user));
        self.0.get(&step).into_iter().flatten().filter(is_lacking).count()
    }
}

/// How many of the needed marks find no room.
pub(super) fn misfit(needs: &Marks, room: &Marks) -> u32 {
    let short = |(mark, &needed): (&u64, &u32)| match room.get(mark).copied().unwrap_or(0) {
        0 if needed == SHARED => 1,
        left if needed != SHARED => LACKING * needed.saturating_sub(left),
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

/// A function on its own parameters.
fn body(sides: &mut Sides, side: Side, function: FunctionId) -> Rc<Body> {
    if side == Side::Old {
        return sides.old_body(function, Helpers::Inlined);
    }
    let parameters = sides.parameters(function);
    sides.new_body(function, &parameters)
}

fn marks(sides: &mut Sides, side: Side, function: FunctionId) -> Rc<Marks> {
    let own = body(sides, side, function);
    let (mut values, mut counted, mut callees) = (own.results.clone(), Vec::new(), vec![function]);
    for event in &own.events {
        match &event.kind {
            EventKind::Effect(effect, operands) => {
                values.extend(operands.iter().map(|operand| operand.value));
                counted.push((sides.old.vocabulary.word(&sides.logic, event.node), Some(effect)));
            }
            EventKind::Call(callee, arguments) => {
                values.extend(arguments);
                callees.push(*callee);
            }
            EventKind::Load(..) | EventKind::LoopStart(_) | EventKind::LoopEnd { .. } => {}
        }
    }
    let summary = if side == Side::Old { sides.old.summary(function) } else { sides.new.summary(function) };
    // A function without effects is there for its results.
    if !summary.has_effects() || side == Side::New {
        counted.extend(own.results.iter().map(|_| (Vec::new(), None)));
    }
    let mut shared = summary.written.ones().map(|member| mark(("written", member))).collect_vec();
    let guards = own.events.iter().map(|event| event.guard).collect_vec();
    shared.extend(ingredients(&mut sides.logic, &values, &guards));
    // Opaque code writes no field to be known by, and a function that only dispatches has no steps.
    for callee in callees.into_iter().unique().filter(|_| !sides.old.program.has_nil).collect_vec() {
        shared.extend(body(sides, side, callee).events.iter().filter_map(|event| match &event.kind {
            EventKind::Effect(effect, _) => Some(mark(("below", effect))),
            _ => None,
        }));
    }
    let mut marks = Rc::unwrap_or_clone(count(counted));
    marks.extend(shared.into_iter().map(|mark| (mark, SHARED)));
    Rc::new(marks)
}

/// The ingredients of a term, and the marks of the steps whose results it holds, also through loops.
fn fed_by(logic: &mut Logic, body: &Body, term: TermId) -> FxHashSet<u64> {
    let (mut marks, mut pending, mut seen) =
        (ingredients(logic, &[term], &[]), vec![term], FxHashSet::default());
    while let Some(term) = pending.pop() {
        for inner in logic.subterms(&[term], &[]).into_iter().filter(|&inner| seen.insert(inner)) {
            let Term::Symbol(Symbol::Result(_, source, index)) = *logic.term(inner) else { continue };
            if let Some(EventKind::Effect(effect, _)) = body.events.get(source).map(|event| &event.kind) {
                marks.insert(mark(effect));
            } else if source < body.events.next_idx() {
                pending.extend(
                    body.loop_head(source)
                        .and_then(|head| head.carried.get(index as usize))
                        .map(|local| local.next),
                );
            }
        }
    }
    marks
}

fn ingredients(logic: &mut Logic, terms: &[TermId], formulas: &[Formula]) -> FxHashSet<u64> {
    let terms = logic.subterms(terms, formulas);
    let ingredient = |&term: &TermId| match logic.term(term) {
        Term::Int(0) | Term::Sum(_, 0) | Term::Choice(..) => None,
        Term::Int(constant) | Term::Sum(_, constant) => Some(mark(("constant", constant))),
        Term::Float(_) | Term::Text(_) => Some(mark(("literal", term))),
        Term::Apply(operation, _) => Some(mark(("operation", operation))),
        Term::Symbol(Symbol::Load { node, field, .. }) => {
            Some(mark(("load", logic.path_to(*node).len(), field)))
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
