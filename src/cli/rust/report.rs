//! The report on Rust: why some passes stay apart, then each site, then what is proved and assumed.
//! The summary comes last, where a terminal leaves it in sight.

use std::collections::BTreeSet;

use itertools::Itertools;
use retreet_grammar::rust::workspace::{FnId, Workspace};

use super::forks::Forks;
use super::notes::{self, Note};
use super::{line_of, render};
use crate::cli::console::{DOUBTFUL, GOOD, PLAIN, count, row};
use crate::cli::report::abridge;
use crate::rust::{Outcome, SiteOutcome};

/// How many notes a short report shows for one site.
const NOTES_FOR_A_SITE: usize = 2;
/// How many notes a short report shows in all.
const NOTES_SHOWN: usize = 6;
/// How many unchanged sites a short report lists.
const KEPT_SHOWN: usize = 8;

pub(super) const PROMISE: &str = "the same results, state and effects, for every tree;\nwhat panicked still does, though perhaps at another step";

pub(super) struct Report<'a> {
    pub workspace: &'a Workspace,
    pub sites: Vec<(&'a SiteOutcome, Vec<Note<'a>>)>,
    /// The functions that may be sites, and cannot be read.
    pub unread: Vec<(FnId, Note<'a>)>,
    /// Nothing for `fuse`.
    pub forks: Option<Forks<'a>>,
    /// What `--in` names.
    only: Option<&'a str>,
}

impl<'a> Report<'a> {
    pub fn new(workspace: &'a Workspace, outcome: &'a Outcome, only: Option<&'a str>) -> Self {
        let notes = |site: &'a SiteOutcome| {
            let is_whole = !site.fusions.is_empty() && site.walks[1] <= 1;
            (site, if is_whole { Vec::new() } else { notes::of_site(workspace, site) })
        };
        let unread = outcome
            .unread
            .iter()
            .map(|(function, why)| (*function, notes::unread_site(workspace, *function, why)));
        let forks = outcome.parallel.as_ref().map(|parallel| Forks::new(workspace, parallel));
        Report {
            workspace,
            sites: outcome.sites.iter().map(notes).collect(),
            unread: unread.collect(),
            forks,
            only,
        }
    }

    /// Of all sites together, before and after.
    pub fn walks(&self) -> [u64; 2] {
        [0, 1].map(|index| self.sites.iter().map(|(site, _)| site.walks[index]).fold(0, u64::saturating_add))
    }

    /// The functions of other crates that the proofs rest on.
    pub fn assumed(&self) -> BTreeSet<String> {
        let fused = self.sites.iter().filter(|(site, _)| !site.fusions.is_empty());
        let forked = self.forks.iter().flat_map(Forks::forked).flat_map(|(_, forked)| &forked.assumed);
        fused.flat_map(|(site, _)| &site.lowered.assumed).chain(forked).cloned().collect()
    }

    pub fn render(&self, verbose: bool) -> String {
        if self.sites.is_empty() && self.unread.is_empty() && self.forks.is_none() {
            return self.no_sites();
        }
        let limit = |most: usize| if verbose { usize::MAX } else { most };
        let (fused, kept): (Vec<_>, Vec<_>) =
            self.sites.iter().partition(|(site, _)| !site.fusions.is_empty());
        let lists = fused.iter().chain(&kept).map(|(_, notes)| &notes[..]);
        let lists = lists.chain(self.unread.iter().map(|(_, note)| std::slice::from_ref(note))).collect_vec();
        // Each site gets its first note before any gets a second.
        let ranked =
            lists.iter().enumerate().flat_map(|(site, notes)| (0..notes.len()).map(move |rank| (rank, site)));
        let ranked =
            ranked.filter(|&(rank, _)| rank < limit(NOTES_FOR_A_SITE)).sorted().take(limit(NOTES_SHOWN));
        let shown = ranked
            .sorted_by_key(|&(rank, site)| (site, rank))
            .map(|(rank, site)| &lists[site][rank].diagnostic);
        let shown = shown.map(|note| render(self.workspace, note) + "\n").collect_vec();
        let hidden = lists.iter().map(|notes| notes.len()).sum::<usize>() - shown.len();

        let mut rows = shown.into_iter().unique().collect_vec();
        let mut unchanged = kept.iter().map(|(site, notes)| self.kept(site, notes, verbose)).collect_vec();
        unchanged.extend(
            self.unread
                .iter()
                .map(|(own, _)| row(PLAIN, "Kept", format!("{}: cannot be read", self.title(*own)))),
        );
        let more = unchanged.drain(limit(KEPT_SHOWN).min(unchanged.len())..).count();
        rows.extend(unchanged);
        let omitted =
            [(more, "more site"), (hidden, "more reason")].into_iter().filter(|&(number, _)| number > 0);
        let omitted = omitted.map(|(number, noun)| count(number, noun)).join(" and ");
        if !omitted.is_empty() {
            rows.push(row(
                PLAIN,
                "Not shown",
                format!("{omitted}; `--verbose` has all, and `--in FUNCTION` those of one site"),
            ));
        }
        rows.extend(fused.iter().flat_map(|(site, _)| self.fused(site, verbose)));
        if !fused.is_empty() {
            let ([before, after], sites) = (self.walks(), self.sites.len());
            let among =
                if sites == 1 { String::new() } else { format!(", in {} of {sites} sites", fused.len()) };
            rows.push(row(GOOD, "Walks", format!("{before} → {after}{among}")));
        }
        rows.extend(self.forks.iter().flat_map(|forks| forks.rows(verbose)));
        if fused.is_empty() && self.forks.iter().flat_map(Forks::forked).next().is_none() {
            rows.push(row(PLAIN, "Unchanged", "the code stays as it was"));
        } else {
            rows.push(row(GOOD, "Proved", PROMISE));
            rows.push(assumption(&self.assumed(), verbose));
        }
        rows.join("\n")
    }

    /// Such as ``src/stats.rs:12 `Tree::stats` ``.
    fn title(&self, function: FnId) -> String {
        let source = &self.workspace[function];
        format!("{} `{}`", line_of(self.workspace, source.header.span), source.display_name)
    }

    fn kept(&self, site: &SiteOutcome, notes: &[Note], verbose: bool) -> String {
        let is_explained = !notes.is_empty() || !site.rejections.is_empty() || site.proposal.is_cut_short;
        let why = match site.proposal.patch {
            _ if is_explained => "",
            Some(_) => "; the fusion of another site has changed it",
            None => "; no two of them go over the same nodes in the same way",
        };
        let kept =
            format!("{}: {}{why}", self.title(site.site.function), count(site.walks[0] as usize, "walk"));
        std::iter::once(row(PLAIN, "Kept", kept)).chain(shortfalls(site, verbose)).join("\n")
    }

    fn fused(&self, site: &SiteOutcome, verbose: bool) -> Vec<String> {
        let [before, after] = site.walks;
        let mut rows = vec![row(
            GOOD,
            "Fused",
            format!("{}: {} → {after}", self.title(site.site.function), count(before as usize, "walk")),
        )];
        let joined = site.fusions.iter().flat_map(|fusion| &fusion.joined);
        let joined = joined
            .map(|(name, parts)| format!("{} → {name}", abridge(parts.clone(), verbose).join(" + ")))
            .unique()
            .collect_vec();
        if !joined.is_empty() {
            rows.push(row(GOOD, "Joined", abridge(joined, verbose).join("\n")));
        }
        let widened = site.fusions.iter().flat_map(|fusion| &fusion.widened).unique().cloned().collect_vec();
        if !widened.is_empty() {
            rows.push(row(
                DOUBTFUL,
                "Widened",
                format!("to pub(crate): {}", abridge(widened, verbose).join(", ")),
            ));
        }
        rows.extend(shortfalls(site, verbose).filter(|_| verbose || after > 1));
        rows
    }

    fn no_sites(&self) -> String {
        let found = match self.only {
            Some(function) => format!("`{function}` does not start two walks of one tree"),
            None => format!(
                "no function in {} starts two walks of one tree",
                count(self.workspace.selected_files().len(), "file")
            ),
        };
        let walk = "a walk is a call of a recursive function that takes a node by reference;\ntests, generated code and the functions of other crates are not searched";
        row(PLAIN, "No sites", format!("{found}\n{walk}"))
    }
}

/// Why a better candidate was not taken.
fn shortfalls(site: &SiteOutcome, verbose: bool) -> impl Iterator<Item = String> {
    let rejections = site.rejections.iter().take(if verbose { usize::MAX } else { 1 });
    let cut_short = site
        .proposal
        .is_cut_short
        .then(|| row(DOUBTFUL, "Cut short", "a budget ended the search, so a better fusion may exist"));
    rejections.map(|why| row(DOUBTFUL, "Rejected", format!("a fusion was found, but {why}"))).chain(cut_short)
}

/// The one assumption, with the functions that it is about.
pub(super) fn assumption(assumed: &BTreeSet<String>, verbose: bool) -> String {
    let text = match assumed.len() {
        0 => "nothing: the passes call no function of another crate, but for `std`".to_owned(),
        1 => "that 1 function of another crate touches only what it is given".to_owned(),
        many => format!("that {many} functions of other crates touch only what they are given"),
    };
    let list = match verbose {
        _ if assumed.is_empty() => String::new(),
        true => format!("; `--impure PATH` takes that back\n{}", assumed.iter().join("\n")),
        false => ";\n`--verbose` lists them, and `--impure PATH` takes that back".to_owned(),
    };
    row(if assumed.is_empty() { GOOD } else { DOUBTFUL }, "Assumed", text + &list)
}
