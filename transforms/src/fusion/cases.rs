//! Splits a call into cases, so that it can join each of two calls that exclude each other.
//!
//! Beside `if (c) P(n.l); else Q(n.l);`, a plain `A(n.l)` becomes one call under `c` and one under `!c`.

use itertools::Itertools;

use crate::indexes::InstructionId;
use crate::predicated::{Instruction, Instructions, Outcome, Tests};

/// The most different guards among the calls on one child for which a call is still split.
const CASES: usize = 8;

pub(super) fn split_calls(instructions: &mut Instructions, tests: &Tests) {
    while let Some((index, outcome)) = next_split(instructions, tests) {
        let mut other = Instruction { above: Vec::new(), ..instructions[index].clone() };
        other.guard.push(!outcome);
        instructions[index].guard.push(outcome);
        instructions.insert(index + 1, other);
    }
}

/// A call that overlaps two exclusive ones, and a test made before it that tells those apart.
fn next_split(instructions: &Instructions, tests: &Tests) -> Option<(InstructionId, Outcome)> {
    let calls = instructions
        .iter_enumerated()
        .filter_map(|(index, instruction)| Some((&instruction.call()?.node, index)))
        .into_group_map();
    for calls in calls.into_values().sorted() {
        let guards = calls.iter().map(|&call| &instructions[call].guard).unique().collect_vec();
        if guards.len() > CASES {
            continue;
        }
        for (a, b) in guards.into_iter().tuple_combinations() {
            let Some(&outcome) = a.iter().find(|&&outcome| tests.implies(b, !outcome)) else { continue };
            let made = |test| instructions.position(|instruction| instruction.test == Some(test));
            let known_from = tests.basis(&[outcome]).into_iter().filter_map(made).max();
            let overlaps = |&&call: &&InstructionId| {
                Some(call) > known_from
                    && [a, b].iter().all(|other| !tests.exclusive(&instructions[call].guard, other))
            };
            if let Some(&call) = calls.iter().find(overlaps) {
                return Some((call, outcome));
            }
        }
    }
    None
}
