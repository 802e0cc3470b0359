//! Lowers blocks, `let`s and expressions, each to the place where its value goes.

use itertools::Itertools;
use syn::{Expr, Stmt, parse_quote};

use super::quote::Quoter;
use super::signature::Results;
use super::template::{Form, Kind};
use super::{Attempt, Body};
use crate::rust::syntax::{bare, block_of, has_attribute, lone_name, member_name, untyped};
use crate::rust::types::Ty;
use crate::{LocalId, Statement, StatementKind, Value};

/// Where the value of an expression goes.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Destination {
    Discard,
    /// One local, whose type is declared if that is not unknown.
    Local(LocalId, Ty),
    /// One local for each part of a tuple, or for each named field.
    Parts(Vec<LocalId>, Option<Vec<String>>),
    Return,
}

impl Body<'_, '_> {
    /// Where the value of the function's body goes.
    pub(super) fn returning(&self) -> Destination {
        match self.signature.as_ref().map(|signature| &signature.results) {
            Some(Results::Nothing) => Destination::Discard,
            _ => Destination::Return,
        }
    }

    /// Whether a block gives anything but `()`.
    pub(super) fn has_value(&self, block: &syn::Block, is_body: bool) -> bool {
        let has_tail = matches!(
            block.stmts.last(),
            Some(Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. }))
        );
        let ty = if is_body { self.scope.result_type() } else { self.scope.type_of(&block_of(&block.stmts)) };
        has_tail && ty != Ty::UNIT
    }

    pub(super) fn block(
        &mut self,
        block: &syn::Block,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        self.scoped(|inner| {
            inner.scope.enter(block);
            inner.statements(&block.stmts, destination, out)
        })
    }

    pub(super) fn statements(
        &mut self,
        statements: &[Stmt],
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        for (index, statement) in statements.iter().enumerate() {
            let rest = &statements[index + 1..];
            // Where a result is wanted, a last statement with a semicolon can only be one that diverges.
            let own = if rest.is_empty() { destination } else { &Destination::Discard };
            match statement {
                Stmt::Local(local) if let Some(branch) = self.as_match(local, rest) => {
                    return self.expression(&branch, destination, out);
                }
                Stmt::Local(local) if let Some(call) = self.discarded_visit(local) => {
                    self.expression(call, &Destination::Discard, out)?
                }
                Stmt::Local(local) => self.let_statement(local, out)?,
                Stmt::Item(item @ syn::Item::Macro(_)) => {
                    return self.unread(item, "a macro here can name local variables");
                }
                Stmt::Item(item) if self.is_entry() && self.depth > 0 => {
                    return self.unread(item, "an inner block declares an item");
                }
                Stmt::Item(_) => {}
                Stmt::Expr(each @ Expr::ForLoop(_), _)
                    if let ([Stmt::Expr(value, None)], Destination::Return) = (rest, destination)
                        && self.exits.is_outside_loops() =>
                {
                    return self.last_loop(each, value, out);
                }
                Stmt::Expr(expression, semicolon) => {
                    self.expression_statement(expression, *semicolon, own, out)?
                }
                Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) => {
                    let call = Expr::Macro(syn::ExprMacro { attrs: attrs.clone(), mac: mac.clone() });
                    self.expression_statement(&call, *semi_token, own, out)?
                }
            }
        }
        if matches!(statements.last(), None | Some(Stmt::Local(_) | Stmt::Item(_)))
            && *destination != Destination::Discard
        {
            self.expression(&parse_quote!(()), destination, out)?;
        }
        Ok(())
    }

    fn expression_statement(
        &mut self,
        expression: &Expr,
        semicolon: Option<syn::Token![;]>,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        if semicolon.is_none() || !matches!(destination, Destination::Local(..)) {
            return self.expression(expression, destination, out);
        }
        match self.scope.type_of(expression) {
            Ty::Unknown => self.unread(expression, "it is not known whether this block ever ends"),
            ty if ty == Ty::Never || ty == Ty::UNIT => self.expression(expression, destination, out),
            _ => {
                self.expression(expression, &Destination::Discard, out)?;
                self.statements(&[], destination, out)
            }
        }
    }

    /// `let P = e else { .. }; rest` in a pass is `if let P = e { rest } else { .. }`.
    fn as_match(&mut self, local: &syn::Local, rest: &[Stmt]) -> Option<Expr> {
        let init = local.init.as_ref().filter(|_| local.attrs.is_empty() && !self.is_entry())?;
        let (scrutinee, (_, otherwise)) = (&init.expr, init.diverge.as_ref()?);
        let ((pattern, None), rest) = (untyped(&local.pat), block_of(rest)) else { return None };
        Some(parse_quote!(if let #pattern = (#scrutinee) #rest else #otherwise))
    }

    /// Lowers an expression with as much structure as it can have, and as one step otherwise.
    pub(super) fn expression(
        &mut self,
        expression: &Expr,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let expression = bare(expression);
        // An attempt that fails is made again in another way, at each level.
        self.room = self.room.saturating_sub(4);
        if self.room == 0 {
            return self.unread(expression, "this function is too large to be read");
        }
        if has_attribute(expression) {
            if self.has_traversal(expression) && self.first_unread.is_none() {
                self.first_unread =
                    self.unread::<()>(expression, "a traversal stands under an attribute").err();
            }
            return self.leaf(expression, destination, out);
        }
        let (before, mut own) = ((self.scope.clone(), self.names.clone(), self.exits.clone()), Vec::new());
        let why = match self.structured(expression, destination, &mut own) {
            Ok(true) => {
                out.append(&mut own);
                return Ok(());
            }
            Ok(false) => None,
            Err(why) => Some(why),
        };
        (self.scope, self.names, self.exits) = before;
        self.first_unread = self.first_unread.take().or(why.clone());
        let exits = self.scope.exits(expression);
        if self.is_entry() || !(exits.returns || exits.breaks) {
            return self.leaf(expression, destination, out);
        }
        match self
            .with_exits_caught(expression)
            .filter(|_| *destination == Destination::Discard && !exits.breaks)
        {
            Some(caught) => self.block(&caught, destination, out).map_err(|own| why.unwrap_or(own)),
            None => why.map_or_else(|| self.leaf(expression, destination, out), Err),
        }
    }

    /// False if the expression has no structure that matters.
    fn structured(
        &mut self,
        expression: &Expr,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<bool> {
        match expression {
            _ if self.visit(expression, destination, out)? => {}
            Expr::Block(syn::ExprBlock { label: None, block, .. }) => self.block(block, destination, out)?,
            Expr::If(branch) => self.if_expression(branch, destination, out)?,
            Expr::Match(branch) => self.match_expression(branch, destination, out)?,
            Expr::Unary(_) | Expr::Binary(_) if self.flags(expression).is_some() => {
                self.if_expression(&parse_quote!(if #expression { true } else { false }), destination, out)?
            }
            Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) if !self.is_entry() => {
                self.exit(expression, out)?
            }
            Expr::ForLoop(each) if self.has_traversal(&block_of(&each.body.stmts)) => {
                let direct = self.without_index(each);
                self.for_loop(direct.as_ref().unwrap_or(each), out)?;
                self.statements(&[], destination, out)?;
            }
            Expr::Assign(assignment)
                if *destination == Destination::Discard
                    && let Some(local) = self.assigned_local(assignment) =>
            {
                self.expression(&assignment.right, &Destination::Local(local, Ty::Unknown), out)?
            }
            _ if let Some(parts) = self.parts(expression, destination) => {
                let values = self.values(&parts, out)?;
                self.deliver(values, expression, destination, out)?;
            }
            _ if !self.needs_lifting(expression) => return Ok(false),
            _ if self.walker(expression, out)? => self.statements(&[], destination, out)?,
            _ if let Some(callee) = self.traversal_called(expression) => {
                self.call(expression, callee, destination, out)?
            }
            _ if let Some(plain) = self.desugared(expression, destination)? => {
                self.expression(&plain, destination, out)?
            }
            _ => {
                let rest = self.lift(expression, out)?;
                match self.flags(&rest) {
                    // `!check(kid)` is then what `!flag` is.
                    Some(_) if matches!(rest, Expr::Unary(_)) => self.expression(&rest, destination, out)?,
                    _ => self.leaf(&rest, destination, out)?,
                }
            }
        }
        Ok(true)
    }

    /// The local that `x = value` assigns, if the old value needs no drop and `x` is not in memory.
    fn assigned_local(&mut self, assignment: &syn::ExprAssign) -> Option<LocalId> {
        let variable = self.variable(&lone_name(&assignment.left)?)?;
        let own = &self.variables[variable];
        let is_copy = own.place.form == Form::Place && self.scope.is_copy(&own.place.ty) == Some(true);
        let local = own.local.filter(|_| is_copy || !self.scope.leaves_effectful_drop(&assignment.right))?;
        let borrows = self.borrowed_by(&self.scope.effects(&assignment.right));
        self.variables[variable].may_refer_to(&borrows);
        if !self.notes[local].ty.is_complete() && self.scope.type_of(&assignment.right).is_complete() {
            self.settled.insert(local);
        }
        Some(local)
    }

    /// The parts of a tuple or record that is built only to be taken apart, in their order.
    fn parts<'e>(&self, expression: &'e Expr, destination: &Destination) -> Option<Vec<&'e Expr>> {
        let (count, names) = match (destination, self.signature.as_ref().map(|own| &own.results)) {
            (Destination::Parts(locals, names), _) => (locals.len(), names.as_ref()),
            (Destination::Return, Some(Results::Tuple(parts))) => (parts.len(), None),
            (Destination::Return, Some(Results::Record(_, names, _))) => (names.len(), Some(names)),
            _ => return None,
        };
        match (expression, names) {
            (Expr::Tuple(tuple), None) if tuple.elems.len() == count => Some(tuple.elems.iter().collect()),
            (Expr::Struct(record), Some(names))
                if record.rest.is_none()
                    && record.fields.iter().all(|own| own.attrs.is_empty())
                    && record.fields.iter().map(|own| member_name(&own.member)).eq(names.iter().cloned()) =>
            {
                Some(record.fields.iter().map(|field| &field.expr).collect())
            }
            _ => None,
        }
    }

    /// Lowers an expression that is a pure value or one step.
    pub(super) fn leaf(
        &mut self,
        expression: &Expr,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let span = self.span(expression);
        match destination {
            Destination::Discard if matches!(expression, Expr::Tuple(unit) if unit.elems.is_empty()) => {
                Ok(())
            }
            Destination::Discard if matches!(expression, Expr::Path(own) if self.is_std_variant(&own.path, &["None"])) => {
                Ok(())
            }
            Destination::Discard => self.opaque(expression, None, out),
            Destination::Local(local, _) if self.is_coerced(expression, *local) => {
                self.unread(expression, "this value is converted to the type of another branch")
            }
            Destination::Local(local, _) => match self.pure(expression) {
                Some(value) => self.assign(*local, value, span, out),
                None => self.opaque(expression, Some(*local), out),
            },
            Destination::Parts(locals, names) => self.take_apart(expression, locals, names.as_deref(), out),
            Destination::Return => {
                let (signature, ty) = (self.signature.clone(), self.scope.type_of(expression));
                let values = match signature.as_ref().map(|own| &own.results) {
                    Some(results @ (Results::Tuple(parts) | Results::Record(_, _, parts))) => {
                        let locals = parts.iter().map(|part| self.temporary(part.ty.clone())).collect_vec();
                        let names =
                            if let Results::Record(_, names, _) = results { Some(&names[..]) } else { None };
                        self.take_apart(expression, &locals, names, out)?;
                        locals.into_iter().map(|local| self.read(local)).collect()
                    }
                    _ => vec![match self.pure(expression) {
                        Some(value) => value,
                        None => {
                            let result = self.temporary(ty);
                            self.opaque(expression, Some(result), out)?;
                            self.read(result)
                        }
                    }],
                };
                self.deliver(values, expression, destination, out)
            }
        }
    }

    /// Whether a reference or a function takes another type on its way into a local. As part of a tuple it would not.
    fn is_coerced(&self, expression: &Expr, local: LocalId) -> bool {
        let wanted = self.notes[local].form.applied_to(self.notes[local].ty.clone());
        match wanted {
            Ty::Ref { target: wanted, .. }
                if let Ty::Ref { target: own, .. } = self.scope.type_of(expression) =>
            {
                own.is_complete() && wanted.is_complete() && own != wanted
            }
            Ty::Closure(_) => matches!(expression, Expr::Path(_)),
            _ => false,
        }
    }

    /// One step, `let (a, b) = expression;`.
    fn take_apart(
        &mut self,
        expression: &Expr,
        locals: &[LocalId],
        names: Option<&[String]>,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        if names.is_some() {
            return self.unread(expression, "this record is not written field by field, in order");
        }
        let parts = (0..locals.len()).map(|index| quote::format_ident!("part_{index}"));
        let statement: Stmt = parse_quote!(let (#(#parts),*) = #expression;);
        let (effects, span) = (self.scope.statement_effects(&statement), self.span(expression));
        let mut quoted = Quoter::new(self, Kind::Let(locals.len())).statement(&statement);
        quoted.template.diverges = self.scope.type_of(expression) == Ty::Never;
        let step = self.step(quoted, &effects, locals.to_vec(), span, out)?;
        self.emit(StatementKind::Step(step), span, out)
    }

    /// Hands on values that have been computed: one, or one for each part of the destination.
    pub(super) fn deliver(
        &mut self,
        values: Vec<Value>,
        source: &Expr,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let span = self.span(source);
        let locals = match destination {
            Destination::Discard => return Ok(()),
            Destination::Return => return self.leave(values, span, out),
            Destination::Local(local, _) => std::slice::from_ref(local),
            Destination::Parts(locals, _) => locals,
        };
        locals.iter().zip(values).try_for_each(|(&local, value)| self.assign(local, value, span, out))
    }

    /// Evaluates an expression to a pure value.
    pub(super) fn value(
        &mut self,
        expression: &Expr,
        declared: Ty,
        out: &mut Vec<Statement>,
    ) -> Attempt<Value> {
        if let Some(value) = self.pure(expression) {
            return Ok(value);
        }
        let inferred = self.scope.type_of(expression);
        let is_same_form = inferred != Ty::Unknown || declared == Ty::Unknown;
        let result = self.temporary(if is_same_form { inferred } else { declared.clone() });
        self.expression(expression, &Destination::Local(result, declared), out)?;
        Ok(self.read(result))
    }

    /// Evaluates some expressions from left to right.
    fn values(&mut self, expressions: &[&Expr], out: &mut Vec<Statement>) -> Attempt<Vec<Value>> {
        let mut values = Vec::new();
        for expression in expressions {
            let start = out.len();
            let value = self.value(expression, Ty::Unknown, out)?;
            self.check_unchanged(&values, &out[start..], expression)?;
            values.push(value);
        }
        Ok(values)
    }

    /// A pure value reads its locals when it is used, which is right unless they have changed since.
    pub(super) fn check_unchanged(
        &self,
        values: &[Value],
        since: &[Statement],
        source: &Expr,
    ) -> Attempt<()> {
        let mut assigned = Vec::new();
        for statement in since {
            statement.walk(&mut |inner| {
                assigned.extend(crate::edit::locals_assigned(inner).map(|(local, _)| local))
            });
        }
        let mut is_changed = false;
        for value in values {
            value.walk(&mut |own| {
                is_changed |= matches!(own.kind, crate::ValueKind::Local(local) if assigned.contains(&local))
            });
        }
        if is_changed {
            self.unread(source, "it changes a variable that an earlier operand reads")
        } else {
            Ok(())
        }
    }
}
