//! Writes a file all at once or not at all.
//!
//! The new bytes go to a file beside the old one, which then takes its place. On Linux that file
//! has no name until it is complete, so that not even a killed process leaves it behind.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use tempfile::TempDir;

use super::input;
use crate::Error;

/// The longest name that leaves room for what the name of a temporary file adds to it.
const SHORT_NAME: usize = 200;

/// New bytes for a file, which are on the disk but not in its place yet. Dropping it undoes that.
pub(super) struct Staged<'a> {
    path: &'a Path,
    replacement: Replacement,
}

enum Replacement {
    /// The file has the bytes already.
    Done,
    Beside(AtomicWriteFile),
    /// For a long name: a folder beside the target, with the new file in it.
    InFolder(TempDir, PathBuf),
}

/// Gives the file these bytes. It keeps its permissions, a symbolic link to it stays one, and it is
/// not touched if it has them already.
pub(super) fn save(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    stage(path, bytes)?.commit()
}

/// The part of [`save`] that is likely to fail. A device or a stream is written to at once.
pub(super) fn stage<'a>(path: &'a Path, bytes: &[u8]) -> Result<Staged<'a>, Error> {
    Ok(Staged { path, replacement: prepare(path, bytes).map_err(|cause| unwritable(path, cause))? })
}

impl Staged<'_> {
    pub fn commit(self) -> Result<(), Error> {
        let outcome = match self.replacement {
            Replacement::Done => Ok(()),
            Replacement::Beside(file) => file.commit(),
            Replacement::InFolder(folder, target) => fs::rename(folder.path().join("new"), target),
        };
        outcome.map_err(|cause| unwritable(self.path, cause))
    }
}

fn unwritable(path: &Path, cause: io::Error) -> Error {
    Error::new(format!("cannot write {}: {cause}", input::name(path)))
}

fn prepare(path: &Path, bytes: &[u8]) -> io::Result<Replacement> {
    if path
        .to_string_lossy()
        .rsplit(path::is_separator)
        .next()
        .is_some_and(|last| matches!(last, "" | "." | ".."))
    {
        return Err(io::Error::other("that names a folder, and a file is needed"));
    }
    let old = match fs::metadata(path) {
        Ok(old) => Some(old),
        Err(cause) if cause.kind() == ErrorKind::NotFound => None,
        Err(cause) => return Err(cause),
    };
    let target = behind_links(path);
    if is_descriptor(&target) {
        return append(&target, bytes).map(|()| Replacement::Done);
    }
    match &old {
        // A device or a pipe can only be written to.
        Some(old) if !old.is_file() => return fs::write(path, bytes).map(|()| Replacement::Done),
        Some(old) if old.len() == bytes.len() as u64 && fs::read(path).is_ok_and(|old| old == bytes) => {
            return Ok(Replacement::Done);
        }
        // Renaming would get around a file's protection against writing.
        Some(_) => drop(File::options().write(true).open(path)?),
        None => {}
    }
    if target.file_name().is_some_and(|name| name.len() <= SHORT_NAME) {
        let mut file = AtomicWriteFile::open(target)?;
        return file.write_all(bytes).map(|()| Replacement::Beside(file));
    }
    let folder = tempfile::tempdir_in(path::absolute(&target)?.with_file_name(""))?;
    let mut file = File::create(folder.path().join("new"))?;
    old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
    file.write_all(bytes)?;
    file.sync_all().map(|()| Replacement::InFolder(folder, target))
}

/// Where a chain of symbolic links ends, which need not exist, or the open descriptor that it comes
/// to. It has no cycle: `metadata` refuses one.
fn behind_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    while !is_descriptor(&path)
        && let Ok(target) = fs::read_link(&path)
    {
        path.pop();
        path.push(target);
    }
    path
}

/// Whether a path names a stream that this process was given, as `/dev/stdout` comes to.
fn is_descriptor(path: &Path) -> bool {
    let own = Path::new("/dev/fd").canonicalize();
    path.parent()
        .and_then(|folder| folder.canonicalize().ok())
        .is_some_and(|folder| own.is_ok_and(|own| own == folder))
}

/// Writes to a stream, after whatever the file behind it holds.
fn append(descriptor: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut stream: Box<dyn Write> = match descriptor.file_name().and_then(|number| number.to_str()) {
        Some("1") => Box::new(io::stdout()),
        Some("2") => Box::new(io::stderr()),
        _ => Box::new(File::options().append(true).open(descriptor)?),
    };
    stream.write_all(bytes).and_then(|()| stream.flush())
}
