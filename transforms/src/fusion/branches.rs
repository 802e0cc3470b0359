//! Tail duplication: a branch that stays whole takes in the walks that other passes make of its children.
//!
//! ```text
//! if c { A(n.l) };  B(n.l)      =>      if c { A(n.l); B(n.l) } else { B(n.l) }
//! ```
//!
//! It also takes in whatever the dependences put between them, and nothing else. Each arm is then
//! scheduled like a function's body, and a walk that joins nothing there is put out again.

use std::cmp::Reverse;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{MemberId, Span, Statement, StatementKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arms::{Merged, dispatched_value};
use super::items::{Findings, joins_anything, shared_traces};
use super::plan::{Planner, Scope};
use super::{obstacles, order};
use crate::dependence::Graph;
use crate::edit;
use crate::indexes::{InstructionId, InstructionSet};
use crate::predicated::{Instruction, Instructions, Predicated, TooLarge, TraceId, dispatch};

/// A branch, and the instructions around it.
struct Site<'s> {
    /// The one before `head` is its decision: the branch without its arms.
    instructions: &'s Instructions,
    head: InstructionId,
    graph: &'s Graph,
    /// What must run before the decision, and so cannot move into an arm.
    fixed: InstructionSet,
    /// The nodes that the walks of each instruction start from.
    walked: IndexVec<InstructionId, Vec<Vec<MemberId>>>,
}

/// What goes into a branch.
struct Intake {
    /// The branch and all that goes into it.
    members: InstructionSet,
    /// Those that are there for their walks.
    wanted: Vec<InstructionId>,
    /// The walks that had to stay out.
    barred: Vec<InstructionId>,
}

impl<'a> Planner<'a> {
    /// Schedules the arms of every branch that holds a walk. What went into one becomes a single
    /// instruction, under whose trace the result has its arms.
    pub fn merge_branches(
        &mut self,
        code: &mut Predicated<'a>,
        instructions: &mut Instructions,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<FxHashMap<TraceId, Merged>, TooLarge> {
        let mut merged = FxHashMap::default();
        if !instructions.iter().any(Instruction::is_branch) {
            return Ok(merged);
        }
        instructions.iter_mut().for_each(|own| own.trace = Some(code.traces.fork(own.trace, None)));
        // The branch that walks the most goes outermost, so that it is not copied.
        let walks = |own: &Instruction| self.context.walked(&scope.surroundings, &own.statement).len();
        let heads = instructions.iter().filter(|own| own.is_branch()).map(|own| (walks(own), own.trace));
        for (_, trace) in heads.filter(|(walks, _)| *walks > 0).sorted_by_key(|(walks, _)| Reverse(*walks)) {
            if let Some(head) = instructions.position(|own| own.trace == trace) {
                merged.extend(self.merge_at(code, instructions, head, scope, findings)?);
            }
        }
        Ok(merged)
    }

    fn merge_at(
        &mut self,
        code: &mut Predicated<'a>,
        instructions: &mut Instructions,
        at: InstructionId,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<Option<(TraceId, Merged)>, TooLarge> {
        let (decision, head) = (at, at + 1);
        instructions.insert(
            at,
            Instruction {
                statement: dispatch::shell(&instructions[at].statement),
                ..instructions[at].bare()
            },
        );
        let graph = code.graph(&mut self.context, instructions, &scope.surroundings);
        let fixed = graph.ancestors(&InstructionSet::of(graph.len(), [decision]));
        let walked =
            instructions.iter().map(|own| self.context.walked(&scope.surroundings, &own.statement)).collect();
        let (members, merged) = self.best_intake(
            code,
            &Site { instructions, head, graph: &graph, fixed, walked },
            scope,
            findings,
        )?;
        if members.len() == 1 && !merged.arms.iter().any(|arm| joins_anything(arm)) {
            instructions.remove(decision);
            return Ok(None);
        }
        let trace = code.traces.fork(instructions[head].trace, None);
        let inside = members.iter().map(|&member| &instructions[member]);
        let statements = inside.clone().map(|member| member.statement.clone()).collect();
        let whole = Instruction {
            statement: Statement::new(StatementKind::Block(edit::block(statements)), Span::default()),
            guard: merged.guard.clone(),
            inner_guards: inside.flat_map(Instruction::all_guards).unique().collect(),
            above: instructions[head].above.clone(),
            trace: Some(trace),
            ..instructions[head].bare()
        };
        let sorted = order::sort(instructions, &graph, vec![members], &code.tests);
        let mut old: IndexVec<InstructionId, _> = instructions.drain(..).map(Some).collect();
        (old[decision], old[head]) = (None, Some(whole));
        instructions.extend(
            sorted.iter().filter_map(|unit| old[if unit.contains(&head) { head } else { unit[0] }].take()),
        );
        Ok(Some((trace, merged)))
    }

    /// Takes in less and less, until each walk that is taken in joins another.
    fn best_intake(
        &mut self,
        code: &mut Predicated<'a>,
        site: &Site,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<(Vec<InstructionId>, Merged), TooLarge> {
        let mut refused = InstructionSet::of(site.graph.len(), []);
        loop {
            let Intake { members, wanted, barred } = site.intake(code, &refused);
            let blame = |walk| {
                obstacles::before_branch(&self.context, code, site.instructions, site.graph, walk, site.head)
            };
            findings.obstacles.extend(barred.into_iter().filter_map(blame));
            let (members, mut own) = (members.members().collect_vec(), Findings::default());
            let inside = members.iter().map(|&member| &site.instructions[member]).collect_vec();
            let merged = self.schedule_arms(code, &site.instructions[site.head], &inside, scope, &mut own)?;
            let shared = shared_traces(&self.context, code, merged.arms.iter().flatten());
            let gains =
                |id: InstructionId| site.instructions[id].trace.is_some_and(|trace| shared.contains(&trace));
            let idle = wanted.into_iter().filter(|&walk| !gains(walk) || !gains(site.head)).collect_vec();
            if idle.is_empty() {
                findings.absorb(own);
                return Ok((members, merged));
            }
            findings.obstacles.append(&mut own.obstacles);
            refused.extend(idle);
        }
    }
}

impl Site<'_> {
    /// The walks, other than the `refused`, that may meet one inside the branch, and what they bring along.
    fn intake(&self, code: &Predicated, refused: &InstructionSet) -> Intake {
        let members = InstructionSet::of(self.graph.len(), [self.head]);
        let (mut intake, mut tried) =
            (Intake { members, wanted: Vec::new(), barred: Vec::new() }, refused.clone());
        loop {
            let inside =
                intake.members.members().flat_map(|member| &self.walked[member]).unique().collect_vec();
            let meets = |path: &Vec<MemberId>| {
                inside.iter().any(|other| path.starts_with(other) || other.starts_with(path))
            };
            let rivals = tried
                .others()
                .filter(|&id| !intake.members.contains(id) && self.walked[id].iter().any(meets))
                .collect_vec();
            if rivals.is_empty() {
                return intake;
            }
            tried.extend(rivals.iter().copied());
            // Usually all the rivals can enter together. If not, each is tried on its own.
            let batch_size =
                if self.closure(code, &intake.members, &rivals).is_some() { rivals.len() } else { 1 };
            for batch in rivals.chunks(batch_size) {
                match self.closure(code, &intake.members, batch) {
                    Some(members) => {
                        intake.members = members;
                        intake.wanted.extend(batch);
                    }
                    None => intake.barred.extend(batch),
                }
            }
        }
    }

    /// The members, some more, and all that must then be inside too: what lies on a chain of
    /// dependences between two of them, and what is guarded by a test among them. Nothing if one of
    /// those cannot be.
    fn closure(
        &self,
        code: &Predicated,
        members: &InstructionSet,
        more: &[InstructionId],
    ) -> Option<InstructionSet> {
        let (mut all, mut more) = (members.clone(), more.to_vec());
        while !more.is_empty() {
            all.extend(more);
            all = self.graph.descendants(&all).intersection(&self.graph.ancestors(&all));
            let tests: FxHashSet<_> = all.members().filter_map(|id| self.instructions[id].test).collect();
            let is_guarded = |&id: &InstructionId| {
                !tests.is_empty()
                    && code
                        .tests
                        .basis(&self.instructions[id].all_guards())
                        .iter()
                        .any(|test| tests.contains(test))
            };
            more = all.others().filter(is_guarded).collect();
        }
        // A test that may panic is made only where it was, so all that goes under it must share its guard.
        let head = &self.instructions[self.head];
        let is_total = dispatched_value(&head.statement).is_some();
        let may_enter = |id: InstructionId| {
            let own = &self.instructions[id];
            !self.fixed.contains(id)
                && !own.is_merged()
                && (is_total || code.tests.beyond(&head.guard, &own.guard).is_empty())
        };
        let may_all_enter = all.members().all(may_enter);
        may_all_enter.then_some(all)
    }
}
