//! Reads the programs and trees that a command names. The name `-` is standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use retreet_grammar::Diagnostic;

use super::{console, rust};
use crate::{Error, Program, Tree, TreeError};

/// The bytes in the file of a tree.
const TREE_SIZE: u64 = 2 << 30;

pub(super) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the file.
pub(super) fn name(path: &Path) -> String {
    if is_standard(path) { "<stdin>".into() } else { console::printable(&path.to_string_lossy()) }
}

/// Reads a program, and shows its warnings.
pub(super) fn program(path: &Path) -> Result<Program, Error> {
    if rust::is_rust(path) {
        let error = Diagnostic::error(format!(
            "this command takes a `.retreet` program, and {} is {}",
            name(path),
            if path.is_dir() { "a folder" } else { "Rust" }
        ));
        return Err(Error::alone(error.hint("`fuse`, `equiv` and `graph` take a Rust file or package")));
    }
    let program = Program::read(&name(path), open(path)?)?;
    for warning in &program.parsed().warnings {
        console::tell(&format!("{}\n", warning.render(program.source(), true)));
    }
    Ok(program)
}

pub(super) fn tree(path: &Path) -> Result<Tree, Error> {
    let mut bytes = Vec::new();
    open(path)?.take(TREE_SIZE + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(path, cause))?;
    if bytes.len() as u64 > TREE_SIZE {
        return Err(Error::new(format!(
            "{} is larger than the limit of {} GiB",
            name(path),
            TREE_SIZE >> 30
        )));
    }
    Tree::from_json(bytes).map_err(|mistake| bad_tree(path, &mistake))
}

pub(super) fn bad_tree(path: &Path, mistake: &TreeError) -> Error {
    Error::new(format!("{}: {mistake}", name(path)))
}

/// Refuses to read standard input twice.
pub(super) fn distinct(paths: [&Path; 2]) -> Result<(), Error> {
    if paths.into_iter().all(is_standard) {
        return Err(Error::new("only one of the two files can be `-`, standard input"));
    }
    Ok(())
}

/// Refuses to write back to standard input.
pub(super) fn replaceable(path: &Path) -> Result<(), Error> {
    if is_standard(path) {
        return Err(Error::new("`--write` needs a file, and cannot replace standard input"));
    }
    Ok(())
}

pub(super) fn open(path: &Path) -> Result<Box<dyn Read>, Error> {
    if is_standard(path) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|cause| unreadable(path, cause))?))
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    Error::new(format!("cannot read {}: {cause}", name(path)))
}
