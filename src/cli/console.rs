//! The two output streams: results on one, and everything else on the other.
//!
//! Text for a person is always built with its colours, which are dropped here if the stream takes
//! none. Data goes out as it is. A reader that has gone away is no error.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressDrawTarget};
use itertools::Itertools;

use crate::Error;

pub(super) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(super) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(super) const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
pub(super) const PLAIN: Style = Style::new().bold();

/// The width of the column that holds the labels of rows.
const LABEL_WIDTH: usize = 10;
/// How long work goes on before a spinner shows, and how often that turns.
const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

pub(super) fn choose_colours(choice: clap::ColorChoice) {
    match choice {
        clap::ColorChoice::Auto => ColorChoice::Auto,
        clap::ColorChoice::Always => ColorChoice::Always,
        clap::ColorChoice::Never => ColorChoice::Never,
    }
    .write_global();
}

/// Whether standard output is for a person's eyes rather than for another program.
pub(super) fn is_watched() -> bool {
    io::stdout().is_terminal() || AutoStream::choice(&io::stdout()) != ColorChoice::Never
}

/// Prints a result that is data, and a line end.
pub(super) fn print_line(data: impl Display) -> Result<(), Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    printed(writeln!(out, "{data}").and_then(|()| out.flush()))
}

/// Prints a result byte for byte.
pub(super) fn print_bytes(bytes: &[u8]) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    printed(out.write_all(bytes).and_then(|()| out.flush()))
}

/// Prints a result that is for a person, and a line end.
pub(super) fn show(text: &str) -> Result<(), Error> {
    printed(writeln!(anstream::stdout(), "{text}"))
}

/// Prints what is not a result, and a line end.
pub(super) fn tell(text: &str) {
    // If this fails, there is nowhere left to say so.
    _ = writeln!(anstream::stderr(), "{text}");
}

fn printed(outcome: io::Result<()>) -> Result<(), Error> {
    match outcome {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// A label in the margin, and a text of any number of lines beside it.
pub(super) fn row(style: Style, label: &str, text: impl Display) -> String {
    let text = text.to_string().lines().join(&format!("\n{:LABEL_WIDTH$} ", ""));
    format!("{style}{label:>LABEL_WIDTH$}{style:#} {text}")
}

/// The text with a stand-in for each character that a terminal would take for a command.
pub(super) fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\t', "\u{FFFD}")
}

/// "1 walk", "2 walks".
pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Does the work, with a spinner on a terminal if it takes long. The work is given a way to change
/// what the spinner says, and must not print.
pub(super) fn busy<T>(activity: &'static str, work: impl FnOnce(&dyn Fn(&'static str)) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(&|_| {});
    }
    let spinner = &ProgressBar::new_spinner();
    spinner.set_draw_target(ProgressDrawTarget::hidden());
    spinner.set_message(activity);
    thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        scope.spawn(move || {
            let goes_on = |time| done.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            if goes_on(PATIENCE) {
                spinner.set_draw_target(ProgressDrawTarget::stderr());
                while goes_on(TICK) {
                    spinner.tick();
                }
                spinner.finish_and_clear();
            }
        });
        work(&|activity| spinner.set_message(activity))
    })
}
