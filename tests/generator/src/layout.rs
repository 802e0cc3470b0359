//! Generated statements, and their text.

use itertools::Itertools;

#[derive(Clone)]
pub enum Statement {
    /// With its `;`. A comment is one too.
    Line(String),
    /// The head of a branch or a loop, its body, and what follows `else`, which may be nothing.
    Compound(String, Vec<Statement>, Vec<Statement>),
    Arms(Vec<Vec<Statement>>),
    /// Statements that must stay together, without braces.
    Sequence(Vec<Statement>),
}

impl Statement {
    pub fn when(condition: &str, body: Vec<Statement>) -> Statement {
        Statement::Compound(format!("if ({condition})"), body, Vec::new())
    }
}

/// One item as it is, and several in parentheses.
pub fn tuple(items: &[String]) -> String {
    match items {
        [item] => item.clone(),
        _ => format!("({})", items.join(", ")),
    }
}

/// `name(first, rest...)`.
pub fn call<'a>(name: &str, first: &str, rest: impl IntoIterator<Item = &'a String>) -> String {
    format!("{name}({first}{})", rest.into_iter().map(|item| format!(", {item}")).join(""))
}

pub fn function(head: &str, body: &[Statement]) -> String {
    format!("{head} {{\n{}}}\n", block(body, 1))
}

fn block(statements: &[Statement], depth: usize) -> String {
    let indent = "    ".repeat(depth);
    let text = |statement: &Statement| match statement {
        Statement::Line(line) => line.clone(),
        Statement::Compound(head, body, otherwise) => match (&body[..], &otherwise[..]) {
            ([Statement::Line(line)], []) => format!("{head} {line}"),
            (_, []) => format!("{head} {{\n{}{indent}}}", block(body, depth + 1)),
            _ => format!(
                "{head} {{\n{}{indent}}} else {{\n{}{indent}}}",
                block(body, depth + 1),
                block(otherwise, depth + 1)
            ),
        },
        Statement::Sequence(statements) => block(statements, depth).trim().into(),
        Statement::Arms(arms) => {
            format!(
                "{{\n{}{indent}}}",
                arms.iter().map(|arm| block(arm, depth + 1)).join(&format!("{indent}||\n"))
            )
        }
    };
    statements.iter().map(|statement| format!("{indent}{}\n", text(statement))).collect()
}
