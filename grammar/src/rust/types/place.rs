//! The parts of a value, and the ways to them.

use super::Ty;
use crate::Span;
use crate::rust::workspace::{AdtId, Style};

/// One step from a value to a part of it. References, `Box`, `Rc` and `Arc` take none.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Projection {
    /// A field by its name, or by its position in decimal.
    Field(String),
    /// The payload of a variant. A [`Projection::Field`] follows, unless all of it is meant.
    Variant(String),
    /// Any element of a collection, or any value of a map.
    Element,
}

/// What lies between a value and one of its fields. The later, the less is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Indirection {
    /// Nothing.
    None,
    /// `&mut` or `Box`.
    Unique,
    /// `&`, `Rc` or `Arc`.
    Shared,
    /// A guard, a `Cow` or a `Deref` that someone wrote: the field is not where it seems to be.
    Overloaded,
}

/// A field, as found from some type.
#[derive(Clone, Debug)]
pub struct FieldType {
    /// Its type.
    pub ty: Ty,
    /// The struct that has it, and its position there. A tuple has none.
    pub owner: Option<(AdtId, usize)>,
    /// The way to it.
    pub through: Indirection,
}

/// A variant of an enum, with the types that its fields have in one instance.
#[derive(Clone, Debug)]
pub struct VariantType {
    /// Its name.
    pub name: String,
    /// How its fields are written.
    pub style: Style,
    /// Its fields' names, or positions in decimal, and their types.
    pub fields: Vec<(String, Ty)>,
    /// Whether it has a `cfg`.
    pub is_conditional: bool,
}

/// A variable that a pattern declares.
#[derive(Clone, Debug)]
pub struct Binding {
    /// Its name.
    pub name: String,
    /// Its type, with the reference that `by` adds.
    pub ty: Ty,
    /// The way to it from the matched value. Each alternative of an or-pattern gives a binding.
    pub projections: Vec<Projection>,
    /// How it holds that part. Below a value of unknown type, this is as written.
    pub by: By,
    /// Whether it is declared `mut`.
    pub mutable: bool,
    /// Its name in the source.
    pub span: Span,
}

/// A binding mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum By {
    Value,
    Ref,
    RefMut,
}

/// What the top of a pattern is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PatternHead {
    /// A variable, `_` or `..`.
    Binding,
    /// A variant of an enum, by its own name whatever it is imported as.
    Variant(String),
    /// A struct or tuple.
    Product,
    /// A literal, range or constant.
    Constant,
    /// Anything else: alternatives, a slice, a macro, a name that cannot be resolved.
    Other,
}
