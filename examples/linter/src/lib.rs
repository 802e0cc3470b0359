//! A linter for Rust source. Each of its 24 lints is a visitor in a module of its own, and one
//! attribute on [`lint`] makes them share a walk.

pub mod baselines;
mod lints;
mod syntax;

use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

pub use lints::lint;
use proc_macro2::Span;

/// Something that a lint objects to.
#[derive(Debug)]
pub struct Finding {
    /// The lint's name.
    pub lint: &'static str,
    span: Span,
    message: String,
}

impl Finding {
    fn new(lint: &'static str, span: Span, message: impl Into<String>) -> Finding {
        Finding { lint, span, message: message.into() }
    }

    /// Its line, from 1.
    pub fn line(&self) -> usize {
        self.span.start().line
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}: {}", self.line(), self.lint, self.message)
    }
}

/// A file, or the `.rs` files below a directory in the order of their names. Hidden directories,
/// `target` and symbolic links are left out.
pub fn sources(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        let (name, kind) = (entry.file_name().to_string_lossy().into_owned(), entry.file_type()?);
        if kind.is_dir() && !name.starts_with('.') && name != "target"
            || kind.is_file() && name.ends_with(".rs")
        {
            found.extend(sources(&entry.path())?);
        }
    }
    found.sort();
    Ok(found)
}
