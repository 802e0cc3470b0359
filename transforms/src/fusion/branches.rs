//! Tail duplication: a branch that stays whole takes in the walks that other passes make of its children.
//!
//! ```text
//! if c { A(n.l) };  B(n.l)      =>      if c { A(n.l); B(n.l) } else { B(n.l) }
//! ```
//!
//! It also takes in whatever the dependences put between them, and nothing else. `match`es on one
//! value become one, with the product of their cases. Each arm is then scheduled like a function's
//! body, and a walk that joins nothing there is put out again.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use retreet_grammar::{Match, Span, Statement, StatementKind, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::order;
use super::plan::{Findings, Item, Planner, Scope, joins_anything, shared_traces};
use crate::dependence::Graph;
use crate::edit;
use crate::predicated::{Guard, Instruction, Knowledge, Predicated, TestId, TooLarge, TraceId, dispatch};

/// A branch whose arms are scheduled.
pub(super) struct Merged {
    /// The branch, with empty arms.
    pub shell: Statement,
    pub arms: Vec<Vec<Item>>,
}

/// A branch, and the instructions around it.
struct Site<'s> {
    /// The instruction before `head` is its decision: the branch without its arms.
    instructions: &'s [Instruction],
    head: usize,
    graph: &'s Graph,
    /// What must run before the decision, and so cannot move into an arm.
    fixed: FixedBitSet,
}

impl<'a> Planner<'a> {
    /// Schedules the arms of every branch that holds a walk. The instructions that went into one become a
    /// single instruction, under whose trace the result has its arms.
    pub fn merge_branches(
        &mut self,
        code: &mut Predicated<'a>,
        instructions: &mut Vec<Instruction>,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<FxHashMap<TraceId, Merged>, TooLarge> {
        let mut merged = FxHashMap::default();
        if !instructions.iter().any(Instruction::is_branch) {
            return Ok(merged);
        }
        instructions
            .iter_mut()
            .for_each(|instruction| instruction.trace = Some(code.traces.fork(instruction.trace, None)));
        // The branch that walks the most goes outermost, so that it is not copied.
        let heads = instructions.iter().filter(|instruction| instruction.is_branch());
        let heads = heads.map(|instruction| {
            (self.context.walked(&scope.surroundings, &instruction.statement).len(), instruction.trace)
        });
        let heads =
            heads.filter(|(walks, _)| *walks > 0).sorted_by_key(|(walks, _)| std::cmp::Reverse(*walks));
        for (_, trace) in heads.collect_vec() {
            if let Some(head) = instructions.iter().position(|instruction| instruction.trace == trace) {
                merged.extend(self.merge_at(code, instructions, head, scope, findings)?);
            }
        }
        Ok(merged)
    }

    fn merge_at(
        &mut self,
        code: &mut Predicated<'a>,
        instructions: &mut Vec<Instruction>,
        head: usize,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<Option<(TraceId, Merged)>, TooLarge> {
        let decision = Instruction {
            statement: dispatch::shell(&instructions[head].statement),
            ..instructions[head].bare()
        };
        instructions.insert(head, decision);
        let graph = code.graph(&mut self.context, instructions, &scope.surroundings);
        let mut fixed = FixedBitSet::with_capacity(instructions.len());
        fixed.insert(head);
        let site = Site { instructions, head: head + 1, fixed: graph.ancestors(&fixed), graph: &graph };
        let mut refused = FixedBitSet::with_capacity(instructions.len());
        let (members, merged, guard) = loop {
            let (members, wanted) = self.gather(code, &site, scope, &refused, findings);
            let mut own = Findings::default();
            let (merged, guard) = self.schedule_arms(code, &site, &members, scope, &mut own)?;
            let shared = shared_traces(&self.context, code, merged.arms.iter().flatten());
            let gains = |instruction: usize| {
                instructions[instruction].trace.is_some_and(|trace| shared.contains(&trace))
            };
            let idle = wanted
                .into_iter()
                .filter(|&instruction| !gains(instruction) || !gains(site.head))
                .collect_vec();
            if idle.is_empty() {
                findings.absorb(own);
                break (members, merged, guard);
            }
            findings.obstacles.append(&mut own.obstacles);
            refused.extend(idle);
        };
        if members.len() == 1 && !merged.arms.iter().any(|arm| joins_anything(arm)) {
            instructions.remove(head);
            return Ok(None);
        }
        let trace = code.traces.fork(instructions[head].trace, None);
        let inside = members.iter().map(|&member| instructions[member].statement.clone()).collect();
        let mut whole = Some(Instruction {
            statement: Statement::new(StatementKind::Block(edit::block(inside)), Span::default()),
            guard,
            inner_guards: members
                .iter()
                .flat_map(|&member| instructions[member].all_guards())
                .unique()
                .collect(),
            above: instructions[head + 1].above.clone(),
            trace: Some(trace),
            ..instructions[head].bare()
        });
        let sorted = order::sort(instructions, &graph, vec![members], &code.tests);
        let mut old = instructions.drain(..).map(Some).collect_vec();
        old[head] = None;
        let new = sorted
            .iter()
            .filter_map(|unit| if unit.contains(&(head + 1)) { whole.take() } else { old[unit[0]].take() });
        instructions.extend(new);
        Ok(Some((trace, merged)))
    }

    /// The instructions that go into the branch, in their order, and those of them that are there for their walks.
    fn gather(
        &self,
        code: &Predicated,
        site: &Site,
        scope: &Scope,
        refused: &FixedBitSet,
        findings: &mut Findings,
    ) -> (Vec<usize>, Vec<usize>) {
        let walked = site
            .instructions
            .iter()
            .map(|instruction| self.context.walked(&scope.surroundings, &instruction.statement))
            .collect_vec();
        let (mut members, mut tried) = (FixedBitSet::with_capacity(site.instructions.len()), refused.clone());
        members.insert(site.head);
        let mut wanted = Vec::new();
        loop {
            let inside = members.ones().flat_map(|member| &walked[member]).unique().collect_vec();
            let meets = |instruction: usize| {
                walked[instruction]
                    .iter()
                    .any(|a| inside.iter().any(|b| a.starts_with(b) || b.starts_with(a)))
            };
            let rivals = tried
                .zeroes()
                .filter(|&instruction| !members.contains(instruction) && meets(instruction))
                .collect_vec();
            if rivals.is_empty() {
                return (members.ones().collect(), wanted);
            }
            tried.extend(rivals.iter().copied());
            if let Some(all) = site.closure(code, &members, &rivals) {
                members = all;
                wanted.extend(rivals);
                continue;
            }
            for rival in rivals {
                match site.closure(code, &members, &[rival]) {
                    Some(more) => {
                        members = more;
                        wanted.push(rival);
                    }
                    None => findings.obstacles.extend(super::obstacles::before_branch(
                        &self.context,
                        code,
                        site.instructions,
                        site.graph,
                        rival,
                        site.head,
                    )),
                }
            }
        }
    }

    /// Also gives the guard of the branch as a whole.
    fn schedule_arms(
        &mut self,
        code: &mut Predicated<'a>,
        site: &Site,
        members: &[usize],
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<(Merged, Guard), TooLarge> {
        let (head, instructions) = (
            &site.instructions[site.head],
            members.iter().map(|&member| &site.instructions[member]).collect_vec(),
        );
        let mut guard = code.tests.common(instructions.iter().map(|instruction| &instruction.guard));
        let is_inside = |test: &TestId| instructions.iter().any(|own| own.test == Some(*test));
        guard.retain(|&outcome| !code.tests.basis(&[outcome]).iter().any(is_inside));
        // An arm may clear a latch, so there each statement reads it for itself.
        let assumed = if self.context.is_opaque { &[][..] } else { &guard };
        let arms = match dispatched_value(&head.statement) {
            Some(value) => self.product_arms(code, site, &instructions, value, scope),
            None => own_arms(head, &instructions),
        };
        let mut merged = Merged { shell: arms.shell, arms: Vec::new() };
        for (statements, knowledge) in arms.bodies {
            let copies = instructions.iter().zip(statements).map(|(instruction, statement)| {
                let above =
                    if std::ptr::eq(*instruction, head) { Vec::new() } else { instruction.above.clone() };
                Instruction {
                    statement,
                    above,
                    guard: code.tests.beyond(&instruction.guard, assumed),
                    ..instruction.bare()
                }
            });
            let (copies, known) = (copies.collect(), code.known.len());
            code.known.extend(knowledge);
            let items = (code.again(&mut self.context, copies))
                .and_then(|arm| crate::deeper(|| self.schedule(code, arm, scope, findings)));
            code.known.truncate(known);
            merged.arms.push(items?);
        }
        Ok((merged, guard))
    }

    /// The arms of a `match` on `value` that stands for all those on it among the instructions, up to the
    /// first instruction that may change it.
    fn product_arms(
        &mut self,
        code: &Predicated,
        site: &Site,
        instructions: &[&Instruction],
        value: &Value,
        scope: &Scope,
    ) -> Arms {
        let decision = &site.instructions[site.head - 1].statement;
        let clobbers = |instruction: &&Instruction| {
            let pair = Graph::of(
                &mut self.context,
                &code.draft,
                &[decision, &instruction.statement],
                &scope.surroundings,
                &(),
            );
            pair.before(1).next().is_some()
        };
        let unchanged = instructions.iter().position(clobbers).unwrap_or(instructions.len());
        let mut branches: Vec<&Match> = Vec::new();
        for instruction in &instructions[..unchanged] {
            instruction.statement.walk(&mut |inner| branches.extend(dispatch::match_on(inner, value)));
        }
        branches.extend(
            instructions
                .get(unchanged)
                .and_then(|instruction| dispatch::match_on(&instruction.statement, value)),
        );
        let arms = dispatch::product(value, &branches);
        let mut shell = dispatch::shell_with_arms(decision, &arms);
        for instruction in instructions
            .iter()
            .take(unchanged + 1)
            .filter(|instruction| dispatch::match_on(&instruction.statement, value).is_some())
        {
            edit::merge_comments(&mut shell.comments, instruction.statement.comments.clone());
        }
        let body = |arm: Knowledge| {
            let statements =
                instructions.iter().enumerate().map(|(index, instruction)| match index.cmp(&unchanged) {
                    std::cmp::Ordering::Less => arm.folded(&instruction.statement),
                    std::cmp::Ordering::Equal => arm.folded_at_top(&instruction.statement),
                    std::cmp::Ordering::Greater => instruction.statement.clone(),
                });
            (statements.collect(), (unchanged == instructions.len()).then_some(arm))
        };
        Arms { shell, bodies: arms.into_iter().map(body).collect() }
    }
}

/// A branch before its arms are scheduled.
struct Arms {
    shell: Statement,
    /// For each arm, what each instruction does there, and what holds throughout it.
    bodies: Vec<(Vec<Statement>, Option<Knowledge>)>,
}

/// The value of a `match` that has no step of its own, and so may be evaluated anywhere.
fn dispatched_value(branch: &Statement) -> Option<&Value> {
    match &branch.kind {
        StatementKind::Match(Match { test: None, value, .. }) => Some(value),
        _ => None,
    }
}

/// The arms of `head` as they are, each with all the other instructions around it.
fn own_arms(head: &Instruction, instructions: &[&Instruction]) -> Arms {
    let shell = dispatch::shell(&head.statement);
    let arms = head.statement.blocks().cloned().pad_using(shell.blocks().count(), |_| Default::default());
    let body = |arm: retreet_grammar::Block| {
        let arm = Statement::new(StatementKind::Block(arm), Span::default());
        let copy = |instruction: &&Instruction| {
            if std::ptr::eq(*instruction, head) { arm.clone() } else { instruction.statement.clone() }
        };
        (instructions.iter().map(copy).collect(), None)
    };
    Arms { bodies: arms.map(body).collect(), shell }
}

impl Site<'_> {
    /// The members, some more, and all that must then be inside too: what lies on a chain of
    /// dependences between two of them, and what is guarded by a test among them. Nothing if one of
    /// those cannot be.
    fn closure(&self, code: &Predicated, members: &FixedBitSet, more: &[usize]) -> Option<FixedBitSet> {
        let mut all = members.clone();
        all.extend(more.iter().copied());
        loop {
            all = &self.graph.descendants(&all) & &self.graph.ancestors(&all);
            let tests: FxHashSet<_> =
                all.ones().filter_map(|instruction| self.instructions[instruction].test).collect();
            let is_guarded = |instruction: &usize| {
                code.tests
                    .basis(&self.instructions[*instruction].all_guards())
                    .iter()
                    .any(|test| tests.contains(test))
            };
            let guarded =
                if tests.is_empty() { Vec::new() } else { all.zeroes().filter(is_guarded).collect() };
            if guarded.is_empty() {
                break;
            }
            all.extend(guarded);
        }
        // A test that may panic is made only where it was, so all that goes under it must share its guard.
        let head = &self.instructions[self.head];
        let is_total = dispatched_value(&head.statement).is_some();
        let may_enter = |instruction: usize| {
            let own = &self.instructions[instruction];
            !self.fixed.contains(instruction)
                && !own.is_merged()
                && (is_total || code.tests.beyond(&head.guard, &own.guard).is_empty())
        };
        all.ones().all(may_enter).then_some(all)
    }
}
