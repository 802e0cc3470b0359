//! The `retreet` program.

fn main() -> std::process::ExitCode {
    retreet::cli::main()
}
