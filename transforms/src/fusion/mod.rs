//! Fusion: turns calls on one node into one call of a function that does the work of all.
//!
//! A *list* is some functions that run one after another on one node. Its fused function is
//! planned from their flattened bodies, in which calls on one child are joined again; those give
//! the next lists, and recursion closes because lists are remembered. Code motion, a new order of
//! children and partial fusion all come from scheduling that one dependence graph.

mod assemble;
mod cases;
mod flags;
mod grouping;
mod lists;
mod obstacles;
mod order;
mod plan;
mod prune;
mod rules;
mod signature;
mod swaps;
mod widen;

use std::collections::{BTreeMap, VecDeque};

use itertools::Itertools;
use retreet_grammar::{Function, FunctionId, Patch, Program};
use rustc_hash::FxHashMap;

use self::plan::{Plan, Planner};
use self::prune::Kept;
use crate::context::Context;
use crate::draft::{Draft, joined_name};
use crate::flat::Member;
use crate::{Ancestry, Oracle, Proposal};

/// How hard to try. A candidate of less ambition is the fallback if one of more is rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambition {
    /// Joins whatever the dependences allow.
    Full,
    /// The same, but a function gets few flags. Its proof grows with their square.
    Modest,
    /// Joins only calls under the same guard, and never moves one across a swap.
    Plain,
}

/// A function of the output: one of the program's own, or the fusion of a list.
type List = Vec<FunctionId>;

/// A function that has been asked for.
struct Planned<'a> {
    signature: Vec<Member>,
    /// Nothing for a function of the program that stays as it is.
    plan: Option<Plan<'a>>,
    callees: Vec<List>,
}

/// The functions that the entry needs once it is fused.
#[derive(Default)]
struct Output<'a> {
    /// For each, its id and its signature.
    functions: FxHashMap<List, (FunctionId, Vec<Member>)>,
    plans: BTreeMap<FunctionId, (List, Plan<'a>)>,
}

/// Proposes the fusion with the fewest walks that it can find.
pub fn fuse(program: &Program, oracle: &mut dyn Oracle, ambition: Ambition) -> Proposal {
    let mut planner = Planner::new(Context::new(program, oracle), ambition);
    let Some(planned) = plan_all(&mut planner) else {
        return Proposal { is_cut_short: true, ..Proposal::default() };
    };
    let output = Output::reached(program, planned);
    let obstacles = planner
        .obstacles
        .into_iter()
        .unique_by(|obstacle| obstacle.clash.clone().ok_or(obstacle.traversals.clone()));
    let account = Proposal {
        obstacles: obstacles.collect(),
        is_cut_short: planner.is_cut_short,
        ..Proposal::default()
    };
    if output.plans.is_empty() { account } else { output.write(planner.context, account) }
}

/// Plans the entry and all that it comes to call; a function again whenever its signature weakens.
/// Nothing if one of them is too large.
fn plan_all<'a>(planner: &mut Planner<'a>) -> Option<FxHashMap<List, Planned<'a>>> {
    let program = planner.context.program;
    let asked = |signature: Vec<Member>| Planned { signature, plan: None, callees: Vec::new() };
    let mut all = FxHashMap::from_iter([(vec![program.entry], asked(vec![Member::always(program.entry)]))]);
    let mut pending = VecDeque::from([vec![program.entry]]);
    while let Some(list) = pending.pop_front() {
        let plan = match list[..] {
            [own] => planner.in_place(own),
            _ => Some(planner.fused(&all[&list].signature)?),
        };
        let as_written = || {
            program.functions[list[0]].calls().iter().map(|call| vec![Member::always(call.callee)]).collect()
        };
        let mut callees = Vec::new();
        for wanted in plan.as_ref().map_or_else(as_written, |plan| plan.callees(&mut planner.context)) {
            let callee: List = wanted.iter().map(|member| member.function).collect();
            let known = all.get(&callee).map(|known| &known.signature);
            let met = signature::meet(known.unwrap_or(&wanted), &wanted);
            if known != Some(&met) {
                all.insert(callee.clone(), asked(met));
                pending.extend((!pending.contains(&callee)).then(|| callee.clone()));
            }
            callees.push(callee);
        }
        all.entry(list).and_modify(|planned| (planned.plan, planned.callees) = (plan, callees));
    }
    Some(all)
}

impl<'a> Output<'a> {
    /// Those of the functions that the entry still reaches. The fused ones get new ids.
    fn reached(program: &Program, mut all: FxHashMap<List, Planned<'a>>) -> Self {
        let (mut output, mut pending) = (Output::default(), VecDeque::from([vec![program.entry]]));
        let mut next = program.functions.next_idx();
        while let Some(list) = pending.pop_front() {
            let Some(Planned { signature, plan, callees }) = all.remove(&list) else { continue };
            let id = if let [own] = list[..] { own } else { next };
            next += usize::from(id == next);
            output.plans.extend(plan.map(|plan| (id, (list.clone(), plan))));
            output.functions.insert(list, (id, signature));
            pending.extend(callees);
        }
        output
    }

    fn write(self, mut context: Context<'a>, mut proposal: Proposal) -> Proposal {
        let before = context.program;
        let mut drafts: BTreeMap<FunctionId, Draft> = BTreeMap::new();
        let mut serialized = Vec::new();
        for (id, (list, plan)) in self.plans {
            serialized.extend(plan.flat.had_arms.then_some(id));
            drafts.insert(id, plan.assemble(&mut context, &self.functions));
            if list.len() > 1 {
                context.composites.insert(id, list);
            }
        }
        let kept = prune::prune(&mut drafts, before.functions.next_idx());

        let mut patch = Patch { program: before.clone(), replacements: BTreeMap::new() };
        for (id, mut draft) in drafts {
            draft.restore_returns(&context);
            let list = context.composites.get(&id).cloned().unwrap_or_default();
            let (mut function, replacement) = draft.finish(&context, list.clone());
            patch.replacements.insert(id, replacement);
            if list.is_empty() {
                proposal.rewritten.push(id);
                patch.program.functions[id] = function;
                continue;
            }
            (function.name, _) = joined_name(&list.iter().map(|&part| context.name(part)).collect_vec());
            proposal.joined.push((id, ancestry(before, &self.functions[&list].1, &kept[&id])));
            patch.program.functions.push(function);
        }
        Proposal { patch: Some(patch), serialized, ..proposal }
    }
}

fn ancestry(program: &Program, signature: &[Member], kept: &Kept) -> Ancestry {
    let parts = signature.iter().map(|member| &program.functions[member.function]).collect_vec();
    let all = |count: fn(&Function) -> usize| {
        parts.iter().enumerate().flat_map(move |(part, own)| (0..count(own)).map(move |index| (part, index)))
    };
    let first = |(part, index): (usize, usize)| *signature[part].shared.get(&index).unwrap_or(&(part, index));
    let served = all(|own| own.parameters.len()).into_group_map_by(|&parameter| first(parameter));
    let (parameters, results) =
        (served.into_values().sorted().collect_vec(), all(|own| own.results.len()).collect_vec());
    let flags = signature.iter().filter_map(|member| member.flag).unique().collect_vec();
    let flag = |member: &Member| {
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
