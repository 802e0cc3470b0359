//! What `--json` prints for Rust: the keys of a `.retreet` program with their meanings, and some more.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use retreet_grammar::Span;
use retreet_grammar::rust::forks::{Refusal, Start};
use retreet_grammar::rust::workspace::{FileId, Workspace};
use retreet_transforms::Carrier;
use serde::Serialize;

use super::notes::{Cause, Note};
use super::report::Report;
use super::{line_of, locate};
use crate::Error;
use crate::cli::diff::Revision;
use crate::cli::json::{self, Access, Change, Joined, Place, Walks};
use crate::cli::solver;
use crate::rust::SiteOutcome;

#[derive(Serialize)]
struct Transformation<'a> {
    verdict: &'static str,
    changed: bool,
    /// Nothing for a package.
    program: Option<&'a str>,
    diff: String,
    #[serde(flatten)]
    total: Account,
    forks: Vec<json::Fork>,
    /// Rust is always fused first, so no walk is traded for threads.
    traded: [(); 0],
    queries: Vec<&'static str>,
    files: Vec<&'a str>,
    sites: Vec<Site<'a>>,
    assumed: BTreeSet<String>,
}

/// What was and was not done, to one site or to all.
#[derive(Serialize)]
struct Account {
    walks: Change<Walks>,
    recursive_walks: Change<Walks>,
    joined: Vec<Joined>,
    obstacles: Vec<Obstacle>,
    cut_short: bool,
    rejections: Vec<String>,
    widened: Vec<String>,
    unread: Vec<Unread>,
}

#[derive(Serialize)]
struct Site<'a> {
    function: &'a str,
    #[serde(flatten)]
    place: Place,
    changed: bool,
    #[serde(flatten)]
    account: Account,
}

#[derive(Serialize)]
struct Obstacle {
    prevents: &'static str,
    traversals: Vec<String>,
    dependence: Option<Dependence>,
    reason: String,
}

#[derive(Serialize)]
struct Dependence {
    name: String,
    local: bool,
    accesses: Vec<Access>,
    carrier: &'static str,
}

#[derive(Serialize)]
struct Unread {
    function: String,
    #[serde(flatten)]
    place: Place,
    reason: String,
}

pub(super) fn place(workspace: &Workspace, span: Span) -> Place {
    let (source, span) = locate(workspace, span);
    Place::of(source, span)
}

/// `whole` is the one file that the user has named.
pub(super) fn print_transformation(
    report: &Report,
    revisions: &[(FileId, Revision)],
    whole: Option<&Revision>,
) -> Result<(), Error> {
    let workspace = report.workspace;
    let sites = report.sites.iter().map(|own @ (site, _)| {
        let source = &workspace[site.site.function];
        Site {
            function: &source.display_name,
            place: place(workspace, source.header.span),
            changed: !site.fusions.is_empty(),
            account: Account::of(workspace, std::slice::from_ref(own), site.walks),
        }
    });
    let mut total = Account::of(workspace, &report.sites, report.walks());
    total.unread.extend(report.unread.iter().filter_map(|(_, note)| Unread::of(workspace, note)));
    let mut forks = Vec::new();
    if let Some(own) = &report.forks {
        total
            .obstacles
            .extend(own.refused().map(|(start, why)| Obstacle::of_fork(own.workspace, start, why)));
        forks.extend(own.forked().flat_map(|(_, forked)| &forked.forks).unique().map(|fork| json::Fork {
            function: fork.function.clone(),
            arms: fork.arms.iter().map(|arm| vec![arm.clone()]).collect(),
        }));
    }
    let is_fused = report.sites.iter().any(|(site, _)| !site.fusions.is_empty());
    let transformation = Transformation {
        verdict: "equivalent",
        changed: !revisions.is_empty(),
        program: whole.map(|own| own.text),
        diff: revisions.iter().map(|(_, own)| own.textual_diff()).collect(),
        total,
        forks,
        traded: [],
        queries: if is_fused { vec!["Conflict"] } else { Vec::new() },
        files: revisions.iter().map(|(_, own)| own.name()).collect(),
        sites: sites.collect(),
        assumed: report.assumed(),
    };
    json::print(transformation, solver::Name::Builtin)
}

impl Account {
    fn of(workspace: &Workspace, sites: &[(&SiteOutcome, Vec<Note>)], walks: [u64; 2]) -> Account {
        let change = || {
            let [before, after] = walks.map(|most| Walks { most: Some(most), along: BTreeMap::new() });
            Change { before, after }
        };
        let fusions = sites.iter().flat_map(|(site, _)| &site.fusions);
        let joined = fusions.clone().flat_map(|fusion| fusion.joined.iter().cloned()).unique();
        let notes = sites.iter().flat_map(|(_, notes)| notes);
        Account {
            walks: change(),
            recursive_walks: change(),
            joined: joined.map(|(function, parts)| Joined { function, parts }).collect(),
            obstacles: notes.clone().filter_map(|note| Obstacle::of(workspace, note)).collect(),
            cut_short: sites.iter().any(|(site, _)| site.proposal.is_cut_short),
            rejections: sites.iter().flat_map(|(site, _)| site.rejections.iter().cloned()).collect(),
            widened: fusions.flat_map(|fusion| fusion.widened.iter().cloned()).unique().collect(),
            unread: notes.filter_map(|note| Unread::of(workspace, note)).collect(),
        }
    }
}

impl Obstacle {
    fn of_fork(workspace: &Workspace, start: &Start, why: &Refusal) -> Obstacle {
        let at = |(span, reason): &(Span, String)| format!("{}: {reason}", line_of(workspace, *span));
        Obstacle {
            prevents: "parallelization",
            traversals: vec![workspace[start.walk].display_name.clone(); 2],
            dependence: None,
            reason: why.labels.iter().map(at).join("; "),
        }
    }

    fn of(workspace: &Workspace, note: &Note) -> Option<Obstacle> {
        let access = |span, writes| Access::at(place(workspace, span), writes);
        let dependence = match note.cause {
            Cause::Unread(_) => return None,
            Cause::Gate => Some(Dependence {
                name: "a result".to_owned(),
                local: true,
                accesses: note
                    .diagnostic
                    .labels
                    .iter()
                    .zip([true, false])
                    .map(|(own, writes)| access(own.span, writes))
                    .collect(),
                carrier: "control",
            }),
            Cause::Dependence(dependence) => dependence.map(|own| Dependence {
                name: super::notes::subject(own).trim_start_matches("the variable ").replace('`', ""),
                local: own.carrier == Carrier::Local,
                accesses: own.uses.map(|used| access(used.span, used.writes)).into(),
                carrier: match own.carrier {
                    Carrier::Local => "local",
                    Carrier::Tree => "tree",
                    Carrier::Outside => "outside",
                    Carrier::Barrier => "barrier",
                    Carrier::Order => "order",
                    Carrier::Repetition => "repetition",
                },
            }),
        };
        Some(Obstacle {
            prevents: "fusion",
            traversals: note.passes.clone(),
            dependence,
            reason: note.diagnostic.message.clone(),
        })
    }
}

impl Unread {
    fn of(workspace: &Workspace, note: &Note) -> Option<Unread> {
        let Cause::Unread(why) = note.cause else { return None };
        Some(Unread {
            function: note.passes.concat(),
            place: place(workspace, why.span),
            reason: why.reason.clone(),
        })
    }
}
