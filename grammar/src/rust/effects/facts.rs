//! What a body is known to do so far. Facts only grow, and their number is bounded.

use std::cell::RefCell;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::value::Value;
use super::{Outside, UseKind};
use crate::rust::types::{Projection, Ty};
use crate::{Barrier, Mode, Span};

/// The accesses of one body. More are merged.
const ACCESSES: usize = 128;

/// An access to a part of an input.
#[derive(Clone, Debug)]
pub(super) struct Access {
    pub input: usize,
    pub path: Vec<Projection>,
    pub kind: UseKind,
    pub span: Span,
}

/// What a body does apart from its inputs.
#[derive(Clone, Debug, Default)]
pub(super) struct OutsideFacts {
    pub accesses: Vec<(Outside, Mode, Span)>,
    pub barrier: Barrier,
    pub barrier_span: Span,
    /// By their numbers in [`Assumptions`].
    pub assumed: FixedBitSet,
}

/// The paths of the functions that are assumed to be pure, numbered so that sets of them are cheap.
#[derive(Default)]
pub(super) struct Assumptions {
    paths: RefCell<Vec<String>>,
    numbers: RefCell<FxHashMap<String, usize>>,
}

impl Assumptions {
    pub fn number(&self, path: &str) -> usize {
        let mut paths = self.paths.borrow_mut();
        *self.numbers.borrow_mut().entry(path.to_owned()).or_insert_with(|| {
            paths.push(path.to_owned());
            paths.len() - 1
        })
    }

    pub fn path(&self, number: usize) -> String {
        self.paths.borrow()[number].clone()
    }
}

/// Code that an input holds is run.
#[derive(Clone, Debug)]
pub(super) struct Invocation {
    pub input: usize,
    /// The places that hold the code.
    pub code: Value,
    pub arguments: Vec<Value>,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Facts {
    pub accesses: Vec<Access>,
    pub outside: OutsideFacts,
    /// One for each input, at most.
    pub invocations: Vec<Invocation>,
    /// The values that may be left in each input.
    pub stores: Vec<(usize, Value)>,
    pub result: Value,
    /// Whether the body was not analyzed, and may do anything with its inputs.
    pub is_unknown: bool,
}

impl Access {
    fn covers(&self, other: &Access) -> bool {
        let is_around = match (self.kind, other.kind) {
            (UseKind::Shape, UseKind::Shape) => self.path == other.path,
            (UseKind::Shape, _) => false,
            (UseKind::Read | UseKind::Write | UseKind::Move, UseKind::Shape | UseKind::Read) => {
                other.path.starts_with(&self.path)
            }
            (own, kind @ (UseKind::Write | UseKind::Move)) => {
                own == kind && other.path.starts_with(&self.path)
            }
        };
        self.input == other.input && is_around
    }
}

impl OutsideFacts {
    /// Each method that adds something says whether that was new.
    pub fn add(&mut self, location: &Outside, mode: Mode, span: Span) -> bool {
        match self.accesses.iter_mut().find(|(known, ..)| known == location) {
            Some((_, known, _)) if *known >= mode => return false,
            Some(known) => (known.1, known.2) = (mode, span),
            None => self.accesses.push((location.clone(), mode, span)),
        }
        true
    }

    pub fn raise(&mut self, barrier: Barrier, span: Span) -> bool {
        let is_higher = barrier > self.barrier;
        if is_higher {
            (self.barrier, self.barrier_span) = (barrier, span);
        }
        is_higher
    }

    pub fn join(&mut self, other: &OutsideFacts) -> bool {
        let mut is_changed = self.raise(other.barrier, other.barrier_span);
        for (location, mode, span) in &other.accesses {
            is_changed |= self.add(location, *mode, *span);
        }
        is_changed |= !other.assumed.is_subset(&self.assumed);
        self.assumed.union_with(&other.assumed);
        is_changed
    }
}

impl Facts {
    pub fn unknown() -> Facts {
        let accesses =
            [Outside::World, Outside::Cells(Ty::Unknown)].map(|all| (all, Mode::Write, Span::default()));
        let outside =
            OutsideFacts { accesses: accesses.into(), barrier: Barrier::Full, ..OutsideFacts::default() };
        Facts { outside, is_unknown: true, ..Facts::default() }
    }

    pub fn access(&mut self, access: Access) -> bool {
        if !self.insert(access) {
            return false;
        }
        for length in [4, 2, 1, 0] {
            if self.accesses.len() > ACCESSES {
                self.cut_accesses(length);
            }
        }
        true
    }

    fn cut_accesses(&mut self, length: usize) {
        for mut access in std::mem::take(&mut self.accesses) {
            if access.path.len() > length {
                access.path.truncate(length);
                access.kind = access.kind.max(UseKind::Read);
            }
            self.insert(access);
        }
    }

    /// Covers all of it with paths no longer than `length`.
    pub fn cut(&mut self, length: usize) {
        self.cut_accesses(length);
        let calls = self.invocations.iter_mut().flat_map(|it| it.arguments.iter_mut().chain([&mut it.code]));
        for value in calls.chain(self.stores.iter_mut().map(|(_, value)| value)).chain([&mut self.result]) {
            *value = std::mem::take(value).cut(length);
        }
    }

    fn insert(&mut self, access: Access) -> bool {
        let is_new = !self.accesses.iter().any(|known| known.covers(&access));
        if is_new {
            self.accesses.retain(|known| !access.covers(known));
            self.accesses.push(access);
        }
        is_new
    }

    pub fn invoke(&mut self, invocation: Invocation) -> bool {
        let Some(known) = self.invocations.iter_mut().find(|known| known.input == invocation.input) else {
            self.invocations.push(invocation);
            return true;
        };
        let mut is_changed = known.code.join(invocation.code);
        // The last argument also stands for any that follow.
        let count = known.arguments.len().max(invocation.arguments.len());
        is_changed |= count > known.arguments.len();
        known.arguments.resize(count, known.arguments.last().cloned().unwrap_or_default());
        for (index, argument) in known.arguments.iter_mut().enumerate() {
            is_changed |= argument.join(
                invocation.arguments.get(index).or(invocation.arguments.last()).cloned().unwrap_or_default(),
            );
        }
        is_changed
    }

    pub fn store(&mut self, input: usize, value: Value) -> bool {
        match self.stores.iter_mut().find(|(known, _)| *known == input) {
            Some((_, known)) => known.join(value),
            None if value.0.is_empty() => false,
            None => {
                self.stores.push((input, value));
                true
            }
        }
    }

    pub fn join(&mut self, other: &Facts) -> bool {
        let mut is_changed = self.outside.join(&other.outside) | self.result.join(other.result.clone());
        other.accesses.iter().for_each(|access| is_changed |= self.access(access.clone()));
        other.invocations.iter().for_each(|invocation| is_changed |= self.invoke(invocation.clone()));
        other.stores.iter().for_each(|(input, value)| is_changed |= self.store(*input, value.clone()));
        is_changed |= other.is_unknown && !std::mem::replace(&mut self.is_unknown, true);
        is_changed
    }
}
