//! The library's one kind of error.

use std::fmt;

use retreet_grammar::{Diagnostic, Source};

/// Why something could not be done. It prints like a compiler's error, with the file, the line and
/// the cause; so does its `Debug` form, which is what a failing `main` or `build.rs` shows.
#[derive(Clone)]
pub struct Error {
    plain: String,
    coloured: String,
}

impl Error {
    /// An error that has no place in a program.
    pub(crate) fn new(message: impl fmt::Display) -> Error {
        Error::alone(Diagnostic::error(message.to_string()))
    }

    /// The same, for a message that comes with a hint.
    pub(crate) fn alone(diagnostic: Diagnostic) -> Error {
        Error::rendered(|colour| diagnostic.render_alone(colour))
    }

    pub(crate) fn at(source: &Source, diagnostic: Diagnostic) -> Error {
        Error::rendered(|colour| diagnostic.render(source, colour))
    }

    /// The message with the escape codes of a terminal.
    pub(crate) fn coloured(&self) -> &str {
        &self.coloured
    }

    fn rendered(render: impl Fn(bool) -> String) -> Error {
        Error { plain: render(false), coloured: render(true) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.plain)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {}

impl From<crate::TreeError> for Error {
    fn from(error: crate::TreeError) -> Error {
        Error::new(error)
    }
}
