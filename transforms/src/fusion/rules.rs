//! Which instructions may be joined, dependences aside.

use index_vec::{IndexVec, define_index_type, index_vec};
use itertools::Itertools;
use retreet_grammar::{FunctionId, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

use super::grouping::Group;
use super::{Ambition, futile};
use crate::context::Context;
use crate::indexes::{InstructionId, PartId};
use crate::predicated::{Guard, GuardRelations, Instruction, Instructions, Tests, Topic};

/// How long a sequence that repeats a function may grow.
const LONGEST_REPEATING: usize = 16;
/// How many different guards a group of modest ambition may have.
const FEW_GUARDS: usize = 50;

define_index_type! {
    /// One occasion on which a group was divided into subsets that must stay apart.
    struct DivisionId = u32;
}

#[derive(Clone)]
pub(super) struct Rules<'a> {
    tests: &'a Tests,
    pub instructions: &'a Instructions,
    /// For each call or loop, the first instruction with the same target.
    pub targets: IndexVec<InstructionId, Option<InstructionId>>,
    /// For the first instruction of each target, how long a sequence on it may be if it repeats a function.
    longest_repeating: IndexVec<InstructionId, usize>,
    ambition: Ambition,
    /// Whether, of two groupings that are as good, the one that keeps the calls in their order wins.
    pub prefers_written_order: bool,
    /// For each instruction, whether it is a loop that is no walk.
    pub is_shallow: IndexVec<InstructionId, bool>,
    /// For each instruction, whether it is a call of a function that can have no flag.
    lacks_flag: IndexVec<InstructionId, bool>,
    /// For each instruction, the subset that it went to in each division of a group that it was in.
    subsets: IndexVec<InstructionId, Vec<(DivisionId, usize)>>,
    next_division: DivisionId,
}

/// A group that is being gathered. It is indexed, so that the time to admit an instruction does not
/// grow with the group.
pub(super) struct Gathering<'r, 'a> {
    rules: &'r Rules<'a>,
    pub members: Group,
    /// One member for each guard, and for whether it can have a flag. The others would answer the same.
    delegates: FxHashMap<(&'a Guard, bool), InstructionId>,
    delegates_by_topic: FxHashMap<Topic, Vec<InstructionId>>,
    /// The delegates that can have no flag.
    inflexible: Vec<InstructionId>,
    subsets: FxHashMap<DivisionId, usize>,
    callees: FxHashSet<FunctionId>,
    repeats: bool,
}

impl<'a> Rules<'a> {
    /// The rules for the instructions of a sequence of `parts` functions.
    pub fn new(
        context: &Context,
        tests: &'a Tests,
        instructions: &'a Instructions,
        parts: usize,
        ambition: Ambition,
    ) -> Self {
        let targets = GuardRelations::new(instructions, tests).targets;
        let mut longest_repeating = index_vec![if parts == 1 { usize::MAX } else { parts.max(LONGEST_REPEATING) }; instructions.len()];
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
        // The groups that the caller wants apart are the first division.
        let group_of = |statement: &Statement| {
            let mut found = None;
            if !context.apart.is_empty() {
                statement.walk(&mut |inner| {
                    found = found.or(inner.call().and_then(|call| {
                        context.apart.iter().position(|group| group.contains(&call.callee))
                    }));
                });
            }
            found
        };
        // The second and third divisions keep futile calls apart: searches, and repetitions. They apply
        // only to a single function, since the parts of a longer sequence have been joined already.
        let futile = (parts == 1).then(|| {
            [
                futile::searches(context.program, instructions),
                futile::repetitions(context, tests, instructions),
            ]
        });
        let subsets = |(id, own): (InstructionId, &Instruction)| {
            let all = [group_of(&own.statement)]
                .into_iter()
                .chain(futile.iter().flatten().map(|numbers| numbers[id]));
            all.enumerate()
                .filter_map(|(division, subset)| Some((DivisionId::new(division), subset?)))
                .collect()
        };
        Rules {
            tests,
            instructions,
            targets,
            longest_repeating,
            ambition,
            prefers_written_order: context.is_opaque,
            is_shallow: instructions
                .iter()
                .map(|own| {
                    own.as_loop().is_some_and(|each| {
                        each.order.is_none()
                            && !each.body.statements.iter().any(|inner| context.has_traversal(inner))
                    })
                })
                .collect(),
            lacks_flag: instructions
                .iter()
                .map(|own| own.call().is_some_and(|call| !context.may_have_flag(call.callee)))
                .collect(),
            subsets: instructions.iter_enumerated().map(subsets).collect(),
            // After the three divisions above.
            next_division: DivisionId::new(3),
        }
    }

    /// A group of these instructions, which are on one target.
    pub fn gathering(&self, members: &[InstructionId]) -> Gathering<'_, 'a> {
        let (delegates, delegates_by_topic, inflexible, subsets, callees) = Default::default();
        let mut gathering = Gathering {
            rules: self,
            members: Group::new(),
            delegates,
            delegates_by_topic,
            inflexible,
            subsets,
            callees,
            repeats: false,
        };
        members.iter().for_each(|&member| gathering.add(member));
        gathering
    }

    /// Whether the guards of two instructions let them be in one group.
    fn guards_agree(&self, first: InstructionId, second: InstructionId) -> bool {
        let has_same_guard = self.instructions[first].guard == self.instructions[second].guard;
        let may_stop = |own: InstructionId, other: InstructionId| {
            !self.lacks_flag[own]
                || self
                    .tests
                    .beyond(&self.instructions[own].guard, &self.instructions[other].guard)
                    .is_empty()
        };
        may_stop(first, second)
            && may_stop(second, first)
            && (has_same_guard || (self.ambition != Ambition::Plain && self.may_fuse(first, second)))
    }

    /// Instructions may fuse if their guards can both hold. Exclusive loops may too, when a third
    /// overlaps both: `if c { A } else { B }; C` becomes one loop.
    fn may_fuse(&self, first: InstructionId, second: InstructionId) -> bool {
        let mut others = self.targets.indices().filter(|&other| self.targets[other] == self.targets[first]);
        !self.exclusive(first, second)
            || (self.instructions[first].as_loop().is_some()
                && others.any(|third| !self.exclusive(first, third) && !self.exclusive(second, third)))
    }

    pub fn exclusive(&self, first: InstructionId, second: InstructionId) -> bool {
        self.tests.exclusive(&self.instructions[first].guard, &self.instructions[second].guard)
    }

    /// Keeps some subsets of a group, given by the parts of its sequence, apart from now on.
    pub fn divide(&mut self, group: &[InstructionId], subsets: &[Vec<PartId>]) {
        for (subset, members) in subsets.iter().enumerate() {
            members
                .iter()
                .for_each(|&member| self.subsets[group[member.index()]].push((self.next_division, subset)));
        }
        self.next_division += 1;
    }
}

impl Gathering<'_, '_> {
    pub fn add(&mut self, instruction: InstructionId) {
        let Rules { tests, instructions, lacks_flag, subsets, .. } = self.rules;
        let guard = &instructions[instruction].guard;
        if *self.delegates.entry((guard, lacks_flag[instruction])).or_insert(instruction) == instruction {
            tests
                .topics(guard)
                .into_iter()
                .for_each(|topic| self.delegates_by_topic.entry(topic).or_default().push(instruction));
            self.inflexible.extend(lacks_flag[instruction].then_some(instruction));
        }
        self.subsets.extend(subsets[instruction].iter().copied());
        self.repeats |=
            instructions[instruction].call().is_some_and(|call| !self.callees.insert(call.callee));
        self.members.push(instruction);
    }

    /// Whether an instruction on the group's target may join it.
    pub fn admits(&self, instruction: InstructionId) -> bool {
        let rules = self.rules;
        let is_new = !self
            .delegates
            .contains_key(&(&rules.instructions[instruction].guard, rules.lacks_flag[instruction]));
        let has_room =
            rules.ambition != Ambition::Modest || self.delegates.len() + usize::from(is_new) <= FEW_GUARDS;
        has_room && !self.repeats_too_often(instruction) && self.agrees(instruction)
    }

    /// Whether neither a division nor a guard keeps an instruction from some member.
    pub fn agrees(&self, instruction: InstructionId) -> bool {
        let rules = self.rules;
        let is_divided = |(division, subset): &(DivisionId, usize)| {
            self.subsets.get(division).is_some_and(|own| own != subset)
        };
        let agrees = |&other: &InstructionId| rules.guards_agree(other, instruction);
        if rules.subsets[instruction].iter().any(is_divided) {
            return false;
        }
        if rules.lacks_flag[instruction] || rules.ambition == Ambition::Plain {
            return self.delegates.values().all(agrees);
        }
        let topics = rules.tests.topics(&rules.instructions[instruction].guard);
        topics
            .iter()
            .filter_map(|topic| self.delegates_by_topic.get(topic))
            .flatten()
            .chain(&self.inflexible)
            .unique()
            .all(agrees)
    }

    /// Whether one more instruction would make the group too long for a sequence that repeats a function.
    pub fn repeats_too_often(&self, instruction: InstructionId) -> bool {
        let Rules { targets, longest_repeating, instructions, .. } = self.rules;
        targets[instruction].is_none_or(|first| self.members.len() >= longest_repeating[first])
            && (self.repeats
                || instructions[instruction].call().is_some_and(|call| self.callees.contains(&call.callee)))
    }
}
