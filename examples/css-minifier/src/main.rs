//! `css-minifier FILE` prints a shorter stylesheet with the same meaning.

mod minifier;

/// `passes.retreet`, fused, verified and compiled by the build script.
mod passes {
    include!(concat!(env!("OUT_DIR"), "/passes.rs"));
}

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [path] = &arguments[..] else {
        eprintln!("usage: css-minifier FILE, or - for standard input");
        return ExitCode::from(2);
    };
    match run(path.as_ref()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}: {error}", path.display());
            ExitCode::from(2)
        }
    }
}

fn run(path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let css = if path == "-" { io::read_to_string(io::stdin()) } else { std::fs::read_to_string(path) }?;
    match writeln!(io::stdout(), "{}", minifier::minify(&css)?) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
