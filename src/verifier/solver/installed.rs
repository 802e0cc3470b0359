//! Whether the programs that some tests need, `mona` and `z3`, are on this machine.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::{env, thread};

/// If the program is missing, the test says that it is skipped; with `RETREET_REQUIRE_SOLVERS=1`
/// it fails instead.
pub(crate) fn installed(program: &str) -> bool {
    if Command::new(program).stdin(Stdio::null()).output().is_ok() {
        return true;
    }
    let required = env::var_os("RETREET_REQUIRE_SOLVERS").is_some_and(|value| value == "1");
    assert!(!required, "`{program}` is not installed, and RETREET_REQUIRE_SOLVERS=1 requires it");
    let notice =
        format!("SKIPPED {}: `{program}` is not installed\n", thread::current().name().unwrap_or("a test"));
    // The harness would capture `eprintln!`.
    io::stderr().write_all(notice.as_bytes()).unwrap();
    false
}
