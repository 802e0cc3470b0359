//! Questions about syntax that several lints ask.

use syn::{Block, Expr, ExprLit, Lit, Stmt};

/// The value of `true` or `false`.
pub fn truth(expression: &Expr) -> Option<bool> {
    let Expr::Lit(ExprLit { lit: Lit::Bool(literal), .. }) = expression else { return None };
    Some(literal.value)
}

/// The expression that a block consists of.
pub fn only_expression(block: &Block) -> Option<&Expr> {
    let [Stmt::Expr(expression, None)] = &block.stmts[..] else { return None };
    Some(expression)
}

/// Whether an expression is a variable or a field of one, so that evaluating it does nothing.
pub fn is_place(mut expression: &Expr) -> bool {
    while let Expr::Field(field) = expression {
        expression = &field.base;
    }
    matches!(expression, Expr::Path(_))
}
