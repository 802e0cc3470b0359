//! One program, and the versions of it that `retreet` calls equivalent.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use retreet_generator::rust::{END_OF_TREE, Program, program, slip};
use serde_json::Value;
use similar::TextDiff;
use wait_timeout::ChildExt;

use crate::tally::Tally;

/// One seed in this many is formatted by `rustfmt`, which takes longer than all the rest.
const FORMATTED: u64 = 25;
const SLIPS: u64 = 2;
/// Only an endless loop takes this long.
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Subject {
    pub seed: u64,
    pub program: Program,
    /// The original comes first.
    pub versions: Vec<Version>,
}

pub struct Version {
    pub role: Role,
    pub text: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Original,
    Fused,
    Slip,
}

impl Subject {
    pub fn examine(seed: u64, folder: &Path, tally: &mut Tally) -> Subject {
        let program = program(seed);
        let original = Version { role: Role::Original, text: program.text.clone() };
        let mut subject = Subject { seed, program, versions: vec![original] };
        fs::write(folder.join("old.rs"), &subject.program.text).unwrap();
        let started = Instant::now();
        subject.fuse(folder, tally);
        tally.add("ms in fuse", started.elapsed().as_millis() as u64);
        let (started, last) = (Instant::now(), subject.versions[subject.versions.len() - 1].text.clone());
        for index in 0..SLIPS {
            if let Some(text) = slip(&subject.program.text, &last, seed * SLIPS + index) {
                subject.judge(text, folder, tally);
            }
        }
        tally.add("ms in equiv", started.elapsed().as_millis() as u64);
        subject
    }

    fn fuse(&mut self, folder: &Path, tally: &mut Tally) {
        tally.add("programs", 1);
        let (status, output, errors) = self.retreet(&["fuse", "old.rs", "--json"], folder);
        if status != Some(0) {
            return tally.fault("crashes", self.seed, &format!("{errors}{}", self.shown(&self.program.text)));
        }
        let report: Value = serde_json::from_str(&output).unwrap();
        let list = |key: &str| report[key].as_array().unwrap();
        tally.add("sites", list("sites").len() as u64);
        tally.add("walks before", report["walks"]["before"]["most"].as_u64().unwrap());
        tally.add("walks after", report["walks"]["after"]["most"].as_u64().unwrap());
        tally.add("programs with a candidate that was rejected", u64::from(!list("rejections").is_empty()));
        if let Some(reason) = list("rejections").first() {
            tally.lose(self.seed, &format!("rejected: {}", reason.as_str().unwrap()));
        }
        if let Some(unread) = list("unread").first() {
            tally.lose(self.seed, &format!("not read: {}", unread["reason"].as_str().unwrap()));
        }
        if report["changed"] == true {
            tally.add("programs fused", 1);
            self.versions
                .push(Version { role: Role::Fused, text: report["program"].as_str().unwrap().to_owned() });
        }
    }

    fn judge(&mut self, text: String, folder: &Path, tally: &mut Tally) {
        tally.add("slips", 1);
        fs::write(folder.join("new.rs"), &text).unwrap();
        match self.retreet(&["equiv", "old.rs", "new.rs"], folder) {
            (Some(0), ..) => {
                tally.add("slips proved", 1);
                self.versions.push(Version { role: Role::Slip, text });
            }
            // It is not proved, or does not parse.
            (Some(2 | 3), ..) => {}
            (_, _, errors) => tally.fault("crashes", self.seed, &format!("{errors}{}", self.shown(&text))),
        }
    }

    /// The exit status, the output and the errors of a command.
    fn retreet(&self, arguments: &[&str], folder: &Path) -> (Option<i32>, String, String) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_retreet"));
        if !self.seed.is_multiple_of(FORMATTED) {
            command.env("RUSTFMT", folder.join("no-rustfmt"));
        }
        run(command.args(arguments), folder)
    }

    /// The program without what all programs have, and the diff to another version.
    pub fn shown(&self, version: &str) -> String {
        let original = &self.program.text;
        let types = &original[..original.find("    thread_local!").unwrap()];
        let passes = &original[original.find(END_OF_TREE).unwrap()..];
        format!(
            "{types}{passes}\n{}",
            TextDiff::from_lines(original.as_str(), version).unified_diff().header("old", "new")
        )
    }
}

/// Runs a command in a folder. It has no exit status if it crashes or does not end.
pub fn run(command: &mut Command, folder: &Path) -> (Option<i32>, String, String) {
    let (output, errors) = (folder.join("output"), folder.join("errors"));
    command.current_dir(folder).stdout(File::create(&output).unwrap()).stderr(File::create(&errors).unwrap());
    let mut child = command.spawn().unwrap();
    if child.wait_timeout(PATIENCE).unwrap().is_none() {
        child.kill().unwrap();
    }
    (child.wait().unwrap().code(), fs::read_to_string(output).unwrap(), fs::read_to_string(errors).unwrap())
}
