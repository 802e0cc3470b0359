//! The commands on Rust source.

use std::path::Path;

use retreet_grammar::rust::workspace::{Settings, Workspace, with_full_stack};

use super::diff::Revision;
use super::{Exit, console};
use crate::Error;
use crate::rust::{self, Request};
use crate::verifier::Solver;

pub(super) fn is_rust(path: &Path) -> bool {
    path.is_dir() || path.extension().is_some_and(|extension| extension == "rs")
}

pub(super) fn fuse(path: &Path, solver: &Solver) -> Result<Exit, Error> {
    with_full_stack(|| {
        let workspace = Workspace::load(path, &Settings::default()).map_err(|error| match error.source {
            Some(source) => Error::at(&source, error.diagnostic),
            None => Error::alone(error.diagnostic),
        })?;
        let outcome = rust::fuse(&workspace, Request { only: None, formats: true, solver });
        for (file, text) in &outcome.texts {
            let file = workspace.file(*file);
            Revision::new(&file.path, &file.source, text)?.print_diff()?;
        }
        let place = |span| {
            let (file, span) = workspace.locate(span);
            let source = &workspace.file(file).source;
            format!("{}:{}", source.name(), source.line_column(span.start).0)
        };
        for site in &outcome.sites {
            let function = &workspace[site.site.function];
            let [before, after] = site.walks;
            console::tell(&format!(
                "{} {}: {before} → {after}",
                place(function.header.span),
                function.display_name
            ));
            for dependence in site.proposal.obstacles.iter().filter_map(|own| own.dependence.as_ref()) {
                let [first, second] = dependence.uses.map(|own| place(own.span));
                console::tell(&format!("  {first} and {second} on `{}`", dependence.subject));
            }
            site.lowered
                .unread
                .iter()
                .for_each(|own| console::tell(&format!("  {}: {}", place(own.why.span), own.why.reason)));
            site.rejections.iter().for_each(|why| console::tell(&format!("  rejected: {why}")));
        }
        Ok(Exit::Success)
    })
}
