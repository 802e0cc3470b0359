//! `traverse --tree FILE [--arg VALUE]...` runs the program in `program/` on a JSON tree.

mod command;
mod document;
#[allow(dead_code, unused_imports)]
mod json;
mod program;
mod record;

fn main() -> std::process::ExitCode {
    command::traverse::<program::Node>(std::env::args_os().skip(1))
}
