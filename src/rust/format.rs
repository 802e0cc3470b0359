//! Formats new code with the project's `rustfmt` and settings, and leaves all other lines as they are.

use std::io::Write;
use std::ops::Range;
use std::process::{Command, Stdio};

use retreet_grammar::rust::workspace::File;
use similar::{Algorithm, DiffOp, DiffTag, capture_diff_slices};

/// `text` is a new version of `file`. Without `rustfmt`, it stays as the printer has indented it.
pub(super) fn new_code(file: &File, text: String) -> String {
    let Some(formatted) = rustfmt(file, &text) else { return text };
    let lines = |text| -> Vec<&str> { str::split_inclusive(text, '\n').collect() };
    let (old, new, tidy) = (lines(file.source.text()), lines(&text), lines(&formatted));
    let changes = |from: &[&str], to: &[&str]| {
        let mut all = capture_diff_slices(Algorithm::Patience, from, to);
        all.retain(|change| change.tag() != DiffTag::Equal);
        all
    };
    let touched: Vec<Range<usize>> = changes(&old, &new).iter().map(DiffOp::new_range).collect();
    let is_new = |change: &DiffOp| {
        touched.iter().any(|own| own.start <= change.old_range().end && change.old_range().start <= own.end)
    };
    let (wanted, others): (Vec<DiffOp>, Vec<DiffOp>) = changes(&new, &tidy).into_iter().partition(is_new);
    if others.is_empty() || rustfmt(file, file.source.text()).is_some_and(|own| own == file.source.text()) {
        return formatted;
    }
    let (mut merged, mut copied) = (String::new(), 0);
    for change in wanted {
        merged.extend(new[copied..change.old_range().start].iter().chain(&tidy[change.new_range()]).copied());
        copied = change.old_range().end;
    }
    merged.extend(new[copied..].iter().copied());
    // Where `rustfmt` has moved code from one hunk to another, only taking both is right.
    if rustfmt(file, &merged).is_some_and(|own| own == formatted) { merged } else { text }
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
