//! A temporary folder in which commands run.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const RETREET: &str = env!("CARGO_BIN_EXE_retreet");

pub struct Shell(TempDir);

#[derive(Debug, PartialEq)]
pub struct Done {
    pub code: Option<i32>,
    pub bytes: Vec<u8>,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    /// A folder that holds one file.
    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Shell {
        Shell(TempDir::new().unwrap()).and(name, content)
    }

    pub fn and(self, name: &str, content: impl AsRef<[u8]>) -> Shell {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    /// Runs `retreet` with the words of a line.
    pub fn retreet(&self, line: &str) -> Done {
        self.piped(line, "")
    }

    pub fn piped(&self, line: &str, input: impl AsRef<[u8]>) -> Done {
        finish(self.command(RETREET).args(line.split_whitespace()), input)
    }
}

pub fn finish(command: &mut Command, input: impl AsRef<[u8]>) -> Done {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command may end without reading its input.
    _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into());
    Done { code: output.status.code(), bytes: output.stdout, stdout, stderr }
}

impl Done {
    #[track_caller]
    pub fn exits(self, code: i32) -> Done {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        assert!(code != 2 || self.bytes.is_empty(), "exit 2 came with a result: {}", self.stdout);
        self
    }

    /// Standard output has each of these.
    #[track_caller]
    pub fn prints(self, parts: &[&str]) -> Done {
        contains(&self.stdout, parts);
        self
    }

    /// Standard error has each of these.
    #[track_caller]
    pub fn tells(self, parts: &[&str]) -> Done {
        contains(&self.stderr, parts);
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.bytes).unwrap()
    }
}

#[track_caller]
fn contains(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}
