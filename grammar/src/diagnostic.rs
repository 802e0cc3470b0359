//! Errors, warnings and notes as data, and their rendering in the manner of rustc.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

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
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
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
        self.render_in(Some(source), colour)
    }

    /// The message and its hint, for one that is about no program.
    pub fn render_alone(&self, colour: bool) -> String {
        self.render_in(None, colour)
    }

    fn render_in(&self, source: Option<&Source>, colour: bool) -> String {
        let level = match self.severity {
            Severity::Note => Level::NOTE,
            Severity::Warning => Level::WARNING,
            Severity::Error => Level::ERROR,
        };
        let group = Group::with_title(level.primary_title(printable(&self.message)));
        let group = match source.map(|source| (source, self.snippet(source))) {
            Some((_, Some(snippet))) => group.element(snippet),
            Some((source, None)) => group.element(Origin::path(printable(source.name()))),
            None => group,
        };
        let group = group.elements(self.hint.iter().map(|hint| Level::HELP.message(printable(hint))));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }

    /// The lines from the first label to the last: the renderer reads all that it is given.
    fn snippet(&self, source: &Source) -> Option<Snippet<'static, annotate_snippets::Annotation<'static>>> {
        let text = source.text();
        let clamp = |span: Span| -> Range<usize> {
            let start = text.floor_char_boundary(span.start as usize);
            start..text.ceil_char_boundary(span.end as usize).max(start)
        };
        let covered = clamp(self.labels.iter().map(|label| label.span).reduce(Span::to)?);
        let last = self.labels.iter().map(|label| clamp(label.span).end).fold(covered.end, usize::max);
        let (start, end) = (source.line_around(covered.start).start, source.line_around(last).end);
        let annotations = self.labels.iter().enumerate().map(|(index, label)| {
            let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            let range = clamp(label.span);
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
