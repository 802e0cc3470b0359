//! Comparing types of which parts are unknown.

use super::Ty;

/// What generic parameters stand for, by name.
pub(in crate::rust) type Substitution = Vec<(String, Ty)>;

impl Ty {
    /// Whether they are built the same way at the top.
    pub(super) fn has_head_of(&self, other: &Ty) -> bool {
        match (self, other) {
            (Ty::Primitive(left), Ty::Primitive(right)) => left == right,
            (Ty::Ref { mutable: left, .. }, Ty::Ref { mutable: right, .. }) => left == right,
            (Ty::Tuple(left), Ty::Tuple(right)) => left.len() == right.len(),
            (Ty::Adt { id: left, .. }, Ty::Adt { id: right, .. }) => left == right,
            (Ty::Named { path: left, .. }, Ty::Named { path: right, .. })
            | (Ty::Param { name: left, .. }, Ty::Param { name: right, .. }) => left == right,
            (Ty::Dyn(left), Ty::Dyn(right)) => {
                left.first().map(|it| &it.path) == right.first().map(|it| &it.path)
            }
            (Ty::Impl(..), Ty::Impl(..)) => self == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// Whether it is a literal's type that may turn out to be `other`.
    fn may_become(&self, other: &Ty) -> bool {
        match (self, other) {
            (Ty::Integer, Ty::Primitive(name)) => name.starts_with(['i', 'u']),
            (Ty::Float, Ty::Primitive(name)) => name.starts_with('f'),
            _ => false,
        }
    }

    /// Whether they may be one type, whatever the unknown parts and generic parameters are.
    pub fn may_equal(&self, other: &Ty) -> bool {
        let is_open = |ty: &Ty| {
            matches!(
                ty,
                Ty::Unknown
                    | Ty::Param { .. }
                    | Ty::Impl(..)
                    | Ty::Iterator { .. }
                    | Ty::Dyn(_)
                    | Ty::Closure(_)
            ) || matches!(ty, Ty::Named { .. }) && ty.std_name().is_none_or(may_be_alias)
        };
        match (self, other) {
            _ if is_open(self) || is_open(other) || self.may_become(other) || other.may_become(self) => true,
            (Ty::Slice(left) | Ty::Array(left, _), Ty::Slice(right) | Ty::Array(right, _)) => {
                left.may_equal(right)
            }
            _ => {
                self.has_head_of(other)
                    && self.arguments().iter().zip(other.arguments()).all(|(a, b)| a.may_equal(b))
            }
        }
    }

    /// Itself, with what it lacks taken from another view of the same value.
    pub fn refined(&self, other: &Ty) -> Ty {
        match self {
            Ty::Unknown if *other != Ty::Never => other.clone(),
            _ if self.may_become(other) => other.clone(),
            _ if self.has_head_of(other) => self.map(|index, inner| inner.refined(&other.argument(index))),
            _ => self.clone(),
        }
    }

    /// The type of a value that comes from either of two branches.
    pub(super) fn joined(&self, other: &Ty) -> Ty {
        match (self, other) {
            (Ty::Never, ty) | (ty, Ty::Never) => ty.clone(),
            // The unknown one may be what the other is coerced to.
            (Ty::Unknown, ty) | (ty, Ty::Unknown) if ty.pointee().is_some() => Ty::Unknown,
            (Ty::Unknown, ty) | (ty, Ty::Unknown) => ty.clone(),
            (literal, ty) | (ty, literal) if literal.may_become(ty) => ty.clone(),
            (Ty::Iterator { item, parts }, Ty::Iterator { item: other, parts: more }) => {
                Ty::Iterator { item: item.joined(other).into(), parts: [&parts[..], more].concat() }
            }
            _ if self.pointee().is_some() && !self.peeled().has_head_of(other.peeled()) => Ty::Unknown,
            _ if self.has_head_of(other) => self.refined(other),
            _ => Ty::Unknown,
        }
    }

    /// Binds the parameters of `self` so that it becomes `actual`, and says whether it can.
    pub(super) fn unify(&self, actual: &Ty, substitution: &mut Substitution) -> bool {
        match (self, actual) {
            (_, Ty::Unknown | Ty::Never) | (Ty::Unknown, _) => true,
            (Ty::Param { name, .. }, _) => {
                match substitution.iter_mut().find(|(known, _)| **known == **name) {
                    Some((_, known)) => *known = known.refined(actual),
                    None => substitution.push((name.to_string(), actual.clone())),
                }
                true
            }
            _ if actual.may_become(self) => true,
            _ => {
                let mut pairs = self.arguments().iter().zip(actual.arguments());
                self.has_head_of(actual) && pairs.all(|(pattern, actual)| pattern.unify(actual, substitution))
            }
        }
    }
}

/// Whether a type of `std` may have another name too, as `c_int` and `io::Result` have.
fn may_be_alias(name: &str) -> bool {
    ["c_", "NonZero", "Raw"].iter().any(|start| name.starts_with(start))
        || name.ends_with("Result")
        || name.ends_with("_t")
}
