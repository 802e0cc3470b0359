//! Whether a type is `Copy`, and whether its values may borrow.

use super::{Scope, Ty};

/// The types of `std` that are `Copy` if their arguments are.
const COPY: &[&str] = &[
    "Option",
    "Result",
    "ControlFlow",
    "Ordering",
    "Reverse",
    "Wrapping",
    "Saturating",
    "Bound",
    "Duration",
    "Instant",
    "RangeFull",
    "RangeTo",
    "Arguments",
    "TypeId",
    "Infallible",
];

/// Those that never are, and that have no lifetime.
const OWNED: &[&str] = &[
    "Vec",
    "String",
    "Box",
    "Rc",
    "Arc",
    "Weak",
    "HashMap",
    "HashSet",
    "BTreeMap",
    "BTreeSet",
    "VecDeque",
    "BinaryHeap",
    "LinkedList",
    "Cell",
    "RefCell",
    "OnceCell",
    "OnceLock",
    "Mutex",
    "RwLock",
    "PathBuf",
    "Path",
    "OsString",
    "Range",
    "RangeInclusive",
    "RangeFrom",
    "Sender",
    "Receiver",
    "File",
];

impl Scope<'_> {
    /// Whether a type is `Copy`, if that is known.
    pub fn is_copy(&self, ty: &Ty) -> Option<bool> {
        let all = |parts: &[Ty]| {
            let each: Vec<_> = parts.iter().map(|part| self.is_copy(part)).collect();
            if each.contains(&Some(false)) {
                Some(false)
            } else {
                each.into_iter().try_fold(true, |_, part| part)
            }
        };
        match ty {
            Ty::Primitive("str") | Ty::Slice(_) | Ty::Dyn(_) | Ty::Ref { mutable: true, .. } => Some(false),
            Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float => Some(true),
            Ty::Ref { mutable: false, .. } | Ty::Pointer(_) | Ty::FnPointer(_) => Some(true),
            Ty::Tuple(_) | Ty::Array(..) => all(ty.arguments()),
            Ty::Param { bounds, .. } | Ty::Impl(bounds, _) => {
                Some(bounds.iter().any(|it| it.std_name() == Some("Copy")))
            }
            Ty::Iterator { .. } => Some(false),
            Ty::Unknown | Ty::Closure(_) => None,
            Ty::Named { arguments, .. } => match ty.std_name()? {
                "PhantomData" => Some(true),
                name if COPY.contains(&name) || name.starts_with("NonZero") => all(arguments),
                name if OWNED.contains(&name) || name == "Cow" || name.starts_with("Atomic") => Some(false),
                _ => None,
            },
            Ty::Adt { id, arguments, .. } => {
                let adt = &self.workspace[*id];
                let blocks = self.workspace.impls_named(ty, "Copy");
                if adt.derives.iter().any(|name| name == "Copy") {
                    all(arguments)
                } else if let [block] = blocks[..] {
                    let is_certain =
                        !self.workspace[block].header.is_conditional || adt.header.is_conditional;
                    all(arguments).filter(|&is_copy| is_copy && is_certain)
                } else {
                    // A foreign type may have the impl in a file that has not been read.
                    let is_open = self.workspace.is_foreign(adt.header.module)
                        || adt.conditional_derives.iter().any(|name| name == "Copy");
                    (blocks.is_empty() && !is_open).then_some(false)
                }
            }
        }
    }

    /// False only if a value of the type certainly borrows from no variable.
    pub fn may_hold_reference(&self, ty: &Ty) -> bool {
        ty.any(&|part| match part {
            Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float | Ty::FnPointer(_) => false,
            Ty::Tuple(_) | Ty::Slice(_) | Ty::Array(..) => false,
            Ty::Unknown | Ty::Ref { .. } | Ty::Pointer(_) | Ty::Param { .. } | Ty::Dyn(_) | Ty::Impl(..) => {
                true
            }
            Ty::Iterator { .. } | Ty::Closure(_) => true,
            Ty::Adt { id, .. } => self.workspace[*id].generics.lifetimes().next().is_some(),
            Ty::Named { .. } => part.std_name().is_none_or(|name| {
                let is_owned = OWNED.contains(&name) || COPY.contains(&name) || name.ends_with("Error");
                name == "Arguments"
                    || name == "PoisonError"
                    || !is_owned && !name.starts_with("Atomic") && !name.starts_with("NonZero")
            }),
        })
    }
}
