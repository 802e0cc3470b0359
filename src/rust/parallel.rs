//! `parallelize` and `optimize` on Rust: the forks, and the dependency on rayon that they need.

use std::fs;
use std::path::PathBuf;

use itertools::Itertools;
use retreet_grammar::Source;
use retreet_grammar::rust::forks::{Forking, Start, fork};
use retreet_grammar::rust::sites::Traversals;
use retreet_grammar::rust::workspace::{FileId, Workspace};

use super::{Outcome, Request, format};
use crate::Error;

/// The first version that has all that the new code calls.
const DEPENDENCY: &str = "rayon = \"1.5\"";

/// What became of the walks.
pub(crate) struct Parallel {
    /// The fused code, if there is any. The ids and spans of `starts` are then its own.
    pub fused: Option<Workspace>,
    pub starts: Vec<Start>,
    pub manifests: Vec<Manifest>,
}

/// A `Cargo.toml` that gets rayon.
pub(crate) struct Manifest {
    /// A file of its package.
    pub file: FileId,
    pub path: PathBuf,
    pub source: Source,
    pub text: String,
}

/// Forks the walks that are left after the fusions of `outcome`.
pub(crate) fn parallelize(
    workspace: &Workspace,
    mut outcome: Outcome,
    request: Request,
) -> Result<Outcome, Error> {
    let reread = |base: &Workspace, texts: &[(FileId, String)]| {
        base.edited(texts).map_err(|error| {
            Error::new(format!(
                "the new code does not parse, which is a bug in Retreet: {}",
                error.diagnostic
            ))
        })
    };
    let fused = (!outcome.texts.is_empty()).then(|| reread(workspace, &outcome.texts)).transpose()?;
    let current = fused.as_ref().unwrap_or(workspace);
    let wanted = current.functions().filter(|&function| request.selects(current, function));
    let Forking { texts, starts } = fork(&Traversals::of(current), wanted);
    reread(current, &texts)?;
    let files = texts.iter().map(|(file, _)| *file).sorted().unique_by(|&file| manifest_of(current, file));
    let manifests = files.filter_map(|file| manifest(current, file).transpose()).try_collect()?;
    for (file, text) in texts {
        let text = if request.formats { format::new_code(current.file(file), text) } else { text };
        outcome.texts.retain(|(own, _)| *own != file);
        outcome.texts.push((file, text));
    }
    Ok(Outcome { parallel: Some(Parallel { fused, starts, manifests }), ..outcome })
}

fn manifest_of(workspace: &Workspace, file: FileId) -> Option<&PathBuf> {
    workspace[workspace.file(file).krate].manifest.as_ref()
}

/// Nothing for a lone file, or if rayon is there already.
fn manifest(workspace: &Workspace, file: FileId) -> Result<Option<Manifest>, Error> {
    let Some(path) = manifest_of(workspace, file) else { return Ok(None) };
    let here = std::env::current_dir().and_then(fs::canonicalize).unwrap_or_default();
    let name = path.strip_prefix(here).unwrap_or(path).display().to_string();
    let failure = |cause: &dyn std::fmt::Display| Error::new(format!("cannot add rayon to {name}: {cause}"));
    let bytes = fs::read(path).map_err(|cause| failure(&cause))?;
    let source = Source::decode(&name, &bytes).map_err(|cause| failure(&cause))?;
    let text = with_rayon(source.text(), source.line_end()).map_err(|cause| failure(&cause))?;
    Ok(text.map(|text| Manifest { file, path: path.clone(), source, text }))
}

/// Keeps the dependencies in their order, if they have one.
fn with_rayon(manifest: &str, line_end: &str) -> Result<Option<String>, &'static str> {
    let mut lines = manifest.split_inclusive('\n').map(str::to_owned).collect_vec();
    let squeezed =
        lines.iter().map(|line| line.split('#').next().unwrap_or_default().split_whitespace().join(""));
    let squeezed = squeezed.collect_vec();
    let table = |name: &str| {
        let start = squeezed.iter().position(|line| line == name)? + 1;
        Some(start..start + squeezed[start..].iter().take_while(|line| !line.starts_with('[')).count())
    };
    let listed = table("[dependencies]");
    let is_rayon = |&at: &usize| squeezed[at].starts_with("rayon=") || squeezed[at].starts_with("rayon.");
    let own = listed
        .clone()
        .unwrap_or_default()
        .filter(is_rayon)
        .chain(table("[dependencies.rayon]").unwrap_or_default());
    match own.map(|at| &squeezed[at]).join(",") {
        entry if entry.contains("optional=true") => {
            return Err("it is optional there, and the new code always needs it");
        }
        entry if !entry.is_empty() => return Ok(None),
        _ => {}
    }
    let (at, entry) = match listed {
        Some(mut listed) => {
            let end =
                listed.clone().rfind(|&at| !squeezed[at].is_empty()).map_or(listed.start, |last| last + 1);
            // A key starts its line, unlike the rest of a value that spans several.
            let is_later =
                |&at: &usize| lines[at].starts_with(char::is_alphabetic) && *squeezed[at] > *"rayon";
            (listed.find(is_later).unwrap_or(end), format!("{DEPENDENCY}{line_end}"))
        }
        None => (lines.len(), format!("{line_end}[dependencies]{line_end}{DEPENDENCY}{line_end}")),
    };
    if let Some(last) = lines[..at].last_mut().filter(|last| !last.ends_with('\n')) {
        *last += line_end;
    }
    lines.insert(at, entry);
    Ok(Some(lines.concat()))
}

#[cfg(test)]
mod tests {
    use super::with_rayon;

    #[test]
    fn rayon_is_added_once_and_in_order() {
        let added = |text| with_rayon(text, "\n").unwrap();
        assert_eq!(added("[package]").unwrap(), "[package]\n\n[dependencies]\nrayon = \"1.5\"\n");
        assert_eq!(
            added("[dependencies]\nlog = \"0.4\"\nsyn = \"2\"\n\n[features]\n").unwrap(),
            "[dependencies]\nlog = \"0.4\"\nrayon = \"1.5\"\nsyn = \"2\"\n\n[features]\n"
        );
        assert_eq!(added("[dependencies]\nrayon.workspace = true\n"), None);
        assert!(added("[dev-dependencies]\nrayon = \"1\"\n").is_some());
        assert!(with_rayon("[dependencies.rayon]\nversion = \"1\"\noptional = true\n", "\n").is_err());
    }
}
