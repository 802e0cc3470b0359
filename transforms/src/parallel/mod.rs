//! Parallelization: puts independent traversals into arms, and makes independent iterations parallel.
//!
//! A function is first tried block by block, as it was written. It is if-converted, so that arms may
//! reach across its early returns and into its branches, only if that gives a shorter critical path.

mod arrange;
mod loops;
mod time;

use std::collections::{BTreeMap, VecDeque};
use std::mem::take;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Block, Function, FunctionId, LocalId, Patch, Program, Replacement, Span, Statement, StatementKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use self::arrange::{Shape, arrange, leading_to_heavy};
pub use self::time::{Walk, started_walks};
use crate::context::Context;
use crate::dependence::{Edge, Graph, Surroundings};
use crate::draft::Draft;
use crate::indexes::InstructionId;
use crate::predicated::{Inline, Instructions, Participant, Predicated};
use crate::{Dependence, Fork, Obstacle, Oracle, Proposal, Use, edit};

/// How many children a list is taken to have, to weigh a loop against a call.
const ITERATIONS: u64 = 4;

/// Proposes arms and parallel loops in the functions that `is_wanted` accepts.
pub fn parallelize(
    program: &Program,
    oracle: &mut dyn Oracle,
    is_wanted: &dyn Fn(FunctionId) -> bool,
) -> Proposal {
    propose(program, oracle, is_wanted, false)
}

/// The same, and splits a loop where that lets its calls run in parallel.
pub fn split_and_parallelize(
    program: &Program,
    oracle: &mut dyn Oracle,
    is_wanted: &dyn Fn(FunctionId) -> bool,
) -> Proposal {
    propose(program, oracle, is_wanted, true)
}

fn propose(
    program: &Program,
    oracle: &mut dyn Oracle,
    is_wanted: &dyn Fn(FunctionId) -> bool,
    may_split: bool,
) -> Proposal {
    let mut context = Context::new(program, oracle);
    let (mut patch, mut proposal) =
        (Patch { program: program.clone(), replacements: BTreeMap::new() }, Proposal::default());
    for id in program.reachable([program.entry]).into_iter().filter(|&id| is_wanted(id)) {
        let (improved, Findings { obstacles, has_split }) = improve(&mut context, id, may_split);
        proposal.obstacles.extend(obstacles);
        if let Some((function, replacement)) = improved {
            proposal.forks.extend(forks(&context, id, &function));
            proposal.rewritten.push(id);
            proposal.split.extend(has_split.then_some(id));
            patch.program.functions[id] = function;
            patch.replacements.insert(id, replacement);
        }
    }
    proposal.patch = (!patch.replacements.is_empty()).then_some(patch);
    proposal
}

/// The function with a shorter critical path, if there is one, and what keeps the rest in sequence.
fn improve(
    context: &mut Context,
    id: FunctionId,
    may_split: bool,
) -> (Option<(Function, Replacement)>, Findings) {
    let mut draft = Draft::clone(&context.draft(id));
    let before = span(context, &draft.function.body);
    if before < 2 {
        return (None, Findings::default());
    }
    let mut findings = Scheduler::run(context, &mut draft, may_split);
    let as_written = span(context, &draft.function.body);
    let own = [Participant::always(id)];
    if branches_among_traversals(context, &draft.function.body)
        && let Ok((code, instructions)) = Predicated::of(context, &own, Inline::Nothing)
    {
        let instructions = traversals_first(context, &code, instructions);
        let mut lines = code.lines(context, &instructions);
        lines.iter_mut().for_each(|line| line.is_set_apart = context.has_traversal(&line.statement));
        let mut converted = code.into_draft(context, lines, false);
        let its_findings = Scheduler::run(context, &mut converted, may_split);
        if span(context, &converted.function.body) < as_written {
            converted.restore_returns(context);
            (draft, findings) = (converted, its_findings);
        }
    }
    let is_shorter = span(context, &draft.function.body) < before;
    (is_shorter.then(|| draft.finish(context, Vec::new())), findings)
}

/// The instructions, with those that no traversal waits for moved to the end.
fn traversals_first(context: &mut Context, code: &Predicated, instructions: Instructions) -> Instructions {
    let graph = code.graph(context, &instructions, &Surroundings::default());
    let is_heavy =
        instructions.iter().map(|instruction| context.has_traversal(&instruction.statement)).collect();
    let needed = leading_to_heavy(&graph, &is_heavy, &instructions.indices().collect_vec());
    instructions
        .into_iter_enumerated()
        .sorted_by_key(|(index, _)| !needed.contains(index))
        .map(|(_, instruction)| instruction)
        .collect()
}

/// Whether some block has two traversals with an `if` around one of them, or an exit between them.
fn branches_among_traversals(context: &Context, block: &Block) -> bool {
    let statements = &block.statements;
    let is_branch =
        |index: usize| matches!(statements[index].kind, StatementKind::If(..) | StatementKind::Match(_));
    let heavy = statements.iter().positions(|statement| context.has_traversal(statement));
    heavy.tuple_windows().any(|(first, next)| {
        is_branch(first) || is_branch(next) || statements[first + 1..=next].iter().any(edit::may_return)
    }) || statements.iter().flat_map(Statement::blocks).any(|inner| branches_among_traversals(context, inner))
}

/// The traversals on the critical path of a block. Both branches of an `if` count, so that a gain
/// in either shows.
fn span(context: &Context, block: &Block) -> u64 {
    let of = |statement: &Statement| {
        let inner = statement.blocks().map(|block| span(context, block));
        match &statement.kind {
            StatementKind::Parallel(_) => inner.max().unwrap_or(0),
            StatementKind::For(each) => {
                inner.sum::<u64>().saturating_mul(if each.parallel { 1 } else { ITERATIONS })
            }
            _ => inner.fold(
                u64::from(statement.call().is_some_and(|call| context.traverses(call.callee))),
                u64::saturating_add,
            ),
        }
    };
    block.statements.iter().map(of).fold(0, u64::saturating_add)
}

fn forks(context: &Context, id: FunctionId, function: &Function) -> Vec<Fork> {
    let mut forks = Vec::new();
    function.body.walk(&mut |statement| {
        if matches!(&statement.kind, StatementKind::Parallel(_))
            || matches!(&statement.kind, StatementKind::For(each) if each.parallel)
        {
            let arm = |arm: &Block| {
                arm.statements.iter().filter_map(|inner| context.describe(function, inner)).collect()
            };
            forks.push(Fork { function: id, arms: statement.blocks().map(arm).collect() });
        }
    });
    forks
}

/// What scheduling a function came across.
#[derive(Default)]
struct Findings {
    obstacles: Vec<Obstacle>,
    has_split: bool,
}

struct Scheduler<'s, 'a> {
    context: &'s mut Context<'a>,
    draft: &'s Draft,
    surroundings: Surroundings,
    /// How often the whole function mentions each local.
    mentions: FxHashMap<LocalId, usize>,
    may_split: bool,
    findings: Findings,
}

impl Scheduler<'_, '_> {
    fn run(context: &mut Context, draft: &mut Draft, may_split: bool) -> Findings {
        let mut body = take(&mut draft.function.body);
        let all = mentions(&body)
            .into_iter()
            .map(|(local, _)| local)
            .chain(draft.function.parameters.iter().copied());
        let mentions = all.counts().into_iter().collect();
        let mut scheduler = Scheduler {
            context,
            draft,
            surroundings: Surroundings::default(),
            mentions,
            may_split,
            findings: Findings::default(),
        };
        scheduler.block(&mut body);
        let findings = scheduler.findings;
        draft.function.body = body;
        findings
    }

    fn block(&mut self, block: &mut Block) {
        let mut run = Vec::new();
        let statements =
            take(&mut block.statements).into_iter().flat_map(|statement| self.iterations(statement));
        for mut statement in statements.collect_vec() {
            edit::blocks_mut(&mut statement).into_iter().for_each(|inner| self.block(inner));
            // No arm may hold a `return`, and nothing moves across one.
            if edit::may_return(&statement) {
                block.statements.extend(self.sequence(take(&mut run)).into_iter().chain([statement]));
            } else {
                run.push(statement);
            }
        }
        block.statements.extend(self.sequence(run));
    }

    fn sequence(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        let statements: IndexVec<InstructionId, Statement> = statements.into();
        // The shallow loops that splitting leaves are not worth an arm.
        let is_split_off = |statement: &Statement| {
            self.findings.has_split
                && matches!(&statement.kind, StatementKind::For(each) if span(self.context, &each.body) == 0)
        };
        let is_heavy: IndexVec<InstructionId, bool> = statements
            .iter()
            .map(|statement| self.context.has_traversal(statement) && !is_split_off(statement))
            .collect();
        if is_heavy.iter().filter(|&&heavy| heavy).count() < 2 {
            return statements.raw;
        }
        let graph =
            Graph::of(self.context, self.draft, &statements.iter().collect_vec(), &self.surroundings, &());
        for earlier in is_heavy.indices().filter(|&id| is_heavy[id]) {
            for (later, dependence) in heavy_successors(&graph, &is_heavy, earlier) {
                self.blame([&statements[earlier], &statements[later]], dependence.clone());
            }
        }
        let shapes = arrange(&graph, &is_heavy, statements.indices().collect());
        if !shapes.iter().any(|shape| matches!(shape, Shape::Fork(_))) {
            return statements.raw;
        }
        build(shapes, &mut statements.into_iter().map(Some).collect_vec())
    }

    fn blame(&mut self, statements: [&Statement; 2], dependence: Dependence) {
        if let [Some(first), Some(second)] =
            statements.map(|statement| self.context.describe(&self.draft.function, statement))
        {
            self.findings
                .obstacles
                .push(Obstacle { traversals: [first, second], dependence: Some(dependence) });
        }
    }
}

/// The nearest heavy statements that depend on one, each with the first link of its chain that the user wrote.
fn heavy_successors<'g>(
    graph: &'g Graph,
    is_heavy: &IndexVec<InstructionId, bool>,
    start: InstructionId,
) -> Vec<(InstructionId, &'g Dependence)> {
    let (mut pending, mut seen, mut found) =
        (VecDeque::from([(start, None)]), FxHashSet::default(), Vec::new());
    while let Some((statement, first)) = pending.pop_front() {
        for (later, edge) in
            graph.after(statement).sorted_by_key(|(later, _)| *later).filter(|(later, _)| seen.insert(*later))
        {
            let blamed =
                first.filter(|first: &&Edge| !first.is_incidental || edge.is_incidental).unwrap_or(edge);
            match &blamed.dependence {
                Some(dependence) if is_heavy[later] => found.push((later, dependence)),
                _ => pending.push_back((later, Some(blamed))),
            }
        }
    }
    found
}

fn mentions(block: &Block) -> Vec<(LocalId, Use)> {
    let mut mentions = Vec::new();
    block.walk(&mut |statement| {
        mentions.extend(
            edit::locals_read(statement)
                .into_iter()
                .map(|(local, span)| (local, Use { span, writes: false })),
        );
        mentions.extend(
            edit::locals_assigned(statement).map(|(local, span)| (local, Use { span, writes: true })),
        );
    });
    mentions
}

fn build(shapes: Vec<Shape>, statements: &mut [Option<Statement>]) -> Vec<Statement> {
    let build_one = |shape: Shape| match shape {
        Shape::Statement(index) => statements[index.index()].take(),
        Shape::Fork(arms) => {
            let mut arms = arms.into_iter().map(|arm| edit::block(build(arm, statements))).collect_vec();
            // What stood above the first call now stands above the block.
            let first = &mut arms.first_mut()?.statements.first_mut()?.comments;
            let (blank_line, leading) = (take(&mut first.blank_line), take(&mut first.leading));
            arms.iter_mut()
                .filter_map(|arm| arm.statements.first_mut())
                .for_each(|first| first.comments.blank_line = false);
            let mut fork = Statement::new(StatementKind::Parallel(arms), Span::default());
            (fork.comments.blank_line, fork.comments.leading) = (blank_line, leading);
            Some(fork)
        }
    };
    shapes.into_iter().filter_map(build_one).collect()
}
