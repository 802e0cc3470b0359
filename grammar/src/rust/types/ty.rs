//! Types, as far as they are known. Lifetimes are left out.

use std::rc::Rc;

use itertools::Itertools;

use crate::rust::names::is_std;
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

/// The name of [`Ty::idle`], which no parameter can have.
const IDLE: &str = "{idle}";

/// The types of `std` that are often made by name, with their modules and numbers of parameters.
const STD_TYPES: &[(&str, &str, usize)] = &[
    ("Option", "option", 1),
    ("Result", "result", 2),
    ("Vec", "vec", 1),
    ("String", "string", 0),
    ("Box", "boxed", 1),
    ("Rc", "rc", 1),
    ("Arc", "sync", 1),
    ("Cow", "borrow", 1),
    ("Ordering", "cmp", 0),
    ("Reverse", "cmp", 1),
    ("ControlFlow", "ops", 2),
    ("Range", "ops", 1),
    ("RangeInclusive", "ops", 1),
    ("RangeFrom", "ops", 1),
    ("RangeTo", "ops", 1),
    ("RangeToInclusive", "ops", 1),
    ("RangeFull", "ops", 0),
    ("HashMap", "collections", 2),
    ("BTreeMap", "collections", 2),
    ("HashSet", "collections", 1),
    ("BTreeSet", "collections", 1),
    ("VecDeque", "collections", 1),
    ("BinaryHeap", "collections", 1),
    ("LinkedList", "collections", 1),
    ("Entry", "collections::hash_map", 2),
    ("Cell", "cell", 1),
    ("RefCell", "cell", 1),
    ("OnceCell", "cell", 1),
    ("Ref", "cell", 1),
    ("RefMut", "cell", 1),
    ("Mutex", "sync", 1),
    ("RwLock", "sync", 1),
    ("OnceLock", "sync", 1),
    ("MutexGuard", "sync", 1),
    ("RwLockReadGuard", "sync", 1),
    ("RwLockWriteGuard", "sync", 1),
    ("LocalKey", "thread", 1),
    ("Path", "path", 0),
    ("PathBuf", "path", 0),
    ("Duration", "time", 0),
    ("Arguments", "fmt", 0),
    ("Error", "fmt", 0),
];

impl Ty {
    /// `()`.
    pub const UNIT: Ty = Ty::Tuple(Vec::new());

    /// `bool`.
    pub const BOOL: Ty = Ty::Primitive("bool");

    /// A type that implements some traits and overrides none of their methods.
    pub(in crate::rust) fn idle(bounds: Rc<[Bound]>) -> Ty {
        Ty::Param { name: IDLE.into(), bounds }
    }

    /// The name under which an instance says that its parameter `&mut dyn Trait` is [idle](Ty::idle).
    pub(in crate::rust) fn object_parameter(index: usize) -> String {
        format!("dyn {index}")
    }

    pub(super) fn is_idle(&self) -> bool {
        matches!(self, Ty::Param { name, .. } if **name == *IDLE)
    }

    /// `&self` or `&mut self`.
    pub fn borrowed(self, mutable: bool) -> Ty {
        Ty::Ref { mutable, target: Rc::new(self) }
    }

    /// One of the common types of `std`, by its last segment. Missing arguments are unknown.
    pub fn std(name: &str, arguments: Vec<Ty>) -> Ty {
        match STD_TYPES.iter().find(|(known, ..)| *known == name) {
            Some((_, module, _)) => Ty::named(&format!("std::{module}::{name}"), arguments),
            None => Ty::Unknown,
        }
    }

    /// A type that cannot be read, by its canonical path.
    pub(super) fn named(path: &str, mut arguments: Vec<Ty>) -> Ty {
        let error = |path: &str| Ty::Named { path: path.into(), arguments: Vec::new() };
        let first = || arguments.first().cloned().unwrap_or_default();
        match path {
            "std::fmt::Result" => return Ty::std("Result", vec![Ty::UNIT, error("std::fmt::Error")]),
            "std::io::Result" => return Ty::std("Result", vec![first(), error("std::io::Error")]),
            "anyhow::Result" if arguments.len() < 2 => {
                return Ty::std("Result", vec![first(), error("anyhow::Error")]);
            }
            "std::ops::ControlFlow" if arguments.len() == 1 => arguments.push(Ty::UNIT),
            _ => {}
        }
        let name = path.rsplit("::").next().filter(|_| is_std(path));
        let arity = STD_TYPES.iter().find(|(known, ..)| Some(*known) == name).map_or(0, |(.., arity)| *arity);
        arguments.resize(arguments.len().max(arity), Ty::Unknown);
        Ty::Named { path: path.into(), arguments }
    }

    /// Its last segment, if it is a named type of `std`.
    pub fn std_name(&self) -> Option<&str> {
        let Ty::Named { path, .. } = self else { return None };
        path.rsplit("::").next().filter(|_| is_std(path))
    }

    /// Its arguments, if it is the type of `std` with this last segment, such as `Vec`.
    pub fn std_arguments(&self, name: &str) -> Option<&[Ty]> {
        (self.std_name() == Some(name)).then(|| self.arguments())
    }

    /// The types that it is directly made of.
    pub fn arguments(&self) -> &[Ty] {
        match self {
            Ty::Ref { target: inner, .. }
            | Ty::Pointer(inner)
            | Ty::Slice(inner)
            | Ty::Array(inner, _)
            | Ty::Iterator { item: inner, .. }
            | Ty::Closure(inner)
            | Ty::FnPointer(inner) => std::slice::from_ref(inner),
            Ty::Tuple(arguments) | Ty::Adt { arguments, .. } | Ty::Named { arguments, .. } => arguments,
            Ty::Unknown | Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float => &[],
            Ty::Param { .. } | Ty::Dyn(_) | Ty::Impl(..) => &[],
        }
    }

    /// One of [`Ty::arguments`], or an unknown type.
    pub fn argument(&self, index: usize) -> Ty {
        self.arguments().get(index).cloned().unwrap_or_default()
    }

    /// The same type with each of [`Ty::arguments`] replaced.
    pub(in crate::rust) fn map(&self, mut replace: impl FnMut(usize, &Ty) -> Ty) -> Ty {
        let mut copy = self.clone();
        match &mut copy {
            Ty::Ref { target: inner, .. }
            | Ty::Pointer(inner)
            | Ty::Slice(inner)
            | Ty::Array(inner, _)
            | Ty::Iterator { item: inner, .. }
            | Ty::Closure(inner)
            | Ty::FnPointer(inner) => *inner = Rc::new(replace(0, inner)),
            Ty::Tuple(arguments) | Ty::Adt { arguments, .. } | Ty::Named { arguments, .. } => {
                arguments.iter_mut().enumerate().for_each(|(index, inner)| *inner = replace(index, inner));
            }
            Ty::Unknown | Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float => {}
            Ty::Param { .. } | Ty::Dyn(_) | Ty::Impl(..) => {}
        }
        copy
    }

    /// The traits that are all that is known of it, if it is generic, `dyn` or `impl`.
    pub fn bounds(&self) -> Option<&[Bound]> {
        match self {
            Ty::Param { bounds, .. } | Ty::Dyn(bounds) | Ty::Impl(bounds, _) => Some(bounds),
            _ => None,
        }
    }

    /// What a reference, `Box`, `Rc` or `Arc` points to.
    pub fn pointee(&self) -> Option<&Ty> {
        let is_pointer =
            matches!(self, Ty::Ref { .. }) || matches!(self.std_name(), Some("Box" | "Rc" | "Arc"));
        self.arguments().first().filter(|_| is_pointer)
    }

    /// Whether it is `&`, `Rc` or `Arc`.
    pub fn is_shared_pointer(&self) -> bool {
        matches!(self, Ty::Ref { mutable: false, .. }) || matches!(self.std_name(), Some("Rc" | "Arc"))
    }

    /// Without the references, `Box`, `Rc` and `Arc` around it.
    pub fn peeled(&self) -> &Ty {
        self.pointee().map_or(self, Ty::peeled)
    }

    /// Without the references around it.
    pub fn dereferenced(&self) -> &Ty {
        if let Ty::Ref { target, .. } = self { target.dereferenced() } else { self }
    }

    /// Whether it is a number, `bool`, `char` or `str`.
    pub fn is_primitive(&self) -> bool {
        matches!(self, Ty::Primitive(_) | Ty::Integer | Ty::Float | Ty::Never)
    }

    /// Whether it or a type inside it passes a test.
    pub fn any(&self, test: &impl Fn(&Ty) -> bool) -> bool {
        test(self) || self.arguments().iter().any(|inner| inner.any(test))
    }

    /// Whether no part is unknown or an unsuffixed literal.
    pub fn is_complete(&self) -> bool {
        !self.any(&|part| matches!(part, Ty::Unknown | Ty::Integer | Ty::Float))
    }

    /// The number of its parts.
    pub(in crate::rust) fn size(&self) -> usize {
        let hidden = match self {
            Ty::Iterator { parts, .. } => parts.iter().map(Ty::size).sum(),
            _ => self.bounds().unwrap_or_default().iter().flat_map(Bound::types).map(Ty::size).sum::<usize>(),
        };
        1 + hidden + self.arguments().iter().map(Ty::size).sum::<usize>()
    }

    /// With generic parameters replaced, by name.
    pub fn substitute(&self, arguments: &[(String, Ty)]) -> Ty {
        match self {
            Ty::Param { name, .. } if let Some((_, ty)) = arguments.iter().find(|(it, _)| **it == **name) => {
                ty.clone()
            }
            _ => self.map(|_, inner| inner.substitute(arguments)),
        }
    }

    /// Equal for equal types, in any workspace. An unknown part is `_`.
    pub fn key(&self) -> String {
        let list = self.arguments().iter().map(Ty::key).join(", ");
        let sum = |bounds: &[Bound]| bounds.iter().map(Bound::key).join(" + ");
        match self {
            Ty::Unknown => "_".into(),
            Ty::Never => "!".into(),
            Ty::Primitive(name) => (*name).into(),
            Ty::Integer => "{integer}".into(),
            Ty::Float => "{float}".into(),
            Ty::Ref { mutable, .. } => format!("&{}{list}", if *mutable { "mut " } else { "" }),
            Ty::Pointer(_) => format!("*{list}"),
            Ty::Tuple(parts) => format!("({list}{})", if parts.len() == 1 { "," } else { "" }),
            Ty::Slice(_) => format!("[{list}]"),
            Ty::Array(_, length) => format!("[{list}; {length}]"),
            Ty::Adt { path, .. } | Ty::Named { path, .. } if list.is_empty() => path.to_string(),
            Ty::Adt { path, .. } | Ty::Named { path, .. } => format!("{path}<{list}>"),
            Ty::Param { name, .. } if !name.starts_with("impl ") => name.to_string(),
            Ty::Param { bounds, .. } | Ty::Impl(bounds, _) => format!("impl {}", sum(bounds)),
            Ty::Dyn(bounds) => format!("dyn {}", sum(bounds)),
            Ty::Iterator { .. } => format!("{{iterator of {list}}}"),
            Ty::Closure(_) => format!("{{closure to {list}}}"),
            Ty::FnPointer(_) => format!("fn(..) -> {list}"),
        }
    }
}

impl Bound {
    /// Its last segment, if it is a trait of `std`.
    pub fn std_name(&self) -> Option<&str> {
        self.path.rsplit("::").next().filter(|_| is_std(&self.path))
    }

    /// Whether it is `Fn`, `FnMut` or `FnOnce`.
    pub fn is_call(&self) -> bool {
        matches!(self.std_name(), Some("Fn" | "FnMut" | "FnOnce"))
    }

    /// One of its associated types, if it is given.
    pub fn associated(&self, name: &str) -> Option<&Ty> {
        self.associated.iter().find(|(known, _)| known == name).map(|(_, ty)| ty)
    }

    /// All the types that it mentions.
    pub(in crate::rust) fn types(&self) -> impl Iterator<Item = &Ty> {
        self.arguments.iter().chain(self.associated.iter().map(|(_, ty)| ty))
    }

    fn key(&self) -> String {
        let associated = self.associated.iter().map(|(name, ty)| format!("{name} = {}", ty.key()));
        let list = self.arguments.iter().map(Ty::key).chain(associated).join(", ");
        if list.is_empty() { self.path.to_string() } else { format!("{}<{list}>", self.path) }
    }
}
