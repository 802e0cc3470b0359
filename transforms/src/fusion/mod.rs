//! Fusion: turns calls on one node into one call of a function that does the work of all.
//!
//! A *sequence* is some functions that run one after another on one node. Its fused function is
//! planned from their if-converted bodies, in which calls on one child are joined again; those give
//! the next sequences, and recursion closes because sequences are remembered. Code motion, a new order of
//! children and partial fusion all come from scheduling that one dependence graph.

mod alignment;
mod arms;
mod assemble;
mod branches;
mod cases;
mod dead_code;
mod entry;
mod extraction;
mod flags;
mod futile;
mod grouping;
mod inlining;
mod items;
mod obstacles;
mod order;
mod padding;
mod plan;
mod preparation;
mod rules;
mod sequences;
mod signature;
mod swaps;
#[cfg(test)]
mod tests;
mod treatments;

use std::collections::{BTreeMap, VecDeque};

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::{Function, FunctionId, Patch, Path, Program};
use rustc_hash::{FxHashMap, FxHashSet};

use self::dead_code::Kept;
use self::plan::{Plan, Planner};
use self::treatments::Setback;
use crate::context::{Context, Treatments};
use crate::draft::{Draft, joined_name};
use crate::predicated::Participant;
use crate::walks::cost_in_walks;
use crate::{Ancestry, NoOracle, Oracle, Proposal};

/// The most functions that one call may come to run on its own node.
const ACTIVATIONS: usize = 100_000;

/// How hard to try. A candidate of less ambition is the fallback if one of more is rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambition {
    /// Joins whatever the dependences allow.
    Full,
    /// The same, but one function with flags serves every subset of some passes, which is the form
    /// that a fused visitor takes.
    Flagged,
    /// The same as `Full`, but a function gets few flags. Its proof grows with their square.
    Modest,
    /// Joins only calls under the same guard, and never moves one across a swap.
    Plain,
}

/// A function of the output: one of the program's own, or the fusion of a sequence.
type Sequence = Vec<FunctionId>;

/// A function that has been asked for.
struct Planned<'a> {
    signature: Vec<Participant>,
    /// Nothing for a function of the program that stays as it is.
    plan: Option<Plan<'a>>,
    callees: Vec<Sequence>,
}

/// The functions that the entry needs once it is fused.
#[derive(Default)]
struct Output<'a> {
    /// For each, its id and its signature.
    functions: FxHashMap<Sequence, (FunctionId, Vec<Participant>)>,
    plans: BTreeMap<FunctionId, (Sequence, Plan<'a>)>,
}

/// Proposes the fusion with the fewest walks that it can find.
pub fn fuse(program: &Program, oracle: &mut dyn Oracle, ambition: Ambition) -> Proposal {
    fuse_apart(program, oracle, ambition, &[])
}

/// The same, but joins no call of a function in one of the groups with a call of one in another.
pub fn fuse_apart(
    program: &Program,
    oracle: &mut dyn Oracle,
    ambition: Ambition,
    groups: &[Vec<FunctionId>],
) -> Proposal {
    if is_too_large(program) {
        return Proposal { is_cut_short: true, ..Proposal::default() };
    }
    let proposal = as_written(program, oracle, ambition, groups);
    let mut proposal = match ambition {
        // The oracle and the groups speak of the original's functions.
        Ambition::Full if groups.is_empty() => preparation::improve(program, proposal, &mut |prepared| {
            as_written(prepared, &mut NoOracle, ambition, &[])
        }),
        _ => proposal,
    };
    let Some(patch) = &mut proposal.patch else { return proposal };
    // Extracting a helper adds a function. To make up for it, a function that the entry only hands
    // over to is inlined into the entry.
    if program.is_transparent()
        && extraction::shared_runs(program, patch)
        && let Some(absorbed) = entry::absorb_callee(patch)
    {
        proposal.joined.retain(|(function, _)| *function != absorbed);
    }
    match ambition {
        _ if is_worth_its_text(program, &patch.program) => proposal,
        Ambition::Full | Ambition::Flagged | Ambition::Modest if program.is_transparent() => {
            fuse_apart(program, oracle, Ambition::Plain, groups)
        }
        _ => Proposal {
            obstacles: proposal.obstacles,
            is_cut_short: proposal.is_cut_short,
            ..Proposal::default()
        },
    }
}

/// A fusion that joins walks only on some nodes may not make a program much longer. In opaque code,
/// it must at least save a walk along some child.
fn is_worth_its_text(old: &Program, new: &Program) -> bool {
    let (before, after) = (cost_in_walks(old), cost_in_walks(new));
    match old.is_transparent() {
        true => after.0 < before.0 || 2 * treatments::size(new) <= 3 * treatments::size(old),
        false => before.0 == u64::MAX || after < before,
    }
}

/// The best fusion of a program's functions as they are.
fn as_written(
    program: &Program,
    oracle: &mut dyn Oracle,
    ambition: Ambition,
    groups: &[Vec<FunctionId>],
) -> Proposal {
    let mut attempt = |treatments: &Treatments| {
        let mut context = Context::new(program, &mut *oracle);
        context.treatments = treatments.clone();
        context.overlaps.minds_constants = ambition != Ambition::Plain && !context.is_opaque;
        context.apart = groups;
        propose(context, ambition)
    };
    treatments::best(program, ambition, &mut attempt)
}

/// Whether some function is too large for any proof, once its calls on its own node are inlined.
fn is_too_large(program: &Program) -> bool {
    let mut sizes: IndexVec<FunctionId, usize> = index_vec![0; program.functions.len()];
    let (mut pending, mut seen) = (
        program.reachable([program.entry]).into_iter().map(|id| (id, false)).collect_vec(),
        FxHashSet::default(),
    );
    while let Some((function, is_ready)) = pending.pop() {
        let calls =
            program.functions[function].calls().into_iter().filter(|call| call.node == Path::default());
        if is_ready {
            sizes[function] = calls.fold(1, |size, call| sizes[call.callee].saturating_add(size));
        } else if seen.insert(function) {
            pending.push((function, true));
            pending.extend(calls.map(|call| (call.callee, false)));
        }
    }
    sizes.iter().any(|&size| size > ACTIVATIONS)
}

fn propose(context: Context, ambition: Ambition) -> Result<Proposal, Setback> {
    let (program, mut planner) = (context.program, Planner::new(context, ambition));
    let planned = plan_all(&mut planner);
    if planner.sequences.is_crowded {
        return Err(Setback::Crowded);
    }
    let Some(planned) = planned else {
        return Ok(Proposal { is_cut_short: true, ..Proposal::default() });
    };
    let output = Output::reached(program, planned);
    let obstacles = planner.obstacles.into_iter().unique_by(|obstacle| {
        (obstacle.dependence.clone(), obstacle.dependence.is_none().then(|| obstacle.traversals.clone()))
    });
    let is_cut_short = planner.is_cut_short || planner.context.overlaps.is_cut_short;
    let account = Proposal { obstacles: obstacles.collect(), is_cut_short, ..Proposal::default() };
    if output.plans.is_empty() { Ok(account) } else { output.write(planner.context, account) }
}

/// Plans the entry and all that it comes to call; a function again whenever its signature weakens.
/// Nothing if one of them is too large.
fn plan_all<'a>(planner: &mut Planner<'a>) -> Option<FxHashMap<Sequence, Planned<'a>>> {
    let program = planner.context.program;
    let asked = |signature: Vec<Participant>| Planned { signature, plan: None, callees: Vec::new() };
    let mut all =
        FxHashMap::from_iter([(vec![program.entry], asked(vec![Participant::always(program.entry)]))]);
    let mut pending = VecDeque::from([vec![program.entry]]);
    while let Some(sequence) = pending.pop_front() {
        let mut plan = match sequence[..] {
            [own] => planner.in_place(own),
            _ => Some(planner.fused(&all[&sequence].signature)?),
        };
        if let Some(plan) = plan.as_mut().filter(|_| planner.context.treatments.pads) {
            plan.pad(&planner.context, &planner.sequences.supersets);
        }
        let as_written = || {
            program.functions[sequence[0]]
                .calls()
                .iter()
                .map(|call| vec![Participant::always(call.callee)])
                .collect()
        };
        let mut callees = Vec::new();
        for wanted in plan.as_ref().map_or_else(as_written, |plan| plan.callees(&mut planner.context)) {
            let callee: Sequence = wanted.iter().map(|member| member.function).collect();
            let known = all.get(&callee).map(|known| &known.signature);
            let met = signature::meet(known.unwrap_or(&wanted), &wanted);
            if known != Some(&met) {
                all.insert(callee.clone(), asked(met));
                pending.extend((!pending.contains(&callee)).then(|| callee.clone()));
            }
            callees.push(callee);
        }
        all.entry(sequence).and_modify(|planned| (planned.plan, planned.callees) = (plan, callees));
    }
    Some(all)
}

impl<'a> Output<'a> {
    /// Those of the functions that the entry still reaches. The fused ones get new ids.
    fn reached(program: &Program, mut all: FxHashMap<Sequence, Planned<'a>>) -> Self {
        let (mut output, mut pending) = (Output::default(), VecDeque::from([vec![program.entry]]));
        let mut next = program.functions.next_idx();
        while let Some(sequence) = pending.pop_front() {
            let Some(Planned { signature, plan, callees }) = all.remove(&sequence) else { continue };
            let id = if let [own] = sequence[..] { own } else { next };
            next += usize::from(id == next);
            output.plans.extend(plan.map(|plan| (id, (sequence.clone(), plan))));
            output.functions.insert(sequence, (id, signature));
            pending.extend(callees);
        }
        output
    }

    fn write(self, mut context: Context<'a>, mut proposal: Proposal) -> Result<Proposal, Setback> {
        let before = context.program;
        let mut drafts: BTreeMap<FunctionId, Draft> = BTreeMap::new();
        let mut serialized = Vec::new();
        for (id, (sequence, plan)) in self.plans {
            serialized.extend(plan.code.had_arms.then_some(id));
            drafts.insert(id, plan.assemble(&mut context, &self.functions));
            if sequence.len() > 1 {
                context.composites.insert(id, sequence);
            }
        }
        drafts.values_mut().for_each(|draft| draft.merge_neighbours(&mut context));
        let kept = dead_code::eliminate(&mut drafts, before.functions.next_idx(), context.is_opaque);
        if context.is_opaque {
            let lacking =
                drafts.values_mut().filter_map(|draft| draft.place_placeholders(before).err()).collect_vec();
            if !lacking.is_empty() {
                return Err(Setback::NoPlaceholder(lacking.concat()));
            }
        }

        let mut patch = Patch { program: before.clone(), replacements: BTreeMap::new() };
        for (id, mut draft) in drafts {
            draft.restore_returns(&context);
            let sequence = context.composites.get(&id).cloned().unwrap_or_default();
            let (mut function, replacement) = draft.finish(&context, sequence.clone());
            patch.replacements.insert(id, replacement);
            if sequence.is_empty() {
                proposal.rewritten.push(id);
                patch.program.functions[id] = function;
                continue;
            }
            (function.name, _) = joined_name(&sequence.iter().map(|&part| context.name(part)).collect_vec());
            proposal.joined.push((id, ancestry(before, &self.functions[&sequence].1, &kept[&id])));
            patch.program.functions.push(function);
        }
        // If the entry calls only one fused function, and its name would leave out some of its parts,
        // it is named `AllPasses` instead.
        let entry = &patch.program.functions[before.entry];
        if let Ok(only) = entry.calls().iter().map(|call| call.callee).dedup().exactly_one()
            && let Some(parts) = context.composites.get(&only)
            && !joined_name(&parts.iter().map(|&part| context.name(part)).collect_vec()).1
        {
            let name = &mut patch.program.functions[only].name;
            *name = if name.contains(char::is_uppercase) { "AllPasses" } else { "all_passes" }.to_owned();
        }
        Ok(Proposal { patch: Some(patch), serialized, ..proposal })
    }
}

fn ancestry(program: &Program, signature: &[Participant], kept: &Kept) -> Ancestry {
    let parts = signature.iter().map(|member| &program.functions[member.function]).collect_vec();
    let all = |count: fn(&Function) -> usize| {
        parts.iter().enumerate().flat_map(move |(part, own)| (0..count(own)).map(move |index| (part, index)))
    };
    let first = |(part, index): (usize, usize)| {
        signature[part].shared.get(&index).map_or((part, index), |&(part, index)| (part.index(), index))
    };
    let served = all(|own| own.parameters.len()).into_group_map_by(|&parameter| first(parameter));
    let (parameters, results) =
        (served.into_values().sorted().collect_vec(), all(|own| own.results.len()).collect_vec());
    let flags = signature.iter().filter_map(|member| member.flag).unique().collect_vec();
    let flag = |member: &Participant| {
        let index = parameters.len() + flags.iter().position(|&first| Some(first) == member.flag)?;
        kept.parameters.iter().position(|&own| own == index)
    };
    Ancestry {
        flags: signature.iter().map(flag).collect(),
        functions: signature.iter().map(|member| member.function).collect(),
        parameters: kept.parameters.iter().filter_map(|&index| parameters.get(index).cloned()).collect(),
        results: kept.results.iter().map(|&index| results[index]).collect(),
    }
}
