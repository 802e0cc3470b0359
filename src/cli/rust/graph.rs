//! `retreet graph` on Rust: all sites in one picture.

use std::path::Path;

use retreet_grammar::Diagnostic;
use retreet_grammar::rust::workspace::with_full_stack;
use retreet_transforms::Proposal;

use super::Selection;
use crate::Error;
use crate::cli::{console, input};
use crate::graph::Graph;
use crate::rust::notes::plain_member;
use crate::rust::{self, Request, SiteOutcome};
use crate::verifier::Solver;

pub(in crate::cli) fn of(path: &Path, selection: &Selection) -> Result<Graph, Error> {
    with_full_stack(|| {
        let workspace = console::busy("reading", |_| selection.load(path))?;
        let request = Request { only: selection.only.as_deref(), formats: false, solver: &Solver::Builtin };
        let sites = console::busy("fusing and proving", |_| rust::fuse(&workspace, request)).sites;
        let mut whole: Option<Graph> = None;
        for site in &sites {
            let mut graph = of_site(site)?;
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

/// With the names that the diff has. A fusion that was not accepted is not drawn.
fn of_site(site: &SiteOutcome) -> Result<Graph, Error> {
    let mut program = site.lowered.program.clone();
    let mut proposal = if site.fusions.is_empty() { Proposal::default() } else { site.proposal.clone() };
    program.members.iter_mut().for_each(|member| member.name = plain_member(&member.name));
    if let Some(patch) = &mut proposal.patch {
        patch.program.members.clone_from(&program.members);
        for (function, ancestry) in &proposal.joined {
            let parts = ancestry.by_name(&patch.program).functions;
            if let Some((name, _)) =
                site.fusions.iter().flat_map(|own| &own.joined).find(|(_, own)| *own == parts)
            {
                patch.program.functions[*function].name.clone_from(name);
            }
        }
    }
    Graph::of(&program, &proposal).map_err(Error::new)
}
