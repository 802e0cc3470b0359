//! A site that moves its visitors into one struct and walks with that, as a fusion by hand does.
//!
//! The struct's variable is split into one for each field:
//!
//! ```text
//! let mut walk = Both { a: A::new(), b };      let mut walk_a = A::new();  let mut walk_b = b;
//! walk.visit(tree);                            Both { a: &mut walk_a, b: &mut walk_b }.visit(tree);
//! let Both { a, b } = walk;                    (`a` and `b` are now names of those two)
//! ```

use itertools::Itertools;
use quote::{ToTokens, format_ident, quote};
use syn::{Expr, Pat, Stmt, parse_quote};

use super::State;
use super::fields::replace_fields;
use crate::Statement;
use crate::rust::lower::statement::Destination;
use crate::rust::lower::{Attempt, Body};
use crate::rust::syntax::{bare, block_of, flatten, lone_name, member_name, name_of, words};
use crate::rust::types::{PatternHead, Ty};

/// The statements of a block, with the variable split.
struct Unbundled {
    /// Up to where the struct is taken apart, and from there on.
    before: Vec<Stmt>,
    after: Vec<Stmt>,
    /// The variables that are declared there, each with that of its field.
    names: Vec<(String, String)>,
}

impl Body<'_, '_> {
    /// Lowers the statements of the site.
    pub(in crate::rust::lower) fn site_statements(
        &mut self,
        statements: &[Stmt],
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let Some(Unbundled { before, after, names }) = self.unbundled(statements) else {
            return self.statements(statements, destination, out);
        };
        let (outer, mut lowered) = ((self.scope.clone(), self.names.clone()), Vec::new());
        // The new literal means something only as the visitor of a call whose fields are split.
        if self.statements(&before, &Destination::Discard, &mut lowered).is_err()
            || !self.ends_in_split_call(&lowered)
        {
            (self.scope, self.names) = outer;
            return self.statements(statements, destination, out);
        }
        out.append(&mut lowered);
        for (name, field) in names {
            let Some(variable) = self.variable(&field) else { continue };
            let place = &self.variables[variable].place;
            self.scope.declare(&name, place.form.applied_to(place.ty.clone()));
            self.names.insert(name, variable);
        }
        self.statements(&after, destination, out)
    }

    fn ends_in_split_call(&self, statements: &[Statement]) -> bool {
        let instance =
            statements.last().and_then(Statement::call).and_then(|call| self.tables.instance(call.callee));
        instance.and_then(|own| own.visiting).is_some_and(|own| matches!(own.visitor.state, State::Split(_)))
    }

    /// Only a block with one walk is split. It is never fused, so no printer sees the new variables.
    fn unbundled(&mut self, statements: &[Stmt]) -> Option<Unbundled> {
        statements.iter().find_map(declared_by_literal)?;
        let all = words(&block_of(statements));
        let only = all.iter().filter(|word| self.traversals.name_walks(word)).exactly_one().ok();
        only.filter(|word| self.traversals.visitors().has_name(word))?;
        let walk = statements
            .iter()
            .position(|own| words(own).iter().any(|word| self.traversals.name_walks(word)))?;
        let (start, variable, literal) =
            statements[..walk].iter().enumerate().rev().find_map(|(index, own)| {
                let (variable, literal) = declared_by_literal(own)?;
                words(&statements[walk]).contains(&variable).then_some((index, variable, literal))
            })?;
        let ty = self.scope.type_of(&Expr::Struct(literal.clone()));
        let (mut lets, mut parts, mut fields) = (Vec::<Stmt>::new(), Vec::new(), Vec::new());
        for field in &literal.fields {
            let (member, value) = (&field.member, &field.expr);
            let name = format_ident!(
                "{variable}_{}",
                member_name(member),
                span = syn::spanned::Spanned::span(member)
            );
            let own = self
                .scope
                .field(&ty, member)
                .filter(|_| field.attrs.is_empty() && !all.contains(&name.to_string()))?
                .ty;
            // Without the struct, nothing would say which type arguments its field gives the value.
            let given = self.scope.type_of(value);
            let is_open = given.any(&|part| matches!(part, Ty::Integer | Ty::Float))
                || !given.is_complete() && ty.arguments().is_empty();
            parts.push(match own {
                Ty::Adt { .. } if is_open && !own.arguments().is_empty() => return None,
                Ty::Adt { .. } => quote!(#member: &mut #name),
                _ => (own == Ty::BOOL).then(|| quote!(#member: #name))?,
            });
            lets.push(parse_quote!(let mut #name = #value;));
            fields.push((member_name(member), name.to_string()));
        }
        let split = |statements: &[Stmt]| {
            let spelled = |name: &syn::Ident| {
                Some((fields.iter().find(|own| own.0 == name_of(name))?.1.clone(), false))
            };
            let tokens = replace_fields(block_of(statements).to_token_stream(), &variable, &spelled);
            let is_left = flatten(tokens.clone()).iter().any(|own| own.may_name(&variable));
            syn::parse2::<syn::Block>(tokens).ok().filter(|_| !is_left).map(|own| own.stmts)
        };
        let path = &literal.path;
        let call = with_visitor(&statements[walk], &variable, parse_quote!(#path { #(#parts),* }))?;
        let apart = statements.get(walk + 1).and_then(|own| self.taken_apart(own, &variable, &fields));
        let after = split(&statements[walk + 1 + usize::from(apart.is_some())..])?;
        let before =
            [&statements[..start], &lets, &split(&statements[start + 1..walk])?, &split(&[call])?].concat();
        let is_plain = literal.rest.is_none() && !after.is_empty() && !self.scope.has_effectful_drop(&ty);
        is_plain.then(|| Unbundled { before, after, names: apart.unwrap_or_default() })
    }

    /// The variables of `let Both { a, b } = walk;`, each with that of its field.
    fn taken_apart(
        &self,
        statement: &Stmt,
        variable: &str,
        fields: &[(String, String)],
    ) -> Option<Vec<(String, String)>> {
        let Stmt::Local(syn::Local { attrs, pat: Pat::Struct(pattern), init: Some(init), .. }) = statement
        else {
            return None;
        };
        let named = |field: &syn::FieldPat| match &*field.pat {
            Pat::Ident(name @ syn::PatIdent { by_ref: None, subpat: None, .. })
                if field.attrs.is_empty() && self.scope.variant_of(&field.pat) == PatternHead::Binding =>
            {
                Some((
                    name_of(&name.ident),
                    fields.iter().find(|own| own.0 == member_name(&field.member))?.1.clone(),
                ))
            }
            _ => None,
        };
        let is_whole = attrs.is_empty() && init.diverge.is_none() && lone_name(&init.expr)? == variable;
        pattern.fields.iter().map(named).collect::<Option<_>>().filter(|_| is_whole)
    }
}

/// The two sides of `let variable = Struct { .. };`.
fn declared_by_literal(statement: &Stmt) -> Option<(String, &syn::ExprStruct)> {
    let Stmt::Local(syn::Local { attrs, pat: Pat::Ident(name), init: Some(init), .. }) = statement else {
        return None;
    };
    let Expr::Struct(literal) = bare(&init.expr) else { return None };
    (attrs.is_empty() && name.by_ref.is_none() && name.subpat.is_none())
        .then(|| (name_of(&name.ident), literal))
}

/// A call that has a variable, or `&mut` of it, as its receiver or an argument, with a literal in its place.
fn with_visitor(statement: &Stmt, variable: &str, literal: Expr) -> Option<Stmt> {
    let mut statement = statement.clone();
    let Stmt::Expr(call, Some(_)) = &mut statement else { return None };
    let is_variable = |own: &&mut Expr| lone_name(own).is_some_and(|name| name == variable);
    let (receiver, arguments) = match call {
        Expr::MethodCall(own) => (Some(&mut *own.receiver), &mut own.args),
        Expr::Call(own) => (None, &mut own.args),
        _ => return None,
    };
    let lent = arguments.iter_mut().filter_map(|own| match own {
        Expr::Reference(reference) if reference.mutability.is_some() => Some(&mut *reference.expr),
        _ => None,
    });
    *receiver.into_iter().chain(lent).find(is_variable)? = literal;
    Some(statement)
}
