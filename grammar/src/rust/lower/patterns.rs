//! Compiles a `match` on nodes to a decision tree of tests on their variants.
//!
//! Such tests are pure, so passes can share them, and what a pattern binds is a path and no value.

use itertools::Itertools;
use syn::{Expr, Pat, parse_quote};

use super::branch::Arm;
use super::place::Place;
use super::statement::Destination;
use super::tables::{Role, Segment};
use super::template::Form;
use super::variables::NewVariable;
use super::{Attempt, Body, block};
use crate::rust::syntax::{bare, member, member_name, name_of, words};
use crate::rust::types::{PatternHead, Ty, VariantType};
use crate::rust::workspace::Origin;
use crate::{Case, Match, Path, Span, Statement, StatementKind, Type, Value, ValueKind};

/// One alternative of an arm, with what it has yet to test.
#[derive(Clone)]
struct Row<'p> {
    pending: Vec<(Place, &'p Pat)>,
    bindings: Vec<(&'p syn::PatIdent, Place)>,
    arm: &'p Arm,
}

impl Row<'_> {
    /// Whether they run one arm, with the same nodes behind its variables.
    fn is_like(&self, other: &Row) -> bool {
        let is_in_other = |(name, place): &(&syn::PatIdent, Place)| {
            other
                .bindings
                .iter()
                .any(|(own, its)| own == name && (its.path(), its.form) == (place.path(), place.form))
        };
        std::ptr::eq(self.arm, other.arm) && self.bindings.iter().all(is_in_other)
    }
}

impl Body<'_, '_> {
    /// False if the scrutinee is no node, or if the patterns are better left as they are written.
    pub(super) fn node_match(
        &mut self,
        scrutinee: &Expr,
        arms: &[Arm],
        span: Span,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<bool> {
        let descends = arms.iter().any(|arm| self.descends(arm));
        let parts = match bare(scrutinee) {
            Expr::Tuple(tuple) if descends => tuple.elems.iter().collect_vec(),
            only => vec![only],
        };
        let node = |part: &&Expr| if descends { self.walked_node(part) } else { self.node(part) };
        let Some(nodes) = parts.iter().map(node).collect::<Option<Vec<Place>>>() else { return Ok(false) };
        let mut rows = Vec::new();
        for arm in arms {
            for pattern in alternatives(&arm.pattern) {
                let patterns = match pattern {
                    _ if nodes.len() == 1 => vec![pattern],
                    Pat::Tuple(tuple) if tuple.elems.len() == nodes.len() => tuple.elems.iter().collect(),
                    Pat::Wild(_) => Vec::new(),
                    _ => return Ok(false),
                };
                rows.push(Row {
                    pending: nodes.iter().cloned().zip(patterns).collect(),
                    bindings: Vec::new(),
                    arm,
                });
            }
        }
        if !(descends || rows.iter().all(|row| self.is_simple(row))) {
            return Ok(false);
        }
        let mut own = Vec::new();
        match self.decide(rows, span, destination, &mut own) {
            Err(_) if !descends => Ok(false),
            decided => decided.map(|()| out.append(&mut own)).map(|()| true),
        }
    }

    /// Whether an arm may walk what its pattern binds.
    fn descends(&mut self, arm: &Arm) -> bool {
        let bound = self.scope.pattern(&arm.pattern, &Ty::Unknown);
        let body = words(&arm.body);
        bound.iter().any(|binding| body.contains(&binding.name))
            && body.iter().any(|word| self.traversals.name_walks(word))
    }

    /// Whether a row tests one variant, and nothing else.
    fn is_simple(&mut self, row: &Row) -> bool {
        let is_name = |pattern: &Pat| self.scope.variant_of(pattern) == PatternHead::Binding;
        let is_flat = |pattern: &Pat| match pattern {
            Pat::TupleStruct(own) => own.elems.iter().all(is_name),
            Pat::Struct(own) => own.fields.iter().all(|field| is_name(&field.pat)),
            Pat::Path(_) | Pat::Ident(_) | Pat::Wild(_) => {
                self.scope.variant_of(pattern) != PatternHead::Constant
            }
            _ => false,
        };
        row.arm.guard.is_none() && row.pending.iter().all(|(_, pattern)| is_flat(pattern))
    }

    /// Declares the variables of a pattern that cannot fail. False if it may.
    pub(super) fn bind_irrefutable(
        &mut self,
        pattern: &Pat,
        place: Place,
        out: &mut Vec<Statement>,
    ) -> Attempt<bool> {
        let arm =
            Arm { attributes: Vec::new(), pattern: pattern.clone(), guard: None, body: parse_quote!(()) };
        let mut row = Row { pending: vec![(place, pattern)], bindings: Vec::new(), arm: &arm };
        if self.simplify(&mut row).is_err()
            || !row.pending.is_empty()
            || !row.bindings.iter().all(|(_, own)| self.can_bind(own))
        {
            return Ok(false);
        }
        self.bind(&row, out).map(|()| true)
    }

    /// Takes a row's patterns apart until each that is left tests a variant or a value.
    fn simplify<'p>(&mut self, row: &mut Row<'p>) -> Attempt<()> {
        let mut pending = std::mem::take(&mut row.pending);
        pending.reverse();
        while let Some((place, pattern)) = pending.pop() {
            match pattern {
                Pat::Wild(_) | Pat::Rest(_) => {}
                Pat::Paren(inner) => pending.push((place, &inner.pat)),
                Pat::Reference(inner) => {
                    pending.push((Place { form: Form::Place, ..place.normal() }, &inner.pat))
                }
                Pat::Ident(name)
                    if name.subpat.is_some() || self.scope.variant_of(pattern) == PatternHead::Binding =>
                {
                    let form =
                        name.by_ref.map_or(place.form, |_| Form::of_reference(name.mutability.is_some()));
                    row.bindings.push((name, Place { form, ..place.clone() }.normal()));
                    pending.extend(name.subpat.iter().map(|(_, inner)| (place.clone(), &**inner)));
                }
                Pat::Struct(_) | Pat::TupleStruct(_) | Pat::Tuple(_)
                    if self.scope.variant_of(pattern) == PatternHead::Product =>
                {
                    let place = through_references(place);
                    let count = (0..)
                        .take_while(|&index| self.scope.field(&place.ty, &syn::Member::from(index)).is_some())
                        .count();
                    for (name, inner) in fields(pattern, count).into_iter().rev() {
                        let Some(field) = member(&name).and_then(|member| self.field(&place, &member)) else {
                            return self.unread(pattern, "the type of this pattern is not known");
                        };
                        pending.push((Place { form: place.form, ..field }, inner));
                    }
                }
                _ => row.pending.push((through_references(place), pattern)),
            }
        }
        Ok(())
    }

    fn decide(
        &mut self,
        rows: Vec<Row>,
        span: Span,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let mut rows = self.expanded(rows)?;
        let Some(first) = rows.first().cloned() else {
            return Err(super::Unread {
                span,
                reason: "these patterns are not seen to cover every case".to_owned(),
            });
        };
        let tests_variant =
            |(_, pattern): &&(Place, &Pat)| matches!(self.scope.variant_of(pattern), PatternHead::Variant(_));
        if let Some((place, pattern)) = first.pending.iter().find(tests_variant) {
            return self.switch(place, pattern, rows, span, destination, out);
        }
        let mut tests: Vec<Expr> = Vec::new();
        for (place, pattern) in &first.pending {
            if !self.scope.pattern(pattern, &place.ty).is_empty() {
                return self.unread(pattern, "this pattern binds a part of a slice or range");
            }
            let value = self.name_place(Place { form: Form::Place, ..place.clone() }, None, Vec::new());
            let value: Expr = if matches!(pattern, Pat::Lit(own) if matches!(own.lit, syn::Lit::Str(_))) {
                parse_quote!(&#value)
            } else {
                value
            };
            tests.push(parse_quote!(matches!(#value, #pattern)));
        }
        tests.extend(
            first
                .arm
                .guard
                .iter()
                .map(|guard| if first.pending.is_empty() { guard.clone() } else { parse_quote!((#guard)) }),
        );
        let outer = (self.scope.clone(), self.names.clone());
        rows.remove(0);
        self.scoped(|inner| {
            inner.bind(&first, out)?;
            if tests.is_empty() {
                return inner.expression(&first.arm.body, destination, out);
            }
            let condition: Expr = parse_quote!(#(#tests)&&*);
            inner.tested(&condition, inner.span(&condition), out, |inner| {
                let (taken, mut others) = (inner.arm_body(&first.arm.body, destination)?, Vec::new());
                (inner.scope, inner.names) = outer;
                inner.decide(rows, span, destination, &mut others).map(|()| [taken, others])
            })
        })
    }

    /// The rows, simplified, with one for each alternative of an inner or-pattern.
    fn expanded<'p>(&mut self, rows: Vec<Row<'p>>) -> Attempt<Vec<Row<'p>>> {
        let mut expanded = Vec::new();
        for mut row in rows {
            self.simplify(&mut row)?;
            let Some(index) = row.pending.iter().position(|(_, pattern)| matches!(pattern, Pat::Or(_)))
            else {
                expanded.push(row);
                continue;
            };
            let with = |alternative| {
                let mut own = row.clone();
                own.pending[index].1 = alternative;
                own
            };
            self.room = self.room.saturating_sub(16);
            if self.room == 0 {
                return self.unread(row.pending[index].1, "this pattern has too many alternatives");
            }
            expanded
                .extend(self.expanded(alternatives(row.pending[index].1).into_iter().map(with).collect())?);
        }
        Ok(expanded)
    }

    /// A `Match` on the variant of a node. Its constants are the positions of the variants, and its
    /// default is the last one, so that two programs agree on what a test means.
    fn switch(
        &mut self,
        node: &Place,
        pattern: &Pat,
        rows: Vec<Row>,
        span: Span,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let (Some(path), Some(variants)) = (node.path(), self.scope.variants_of(&node.ty)) else {
            return self.unread(pattern, "the type of this pattern is not known");
        };
        let names = variants.iter().map(Some).chain(is_open_enum(&self.scope, &node.ty).then_some(None));
        let mut groups: Vec<(Vec<i64>, Vec<Row>, bool)> = Vec::new();
        for (position, variant) in (0..).zip(names) {
            let (own, binds) = self.specialized(&rows, node, path, variant)?;
            let is_alike = |(_, other, other_binds): &&mut (Vec<i64>, Vec<Row>, bool)| {
                !binds
                    && !*other_binds
                    && other.len() == own.len()
                    && other.iter().zip(&own).all(|(a, b)| a.is_like(b))
            };
            match groups.iter_mut().find(is_alike) {
                Some((constants, ..)) => constants.push(position),
                None => groups.push((vec![position], own, binds)),
            }
        }
        groups.sort_by_key(|(constants, ..)| constants.last().copied());
        let mut cases = Vec::new();
        for (constants, rows, _) in groups {
            let mut body = Vec::new();
            self.scoped(|inner| inner.decide(rows, span, destination, &mut body))?;
            cases.push(Case { constants, body: block(body) });
        }
        let default = cases.pop().map(|case| case.body).unwrap_or_default();
        let value = Value {
            kind: ValueKind::Field(path.clone(), self.tables.member(Segment::Tag)),
            ty: Type::Int,
            span,
        };
        self.emit(StatementKind::Match(Match { test: None, value, cases, default }), span, out)
    }

    /// The rows that remain for one variant, and whether any of them looks at its fields.
    fn specialized<'p>(
        &mut self,
        rows: &[Row<'p>],
        node: &Place,
        path: &Path,
        variant: Option<&VariantType>,
    ) -> Attempt<(Vec<Row<'p>>, bool)> {
        let (mut remaining, mut binds) = (Vec::new(), false);
        for row in rows {
            let mut row = row.clone();
            let here = row.pending.iter().position(|(place, own)| {
                place.path() == Some(path) && matches!(self.scope.variant_of(own), PatternHead::Variant(_))
            });
            if let Some((place, pattern)) = here.map(|index| row.pending.remove(index)) {
                let Some(variant) = variant
                    .filter(|own| self.scope.variant_of(pattern) == PatternHead::Variant(own.name.clone()))
                else {
                    continue;
                };
                for (name, inner) in fields(pattern, variant.fields.len()) {
                    let Some((_, ty)) = variant.fields.iter().find(|(own, _)| *own == name) else {
                        return self.unread(pattern, "this variant has no such field");
                    };
                    let field = self.part(
                        &place,
                        Segment::Payload { variant: variant.name.clone(), field: name },
                        ty.clone(),
                    );
                    binds |= !matches!(inner, Pat::Wild(_));
                    row.pending.push((Place { form: place.form, ..field }, inner));
                }
            }
            // An arm under a `cfg` must be there whenever its variant is.
            let conditions = variant
                .filter(|_| here.is_some())
                .map(|own| variant_conditions(self.scope.workspace(), &node.ty, &own.name))
                .unwrap_or_default();
            if row.arm.attributes.iter().any(|own| own.path().is_ident("cfg") && !conditions.contains(own)) {
                return self.unread(&row.arm.pattern, "this arm has a `cfg` that its variant does not have");
            }
            binds |= !conditions.is_empty();
            let is_last =
                row.pending.iter().all(|(_, own)| matches!(own, Pat::Wild(_))) && row.arm.guard.is_none();
            binds |= !is_last;
            remaining.push(row);
            if is_last {
                break;
            }
        }
        Ok((remaining, binds))
    }

    /// Whether nothing changes the tree while this function runs, so that a copy of a part of it is as good as that part.
    pub(super) fn has_fixed_tree(&self) -> bool {
        let is_mutable = |part: &Ty| matches!(part, Ty::Ref { mutable: true, .. });
        self.signature.as_ref().is_some_and(|own| !own.node_parameter().declared.ty.any(&is_mutable))
    }

    fn can_bind(&self, place: &Place) -> bool {
        match place.form {
            Form::Place => self.scope.is_copy(&place.ty) == Some(true),
            Form::Ref => true,
            // In a fixed tree, that is a reference to some copy.
            Form::RefMut => !self.has_fixed_tree(),
        }
    }

    fn bind(&mut self, row: &Row, out: &mut Vec<Statement>) -> Attempt<()> {
        for (binding, place) in &row.bindings {
            let (name, span) = (name_of(&binding.ident), self.span(&binding.ident));
            let is_mut = binding.by_ref.is_none() && binding.mutability.is_some();
            if !self.can_bind(place) || is_mut && place.form != Form::Place {
                return self
                    .unread(binding, "this pattern moves a node, or makes a reference that may be changed");
            }
            if place.form != Form::Place || self.has_fixed_tree() && !is_mut {
                self.alias(&name, span, place.clone(), Vec::new());
                continue;
            }
            let variable = NewVariable { name, span, ty: place.ty.clone(), is_mut, borrows: Vec::new() };
            let (first, copy) = (
                self.first_local(&variable, Role::Variable),
                self.name_place(place.clone(), None, Vec::new()),
            );
            self.opaque(&copy, Some(first), out)?;
            self.declare(variable, first, out)?;
        }
        Ok(())
    }
}

/// A pattern that is no reference looks through references, and binds by reference below them.
fn through_references(mut place: Place) -> Place {
    while let Ty::Ref { mutable, target } = place.ty.clone() {
        place.form = Form::of_reference(mutable && place.form != Form::Ref);
        place.ty = (*target).clone();
    }
    place
}

fn alternatives(pattern: &Pat) -> Vec<&Pat> {
    match pattern {
        Pat::Or(either) => either.cases.iter().flat_map(alternatives).collect(),
        Pat::Paren(inner) => alternatives(&inner.pat),
        only => vec![only],
    }
}

/// The patterns of the fields of a struct, tuple or variant that has `count` of them.
fn fields(pattern: &Pat, count: usize) -> Vec<(String, &Pat)> {
    let parts = match pattern {
        Pat::Struct(own) => {
            return own.fields.iter().map(|field| (member_name(&field.member), &*field.pat)).collect();
        }
        Pat::TupleStruct(syn::PatTupleStruct { elems, .. }) | Pat::Tuple(syn::PatTuple { elems, .. }) => {
            elems
        }
        _ => return Vec::new(),
    };
    let rest = parts.iter().position(|part| matches!(part, Pat::Rest(_))).unwrap_or(parts.len());
    let position =
        |index: usize| if index < rest { index } else { (count + index).saturating_sub(parts.len()) };
    parts
        .iter()
        .enumerate()
        .filter(|&(index, _)| index != rest)
        .map(|(index, part)| (position(index).to_string(), part))
        .collect()
}

/// Whether an enum may have variants that its definition does not show.
pub(crate) fn is_open_enum(scope: &crate::rust::types::Scope, ty: &Ty) -> bool {
    let (workspace, Ty::Adt { id, .. }) = (scope.workspace(), ty.peeled()) else { return false };
    let [own, user] =
        [workspace[*id].header.module, scope.context().module].map(|module| workspace.crate_of(module));
    own.name != user.name
        && (workspace[*id].is_non_exhaustive
            || own.origin == Origin::Foreign
                && workspace[*id].variants.iter().any(|own| !own.conditions.is_empty()))
}

/// The `cfg` attributes of a variant.
pub(crate) fn variant_conditions(
    workspace: &crate::rust::workspace::Workspace,
    ty: &Ty,
    name: &str,
) -> Vec<syn::Attribute> {
    let Ty::Adt { id, .. } = ty.peeled() else { return Vec::new() };
    workspace[*id]
        .variants
        .iter()
        .filter(|own| own.name == name)
        .flat_map(|own| own.conditions.clone())
        .collect()
}
