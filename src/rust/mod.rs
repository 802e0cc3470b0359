//! The driver for Rust: finds the sites of a workspace, and keeps the rewrites that are proved.
//!
//! Neither the engine nor the printer is trusted. The files change in one place only, `accept`,
//! which reads a candidate's text again, lowers its site and proves that.

pub mod attribute;
mod buffers;
pub(crate) mod equiv;
mod format;
mod gates;
pub(crate) mod notes;
mod outcome;
mod parallel;
mod starts;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;
use retreet_grammar::rust::lower::{Lowered, Unread, lower};
use retreet_grammar::rust::print::{Change, Rewritten, print};
use retreet_grammar::rust::sites::{Site, Traversals};
use retreet_grammar::rust::workspace::{FileId, FnId, Workspace};
use retreet_transforms::{self as transforms, Ambition, NoOracle, Proposal};

use gates::{Gate, gates};
pub(crate) use outcome::{Fusion, Outcome, SiteOutcome};
pub(crate) use parallel::{Parallel, parallelize};
use starts::Starts;

use crate::search::{self, Effort, Lineage};
use crate::verifier::{self, Doubt, Equivalence, Reason, Solver};

/// How many of a site's passes are left out in turn, when their fusion is not proved or cannot be written.
const RETRIES: usize = 8;
/// How often one site is fused. What is left after a fusion may fuse again.
const ROUNDS: usize = 4;

/// What to fuse, and how.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Only the sites in the functions of this name, such as `stats` or `Tree::stats`.
    pub only: Option<&'a str>,
    /// Whether new code goes through `rustfmt`.
    pub formats: bool,
    pub solver: &'a Solver,
}

impl Request<'_> {
    fn selects(&self, workspace: &Workspace, function: FnId) -> bool {
        let source = &workspace[function];
        workspace.selected_files().contains(&source.header.file)
            && self.only.is_none_or(|name| name == source.display_name || name == source.header.name)
    }
}

/// The workspace with the rewrites that have been accepted so far.
struct Revised<'w> {
    original: &'w Workspace,
    current: Option<Workspace>,
    texts: BTreeMap<FileId, String>,
}

pub(crate) fn fuse(workspace: &Workspace, request: Request) -> Outcome {
    fuse_where(workspace, request, &|&function| request.selects(workspace, function))
}

fn fuse_where(workspace: &Workspace, request: Request, is_wanted: &dyn Fn(&FnId) -> bool) -> Outcome {
    let traversals = Traversals::of(workspace);
    let functions = workspace.functions().filter(is_wanted);
    let mut sites = functions.flat_map(|function| sites_in(&traversals, function)).collect_vec();
    let is_no_site = |function: &FnId| sites.iter().all(|own| own.site.function != *function);
    let others = workspace.functions().filter(is_wanted).filter(is_no_site);
    let unread = others.filter_map(|function| Some((function, unread_in(&traversals, function)?))).collect();
    let mut revised = Revised { original: workspace, current: None, texts: BTreeMap::new() };
    // A site goes before the sites among its wrappers, which may not be needed afterwards.
    for outcome in sites.iter_mut().sorted_by_key(|own| Reverse(own.lowered.program.functions.len())) {
        let mut is_open = match revised.rewrite_with_buffers(outcome, request) {
            true => outcome.walks[1] > 1,
            false => outcome.proposal.patch.is_some(),
        };
        for _ in 0..ROUNDS {
            is_open = is_open && revised.rewrite(outcome, request) && outcome.walks[1] > 1;
        }
        // What seemed to fuse without buffers may not have been proved.
        if outcome.fusions.is_empty() && !outcome.rejections.is_empty() {
            revised.rewrite_with_buffers(outcome, request);
        }
    }
    Outcome { texts: revised.texts.into_iter().collect(), sites, unread, parallel: None }
}

/// The blocks of a function that start two traversals of one tree. Of two with the same traversals, the inner one.
fn sites_in(traversals: &Traversals, function: FnId) -> Vec<SiteOutcome> {
    let read = |site: Site| {
        let lowered = lower(traversals, site, &[]).ok()?;
        let starts = Starts::of(&lowered);
        starts.has_rivals().then_some((site, lowered, starts))
    };
    let mut found: Vec<(Site, Lowered, Starts)> = Vec::new();
    for (site, lowered, starts) in Site::candidates(traversals, function).into_iter().filter_map(read) {
        found.retain(|(.., outer)| !starts.includes(outer));
        if !found.iter().any(|(.., outer)| outer.includes(&starts)) {
            found.push((site, lowered, starts));
        }
    }
    let outcome = |(site, lowered, starts): (Site, Lowered, Starts)| SiteOutcome {
        site,
        walks: [starts.walks(&lowered); 2],
        proposal: transforms::fuse(&lowered.program, &mut NoOracle, Ambition::Full),
        lowered,
        fusions: Vec::new(),
        rejections: Vec::new(),
    };
    found.into_iter().map(outcome).collect()
}

/// Why a function that is no pass itself, and names two, has a block with no lowering.
fn unread_in(traversals: &Traversals, function: FnId) -> Option<Unread> {
    let innermost =
        Site::candidates(traversals, function).pop().filter(|_| !traversals.recurses(function))?;
    lower(traversals, innermost, &[]).err()
}

impl Revised<'_> {
    fn workspace(&self) -> &Workspace {
        self.current.as_ref().unwrap_or(self.original)
    }

    /// Tries the candidates for a site, best first. True if one was accepted.
    fn rewrite(&mut self, outcome: &mut SiteOutcome, request: Request) -> bool {
        let workspace = self.workspace();
        let Some(site) = outcome.site.in_version(self.original, workspace) else { return false };
        let traversals = Traversals::of(workspace);
        let Ok(whole) = lower(&traversals, site, &[]) else { return false };
        let passes = whole.passes();
        let left_out = |&pass: &FnId| {
            let why = Unread {
                span: workspace[pass].header.span,
                reason: "the others fuse only without it".to_owned(),
            };
            lower(&traversals, site, &[(pass, why)]).ok()
        };
        let fewer = passes.iter().rev().filter(|_| passes.len() > 2).take(RETRIES).filter_map(left_out);
        let mut accepted = None;
        'search: for lowered in std::iter::once(whole).chain(fewer) {
            let (flagged, mut was_prepared) = (lowered.has_visitors().then_some(Ambition::Flagged), false);
            for ambition in flagged.into_iter().chain([Ambition::Full, Ambition::Modest, Ambition::Plain]) {
                if ambition == Ambition::Modest && !was_prepared {
                    continue;
                }
                let proposal = transforms::fuse(&lowered.program, &mut NoOracle, ambition);
                was_prepared = proposal.is_prepared;
                match attempt(workspace, site, &lowered, &proposal, request) {
                    Ok(None) if outcome.rejections.is_empty() => break 'search,
                    Ok(None) => {}
                    Ok(Some(found)) => {
                        accepted = Some(found);
                        break 'search;
                    }
                    Err(rejection) => outcome
                        .rejections
                        .extend((!outcome.rejections.contains(&rejection)).then_some(rejection)),
                }
            }
        }
        let Some(Accepted { workspace, texts, fusion, walks }) = accepted else { return false };
        self.current = Some(workspace);
        self.texts.extend(texts);
        outcome.fusions.push(fusion);
        outcome.walks[1] = walks;
        true
    }
}

struct Accepted {
    workspace: Workspace,
    texts: Vec<(FileId, String)>,
    fusion: Fusion,
    walks: u64,
}

/// Prints a proposal and proves it. Nothing if it changes nothing; the error says why it is rejected.
fn attempt(
    workspace: &Workspace,
    site: Site,
    lowered: &Lowered,
    proposal: &Proposal,
    request: Request,
) -> Result<Option<Accepted>, String> {
    let Some(patch) = &proposal.patch else { return Ok(None) };
    let results =
        proposal.joined.iter().map(|(function, ancestry)| (*function, ancestry.results.clone())).collect();
    let Rewritten { mut texts, names, widened } = print(&Change { workspace, lowered, patch, results })
        .map_err(|why| format!("it cannot be written as Rust that compiles: {why}"))?;
    for (file, text) in texts.iter_mut().filter(|_| request.formats) {
        *text = format::new_code(workspace.file(*file), std::mem::take(text));
    }
    let named = |(function, ancestry): &(_, transforms::Ancestry)| {
        Some((names.get(function)?.clone(), ancestry.by_name(&patch.program)))
    };
    let lineage: Lineage = proposal.joined.iter().filter_map(named).collect();
    let (revised, new) = accept(workspace, site, lowered, &texts, &lineage, request.solver)?;
    let joined =
        proposal.joined.iter().filter_map(named).map(|(name, ancestry)| (name, ancestry.functions)).collect();
    Ok(Some(Accepted {
        workspace: revised,
        texts,
        walks: Starts::of(&new).walks(&new),
        fusion: Fusion { joined, widened },
    }))
}

/// Reads the new texts, and proves that the site does in them what it did.
fn accept(
    workspace: &Workspace,
    site: Site,
    old: &Lowered,
    texts: &[(FileId, String)],
    lineage: &Lineage,
    solver: &Solver,
) -> Result<(Workspace, Lowered), String> {
    let revised = workspace
        .edited(texts)
        .map_err(|error| format!("it does not parse: {}", error.diagnostic.message))?;
    let site = site.in_version(workspace, &revised).ok_or("it has lost the site")?;
    let pinned = old.pinned_in(workspace, &revised);
    let new = lower(&Traversals::of(&revised), site, &pinned)
        .map_err(|why| format!("it cannot be read again: {}", why.reason))?;
    if !old.keeps_its_types_in(&new) {
        return Err("it loses a declared type, which may decide that of a number".to_owned());
    }
    prove([old, &new], Some(lineage), solver)
        .map_err(|doubt| format!("it is not proved: {}", in_words(&doubt.reason)))?;
    Ok((revised, new))
}

/// The verifier's reason, for a person. Rust has no interpreter to replay a counterexample.
pub(crate) fn in_words(reason: &Reason) -> String {
    match reason {
        Reason::Counterexample { member, .. } => format!("two accesses to `{member}` may change places"),
        Reason::NoBisimulation { gave_up: true, .. } => "the search for a proof reached its limit".to_owned(),
        Reason::NoBisimulation { .. } => "the steps of the two versions were not paired".to_owned(),
        other => other.to_string(),
    }
}

pub(crate) fn prove(
    sites: [&Lowered; 2],
    lineage: Option<&Lineage>,
    solver: &Solver,
) -> Result<Equivalence, Doubt> {
    let [old, new] = sites.map(|site| verifier::race_freedom(&site.program, solver));
    search::equivalence(
        [old?, new?],
        lineage,
        if lineage.is_some() { Effort::QUICK } else { Effort::FULL },
        solver,
    )
}
