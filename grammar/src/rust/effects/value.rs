//! An abstract value: the places that it, or a part of it, may be or refer to.
//!
//! References are transparent, so a place and a reference to it are the same value. Plain data,
//! once it is copied or moved, is the empty value.

use crate::rust::types::Projection;
use crate::rust::types::typed::{ANY_VARIABLE, VariableId};
use crate::rust::workspace::GlobalId;

/// The projections in one path. A longer one stands for all below its start.
pub(super) const PATH_LENGTH: usize = 8;

/// The aliases of one value. More are merged.
const ALIASES: usize = 32;

/// The variables of the body that one value may refer to. More stand for all of them.
const LOCALS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Root {
    /// An input of the body, by position.
    Input(usize),
    /// A variable of the body. Accesses to it are of no interest, but what is stored in it is.
    Local(VariableId),
    Global(GlobalId),
    /// A closure of the body, by the variable of its result.
    Closure(VariableId),
    /// A closure that a callee made. What it does is counted, but not what it does to its arguments.
    Returned,
    /// A function of which nothing is known.
    Unseen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extent {
    /// That very place.
    Exact,
    /// That place or any below it, anywhere in the part of the value.
    Below,
    /// A key of the map at that place.
    Keys,
}

/// "The part `at` of this value may be the place `root.path`."
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Alias {
    pub at: Vec<Projection>,
    pub root: Root,
    pub path: Vec<Projection>,
    pub extent: Extent,
    /// Whether the place can be written through it.
    pub mutable: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Value(pub Vec<Alias>);

impl Alias {
    fn blurred(self) -> Alias {
        let extent = if self.extent == Extent::Keys { Extent::Keys } else { Extent::Below };
        Alias { at: Vec::new(), extent, ..self }
    }

    fn covers(&self, other: &Alias) -> bool {
        (self.root == other.root
            || self.root == Root::Local(ANY_VARIABLE) && matches!(other.root, Root::Local(_)))
            && self.mutable >= other.mutable
            && match self.extent {
                Extent::Below => other.at.starts_with(&self.at) && other.path.starts_with(&self.path),
                Extent::Exact | Extent::Keys => {
                    (self.extent, &self.at, &self.path) == (other.extent, &other.at, &other.path)
                }
            }
    }

    fn project(mut self, projection: &Projection) -> Option<Alias> {
        match self.at.first() {
            Some(first) if first == projection => drop(self.at.remove(0)),
            Some(first) if std::mem::discriminant(first) == std::mem::discriminant(projection) => {
                return None;
            }
            // The value is seen as another type than it was made as.
            Some(_) => return Some(self.blurred()),
            None if self.extent != Extent::Exact => {}
            None if self.path.len() < PATH_LENGTH => self.path.push(projection.clone()),
            None => self.extent = Extent::Below,
        }
        Some(self)
    }
}

impl Value {
    pub fn of(root: Root) -> Value {
        let extent = if matches!(root, Root::Input(_)) { Extent::Exact } else { Extent::Below };
        Value(vec![Alias { at: Vec::new(), root, path: Vec::new(), extent, mutable: true }])
    }

    pub fn map(self, change: impl FnMut(Alias) -> Alias) -> Value {
        Value(self.0.into_iter().map(change).collect())
    }

    pub fn filter(&self, test: impl Fn(&Alias) -> bool) -> Value {
        Value(self.0.iter().filter(|alias| test(alias)).cloned().collect())
    }

    /// Adds another value, and says whether that changed anything.
    pub fn join(&mut self, other: Value) -> bool {
        let is_changed = other.0.into_iter().fold(false, |is_changed, alias| self.insert(alias) | is_changed);
        let is_local = |alias: &Alias| matches!(alias.root, Root::Local(_));
        if is_changed && self.0.iter().filter(|alias| is_local(alias)).count() > LOCALS {
            self.0.retain(|alias| !is_local(alias));
            self.0.extend(Value::of(Root::Local(ANY_VARIABLE)).0);
        }
        for length in [2, 1, 0] {
            if is_changed && self.0.len() > ALIASES {
                *self = std::mem::take(self).cut(length);
            }
        }
        is_changed
    }

    fn insert(&mut self, alias: Alias) -> bool {
        let is_new = !self.0.iter().any(|known| known.covers(&alias));
        if is_new {
            self.0.retain(|known| !alias.covers(known));
            self.0.push(alias);
        }
        is_new
    }

    /// A value that covers it, with no path longer than `length`.
    pub fn cut(self, length: usize) -> Value {
        let mut merged = Value::default();
        for mut alias in self.0 {
            alias.path.truncate(length);
            merged.insert(Alias { at: Vec::new(), extent: Extent::Below, ..alias });
        }
        merged
    }

    pub fn union(values: impl IntoIterator<Item = Value>) -> Value {
        values.into_iter().fold(Value::default(), |mut all, value| {
            all.join(value);
            all
        })
    }

    /// A part of it.
    pub fn project(self, projections: &[Projection]) -> Value {
        let part = |alias: Alias| projections.iter().try_fold(alias, Alias::project);
        Value(self.0.into_iter().filter_map(part).collect())
    }

    /// A value of which it is a part.
    pub fn wrap(self, projections: &[Projection]) -> Value {
        self.map(|alias| {
            let at = [projections, &alias.at].concat();
            if at.len() > PATH_LENGTH { alias.blurred() } else { Alias { at, ..alias } }
        })
    }

    /// Any value that can be made from it.
    pub fn blurred(self) -> Value {
        Value::union([self.map(Alias::blurred)])
    }

    /// The same behind a shared reference. What a cell in a variable is then given is not followed.
    pub fn shared(mut self) -> Value {
        self.0.retain(|alias| !matches!(alias.root, Root::Local(_)));
        self.map(|alias| Alias { mutable: false, ..alias })
    }

    pub fn shared_if(self, is_shared: bool) -> Value {
        if is_shared { self.shared() } else { self }
    }

    /// Only the places that it is, without those that its parts refer to.
    pub fn top(&self) -> Value {
        self.filter(|alias| alias.at.is_empty())
    }

    /// The keys of the map that it is.
    pub fn keys(self) -> Value {
        self.shared().map(|alias| match alias.extent {
            Extent::Exact if alias.at.is_empty() => Alias { extent: Extent::Keys, ..alias },
            Extent::Exact | Extent::Below | Extent::Keys => alias.blurred(),
        })
    }

    /// What a value in terms of a function's inputs is in terms of a call's arguments.
    pub fn instantiate(&self, arguments: &[Value]) -> Value {
        Value::union(self.0.iter().map(|alias| {
            let Root::Input(index) = alias.root else { return Value(vec![alias.clone()]) };
            let place = arguments.get(index).cloned().unwrap_or_default().project(&alias.path);
            let place = match alias.extent {
                Extent::Exact => place,
                Extent::Below => place.blurred(),
                Extent::Keys => place.keys(),
            };
            place.shared_if(!alias.mutable).wrap(&alias.at)
        }))
    }

    /// What is left of it outside the body that made it.
    pub fn exported(&self) -> Value {
        let kept = self.filter(|alias| !matches!(alias.root, Root::Local(_)));
        let is_closure = |alias: &Alias| matches!(alias.root, Root::Closure(_));
        Value::union([kept
            .map(|alias| if is_closure(&alias) { Alias { root: Root::Returned, ..alias } } else { alias })])
    }
}

/// The way to the one field of a variant such as `Some`.
pub(super) fn payload(variant: &str) -> [Projection; 2] {
    [Projection::Variant(variant.to_owned()), Projection::Field("0".to_owned())]
}
