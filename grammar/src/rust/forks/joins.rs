//! Calls that follow each other, as the arms of `rayon::join`.

use itertools::Itertools;
use syn::{Expr, Stmt};

use super::caller::Caller;
use super::piece::Piece;
use super::task::Task;
use super::twin::Split;
use super::{Checked, refuse};
use crate::rust::buffers::declare;
use crate::rust::syntax::{block_of, bytes, words};
use crate::rust::types::Scope;

impl<'w> Caller<'w> {
    /// Runs the calls of some statements side by side, ahead of the first. The last has a call, and
    /// `scope` is the one before them.
    pub(super) fn join(&self, scope: &Scope<'w>, statements: &[&'w Expr], all: &[Stmt]) -> Checked<Split> {
        let calling = all.iter().positions(|own| self.calls_in(&bytes(own)) > 0).zip(statements);
        let pieces = calling.flat_map(|(at, own)| self.pieces(own).into_iter().map(move |piece| (at, piece)));
        let pieces = pieces.collect_vec();
        let (mut inner, mut rest) = (scope.clone(), all.to_vec());
        let mut arms: Vec<Arm> = Vec::new();
        for (at, piece) in pieces {
            self.check_declared_before(scope, &all[..at], &piece)?;
            let task = self.task(scope, &piece.code())?;
            for earlier in &arms {
                self.check_apart(scope, [&earlier.task.captures, &task.captures])?;
            }
            let name = self.fresh(&self.result_name(&piece), &arms.iter().map(|arm| &arm.name).collect_vec());
            inner.declare(&name, task.ty.clone());
            piece.replace_in(&mut rest[at], &name);
            arms.push(Arm { at, piece, task, name });
        }
        if let Some(Stmt::Expr(last @ Expr::Return(_), _)) = rest.last_mut()
            && let Expr::Return(syn::ExprReturn { expr: Some(value), .. }) = last.clone()
        {
            *last = *value;
        }
        for arm in &arms {
            self.check_apart(
                scope,
                [&self.overtaken(&inner, &block_of(&rest[..=arm.at]))?, &arm.task.captures],
            )?;
            if arm.task.lists.is_empty() {
                continue;
            }
            // Its buffers are appended before its statement.
            let own = self.overtaken(&inner, &block_of(&rest[arm.at..=arm.at]))?;
            self.check_apart(scope, [&own, &arm.task.list_captures()])?;
            for other in &arms {
                self.check_apart(scope, [&arm.task.list_captures(), &other.task.captures])?;
            }
        }
        self.written(all, &arms)
    }

    fn check_declared_before(&self, scope: &Scope, overtaken: &[Stmt], piece: &Piece) -> Checked<()> {
        let (mut scope, code) = (scope.clone(), piece.code());
        for statement in overtaken {
            let declared = declare(&mut scope, statement);
            let named = scope.effects(&code).variables;
            if let Some(name) = declared.iter().find(|name| named.contains(name)) {
                return refuse(
                    self.span(&code),
                    format!("this needs `{name}`, which comes after an earlier call"),
                );
            }
            if matches!(statement, Stmt::Item(_))
                || !scope.statement_effects(statement).declares.iter().all(|name| declared.contains(name))
            {
                return refuse(self.span(statement), "this may declare something that a later call needs");
            }
        }
        Ok(())
    }

    /// Such as `left_height` for `height(&node.left)`.
    fn result_name(&self, piece: &Piece) -> String {
        let call = self
            .calls
            .iter()
            .find(|call| super::text::encloses(&bytes(piece.expression), &bytes(call.expression)));
        let callee = call.map_or("result", |call| &self.workspace[call.callee].header.name);
        let is_part = |word: &String| {
            word != callee && !self.is_parameter(word) && !word.starts_with("as_") && word != "mut"
        };
        let part = words(piece.expression).into_iter().find(is_part);
        part.map_or_else(|| format!("{callee}_result"), |part| format!("{}_{callee}", part.to_lowercase()))
    }

    fn written(&self, all: &[Stmt], arms: &[Arm]) -> Checked<Split> {
        let (mut edits, mut patterns, mut closures) = (Vec::new(), Vec::new(), Vec::new());
        // A run of `let left = size(left);` becomes one `let`, with the same names.
        let names = arms
            .iter()
            .map_while(|arm| {
                arm.piece
                    .bound_name(&all[arm.at])
                    .filter(|_| arm.task.has_value() && arm.task.lists.is_empty())
            })
            .map(|bound| &bound.ident);
        let are_bindings = names.unique().count() == arms.len() && arms.len() == all.len();
        for (index, Arm { at, piece, task, name }) in arms.iter().enumerate() {
            let (statement, range) = (&all[*at], bytes(&all[*at]));
            let binding = match statement {
                Stmt::Local(local) if are_bindings => Some(self.text(bytes(&local.pat))),
                Stmt::Expr(_, Some(_)) if piece.is_all_of(statement) => Some("_"),
                _ => None,
            };
            let (pattern, flushes) = task.receipt(binding.unwrap_or(&piece.pattern(name)), |list| {
                self.fresh(&format!("{list}_{index}"), &[])
            });
            let is_gone = binding.is_some()
                || piece.is_all_of(statement) && !task.has_value() && matches!(statement, Stmt::Expr(..));
            if is_gone {
                edits.push((self.with_line_end(range), flushes));
            } else if task.has_value() {
                edits.push((range.start..range.start, flushes));
                edits.extend(piece.replacements(name));
            } else {
                return refuse(
                    self.span(piece.expression),
                    "this call gives nothing, and stands inside an expression",
                );
            }
            patterns.push(pattern);
            closures.push(format!(
                "|| {}",
                task.body("", &piece.text(|range| self.redirected(range, &index.to_string())))
            ));
        }
        let nested = |parts: Vec<String>, open: &str, between: &str| {
            let pair = |(last, later): (usize, String), own: String| {
                (last + 1, format!("{open}({own}, {}{later})", if last == 0 { "" } else { between }))
            };
            let mut parts = parts.into_iter().rev();
            let last = parts.next().unwrap_or_default();
            parts.fold((0, last), pair).1
        };
        let has_results = patterns.iter().any(|pattern| pattern != "()");
        let receipt =
            if has_results { format!("let {} = ", nested(patterns, "", "")) } else { String::new() };
        let range = bytes(&all[0]).start..self.with_line_end(bytes(&all[all.len() - 1])).end;
        let rest = self.copied(range.clone(), edits);
        let join = format!("{receipt}{};\n{rest}", nested(closures, "rayon::join", "|| "));
        let arms = arms.iter().map(|arm| self.text(bytes(arm.piece.expression)).to_owned()).collect();
        Ok(Split { edit: (range, join), arms, is_loop: false })
    }
}

struct Arm<'w> {
    /// Which statement it is part of.
    at: usize,
    piece: Piece<'w>,
    task: Task,
    /// The variable for its value.
    name: String,
}
