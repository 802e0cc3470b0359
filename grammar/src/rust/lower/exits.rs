//! `return`, `break` and `continue` in a pass.
//!
//! The IR has no way out of a loop, since a fused loop must go on for the other passes. A loop that
//! is left gets a flag, and idles to its end:
//!
//! ```text
//! for c in kids {                     let mut running = true;
//!     if find(c) { return true; }     for c in kids { if running { if find(c) { running = false; } } }
//! }                                   if !running { return true; }
//! ```

use itertools::Itertools;
use syn::{Expr, Stmt, parse_quote};

use super::statement::Destination;
use super::tables::Role;
use super::variables::placeholder;
use super::{Attempt, Body, Unread, block};
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::words;
use crate::rust::types::Ty;
use crate::{Condition, Literal, LocalId, Loop, Span, Statement, StatementKind, Value, ValueKind};

#[derive(Clone, Default)]
pub(super) struct Exits {
    loops: Vec<OpenLoop>,
    /// The flag that a `return` in the open loops clears, and the locals for its results.
    returned: Option<(LocalId, Vec<LocalId>)>,
    /// The constant that the function returns straight after the outermost loop, if it does.
    otherwise: Option<Value>,
}

#[derive(Clone)]
struct OpenLoop {
    label: Option<String>,
    may_idle: bool,
    /// The flags that end it: its own, those of the loops around it, and that of `return`.
    flags: Vec<LocalId>,
    own: Option<LocalId>,
}

impl Exits {
    pub fn is_outside_loops(&self) -> bool {
        self.loops.is_empty()
    }

    pub fn open(&mut self, label: Option<String>, may_idle: bool) {
        self.loops.push(OpenLoop { label, may_idle, flags: Vec::new(), own: None });
    }
}

impl Body<'_, '_> {
    pub(super) fn exit(&mut self, exit: &Expr, out: &mut Vec<Statement>) -> Attempt<()> {
        let span = self.span(exit);
        let (label, is_break) = match exit {
            Expr::Break(syn::ExprBreak { label, expr: None, .. }) => (label, true),
            Expr::Continue(syn::ExprContinue { label, .. }) => (label, false),
            Expr::Return(syn::ExprReturn { expr, .. }) => {
                let destination = self.returning();
                expr.iter().try_for_each(|value| self.expression(value, &destination, out))?;
                return if destination == Destination::Discard {
                    self.leave(Vec::new(), span, out)
                } else {
                    Ok(())
                };
            }
            _ => return self.unread(exit, "this `break` has a value"),
        };
        let label = label.as_ref().map(|label| label.ident.to_string());
        match self.exits.loops.iter().rposition(|own| label.is_none() || own.label == label) {
            Some(target) if is_break => {
                let flag = self.exits.loops[target].own.unwrap_or_else(|| self.flag());
                self.exits.loops[target].own = Some(flag);
                self.stop(flag, target, span, out)
            }
            Some(target) if target + 1 == self.exits.loops.len() => self.emit(end_of_iteration(), span, out),
            _ => self.unread(exit, "this leaves an inner loop to go on with an outer one"),
        }
    }

    /// Returns from the function.
    pub(super) fn leave(&mut self, values: Vec<Value>, span: Span, out: &mut Vec<Statement>) -> Attempt<()> {
        if self.exits.loops.is_empty() {
            return self.emit(StatementKind::Return(values), span, out);
        }
        let (flag, results) = self.exits.returned.clone().unwrap_or_else(|| {
            let types = self.signature.clone().map_or_else(Vec::new, |own| own.results.types().to_vec());
            (self.flag(), types.into_iter().map(|own| self.temporary(own.ty)).collect())
        });
        results.iter().zip(values).try_for_each(|(&result, value)| self.assign(result, value, span, out))?;
        self.exits.returned = Some((flag, results));
        self.stop(flag, 0, span, out)
    }

    fn flag(&mut self) -> LocalId {
        self.local("running".to_owned(), &Ty::BOOL, Role::Temporary, true)
    }

    /// Ends the open loops from the `outermost`th inwards.
    fn stop(&mut self, flag: LocalId, outermost: usize, span: Span, out: &mut Vec<Statement>) -> Attempt<()> {
        for own in &mut self.exits.loops[outermost..] {
            if !own.may_idle {
                return Err(Unread {
                    span,
                    reason: "this leaves a loop whose iterator might panic if it went on".to_owned(),
                });
            }
            own.flags.extend((!own.flags.contains(&flag)).then_some(flag));
        }
        self.assign(flag, Literal::Int(0).into(), span, out)?;
        self.emit(end_of_iteration(), span, out)
    }

    /// A loop and the value of the function after it. If that is a constant, the local for the
    /// results of the loop's `return`s starts with it, and nothing is left to test afterwards.
    pub(super) fn last_loop(&mut self, each: &Expr, value: &Expr, out: &mut Vec<Statement>) -> Attempt<()> {
        self.exits.otherwise = if self.place(value).is_none() { self.pure(value) } else { None };
        let lowered = self.expression(each, &Destination::Discard, out);
        self.exits.otherwise = None;
        lowered?;
        match out.last().map(|last| &last.kind) {
            Some(StatementKind::Return(_)) => Ok(()),
            _ => self.expression(value, &Destination::Return, out),
        }
    }

    /// Emits the innermost open loop with its flags.
    pub(super) fn close_loop(&mut self, mut each: Loop, span: Span, out: &mut Vec<Statement>) -> Attempt<()> {
        let Some(OpenLoop { flags, own, .. }) = self.exits.loops.pop() else { return Ok(()) };
        let returned = self.exits.returned.take_if(|_| self.exits.loops.is_empty());
        let all = |body: &Self, flags: &[LocalId]| {
            flags.iter().map(|&flag| body.is_set(flag)).reduce(|a, b| Condition::And(a.into(), b.into()))
        };
        self.skip_rest(&mut each.body.statements, span)?;
        if let Some(running) = all(self, &flags) {
            each.body =
                block(vec![Statement::new(StatementKind::If(running, each.body, None), Span::default())]);
        }
        for flag in own.into_iter().chain(returned.as_ref().map(|(flag, _)| *flag)) {
            self.assign(flag, Literal::Int(1).into(), Span::default(), out)?;
        }
        if let Some((_, results)) = &returned
            && let (&[result], Some(otherwise)) = (&results[..], self.exits.otherwise.take())
        {
            self.assign(result, otherwise, Span::default(), out)?;
            self.emit(StatementKind::For(each), span, out)?;
            return self.emit(StatementKind::Return(vec![self.read(result)]), Span::default(), out);
        }
        let mut after = Vec::new();
        match &returned {
            Some((_, results)) => {
                let values = results
                    .iter()
                    .map(|&result| self.early_result(result, &mut each, span, out))
                    .try_collect()?;
                self.emit(StatementKind::Return(values), Span::default(), &mut after)?;
            }
            None => self.emit(end_of_iteration(), Span::default(), &mut after)?,
        }
        let outer = flags.into_iter().filter(|&flag| Some(flag) != own).collect_vec();
        let is_left = all(self, &outer)
            .map(|running| StatementKind::If(Condition::Not(running.into()), block(after), None));
        self.emit(StatementKind::For(each), span, out)?;
        is_left.into_iter().try_for_each(|test| self.emit(test, Span::default(), out))
    }

    /// What is returned after a loop that was left. If that is always one constant, it needs no local.
    fn early_result(
        &mut self,
        result: LocalId,
        each: &mut Loop,
        span: Span,
        out: &mut Vec<Statement>,
    ) -> Attempt<Value> {
        let mut values = Vec::new();
        each.body.walk(&mut |statement| values.extend(assigned_to(statement, result).cloned()));
        let constant = |value: &Value| match &value.kind {
            ValueKind::Literal(Literal::Int(truth)) => Some(Err(*truth)),
            ValueKind::Opaque(operation, operands) if operands.is_empty() => Some(Ok(*operation)),
            _ => None,
        };
        if let Ok(Some(_)) = values.iter().map(constant).all_equal_value() {
            remove_assignments(&mut each.body.statements, result);
            return Ok(values.swap_remove(0));
        }
        let ty = self.notes[result].form.applied_to(self.notes[result].ty.clone());
        let start = placeholder(&ty).and_then(|constant| self.pure(&constant));
        let reason = "this loop returns a value of a type that has no obvious constant".to_owned();
        self.assign(result, start.ok_or(Unread { span, reason })?, Span::default(), out)?;
        Ok(self.read(result))
    }

    /// Takes out each end of an iteration, by moving what follows it into the branches that go on.
    fn skip_rest(&mut self, statements: &mut Vec<Statement>, span: Span) -> Attempt<()> {
        let ends = |statement: &Statement| {
            let mut ends = false;
            statement.walk(&mut |inner| ends |= matches!(inner.kind, StatementKind::Return(_)));
            ends
        };
        let Some(first) = statements.iter().position(ends) else { return Ok(()) };
        let rest = statements.split_off(first + 1);
        match &mut statements[first].kind {
            StatementKind::Return(_) => {
                statements.truncate(first);
                return Ok(());
            }
            StatementKind::If(_, _, otherwise) => _ = otherwise.get_or_insert_default(),
            _ => {}
        }
        for branch in crate::edit::blocks_mut(&mut statements[first]) {
            self.room = (self.room.checked_sub(64 * rest.len()))
                .ok_or_else(|| Unread { span, reason: "this loop has too many ways out".to_owned() })?;
            branch.statements.extend(rest.iter().cloned());
            self.skip_rest(&mut branch.statements, span)?;
        }
        Ok(())
    }

    /// A statement that may return, as one that cannot and a test after it.
    pub(super) fn with_exits_caught(&mut self, statement: &Expr) -> Option<syn::Block> {
        // The test could not return either, and would be caught in its turn.
        let is_trapped = self.exits.loops.iter().any(|own| !own.may_idle);
        if is_trapped
            || words(statement).iter().any(|word| word == "__retreet_early" || word == "__retreet_result")
        {
            return None;
        }
        let (mut statement, returning) = (statement.clone(), self.scope.result_type());
        let mut catcher = Catcher { returning: &returning, is_complete: true };
        catcher.visit_expr_mut(&mut statement);
        let unit = returning == Ty::UNIT;
        let test: Expr = if unit {
            parse_quote!(if let Some(()) = __retreet_early {
                return;
            })
        } else {
            parse_quote!(if let Some(__retreet_result) = __retreet_early {
                return __retreet_result;
            })
        };
        let statement = Stmt::Expr(statement, Some(Default::default()));
        let caught: Expr = parse_quote!('pass: { #statement None });
        (catcher.is_complete && !self.scope.exits(&caught).returns)
            .then(|| parse_quote!({ let __retreet_early = #caught; #test }))
    }
}

/// Inside a loop that is still open, a `Return` only ends the iteration.
fn end_of_iteration() -> StatementKind {
    StatementKind::Return(Vec::new())
}

fn assigned_to(statement: &Statement, local: LocalId) -> Option<&Value> {
    crate::edit::single_assignment(statement).filter(|(own, _)| *own == local).map(|(_, value)| value)
}

fn remove_assignments(statements: &mut Vec<Statement>, local: LocalId) {
    statements.retain(|statement| assigned_to(statement, local).is_none());
    for block in statements.iter_mut().flat_map(crate::edit::blocks_mut) {
        remove_assignments(&mut block.statements, local);
    }
}

/// Turns `return` and `?` into a `break` of the block `'pass`, which gives `Some` result.
struct Catcher<'a> {
    returning: &'a Ty,
    is_complete: bool,
}

impl VisitMut for Catcher<'_> {
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        if matches!(expression, Expr::Closure(_) | Expr::Async(_)) {
            return;
        }
        visit_mut::visit_expr_mut(self, expression);
        // `syn` prints the parentheses that these need where they stand.
        match expression {
            Expr::Return(exit) => {
                let value = exit.expr.take().unwrap_or_else(|| parse_quote!(()));
                *expression = parse_quote!(break 'pass Some(#value));
            }
            Expr::Try(syn::ExprTry { expr, .. }) => {
                *expression = if self.returning.std_arguments("Result").is_some() {
                    parse_quote!(match #expr { Ok(value) => value, Err(error) => break 'pass Some(Err(From::from(error))) })
                } else {
                    self.is_complete &= self.returning.std_arguments("Option").is_some();
                    parse_quote!(match #expr { Some(value) => value, None => break 'pass Some(None) })
                };
            }
            _ => {}
        }
    }
}
