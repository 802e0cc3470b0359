//! The driver for Rust: finds the sites of a workspace, and keeps the rewrites that are proved.
//!
//! Neither the engine nor the printer is trusted: `accept` reads a candidate's text again, lowers
//! its site and proves that. Only two rewrites go by trusted rules instead, `buffers` and `parallel`.

pub mod attribute;
mod buffers;
pub(crate) mod equiv;
mod format;
mod gates;
pub(crate) mod notes;
mod outcome;
mod parallel;
mod starts;

use std::borrow::Cow;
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
        let is_wanted = match self.only {
            Some(name) => name == source.display_name || name == source.header.name,
            // An example is there to show the calls as they are.
            None => !workspace.is_unnamed_example(source.header.file),
        };
        is_wanted && workspace.selected_files().contains(&source.header.file)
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
    let (mut sites, mut unread) = (Vec::new(), Vec::new());
    for function in workspace.functions().filter(is_wanted) {
        match sites_in(&traversals, function) {
            Ok(found) => sites.extend(found),
            Err(why) => unread.push((function, why)),
        }
    }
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
/// The error is for a function that is no pass itself, and may be a site, but has no lowering.
fn sites_in(traversals: &Traversals, function: FnId) -> Result<Vec<SiteOutcome>, Unread> {
    let (mut found, mut unread): (Vec<(Site, Lowered, Starts)>, Option<Unread>) = (Vec::new(), None);
    for site in Site::candidates(traversals, function) {
        let lowered = lower(traversals, site, &[]);
        unread = unread.or_else(|| lowered.as_ref().err().cloned());
        let Ok(lowered) = lowered else { continue };
        let starts = Starts::of(&lowered);
        if starts.has_rivals() {
            found.retain(|(.., outer)| !starts.includes(outer));
            if !found.iter().any(|(.., outer)| outer.includes(&starts)) {
                found.push((site, lowered, starts));
            }
        }
    }
    if let Some(why) = unread.filter(|_| found.is_empty() && !traversals.recurses(function)) {
        return Err(why);
    }
    let outcome = |(site, lowered, starts): (Site, Lowered, Starts)| SiteOutcome {
        site,
        walks: [starts.walks(&lowered); 2],
        proposal: propose(&lowered, ambitions(&lowered)[0]),
        lowered,
        fusions: Vec::new(),
        rejections: Vec::new(),
    };
    Ok(found.into_iter().map(outcome).collect())
}

/// Best first. A fused visitor is one type, so it takes flags rather than further functions.
fn ambitions(site: &Lowered) -> &'static [Ambition] {
    let all = &[Ambition::Flagged, Ambition::Full, Ambition::Modest, Ambition::Plain];
    if site.has_visitors() { all } else { &all[1..] }
}

fn propose(site: &Lowered, ambition: Ambition) -> Proposal {
    transforms::fuse(&site.program, &mut NoOracle, ambition)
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
        // While nothing has changed, the site is still as it was found.
        let again = self.current.as_ref().map(|_| lower(&traversals, site, &[]));
        let Ok(again) = again.transpose() else { return false };
        let (whole, best) =
            again.as_ref().map_or((&outcome.lowered, Some(&outcome.proposal)), |own| (own, None));
        let mut trial = Trial { workspace, site, request, rejections: &mut outcome.rejections };
        let left_out = |&pass: &FnId| {
            let why = Unread {
                span: workspace[pass].header.span,
                reason: "the others fuse only without it".to_owned(),
            };
            lower(&traversals, site, &[(pass, why)]).ok()
        };
        let accepted = trial.first_accepted(whole, best).or_else(|| {
            let passes = whole.passes();
            let may_help = passes.len() > 2 && !trial.rejections.is_empty();
            let mut fewer = passes.iter().rev().filter(|_| may_help).take(RETRIES).filter_map(left_out);
            fewer.find_map(|lowered| trial.first_accepted(&lowered, None))
        });
        let Some(Accepted { workspace, texts, fusion, walks }) = accepted else { return false };
        self.current = Some(workspace);
        self.texts.extend(texts);
        outcome.fusions.push(fusion);
        outcome.walks[1] = walks;
        true
    }
}

/// The candidates for one site.
struct Trial<'a> {
    workspace: &'a Workspace,
    site: Site,
    request: Request<'a>,
    rejections: &'a mut Vec<String>,
}

impl Trial<'_> {
    /// Tries each ambition in turn. `best` is the proposal of the first, if that is at hand.
    fn first_accepted(&mut self, lowered: &Lowered, mut best: Option<&Proposal>) -> Option<Accepted> {
        let (mut was_prepared, mut printed) = (false, Vec::new());
        for &ambition in ambitions(lowered) {
            if ambition == Ambition::Modest && !was_prepared {
                continue;
            }
            let proposal = best.take().map_or_else(|| Cow::Owned(propose(lowered, ambition)), Cow::Borrowed);
            was_prepared = proposal.is_prepared;
            match self.attempt(lowered, &proposal, &mut printed) {
                Ok(None) if self.rejections.is_empty() => return None,
                Ok(None) => {}
                Ok(accepted) => return accepted,
                Err(rejection) if self.rejections.contains(&rejection) => {}
                Err(rejection) => self.rejections.push(rejection),
            }
        }
        None
    }

    /// Prints a proposal and proves it. Nothing if it changes nothing, or gives texts that have been
    /// `printed` before. The error says why it is rejected.
    fn attempt(
        &self,
        lowered: &Lowered,
        proposal: &Proposal,
        printed: &mut Vec<Vec<(FileId, String)>>,
    ) -> Result<Option<Accepted>, String> {
        let (&Trial { workspace, site, request, .. }, Some(patch)) = (self, &proposal.patch) else {
            return Ok(None);
        };
        let results = proposal
            .joined
            .iter()
            .map(|(function, ancestry)| (*function, ancestry.results.clone()))
            .collect();
        let Rewritten { mut texts, names, widened } =
            print(&Change { workspace, lowered, patch, results })
                .map_err(|why| format!("it cannot be written as Rust that compiles: {why}"))?;
        if printed.contains(&texts) {
            return Ok(None);
        }
        printed.push(texts.clone());
        for (file, text) in texts.iter_mut().filter(|_| request.formats) {
            *text = format::new_code(workspace.file(*file), std::mem::take(text));
        }
        let named = |(function, ancestry): &(_, transforms::Ancestry)| {
            Some((names.get(function)?.clone(), ancestry.by_name(&patch.program)))
        };
        let joined = proposal.joined.iter().filter_map(named).collect_vec();
        let lineage: Lineage = joined.iter().cloned().collect();
        let (revised, new) = accept(workspace, site, lowered, &texts, &lineage, request.solver)?;
        let joined = joined.into_iter().map(|(name, ancestry)| (name, ancestry.functions)).collect();
        let (walks, fusion) = (Starts::of(&new).walks(&new), Fusion { joined, widened });
        Ok(Some(Accepted { workspace: revised, texts, walks, fusion }))
    }
}

struct Accepted {
    workspace: Workspace,
    texts: Vec<(FileId, String)>,
    fusion: Fusion,
    walks: u64,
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
    if new.has_dead_update() && !old.has_dead_update() {
        return Err("it would change a variable that is never read again".to_owned());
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
    let effort = if lineage.is_some() { Effort::QUICK } else { Effort::FULL };
    let compare = |programs: [&retreet_grammar::Program; 2]| {
        let [old, new] = programs.map(|program| verifier::race_freedom(program, solver));
        search::equivalence([old?, new?], lineage, effort, solver)
    };
    compare(sites.map(|site| &site.program)).or_else(|doubt| {
        // A proof inlines a pass that is called on its caller's own node, so that version declares the type
        // of the pass's result once more than the other. Try again without the repeated declarations.
        let is_unpaired = matches!(doubt.reason, Reason::NoBisimulation { .. });
        let plain = sites.map(|site| is_unpaired.then(|| site.without_repeated_types()).flatten());
        if plain.iter().all(Option::is_none) {
            return Err(doubt);
        }
        compare([0, 1].map(|side| plain[side].as_ref().unwrap_or(&sites[side].program))).or(Err(doubt))
    })
}
