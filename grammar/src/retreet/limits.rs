//! The limits on a program. Each is far above real use, and one that is passed is a refusal.
//!
//! Code that recurses over a parsed program goes at most [`STATEMENT_DEPTH`] statements and then
//! [`VALUE_DEPTH`] values or conditions deep.

/// The bytes in a program's text.
pub const FILE_SIZE: usize = 8 << 20;

/// The parentheses open at once.
pub const PARENTHESES: usize = 256;

/// The blocks, branches and loops around a statement. An `else if` does not count.
pub const NESTING: usize = 256;

/// The blocks, branches and loops around a statement, counting each `else if` before it.
pub const STATEMENT_DEPTH: usize = 2048;

/// The height of a value or a condition. A sum is as high as it has terms.
pub const VALUE_DEPTH: usize = 4096;

/// The members in one path.
pub const PATH_LENGTH: usize = 64;

/// The results of all functions together, and those that all `return`s give without writing them.
pub const RESULTS: usize = 1_000_000;

/// The warnings reported for one program.
pub const WARNINGS: usize = 100;

/// Runs `work` on a stack that holds the deepest program within the limits. pest's recursion
/// cannot grow the stack as it goes, and pages that stay untouched cost nothing.
pub(crate) fn with_full_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(48 << 20, 64 << 20, work)
}

/// Runs one level of a recursion over a tree that other code may have built past the limits.
pub(crate) fn descend<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, level)
}
