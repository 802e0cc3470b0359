//! Patterns: what they test, and what they bind, with default binding modes.

use quote::ToTokens;
use syn::Pat;
use syn::spanned::Spanned;

use super::Inference;
use super::path::Constructor;
use crate::Span;
use crate::rust::syntax::member_name;
use crate::rust::types::typed::{Action, PatternPart};
use crate::rust::types::*;
use crate::rust::workspace::*;

/// The part of the matched value at which a subpattern stands.
#[derive(Clone)]
struct At {
    projections: Vec<Projection>,
    through: Indirection,
    ty: Ty,
    /// The default binding mode.
    by: By,
}

impl At {
    fn part(&self, action: Action, span: Span) -> PatternPart {
        PatternPart {
            projections: self.projections.clone(),
            through: self.through,
            ty: self.ty.clone(),
            action,
            span,
        }
    }

    fn below(&self, projections: Vec<Projection>, ty: Ty) -> At {
        At { projections: [self.projections.clone(), projections].concat(), ty, ..*self }
    }

    /// Behind one reference. An unknown type may be any.
    fn behind(&self) -> At {
        let is_shared = matches!(self.ty, Ty::Ref { mutable: false, .. });
        let through = self.through.max(if is_shared { Indirection::Shared } else { Indirection::Unique });
        let ty = if matches!(self.ty, Ty::Ref { .. }) { self.ty.argument(0) } else { Ty::Unknown };
        At { through, ty, ..self.clone() }
    }

    /// Behind the references that a pattern without `&` looks through.
    fn peeled(mut self) -> At {
        while let Ty::Ref { mutable, .. } = self.ty {
            self =
                At { by: if mutable && self.by != By::Ref { By::RefMut } else { By::Ref }, ..self.behind() };
        }
        if self.ty == Ty::Unknown { self.behind() } else { self }
    }
}

impl Scope<'_> {
    /// The variables that a pattern declares when it matches a value of a type.
    pub fn pattern(&self, pattern: &Pat, ty: &Ty) -> Vec<Binding> {
        let mut inference = self.inference();
        let binding = |part: PatternPart, inference: &Inference| {
            let Action::Bind { variable, by, mutable } = part.action else { return None };
            let variable = &inference.body.variables[variable];
            let (name, ty) = (variable.name.clone(), variable.ty.clone());
            Some(Binding { name, ty, projections: part.projections, by, mutable, span: part.span })
        };
        with_full_stack(|| inference.pattern(pattern, ty))
            .into_iter()
            .filter_map(|part| binding(part, &inference))
            .collect()
    }

    /// What the top of a pattern is. It looks through `&`, parentheses and `name @`.
    pub fn variant_of(&self, mut pattern: &Pat) -> PatternHead {
        while let Pat::Reference(syn::PatReference { pat, .. })
        | Pat::Paren(syn::PatParen { pat, .. })
        | Pat::Type(syn::PatType { pat, .. })
        | Pat::Ident(syn::PatIdent { subpat: Some((_, pat)), .. }) = pattern
        {
            pattern = pat;
        }
        let mut inference = self.inference();
        let (path, namespace) = match pattern {
            Pat::Wild(_) | Pat::Rest(_) => return PatternHead::Binding,
            Pat::Tuple(_) => return PatternHead::Product,
            Pat::Lit(_) | Pat::Range(_) | Pat::Const(_) => return PatternHead::Constant,
            Pat::Ident(name) if inference.is_binding(name) => return PatternHead::Binding,
            Pat::Ident(name) => (&name.ident.clone().into(), Namespace::Value),
            Pat::Path(syn::PatPath { qself: None, path, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { qself: None, path, .. }) => (path, Namespace::Value),
            Pat::Struct(syn::PatStruct { qself: None, path, .. }) => (path, Namespace::Type),
            _ => return PatternHead::Other,
        };
        let resolved = inference.resolve(path, namespace);
        match inference.constructor(path, &resolved) {
            Some(Constructor { variant: Some(name), .. }) => PatternHead::Variant(name),
            Some(Constructor { ty: Ty::Adt { .. }, .. }) => PatternHead::Product,
            None if resolved.definition != Definition::Unknown
                && matches!(pattern, Pat::Ident(_) | Pat::Path(_)) =>
            {
                PatternHead::Constant
            }
            _ => PatternHead::Other,
        }
    }
}

impl Inference<'_> {
    /// Declares the variables of a pattern.
    pub(super) fn pattern(&mut self, pattern: &Pat, ty: &Ty) -> Vec<PatternPart> {
        let at = At { projections: Vec::new(), through: Indirection::None, ty: ty.clone(), by: By::Value };
        let mut parts = Vec::new();
        self.subpattern(pattern, at, self.names.len(), &mut parts);
        parts
    }

    /// Whether a lone name declares a variable, and is no constant, unit struct or unit variant.
    fn is_binding(&mut self, pattern: &syn::PatIdent) -> bool {
        if pattern.by_ref.is_some() || pattern.mutability.is_some() || pattern.subpat.is_some() {
            return true;
        }
        let (path, context) = (pattern.ident.clone().into(), self.scope.context);
        let is_capitalized = name_of(&pattern.ident).starts_with(char::is_uppercase);
        let resolved = match is_capitalized {
            true => self.workspace().resolve(context, &path, Namespace::Value),
            false => self.workspace().resolve_locally(context, &path, Namespace::Value),
        };
        !is_capitalized
            && !matches!(
                resolved.definition,
                Definition::Global(_) | Definition::Variant(..) | Definition::Adt(_)
            )
            || resolved.definition == Definition::Unknown
                && !self.workspace().may_declare_more(context.module)
    }

    /// `first` is where the variables of the whole pattern start: its alternatives share them.
    fn subpattern(&mut self, pattern: &Pat, at: At, first: usize, parts: &mut Vec<PatternPart>) {
        descend(|| match pattern {
            Pat::Wild(_) | Pat::Rest(_) => {}
            Pat::Paren(it) => self.subpattern(&it.pat, at, first, parts),
            Pat::Type(it) => {
                let ty = self.written_type(&it.ty).refined(&at.ty);
                self.subpattern(&it.pat, At { ty, ..at }, first, parts);
            }
            Pat::Or(it) => it.cases.iter().for_each(|case| self.subpattern(case, at.clone(), first, parts)),
            Pat::Reference(it) => self.subpattern(&it.pat, At { by: By::Value, ..at.behind() }, first, parts),
            Pat::Ident(it) if self.is_binding(it) => {
                parts.push(self.binding(it, &at, first));
                it.subpat.iter().for_each(|(_, inner)| self.subpattern(inner, at.clone(), first, parts));
            }
            Pat::Ident(it) => self.unit_pattern(&it.ident.clone().into(), at, parts),
            Pat::Path(it) => self.unit_pattern(&it.path, at, parts),
            Pat::Tuple(it) => {
                let at = at.peeled();
                let count = if let Ty::Tuple(types) = &at.ty { Some(types.len()) } else { None };
                for (position, inner) in positions(&it.elems, count) {
                    let below = position.map(|index| {
                        at.below(vec![Projection::Field(index.to_string())], at.ty.argument(index))
                    });
                    self.subpattern_at(inner, below, &at, first, parts);
                }
            }
            Pat::TupleStruct(it) => {
                let (constructor, at) = self.variant_pattern(&it.path, Namespace::Value, at, parts);
                let count = match (&constructor, &at.ty) {
                    (Some(it), &Ty::Adt { id, .. }) => {
                        self.workspace()[id].variants.get(it.index).map(|it| it.fields.len())
                    }
                    _ => None,
                };
                for (position, inner) in positions(&it.elems, count) {
                    let below = constructor
                        .as_ref()
                        .zip(position)
                        .map(|(it, index)| self.field_of(it, &at, index.to_string()));
                    self.subpattern_at(inner, below, &at, first, parts);
                }
            }
            Pat::Struct(it) => {
                let (constructor, at) = self.variant_pattern(&it.path, Namespace::Type, at, parts);
                for field in &it.fields {
                    let below =
                        constructor.as_ref().map(|it| self.field_of(it, &at, member_name(&field.member)));
                    self.subpattern_at(&field.pat, below, &at, first, parts);
                }
            }
            Pat::Slice(it) => {
                let at = at.peeled();
                parts.push(at.part(Action::Test, self.at(it.bracket_token.span.join())));
                for inner in &it.elems {
                    let is_rest = matches!(inner, Pat::Ident(syn::PatIdent { subpat: Some((_, rest)), .. }) if matches!(**rest, Pat::Rest(_)));
                    let below = if is_rest {
                        at.clone()
                    } else {
                        at.below(vec![Projection::Element], at.ty.argument(0))
                    };
                    self.subpattern(inner, below, first, parts);
                }
            }
            Pat::Lit(_) | Pat::Range(_) | Pat::Const(_) => {
                if let Pat::Range(range) = pattern {
                    range
                        .start
                        .iter()
                        .chain(&range.end)
                        .for_each(|end| drop(self.expression(end, &Ty::Unknown)));
                }
                parts.push(at.peeled().part(Action::Compare, self.at(pattern.span())));
            }
            _ => self.unread_pattern(pattern, &at, first, parts),
        });
    }

    /// A subpattern whose place below `around` may not be known.
    fn subpattern_at(
        &mut self,
        pattern: &Pat,
        at: Option<At>,
        around: &At,
        first: usize,
        parts: &mut Vec<PatternPart>,
    ) {
        let Some(at) = at else {
            let start = parts.len();
            self.subpattern(pattern, At { ty: Ty::Unknown, ..around.clone() }, first, parts);
            for part in &mut parts[start..] {
                (part.projections, part.through) = (around.projections.clone(), Indirection::Overloaded);
            }
            return;
        };
        self.subpattern(pattern, at, first, parts);
    }

    fn unread_pattern(&mut self, pattern: &Pat, at: &At, first: usize, parts: &mut Vec<PatternPart>) {
        if let Pat::Macro(call) = pattern
            && let Some(expanded) = self.expanded_pattern(&call.mac)
        {
            let outer = self.pinned.replace(self.at(call.mac.bang_token.span));
            self.expansion_depth += 1;
            self.subpattern(&expanded, at.clone(), first, parts);
            self.expansion_depth -= 1;
            self.pinned = outer;
            return;
        }
        // It may look at anything below, and bind any name that it mentions.
        let at = At { through: Indirection::Overloaded, ty: Ty::Unknown, ..at.clone() };
        parts.push(at.part(Action::Compare, self.at(pattern.span())));
        let mut names = Vec::new();
        super::macros::identifiers(pattern.to_token_stream(), &mut names);
        for (name, span) in names.into_iter().filter(|(name, _)| name.starts_with(char::is_lowercase)) {
            if self.variable_named(&name, span).is_none() {
                let variable = self.declare(self.name(name, span), Ty::Unknown);
                parts.push(at.part(Action::Bind { variable, by: By::Value, mutable: true }, self.at(span)));
            }
        }
    }

    fn binding(&mut self, pattern: &syn::PatIdent, at: &At, first: usize) -> PatternPart {
        let (by, mutable) = match (pattern.by_ref, pattern.mutability) {
            (Some(_), Some(_)) => (By::RefMut, false),
            (Some(_), None) => (By::Ref, false),
            (None, Some(_)) => (By::Value, true),
            (None, None) => (at.by, false),
        };
        let ty = if by == By::Value { at.ty.clone() } else { at.ty.clone().borrowed(by == By::RefMut) };
        let name = self.name(name_of(&pattern.ident), pattern.ident.span());
        let known =
            self.names[first..].iter().find(|(known, _)| *known == name).map(|&(_, variable)| variable);
        let variable = known.unwrap_or_else(|| self.declare(name, ty));
        at.part(Action::Bind { variable, by, mutable }, self.at(pattern.ident.span()))
    }

    fn unit_pattern(&mut self, path: &syn::Path, at: At, parts: &mut Vec<PatternPart>) {
        let (constructor, at) = self.variant_pattern(path, Namespace::Value, at, parts);
        // A name of a crate that cannot be read may be a constant.
        if !constructor.is_some_and(|it| it.is_unit) {
            parts.push(at.part(Action::Compare, self.site(path).span));
        }
    }

    /// Tests for the variant at a path, if that is one, and goes behind the references.
    fn variant_pattern(
        &mut self,
        path: &syn::Path,
        namespace: Namespace,
        at: At,
        parts: &mut Vec<PatternPart>,
    ) -> (Option<Constructor>, At) {
        let resolved = self.resolve(path, namespace);
        let constructor = self.constructor(path, &resolved);
        let is_unknown = at.ty == Ty::Unknown;
        let mut at = at.peeled();
        if constructor.as_ref().is_none_or(|it| it.variant.is_some() || !matches!(it.ty, Ty::Adt { .. })) {
            parts.push(at.part(Action::Test, self.site(path).span));
        }
        // The type is now known, but not whether its fields are bound by value.
        let named = constructor.as_ref().map(|it| &it.ty).unwrap_or(&Ty::Unknown);
        self.note(named);
        at.ty = if is_unknown || !at.ty.has_head_of(named) { Ty::Unknown } else { at.ty };
        (constructor, at)
    }

    fn field_of(&mut self, constructor: &Constructor, at: &At, name: String) -> At {
        let field = constructor.field(&self.scope, &constructor.ty, &name).1;
        field.into_iter().for_each(|field| self.mention_field(field));
        let ty = constructor.field(&self.scope, &at.ty, &name).0;
        // Without a type, `by` is a guess: the mode may have changed at an unseen reference.
        let by = if ty == Ty::Unknown && at.ty == Ty::Unknown { By::Value } else { at.by };
        At { by, ..at.below(constructor.projections(name), ty) }
    }
}

/// The subpatterns of a tuple of `count` parts, with their positions where `..` leaves those known.
fn positions<'p>(
    patterns: impl IntoIterator<Item = &'p Pat>,
    count: Option<usize>,
) -> Vec<(Option<usize>, &'p Pat)> {
    let patterns: Vec<_> = patterns.into_iter().collect();
    let rest = patterns.iter().position(|pattern| matches!(pattern, Pat::Rest(_))).unwrap_or(patterns.len());
    let position =
        |index: usize| if index <= rest { Some(index) } else { (count? + index).checked_sub(patterns.len()) };
    patterns.iter().enumerate().map(|(index, &pattern)| (position(index), pattern)).collect()
}
