//! Follows how deeply the tokens are nested, without recursion, and refuses what passes a limit.
//!
//! It does not look for mistakes: those are left to the grammar, which stops at the first.

use crate::{Diagnostic, Span, limits};

/// What is open at a point of the text.
#[derive(Default)]
pub struct Nesting<'a> {
    levels: Vec<Level>,
    previous: &'a str,
}

#[derive(Clone, Copy, Default)]
struct Level {
    opener: Opener,
    parentheses: usize,
    nesting: usize,
    depth: usize,
    in_brackets: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Opener {
    #[default]
    Block,
    Parenthesis,
    /// An `if` that can still take an `else`.
    If,
    /// An `else` or a `for`.
    Head,
}

impl<'a> Nesting<'a> {
    /// Whether a `[ a : b ]` is open, which is how the paper's authors write parallel arms.
    pub fn in_brackets(&self) -> bool {
        self.top().in_brackets
    }

    pub fn pass(&mut self, token: &'a str, span: Span) -> Result<(), Diagnostic> {
        let previous = std::mem::replace(&mut self.previous, token);
        if token == "||" || (matches!(previous, ";" | "}" | "]") && token != "else") {
            self.close_while(|opener| matches!(opener, Opener::If | Opener::Head));
        }
        let top = self.top();
        let inner = |opener| Level { opener, nesting: top.nesting + 1, depth: top.depth + 1, ..top };
        let opened = match token {
            _ if previous == "." => return Ok(()),
            "(" => Level { opener: Opener::Parenthesis, parentheses: top.parentheses + 1, ..top },
            "if" if previous == "else" => Level { nesting: top.nesting, ..inner(Opener::If) },
            "if" => inner(Opener::If),
            "for" => inner(Opener::Head),
            // The braces of a branch or a loop are no level of their own.
            "{" if matches!(top.opener, Opener::If | Opener::Head) => Level { opener: Opener::Block, ..top },
            "{" => inner(Opener::Block),
            "[" => Level { in_brackets: true, ..inner(Opener::Block) },
            _ => {
                self.close(token);
                return Ok(());
            }
        };
        self.levels.push(opened);
        opened.check(span)
    }

    fn close(&mut self, token: &str) {
        match token {
            ")" => drop(self.levels.pop_if(|level| level.opener == Opener::Parenthesis)),
            "}" | "]" => {
                self.close_while(|opener| opener != Opener::Block);
                self.levels.pop();
            }
            "else" => {
                self.close_while(|opener| opener == Opener::Head);
                if let Some(level) = self.levels.last_mut().filter(|level| level.opener == Opener::If) {
                    level.opener = Opener::Head;
                }
            }
            _ => {}
        }
    }

    fn close_while(&mut self, closes: impl Fn(Opener) -> bool) {
        while self.levels.pop_if(|level| closes(level.opener)).is_some() {}
    }

    fn top(&self) -> Level {
        self.levels.last().copied().unwrap_or_default()
    }
}

impl Level {
    fn check(self, span: Span) -> Result<(), Diagnostic> {
        let (message, limit, hint) = if self.parentheses > limits::PARENTHESES {
            ("parentheses are nested too deeply", limits::PARENTHESES, "assign the inner values to locals")
        } else if self.nesting > limits::NESTING {
            ("statements are nested too deeply", limits::NESTING, "move the inner ones to a function")
        } else if self.depth > limits::STATEMENT_DEPTH {
            ("this chain of `else if`s is too long", limits::STATEMENT_DEPTH, "move the rest to a function")
        } else {
            return Ok(());
        };
        Err(Diagnostic::error(message).label(span, format!("past the limit of {limit} levels")).hint(hint))
    }
}
