//! The `retreet` program.

/// Syntax trees are many small allocations, which this makes much faster than the system's does.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    retreet::cli::main()
}
