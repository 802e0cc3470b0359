//! Errors, warnings and notes as data, and their rendering in the manner of rustc.

use std::fmt;
use std::ops::Range;
use std::ptr;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use itertools::Itertools;

use crate::{Source, Span};

/// A message about a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// How serious it is.
    pub severity: Severity,
    /// What is the matter, in one line.
    pub message: String,
    /// The places that it is about. The first is the main one.
    pub labels: Vec<Label>,
    /// What to do about it.
    pub hint: Option<String>,
}

/// How serious a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Severity {
    Note,
    Warning,
    Error,
}

/// An underlined piece of the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    /// What is underlined.
    pub span: Span,
    /// What is said about it; may be empty.
    pub text: String,
}

impl Diagnostic {
    /// A reason to refuse a program.
    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message.into())
    }

    /// A likely mistake.
    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message.into())
    }

    /// An explanation.
    pub fn note(message: impl Into<String>) -> Self {
        Self::new(Severity::Note, message.into())
    }

    fn new(severity: Severity, message: String) -> Self {
        Self { severity, message, labels: Vec::new(), hint: None }
    }

    /// Underlines one more place.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    /// Says what to do.
    pub fn hint(mut self, text: impl Into<String>) -> Self {
        self.hint = Some(text.into());
        self
    }

    /// Suggests the known name that `name` is most likely a misspelling of, if there is one.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LONGEST_COMPARED: usize = 100;
        let name = name.to_lowercase();
        let tolerance = name.chars().count().div_ceil(3);
        let nearest = known
            .into_iter()
            .filter(|known| known.len().max(name.len()) <= LONGEST_COMPARED)
            .map(|known| (strsim::osa_distance(&name, &known.to_lowercase()), known))
            .filter(|&(distance, _)| distance <= tolerance)
            .min();
        match nearest {
            Some((_, known)) => self.hint(format!("did you mean `{known}`?")),
            None => self,
        }
    }

    /// The message with its file, line, column and source lines, and no final newline.
    pub fn render(&self, source: &Source, colour: bool) -> String {
        match self.labels.iter().map(|label| (source, label.span)).collect::<Vec<_>>() {
            places if places.is_empty() => {
                self.finish(self.title().element(Origin::path(printable(source.name()))), colour)
            }
            places => self.render_across(&places, colour),
        }
    }

    /// The message and its hint, for one that is about no program.
    pub fn render_alone(&self, colour: bool) -> String {
        self.render_across(&[], colour)
    }

    /// The message with labels that may lie in several files. `places` has the file and span of each.
    pub fn render_across(&self, places: &[(&Source, Span)], colour: bool) -> String {
        let sources = places.iter().map(|&(source, _)| source).unique_by(|&source| ptr::from_ref(source));
        self.finish(self.title().elements(sources.filter_map(|source| self.snippet(source, places))), colour)
    }

    fn title(&self) -> Group<'static> {
        let level = match self.severity {
            Severity::Note => Level::NOTE,
            Severity::Warning => Level::WARNING,
            Severity::Error => Level::ERROR,
        };
        Group::with_title(level.primary_title(printable(&self.message)))
    }

    fn finish(&self, group: Group<'static>, colour: bool) -> String {
        let group = group.elements(self.hint.iter().map(|hint| Level::HELP.message(printable(hint))));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }

    /// The lines from the first label to the last: the renderer reads all that it is given.
    fn snippet(
        &self,
        source: &Source,
        places: &[(&Source, Span)],
    ) -> Option<Snippet<'static, annotate_snippets::Annotation<'static>>> {
        let text = source.text();
        let clamp = |span: Span| -> Range<usize> {
            let start = text.floor_char_boundary(span.start as usize);
            start..text.ceil_char_boundary(span.end as usize).max(start)
        };
        let labels =
            self.labels.iter().zip(places).enumerate().filter(|(_, (_, (own, _)))| ptr::eq(*own, source));
        let labels = labels.map(|(index, (label, &(_, span)))| (index, label, span));
        let covered = clamp(labels.clone().map(|(.., span)| span).reduce(Span::to)?);
        let last = labels.clone().map(|(.., span)| clamp(span).end).fold(covered.end, usize::max);
        let (start, end) = (source.line_around(covered.start).start, source.line_around(last).end);
        let annotations = labels.map(|(index, label, span)| {
            let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            let range = clamp(span);
            let text = Some(printable(&label.text)).filter(|text| !text.is_empty());
            kind.span(range.start - start..range.end - start).label(text)
        });
        let snippet = Snippet::source(printable(&text[start..end])).line_start(source.line(start));
        Some(snippet.path(printable(source.name())).annotations(annotations))
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Diagnostic {}

/// The text with a stand-in for each control character, and every offset unchanged.
fn printable(text: &str) -> String {
    let mut characters = text.chars().peekable();
    let mut shown = String::with_capacity(text.len());
    while let Some(character) = characters.next() {
        shown.push(match character {
            '\r' if characters.peek() == Some(&'\n') => '\r',
            '\r' | '\n' => '\n',
            '\t' => '\t',
            _ if character.is_ascii_control() => '?',
            _ if character.is_control() => '¿',
            _ => character,
        });
    }
    shown
}

/// "1 value", "2 values".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
