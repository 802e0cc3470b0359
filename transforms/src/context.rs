//! What every rewrite knows of the program: what its calls do, and its functions taken apart.

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Function, FunctionId, MemberId, Path, Place, Program, Statement, StatementKind, Summary, Type, Value,
    ValueKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::dependence::{Location, Overlaps, Strength, Summaries, Surroundings};
use crate::draft::Draft;
use crate::{Oracle, Traversal, edit};

pub(crate) struct Context<'a> {
    pub program: &'a Program,
    /// Whether the program has code that may panic and values without a zero, so that nothing may
    /// be evaluated early or twice.
    pub is_opaque: bool,
    pub oracle: &'a mut dyn Oracle,
    pub summaries: Summaries,
    pub overlaps: Overlaps,
    pub treatments: Treatments,
    /// Groups of functions, of which no two are fused with each other.
    pub apart: &'a [Vec<FunctionId>],
    /// The fields that some `match` of a transparent program branches on.
    pub dispatched: FxHashSet<MemberId>,
    shapes: IndexVec<FunctionId, Summary>,
    drafts: FxHashMap<FunctionId, Rc<Draft>>,
    /// For each function beyond those of the program, the ones that it is made of.
    pub composites: FxHashMap<FunctionId, Vec<FunctionId>>,
}

/// What becomes of the branches of a function with opaque code. Each needs fewer placeholders than
/// the one before, and more copies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Treatment {
    /// A branch around a walk leaves its outcome in a flag, and the function may get one as a parameter.
    Flags,
    /// Branches stay whole, and other passes are copied into their arms. Only an early return may use a flag.
    #[default]
    Duplication,
    /// Not even that one does.
    NoFlags,
}

/// The treatment of each function.
#[derive(Clone, Default)]
pub(crate) struct Treatments {
    pub usual: Treatment,
    /// Whether a fused function also serves the subsequences of its sequence.
    pub pads: bool,
    /// Whether the `if`s around the walks of a transparent entry stay whole.
    pub keeps_entry_branches: bool,
    exceptions: FxHashMap<FunctionId, Treatment>,
}

impl Treatments {
    pub fn all(usual: Treatment) -> Treatments {
        Treatments { usual, ..Treatments::default() }
    }

    pub fn padded() -> Treatments {
        Treatments { pads: true, ..Treatments::all(Treatment::Flags) }
    }

    pub fn of(&self, function: FunctionId) -> Treatment {
        self.exceptions.get(&function).copied().unwrap_or(self.usual)
    }

    /// Gives a function the next treatment. False if there is none.
    pub fn demote(&mut self, function: FunctionId) -> bool {
        let next = match self.of(function) {
            Treatment::Flags => Treatment::Duplication,
            Treatment::Duplication => Treatment::NoFlags,
            Treatment::NoFlags => return false,
        };
        self.exceptions.insert(function, next);
        true
    }
}

impl<'a> Context<'a> {
    pub fn new(program: &'a Program, oracle: &'a mut dyn Oracle) -> Context<'a> {
        let (is_opaque, mut dispatched) = (!program.is_transparent(), FxHashSet::default());
        for function in program.functions.iter().filter(|_| !is_opaque) {
            function.body.walk(&mut |statement| {
                if let StatementKind::Match(branch) = &statement.kind
                    && let ValueKind::Field(_, field) = branch.value.kind
                {
                    dispatched.insert(field);
                }
            });
        }
        Context {
            dispatched,
            program,
            is_opaque,
            oracle,
            summaries: Summaries::of(program),
            overlaps: Overlaps::default(),
            treatments: Treatments::default(),
            apart: &[],
            shapes: program.summaries(),
            drafts: FxHashMap::default(),
            composites: FxHashMap::default(),
        }
    }

    pub fn draft(&mut self, function: FunctionId) -> Rc<Draft> {
        self.drafts.entry(function).or_insert_with(|| Rc::new(Draft::of(self.program, function))).clone()
    }

    pub fn name(&self, function: FunctionId) -> &'a str {
        &self.program.functions[function].name
    }

    /// Whether a value of the type can be used again after it has been passed on.
    pub fn is_copy(&self, ty: Type) -> bool {
        if let Type::Opaque(id) = ty { self.program.types[id].is_copy } else { true }
    }

    /// Whether a call of the function may do work that grows with the tree.
    pub fn traverses(&self, function: FunctionId) -> bool {
        self.shapes[function].traverses
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.shapes[function].is_recursive
    }

    /// Whether a fused function may have a parameter that says if this part of it runs.
    pub fn may_have_flag(&self, function: FunctionId) -> bool {
        !self.is_opaque || self.treatments.of(function) == Treatment::Flags
    }

    /// Whether all that a function does is to start traversals on its own node.
    pub fn only_delegates(&self, function: FunctionId) -> bool {
        let delegates = |statement: &Statement| match &statement.kind {
            StatementKind::Call(places, call) => places.is_empty() && call.node == Path::default(),
            _ => false,
        };
        self.traverses(function) && self.program.functions[function].body.statements.iter().all(delegates)
    }

    /// Whether a statement holds a walk: a loop, or a call that traverses.
    pub fn has_traversal(&self, statement: &Statement) -> bool {
        let mut found = false;
        statement.walk(&mut |inner| {
            found |= matches!(inner.kind, StatementKind::For(_))
                || inner.call().is_some_and(|call| self.traverses(call.callee));
        });
        found
    }

    /// The paths to the nodes that the walks in a statement start from.
    pub fn walked(&self, surroundings: &Surroundings, statement: &Statement) -> Vec<Vec<MemberId>> {
        let (mut surroundings, mut paths) = (std::borrow::Cow::Borrowed(surroundings), Vec::new());
        statement.walk(&mut |inner| match &inner.kind {
            StatementKind::Call(_, call) if self.traverses(call.callee) => {
                paths.push(surroundings.steps(&call.node))
            }
            StatementKind::For(each) => {
                surroundings.to_mut().enter(each);
                paths.push(surroundings.elements[&each.element].clone());
            }
            _ => {}
        });
        paths.into_iter().unique().collect()
    }

    /// The first traversal in a statement, or else its first loop.
    pub fn describe(&self, function: &Function, statement: &Statement) -> Option<Traversal> {
        let (mut call, mut each) = (None, None);
        statement.walk(&mut |inner| match &inner.kind {
            StatementKind::Call(_, own) if self.traverses(own.callee) => _ = call.get_or_insert(own),
            StatementKind::For(own) => _ = each.get_or_insert(own),
            _ => {}
        });
        let call =
            call.map(|call| Traversal::new(function, Some(call.callee), &call.node, None, statement.span));
        call.or(each.map(|each| Traversal::new(function, None, &each.owner, Some(each.list), statement.span)))
    }

    /// The locals and members that a statement, or one inside it, may change.
    pub fn locations_written(&self, statement: &Statement) -> Vec<Location> {
        let mut locations = Vec::new();
        statement.walk(&mut |inner| {
            locations.extend(edit::locals_assigned(inner).map(|(local, _)| Location::Local(local)));
            locations.extend(inner.places().iter().filter_map(|place| match place {
                Place::Discard | Place::Local(..) => None,
                Place::Field(_, field, _) => Some(Location::Member(*field)),
            }));
            locations.extend(self.summaries.swaps.disturbed_by(inner).iter().copied().map(Location::Member));
            if let Some(call) = inner.call() {
                let parts = self
                    .composites
                    .get(&call.callee)
                    .map_or(std::slice::from_ref(&call.callee), Vec::as_slice);
                let touches = parts.iter().flat_map(|&part| self.summaries.of_call(part));
                locations.extend(
                    touches.filter(|touch| touch.strength == Strength::Write).map(|touch| touch.location),
                );
            }
        });
        locations
    }

    /// What a value depends on.
    pub fn locations_read(&self, value: &Value) -> Vec<Location> {
        let mut locations = Vec::new();
        value.walk(&mut |inner| match &inner.kind {
            ValueKind::Local(local) => locations.push(Location::Local(*local)),
            ValueKind::Field(path, field) => {
                locations.extend(pointers(path).chain([Location::Member(*field), Location::Tree]))
            }
            ValueKind::Node(_) => locations.push(Location::Tree),
            _ => {}
        });
        locations
    }
}

/// The child pointers that a path reads.
pub(crate) fn pointers(path: &Path) -> impl Iterator<Item = Location> {
    path.steps.iter().copied().map(Location::Member)
}
