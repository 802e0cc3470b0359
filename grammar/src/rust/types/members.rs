//! What is inside or behind a value of some type: fields, variants, targets and items.

use super::lower::{Lowering, parameters};
use super::{FieldType, Indirection, Projection, Scope, Ty, VariantType};
use crate::rust::syntax::member_name;
use crate::rust::workspace::*;

/// The dereferences that are tried for one field or method.
pub(super) const DEREF_DEPTH: usize = 16;

/// How a value leads to its `Deref` target.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Deref {
    /// It is the same place, and no code of the user's runs.
    Transparent,
    /// Both `deref` and `deref_mut` just borrow this field.
    Field(String),
    Overloaded,
}

/// How iterating over a value reaches its items.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::rust) enum Iteration {
    /// They are the elements of one of the collections of `std`.
    Elements,
    /// They are pairs of a key and a value.
    Entries,
    /// It is the payload of this variant.
    Payload(&'static str),
    /// The value is an iterator of `std`.
    Iterator,
    /// Code that is not listed chooses them.
    Overloaded,
}

impl Scope<'_> {
    /// The type of one field of one variant of `ty`.
    pub(in crate::rust) fn field_type(&self, ty: &Ty, field: &Field) -> Ty {
        let Ty::Adt { id, arguments, .. } = ty else { return Ty::Unknown };
        let adt = &self.workspace[*id];
        let names = parameters(&adt.generics).map(|(name, _)| name);
        let substitution = names.zip(arguments.iter().cloned()).chain([("Self".to_owned(), ty.clone())]);
        Scope::in_module(self.workspace, adt.header.module).with(substitution.collect()).lower_type(&field.ty)
    }

    /// A struct or enum with each parameter standing for itself.
    pub(in crate::rust) fn generic_type(&self, id: AdtId) -> Ty {
        let adt = &self.workspace[id];
        let arguments =
            parameters(&adt.generics).map(|(name, _)| Ty::Param { name: name.into(), bounds: [].into() });
        Ty::Adt { id, path: adt.header.path.as_str().into(), arguments: arguments.collect() }
    }

    /// A field of a variant, by name. One that is declared twice, under different `cfg`s, has no type.
    pub(super) fn variant_field(&self, ty: &Ty, variant: usize, name: &str) -> Option<(usize, Ty)> {
        let Ty::Adt { id, .. } = ty else { return None };
        let variants = &self.workspace[*id].variants;
        let Variant { name: variant_name, fields, style, .. } = variants.get(variant)?;
        let index = fields.iter().position(|field| field.name == name)?;
        let is_shifted = *style == Style::Tuple && fields[..=index].iter().any(|field| field.is_conditional);
        let namesakes =
            variants.iter().filter(|other| other.name == *variant_name).flat_map(|other| &other.fields);
        let is_ambiguous =
            is_shifted || namesakes.filter(|field| field.name == name).any(|it| it.ty != fields[index].ty);
        Some((index, if is_ambiguous { Ty::Unknown } else { self.field_type(ty, &fields[index]) }))
    }

    /// A field of the type itself, with no dereference.
    pub(super) fn own_field(&self, ty: &Ty, name: &str) -> Option<(Ty, Option<(AdtId, usize)>)> {
        match ty {
            Ty::Tuple(parts) => Some((parts.get(name.parse::<usize>().ok()?)?.clone(), None)),
            &Ty::Adt { id, .. } if self.workspace[id].kind != AdtKind::Enum => {
                let (index, field_type) = self.variant_field(ty, 0, name)?;
                let Adt { header, variants, .. } = &self.workspace[id];
                // A private field does not hide one of the `Deref` target.
                let is_visible = self.workspace.is_visible(
                    self.context.module,
                    header.module,
                    &variants[0].fields[index].visibility,
                );
                (is_visible || self.deref(ty).is_none()).then_some((field_type, Some((id, index))))
            }
            _ => match (ty.std_name()?, name) {
                ("Reverse" | "Wrapping" | "Saturating", "0") | ("Range", "start" | "end") => {
                    Some((ty.argument(0), None))
                }
                _ => None,
            },
        }
    }

    /// A field as `value.member` finds it.
    pub fn field(&self, ty: &Ty, member: &syn::Member) -> Option<FieldType> {
        let (name, mut ty, mut through) = (member_name(member), ty.clone(), Indirection::None);
        for _ in 0..DEREF_DEPTH {
            if let Some((ty, owner)) = self.own_field(&ty, &name) {
                return Some(FieldType { ty, owner, through });
            }
            let (target, how) = self.deref(&ty)?;
            through = through.max(match how {
                Deref::Transparent if ty.is_shared_pointer() => Indirection::Shared,
                Deref::Transparent => Indirection::Unique,
                Deref::Field(_) | Deref::Overloaded => Indirection::Overloaded,
            });
            ty = target;
        }
        None
    }

    /// What `*value` is. It is `None` if the type is unknown, or has no `Deref` that can be seen.
    pub(super) fn deref(&self, ty: &Ty) -> Option<(Ty, Deref)> {
        if let Some(target) = ty.pointee() {
            return Some((target.clone(), Deref::Transparent));
        }
        if let Some(bounds) = ty.bounds() {
            let mut bounds = bounds
                .iter()
                .filter(|bound| matches!(bound.std_name(), Some("Deref" | "DerefMut")))
                .peekable();
            bounds.peek()?;
            return Some((
                bounds.find_map(|bound| bound.associated("Target")).cloned().unwrap_or_default(),
                Deref::Overloaded,
            ));
        }
        match (ty, ty.std_name()) {
            (Ty::Array(element, _), _) => Some((Ty::Slice(element.clone()), Deref::Transparent)),
            (_, Some("Vec")) => Some((Ty::Slice(ty.argument(0).into()), Deref::Transparent)),
            (_, Some("String")) => Some((Ty::Primitive("str"), Deref::Transparent)),
            (_, Some("PathBuf")) => Some((Ty::std("Path", Vec::new()), Deref::Transparent)),
            (_, Some("Pin")) => Some((
                self.deref(&ty.argument(0)).map(|(target, _)| target).unwrap_or_default(),
                Deref::Overloaded,
            )),
            (_, Some(name)) => {
                let wrappers = [
                    "Cow",
                    "Ref",
                    "RefMut",
                    "PeekMut",
                    "ManuallyDrop",
                    "AssertUnwindSafe",
                    "LazyCell",
                    "LazyLock",
                ];
                (wrappers.contains(&name) || name.ends_with("Guard"))
                    .then(|| (ty.argument(0), Deref::Overloaded))
            }
            (Ty::Adt { .. }, _) => self.written_deref(ty),
            _ => None,
        }
    }

    fn written_deref(&self, ty: &Ty) -> Option<(Ty, Deref)> {
        let (workspace, Ty::Adt { id, .. }) = (self.workspace, ty) else { return None };
        let [block] = workspace.impls_named(ty, "Deref")[..] else {
            let is_derived = workspace[*id]
                .derives
                .iter()
                .chain(&workspace[*id].conditional_derives)
                .any(|it| it == "Deref");
            return (is_derived || !workspace.impls_named(ty, "Deref").is_empty())
                .then_some((Ty::Unknown, Deref::Overloaded));
        };
        let target =
            workspace.associated_in(block, ty, "Target", &mut Lowering::default()).unwrap_or_default();
        let blocks = [block].into_iter().chain(workspace.impls_named(ty, "DerefMut"));
        let mut fields =
            blocks.flat_map(|block| &workspace[block].functions).map(|&it| borrowed_field(workspace, it));
        let field = fields.next().flatten().filter(|first| fields.all(|other| other.as_ref() == Some(first)));
        // The body may itself coerce, from a `Vec` to a slice or through any other `Deref`.
        let is_target = |name: &String| {
            self.variant_field(ty, 0, name).is_some_and(|(_, field)| {
                field == target
                    || field.std_name() == Some("Vec") && Ty::Slice(field.argument(0).into()) == target
            })
        };
        let how = field.filter(is_target).map_or(Deref::Overloaded, Deref::Field);
        Some((target, how))
    }

    /// Whether `*value` certainly runs no code but that of `std`, and stays at the same place.
    pub(in crate::rust) fn has_transparent_deref(&self, ty: &Ty) -> bool {
        matches!(self.deref(ty), Some((_, Deref::Transparent)))
    }

    /// The variants of the peeled type, if that is an enum, `Option`, `Result` or `ControlFlow`.
    pub fn variants_of(&self, ty: &Ty) -> Option<Vec<VariantType>> {
        let ty = ty.peeled();
        let standard = |name: &str, payload: Option<usize>| VariantType {
            name: name.to_owned(),
            style: if payload.is_some() { Style::Tuple } else { Style::Unit },
            fields: payload.map(|index| ("0".to_owned(), ty.argument(index))).into_iter().collect(),
            is_conditional: false,
        };
        let written = |variant: &Variant| VariantType {
            name: variant.name.clone(),
            style: variant.style,
            fields: variant
                .fields
                .iter()
                .map(|field| (field.name.clone(), self.field_type(ty, field)))
                .collect(),
            is_conditional: !variant.conditions.is_empty(),
        };
        match (ty, ty.std_name()) {
            (&Ty::Adt { id, .. }, _) if self.workspace[id].kind == AdtKind::Enum => {
                Some(self.workspace[id].variants.iter().map(written).collect())
            }
            (_, Some("Option")) => Some(vec![standard("None", None), standard("Some", Some(0))]),
            (_, Some("Result")) => Some(vec![standard("Ok", Some(0)), standard("Err", Some(1))]),
            (_, Some("ControlFlow")) => Some(vec![standard("Continue", Some(1)), standard("Break", Some(0))]),
            _ => None,
        }
    }

    /// The type of a part of a value. Where the way is lost, it is that of the last part that is known.
    pub(in crate::rust) fn type_around(&self, ty: &Ty, projections: &[Projection]) -> Ty {
        let peeled = ty.peeled();
        let step = match projections {
            [Projection::Variant(variant), Projection::Field(name), rest @ ..] => match peeled {
                &Ty::Adt { id, .. } => {
                    let index = self.workspace[id].variants.iter().position(|it| it.name == *variant);
                    index.and_then(|index| self.variant_field(peeled, index, name)).map(|(_, ty)| (ty, rest))
                }
                _ => (self.variants_of(peeled).into_iter().flatten().find(|it| it.name == *variant))
                    .and_then(|mut it| Some((it.fields.pop()?.1, rest))),
            },
            [Projection::Field(name), rest @ ..] if matches!(peeled, Ty::Adt { .. }) => {
                self.variant_field(peeled, 0, name).map(|(_, ty)| (ty, rest))
            }
            [Projection::Field(name), rest @ ..] => self.own_field(peeled, name).map(|(ty, _)| (ty, rest)),
            [Projection::Element, rest @ ..] => match self.iteration(peeled) {
                (Iteration::Elements, item) => Some((item, rest)),
                (Iteration::Entries, item) => Some((item.argument(1), rest)),
                _ => None,
            },
            [Projection::Variant(_), ..] | [] => None,
        };
        step.filter(|(part, _)| *part != Ty::Unknown)
            .map_or_else(|| ty.clone(), |(part, rest)| self.type_around(&part, rest))
    }

    /// What `for` yields over a value of this type.
    pub fn item_type(&self, ty: &Ty) -> Ty {
        self.iteration(ty).1
    }

    pub(in crate::rust) fn iteration(&self, ty: &Ty) -> (Iteration, Ty) {
        let (inner, by) = match ty {
            Ty::Ref { mutable, target } => (&**target, Some(*mutable)),
            _ => (ty, None),
        };
        let is_slice = matches!(inner.std_arguments("Box"), Some([Ty::Slice(_)]));
        let inner = if is_slice { inner.peeled() } else { inner };
        let part = |index: usize, by: Option<bool>| by.into_iter().fold(inner.argument(index), Ty::borrowed);
        match (inner, inner.std_name()) {
            (Ty::Slice(_) | Ty::Array(..), _)
            | (_, Some("Vec" | "VecDeque" | "LinkedList" | "HashSet" | "BTreeSet" | "BinaryHeap")) => {
                (Iteration::Elements, part(0, by))
            }
            (_, Some("HashMap" | "BTreeMap")) => {
                (Iteration::Entries, Ty::Tuple(vec![part(0, by.map(|_| false)), part(1, by)]))
            }
            (_, Some("Option")) => (Iteration::Payload("Some"), part(0, by)),
            (_, Some("Result")) => (Iteration::Payload("Ok"), part(0, by)),
            (Ty::Iterator { .. }, _) => (Iteration::Iterator, inner.argument(0)),
            (Ty::Named { path, .. }, Some("Range" | "RangeInclusive" | "RangeFrom"))
                if path.starts_with("std::ops::") =>
            {
                (Iteration::Iterator, inner.argument(0))
            }
            _ => {
                let written = || {
                    let [block] = self.workspace.impls_named(ty, "IntoIterator")[..] else { return None };
                    self.workspace.associated_in(block, ty, "Item", &mut Lowering::default())
                };
                let bound = || ty.bounds()?.iter().find_map(|bound| bound.associated("Item")).cloned();
                (
                    Iteration::Overloaded,
                    written().or_else(|| self.iterator_item(ty.peeled())).or_else(bound).unwrap_or_default(),
                )
            }
        }
    }

    /// What a type yields, if it is known to be an `Iterator`.
    pub(super) fn iterator_item(&self, ty: &Ty) -> Option<Ty> {
        match ty {
            Ty::Iterator { item, .. } => Some((**item).clone()),
            Ty::Adt { .. } => {
                let block = *self.workspace.impls_named(ty, "Iterator").first()?;
                Some(
                    self.workspace
                        .associated_in(block, ty, "Item", &mut Lowering::default())
                        .unwrap_or_default(),
                )
            }
            Ty::Named { path, .. } => match &**path {
                "std::ops::Range"
                | "std::ops::RangeInclusive"
                | "std::ops::RangeFrom"
                | "std::vec::IntoIter" => Some(ty.argument(0)),
                "std::slice::Iter" => Some(ty.argument(0).borrowed(false)),
                "std::slice::IterMut" => Some(ty.argument(0).borrowed(true)),
                "std::str::Chars" => Some(Ty::Primitive("char")),
                "std::iter::Peekable" | "std::iter::Rev" => self.iterator_item(&ty.argument(0)),
                _ => None,
            },
            _ => {
                let bounds = ty.bounds()?;
                let is_iterator = |name: &str| {
                    name.ends_with("Iterator") && name != "IntoIterator" && name != "FromIterator"
                };
                bounds
                    .iter()
                    .any(|bound| bound.std_name().is_some_and(is_iterator))
                    .then(|| self.associated_type(ty, "Item", &mut Lowering::default()))
            }
        }
    }
}

/// The field that a function's whole body borrows, as in `&self.inner`.
fn borrowed_field(workspace: &Workspace, function: FnId) -> Option<String> {
    let [syn::Stmt::Expr(syn::Expr::Reference(borrow), None)] = &workspace[function].body()?.stmts[..] else {
        return None;
    };
    let syn::Expr::Field(field) = &*borrow.expr else { return None };
    let is_own = matches!(&*field.base, syn::Expr::Path(base) if base.path.is_ident("self"));
    (is_own && !workspace.is_rewritten(function)).then(|| member_name(&field.member))
}
