//! Which instructions may be joined, dependences aside.

use itertools::Itertools;

use super::Ambition;
use crate::context::Context;
use crate::predicated::{GuardRelations, Instruction, Tests};

/// How long a sequence that repeats a function may grow.
const LONGEST_REPEATING: usize = 16;
/// How many different guards a group of modest ambition may have.
const FEW_GUARDS: usize = 50;

#[derive(Clone)]
pub(super) struct Rules<'a> {
    tests: &'a Tests,
    pub instructions: &'a [Instruction],
    /// For each call or loop, the first instruction with the same target.
    pub targets: Vec<Option<usize>>,
    /// For the first instruction of each target, how long a sequence on it may be if it repeats a function.
    longest_repeating: Vec<usize>,
    ambition: Ambition,
    /// Whether, of two groupings that are as good, the one that keeps the calls in their order wins.
    pub prefers_written_order: bool,
    /// For each instruction, whether it is a call of a function that can have no flag.
    lacks_flag: Vec<bool>,
    /// For each instruction, the piece that it went to in each group that fell apart.
    pieces: Vec<Vec<(usize, usize)>>,
    partings: usize,
}

impl<'a> Rules<'a> {
    /// The rules for the instructions of a sequence of `parts` functions.
    pub fn new(
        context: &Context,
        tests: &'a Tests,
        instructions: &'a [Instruction],
        parts: usize,
        ambition: Ambition,
    ) -> Self {
        let targets = GuardRelations::new(instructions, tests).targets;
        let mut longest_repeating =
            vec![if parts == 1 { usize::MAX } else { parts.max(LONGEST_REPEATING) }; instructions.len()];
        // Where one member calls twice, itself or through helpers, sequences that repeat would grow
        // from level to level.
        let calls = instructions
            .iter()
            .zip(&targets)
            .filter(|(instruction, _)| parts > 1 && instruction.call().is_some());
        for ((first, _), calls) in calls
            .filter_map(|(instruction, &first)| Some(((first?, instruction.part), instruction)))
            .into_group_map()
        {
            if !calls.iter().tuple_combinations().all(|(a, b)| tests.exclusive(&a.guard, &b.guard)) {
                longest_repeating[first] = 0;
            }
        }
        Rules {
            tests,
            instructions,
            targets,
            longest_repeating,
            ambition,
            prefers_written_order: context.is_opaque,
            lacks_flag: instructions
                .iter()
                .map(|own| own.call().is_some_and(|call| !context.may_have_flag(call.callee)))
                .collect(),
            pieces: vec![Vec::new(); instructions.len()],
            partings: 0,
        }
    }

    /// Whether an instruction may join a group on its target.
    pub fn admits(&self, group: &[usize], instruction: usize) -> bool {
        let guards = group.iter().chain([&instruction]).map(|&member| &self.instructions[member].guard);
        (self.ambition != Ambition::Modest || guards.unique().count() <= FEW_GUARDS)
            && group.iter().all(|&other| self.agree(other, instruction))
            && !self.repeats_too_often(group, instruction)
    }

    /// Whether a group with one more instruction would be too long for a sequence that repeats a function.
    pub fn repeats_too_often(&self, group: &[usize], instruction: usize) -> bool {
        let calls = group.iter().chain([&instruction]).filter_map(|&member| self.instructions[member].call());
        self.targets[instruction].is_none_or(|first| group.len() >= self.longest_repeating[first])
            && !calls.map(|call| call.callee).all_unique()
    }

    /// Whether two instructions may be in one group.
    pub fn agree(&self, first: usize, second: usize) -> bool {
        let is_parted =
            self.pieces[first].iter().any(|a| self.pieces[second].iter().any(|b| a.0 == b.0 && a.1 != b.1));
        let has_same_guard = self.instructions[first].guard == self.instructions[second].guard;
        let may_stop = |own: usize, other: usize| {
            !self.lacks_flag[own]
                || self
                    .tests
                    .beyond(&self.instructions[own].guard, &self.instructions[other].guard)
                    .is_empty()
        };
        !is_parted
            && may_stop(first, second)
            && may_stop(second, first)
            && (has_same_guard || (self.ambition != Ambition::Plain && self.have_company(first, second)))
    }

    /// Whether two instructions can run together, or are loops that a third one runs with, whichever it is.
    fn have_company(&self, first: usize, second: usize) -> bool {
        let mut others = self.targets.iter().positions(|target| *target == self.targets[first]);
        !self.exclusive(first, second)
            || (self.instructions[first].as_loop().is_some()
                && others.any(|third| !self.exclusive(first, third) && !self.exclusive(second, third)))
    }

    pub fn exclusive(&self, first: usize, second: usize) -> bool {
        self.tests.exclusive(&self.instructions[first].guard, &self.instructions[second].guard)
    }

    /// Keeps the pieces of a group, given by indices into it, apart from now on.
    pub fn part(&mut self, group: &[usize], pieces: &[Vec<usize>]) {
        for (piece, members) in pieces.iter().enumerate() {
            members.iter().for_each(|&member| self.pieces[group[member]].push((self.partings, piece)));
        }
        self.partings += 1;
    }
}
