//! Which steps may be joined, dependences aside.

use itertools::Itertools;

use super::Ambition;
use crate::flat::{Step, StepRelations, Tests};

/// How long a list that repeats a function may grow.
const LONGEST_REPEATING: usize = 16;
/// How many different guards a group of modest ambition may have.
const FEW_GUARDS: usize = 50;

#[derive(Clone)]
pub(super) struct Rules<'a> {
    tests: &'a Tests,
    pub steps: &'a [Step],
    /// For each call or loop, the first step with the same target.
    pub targets: Vec<Option<usize>>,
    /// For the first step of each target, how long a list on it may be if it repeats a function.
    longest_repeating: Vec<usize>,
    ambition: Ambition,
    /// For each step, the piece that it went to in each group that fell apart.
    pieces: Vec<Vec<(usize, usize)>>,
    partings: usize,
}

impl<'a> Rules<'a> {
    /// The rules for the steps of a list of `parts` functions.
    pub fn new(tests: &'a Tests, steps: &'a [Step], parts: usize, ambition: Ambition) -> Self {
        let targets = StepRelations::new(steps, tests).targets;
        let mut longest_repeating =
            vec![if parts == 1 { usize::MAX } else { parts.max(LONGEST_REPEATING) }; steps.len()];
        // Where one member calls twice, itself or through helpers, lists that repeat would grow
        // from level to level.
        let calls = steps.iter().zip(&targets).filter(|(step, _)| parts > 1 && step.call().is_some());
        for ((first, _), calls) in
            calls.filter_map(|(step, &first)| Some(((first?, step.part), step))).into_group_map()
        {
            if !calls.iter().tuple_combinations().all(|(a, b)| tests.exclusive(&a.guard, &b.guard)) {
                longest_repeating[first] = 0;
            }
        }
        Rules {
            tests,
            steps,
            targets,
            longest_repeating,
            ambition,
            pieces: vec![Vec::new(); steps.len()],
            partings: 0,
        }
    }

    /// Whether a step may join a group on its target.
    pub fn admits(&self, group: &[usize], step: usize) -> bool {
        let guards = group.iter().chain([&step]).map(|&member| &self.steps[member].guard);
        (self.ambition != Ambition::Modest || guards.unique().count() <= FEW_GUARDS)
            && group.iter().all(|&other| self.agree(other, step))
            && !self.repeats_too_often(group, step)
    }

    /// Whether a group with one more step would be too long for a list that repeats a function.
    pub fn repeats_too_often(&self, group: &[usize], step: usize) -> bool {
        let calls = group.iter().chain([&step]).filter_map(|&member| self.steps[member].call());
        self.targets[step].is_none_or(|first| group.len() >= self.longest_repeating[first])
            && !calls.map(|call| call.callee).all_unique()
    }

    /// Whether two steps may be in one group.
    pub fn agree(&self, first: usize, second: usize) -> bool {
        let is_parted =
            self.pieces[first].iter().any(|a| self.pieces[second].iter().any(|b| a.0 == b.0 && a.1 != b.1));
        let has_same_guard = self.steps[first].guard == self.steps[second].guard;
        !is_parted
            && (has_same_guard || (self.ambition != Ambition::Plain && self.have_company(first, second)))
    }

    /// Whether two steps can run together, or are loops that a third one runs with, whichever it is.
    fn have_company(&self, first: usize, second: usize) -> bool {
        let mut others = self.targets.iter().positions(|target| *target == self.targets[first]);
        !self.exclusive(first, second)
            || (self.steps[first].as_loop().is_some()
                && others.any(|third| !self.exclusive(first, third) && !self.exclusive(second, third)))
    }

    pub fn exclusive(&self, first: usize, second: usize) -> bool {
        self.tests.exclusive(&self.steps[first].guard, &self.steps[second].guard)
    }

    /// Keeps the pieces of a group, given by indices into it, apart from now on.
    pub fn part(&mut self, group: &[usize], pieces: &[Vec<usize>]) {
        for (piece, members) in pieces.iter().enumerate() {
            members.iter().for_each(|&member| self.pieces[group[member]].push((self.partings, piece)));
        }
        self.partings += 1;
    }
}
