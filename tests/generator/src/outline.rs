//! Where the statements and tokens of a program's text are. It reads any layout, and checks nothing.

use std::ops::Range;

pub type Span = Range<usize>;

pub struct Statement {
    pub span: Span,
    pub kind: Kind,
    /// The function that it is in, counted from 0.
    pub function: usize,
    /// The statement before it in the same block or arm.
    pub previous: Option<Span>,
}

pub enum Kind {
    /// An assignment or a call.
    Simple,
    Return,
    If {
        condition: Span,
        then: Span,
    },
    For {
        is_parallel: bool,
    },
    Block,
}

pub struct Outline<'t> {
    text: &'t str,
    /// All but spaces and comments.
    pub tokens: Vec<Span>,
    /// Every statement inside a function, a part before its whole.
    pub statements: Vec<Statement>,
    next: usize,
    function: usize,
}

impl<'t> Outline<'t> {
    pub fn of(text: &'t str) -> Self {
        let mut outline =
            Outline { text, tokens: tokens(text), statements: Vec::new(), next: 0, function: 0 };
        while outline.next < outline.tokens.len() {
            if outline.take() == "{" {
                outline.block();
                outline.function += 1;
            }
        }
        outline
    }

    /// The text of a token, or nothing past the end.
    pub fn token(&self, index: usize) -> &'t str {
        self.tokens.get(index).map_or("", |span| &self.text[span.clone()])
    }

    fn take(&mut self) -> &'t str {
        self.next += 1;
        self.token(self.next - 1)
    }

    /// From a token to the last one taken.
    fn since(&self, first: usize) -> Span {
        let last = self.tokens.len() - 1;
        self.tokens[first.min(last)].start..self.tokens[(self.next - 1).min(last)].end
    }

    /// Reads on from an opening brace.
    fn block(&mut self) {
        let mut previous = None;
        while !matches!(self.token(self.next), "}" | "") {
            previous = match self.token(self.next) {
                "||" => {
                    self.take();
                    None
                }
                _ => Some(self.statement(previous)),
            };
        }
        self.take();
    }

    fn statement(&mut self, previous: Option<Span>) -> Span {
        let first = self.next;
        let kind = match (self.take(), self.token(self.next)) {
            ("{", _) => {
                self.block();
                Kind::Block
            }
            ("if", _) => {
                let (condition, then) = (self.parentheses(), self.statement(None));
                if self.token(self.next) == "else" {
                    self.take();
                    self.statement(None);
                }
                Kind::If { condition, then }
            }
            (word @ "for", _) | (word @ "parallel", "for") => {
                let is_parallel = word == "parallel";
                self.next += usize::from(is_parallel);
                self.parentheses();
                self.statement(None);
                Kind::For { is_parallel }
            }
            (word, _) => {
                while !matches!(self.token(self.next), "}" | "||" | "") && self.take() != ";" {}
                if word == "return" { Kind::Return } else { Kind::Simple }
            }
        };
        let span = self.since(first);
        self.statements.push(Statement { span: span.clone(), kind, function: self.function, previous });
        span
    }

    /// Reads a group in parentheses, which the span includes.
    fn parentheses(&mut self) -> Span {
        let (first, mut depth) = (self.next, 0);
        loop {
            match self.take() {
                "(" => depth += 1,
                ")" if depth > 1 => depth -= 1,
                ")" | "" => return self.since(first),
                _ => {}
            }
        }
    }
}

fn tokens(text: &str) -> Vec<Span> {
    const PAIRS: [&str; 10] = ["==", "!=", "<=", ">=", "+=", "-=", "*=", "&&", "||", "->"];
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let through = |end: &str| rest[2..].find(end).map_or(rest.len(), |found| 2 + found + end.len());
        let (length, counts) = match first {
            '/' if rest.starts_with("//") => (through("\n"), false),
            '/' if rest.starts_with("/*") => (through("*/"), false),
            '"' => (string_length(rest), true),
            _ if is_word(first) => (rest.find(|c| !is_word(c)).unwrap_or(rest.len()), true),
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (2, true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        tokens.extend(counts.then_some(at..at + length));
        at += length;
    }
    tokens
}

fn string_length(text: &str) -> usize {
    let mut escaped = false;
    let closes = |c| {
        let closes = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    };
    text[1..].find(closes).map_or(text.len(), |found| found + 2)
}
