//! Makes some statements name a buffer wherever they name a list. This is trusted.

use std::ops::Range;

use syn::spanned::Spanned;
use syn::{Expr, Stmt, UnOp};

use super::Output;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{block_of, lone_name, member_name, words};

/// The changes to the text, in its order. Nothing if the name of the list's variable also stands
/// where it is not understood, as in a macro or in a pattern that declares it anew.
pub(super) fn redirected(
    statements: &[Stmt],
    output: &Output,
    is_reference: bool,
    buffer: &str,
) -> Option<Vec<(Range<usize>, String)>> {
    let mut mentions = Mentions { output, is_reference, buffer, edits: Vec::new(), understood: 0 };
    statements.iter().for_each(|statement| mentions.visit_stmt(statement));
    let all = words(&block_of(statements)).iter().filter(|word| **word == output.variable).count();
    mentions.edits.sort_by_key(|(range, _)| range.start);
    (mentions.understood == all).then_some(mentions.edits)
}

/// The place that an expression names, if it is a variable or a field of one.
pub(super) fn place(expression: &Expr) -> Option<Output> {
    match expression {
        Expr::Path(_) => Some(Output { variable: lone_name(expression)?, fields: Vec::new() }),
        Expr::Field(field) => place(&field.base).map(|mut base| {
            base.fields.push(member_name(&field.member));
            base
        }),
        _ => None,
    }
}

struct Mentions<'a> {
    output: &'a Output,
    /// Whether the place holds a `&mut` to the list, and not the list itself.
    is_reference: bool,
    buffer: &'a str,
    edits: Vec<(Range<usize>, String)>,
    /// How many words that spell the variable are accounted for.
    understood: usize,
}

impl Mentions<'_> {
    fn is_output(&self, expression: &Expr) -> bool {
        place(expression).as_ref() == Some(self.output)
    }

    fn replace(&mut self, expression: &Expr, text: String) {
        self.edits.push((expression.span().byte_range(), text));
        self.understood += 1;
    }

    /// Visits a value that is handed over as it is. `label` goes before its new text.
    fn handed_over(&mut self, value: &Expr, label: &str) {
        if self.is_reference && self.is_output(value) {
            self.replace(value, format!("{label}&mut {}", self.buffer));
        } else if label.is_empty() {
            self.visit_expr(value);
        }
    }

    /// Visits an expression that is dereferenced as far as need be.
    fn dereferenced(&mut self, base: &Expr) {
        if self.is_output(base) { self.replace(base, self.buffer.to_owned()) } else { self.visit_expr(base) }
    }
}

impl Visit<'_> for Mentions<'_> {
    fn visit_expr(&mut self, expression: &Expr) {
        let is_beside = |own: Output| {
            own.variable == self.output.variable
                && own.fields.iter().zip(&self.output.fields).any(|(a, b)| a != b)
        };
        match expression {
            _ if place(expression).is_some_and(is_beside) => self.understood += 1,
            _ if self.is_output(expression) && !self.is_reference => self.dereferenced(expression),
            Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. })
                if self.is_reference && self.is_output(expr) =>
            {
                self.replace(expression, self.buffer.to_owned())
            }
            Expr::Field(field) => self.dereferenced(&field.base),
            Expr::MethodCall(call) => {
                self.dereferenced(&call.receiver);
                call.args.iter().for_each(|argument| self.handed_over(argument, ""));
            }
            Expr::Call(call) => {
                self.visit_expr(&call.func);
                call.args.iter().for_each(|argument| self.handed_over(argument, ""));
            }
            _ => visit::visit_expr(self, expression),
        }
    }

    fn visit_field_value(&mut self, field: &syn::FieldValue) {
        // As tokens, `out` is one word and `out: out` is two.
        let name = member_name(&field.member);
        match field.colon_token {
            Some(_) => {
                self.understood += usize::from(name == self.output.variable);
                self.handed_over(&field.expr, "");
            }
            None => self.handed_over(&field.expr, &format!("{}: ", crate::rust::syntax::spelled(&name))),
        }
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
