//! Formats new code with the project's `rustfmt` and settings, and leaves all other lines as they are.

use std::io::Write;
use std::ops::Range;
use std::process::{Command, Stdio};

use retreet_grammar::rust::workspace::File;
use similar::{Algorithm, DiffOp, DiffTag, capture_diff_slices};

/// The line that stands before and after each run of new lines, to find them again in what `rustfmt` gives.
const FENCE: &str = "// __retreet_fence";

/// `text` is a new version of `file`. Without `rustfmt`, it stays as the printer has indented it.
pub(super) fn new_code(file: &File, text: String) -> String {
    let Some(formatted) = rustfmt(file, &text) else { return text };
    if formatted == text || rustfmt(file, file.source.text()).is_some_and(|own| own == file.source.text()) {
        return formatted;
    }
    // Where `rustfmt` has moved code across a fence, only taking both sides is right.
    let merged = with_new_lines_formatted(file, &text);
    merged.filter(|own| rustfmt(file, own).is_some_and(|again| again == formatted)).unwrap_or(text)
}

fn with_new_lines_formatted(file: &File, text: &str) -> Option<String> {
    let (old, new) = (lines(file.source.text()), lines(text));
    let changes = capture_diff_slices(Algorithm::Patience, &old, &new);
    let is_new = |change: &&DiffOp| matches!(change.tag(), DiffTag::Insert | DiffTag::Replace);
    // Blank lines at the ends of a run stay outside, where `rustfmt` cannot take them away.
    let trimmed = |mut run: Range<usize>| {
        let first = run.find(|&line| !new[line].trim().is_empty())?;
        Some(first..run.rfind(|&line| !new[line].trim().is_empty()).unwrap_or(first) + 1)
    };
    let runs: Vec<Range<usize>> =
        changes.iter().filter(is_new).map(DiffOp::new_range).filter_map(trimmed).collect();
    let replaced = |by: &mut dyn FnMut(&[&str]) -> Option<String>| {
        let (mut whole, mut copied) = (String::new(), 0);
        for run in &runs {
            whole += &(new[copied..run.start].concat() + &by(&new[run.clone()])?);
            copied = run.end;
        }
        Some(whole + &new[copied..].concat())
    };
    let fenced = rustfmt(file, &replaced(&mut |run| Some(format!("{FENCE}\n{}{FENCE}\n", run.concat())))?)?;
    let fenced = lines(&fenced);
    let mut inside = fenced.split(|line| line.trim() == FENCE).skip(1).step_by(2);
    replaced(&mut |_| Some(inside.next()?.concat()))
}

fn lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

/// With the line ends of the file, whatever the settings say.
fn rustfmt(file: &File, text: &str) -> Option<String> {
    let mut command = Command::new(std::env::var_os("RUSTFMT").unwrap_or_else(|| "rustfmt".into()));
    command.args(["--edition", &file.edition.to_string()]).current_dir(file.path.parent()?);
    // A file that is indented with tabs stays so, with or without a setting that says it.
    let indented = |start| file.source.text().lines().filter(|line| line.starts_with(start)).count();
    if indented("\t") > indented("  ") {
        command.args(["--config", "hard_tabs=true"]);
    }
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    // It reads all of its input before it writes.
    let is_sent = child.stdin.take()?.write_all(text.as_bytes()).is_ok();
    let output = child.wait_with_output().ok().filter(|output| is_sent && output.status.success())?;
    let formatted = String::from_utf8(output.stdout).ok().filter(|own| !own.is_empty())?;
    Some(formatted.replace("\r\n", "\n").replace('\n', file.source.line_end()))
}
