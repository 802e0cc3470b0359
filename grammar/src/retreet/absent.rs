//! What newcomers reach for and the language does not have, each with what to write instead.

use crate::{Diagnostic, Span};

/// Something that other languages have.
#[derive(Clone, Copy)]
pub enum Absent {
    Constants,
    Enums,
    Structs,
    Booleans,
    Globals,
    Indexing,
    ListLength,
    Methods,
    Allocation,
    BitOperators,
}

impl Absent {
    /// The error for a use of it.
    pub fn at(self, span: Span) -> Diagnostic {
        let (message, instead) = match self {
            Self::Constants => {
                ("there are no named constants", "write the number itself, or pass it as an argument")
            }
            Self::Enums => {
                ("there are no enums", "keep a number in a field, and test it: `if (n.kind == 1)`")
            }
            Self::Structs => (
                "there are no types of node",
                "every node has all members: `children l, r;` and `fields width: float;`",
            ),
            Self::Booleans => {
                ("there is no `bool`", "keep 0 or 1 in an int, and test it: `if (n.done != 0)`")
            }
            Self::Globals => {
                ("there are no global variables", "pass the value down as an argument, and up as a result")
            }
            Self::Indexing => (
                "a list cannot be indexed",
                "loop over it with `for (c in n.kids)`, or give the child a name, such as `n.first`",
            ),
            Self::ListLength => {
                ("a list has no length", "count its children: `k = 0; for (c in n.kids) k += 1;`")
            }
            Self::Methods => {
                ("there are no methods", "write `F(n.l)` for a traversal, and `len(n.name)` for a string")
            }
            Self::Allocation => {
                ("a program cannot make a node", "build the tree beforehand, and mark nodes in a field")
            }
            Self::BitOperators => (
                "there are no operators on bits",
                "give each flag a field, or declare `extern bit_or(int, int) -> int;`",
            ),
        };
        Diagnostic::error(message)
            .label(span, "")
            .hint(format!("{instead}\nor write the passes in Rust, which retreet reads too"))
    }
}

/// What to do about a call of an unknown function, if it is one that other languages have built in.
pub fn library_function(name: &str) -> Option<String> {
    let parameters = match name {
        "sqrt" | "cbrt" | "floor" | "ceil" | "round" | "trunc" | "exp" | "log" | "ln" | "sin" | "cos"
        | "tan" => "float",
        "pow" | "hypot" | "atan2" => "float, float",
        _ => return None,
    };
    Some(format!("declare `extern {name}({parameters}) -> float;`, and supply it from the host program"))
}

/// Says that `||` outside parentheses is not "or".
pub fn or_between_arms(bars: Span, is_error: bool) -> Diagnostic {
    let message = "this `||` separates two parallel arms, and does not mean \"or\"";
    let diagnostic = if is_error { Diagnostic::error(message) } else { Diagnostic::warning(message) };
    diagnostic.label(bars, "the statement ends here").hint(
        "for \"or\" on 0 and 1, write `max(a, b)`, or test `if (a != 0 || b != 0)`\nfor parallel arms, put a `;` before the `||`",
    )
}
