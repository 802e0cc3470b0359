//! The rewrite engine.

mod oracle;

pub use oracle::{Action, Clash, Effect, Oracle, Touch, Use};

/// What a fused function was made of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ancestry {
    /// The functions whose work it does.
    pub functions: Vec<String>,
    /// For each of its results, which of those functions gives it, and as which of its own.
    pub results: Vec<(usize, usize)>,
}
