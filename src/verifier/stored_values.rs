//! Stores that a load cannot see.
//!
//! ```text
//! if (n.op == "union") n.op = "passthrough";      ...      if (n.l.op == "empty") ..
//! ```
//!
//! The load only asks whether the value is `"empty"`, and it is not, before the store or after it.
//! So the two may change places. This module finds the constants on both sides; they are integers
//! or strings, for which different constants are different values.

use std::rc::Rc;

use itertools::Itertools;
use retreet_grammar::Comparison;
use rustc_hash::{FxHashMap, FxHashSet};

use super::event::{Body, Content, Effect, EventKind};
use super::logic::{Atom, EventId, Formula, Logic, Relation, Symbol, Term, TermId};
use super::memory::{Location, Memory};

/// The loads that are only tested for equality with constants, each with those constants. Each load
/// of the body must have a symbol of its own.
pub(super) fn tested_loads(logic: &mut Logic, body: &Body) -> FxHashMap<EventId, Rc<[TermId]>> {
    let (mut terms, mut formulas) = (body.results.clone(), Vec::new());
    for event in &body.events {
        formulas.push(event.guard);
        match &event.kind {
            EventKind::Effect(_, operands) => terms.extend(operands.iter().map(|operand| operand.value)),
            EventKind::Call(_, arguments) => terms.extend(arguments),
            EventKind::LoopStart(head) => terms
                .extend(head.carried.iter().flat_map(|local| local.initial.into_iter().chain([local.next]))),
            EventKind::Load(..) | EventKind::LoopEnd { .. } => {}
        }
    }
    let (mut used, mut tests) = (FxHashSet::default(), Vec::new());
    while !(terms.is_empty() && formulas.is_empty()) {
        while let Some(term) = terms.pop() {
            if used.insert(term) {
                terms.extend(logic.operands(term));
                if let Term::Choice(test, ..) = *logic.term(term) {
                    formulas.push(test);
                }
            }
        }
        for atom in logic.atoms_of(&std::mem::take(&mut formulas)).into_iter().map(|atom| logic.atom(atom)) {
            match (against_constant(logic, atom), atom) {
                (Some(test @ (subject, _)), _) if matches!(logic.term(subject), Term::Symbol(_)) => {
                    tests.push(test)
                }
                (_, Atom::Compare(_, _, a, b)) => terms.extend([a, b]),
                (_, Atom::Nil(_)) => {}
            }
        }
    }
    let only_tested = tests.into_iter().filter(|(subject, _)| !used.contains(subject)).into_group_map();
    let load = |(subject, constants): (TermId, Vec<TermId>)| {
        let Term::Symbol(Symbol::Load { version, .. }) = *logic.term(subject) else { return None };
        Some((version?, constants.into()))
    };
    only_tested.into_iter().filter_map(load).collect()
}

/// All that the location of a store holds just before and after it, on a region, if that is a few constants.
pub(super) fn replaced(
    logic: &mut Logic,
    memory: Memory,
    store: EventId,
    region: Formula,
) -> Option<Rc<[TermId]>> {
    let event = &memory.body.events[store];
    let EventKind::Effect(Effect::Store(member), operands) = &event.kind else { return None };
    let stored = *operands.first().filter(|stored| is_exact(logic, stored.value))?;
    let location = Location { node: event.node, member: *member };
    let Content::Value(before) = memory.content(logic, location, store, region) else { return None };
    let (mut constants, mut is_listed) = (vec![stored.value], Formula::FALSE);
    for atom in logic.atoms_of(&[region]) {
        if let Some((_, constant)) = against_constant(logic, logic.atom(atom)).filter(|test| test.0 == before)
        {
            let holds = logic.compare(stored.ty, Comparison::Equal, before, constant);
            if logic.compatible(region, holds) {
                constants.push(constant);
                is_listed = logic.or(is_listed, holds);
            }
        }
    }
    logic.implies(region, is_listed).then(|| constants.into())
}

/// The term and the constant that an atom tests for equality, if it does.
fn against_constant(logic: &Logic, atom: Atom) -> Option<(TermId, TermId)> {
    let Atom::Compare(_, Relation::Equal, a, b) = atom else { return None };
    [(a, b), (b, a)].into_iter().find(|&(_, constant)| is_exact(logic, constant))
}

fn is_exact(logic: &Logic, term: TermId) -> bool {
    matches!(logic.term(term), Term::Int(_) | Term::Text(_))
}
