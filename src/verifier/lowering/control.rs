//! Lowers branches and parallel arms.

use std::collections::BTreeMap;

use itertools::Itertools;
use retreet_grammar::{Block, Condition, LocalId, Match, Span};

use super::{Lowering, Scope};
use crate::verifier::event::Level;
use crate::verifier::logic::{Formula, TermId};

impl<'p> Lowering<'_, 'p> {
    pub(super) fn branch(
        &mut self,
        scope: &mut Scope<'p>,
        condition: &'p Condition,
        then: &'p Block,
        otherwise: Option<&'p Block>,
    ) {
        let holds = self.condition(scope, condition);
        let fails = self.logic.not(holds);
        self.alternatives(scope, &[(holds, Some(then)), (fails, otherwise)]);
    }

    pub(super) fn dispatch(&mut self, scope: &mut Scope<'p>, branch: &'p Match, span: Span) {
        if let Some(test) = &branch.test {
            self.step(scope, test, span);
        }
        let value = self.value(scope, &branch.value);
        let (mut alternatives, mut listed) = (Vec::new(), BTreeMap::new());
        for (index, case) in branch.cases.iter().enumerate() {
            self.logic.spend(case.constants.len());
            let own =
                case.constants.iter().filter(|&&constant| *listed.entry(constant).or_insert(index) == index);
            let tests = own.map(|&constant| self.logic.is(value, constant)).collect_vec();
            alternatives.push((self.logic.any(tests), Some(&case.body)));
        }
        let is_listed = self.logic.any(alternatives.iter().map(|&(test, _)| test));
        alternatives.push((self.logic.not(is_listed), Some(&branch.default)));
        self.alternatives(scope, &alternatives);
    }

    /// Runs each block under its test, and merges the locals. Exactly one of the tests holds.
    fn alternatives(&mut self, scope: &mut Scope<'p>, alternatives: &[(Formula, Option<&'p Block>)]) {
        let (entry, checkpoint) = (self.guard, scope.locals.checkpoint());
        let (mut exits, mut some_return) = (Vec::new(), false);
        let mut assigned: BTreeMap<LocalId, Vec<(Formula, TermId)>> = BTreeMap::new();
        for &(test, block) in alternatives {
            let start = self.logic.and(entry, test);
            self.guard = start;
            if alternatives.len() > 2 {
                self.logic.focus_on(test);
            }
            block.into_iter().for_each(|block| self.block(scope, block));
            let changes = scope.locals.roll_back(checkpoint);
            self.logic.spend(changes.len() / 4);
            some_return |= self.guard != start;
            if self.guard != Formula::FALSE {
                exits.push(self.guard);
                changes
                    .into_iter()
                    .for_each(|(local, value)| assigned.entry(local).or_default().push((test, value)));
            }
        }
        for (local, mut cases) in assigned {
            let last = match cases.last().filter(|_| cases.len() == exits.len()).copied() {
                Some((_, value)) => {
                    cases.pop();
                    value
                }
                None => scope.locals.get(local).unwrap_or_else(|| self.logic.unknown()),
            };
            if let [(test, value)] = cases[..] {
                self.logic.expect_flag(test, [value, last]);
            }
            cases.push((Formula::TRUE, last));
            scope.locals.set(local, self.logic.merge(&cases));
        }
        self.guard = if some_return { self.logic.any(exits) } else { entry };
    }

    pub(super) fn fork(&mut self, scope: &mut Scope<'p>, arms: &'p [Block]) {
        self.forks += 1;
        let (fork, outside, was_in_arm) = (self.forks, self.nest.clone(), scope.in_arm);
        let outer_fork = self.at_fork;
        (scope.in_arm, self.at_fork) = (true, outer_fork.or(Some(self.guard)));
        for (arm, block) in (0..).zip(arms) {
            self.logic.spend(1 + outside.levels().len() / 2);
            self.nest = outside.inside(Level::Arm { fork, arm });
            self.block(scope, block);
        }
        (self.nest, scope.in_arm, self.at_fork) = (outside, was_in_arm, outer_fork);
    }
}
