//! `linter PATH...` prints the findings in Rust files and directories.
//! It exits with 1 if there are any, and with 2 if something cannot be read.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use linter::{Finding, lint, sources};

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    if paths.is_empty() {
        eprintln!("usage: linter PATH...");
        return ExitCode::from(2);
    }
    let (mut out, mut has_findings, mut errors) = (io::stdout().lock(), false, Vec::new());
    for path in paths {
        let files = sources(&path).map_err(|error| errors.push(format!("{}: {error}", path.display())));
        for file in files.unwrap_or_default() {
            for finding in findings_in(&file).map_err(|error| errors.push(error)).unwrap_or_default() {
                has_findings = true;
                // The reader has seen enough, as `head` has.
                if writeln!(out, "{}:{finding}", file.display()).is_err() {
                    return ExitCode::FAILURE;
                }
            }
        }
    }
    errors.iter().for_each(|error| eprintln!("error: {error}"));
    ExitCode::from(if errors.is_empty() { u8::from(has_findings) } else { 2 })
}

/// In the order of their lines.
fn findings_in(path: &Path) -> Result<Vec<Finding>, String> {
    let text = fs::read_to_string(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let file = syn::parse_file(&text)
        .map_err(|error| format!("{}:{}: {error}", path.display(), error.span().start().line))?;
    let mut findings = lint(&file);
    findings.sort_by_key(Finding::line);
    Ok(findings)
}
