//! `retreet graph` on Rust: all sites in one picture.

use std::path::Path;

use retreet_grammar::Diagnostic;
use retreet_grammar::rust::workspace::with_full_stack;

use super::Selection;
use crate::Error;
use crate::cli::{console, input};
use crate::graph::Graph;
use crate::rust::{self, Request};
use crate::verifier::Solver;

/// Only a fusion that is proved is drawn as a group.
pub(in crate::cli) fn of(path: &Path, selection: &Selection) -> Result<Graph, Error> {
    with_full_stack(|| {
        let workspace = console::busy("reading", |_| selection.load(path))?;
        let request = Request { only: selection.only.as_deref(), formats: false, solver: &Solver::Builtin };
        let sites = console::busy("fusing and proving", |_| rust::fuse(&workspace, request)).sites;
        let mut whole: Option<Graph> = None;
        for site in &sites {
            let unfused = Default::default();
            let mut graph = Graph::of(
                &site.lowered.program,
                if site.fusions.is_empty() { &unfused } else { &site.proposal },
            )
            .map_err(Error::new)?;
            if sites.len() > 1 {
                graph.qualify(&workspace[site.site.function].display_name);
            }
            whole = Some(match whole {
                Some(whole) => whole.beside(graph),
                None => graph,
            });
        }
        whole.ok_or_else(|| {
            let place = request.only.map_or_else(|| input::name(path), |function| format!("`{function}`"));
            let error = Diagnostic::error(format!("there is no site to draw in {place}"));
            Error::alone(error.hint("a site is a function that starts two walks of one tree"))
        })
    })
}
