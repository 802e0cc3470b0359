//! What a call of each function touches, all the way down the tree.
//!
//! Locations are abstract here: a member of whatever node. Two statements that share no abstract
//! location with a write are independent, and only the others need a closer look.

use std::rc::Rc;

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::{
    Barrier, Block, Component, Condition, FunctionId, LocalId, MemberId, Mode, OutsideId, Path, Program,
    Span, StatementKind, edit,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cases::Precondition;
use super::constants;
use super::effects::{Surroundings, Swaps};
use crate::{Action, Effect};

/// An abstract location: a quick and coarse name for what a statement touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Location {
    Local(LocalId),
    /// That member of any node.
    Member(MemberId),
    /// Any place in the tree. A program that accesses whole subtrees has this and no `Member`.
    Tree,
    Outside(OutsideId),
    /// Every opaque step reads this, and barriers write it.
    Events,
}

/// How the use of a location is ordered against its other uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    /// It keeps its order with writes.
    Read,
    /// It also stays after all earlier uses, though later reads may overtake it. A move out of a
    /// local is like this, and so is a step that must not run if an earlier one panics.
    AfterReads,
    /// It keeps its order with all.
    Write,
}

/// The strongest use that an effect makes of a location.
#[derive(Clone, Copy)]
pub(crate) struct Touch {
    pub location: Location,
    pub strength: Strength,
    pub span: Span,
}

/// An effect in the body of a function.
pub(super) struct Occurrence {
    pub effect: Effect,
    pub precondition: Precondition,
}

pub(crate) struct Summaries {
    pub swaps: Swaps,
    has_subtrees: bool,
    /// The effects of each function's own statements, but those on locations that are only ever read.
    pub(super) bodies: IndexVec<FunctionId, Vec<Rc<Occurrence>>>,
    /// For each function, sorted by location.
    touches: IndexVec<FunctionId, Rc<[Touch]>>,
    written: FxHashSet<Location>,
}

impl Location {
    pub(super) fn is_in_tree(self) -> bool {
        matches!(self, Location::Member(_) | Location::Tree)
    }
}

impl Summaries {
    pub fn of(program: &Program) -> Summaries {
        let swaps = Swaps::of(program);
        let mut bodies: IndexVec<FunctionId, Vec<Rc<Occurrence>>> = IndexVec::new();
        for function in &program.functions {
            let mut found = Vec::new();
            collect(
                &swaps,
                &mut Surroundings::default(),
                &function.body,
                &Precondition::default(),
                &mut found,
            );
            bodies.push(found);
        }
        let all = || bodies.iter().flatten().map(|occurrence| &occurrence.effect);
        let mut summaries = Summaries {
            swaps,
            has_subtrees: all().any(|effect| matches!(effect.action, Action::Subtree(_))),
            bodies: IndexVec::new(),
            touches: index_vec![Rc::from([]); program.functions.len()],
            written: FxHashSet::default(),
        };
        let writes = all().filter_map(|effect| summaries.direct(effect));
        summaries.written =
            writes.filter(|touch| touch.strength > Strength::Read).map(|touch| touch.location).collect();
        for body in &mut bodies {
            body.retain(|own| {
                summaries.direct(&own.effect).is_none_or(|touch| summaries.written.contains(&touch.location))
            });
        }
        for Component { functions, callees, .. } in program.components() {
            let own = functions.iter().flat_map(|&function| &bodies[function]);
            let own = own.filter_map(|occurrence| summaries.direct(&occurrence.effect));
            let called =
                callees.iter().unique().flat_map(|&callee| summaries.touches[callee].iter().copied());
            let touches = strongest(own.chain(called));
            functions.into_iter().for_each(|function| summaries.touches[function] = touches.clone());
        }
        Summaries { bodies, ..summaries }
    }

    /// What a call of the function touches, among the locations that the program ever writes.
    pub fn of_call(&self, function: FunctionId) -> &[Touch] {
        &self.touches[function]
    }

    /// The same for any effect.
    pub fn of_effect(&self, effect: &Effect) -> impl Iterator<Item = Touch> {
        let called = if let Action::Call(callee) = effect.action { self.of_call(callee) } else { &[] };
        let direct = self.direct(effect).filter(|touch| self.written.contains(&touch.location));
        called.iter().copied().chain(direct)
    }

    /// Whether a field has one value throughout a run.
    pub(super) fn is_constant(&self, field: MemberId) -> bool {
        !self.written.contains(&Location::Member(field)) && !self.written.contains(&Location::Tree)
    }

    /// How an effect touches one location, if it does.
    pub(super) fn touch(&self, effect: &Effect, location: Location) -> Option<Touch> {
        let Action::Call(callee) = effect.action else {
            return self.direct(effect).filter(|touch| touch.location == location);
        };
        let touches = self.of_call(callee);
        touches.binary_search_by_key(&location, |touch| touch.location).ok().map(|index| touches[index])
    }

    /// What an effect other than a call touches.
    fn direct(&self, effect: &Effect) -> Option<Touch> {
        let member = |member| if self.has_subtrees { Location::Tree } else { Location::Member(member) };
        let by = |mode| if mode == Mode::Read { Strength::Read } else { Strength::Write };
        let (location, strength) = match effect.action {
            Action::Read(field) => (member(field), Strength::Read),
            Action::Write(field) => (member(field), Strength::Write),
            Action::Subtree(mode) => (Location::Tree, by(mode)),
            Action::Descend => (Location::Tree, Strength::Read),
            Action::Outside(location, mode) => (Location::Outside(location), by(mode)),
            Action::Event(Barrier::None) => (Location::Events, Strength::Read),
            Action::Event(Barrier::AfterEarlier) => (Location::Events, Strength::AfterReads),
            Action::Event(Barrier::Full) => (Location::Events, Strength::Write),
            Action::Call(_) => return None,
        };
        Some(Touch { location, strength, span: effect.span })
    }
}

/// For each location, the first of its strongest touches.
fn strongest(touches: impl Iterator<Item = Touch>) -> Rc<[Touch]> {
    let mut best: FxHashMap<Location, Touch> = FxHashMap::default();
    for touch in touches {
        let known = best.entry(touch.location).or_insert(touch);
        if touch.strength > known.strength {
            *known = touch;
        }
    }
    best.into_values().sorted_by_key(|touch| touch.location).collect()
}

/// Gathers the effects of a block. Tells whether some test in it may lead to a `return`.
fn collect(
    swaps: &Swaps,
    surroundings: &mut Surroundings,
    block: &Block,
    outer: &Precondition,
    found: &mut Vec<Rc<Occurrence>>,
) -> bool {
    let mut may_have_left = false;
    for statement in &block.statements {
        let first = found.len();
        let here = if may_have_left { outer.and(&Precondition::OTHER_TEST) } else { outer.clone() };
        let own = surroundings.effects(swaps, statement).into_iter();
        found.extend(
            own.map(|sighting| Rc::new(Occurrence { effect: sighting.effect, precondition: here.clone() })),
        );
        if let StatementKind::For(each) = &statement.kind {
            surroundings.enter(each);
        }
        for (index, inner) in statement.blocks().enumerate() {
            let (precondition, is_nil_test) = match &statement.kind {
                // The branch for a node that exists always runs, since nothing happens on nil.
                StatementKind::If(Condition::Nil(path, _) | Condition::NotNil(path, _), ..)
                    if *path == Path::default() =>
                {
                    let is_on_nil =
                        matches!(statement.kind, StatementKind::If(Condition::Nil(..), ..)) == (index == 0);
                    (if is_on_nil { here.and(&Precondition::OTHER_TEST) } else { here.clone() }, true)
                }
                StatementKind::If(..) => (here.and(&Precondition::OTHER_TEST), false),
                StatementKind::Match(branch) => (here.and(&Precondition::of_arm(branch, index)), false),
                _ => (here.clone(), false),
            };
            may_have_left |= crate::deeper(|| collect(swaps, surroundings, inner, &precondition, found));
            may_have_left |= !is_nil_test && edit::always_returns(inner);
        }
        for (span, constants) in constants::replaced(statement) {
            let is_store = |own: &&mut Occurrence| {
                own.effect.span == span && matches!(own.effect.action, Action::Write(_))
            };
            found[first..]
                .iter_mut()
                .filter_map(Rc::get_mut)
                .filter(is_store)
                .for_each(|store| store.effect.constants.clone_from(&constants));
        }
    }
    may_have_left
}
