//! Runs the independent calls of a traversal on several threads. This is trusted.
//!
//! A recursive function gets a *twin*: a copy in which some expressions are *tasks*, which run ahead
//! of the code around them and side by side. That code then takes their values in the old order.
//!
//! ```text
//! for part in &node.parts {          let results: Vec<_> = node.parts.par_iter().map(|part| mass(part)).collect();
//!     total += mass(part);     ==    for result in results {
//! }                                      total += result;
//!                                    }
//! ```
//!
//! This holds if a task touches nothing but variables ([`task`]), and writes none that another task,
//! or code that it overtakes, names ([`footprint`]). What the tasks share, rustc checks once more.

mod caller;
mod footprint;
mod joins;
mod lifetimes;
mod loops;
mod piece;
mod task;
#[cfg(test)]
mod tests;
mod text;
mod threads;
mod twin;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::sites::Traversals;
use super::syntax::words;
use super::workspace::{FileId, FnId, Workspace};
use crate::Span;
use caller::Caller;
use text::Edit;
use threads::Helpers;
use twin::Twin;

/// The sites of a workspace, rewritten.
pub struct Forking {
    /// The new text of each file that changes.
    pub texts: Vec<(FileId, String)>,
    /// In the order of the source.
    pub starts: Vec<Start>,
}

/// A call that starts a walk, from a function that is no part of one.
pub struct Start {
    /// The function with the call.
    pub site: FnId,
    /// The function that it calls.
    pub walk: FnId,
    /// What became of it.
    pub outcome: Result<Forked, Refusal>,
}

/// A walk that runs on several threads now.
pub struct Forked {
    /// Where it splits.
    pub forks: Vec<Fork>,
    /// The functions of other crates that are assumed to touch only what they are given.
    pub assumed: Vec<String>,
}

/// Tasks that run side by side.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fork {
    /// The name of the twin.
    pub function: String,
    /// The tasks as they were written. For a loop, its head.
    pub arms: Vec<String>,
}

/// Why some code stays on one thread.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// The lines to blame, each with a clause.
    pub labels: Vec<(Span, String)>,
}

type Checked<T> = Result<T, Refusal>;

fn refuse<T>(span: Span, reason: impl Into<String>) -> Checked<T> {
    Err(Refusal { labels: vec![(span, reason.into())] })
}

/// Gives twins to the walks that some functions start. Code that uses rayon is left as it is.
pub fn fork(traversals: &Traversals, functions: impl Iterator<Item = FnId>) -> Forking {
    let workspace = traversals.workspace;
    let mut parts: BTreeMap<_, Vec<FnId>> = BTreeMap::new();
    for site in functions.filter(|&function| may_be_site(traversals, function)) {
        parts.entry(workspace[workspace[site].header.module].krate).or_default().push(site);
    }
    let (mut edits, mut starts) = (Vec::new(), Vec::new());
    for sites in parts.values() {
        let mut helpers = Helpers::new(workspace);
        let mut rewrite = Rewrite::of(traversals, sites, &helpers);
        if workspace.settings().is_confined {
            helpers.settle_inside(sites.iter().copied().find(|site| rewrite.functions.contains(site)));
        } else if helpers.settle(workspace, &rewrite.functions) {
            rewrite = Rewrite::of(traversals, sites, &helpers);
        }
        edits.extend(rewrite.edits.into_iter().chain(helpers.definitions(workspace)));
        starts.extend(rewrite.starts);
    }
    let apply = |(file, edits): (FileId, Vec<Edit>)| {
        let old = workspace.file(file).source.text();
        (file, text::edited(old, 0..old.len(), &edits))
    };
    Forking { texts: edits.into_iter().into_group_map().into_iter().map(apply).collect(), starts }
}

fn may_be_site(traversals: &Traversals, function: FnId) -> bool {
    let source = &traversals.workspace[function];
    !source.header.is_test
        && !source.header.is_generated
        && source.body().is_some_and(|body| words(body).iter().any(|word| traversals.name_walks(word)))
        && !traversals.recurses(function)
        && !uses_rayon(traversals.workspace, function)
}

fn uses_rayon(workspace: &Workspace, function: FnId) -> bool {
    let is_rayon = |word: &String| {
        word == "rayon" || word.starts_with("par_iter") || word == "into_par_iter" || Helpers::is_one(word)
    };
    workspace[function].body().is_some_and(|body| words(body).iter().any(is_rayon))
}

/// The changes to one crate.
#[derive(Default)]
struct Rewrite {
    edits: Vec<(FileId, Edit)>,
    starts: Vec<Start>,
    /// The sites that change, and the functions that get twins.
    functions: BTreeSet<FnId>,
}

impl Rewrite {
    fn of(traversals: &Traversals, sites: &[FnId], helpers: &Helpers) -> Rewrite {
        let workspace = traversals.workspace;
        let mut rewrite = Rewrite::default();
        let mut known: BTreeMap<FnId, Checked<Vec<Twin>>> = BTreeMap::new();
        for &site in sites {
            let caller = Caller::new(workspace, site, helpers, &|callee| traversals.recurses(callee));
            for call in &caller.calls {
                let cycle = traversals.cycle_of(call.callee);
                if cycle.iter().any(|&member| uses_rayon(workspace, member)) || call.is_value() {
                    continue;
                }
                let twins = known
                    .entry(call.callee)
                    .or_insert_with(|| twin::twins(workspace, call.callee, &cycle, helpers));
                let outcome = twins.as_ref().map_err(Refusal::clone).and_then(|twins| {
                    let outside = twins
                        .iter()
                        .map(|twin| &workspace[twin.function])
                        .find(|own| own.parent != Some(site));
                    if let Some(pass) = outside.filter(|_| workspace.settings().is_confined) {
                        return refuse(
                            pass.header.span,
                            "the attribute forks only the functions that it has fused",
                        );
                    }
                    let (edit, assumed) = caller.start(call)?;
                    rewrite.edits.push((workspace[site].header.file, edit));
                    rewrite.functions.insert(site);
                    let new = twins.iter().filter(|twin| rewrite.functions.insert(twin.function));
                    rewrite.edits.extend(
                        new.map(|twin| (workspace[twin.function].header.file, twin.definition.clone())),
                    );
                    Ok(Forked { forks: twins.iter().flat_map(|twin| twin.forks.clone()).collect(), assumed })
                });
                rewrite.starts.push(Start { site, walk: call.callee, outcome });
            }
        }
        rewrite
    }
}
