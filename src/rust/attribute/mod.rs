//! What `#[retreet_macros::fuse]` calls. It is no interface for anyone else.
//!
//! The fusion is the usual one, with the new items written inside the function. What comes back is
//! the function's body as it stands in the proved text, and only if nothing else has changed there.

mod cache;

use std::ops::Range;
use std::path::PathBuf;

use itertools::Itertools;
use retreet_grammar::Diagnostic;
use retreet_grammar::rust::forks::{Forking, fork};
use retreet_grammar::rust::sites::{Traversals, same_function};
use retreet_grammar::rust::workspace::{FileId, FnId, Settings, Workspace, on_own_thread};

use super::{Outcome, Request, fuse_where, notes};
use crate::verifier::Solver;

/// So many reasons are shown.
const NOTES: usize = 4;

/// The function that has the attribute.
pub struct Target {
    /// The file at the top of its crate.
    pub root: PathBuf,
    /// Its own file.
    pub file: PathBuf,
    /// The line of its name, from 1.
    pub line: usize,
    /// Its name.
    pub name: String,
    /// Its tokens, as the attribute has got them.
    pub tokens: String,
    /// The attribute's arguments.
    pub options: Options,
    /// Where the compiler writes its output, and so where a proved body may be kept.
    pub directory: Option<PathBuf>,
    /// The file from which the compiler has loaded the attribute.
    pub library: Option<PathBuf>,
}

/// The arguments of the attribute.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Options {
    /// The most walks that may be left.
    pub walks: Option<u64>,
    /// Whether the fused walks are to run on rayon too.
    pub is_parallel: bool,
}

/// The proved body of a function, with its braces. The error is a message for the compiler to show.
pub fn fused_body(target: &Target) -> Result<String, String> {
    let work = || {
        let entry = cache::Entry::of(target);
        let mut known =
            entry.as_ref().and_then(cache::Entry::load).and_then(|own| Some((own.edited_files()?, own)));
        if let Some((_, proved)) = known.take_if(|(edited, _)| edited.is_empty()) {
            return Ok(proved.body);
        }
        let workspace = load(target)?;
        if let Some((entry, (edited, mut proved))) = entry.as_ref().zip(known)
            && entry.renew(&mut proved, &workspace, &edited)
        {
            return Ok(proved.body);
        }
        let function = find(&workspace, target)?;
        let body = prove(&workspace, function, target)?;
        let header = &workspace[function].header;
        let namesakes = workspace.functions_named(&header.name).into_iter();
        if namesakes.filter(|&own| workspace[own].header.file == header.file).count() == 1 {
            entry.inspect(|entry| entry.save(&workspace, &body));
        }
        Ok(body)
    };
    on_own_thread(work).unwrap_or_else(|| Err("`#[fuse]` has failed; this is a bug in Retreet".to_owned()))
}

fn load(target: &Target) -> Result<Workspace, String> {
    Workspace::load(&target.root, &Settings { is_confined: true, ..Settings::default() }).map_err(|error| {
        let place = error.source.map(|source| format!("\n{}", error.diagnostic.render(&source, false)));
        format!("`#[fuse]` cannot read this crate: {}{}", error.diagnostic, place.unwrap_or_default())
    })
}

/// Fuses a function, and gives its new body.
fn prove(workspace: &Workspace, function: FnId, target: &Target) -> Result<String, String> {
    let request = Request { only: None, formats: false, solver: &Solver::default() };
    let outcome = fuse_where(workspace, request, &|&own| own == function);
    check(workspace, &outcome, target)?;
    let mut texts = outcome.texts;
    if target.options.is_parallel {
        texts = forked(workspace, function, &texts)?;
    }
    body(workspace, function, &texts)
        .ok_or_else(|| format!("fusing `{}` would change code outside its body", target.name))
}

fn find(workspace: &Workspace, target: &Target) -> Result<FnId, String> {
    let [root, file] = [&target.root, &target.file].map(|path| path.canonicalize().unwrap_or_default());
    let is_meant = |&function: &FnId| {
        let header = &workspace[function].header;
        let (own, top) =
            (workspace.file(header.file), workspace[workspace.crate_of(header.module).root].file);
        let line = own.source.line_column(workspace.locate(header.span).1.start).0;
        !header.is_generated && own.path == file && line == target.line && workspace.file(top).path == root
    };
    let named = workspace.functions_named(target.name.trim_start_matches("r#"));
    match named.into_iter().filter(is_meant).at_most_one() {
        Ok(Some(function)) if workspace.is_rewritten(function) => Err(format!(
            "another attribute may rewrite `{}`, or a macro may declare names in it",
            target.name
        )),
        Ok(Some(function)) => Ok(function),
        Ok(None) => {
            Err(format!("`#[fuse]` reads the source, and a macro has written or changed `{}`", target.name))
        }
        Err(_) => Err(format!("`{}` is a part of several modules", target.name)),
    }
}

/// Fails unless the outcome is what the attribute asks for.
fn check(workspace: &Workspace, outcome: &Outcome, target: &Target) -> Result<(), String> {
    let name = &target.name;
    let fusions = || outcome.sites.iter().flat_map(|site| &site.fusions);
    let walks = outcome.sites.iter().map(|site| site.walks[1]).max().unwrap_or_default();
    let headline = match target.options.walks {
        _ if outcome.sites.is_empty() && outcome.unread.is_empty() => {
            format!("`{name}` does not start two traversals of one tree")
        }
        _ if fusions().next().is_none() => format!("nothing in `{name}` can be fused"),
        Some(most) if walks > most => {
            format!("`{name}` needs {walks} walks, and `walks = {most}` allows no more than {most}")
        }
        _ => {
            let hidden = fusions()
                .flat_map(|fusion| &fusion.widened)
                .unique()
                .map(|item| format!("`{item}`"))
                .join(", ");
            return match hidden.is_empty() {
                true => Ok(()),
                false => Err(format!(
                    "the fused code stands inside `{name}`, and cannot reach {hidden}\nhelp: make each `pub(crate)`"
                )),
            };
        }
    };
    let unread = outcome.unread.iter().map(|(function, why)| notes::unread_site(workspace, *function, why));
    let notes = outcome.sites.iter().flat_map(|site| notes::of_site(workspace, site)).chain(unread);
    let rejections = outcome.sites.iter().flat_map(|site| &site.rejections);
    let rejections = rejections.map(|why| Diagnostic::note(format!("a fusion was rejected, as {why}")));
    let reasons = notes.map(|note| note.diagnostic).chain(rejections).take(NOTES);
    Err([headline]
        .into_iter()
        .chain(reasons.map(|reason| notes::render(workspace, &reason, false)))
        .join("\n\n"))
}

/// The texts in which a walk of the fused function runs on several threads.
fn forked(
    workspace: &Workspace,
    function: FnId,
    texts: &[(FileId, String)],
) -> Result<Vec<(FileId, String)>, String> {
    let headline = format!("no walk of `{}` can run in parallel", workspace[function].header.name);
    let fused = workspace.edited(texts).map_err(|_| &headline)?;
    let site = same_function(workspace, function, &fused);
    let Forking { texts, starts } = fork(&Traversals::of(&fused), site.into_iter());
    if !texts.is_empty() {
        return Ok(texts);
    }
    // The fused code has no lines in any file, so its text is quoted.
    let labels =
        starts.iter().filter_map(|start| start.outcome.as_ref().err()).flat_map(|refusal| &refusal.labels);
    let notes = labels.take(NOTES).map(|(span, clause)| {
        let (source, span) = notes::locate(&fused, notes::first_line(&fused, *span));
        format!("note: `{}`: {clause}", &source.text()[span.range()])
    });
    Err([headline].into_iter().chain(notes).join("\n"))
}

/// The function's new body, if all around it is as it was.
fn body(workspace: &Workspace, function: FnId, texts: &[(FileId, String)]) -> Option<String> {
    let (file, text) = texts.iter().exactly_one().ok()?;
    let old = workspace.file(workspace[function].header.file).source.text();
    let Range { start, end } = workspace[function].body()?.brace_token.span.join().byte_range();
    let body = text.strip_prefix(old.get(..start)?)?.strip_suffix(old.get(end..)?)?;
    (*file == workspace[function].header.file).then(|| body.to_owned())
}
