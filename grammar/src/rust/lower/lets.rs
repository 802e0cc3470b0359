//! Lowers `let`: to nothing if it only names a place, to an assignment, or to a step.

use itertools::Itertools;
use syn::{Expr, Pat, Stmt};

use super::quote::Quoter;
use super::statement::Destination;
use super::tables::Role;
use super::template::{Form, Kind};
use super::variables::NewVariable;
use super::{Attempt, Body};
use crate::rust::sites::EAGER_MACROS;
use crate::rust::syntax::{bare, called_name, lone_name, macro_name, member_name, name_of, untyped, words};
use crate::rust::types::{PatternHead, Ty};
use crate::{LocalId, Statement, StatementKind};

impl Body<'_, '_> {
    pub(super) fn let_statement(&mut self, local: &syn::Local, out: &mut Vec<Statement>) -> Attempt<()> {
        if local.attrs.iter().any(|attribute| attribute.path().is_ident("cfg")) {
            return self.unread(local, "this variable exists under a `cfg` only");
        }
        let (pattern, written) = untyped(&local.pat);
        let value = local.init.as_ref().map(|init| &*init.expr);
        let inferred = value.map(|value| self.scope.type_of(value)).unwrap_or_default();
        let ty = written.map_or_else(|| inferred.clone(), |written| self.scope.lower_type(written));
        let is_extended = value.is_some_and(extends_temporary)
            || words(pattern).iter().any(|word| word == "ref")
            || !ty.is_complete();
        let needs_drop = match value {
            Some(value)
                if is_extended && matches!(pattern, Pat::Ident(name) if name.mutability.is_none()) =>
            {
                self.scope.leaves_effectful_drop(self.payload(value))
            }
            Some(value) if is_extended => self.scope.leaves_effectful_drop(value),
            _ => ty != Ty::Unknown && self.scope.has_effectful_drop(&ty),
        };
        // The variables of the site's own block are dropped at its end, whatever moves inside it.
        if needs_drop && !(self.is_entry() && self.depth == 0) {
            return self.unread(local, "dropping this value at the end of its scope may have effects");
        }
        if let Some(call) = value.map(bare).filter(|_| needs_drop)
            && let Some(pass) = self.traversal_called(call)
        {
            let reason = "dropping its result may have effects".to_owned();
            self.note_unread_start(call, pass, &super::Unread { span: self.span(local), reason });
        }
        let is_plain = local.attrs.is_empty()
            && !needs_drop
            && local.init.as_ref().is_none_or(|init| init.diverge.is_none());
        let borrows = self.borrowed_by(&self.scope.statement_effects(&Stmt::Local(local.clone())));
        let variables = self.new_variables(pattern, &ty, &borrows);
        match (value, self.plain_names(pattern).filter(|_| is_plain)) {
            (Some(value), _) if is_plain && written.is_none() && self.let_alias(pattern, value, out)? => {
                Ok(())
            }
            (_, Some((1, None)))
                if let Ok(variable) = variables.iter().exactly_one()
                    && matches!(pattern, Pat::Ident(_)) =>
            {
                self.let_variable(variable.clone(), value, written, &inferred, out)
            }
            (Some(value), Some((_, names)))
                if written.is_none() && (self.needs_lifting(value) || is_branch(value)) =>
            {
                let firsts = self.part_locals(pattern, &variables);
                self.expression(
                    value,
                    &Destination::Parts(firsts.iter().map(|(local, _)| *local).collect(), names),
                    out,
                )?;
                firsts.into_iter().try_for_each(|(first, variable)| {
                    variable.map_or(Ok(()), |own| self.declare(own, first, out))
                })
            }
            _ => self.let_step(local, variables, needs_drop, out),
        }
    }

    /// `x` for `Ok(x)`, which is all that the value holds, whatever the type of its errors may be.
    fn payload<'e>(&self, value: &'e Expr) -> &'e Expr {
        match bare(value) {
            Expr::Call(call)
                if let (Expr::Path(name), Ok(only)) = (&*call.func, call.args.iter().exactly_one())
                    && self.is_wrapping(&name.path) =>
            {
                only
            }
            _ => value,
        }
    }

    fn let_variable(
        &mut self,
        variable: NewVariable,
        value: Option<&Expr>,
        written: Option<&syn::Type>,
        inferred: &Ty,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let first = self.first_local(&variable, Role::Variable);
        match (value, written) {
            (Some(value), None) => self.expression(value, &Destination::Local(first, Ty::Unknown), out)?,
            // The accumulator of such a fold is declared with the type.
            (Some(value), Some(_)) if let Some(fold) = self.typed_fold(value, first, &variable.ty) => {
                self.expression(&fold, &Destination::Local(first, Ty::Unknown), out)?
            }
            (Some(value), Some(written)) => {
                let (declared, span) = (self.declared(written), self.span(value));
                let plain = self.value(value, declared.ty.clone(), out)?;
                let ascribed = self.ascribe(
                    plain,
                    if *inferred == Ty::Unknown { &declared.ty } else { inferred },
                    &declared,
                );
                self.assign(first, ascribed, span, out)?;
            }
            (None, None) if !self.escapes(&variable) => {}
            (None, _) => {
                let reason = "this variable has a type or is borrowed, and gets its value later".to_owned();
                return Err(super::Unread { span: variable.span, reason });
            }
        }
        self.declare(NewVariable { is_mut: variable.is_mut || value.is_none(), ..variable }, first, out)
    }

    /// A `sum` or `product` over traversals, as a loop.
    fn typed_fold(&mut self, value: &Expr, local: LocalId, ty: &Ty) -> Option<Expr> {
        let is_fold = matches!(bare(value), Expr::MethodCall(call) if (call.method == "sum" || call.method == "product") && call.turbofish.is_none());
        (is_fold && self.has_traversal(value))
            .then(|| self.desugared(bare(value), &Destination::Local(local, ty.clone())).ok()?)?
    }

    /// A `let` that names places, which needs no step. False if it is not one.
    fn let_alias(&mut self, pattern: &Pat, value: &Expr, out: &mut Vec<Statement>) -> Attempt<bool> {
        let is_name =
            matches!(pattern, Pat::Ident(syn::PatIdent { mutability: None, by_ref: None, subpat: None, .. }));
        if let Some(node) = self.node(value).map(|node| if is_name { node.normal() } else { node }) {
            let is_view = node.form != Form::Place
                || self.place(value).is_none()
                || lone_name(value).is_some() && self.has_fixed_tree();
            if is_name && is_view || !is_name && !matches!(pattern, Pat::Ident(_) | Pat::Wild(_)) {
                return self.bind_irrefutable(pattern, node, out);
            }
        }
        let (Pat::Ident(name), Some(place)) = (pattern, self.place(value).filter(|_| is_name)) else {
            return Ok(false);
        };
        let (name, span) = (name_of(&name.ident), self.span(pattern));
        let is_tree = self.findings.trees.contains(&super::Declaration { name: name.clone(), span });
        if place.form == Form::Place || is_tree || self.pure(value).is_none() {
            return Ok(false);
        }
        let borrows = self.borrowed_by(&self.scope.effects(value));
        let local = self.local(name.clone(), &place.form.applied_to(place.ty.clone()), Role::Variable, false);
        self.assign(local, place.value.clone(), span, out)?;
        self.alias(&name, span, super::place::Place { value: self.read(local), ..place }, borrows);
        Ok(true)
    }

    /// Any other `let`, as one step.
    fn let_step(
        &mut self,
        local: &syn::Local,
        variables: Vec<NewVariable>,
        needs_drop: bool,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let mut local = local.clone();
        let Some(init) = &mut local.init else {
            return self.unread(&local, "these variables get their values later");
        };
        if self.needs_lifting(&init.expr) && !needs_drop {
            *init.expr = self.lifted_whole(&init.expr, out)?;
        }
        let statement = Stmt::Local(local);
        let (effects, span) = (self.scope.statement_effects(&statement), self.span(&statement));
        let mut quoted = Quoter::new(self, Kind::Let(0)).statement(&statement);
        quoted.template.kind = Kind::Let(quoted.bindings.len());
        let bound = self.bound(&quoted.bindings, &variables, span)?;
        let mut step =
            self.step(quoted, &effects, bound.iter().map(|(first, _)| *first).collect(), span, out)?;
        // Such variables are dropped in the reverse order of their declarations.
        step.accesses.extend(needs_drop.then(|| self.world(span)));
        self.emit(StatementKind::Step(step), span, out)?;
        bound.into_iter().try_for_each(|(first, variable)| self.declare(variable, first, out))
    }

    pub(super) fn new_variables(
        &self,
        pattern: &Pat,
        ty: &Ty,
        borrows: &[(super::place::Target, crate::Mode)],
    ) -> Vec<NewVariable> {
        let bindings = self.scope.pattern(pattern, ty).into_iter().unique_by(|binding| binding.name.clone());
        let variable = |binding: crate::rust::types::Binding| NewVariable {
            borrows: if self.scope.may_hold_reference(&binding.ty) { borrows.to_vec() } else { Vec::new() },
            name: binding.name,
            span: binding.span,
            ty: binding.ty,
            is_mut: binding.mutable,
        };
        bindings.map(variable).collect()
    }

    /// The variables behind the bindings of a template, each with its first local.
    pub(super) fn bound(
        &mut self,
        names: &[String],
        variables: &[NewVariable],
        span: crate::Span,
    ) -> Attempt<Vec<(LocalId, NewVariable)>> {
        let ordered: Option<Vec<&NewVariable>> =
            names.iter().map(|name| variables.iter().find(|own| own.name == *name)).collect();
        let ordered = ordered.filter(|found| found.len() == variables.len());
        let ordered = ordered.ok_or_else(|| super::Unread {
            span,
            reason: "a macro declares variables in this pattern".to_owned(),
        })?;
        Ok(ordered.into_iter().map(|own| (self.first_local(own, Role::Variable), own.clone())).collect())
    }

    /// For a name, or a tuple or record of names and `_`: how many there are, and the record's fields.
    fn plain_names(&self, pattern: &Pat) -> Option<(usize, Option<Vec<String>>)> {
        let is_name = |part: &Pat| {
            matches!(part, Pat::Wild(_) | Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. }))
                && self.scope.variant_of(part) == PatternHead::Binding
        };
        match pattern {
            Pat::Tuple(tuple) => (tuple.elems.len() > 1 && tuple.elems.iter().all(is_name))
                .then_some((tuple.elems.len(), None)),
            Pat::Struct(record)
                if record.rest.is_none() && record.fields.iter().all(|field| is_name(&field.pat)) =>
            {
                Some((
                    record.fields.len(),
                    Some(record.fields.iter().map(|field| member_name(&field.member)).collect()),
                ))
            }
            Pat::Ident(_) => is_name(pattern).then_some((1, None)),
            _ => None,
        }
    }

    fn part_locals(
        &mut self,
        pattern: &Pat,
        variables: &[NewVariable],
    ) -> Vec<(LocalId, Option<NewVariable>)> {
        let parts = match pattern {
            Pat::Tuple(tuple) => tuple.elems.iter().collect_vec(),
            Pat::Struct(record) => record.fields.iter().map(|field| &*field.pat).collect(),
            _ => Vec::new(),
        };
        let local = |part: &Pat| match variables
            .iter()
            .find(|own| matches!(part, Pat::Ident(name) if name_of(&name.ident) == own.name))
        {
            Some(variable) => (self.first_local(variable, Role::Variable), Some(variable.clone())),
            None => (self.temporary(Ty::Unknown), None),
        };
        parts.into_iter().map(local).collect()
    }
}

/// Whether a temporary in the value of a `let` may live as long as its variables.
fn extends_temporary(value: &Expr) -> bool {
    let in_tail = |block: &syn::Block| match block.stmts.last() {
        Some(Stmt::Expr(tail, None)) => extends_temporary(tail),
        last => matches!(last, Some(Stmt::Macro(_))),
    };
    match bare(value) {
        Expr::Reference(_) | Expr::RawAddr(_) => true,
        Expr::Macro(call) => !EAGER_MACROS.contains(&&*macro_name(&call.mac)),
        Expr::Cast(cast) => extends_temporary(&cast.expr),
        Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
            elems.iter().any(extends_temporary)
        }
        Expr::Struct(record) => record.fields.iter().any(|field| extends_temporary(&field.expr)),
        whole @ Expr::Call(call) => {
            called_name(whole).is_some_and(|name| name.starts_with(char::is_uppercase))
                && call.args.iter().any(extends_temporary)
        }
        Expr::Block(syn::ExprBlock { block, .. }) | Expr::Unsafe(syn::ExprUnsafe { block, .. }) => {
            in_tail(block)
        }
        Expr::If(branch) => {
            in_tail(&branch.then_branch)
                || branch.else_branch.iter().any(|(_, other)| extends_temporary(other))
        }
        Expr::Match(branch) => branch.arms.iter().any(|arm| extends_temporary(&arm.body)),
        _ => false,
    }
}

fn is_branch(expression: &Expr) -> bool {
    matches!(bare(expression), Expr::If(_) | Expr::Match(_) | Expr::Block(_) | Expr::Tuple(_))
}
