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
mod swaps;

use std::collections::{BTreeMap, VecDeque};

use itertools::Itertools;
use retreet_grammar::{Function, FunctionId, Program, Source};
use rustc_hash::FxHashMap;

use self::plan::{Plan, Planner};
use self::prune::Kept;
use crate::context::Context;
use crate::draft::{Draft, joined_name, unused};
use crate::flat::Member;
use crate::proposal::splice;
use crate::{Ancestry, Oracle, Proposal};

/// How hard to try. A candidate of less ambition is the fallback if one of more is rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambition {
    /// Joins whatever the dependences allow.
    Full,
    /// Joins only calls under the same guard, and never moves one across a swap.
    Plain,
}

/// A function of the output: one of the program's own, or the fusion of a list.
type List = Vec<FunctionId>;

/// The functions that the entry needs once it is fused.
#[derive(Default)]
struct Output<'a> {
    /// For each, its id, and its members with whether they are optional.
    functions: FxHashMap<List, (FunctionId, Vec<Member>)>,
    plans: BTreeMap<FunctionId, (List, Plan<'a>)>,
    pending: VecDeque<List>,
    fused: usize,
}

/// Proposes the fusion with the fewest walks that it can find.
pub fn fuse(source: &Source, program: &Program, oracle: &mut dyn Oracle, ambition: Ambition) -> Proposal {
    let mut planner = Planner::new(Context::new(program, oracle), ambition);
    let mut output = Output::default();
    output.require(program, &[Member::always(program.entry)]);
    while let Some(list) = output.pending.pop_front() {
        let (id, members) = output.functions[&list].clone();
        let plan = if let [own] = list[..] { planner.in_place(own) } else { planner.fused(&members) };
        let callees = match &plan {
            Some(plan) => plan.callees(),
            None if list.len() > 1 => return Proposal { is_cut_short: true, ..Proposal::default() },
            None => {
                program.functions[id].calls().iter().map(|call| vec![Member::always(call.callee)]).collect()
            }
        };
        callees.iter().for_each(|callee| output.require(program, callee));
        output.plans.extend(plan.map(|plan| (id, (list, plan))));
    }
    let obstacles = planner
        .obstacles
        .into_iter()
        .unique_by(|obstacle| obstacle.clash.clone().ok_or(obstacle.traversals.clone()));
    let account = Proposal {
        obstacles: obstacles.collect(),
        is_cut_short: planner.is_cut_short,
        ..Proposal::default()
    };
    if output.plans.is_empty() { account } else { output.write(source, planner.context, account) }
}

impl<'a> Output<'a> {
    /// Asks for a function, to be planned again if a member becomes optional.
    fn require(&mut self, program: &Program, members: &[Member]) {
        let list = members.iter().map(|member| member.function).collect_vec();
        let mut is_stale = false;
        let (_, known) = self.functions.entry(list.clone()).or_insert_with(|| {
            is_stale = true;
            self.fused += usize::from(list.len() > 1);
            let id = if let [own] = list[..] { own } else { program.functions.next_idx() + (self.fused - 1) };
            (id, members.to_vec())
        });
        for (known, wanted) in known.iter_mut().zip(members) {
            is_stale |= wanted.is_optional && !std::mem::replace(&mut known.is_optional, true);
        }
        if is_stale && !self.pending.contains(&list) {
            self.pending.push_back(list);
        }
    }

    fn write(self, source: &Source, mut context: Context<'a>, mut proposal: Proposal) -> Proposal {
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

        let (mut after, mut changed, mut anchors) = (before.clone(), Vec::new(), Vec::new());
        let arity = |callee: FunctionId| {
            kept.get(&callee)
                .map_or_else(|| before.functions[callee].results.len(), |kept| kept.results.len())
        };
        for (id, mut draft) in drafts {
            draft.restore_returns(&context);
            let mut function = draft.finish(&context, &arity);
            let Some(list) = context.composites.get(&id) else {
                proposal.rewritten.push(function.name.clone());
                after.functions[id] = function;
                changed.push(id);
                continue;
            };
            let parts = list.iter().map(|&part| &before.functions[part]).collect_vec();
            let names = parts.iter().map(|part| part.name.as_str()).collect_vec();
            let (wish, is_complete) = joined_name(&names);
            let is_taken = |name: &str| {
                after.functions.iter().any(|known| known.name == name)
                    || after.externs.iter().any(|host| host.name == name)
            };
            function.name = unused(wish, is_taken);
            function.comments = assemble::heading(&parts, is_complete);
            proposal.joined.push((function.name.clone(), ancestry(&parts, &kept[&id])));
            anchors.extend(list.iter().min().map(|&first| (id, first)));
            after.functions.push(function);
        }
        proposal.serialized = serialized.into_iter().map(|id| after.functions[id].name.clone()).collect();
        proposal.text = Some(splice(source, before, &after, &changed, &anchors));
        proposal
    }
}

fn ancestry(parts: &[&Function], kept: &Kept) -> Ancestry {
    let among = |count: fn(&Function) -> usize, kept: &[usize]| {
        let all = parts
            .iter()
            .enumerate()
            .flat_map(|(part, own)| (0..count(own)).map(move |index| (part, index)))
            .collect_vec();
        kept.iter().filter_map(|&index| all.get(index).copied()).collect()
    };
    Ancestry {
        functions: parts.iter().map(|part| part.name.clone()).collect(),
        parameters: among(|own| own.parameters.len(), &kept.parameters),
        results: among(|own| own.results.len(), &kept.results),
    }
}
