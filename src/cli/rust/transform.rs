//! `fuse`, `parallelize` and `optimize` on Rust: one diff over all files, and the report.

use itertools::Itertools;
use retreet_grammar::Diagnostic;
use retreet_grammar::rust::workspace::{FileId, Workspace, with_full_stack};

use super::apply::{self, Applied};
use super::report::Report;
use super::{is_package, json};
use crate::Error;
use crate::cli::console::{self, BAD, DOUBTFUL, GOOD, row};
use crate::cli::diff::Revision;
use crate::cli::save::{Staged, stage};
use crate::cli::transform::Options;
use crate::cli::{Exit, input};
use crate::rust::{self, Outcome, Request};
use crate::transform::Goal;

pub(in crate::cli) fn run(goal: Goal, options: &Options) -> Result<Exit, Error> {
    let solver = super::solver(&options.solver)?;
    if is_package(&options.file) && (options.emit || options.output.is_some()) {
        let error = Diagnostic::error(format!(
            "`--emit` and `-o` are for one file, and {} is a package",
            input::name(&options.file)
        ));
        return Err(Error::alone(error.hint("name one `.rs` file, or take the diff, or use `--write`")));
    }
    with_full_stack(|| {
        let workspace = console::busy("reading", |_| options.selection.load(&options.file))?;
        let request = Request { only: options.selection.only.as_deref(), formats: true, solver: &solver };
        let fuse = || rust::fuse(&workspace, request);
        let outcome = console::busy("rewriting and proving", |_| match goal {
            Goal::Fuse => Ok(fuse()),
            Goal::Parallelize => rust::parallelize(&workspace, Outcome::default(), request),
            Goal::Optimize => rust::parallelize(&workspace, fuse(), request),
        })?;
        let exit = deliver(&workspace, &outcome, options);
        // The process ends now, and to free a large crate's syntax takes half as long as to parse it.
        std::mem::forget(workspace);
        exit
    })
}

fn deliver(workspace: &Workspace, outcome: &Outcome, options: &Options) -> Result<Exit, Error> {
    let revise = |file: FileId| {
        let (own, text) = (workspace.file(file), outcome.texts.iter().find(|(changed, _)| *changed == file));
        Revision::new(&own.path, &own.source, text.map_or(own.source.text(), |(_, text)| text))
    };
    let files = outcome.texts.iter().map(|(file, _)| *file).sorted_by_key(|&file| &workspace.file(file).path);
    let mut revisions: Vec<(FileId, Revision)> =
        files.map(|file| revise(file).map(|own| (file, own))).try_collect()?;
    for manifest in outcome.parallel.iter().flat_map(|parallel| &parallel.manifests) {
        revisions
            .insert(0, (manifest.file, Revision::new(&manifest.path, &manifest.source, &manifest.text)?));
    }
    revisions.retain(|(_, revision)| revision.is_change());
    let named = workspace.selected_files().first().filter(|_| !is_package(&options.file));
    let whole = named.map(|&file| revise(file)).transpose()?;

    // Files change last, so that they stay as they were if the result cannot be printed.
    let output = options.output.as_ref().zip(whole.as_ref());
    let copy = output.map(|(path, whole)| stage(path, &whole.bytes)).transpose()?;
    let change = options.write.then(|| apply::stage_all(workspace, &revisions)).transpose()?;
    let report = Report::new(workspace, outcome, options.selection.only.as_deref());
    match &whole {
        _ if options.json => json::print_transformation(&report, &revisions, whole.as_ref())?,
        Some(whole) if options.emit => console::print_bytes(&whole.bytes)?,
        _ => revisions.iter().try_for_each(|(_, revision)| revision.print_diff())?,
    }
    copy.map_or(Ok(()), Staged::commit)?;
    let applied =
        change.map(|change| console::busy("checking that it compiles", |_| change.commit())).transpose()?;

    let name = |(_, revision): &(FileId, Revision)| console::printable(revision.name());
    let is_silent = options.quiet || options.json;
    if !is_silent {
        for (_, revision) in revisions.iter().filter(|_| options.emit) {
            console::tell(&format!("\n{}", revision.coloured_diff()));
        }
        let gap = if options.emit || !revisions.is_empty() { "\n" } else { "" };
        console::tell(&format!("{gap}{}", report.render(options.verbose)));
        options.output.iter().for_each(|path| console::tell(&row(GOOD, "Wrote", input::name(path))));
    }
    let is_other =
        |(_, revision): &&(FileId, Revision)| whole.as_ref().is_none_or(|own| own.path != revision.path);
    let others = revisions.iter().filter(is_other).map(name).join(", ");
    if (options.emit || options.output.is_some()) && !options.write && !others.is_empty() {
        let warning = Diagnostic::warning(format!("the new text goes with changes to {others}"));
        console::tell(&warning.hint("the diff and `--write` have all of them").render_alone(true));
    }
    let written = row(GOOD, "Wrote", revisions.iter().map(name).join(", "));
    match applied.filter(|_| !revisions.is_empty()) {
        Some(Applied::Undone { command, errors }) => {
            let undone = format!(
                "`{command}` fails with the change and passes without it, so every file is as it was"
            );
            console::tell(&format!("\n{errors}\n{}", row(BAD, "Undone", undone)));
            return Ok(Exit::Unknown);
        }
        Some(Applied::Checked { command }) if !is_silent => {
            console::tell(&format!("{written}\n{}", row(GOOD, "Checked", format!("`{command}` passes"))))
        }
        Some(Applied::Unchecked { command, cause }) if !is_silent => {
            let unchecked =
                row(DOUBTFUL, "Unchecked", format!("`{command}` fails without the change too\n{cause}"));
            console::tell(&format!("{written}\n{unchecked}"))
        }
        Some(Applied::Checked { .. } | Applied::Unchecked { .. }) | None => {}
    }
    Ok(Exit::Success)
}
