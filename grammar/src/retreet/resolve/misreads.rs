//! Finds what the language reads otherwise than its author is likely to have meant.
//!
//! What is a valid program gets a warning. What is refused anyway gets the error that names the cause.

use super::Callees;
use crate::retreet::absent::or_between_arms;
use crate::retreet::written::{Block, Expression, ExpressionKind, Function, Infix, StatementKind};
use crate::{Diagnostic, Span};

/// Looks for a `||` that was meant as "or", as in `found = Has(n.l) || Has(n.r);`.
pub fn bars_as_or(
    arms: &[Block],
    callees: &Callees,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let mut returns = None;
    for (arm, next) in arms.iter().zip(&arms[1..]) {
        let Some(bars) = arm.bars.filter(|bars| bars.follows_value) else { continue };
        let Some(StatementKind::Bare(right)) = next.statements.first().map(|first| &first.kind) else {
            continue;
        };
        let callee = match &right.kind {
            ExpressionKind::Call(name, _) => callees.traversal(&name.text).map(|id| callees.functions[id]),
            _ => None,
        };
        let is_refused =
            callee.is_none() || *returns.get_or_insert_with(|| arms.iter().any(|arm| has_return(arm, false)));
        if callee.is_some_and(|callee| !has_return(&callee.body, true)) {
            continue;
        }
        let misread = or_between_arms(bars.span, is_refused).label(right.span, "this value is dropped");
        if is_refused {
            return Err(misread);
        }
        warnings.push(misread);
    }
    Ok(())
}

fn has_return(block: &Block, needs_value: bool) -> bool {
    let found = block.try_walk(&mut |statement| match &statement.kind {
        StatementKind::Return(value) if value.is_some() || !needs_value => Err(()),
        _ => Ok(()),
    });
    found.is_err()
}

/// Refuses a function over values, such as `clamp(x, lo, hi)`: one whose first parameter is used,
/// and never as a node.
pub fn node_as_value(function: &Function, callees: &Callees) -> Result<(), Diagnostic> {
    let is_node =
        |expression: &Expression| expression.as_name().is_some_and(|name| name.text == function.node.text);
    let mut as_value = None;
    let as_node = function.body.try_walk(&mut |statement| {
        statement.try_walk_expressions(&mut |expression| match &expression.kind {
            ExpressionKind::Path(root, members) if root.text == function.node.text && !members.is_empty() => {
                Err(())
            }
            ExpressionKind::Call(name, arguments)
                if callees.traversal(&name.text).is_some() && arguments.first().is_some_and(is_node) =>
            {
                Err(())
            }
            ExpressionKind::Infix(Infix::Compare(_), sides)
                if sides.iter().any(is_node) && sides.iter().any(|side| is_nil(side)) =>
            {
                Err(())
            }
            _ => {
                as_value = as_value.or(is_node(expression).then_some(expression.span));
                Ok(())
            }
        })
    });
    let (Ok(()), Some(used)) = (as_node, as_value) else { return Ok(()) };
    let (name, first) = (&function.name.text, &function.node.text);
    let types = vec!["int"; 1 + function.parameters.len().min(8)].join(", ");
    Err(Diagnostic::error(format!("`{name}` uses `{first}` as a value, but a function's first parameter is its node"))
        .label(used, "used as a value")
        .label(function.node.span, "the node")
        .hint(format!(
            "pass a node first, as in `{name}(n, {first}, ...)`\nor have the host supply it: `extern {name}({types}) -> int;`"
        )))
}

fn is_nil(expression: &Expression) -> bool {
    matches!(expression.kind, ExpressionKind::Nil)
        || expression.as_name().is_some_and(|name| FOREIGN_NILS.contains(&&*name.text))
}

/// What other languages call `nil`.
pub const FOREIGN_NILS: [&str; 7] = ["NULL", "null", "Null", "nullptr", "None", "NIL", "Nil"];

/// Warns of an undeclared child whose name says that it points up the tree.
pub fn upward_child(name: &str, used: Span) -> Option<Diagnostic> {
    let words = crate::names::snake_case(name);
    words
        .split('_')
        .any(|word| matches!(word, "parent" | "grandparent" | "ancestor" | "prev" | "previous"))
        .then(|| {
            Diagnostic::warning(format!("`{name}` is read as a child: no link leads back up the tree"))
                .label(used, "a node below this one")
                .hint(format!(
                    "pass what is needed down as an argument, or declare `children {name};` if it is a child"
                ))
        })
}
