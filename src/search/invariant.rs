//! Infers what holds whenever a new function is called in the place of a list of old activations.
//!
//! Nothing here is guessed. An invariant starts as all that holds at its first call, and every
//! further call keeps only what holds there too. It only ever weakens, so this ends.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::ops::Range;
use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::{FunctionId, Program, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::resemblance::Fate;
use crate::verifier::certificate::{Activation, Invariant, Source};
use crate::verifier::event::EventKind;
use crate::verifier::logic::{Atom, EventId, Formula, Logic, Substitution, Symbol, Term, TermId};
use crate::verifier::memory::Memory;
use crate::verifier::sides::Sides;

/// Up to this many things are compared in pairs by their meaning; more, by their form alone.
const FEW: usize = 32;

/// All that is known to hold at the calls seen so far.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Inferred {
    pub function: FunctionId,
    /// For each new parameter, the first one that equals it.
    equal_to: Vec<usize>,
    switches: Rc<[Formula]>,
    /// For each of the [`claims`], the first one that is equivalent to it.
    equivalent_to: Vec<Claim>,
    /// Whether at least one activation takes place. A loop with an opaque order may run only then.
    is_needed: bool,
    activations: Vec<Promise>,
}

/// Something that is true or false at a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Claim {
    Constant(bool),
    /// That one of the new function's [`switches`] holds, or that it fails.
    Switch(usize, bool),
    /// That an old activation takes place.
    TakesPlace(usize),
}

/// The part of an invariant that is about one old activation, where it takes place.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Promise {
    function: FunctionId,
    kept: Option<Range<EventId>>,
    /// For each old parameter, the new parameters and the constants that equal it, sorted.
    /// Nothing while the activation has not been seen to take place.
    sources: Option<Vec<Vec<Source>>>,
    parameters: usize,
    /// For the old results that callers use, the new ones that they take for them.
    results: BTreeMap<u32, u32>,
}

/// A call of the new program, in the caller's terms.
pub(super) struct Site<'a> {
    pub caller: Memory<'a>,
    pub callee: FunctionId,
    pub switches: Rc<[Formula]>,
    pub guard: Formula,
    pub arguments: &'a [TermId],
}

/// An old call that a [`Site`] stands for, or several that never run together, or none at all.
#[derive(Clone, Debug)]
pub(super) struct OldCall {
    pub callee: FunctionId,
    /// If it is peeled, the events of the callee that the site stands for.
    pub kept: Option<Range<EventId>>,
    /// How many calls of a function of this name the site stands for before it.
    pub occurrence: usize,
    /// Its position among the functions that the proposer made the new one of.
    pub part: Option<usize>,
    pub parameters: usize,
    /// The part of the site's guard where it runs.
    pub region: Formula,
    /// The arguments of each of the calls, with its own region.
    pub arguments: Vec<(Formula, Vec<Argument>)>,
    pub results: BTreeMap<u32, u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Argument {
    pub value: TermId,
    pub ty: Type,
    /// Whether it was not computed, so that a constant here is one of finitely many.
    pub is_plain: bool,
    pub fate: Fate,
}

impl OldCall {
    /// One that has not run anywhere yet.
    pub fn new(old: &Program, callee: FunctionId, occurrence: usize, part: Option<usize>) -> OldCall {
        let (parameters, region) = (old.functions[callee].parameters.len(), Formula::FALSE);
        OldCall {
            callee,
            kept: None,
            occurrence,
            part,
            parameters,
            region,
            arguments: Vec::new(),
            results: BTreeMap::new(),
        }
    }
}

impl Inferred {
    /// The two entries get the same arguments, and the old one always runs.
    pub fn of_entries(old: &Program, new: &Program) -> Inferred {
        let parameters = 0..new.functions[new.entry].parameters.len();
        let sources = Some(parameters.clone().map(|index| vec![Source::Parameter(index)]).collect());
        let always = |claim| if claim == Claim::TakesPlace(0) { Claim::Constant(true) } else { claim };
        Inferred {
            function: new.entry,
            equal_to: parameters.clone().collect(),
            switches: Rc::default(),
            equivalent_to: claims(0, 1).map(always).collect(),
            is_needed: false,
            activations: vec![Promise {
                function: old.entry,
                kept: None,
                sources,
                parameters: parameters.len(),
                results: BTreeMap::new(),
            }],
        }
    }

    /// All that holds at a call.
    pub fn at(logic: &mut Logic, site: &Site, calls: &[OldCall]) -> Inferred {
        let types = site.caller.subject.parameter_types(site.callee);
        let equal_to =
            classes(site.arguments.iter().map(|&argument| logic.assuming(argument, site.guard)).zip(&types));
        let switches = {
            let mut passing = logic.passing(site.arguments);
            site.switches.iter().map(|&switch| passing.formula(switch)).collect_vec()
        };
        let claims = claims(switches.len(), calls.len()).collect_vec();
        let region = |&claim: &Claim| match claim {
            Claim::Constant(true) => site.guard,
            Claim::Constant(false) => Formula::FALSE,
            Claim::Switch(index, true) => logic.and(site.guard, switches[index]),
            Claim::Switch(index, false) => logic.without(site.guard, switches[index]),
            Claim::TakesPlace(index) => calls[index].region,
        };
        let regions = claims.iter().map(region).collect_vec();
        let is_needed = !site.caller.subject.program.has_nil && {
            let any = logic.any(calls.iter().map(|call| call.region));
            logic.implies(site.guard, any)
        };
        Inferred {
            is_needed,
            function: site.callee,
            equal_to,
            switches: site.switches.clone(),
            equivalent_to: equivalences(logic, &regions).into_iter().map(|first| claims[first]).collect(),
            activations: calls.iter().map(|call| site.promise(logic, &types, call)).collect(),
        }
    }

    pub fn old_functions(&self) -> impl Iterator<Item = FunctionId> {
        self.activations.iter().map(|promise| promise.function)
    }

    /// What holds at the calls of both, with the results that either's callers need. Nothing if
    /// the two explain a parameter, a result or an activation in ways that exclude each other.
    pub fn meet(&self, other: &Inferred) -> Option<Inferred> {
        let activations = self.activations.iter().zip(&other.activations).map(|(a, b)| {
            let both = |(x, y): (&Vec<Source>, &Vec<Source>)| {
                let both = x.iter().copied().filter(|source| y.binary_search(source).is_ok()).collect_vec();
                (!both.is_empty() || x.is_empty() || y.is_empty()).then_some(both)
            };
            let sources = match (&a.sources, &b.sources) {
                (Some(x), Some(y)) => Some(x.iter().zip(y).map(both).collect::<Option<_>>()?),
                (only, None) | (None, only) => only.clone(),
            };
            let mut results = a.results.clone();
            let agree = b.results.iter().all(|(&old, &new)| *results.entry(old).or_insert(new) == new);
            (agree && a.kept == b.kept).then_some(Promise { sources, results, kept: a.kept.clone(), ..*a })
        });
        let claims = claims(self.switches.len(), self.activations.len()).collect_vec();
        let firsts = classes(self.equivalent_to.iter().zip(&other.equivalent_to));
        let equivalent_to = firsts.into_iter().map(|first| claims[first]).collect_vec();
        let is_test = |claim: &Claim| !matches!(claim, Claim::TakesPlace(_));
        let loses_its_test = |(met, a, b)| !is_test(met) && is_test(a) && is_test(b);
        if itertools::izip!(&equivalent_to, &self.equivalent_to, &other.equivalent_to).any(loses_its_test) {
            return None;
        }
        Some(Inferred {
            function: self.function,
            equal_to: classes(self.equal_to.iter().zip(&other.equal_to)),
            switches: self.switches.clone(),
            equivalent_to,
            is_needed: self.is_needed && other.is_needed,
            activations: activations.collect::<Option<_>>()?,
        })
    }

    /// The invariant for a certificate.
    pub fn state(&self, logic: &mut Logic) -> Invariant {
        let test = |logic: &mut Logic, claim: Claim| match claim {
            Claim::Constant(holds) => Some(Formula::constant(holds)),
            Claim::Switch(index, true) => Some(self.switches[index]),
            Claim::Switch(index, false) => Some(logic.not(self.switches[index])),
            Claim::TakesPlace(_) => None,
        };
        let (mut facts, mut activations) = (Vec::new(), Vec::new());
        for (claim, &first) in claims(self.switches.len(), self.activations.len()).zip(&self.equivalent_to) {
            if let Claim::TakesPlace(index) = claim {
                let Promise { function, kept, sources, parameters, results } = &self.activations[index];
                let source = |index: usize| sources.as_ref()?[index].first().copied();
                let arguments = (0..*parameters).map(|index| source(index).unwrap_or(Source::Unknown));
                let (condition, results) = (test(logic, first), results.clone());
                activations.push(Activation {
                    function: *function,
                    kept: kept.clone(),
                    condition,
                    arguments: arguments.collect(),
                    results,
                });
            } else if claim != first
                && let Some((a, b)) = test(logic, claim).zip(test(logic, first))
            {
                facts.push(logic.iff(a, b));
            }
        }
        let conditions: Option<Vec<Formula>> = activations.iter().map(|own| own.condition).collect();
        let any = conditions.filter(|_| self.is_needed).map(|all| logic.any(all));
        let facts = facts.into_iter().chain(any.filter(|&own| own != Formula::TRUE)).unique().collect();
        Invariant { function: self.function, equal_to: self.equal_to.clone(), facts, activations }
    }
}

impl Site<'_> {
    fn promise(&self, logic: &mut Logic, types: &[Type], call: &OldCall) -> Promise {
        let mut sources: Option<Vec<Vec<Source>>> = None;
        for (region, arguments) in &call.arguments {
            let own = arguments.iter().map(|old| {
                let constant =
                    (old.is_plain && logic.is_constant(old.value)).then_some(Source::Constant(old.value));
                self.equal_arguments(logic, types, old, *region)
                    .into_iter()
                    .map(Source::Parameter)
                    .chain(constant)
                    .collect_vec()
            });
            match &mut sources {
                None => sources = Some(own.collect()),
                Some(sources) => {
                    sources.iter_mut().zip(own).for_each(|(all, own)| all.retain(|it| own.contains(it)))
                }
            }
        }
        Promise {
            function: call.callee,
            kept: call.kept.clone(),
            sources,
            parameters: call.parameters,
            results: call.results.clone(),
        }
    }

    /// The new arguments that equal an old one. The one that the proposer names is enough.
    fn equal_arguments(
        &self,
        logic: &mut Logic,
        types: &[Type],
        old: &Argument,
        region: Formula,
    ) -> Vec<usize> {
        let is_typed = |index: &usize| types.get(*index) == Some(&old.ty);
        let mut is_equal = |index: &usize| {
            self.caller.equal(logic, Some(old.ty), [self.arguments[*index], old.value], region)
        };
        match old.fate {
            Fate::Dropped => return Vec::new(),
            Fate::Became(index) if is_typed(&index) && is_equal(&index) => return vec![index],
            Fate::Became(_) | Fate::Unsaid => {}
        }
        let typed = (0..types.len()).filter(is_typed);
        let alike = typed.clone().filter(|&index| self.arguments[index] == old.value).collect_vec();
        if alike.is_empty() || types.len() <= FEW { typed.filter(is_equal).collect() } else { alike }
    }
}

/// All claims about a call, those that the callee can test first.
fn claims(switches: usize, activations: usize) -> impl Iterator<Item = Claim> {
    let switches = (0..switches).flat_map(|index| [true, false].map(|holds| Claim::Switch(index, holds)));
    [true, false]
        .map(Claim::Constant)
        .into_iter()
        .chain(switches)
        .chain((0..activations).map(Claim::TakesPlace))
}

/// The tests by which a new function's parameters could switch an old activation on or off: those on
/// parameters alone that it makes itself, and `== 0` for any other integer, which it may pass on.
pub(super) fn switches(sides: &mut Sides, function: FunctionId) -> Vec<Formula> {
    let parameters = sides.parameters(function);
    if parameters.is_empty() {
        return Vec::new();
    }
    let (body, logic) = (sides.new_body(function, &parameters), &mut sides.logic);
    let (mut formulas, mut values) = (Vec::new(), body.results.clone());
    for event in &body.events {
        formulas.push(event.guard);
        match &event.kind {
            EventKind::Effect(_, operands) => values.extend(operands.iter().map(|operand| operand.value)),
            EventKind::Call(_, arguments) => values.extend(arguments),
            EventKind::Load(..) | EventKind::LoopStart(_) | EventKind::LoopEnd { .. } => {}
        }
    }
    for term in logic.subterms(&values, &[]) {
        if let Term::Choice(test, ..) = *logic.term(term) {
            formulas.push(test);
        }
    }
    let (mut switches, mut tested) = (Vec::new(), FxHashSet::default());
    for atom in logic.atoms_of(&formulas) {
        let Atom::Compare(_, _, a, b) = logic.atom(atom) else { continue };
        let inside = logic.subterms(&[a, b], &[]);
        let varies = |&term: &TermId| match logic.term(term) {
            Term::Symbol(symbol) => !matches!(symbol, Symbol::Parameter(..)),
            other => matches!(other, Term::Choice(..)),
        };
        if !inside.iter().any(varies) {
            switches.push(logic.holds(atom));
            tested.extend(inside);
        }
    }
    for (parameter, ty) in parameters.into_iter().zip(sides.new.parameter_types(function)) {
        if ty == Type::Int && !tested.contains(&parameter) {
            switches.push(logic.is(parameter, 0));
        }
    }
    switches
}

/// For each item, the index of the first that equals it.
fn classes<T: Eq + Hash>(items: impl Iterator<Item = T>) -> Vec<usize> {
    let mut firsts = FxHashMap::default();
    items.enumerate().map(|(index, item)| *firsts.entry(item).or_insert(index)).collect()
}

/// For each formula, the index of the first that is known to be equivalent to it.
fn equivalences(logic: &mut Logic, formulas: &[Formula]) -> Vec<usize> {
    let mut firsts = classes(formulas.iter());
    let distinct = firsts.iter().copied().unique().collect_vec();
    if distinct.len() <= FEW {
        for (&earlier, &later) in distinct.iter().tuple_combinations() {
            let (a, b) = (formulas[earlier], formulas[later]);
            if firsts[earlier] == earlier
                && firsts[later] == later
                && logic.implies(a, b)
                && logic.implies(b, a)
            {
                firsts.iter_mut().filter(|first| **first == later).for_each(|first| *first = earlier);
            }
        }
    }
    firsts
}
