//! The lints that the traversals have to be allowed, since they say just what the program says.

use itertools::Itertools;
use retreet_grammar::{Statement, StatementKind, edit};

use super::code::{Code, render};

/// Which of rustc's lints some traversal may set off.
#[derive(Clone, Copy, Default)]
pub struct Lints {
    pub dead_code: bool,
    pub unused_assignments: bool,
    pub unused_comparisons: bool,
    pub unused_variables: bool,
}

impl Lints {
    /// The attributes of the module. Clippy's lints vary with its version, so they are allowed together.
    pub fn attributes(self) -> String {
        let lints = [
            (self.dead_code, "dead_code"),
            (self.unused_assignments, "unused_assignments"),
            (self.unused_comparisons, "unused_comparisons"),
            (self.unused_variables, "unused_variables"),
        ];
        let needed = lints.into_iter().filter_map(|(is_needed, name)| is_needed.then_some(name)).join(", ");
        let rustc = if needed.is_empty() { needed } else { format!("#[allow({needed})]\n") };
        rustc + "#[allow(clippy::all, reason = \"these functions say what the program says\")]"
    }

    /// Notes what a statement sets off by itself: `n.v = n.v`, or a comparison that a type's range settles.
    pub fn check(&mut self, statement: &Statement) {
        if let StatementKind::Assign(places, values) = &statement.kind {
            self.dead_code |= places.iter().zip(values).any(|(place, value)| edit::holds(place, value));
        }
        statement.walk_values(&mut |value| self.unused_comparisons |= *value == edit::int(i64::MAX));
    }

    /// Notes whether some variables are unused in the code that is their scope.
    pub fn bind<'a>(&mut self, variables: impl IntoIterator<Item = &'a str>, scope: &Code) {
        if !self.unused_variables {
            let text = render(scope);
            let used = variables_in(&text);
            self.unused_variables = variables.into_iter().any(|variable| !used.contains(&variable));
        }
    }
}

/// The words of some generated Rust that are neither a member nor in a string or a comment.
fn variables_in(text: &str) -> Vec<&str> {
    let is_in_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let (mut words, mut rest) = (Vec::new(), text);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' => {
                let mut is_escaped = false;
                let closes = |next: char| {
                    let closes = next == '"' && !is_escaped;
                    is_escaped = next == '\\' && !is_escaped;
                    closes
                };
                rest[1..].find(closes).map_or(rest.len(), |at| at + 2)
            }
            '/' if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            '.' if rest.starts_with("..") => 2,
            '.' => 1 + rest[1..].find(|next| !is_in_word(next)).unwrap_or(0),
            _ if is_in_word(first) => {
                let length = rest.find(|next| !is_in_word(next)).unwrap_or(rest.len());
                words.push(&rest[..length]);
                length
            }
            _ => first.len_utf8(),
        };
        rest = &rest[length..];
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_strings_and_comments_name_no_variable() {
        assert_eq!(variables_in("n.host = f(\"a \\\" stack\", 0..c.x); // k\nm"), ["n", "f", "0", "c", "m"]);
    }
}
