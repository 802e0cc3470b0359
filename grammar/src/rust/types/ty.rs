//! Types, as far as they are known. Lifetimes are left out.

use std::rc::Rc;

use crate::rust::workspace::{AdtId, FnId, TraitId};

/// A type. Any part of it may be [`Ty::Unknown`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Ty {
    /// Inference gave up.
    #[default]
    Unknown,
    /// `!`.
    Never,
    /// `u32`, `bool`, `str` and the like.
    Primitive(&'static str),
    /// Some integer type: that of a literal without a suffix.
    Integer,
    /// `f32` or `f64`.
    Float,
    /// `&T` or `&mut T`.
    #[allow(missing_docs)]
    Ref { mutable: bool, target: Rc<Ty> },
    /// `*const T` or `*mut T`.
    Pointer(Rc<Ty>),
    /// A tuple, or `()`.
    Tuple(Vec<Ty>),
    /// `[T]`.
    Slice(Rc<Ty>),
    /// `[T; N]`, with the length as written.
    Array(Rc<Ty>, Rc<str>),
    /// A struct or enum whose definition can be read, with its canonical path.
    #[allow(missing_docs)]
    Adt { id: AdtId, path: Rc<str>, arguments: Vec<Ty> },
    /// A type of `std` or of a crate that cannot be read, such as `std::vec::Vec`.
    #[allow(missing_docs)]
    Named { path: Rc<str>, arguments: Vec<Ty> },
    /// A generic parameter, an `impl Trait` parameter, or an associated type of one.
    #[allow(missing_docs)]
    Param { name: Rc<str>, bounds: Rc<[Bound]> },
    /// `dyn A + B`.
    Dyn(Rc<[Bound]>),
    /// The `impl Trait` that a function returns.
    Impl(Rc<[Bound]>, Option<FnId>),
    /// One of the iterators of `std`.
    Iterator {
        /// What it yields.
        item: Rc<Ty>,
        /// What it is made of and may run: closures, other iterators, items that it clones.
        parts: Vec<Ty>,
    },
    /// A closure or a function item, with what it returns.
    Closure(Rc<Ty>),
    /// `fn(..) -> T`.
    FnPointer(Rc<Ty>),
}

/// A trait that a type is known to implement.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    /// Its canonical path.
    pub path: Rc<str>,
    /// The trait, if it can be read.
    pub id: Option<TraitId>,
    /// Its type arguments. For `Fn(A, B)`, `A` and `B`.
    pub arguments: Vec<Ty>,
    /// Its associated types, such as `Item`. For `Fn() -> T`, `Output`.
    pub associated: Vec<(String, Ty)>,
}
