//! What `optimize` does when fusion has made a walk sequential that could have forked.
//!
//! It tries cutting that walk in two at each pass, and fusing nothing, and estimates the time of each
//! on the IR. Nothing here is trusted: the driver proves whichever schedule is chosen.

use itertools::Itertools;
use retreet_grammar::{FunctionId, Program};
use retreet_transforms::{Ambition, Proposal, fuse_apart, split_and_parallelize, started_walks};
use rustc_hash::FxHashMap;

use crate::oracle::Dependences;

/// The most cuts that are tried.
const CUTS: usize = 8;
/// The share of the fused program's time below which a schedule with more walks is worth it.
const GAIN: f64 = 0.85;

/// Which passes are not fused, for the sake of parallelism.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tradeoff {
    /// No function of one group is joined with one of another.
    pub groups: Vec<Vec<FunctionId>>,
    /// How many of the groups, from the first, could have shared a walk. The others are the walks that stay.
    pub cut: usize,
}

/// How many passes each fused function stands for, by its name.
pub(crate) type Passes = FxHashMap<String, usize>;

pub(crate) fn passes(input: &Program, fusion: &Proposal) -> Passes {
    let name = |id: FunctionId| fusion.program(input).functions[id].name.clone();
    fusion.joined.iter().map(|(id, ancestry)| (name(*id), ancestry.functions.len())).collect()
}

/// The estimated time of a program.
pub(crate) fn time(program: &Program, passes: &Passes) -> f64 {
    let of = |function: FunctionId| passes.get(&program.functions[function].name).copied().unwrap_or(1);
    started_walks(program).into_iter().map(|walk| walk.time(of(walk.function))).sum()
}

/// A schedule that is clearly faster than `optimized`, which is `input` after `fusion` and parallelization.
pub(crate) fn better(input: &Program, fusion: &Proposal, optimized: &Program) -> Option<Tradeoff> {
    let parts_of = |function: FunctionId| {
        let name = &optimized.functions[function].name;
        let joined = fusion.joined.iter().find(|(id, _)| fusion.program(input).functions[*id].name == *name);
        joined.map(|(_, ancestry)| &ancestry.functions[..])
    };
    let walks = started_walks(optimized);
    let slow = walks.iter().filter(|walk| walk.parallel_share < GAIN);
    let slow = slow.filter_map(|walk| parts_of(walk.function)).unique().collect_vec();
    let fused = walks.iter().filter_map(|walk| parts_of(walk.function)).unique().collect_vec();
    let limit = GAIN * time(optimized, &passes(input, fusion));
    // If the passes do not fork on their own either, no cut can help.
    if slow.is_empty() || started_walks(&parallelized(input)).iter().all(|walk| walk.parallel_share == 0.0) {
        return None;
    }
    let cuts = slow
        .iter()
        .flat_map(|parts| (1..parts.len()).map(|at| vec![parts[..at].to_vec(), parts[at..].to_vec()]));
    let all_apart = slow.iter().copied().flatten().unique().map(|&part| vec![part]).collect();
    let timed = cuts.take(CUTS).chain([all_apart]).unique().map(|mut groups: Vec<Vec<_>>| {
        let cut = groups.len();
        let stay = fused.iter().filter(|parts| !groups.iter().any(|group| parts.contains(&group[0])));
        groups.extend(stay.map(|parts| parts.to_vec()).collect_vec());
        let fusion = fuse_apart(input, &mut Dependences::of(input), Ambition::Full, &groups);
        (time(&parallelized(fusion.program(input)), &passes(input, &fusion)), Tradeoff { groups, cut })
    });
    timed.filter(|(time, _)| *time < limit).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, tradeoff)| tradeoff)
}

fn parallelized(program: &Program) -> Program {
    split_and_parallelize(program, &mut Dependences::of(program), &|_| true).program(program).clone()
}
