//! What holds whenever a new function is called in the place of a list of old activations.
//!
//! Nothing here is guessed. An invariant starts as all that holds at its first call, and every
//! further call keeps only what holds there too. It only ever weakens, so this ends.

use std::collections::BTreeSet;
use std::hash::Hash;

use itertools::Itertools;
use retreet_grammar::{Comparison, Function, FunctionId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::resemblance::Fate;
use crate::verifier::event::{Body, EventKind};
use crate::verifier::logic::{Atom, Formula, Logic, NodeId, Substitution, Symbol, Term, TermId};
use crate::verifier::memory::Memory;

/// Up to this many things are compared in pairs by their meaning; more, by their form alone.
const FEW: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Invariant {
    function: FunctionId,
    /// For each new parameter, the first one that equals it.
    same: Vec<usize>,
    /// For each claim, the first one that is equivalent to it. The claims are true, false, each
    /// switch of the new function and its negation, and last that each activation takes place.
    claims: Vec<usize>,
    pub activations: Vec<Promise>,
}

/// The part of an invariant that is about one old activation, where it takes place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Promise {
    /// For each old parameter, the new parameters and the constants that equal it.
    sources: Vec<Vec<TermId>>,
    /// Pairs of an old and a new result that callers take to be equal.
    pub results: BTreeSet<(u32, u32)>,
}

/// A call of the new program, in the caller's terms.
pub(super) struct Site<'a> {
    pub caller: Memory<'a>,
    pub callee: FunctionId,
    pub switches: &'a [Formula],
    pub guard: Formula,
    pub arguments: &'a [TermId],
}

/// An old call that a [`Site`] stands for, or several that never run together.
#[derive(Debug)]
pub(super) struct OldCall {
    pub callee: FunctionId,
    /// The part of the site's guard where it runs.
    pub region: Formula,
    pub arguments: Vec<Argument>,
    pub results: BTreeSet<(u32, u32)>,
}

#[derive(Debug)]
pub(super) struct Argument {
    pub value: TermId,
    pub ty: Type,
    /// Whether it was not computed, so that a constant here is one of finitely many.
    pub is_plain: bool,
    pub fate: Fate,
}

/// An invariant in the callee's terms.
pub(super) struct Assumptions {
    pub arguments: Vec<TermId>,
    pub precondition: Formula,
    /// For each old activation: when it takes place, and its arguments.
    pub activations: Vec<(Formula, Vec<TermId>)>,
}

impl Invariant {
    /// The two entries get the same arguments, and must give the same results.
    pub fn of_entry(logic: &mut Logic, function: FunctionId, parameters: usize) -> Invariant {
        let sources =
            logic.parameters(function, parameters).into_iter().map(|parameter| vec![parameter]).collect();
        let activations = vec![Promise { sources, results: BTreeSet::new() }];
        Invariant { function, same: (0..parameters).collect(), claims: vec![0, 1, 0], activations }
    }

    /// All that holds at a call.
    pub fn at(logic: &mut Logic, site: &Site, calls: &[OldCall]) -> Invariant {
        let callee = &site.caller.subject.program.functions[site.callee];
        let types = callee.parameters.iter().map(|&local| callee.locals[local].ty).collect_vec();
        let same =
            classes(site.arguments.iter().map(|&argument| logic.assuming(argument, site.guard)).zip(&types));
        let mut claims = vec![site.guard, Formula::FALSE];
        let switches = {
            let mut passing = logic.passing(site.arguments);
            site.switches.iter().map(|&switch| passing.formula(switch)).collect_vec()
        };
        for switch in switches {
            claims.extend([logic.and(site.guard, switch), logic.without(site.guard, switch)]);
        }
        claims.extend(calls.iter().map(|call| call.region));

        let parameters = logic.parameters(site.callee, types.len());
        let mut promise = |call: &OldCall| {
            let sources = call.arguments.iter().map(|old| {
                let constant = (old.is_plain && logic.is_constant(old.value)).then_some(old.value);
                let equal = site.equal_arguments(logic, &types, old, call.region);
                equal.into_iter().map(|index| parameters[index]).chain(constant).sorted().collect()
            });
            Promise { sources: sources.collect(), results: call.results.clone() }
        };
        let activations = calls.iter().map(&mut promise).collect();
        let claims = equivalences(logic, &claims);
        Invariant { function: site.callee, same, claims, activations }
    }

    /// What holds at the calls of both, with the results that either's callers need. Nothing if
    /// the two explain a parameter, a result or an activation in ways that exclude each other.
    pub fn meet(&self, other: &Invariant) -> Option<Invariant> {
        let activations = self.activations.iter().zip(&other.activations).map(|(a, b)| {
            let sources = a.sources.iter().zip(&b.sources).map(|(x, y)| {
                let both = x.iter().copied().filter(|source| y.binary_search(source).is_ok()).collect_vec();
                (!both.is_empty() || x.is_empty() || y.is_empty()).then_some(both)
            });
            let results = &a.results | &b.results;
            let sources = sources.collect::<Option<_>>()?;
            results.iter().map(|(old, _)| old).all_unique().then_some(Promise { sources, results })
        });
        let met = Invariant {
            function: self.function,
            same: classes(self.same.iter().zip(&other.same)),
            claims: classes(self.claims.iter().zip(&other.claims)),
            activations: activations.collect::<Option<_>>()?,
        };
        let own = met.claims.len() - met.activations.len();
        let lost =
            |claim: usize| met.claims[claim] >= own && self.claims[claim] < own && other.claims[claim] < own;
        (!(own..met.claims.len()).any(lost)).then_some(met)
    }

    /// What the invariant lets a callee assume. What it leaves open becomes an unknown.
    pub fn assume(&self, logic: &mut Logic, switches: &[Formula], on_a_node: bool) -> Assumptions {
        let parameters = logic.parameters(self.function, self.same.len());
        let arguments = self.same.iter().map(|&first| parameters[first]).collect_vec();
        let mut claims = vec![Formula::TRUE, Formula::FALSE];
        for &switch in switches {
            let switch = logic.passing(&arguments).formula(switch);
            claims.extend([switch, logic.not(switch)]);
        }
        let mut precondition = if on_a_node { logic.exists(NodeId::ROOT) } else { Formula::TRUE };
        for (&claim, &first) in claims.iter().zip(&self.claims) {
            let agree = logic.iff(claim, claims[first]);
            precondition = logic.and(precondition, agree);
        }
        let mut activations = Vec::new();
        for promise in &self.activations {
            let takes_place = claims.get(self.claims[claims.len()]).copied().unwrap_or_else(|| {
                let (unknown, zero) = (logic.unknown(), logic.int(0));
                logic.compare(Type::Int, Comparison::Equal, unknown, zero)
            });
            claims.push(takes_place);
            let value =
                |sources: &Vec<TermId>| match sources.iter().min_by_key(|&&term| logic.is_constant(term)) {
                    Some(&source) => logic.passing(&arguments).term(source),
                    None => logic.unknown(),
                };
            activations.push((takes_place, promise.sources.iter().map(value).collect()));
        }
        Assumptions { arguments, precondition, activations }
    }
}

impl OldCall {
    /// Takes in a call of the same function, on a region where this one does not run.
    pub fn absorb(&mut self, logic: &mut Logic, other: OldCall) {
        self.region = logic.or(self.region, other.region);
        for (own, argument) in self.arguments.iter_mut().zip(other.arguments) {
            own.value = logic.choice(other.region, argument.value, own.value);
            own.is_plain &= argument.is_plain;
        }
    }
}

impl Site<'_> {
    /// The new arguments that equal an old one. The one that the proposer names is enough.
    fn equal_arguments(
        &self,
        logic: &mut Logic,
        types: &[Type],
        old: &Argument,
        region: Formula,
    ) -> Vec<usize> {
        let is_typed = |index: &usize| types.get(*index) == Some(&old.ty);
        let mut is_equal =
            |index: &usize| self.caller.equal(logic, old.ty, self.arguments[*index], old.value, region);
        match old.fate {
            Fate::Dropped => return Vec::new(),
            Fate::Became(index) if is_typed(&index) && is_equal(&index) => return vec![index],
            _ => {}
        }
        let typed = (0..types.len()).filter(is_typed);
        let alike = typed.clone().filter(|&index| self.arguments[index] == old.value).collect_vec();
        if alike.is_empty() || types.len() <= FEW { typed.filter(is_equal).collect() } else { alike }
    }
}

/// The tests by which a function's parameters could switch an old activation on or off: those on
/// parameters alone that it makes itself, and `== 0` for any other integer, which it may pass on.
pub(super) fn switches(logic: &mut Logic, id: FunctionId, function: &Function, body: &Body) -> Vec<Formula> {
    let mut formulas = body.events.iter().map(|event| event.guard).collect_vec();
    let values = body.events.iter().flat_map(|event| match &event.kind {
        EventKind::Store(_, value) => std::slice::from_ref(value),
        EventKind::Call(_, arguments) => arguments,
        _ => &[],
    });
    for term in logic.subterms(&values.chain(&body.results).copied().collect_vec(), &[]) {
        if let Term::Choice(test, ..) = *logic.term(term) {
            formulas.push(test);
        }
    }
    let atoms =
        formulas.into_iter().unique().flat_map(|formula| logic.atoms_of(formula)).unique().collect_vec();
    let (mut switches, mut tested) = (Vec::new(), FxHashSet::default());
    for atom in atoms {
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
    for (parameter, &local) in
        logic.parameters(id, function.parameters.len()).into_iter().zip(&function.parameters)
    {
        if function.locals[local].ty == Type::Int && !tested.contains(&parameter) {
            let zero = logic.int(0);
            switches.push(logic.compare(Type::Int, Comparison::Equal, parameter, zero));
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
