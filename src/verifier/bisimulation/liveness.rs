//! Which parameters of the old program matter.
//!
//! A new program is free to drop the others, and with them the results and loads that only fed
//! them, so the search does not look for their counterparts. A mistake here costs a proof at most:
//! an argument that is not followed is an unknown.

use itertools::Itertools;
use retreet_grammar::FunctionId;
use rustc_hash::FxHashSet;

use super::Side;
use crate::verifier::event::EventKind;
use crate::verifier::logic::{Logic, Symbol, Term};

/// The parameters, by function and index, that a store, a guard or a result of the entry may depend on.
pub(super) fn live_parameters(logic: &mut Logic, side: &mut Side) -> FxHashSet<(FunctionId, usize)> {
    let entry = side.subject.program.entry;
    let (mut parameters, mut results) = (FxHashSet::default(), FxHashSet::default());
    results.extend((0..side.subject.program.functions[entry].results.len()).map(|index| (entry, index)));
    let (mut functions, mut reached, mut found) = (vec![entry], FxHashSet::from_iter([entry]), usize::MAX);
    while std::mem::replace(&mut found, parameters.len() + results.len() + functions.len()) != found
        && !logic.exhausted()
    {
        for function in functions.clone() {
            let body = side.generic(logic, function);
            let returned =
                body.results.iter().enumerate().filter(|&(index, _)| results.contains(&(function, index)));
            let mut terms = returned.map(|(_, &term)| term).collect_vec();
            for event in &body.events {
                match &event.kind {
                    EventKind::Store(_, value) => terms.push(*value),
                    EventKind::LoopStart(head) => {
                        terms.extend(head.carried.iter().flat_map(|local| [local.initial, local.next]))
                    }
                    EventKind::Call(callee, arguments) => {
                        functions.extend(reached.insert(*callee).then_some(*callee));
                        let live =
                            (0..arguments.len()).filter(|&index| parameters.contains(&(*callee, index)));
                        terms.extend(live.map(|index| arguments[index]));
                    }
                    _ => {}
                }
            }
            let guards = body.events.iter().map(|event| event.guard).unique().collect_vec();
            logic.spend(body.events.len());
            for term in logic.subterms(&terms, &guards) {
                match *logic.term(term) {
                    Term::Symbol(Symbol::Parameter(_, index)) => {
                        _ = parameters.insert((function, index as usize))
                    }
                    Term::Symbol(Symbol::Result(call, index)) => {
                        results.extend(body.callee(call).map(|callee| (callee, index as usize)))
                    }
                    _ => {}
                }
            }
        }
    }
    parameters
}
