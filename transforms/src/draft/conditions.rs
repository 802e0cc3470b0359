//! Simplifies the `if`s that scheduling put together from several guards.

use std::mem::take;

use retreet_grammar::{Block, Comparison, Condition, StatementKind, Type};

use super::Draft;
use crate::edit;

/// For which orders of its operands each comparison holds: less, equal, greater.
const ORDERS: [(Comparison, [bool; 3]); 6] = [
    (Comparison::Less, [true, false, false]),
    (Comparison::LessOrEqual, [true, true, false]),
    (Comparison::Equal, [false, true, false]),
    (Comparison::NotEqual, [true, false, true]),
    (Comparison::GreaterOrEqual, [false, true, true]),
    (Comparison::Greater, [false, false, true]),
];

impl Draft {
    /// Makes one comparison of two on the same integers, and one branch of two that are equal.
    pub(super) fn simplify_branches(&mut self) {
        edit::each_block(&mut self.function.body, &mut |block| {
            for mut statement in take(&mut block.statements) {
                match &mut statement.kind {
                    StatementKind::If(_, then, Some(otherwise)) if are_equal(then, otherwise) => {
                        edit::merge_comments(&mut then.statements[0].comments, statement.comments);
                        block.statements.append(&mut then.statements);
                        continue;
                    }
                    StatementKind::If(condition, ..) => simplify(condition),
                    _ => {}
                }
                block.statements.push(statement);
            }
        });
    }
}

fn simplify(condition: &mut Condition) {
    let is_or = matches!(condition, Condition::Or(..));
    let (Condition::And(left, right) | Condition::Or(left, right)) = condition else { return };
    crate::deeper(|| [&mut **left, &mut **right].into_iter().for_each(simplify));
    // In a chain, the neighbour of the last link is the end of all before it.
    let mut neighbour = &mut **left;
    while let (Condition::Or(..), true) | (Condition::And(..), false) = (&*neighbour, is_or) {
        let (Condition::And(_, last) | Condition::Or(_, last)) = neighbour else { return };
        neighbour = last;
    }
    if let (Condition::Compare(first, a, b), Condition::Compare(second, c, d)) = (neighbour, &**right)
        && let Some(both) =
            combine([*first, *second], is_or).filter(|_| a.ty == Type::Int && (&*a, &*b) == (c, d))
    {
        *first = both;
        *condition = std::mem::replace(left, Condition::Constant(true));
    }
}

/// The comparison that holds if either of two does, or else if both do.
fn combine(comparisons: [Comparison; 2], is_or: bool) -> Option<Comparison> {
    let [first, second] = comparisons.map(|own| ORDERS.iter().find(|(other, _)| *other == own));
    let (a, b) = (first?.1, second?.1);
    let orders = [0, 1, 2].map(|order| if is_or { a[order] || b[order] } else { a[order] && b[order] });
    ORDERS.iter().find(|(_, own)| *own == orders).map(|(comparison, _)| *comparison)
}

/// Whether two blocks do the same, and something, and the second has no comment that would be lost.
fn are_equal(first: &Block, second: &Block) -> bool {
    let mut has_comment = false;
    second.walk(&mut |statement| has_comment |= !statement.comments.is_empty());
    !first.statements.is_empty() && !has_comment && edit::are_alike(first, second)
}
