//! The way from the root of a document to one of its values.

use std::fmt;

/// The steps from the root. It prints as a JSON path, `$.l.kids[2]`, without the middle of a long one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NodePath(pub Vec<Step>);

/// One step down.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// To the value under a key.
    Member(String),
    /// To an item of an array.
    Index(usize),
}

impl NodePath {
    /// The path with `root` in the place of `$`.
    pub fn starting_at(&self, root: &str) -> String {
        const SHOWN_AT_EACH_END: usize = 16;
        let text = |steps: &[Step]| steps.iter().map(Step::to_string).collect::<String>();
        let steps = &self.0;
        if steps.len() <= 3 * SHOWN_AT_EACH_END {
            return format!("{root}{}", text(steps));
        }
        let (first, last) = (&steps[..SHOWN_AT_EACH_END], &steps[steps.len() - SHOWN_AT_EACH_END..]);
        format!("{root}{} … {} more … {}", text(first), steps.len() - 2 * SHOWN_AT_EACH_END, text(last))
    }
}

impl fmt::Display for NodePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.starting_at("$"))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_word = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        match self {
            Step::Member(name) if is_word(name) => write!(f, ".{name}"),
            Step::Member(name) => write!(f, "[{name:?}]"),
            Step::Index(index) => write!(f, "[{index}]"),
        }
    }
}
