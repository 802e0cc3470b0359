//! The expressions of a statement that may become tasks: those that are evaluated whenever it is.

use std::ops::Range;

use itertools::Itertools;
use syn::{BinOp, Expr, Stmt, parse_quote};

use super::caller::Caller;
use super::footprint::field_chain;
use super::text::Edit;
use crate::rust::effects::UseKind;
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::{bare, bytes, flatten, identifier, is_assignment, words};
use crate::rust::types::Ty;

/// An expression with a call in it.
#[derive(Clone)]
pub(super) struct Piece<'w> {
    pub expression: &'w Expr,
    /// The condition of an `if` around it. The task then tests that too, and gives an `Option`.
    pub guard: Option<&'w Expr>,
    /// Whether it stands behind `&mut`.
    is_lent: bool,
}

impl<'w> Piece<'w> {
    fn of(expression: &'w Expr) -> Self {
        Piece { expression, guard: None, is_lent: false }
    }

    /// The pattern that declares the variable for its value.
    pub fn pattern(&self, name: &str) -> String {
        if self.is_lent { format!("mut {name}") } else { name.to_owned() }
    }

    pub fn code(&self) -> Expr {
        let expression = self.expression;
        match self.guard {
            Some(guard) => parse_quote!(if #guard { Some(#expression) } else { None }),
            None => expression.clone(),
        }
    }

    /// `source` gives the text of some bytes.
    pub fn text(&self, source: impl Fn(Range<usize>) -> String) -> String {
        let text = source(bytes(self.expression));
        match self.guard {
            Some(Expr::Let(test))
                if let (syn::Pat::TupleStruct(some), Expr::Reference(borrow)) = (&*test.pat, &*test.expr)
                    && let Ok(
                        name @ syn::Pat::Ident(syn::PatIdent {
                            by_ref: None,
                            mutability: None,
                            subpat: None,
                            ident,
                            ..
                        }),
                    ) = some.elems.iter().exactly_one()
                    && some.path.is_ident("Some")
                    && ident.to_string().starts_with(char::is_lowercase)
                    && field_chain(&borrow.expr).is_some() =>
            {
                let view = if borrow.mutability.is_some() { "as_mut" } else { "as_ref" };
                format!("{}.{view}().map(|{}| {text})", source(bytes(&borrow.expr)), source(bytes(name)))
            }
            Some(guard) => format!("if {} {{ Some({text}) }} else {{ None }}", source(bytes(guard))),
            None => text,
        }
    }

    pub fn is_all_of(&self, statement: &Stmt) -> bool {
        self.guard.is_none()
            && expression_of(statement).is_some_and(|own| bytes(own) == bytes(self.expression))
    }

    /// The variable that its statement declares, if that does no more.
    pub fn bound_name<'s>(&self, statement: &'s Stmt) -> Option<&'s syn::PatIdent> {
        let Stmt::Local(syn::Local { pat: syn::Pat::Ident(name), init: Some(init), .. }) = statement else {
            return None;
        };
        let is_plain = name.by_ref.is_none() && name.subpat.is_none() && init.diverge.is_none();
        (is_plain && self.is_all_of(statement)).then_some(name)
    }

    /// What is left in its place, once a variable has its value.
    pub fn replacements(&self, name: &str) -> Vec<Edit> {
        let guard = self.guard.map(|guard| (bytes(guard), format!("let Some({name}) = {name}")));
        guard.into_iter().chain([(bytes(self.expression), name.to_owned())]).collect()
    }

    /// The same for a copy of its statement.
    pub fn replace_in(&self, statement: &mut Stmt, name: &str) {
        let name = identifier(name);
        Replace(bytes(self.expression), parse_quote!(#name)).visit_stmt_mut(statement);
        if let Some(guard) = self.guard {
            Replace(bytes(guard), parse_quote!(let Some(#name) = #name)).visit_stmt_mut(statement);
        }
    }
}

struct Replace(Range<usize>, Expr);

impl VisitMut for Replace {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        match bytes(expression) == self.0 {
            true => *expression = self.1.clone(),
            false => visit_mut::visit_expr_mut(self, expression),
        }
    }
}

/// The expression of a statement that is evaluated first.
pub(super) fn expression_of(statement: &Stmt) -> Option<&Expr> {
    match statement {
        // The value would be a variable, which `ref mut` cannot borrow.
        Stmt::Local(local)
            if words(&local.pat).iter().tuple_windows().any(|(a, b)| a == "ref" && b == "mut") =>
        {
            None
        }
        Stmt::Local(local) => local.init.as_ref().map(|init| &*init.expr),
        Stmt::Expr(expression, _) => Some(expression),
        Stmt::Item(_) | Stmt::Macro(_) => None,
    }
}

/// The parts of an expression that are values, and are evaluated whenever it is.
fn operands(expression: &Expr) -> Vec<&Expr> {
    match expression {
        Expr::Paren(syn::ExprParen { expr, .. })
        | Expr::Cast(syn::ExprCast { expr, .. })
        | Expr::Unary(syn::ExprUnary { expr, .. })
        | Expr::Reference(syn::ExprReference { expr, mutability: None, .. })
        | Expr::Field(syn::ExprField { base: expr, .. })
        | Expr::Assign(syn::ExprAssign { right: expr, .. })
        | Expr::Return(syn::ExprReturn { expr: Some(expr), .. }) => vec![expr],
        // The left side of `+=` is a place, and a variable with its value could not stand for it.
        Expr::Binary(pair) if is_assignment(pair.op) => vec![&pair.right],
        Expr::Binary(pair) if !matches!(pair.op, BinOp::And(_) | BinOp::Or(_)) => {
            vec![&pair.left, &pair.right]
        }
        Expr::Call(call) => call.args.iter().collect(),
        Expr::Index(element) => vec![&element.expr, &element.index],
        Expr::MethodCall(call) => [&*call.receiver].into_iter().chain(&call.args).collect(),
        Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
            elems.iter().collect()
        }
        Expr::Struct(record) => record.fields.iter().map(|field| &field.expr).collect(),
        _ => Vec::new(),
    }
}

impl<'w> Caller<'w> {
    /// The smallest pieces of an expression that hold all its calls.
    pub(super) fn pieces(&self, expression: &'w Expr) -> Vec<Piece<'w>> {
        let whole = vec![Piece::of(expression)];
        let count = self.calls_in(&bytes(expression));
        if count == 0 {
            return Vec::new();
        }
        let is_call = |own: &Expr| self.calls.iter().any(|call| std::ptr::eq(call.expression, own));
        if is_call(expression) || self.changes_a_result(expression) {
            return whole;
        }
        if let Expr::Reference(syn::ExprReference { expr, mutability: Some(_), .. }) = expression
            && matches!(**expr, Expr::Call(_) | Expr::MethodCall(_))
            && is_call(expr)
        {
            return vec![Piece { is_lent: true, ..Piece::of(expr) }];
        }
        let inner = operands(expression).into_iter().flat_map(|operand| self.pieces(operand)).collect_vec();
        // A closure or an iterator only makes its calls when it is used.
        let is_lazy = |piece: &Piece| {
            let ty = self.scope_at(piece.expression).map(|scope| scope.type_of(piece.expression));
            matches!(bare(piece.expression), Expr::Closure(_) | Expr::Path(_))
                || matches!(ty, None | Some(Ty::Unknown | Ty::Iterator { .. }))
        };
        let found: usize = inner.iter().map(|piece| self.calls_in(&bytes(piece.expression))).sum();
        match found == count && !inner.iter().any(is_lazy) {
            true => inner,
            false => self.guarded(expression).map_or(whole, |piece| vec![piece]),
        }
    }

    /// Whether it changes the result of a call, as `list(kid).pop()` does. The variable for that is not `mut`.
    fn changes_a_result(&self, expression: &Expr) -> bool {
        let (Expr::MethodCall(call), Some(scope)) = (expression, self.scope_at(expression)) else {
            return false;
        };
        let (mut scope, name) = (scope.clone(), self.fresh("result", &[]));
        scope.declare(&name, scope.type_of(&call.receiver));
        let variable = identifier(&name);
        let code =
            Expr::MethodCall(syn::ExprMethodCall { receiver: parse_quote!(#variable), ..call.clone() });
        self.calls_in(&bytes(&call.receiver)) > 0
            && !matches!(scope.variable(&name), Some(Ty::Iterator { .. }))
            && scope
                .effects(&code)
                .uses
                .iter()
                .any(|own| own.place.variable == name && own.kind == UseKind::Write)
    }

    /// The call in `if let Some(left) = &node.left { total += size(left); }`.
    fn guarded(&self, expression: &'w Expr) -> Option<Piece<'w>> {
        let Expr::If(syn::ExprIf { cond, then_branch, else_branch: None, .. }) = expression else {
            return None;
        };
        let [statement @ Stmt::Expr(own, _)] = &then_branch.stmts[..] else { return None };
        let [Piece { expression: call, guard: None, is_lent: false }] = self.pieces(own)[..] else {
            return None;
        };
        let mut rest = statement.clone();
        Piece::of(call).replace_in(&mut rest, "result");
        let bound = match &**cond {
            Expr::Let(test) => words(&test.pat),
            other if words(other).iter().any(|word| word == "let") => return None,
            _ => Vec::new(),
        };
        let has_macro = flatten(quote::quote!(#rest)).iter().any(|token| token.text == "!");
        let is_apart = !has_macro && !words(&rest).iter().any(|word| bound.contains(word));
        (is_apart && !std::ptr::eq(call, own) && self.calls_in(&bytes(cond)) == 0)
            .then_some(Piece { guard: Some(cond), ..Piece::of(call) })
    }
}
