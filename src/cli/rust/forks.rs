//! The part of a report on Rust that says which walks run on several threads, and why others do not.

use itertools::Itertools;
use retreet_grammar::Diagnostic;
use retreet_grammar::rust::forks::{Forked, Refusal, Start};
use retreet_grammar::rust::workspace::Workspace;

use super::{line_of, render};
use crate::cli::console::{DOUBTFUL, GOOD, PLAIN, count, printable, row};
use crate::rust::Parallel;

/// How many walks that stay on one thread a short report explains.
const KEPT_SHOWN: usize = 6;

pub(super) struct Forks<'a> {
    /// The code that was forked.
    pub workspace: &'a Workspace,
    parallel: &'a Parallel,
}

impl<'a> Forks<'a> {
    pub fn new(original: &'a Workspace, parallel: &'a Parallel) -> Self {
        Forks { workspace: parallel.fused.as_ref().unwrap_or(original), parallel }
    }

    pub fn forked(&self) -> impl Iterator<Item = (&'a Start, &'a Forked)> + use<'a> {
        self.parallel.starts.iter().filter_map(|start| Some((start, start.outcome.as_ref().ok()?)))
    }

    /// Each walk once.
    pub fn refused(&self) -> impl Iterator<Item = (&'a Start, &'a Refusal)> + use<'a> {
        let all =
            self.parallel.starts.iter().filter_map(|start| Some((start, start.outcome.as_ref().err()?)));
        all.unique_by(|(start, refusal)| (start.walk, &refusal.labels))
    }

    pub fn rows(&self, verbose: bool) -> Vec<String> {
        let refused = self.refused().collect_vec();
        let shown = &refused[..refused.len().min(if verbose { usize::MAX } else { KEPT_SHOWN })];
        let mut rows = shown.iter().map(|(start, refusal)| self.note(start, refusal)).collect_vec();
        rows.extend(shown.iter().map(|(start, _)| row(PLAIN, "Sequential", self.title(start))));
        if shown.len() < refused.len() {
            let more = count(refused.len() - shown.len(), "more walk");
            rows.push(row(PLAIN, "Not shown", format!("{more}; `--verbose` has all")));
        }
        for (start, forked) in self.forked() {
            let one_line = |arm: &String| printable(&arm.split_whitespace().join(" "));
            let forks = forked.forks.iter().map(|fork| {
                format!("in `{}`: {}", fork.function, fork.arms.iter().map(one_line).join("  ∥  "))
            });
            rows.push(row(GOOD, "Forked", [self.title(start)].into_iter().chain(forks).join("\n")));
        }
        let is_lone = |start: &Start| {
            self.workspace.crate_of(self.workspace[start.site].header.module).manifest.is_none()
        };
        if self.forked().any(|(start, _)| is_lone(start)) {
            rows.push(row(DOUBTFUL, "Needs", "the crate `rayon`, and there is no Cargo.toml to add it to"));
        }
        if self.parallel.starts.is_empty() {
            let walk = "a walk is a call of a recursive function that takes a node by reference, from one that is not";
            rows.push(row(
                PLAIN,
                "No forks",
                format!("no function starts a walk that does not use rayon already\n{walk}"),
            ));
        }
        rows
    }

    fn title(&self, start: &Start) -> String {
        let [site, walk] = [start.site, start.walk].map(|function| &self.workspace[function]);
        format!(
            "{} `{}`: `{}`",
            line_of(self.workspace, site.header.span),
            site.display_name,
            walk.display_name
        )
    }

    fn note(&self, start: &Start, refusal: &Refusal) -> String {
        let note =
            Diagnostic::note(format!("`{}` stays on one thread", self.workspace[start.walk].display_name));
        let label = |note: Diagnostic, (span, reason): &(_, String)| note.label(*span, reason);
        render(self.workspace, &refusal.labels.iter().fold(note, label)) + "\n"
    }
}
