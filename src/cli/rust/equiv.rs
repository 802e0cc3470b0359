//! `retreet equiv` on two Rust files or packages.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use itertools::Itertools;
use retreet_grammar::rust::compare::{Difference, Pair};
use retreet_grammar::rust::workspace::{FileId, FnId, Workspace, with_full_stack};
use retreet_grammar::{Diagnostic, Source, Span};
use serde::Serialize;

use super::notes::{first_line, place_in_tree};
use super::report::{PROMISE, assumption};
use super::{is_package, is_rust};
use crate::Error;
use crate::cli::console::{self, DOUBTFUL, GOOD, PLAIN, count, row};
use crate::cli::equiv::Options;
use crate::cli::json::{self, Joined, Relation, Verdict};
use crate::cli::report::abridge;
use crate::cli::{Exit, input, solver};
use crate::rust::equiv::{Agreement, Gap, equiv};
use crate::rust::in_words;
use crate::verifier::{Reason, Unmatched, Which};

const BOTH: [Which; 2] = [Which::First, Which::Second];

struct Versions<'a> {
    workspaces: [&'a Workspace; 2],
    names: [String; 2],
    stand_in: Option<StandIn>,
}

/// A file outside a package, which is read in the place of the other version's file.
struct StandIn {
    which: Which,
    file: FileId,
    source: Source,
}

/// A note, and the version that each of its labels lies in.
struct Blame {
    note: Diagnostic,
    versions: Vec<Which>,
}

pub(in crate::cli) fn run(options: &Options) -> Result<Exit, Error> {
    let paths: [&Path; 2] = [&options.first, &options.second];
    let (solver, names) = (super::solver(&options.solver)?, paths.map(input::name));
    if let Some(other) = paths.into_iter().find(|path| !is_rust(path)) {
        // A folder that is not there looks like a program's name.
        input::open(other)?;
        return Err(Error::new(format!(
            "Rust can only be compared with Rust, and {} is read as a `.retreet` program",
            input::name(other)
        )));
    }
    if is_package(paths[0]) != is_package(paths[1]) {
        return Err(Error::new(format!(
            "compare two files or two packages; {} and {} are one of each",
            names[0], names[1]
        )));
    }
    with_full_stack(|| {
        let mut loaded = console::busy("reading", |_| paths.map(|path| options.assumptions.load(path)));
        let stand_in = BOTH.into_iter().find_map(|which| stand_in(&mut loaded, paths, which));
        let [old, new] = loaded;
        let versions = Versions { workspaces: [&old?, &new?], names, stand_in };
        match console::busy("comparing", |_| equiv(versions.workspaces, &solver)) {
            Ok(agreement) if options.json => versions.print_json(&agreement).map(|()| Exit::Success),
            Ok(agreement) => {
                console::show(&versions.equivalent(&agreement, options.verbose)).map(|()| Exit::Success)
            }
            Err(gap) => versions.unknown(&gap, options.json).map(|()| Exit::Unknown),
        }
    })
}

/// Reads a file that is in no package as a new text for the other file, if that is in one.
fn stand_in(loaded: &mut [Result<Workspace, Error>; 2], paths: [&Path; 2], which: Which) -> Option<StandIn> {
    let in_package = |own: &Workspace| own.loaded_crates().next().is_some_and(|own| own.manifest.is_some());
    let (path, host) = (which.of(paths), which.other().of(loaded.each_ref()).as_ref().ok()?);
    let is_lone = match which.of(loaded.each_ref()) {
        Ok(own) => !in_package(own),
        // Its `mod`s have no files where it lies.
        Err(_) => !path.canonicalize().ok()?.ancestors().any(|above| above.ends_with("src")),
    };
    let file = *host.selected_files().first().filter(|_| is_lone && in_package(host) && !is_package(path))?;
    let text = fs::read_to_string(path).ok()?;
    let source = Source::new(input::name(path), text.trim_start_matches('\u{FEFF}'));
    let edited = host.edited(&[(file, source.text().to_owned())]).ok()?;
    *which.of(loaded.each_mut()) = Ok(edited);
    Some(StandIn { which, file, source })
}

impl Versions<'_> {
    /// The file of an address in one version, and the offsets in it.
    fn locate(&self, which: Which, span: Span) -> (&Source, Span) {
        let workspace = which.of(self.workspaces);
        let (file, span) = workspace.locate(span);
        let stand_in = self.stand_in.as_ref().filter(|own| (own.which, own.file) == (which, file));
        (stand_in.map_or(&workspace.file(file).source, |own| &own.source), span)
    }

    fn name(&self, which: Which, function: FnId) -> String {
        which.of(self.workspaces)[function].display_name.clone()
    }

    fn equivalent(&self, agreement: &Agreement, verbose: bool) -> String {
        let public = count(agreement.public, "public function");
        let mut rows = vec![format!("{GOOD}equivalent{GOOD:#}: proved for the {public} that both have")];
        let changed = agreement.proofs.iter().map(|&(function, _)| function).unique().map(|function| {
            let (source, span) = self.locate(Which::First, self.workspaces[0][function].header.span);
            format!(
                "{}:{} `{}`",
                console::printable(source.name()),
                source.line_column(span.start).0,
                self.name(Which::First, function)
            )
        });
        rows.push(match abridge(changed.collect(), verbose).join("\n") {
            changed if changed.is_empty() => row(PLAIN, "Unchanged", "these, and all that they call"),
            changed => row(PLAIN, "Changed", changed),
        });
        for (_, proof) in agreement.proofs.iter().filter(|_| verbose) {
            rows.push(crate::cli::evidence::relation(self.names.each_ref().map(String::as_str), proof));
        }
        for (which, functions) in
            BOTH.into_iter().zip(&agreement.uncompared).filter(|(_, own)| !own.is_empty())
        {
            let functions = abridge(functions.iter().map(|&own| self.name(which, own)).collect(), verbose);
            rows.push(row(
                DOUBTFUL,
                "Only in",
                format!("{}: {}", which.of(self.names.each_ref()), functions.join(", ")),
            ));
        }
        if !agreement.proofs.is_empty() {
            rows.extend([row(GOOD, "Proved", PROMISE), assumption(&agreement.assumed, verbose)]);
        }
        rows.join("\n")
    }

    fn print_json(&self, agreement: &Agreement) -> Result<(), Error> {
        #[derive(Serialize)]
        struct Equivalent<'a> {
            #[serde(flatten)]
            verdict: Verdict,
            proved: Vec<String>,
            uncompared: [Vec<String>; 2],
            assumed: &'a BTreeSet<String>,
        }
        let proofs = agreement.proofs.iter().map(|(_, proof)| proof);
        let joined = proofs.clone().next().map_or(Which::Second, |first| first.joined);
        let pairs = proofs
            .clone()
            .filter(|own| own.joined == joined)
            .flat_map(|own| own.relation.iter().cloned())
            .unique();
        let relation = Relation {
            file: joined.of(self.names.clone()),
            pairs: pairs.map(|(function, parts)| Joined { function, parts }).collect(),
            tried: proofs.map(|own| own.tried).sum(),
        };
        let equivalent = Equivalent {
            verdict: Verdict::Equivalent { relation, result_counts: None },
            proved: agreement.proofs.iter().map(|&(own, _)| self.name(Which::First, own)).unique().collect(),
            uncompared: BOTH.map(|which| {
                which.of(agreement.uncompared.each_ref()).iter().map(|&own| self.name(which, own)).collect()
            }),
            assumed: &agreement.assumed,
        };
        json::print(equivalent, solver::Name::Builtin)
    }

    fn unknown(&self, gap: &Gap, as_json: bool) -> Result<(), Error> {
        let (reason, blames) = self.explain(gap);
        let places = |blame: &Blame| {
            let labels = blame.note.labels.iter().zip(&blame.versions);
            labels.map(|(label, which)| self.locate(*which, label.span)).collect_vec()
        };
        if as_json {
            let places = blames.iter().flat_map(places).map(|(source, span)| json::Place::of(source, span));
            return json::print(Verdict::Unknown { reason, places: places.collect() }, solver::Name::Builtin);
        }
        let notes = blames.iter().map(|blame| blame.note.render_across(&places(blame), true));
        console::show(
            &std::iter::once(format!("{DOUBTFUL}unknown{DOUBTFUL:#}: {reason}")).chain(notes).join("\n\n"),
        )
    }

    fn explain(&self, gap: &Gap) -> (String, Vec<Blame>) {
        let changed = |pair: &Pair| format!("`{}` has changed", self.name(Which::First, pair[0]));
        match gap {
            Gap::NothingInCommon => {
                let note = "functions are paired by their paths, so the two must be versions of one module or package, under one name";
                ("the two have no public function in common".to_owned(), vec![self.blame(note, [])])
            }
            Gap::Different(Difference { reason, spans }) => {
                let labels =
                    BOTH.into_iter().zip(spans).filter_map(|(which, span)| Some((which, (*span)?, "")));
                (reason.clone(), vec![self.blame("this keeps the two versions from being compared", labels)])
            }
            Gap::Unread(pair, which, why) => (
                format!("{}, and cannot be read", changed(pair)),
                vec![self.blame("this cannot be read", [(*which, why.span, &*why.reason)])],
            ),
            Gap::Unproved(pair, reason, unread) => {
                let unread = unread.iter().unique_by(|(which, own, _)| self.name(*which, *own)).map(
                    |(which, function, why)| {
                        let message = format!(
                            "`{}` cannot be read as a pass, so its call is one step",
                            self.name(*which, *function)
                        );
                        self.blame(&message, [(*which, why.span, &*why.reason)])
                    },
                );
                let (reason, blame) = self.doubt(*pair, reason);
                (format!("{}, and {reason}", changed(pair)), std::iter::once(blame).chain(unread).collect())
            }
        }
    }

    fn doubt(&self, pair: Pair, reason: &Reason) -> (String, Blame) {
        let heads = BOTH.map(|which| (which, which.of(self.workspaces)[which.of(pair)].header.span, ""));
        match *reason {
            Reason::Counterexample { program, accesses: [first, second], ref member, .. } => {
                let subject = if member.contains(' ') { member.clone() } else { place_in_tree(member) };
                let labels =
                    [(program, first, "this access"), (program, second, "may change places with this one")];
                (
                    "the order of two steps may matter".to_owned(),
                    self.blame(&format!("both touch {subject}"), labels),
                )
            }
            Reason::NoBisimulation { unmatched: Some((program, what, span)), .. }
                if span != Span::default() =>
            {
                let what = match what {
                    Unmatched::Store | Unmatched::Step => "step",
                    Unmatched::Call => "call",
                    Unmatched::Loop => "loop",
                    Unmatched::Result => "result",
                };
                let label = format!("nothing in the other version was matched with this {what}");
                let labels = [(program, span, &*label), program.other().of(heads)];
                let note = "both versions must run the same statements on the same values; only their order may differ";
                (in_words(reason), self.blame(note, labels))
            }
            _ => (in_words(reason), self.blame("these are the two versions", heads)),
        }
    }

    fn blame<'l>(&self, message: &str, labels: impl IntoIterator<Item = (Which, Span, &'l str)>) -> Blame {
        let mut blame = Blame { note: Diagnostic::note(message), versions: Vec::new() };
        for (which, span, text) in labels {
            blame.note = blame.note.label(first_line(which.of(self.workspaces), span), text);
            blame.versions.push(which);
        }
        blame
    }
}
