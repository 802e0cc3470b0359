//! Which parameters of the old program matter.
//!
//! A new program is free to drop the others, and with them the results and loads that only fed
//! them, so the search does not look for their counterparts. A mistake here costs a proof at most:
//! an argument that is not followed is an unknown.

use itertools::Itertools;
use retreet_grammar::FunctionId;
use rustc_hash::FxHashSet;

use crate::verifier::event::{EventKind, Helpers};
use crate::verifier::logic::{Symbol, Term};
use crate::verifier::sides::Sides;

/// The parameters, by function and index, that a store, a guard or a result of the entry may depend on.
pub(super) fn live_parameters(sides: &mut Sides) -> FxHashSet<(FunctionId, usize)> {
    let entry = sides.old.program.entry;
    let (mut parameters, mut results) = (FxHashSet::default(), FxHashSet::default());
    results.extend((0..sides.old.program.functions[entry].results.len()).map(|index| (entry, index)));
    let (mut functions, mut reached) = (vec![entry], FxHashSet::from_iter([entry]));
    // The sets only grow, so a round that leaves their sizes alone has reached the fixed point.
    let mut size = 0;
    while size < parameters.len() + results.len() + functions.len() && !sides.logic.exhausted() {
        size = parameters.len() + results.len() + functions.len();
        for function in functions.clone() {
            let body = sides.old_body(function, Helpers::Inlined);
            let returned =
                body.results.iter().enumerate().filter(|&(index, _)| results.contains(&(function, index)));
            let mut terms = returned.map(|(_, &term)| term).collect_vec();
            for event in &body.events {
                match &event.kind {
                    EventKind::Effect(_, operands) => {
                        terms.extend(operands.iter().map(|operand| operand.value))
                    }
                    EventKind::LoopStart(head) => terms.extend(
                        head.carried.iter().flat_map(|local| local.initial.into_iter().chain([local.next])),
                    ),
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
            let logic = &mut sides.logic;
            logic.spend(body.events.len());
            for term in logic.subterms(&terms, &guards) {
                match *logic.term(term) {
                    Term::Symbol(Symbol::Parameter(_, index)) => {
                        _ = parameters.insert((function, index as usize))
                    }
                    Term::Symbol(Symbol::Result(_, call, index)) => {
                        results.extend(body.callee(call).map(|callee| (callee, index as usize)))
                    }
                    _ => {}
                }
            }
        }
    }
    parameters
}
