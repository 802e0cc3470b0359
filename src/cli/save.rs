//! Writes a file all at once or not at all.
//!
//! The new bytes go to a file beside the old one, which then takes its place. On Linux that file
//! has no name until it is complete, so that not even a killed process leaves it behind.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

use super::input;
use crate::Error;

/// Gives the file these bytes. It keeps its permissions, a symbolic link to it stays one, and it is
/// not touched if it has them already.
pub(super) fn save(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace(path, bytes).map_err(|cause| Error::new(format!("cannot write {}: {cause}", input::name(path))))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    match fs::metadata(path) {
        // A device or a pipe can only be written to.
        Ok(old) if !old.is_file() => return fs::write(path, bytes),
        Ok(old) if old.len() == bytes.len() as u64 && fs::read(path).is_ok_and(|old| old == bytes) => {
            return Ok(());
        }
        // Renaming would get around a file's protection against writing.
        Ok(_) => drop(File::options().write(true).open(path)?),
        Err(cause) if cause.kind() == ErrorKind::NotFound => {}
        Err(cause) => return Err(cause),
    }
    let mut file = AtomicWriteFile::open(behind_links(path))?;
    file.write_all(bytes)?;
    file.commit()
}

/// Where a chain of symbolic links ends, which need not exist. It has no cycle: `metadata` refuses one.
fn behind_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    while let Ok(target) = fs::read_link(&path) {
        path.pop();
        path.push(target);
    }
    path
}
