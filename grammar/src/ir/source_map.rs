//! The way back from the IR to its source: spans, comments, and how each statement was written.
//!
//! Nothing here changes what a program means. Only printers and messages look at it.

use index_vec::{IndexVec, define_index_type};

use super::{MemberId, Statement};

define_index_type! {
    /// A statement that a front end made.
    pub struct StatementId = u32;
}
define_index_type! {
    /// The text of a comment. Comments that read alike have one.
    pub struct CommentId = u32;
}

/// A range of bytes in the source text. Generated code keeps the span of what it came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    /// The first byte.
    pub start: u32,
    /// One past the last byte.
    pub end: u32,
}

impl Span {
    /// Whether another span lies inside it.
    pub fn encloses(self, inner: Span) -> bool {
        self.start <= inner.start && inner.end <= self.end
    }

    /// The span as an index into the text.
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The least span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// Offsets fit, because the size of a text is limited.
    pub(crate) fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }
}

/// What the ids in a program's statements stand for.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    /// How each statement was written.
    pub statements: IndexVec<StatementId, Sugar>,
    /// Each comment with its `//` or `/* */`.
    pub comments: IndexVec<CommentId, String>,
}

impl SourceMap {
    /// Gives a statement an entry.
    pub fn add(&mut self, statement: Statement, sugar: Sugar) -> Statement {
        Statement { id: Some(self.statements.push(sugar)), ..statement }
    }

    /// How a statement was written. A rewrite may have changed it since, so this is only a hint.
    pub fn sugar(&self, statement: &Statement) -> &Sugar {
        statement.id.map_or(&Sugar::None, |id| &self.statements[id])
    }
}

/// What the source of a statement has that the IR does not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sugar {
    /// Nothing: it was written as it stands.
    None,
    /// It was not written as a statement: it is a call from inside a value, a first value of a
    /// local, or the `return` at the end of a function.
    Implicit,
    /// `a = a + x` was written `a += x`.
    Compound,
    /// A `return` gave only so many values. The others are zeros.
    Short(usize),
    /// A permutation was written as these assignments `(to, from)`, through temporaries.
    Exchange(Vec<(Pointer, Pointer)>),
}

/// One side of an assignment in a [`Sugar::Exchange`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pointer {
    /// A child of the function's node.
    Child(MemberId),
    /// A temporary, which is not a local: it exists in these assignments alone.
    Temporary(String),
}

/// The comments that belong to a statement or a function. In the IR they are ids.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Comments<C = CommentId> {
    /// Whether a blank line stands above it (and above its leading comments).
    pub blank_line: bool,
    /// Those on the lines above.
    pub leading: Vec<C>,
    /// Those that follow on its last line.
    pub trailing: Vec<C>,
}

impl<C> Default for Comments<C> {
    fn default() -> Self {
        Comments { blank_line: false, leading: Vec::new(), trailing: Vec::new() }
    }
}

impl<C> Comments<C> {
    /// Whether there is no comment. A blank line is not one.
    pub fn is_empty(&self) -> bool {
        self.leading.is_empty() && self.trailing.is_empty()
    }

    /// The same comments in another form.
    pub fn map<D>(&self, mut convert: impl FnMut(&C) -> D) -> Comments<D> {
        let leading = self.leading.iter().map(&mut convert).collect();
        Comments {
            blank_line: self.blank_line,
            leading,
            trailing: self.trailing.iter().map(convert).collect(),
        }
    }
}
