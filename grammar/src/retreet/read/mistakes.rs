//! Puts a failure of the grammar in the user's words, and recognizes the usual slips: habits from
//! other languages, and listings pasted from the paper.

use itertools::Itertools;
use pest::error::{Error, ErrorVariant, InputLocation};

use super::Rule;
use super::scan::token;
use crate::retreet::absent::{Absent, or_between_arms};
use crate::{Diagnostic, Source, Span};

/// Where the grammar stopped.
struct Failure<'a> {
    source: &'a Source,
    /// The code before the token that does not fit, without the spaces at its end.
    before: &'a str,
    /// The code from that token on.
    rest: &'a str,
    /// That token.
    span: Span,
    expected: &'a [Rule],
}

pub fn explain(source: &Source, code: &str, error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
        return Diagnostic::error("the program is nested too deeply").label(Span::new(at, at), "");
    };
    let (before, rest) = (code[..at].trim_end(), &code[at..]);
    let span = match token(rest).len() {
        0 => Span::new(before.len(), before.len()),
        length => Span::new(at, at + length),
    };
    let failure = Failure { source, before, rest, span, expected };
    (failure.absent())
        .or_else(|| failure.foreign_statement())
        .or_else(|| failure.foreign_sign())
        .or_else(|| failure.missing_brace(code))
        .or_else(|| failure.missing_punctuation())
        .unwrap_or_else(|| failure.unexpected())
}

impl Failure<'_> {
    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    fn slip(&self, message: &str, hint: &str) -> Option<Diagnostic> {
        Some(Diagnostic::error(message).label(self.span, "").hint(hint))
    }

    /// The place just after the last token that fits.
    fn gap(&self) -> Span {
        Span::new(self.before.len(), self.before.len())
    }

    /// The code from the start of the failing statement, or item, up to the failure.
    fn statement(&self) -> &str {
        let start = self.before.rfind([';', '{', '}']).map_or(0, |at| at + 1);
        let statement = self.before[start..].trim_start();
        statement.strip_prefix("else ").map_or(statement, str::trim_start)
    }

    /// A use of something that the language does not have.
    fn absent(&self) -> Option<Diagnostic> {
        let (statement, found) = (self.statement(), token(self.rest));
        let last = self
            .before
            .rsplit(|next: char| !next.is_alphanumeric() && next != '_')
            .next()
            .unwrap_or_default();
        let word = Span::new(self.before.len() - last.len(), self.before.len());
        let precedes_name = self.rest.starts_with(|first: char| first.is_alphabetic());
        let is_item = last == statement && self.expected == [Rule::open] && !matches!(last, "if" | "for");
        let after_operand = self.expects(Rule::operator) || self.expects(Rule::assign);
        let after_name = found.len() < self.rest.len()
            && self.rest[found.len()..].trim_start().starts_with(['=', ';', ':']);
        // `a < b & c < d` means `&&`, and `flags & 4` does not.
        let joins_tests = statement.contains(['<', '>', '!']) || statement.contains("==");
        Some(match (last, found) {
            ("const" | "final", _) if precedes_name && last == statement => Absent::Constants.at(word),
            ("enum", _) if is_item => Absent::Enums.at(word),
            ("struct" | "class", _) if is_item => Absent::Structs.at(word),
            ("bool" | "boolean", _) if precedes_name && last == statement => Absent::Booleans.at(word),
            (_, "bool" | "boolean") if self.expects(Rule::type_name) => Absent::Booleans.at(self.span),
            ("new", _) if precedes_name => Absent::Allocation.at(word),
            (_, "=") if is_item => Absent::Globals.at(word),
            _ if is_item && precedes_name && after_name => Absent::Globals.at(self.span),
            (_, "[")
                if after_operand
                    && !last.is_empty()
                    && self.source.line(word.end as usize) == self.source.line(self.span.start as usize) =>
            {
                Absent::Indexing.at(self.span)
            }
            ("len" | "length" | "size" | "count", "(") if after_operand => Absent::ListLength.at(word),
            (_, "(")
                if after_operand
                    && self.before[..word.start as usize].ends_with('.')
                    && word.end == self.span.start =>
            {
                Absent::Methods.at(word)
            }
            (_, "&" | "|") if after_operand && !joins_tests => Absent::BitOperators.at(self.span),
            (_, "^" | "~") => Absent::BitOperators.at(self.span),
            (_, "<" | ">") if self.before.ends_with(found) => Absent::BitOperators.at(self.span),
            _ if self.expects(Rule::simple)
                && self.before.ends_with("||")
                && self.rest.starts_with(|first: char| first.is_ascii_digit() || "-!\"".contains(first)) =>
            {
                or_between_arms(Span::new(self.before.len() - 2, self.before.len()), true)
            }
            _ => return None,
        })
    }

    /// A statement or a function that starts with a word of another language.
    fn foreign_statement(&self) -> Option<Diagnostic> {
        let statement = self.statement();
        let word = token(statement);
        let stands_alone =
            word == statement && !token(self.rest).starts_with(|c: char| c.is_ascii_punctuation());
        let (message, hint) = match word {
            "while" | "do" | "loop" if !statement.contains(" = ") => (
                format!("there is no `{word}` loop"),
                "write a function that calls itself on a child, or `for (c in n.kids)` over a list",
            ),
            "elif" | "elsif" | "elseif" => (format!("there is no `{word}`"), "write `else if`"),
            "switch" | "match" if !statement.contains(" = ") => {
                (format!("there is no `{word}`"), "write a chain of `if` and `else if`")
            }
            "int" | "float" | "double" | "long" | "string" | "void" | "auto" | "let" | "var" | "def"
            | "fn" | "func" | "function"
                if stands_alone =>
            {
                (
                    format!("unexpected `{word}`: functions and locals are not declared"),
                    "write `Name(n) { ... }` for a function and `x = 0;` for a local; types are inferred",
                )
            }
            _ => return None,
        };
        let at = self.before.len() - statement.len();
        Some(Diagnostic::error(message).label(Span::new(at, at + word.len()), "").hint(hint))
    }

    /// An operator or a literal of another language.
    fn foreign_sign(&self) -> Option<Diagnostic> {
        let found = token(self.rest);
        let starts = |sign| self.rest.starts_with(sign);
        let after_operand = self.expects(Rule::operator) || self.expects(Rule::assign);
        match found {
            "-" if starts("->") && after_operand => {
                self.slip("a member follows a dot, not `->`", "write `n.left` for `n->left`")
            }
            _ if starts("++") || starts("--") || (found == ";" && self.before.ends_with("--")) => {
                self.slip("there is no `++` or `--`", "write `x += 1;` or `x -= 1;`")
            }
            "/" | "%" if starts("/=") || starts("%=") => {
                self.slip(&format!("there is no `{found}=`"), &format!("write `x = x {found} y;`"))
            }
            "=" if self.expects(Rule::kw_in) => {
                self.slip("a loop runs over a list of children", "write `for (c in n.kids)`")
            }
            "=" if starts("==") && self.expects(Rule::assign) => {
                self.slip("`==` compares, and a statement cannot", "write `=` to assign")
            }
            "=" if self.expects(Rule::operator) && self.expects(Rule::close) => {
                self.slip("`=` assigns, and a condition cannot", "write `==` to compare")
            }
            ":" if starts(":=") => self.slip("there is no `:=`", "write `=` to assign"),
            "&" | "and" | "∧" if after_operand => self.respelt("&&"),
            "|" | "or" | "∨" if after_operand => self.respelt("||"),
            "¬" => self.respelt("!"),
            "≠" => self.respelt("!="),
            "≤" => self.respelt("<="),
            "≥" => self.respelt(">="),
            "−" | "–" | "—" => self.respelt("-"),
            "×" | "∗" => self.respelt("*"),
            "$" if starts("$\\parallel$") => {
                self.slip("unexpected LaTeX", "write `||` between parallel arms")
            }
            "?" => self.slip("there is no `? :`", "write an `if` with an assignment in each branch"),
            "#" => self.slip("unexpected `#`", "a comment starts with `//`"),
            "else" if self.expects(Rule::simple) => self.slip(
                "this `else` follows no `if`",
                "a branch of several statements needs braces, and no `;` comes after them",
            ),
            _ if self.expects(Rule::expression)
                || self.expects(Rule::value)
                || self.expects(Rule::number) =>
            {
                let digits = self.rest.strip_prefix('.').unwrap_or(self.rest);
                digits.starts_with(|first: char| first.is_ascii_digit()).then_some(())?;
                self.slip(
                    "malformed number",
                    "write decimal digits, and for a float digits on both sides of the point",
                )
            }
            _ => None,
        }
    }

    fn respelt(&self, meant: &str) -> Option<Diagnostic> {
        self.slip(&format!("unexpected `{}`", token(self.rest)), &format!("write `{meant}`"))
    }

    /// The file ends, or a function begins, inside a block.
    fn missing_brace(&self, code: &str) -> Option<Diagnostic> {
        let at_function = self.rest.starts_with('{') && self.before.ends_with(')');
        let at_end = self.rest.is_empty() && self.expects(Rule::close_brace);
        if !at_function && !at_end {
            return None;
        }
        let opener = self.unclosed_brace(code)?;
        let noticed = if at_function { "this looks like a new function" } else { "the file ends here" };
        Some(
            Diagnostic::error("a `}` is missing")
                .label(Span::new(opener, opener + 1), "this `{` is never closed")
                .label(self.span, noticed),
        )
    }

    /// If braces are left open, the one most likely at fault: the first that is closed further
    /// to the left than its own line starts, or else the last one open before the failure.
    fn unclosed_brace(&self, code: &str) -> Option<usize> {
        let (mut open, mut misaligned) = (Vec::new(), None);
        let (mut line, mut indentation) = (0, 0);
        let mut rest = code.trim_start();
        while !rest.is_empty() {
            let (at, found) = (code.len() - rest.len(), token(rest));
            if line != self.source.line(at) {
                (line, indentation) = (self.source.line(at), at - self.source.line_around(at).start);
            }
            if found == "{" {
                open.push((at, indentation));
            } else if found == "}"
                && let Some((opener, wanted)) = open.pop()
                && indentation < wanted
            {
                misaligned.get_or_insert(opener);
            }
            rest = rest[found.len()..].trim_start();
        }
        let last = open.iter().map(|&(at, _)| at).rfind(|&at| at < self.before.len())?;
        Some(misaligned.filter(|&at| at < self.before.len()).unwrap_or(last))
    }

    fn missing_punctuation(&self) -> Option<Diagnostic> {
        let on_later_line = self.source.line(self.before.len()) < self.source.line(self.span.start as usize);
        if self.expected == [Rule::block] {
            return Some(
                Diagnostic::error("the body of a function stands in braces")
                    .label(self.gap(), "expected `{`")
                    .hint("indentation means nothing: put `{ }` around each block, and `;` after each statement"),
            );
        }
        if self.expects(Rule::semicolon) && (on_later_line || matches!(token(self.rest), "" | "else")) {
            return Some(Diagnostic::error("a `;` is missing").label(self.gap(), "expected `;`"));
        }
        if self.expected == [Rule::open] && self.before.ends_with("if") {
            return self.slip("a condition stands in parentheses", "write `if (condition)`");
        }
        if self.expected == [Rule::name] && self.before.ends_with('(') && self.rest.starts_with(')') {
            return self
                .slip("a function needs a node to run on", "name it as the first parameter: `Main(n)`");
        }
        if self.expects(Rule::EOI) && self.rest.starts_with('}') {
            return self.slip("this `}` closes nothing", "remove it, or add the `{` that is missing above");
        }
        let continues_parameter = self.rest.starts_with(|c: char| c.is_alphabetic() || c == ':' || c == '*');
        if self.expected == [Rule::close, Rule::comma] && continues_parameter {
            return self
                .slip("expected `,` or `)`", "parameters have no declared types: write `Name(n, depth)`");
        }
        None
    }

    fn unexpected(&self) -> Diagnostic {
        let found = match token(self.rest) {
            "" => "the end of the file".to_owned(),
            found if found.starts_with('"') => "a string".to_owned(),
            found if found.len() > 60 => "a long name".to_owned(),
            found => match found.chars().exactly_one() {
                Ok(sign) if sign.is_control() => format!("the character U+{:04X}", sign as u32),
                Ok(sign) if !sign.is_ascii() => format!("`{}` (U+{:04X})", sign.escape_debug(), sign as u32),
                _ => format!("`{found}`"),
            },
        };
        let message = match self.wanted().split_last() {
            None => format!("unexpected {found}"),
            Some((only, [])) => format!("expected {only}, found {found}"),
            Some((last, others)) => format!("expected {} or {last}, found {found}", others.join(", ")),
        };
        Diagnostic::error(message).label(self.span, "")
    }

    /// What would have fitted, leaving out what could merely have made the last token longer.
    fn wanted(&self) -> Vec<&'static str> {
        let name_is_implied =
            [Rule::simple, Rule::number, Rule::EOI].into_iter().any(|rule| self.expects(rule));
        let described = self.expected.iter().filter_map(|rule| {
            Some(match rule {
                Rule::simple => "a statement",
                Rule::EOI => "a function or a declaration",
                Rule::expression | Rule::value | Rule::number => "a value",
                Rule::name | Rule::reference if name_is_implied => {
                    return None;
                }
                Rule::name | Rule::reference | Rule::member | Rule::child | Rule::field => "a name",
                Rule::type_name => "a type (`int`, `float` or `string`)",
                Rule::operator => "an operator",
                Rule::assign => "`=`",
                Rule::kw_in => "`in`",
                Rule::arrow => "`->`",
                Rule::close => "`)`",
                Rule::close_brace => "`}`",
                Rule::close_bracket => "`]`",
                Rule::colon => "`:`",
                Rule::comma => "`,`",
                Rule::open => "`(`",
                Rule::semicolon => "`;`",
                _ => return None,
            })
        });
        described.unique().collect()
    }
}
