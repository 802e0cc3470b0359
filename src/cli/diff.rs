//! A new version of a program's file, and the unified diff that leads to it.
//!
//! The diff has two forms. The exact one is between the bytes of the files, so that `patch` and
//! `git apply` accept it whatever the encoding. The readable one is between their texts.

use std::env;
use std::io::Write;
use std::path::{self, Component, Path};

use anstyle::{AnsiColor, Style};
use itertools::Itertools;
use retreet_grammar::{Diagnostic, Source};
use similar::udiff::UnifiedHunkHeader;
use similar::{Algorithm, ChangeTag};

use super::{console, input};
use crate::Error;

/// The unchanged lines on each side of a change.
const CONTEXT: usize = 3;

pub(super) struct Revision<'a> {
    pub path: &'a Path,
    source: &'a Source,
    pub text: &'a str,
    pub old_bytes: Vec<u8>,
    /// The new text, saved as the old file is.
    pub bytes: Vec<u8>,
}

impl<'a> Revision<'a> {
    pub fn new(path: &'a Path, source: &'a Source, text: &'a str) -> Result<Self, Error> {
        let encode =
            |text| source.encode(text).map_err(|cause| Error::new(format!("{}: {cause}", source.name())));
        Ok(Revision { path, source, text, old_bytes: encode(source.text())?, bytes: encode(text)? })
    }

    /// The change to a version that has been read back, and is saved just as it was read.
    pub fn between(path: &'a Path, source: &'a Source, new: &'a Source) -> Result<Self, Error> {
        Ok(Revision {
            text: new.text(),
            bytes: Revision::new(path, new, new.text())?.bytes,
            ..Revision::new(path, source, source.text())?
        })
    }

    pub fn name(&self) -> &'a str {
        self.source.name()
    }

    pub fn is_change(&self) -> bool {
        self.bytes != self.old_bytes
    }

    /// Prints the diff as a result, in the form that suits the reader.
    pub fn print_diff(&self) -> Result<(), Error> {
        if !self.is_change() {
            return Ok(());
        }
        if console::is_watched() {
            return console::show(&self.coloured_diff());
        }
        console::print_bytes(&self.exact_diff())?;
        if let Some(oddity) = self.oddity() {
            let note = format!("{} {oddity}, so its diff applies but is hard to read", self.source.name());
            let hint = "on a terminal, or with `--color always`, the diff is shown as plain text";
            console::tell(&Diagnostic::note(note).hint(hint).render_alone(true));
        }
        Ok(())
    }

    /// The readable diff with its colours, and no final line end.
    pub fn coloured_diff(&self) -> String {
        let diff = self.readable_diff();
        let mut lines = diff.lines().enumerate().map(|(index, line)| {
            let style = match line.chars().next() {
                _ if index < 2 => console::PLAIN,
                Some('@') => AnsiColor::Cyan.on_default(),
                Some('-') => AnsiColor::Red.on_default(),
                Some('+') => AnsiColor::Green.on_default(),
                _ => Style::new(),
            };
            format!("{style}{}{style:#}", console::printable(line))
        });
        lines.join("\n")
    }

    /// The exact diff if that is a text, and otherwise the readable one.
    pub fn textual_diff(&self) -> String {
        let exact = self.oddity().is_none().then(|| String::from_utf8(self.exact_diff()).ok());
        exact.flatten().unwrap_or_else(|| self.readable_diff())
    }

    fn exact_diff(&self) -> Vec<u8> {
        unified(self.path, &self.old_bytes, &self.bytes)
    }

    fn readable_diff(&self) -> String {
        let [old, new] =
            [self.source.text(), self.text].map(|text| text.replace("\r\n", "\n").replace('\r', "\n"));
        String::from_utf8_lossy(&unified(self.path, old.as_bytes(), new.as_bytes())).into_owned()
    }

    /// Why the lines of the file's bytes are not those of its text, if they are not.
    fn oddity(&self) -> Option<&'static str> {
        if self.old_bytes.contains(&0) {
            return Some(if self.source.text().contains('\0') {
                "has a NUL character"
            } else {
                "is in UTF-16"
            });
        }
        (self.source.line_end() == "\r").then_some("ends its lines with a lone CR")
    }
}

/// Nothing at all if the two are equal.
fn unified(path: &Path, old: &[u8], new: &[u8]) -> Vec<u8> {
    if old == new {
        return Vec::new();
    }
    let [old, new] = [old, new].map(|bytes| bytes.split_inclusive(|&byte| byte == b'\n').collect_vec());
    let name = name_in_patch(path);
    let mut diff = format!("--- {}\n+++ {}\n", header("a", &name), header("b", &name)).into_bytes();
    let operations = similar::capture_diff_slices(Algorithm::Patience, &old, &new);
    for hunk in similar::group_diff_ops(operations, CONTEXT) {
        // Writing to memory does not fail.
        _ = writeln!(diff, "{}", UnifiedHunkHeader::new(&hunk));
        for change in hunk.iter().flat_map(|operation| operation.iter_changes(&old, &new)) {
            diff.push(match change.tag() {
                ChangeTag::Equal => b' ',
                ChangeTag::Delete => b'-',
                ChangeTag::Insert => b'+',
            });
            diff.extend(change.value());
            if !diff.ends_with(b"\n") {
                diff.extend(b"\n\\ No newline at end of file\n");
            }
        }
    }
    diff
}

/// The way to the file from the working directory, or from the root if it lies elsewhere: tools
/// refuse a name that is absolute, has a `..` or is a symbolic link.
fn name_in_patch(path: &Path) -> Vec<u8> {
    if input::is_standard(path) {
        return input::name(path).into_bytes();
    }
    let real = path.canonicalize().or_else(|_| path::absolute(path)).unwrap_or_else(|_| path.to_owned());
    let here = env::current_dir().and_then(|here| here.canonicalize()).unwrap_or_default();
    let steps = real.strip_prefix(here).unwrap_or(&real).components().filter_map(|step| match step {
        Component::Normal(name) => Some(name.as_encoded_bytes()),
        _ => None,
    });
    steps.collect_vec().join(&b'/')
}

/// A name as git writes it: in quotes if it needs escapes, and before a tab if it has a space.
fn header(side: &str, name: &[u8]) -> String {
    let needs_escape = |character: char| character.is_control() || matches!(character, '"' | '\\');
    match str::from_utf8(name) {
        Ok(name) if !name.contains(needs_escape) && !name.ends_with(' ') => {
            format!("{side}/{name}{}", if name.contains(' ') { "\t" } else { "" })
        }
        _ => {
            let escaped = name.iter().map(|&byte| match char::from(byte) {
                plain if plain.is_ascii() && !needs_escape(plain) => plain.to_string(),
                _ => format!("\\{byte:03o}"),
            });
            format!("\"{side}/{}\"", escaped.format(""))
        }
    }
}
