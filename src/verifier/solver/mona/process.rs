//! Runs `mona` as a child process, which never outlives the call, nor this process.
//!
//! MONA reads a named file and reports everything on standard output. It exits with 0 whatever its
//! verdict is, and with 255 after an error, running out of memory included.

use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::tempfile;
use wait_timeout::ChildExt;

use super::Failure;
use super::answer::excerpt;

/// The time that all the runs for one query share.
#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    pub start: Instant,
    pub timeout: Duration,
}

impl Deadline {
    fn left(self) -> Duration {
        self.timeout.saturating_sub(self.start.elapsed())
    }
}

/// Ends and reaps the process when it is dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // These fail only if the process is gone already.
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::System(error.to_string())
    }
}

/// Whether the program can be started at all.
pub(crate) fn check(program: &Path) -> Result<(), Failure> {
    start(Command::new(program).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null())).map(drop)
}

/// What the program prints about `source`, if it ends well and in time.
pub(super) fn run(program: &Path, source: &str, deadline: Deadline) -> Result<String, Failure> {
    let mut command = Command::new(program);
    let _input = give(command.arg("-q"), source)?;
    // A file, unlike a pipe, needs no reader while we wait.
    let mut output = tempfile()?;
    let (stdout, stderr) = (output.try_clone()?, output.try_clone()?);
    let mut running = start(command.stdout(stdout).stderr(stderr))?;
    let _watchdog = watch(&running);
    let status = running.0.wait_timeout(deadline.left())?.ok_or(Failure::Timeout(deadline.timeout))?;
    let mut bytes = Vec::new();
    output.rewind()?;
    output.read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes).into_owned();
    match status.code() {
        Some(0) => Ok(text),
        _ if text.contains("*** out of memory") || text.contains("std::bad_alloc") => {
            Err(Failure::OutOfMemory)
        }
        Some(code) => Err(Failure::Unrecognised(format!("it exited with {code} after {}", excerpt(&text)))),
        None => Err(Failure::Killed(status.to_string())),
    }
}

/// Hands MONA its source in a file without a name, which no signal can leave behind.
#[cfg(unix)]
fn give(command: &mut Command, source: &str) -> io::Result<std::fs::File> {
    let mut input = tempfile()?;
    input.write_all(source.as_bytes())?;
    input.rewind()?;
    command.arg("/dev/stdin").stdin(input.try_clone()?);
    Ok(input)
}

#[cfg(not(unix))]
fn give(command: &mut Command, source: &str) -> io::Result<tempfile::NamedTempFile> {
    let mut input = tempfile::NamedTempFile::with_suffix(".mona")?;
    input.write_all(source.as_bytes())?;
    command.arg(input.path()).stdin(Stdio::null());
    Ok(input)
}

/// Starts a shell that ends MONA if this process is killed, which closes the shell's input. Unlike a
/// signal handler, that changes nothing for a program that uses the library.
fn watch(mona: &Running) -> Option<Running> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "read -r _; kill -9 \"$0\"", &mona.0.id().to_string()]);
    start(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null())).ok()
}

fn start(command: &mut Command) -> Result<Running, Failure> {
    command.spawn().map(Running).map_err(|error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::PermissionDenied => Failure::Missing {
            program: command.get_program().display().to_string(),
            cause: error.to_string(),
        },
        _ => error.into(),
    })
}
