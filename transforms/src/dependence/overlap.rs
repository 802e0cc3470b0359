//! May-alias analysis on the tree: whether two effects can reach one place, with a write.
//!
//! The paths that a call accesses are a regular language, whose automaton is the call graph. The
//! search walks the product of two such automata. Of conditions it knows only the cases of a
//! `match`. It says whether the accesses that it found stand under any other: only then can an
//! [`Oracle`](crate::Oracle) know better.

use std::collections::VecDeque;
use std::rc::Rc;

use retreet_grammar::{FunctionId, Literal, MemberId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cases::{Cases, Precondition};
use super::summary::{Location, Occurrence, Strength, Summaries};
use crate::{Action, Effect, Use};

/// How many pairs of effects one question may look at. Past that, its answer is "they may".
const BUDGET: usize = 200_000;

#[derive(Default)]
pub(crate) struct Overlaps {
    expansions: FxHashMap<FunctionId, Rc<Expansion>>,
    answers: FxHashMap<(Key, Location), Option<Meeting>>,
    /// Whether some question ran out of budget.
    pub is_cut_short: bool,
    /// Whether a store may pass a read that it cannot change. In parallel the two would still race.
    pub minds_constants: bool,
}

/// Two accesses that may reach one place.
pub(super) struct Overlap {
    pub uses: [Use; 2],
    /// The members that lead to the place, from the node of the function that names it.
    pub place: Vec<MemberId>,
    /// Whether no condition stands in the way of either.
    pub is_certain: bool,
}

/// The effects of a function and of those that it calls on its own node, by the first step of their paths.
type Expansion = FxHashMap<Option<MemberId>, Vec<Rc<Occurrence>>>;

/// Two effects that have come to the same node, each as the rest of its path, its action and
/// what it asks of that node.
type Key = [(Vec<MemberId>, Action, Vec<Literal>, Option<Rc<Cases>>); 2];

/// An effect, part of the way along its path.
#[derive(Clone)]
struct Cursor {
    occurrence: Rc<Occurrence>,
    depth: usize,
    /// Whether it lies inside a call, and is not the effect that was asked about.
    is_inside: bool,
}

/// Where a search ended.
#[derive(Clone)]
struct Meeting {
    cursors: [Cursor; 2],
    is_certain: bool,
}

impl Overlaps {
    /// Both effects start from the same node.
    pub(super) fn find(
        &mut self,
        summaries: &Summaries,
        effects: [&Effect; 2],
        location: Location,
    ) -> Option<Overlap> {
        let start = effects.map(|effect| {
            let occurrence =
                Rc::new(Occurrence { effect: effect.clone(), precondition: Precondition::default() });
            Cursor { occurrence, depth: 0, is_inside: false }
        });
        let start = advanced(summaries, start)?;
        let question = (key(&start), location);
        if !self.answers.contains_key(&question) {
            let answer = self.search(summaries, start, location);
            self.answers.insert(question.clone(), answer);
        }
        let Meeting { cursors, is_certain } = self.answers[&question].as_ref()?;
        let ends =
            [0, 1].map(|side| if cursors[side].is_inside { cursors[side].effect() } else { effects[side] });
        let uses = ends.map(|effect| match summaries.touch(effect, location) {
            Some(touch) => Use { span: touch.span, writes: touch.strength == Strength::Write },
            None => Use { span: Span::default(), writes: false },
        });
        let place = |effect: &Effect| match effect.action {
            Action::Read(member) | Action::Write(member) => [&effect.path[..], &[member]].concat(),
            _ => effect.path.clone(),
        };
        let deeper = usize::from(cursors[1].rest().len() > cursors[0].rest().len());
        Some(Overlap { uses, place: place(ends[deeper]), is_certain: *is_certain })
    }

    /// Looks among the unconditional effects first.
    fn search(&mut self, summaries: &Summaries, start: [Cursor; 2], location: Location) -> Option<Meeting> {
        let mut seen: FxHashSet<Key> = FxHashSet::default();
        let mut certain = VecDeque::from([start.clone()]);
        let mut conditional = VecDeque::new();
        for _ in 0..BUDGET {
            let is_certain = !certain.is_empty();
            let Some(cursors) = certain.pop_front().or_else(|| conditional.pop_front()) else {
                // Nothing that the search came by leads to an overlap.
                self.answers.extend(seen.into_iter().map(|key| ((key, location), None)));
                return None;
            };
            let strengths = cursors
                .each_ref()
                .map(|own| summaries.touch(own.effect(), location).map(|touch| touch.strength));
            let is_hopeless = strengths.contains(&None) || !strengths.contains(&Some(Strength::Write));
            let question = (key(&cursors), location);
            if is_hopeless || matches!(self.answers.get(&question), Some(None)) || !seen.insert(question.0) {
                continue;
            }
            if meet(&cursors)
                && !(self.minds_constants && is_harmless(cursors.each_ref().map(Cursor::effect)))
            {
                return Some(Meeting { cursors, is_certain });
            }
            for (next, is_conditional) in self.successors(summaries, &cursors) {
                if is_certain && !is_conditional { &mut certain } else { &mut conditional }.push_back(next);
            }
        }
        self.is_cut_short = true;
        Some(Meeting { cursors: start, is_certain: false })
    }

    /// Enters a call that has come to its node.
    fn successors(&mut self, summaries: &Summaries, cursors: &[Cursor; 2]) -> Vec<([Cursor; 2], bool)> {
        let entered = |side: usize| match cursors[side].effect().action {
            Action::Call(callee) if cursors[side].rest().is_empty() => Some((side, callee)),
            _ => None,
        };
        let Some((side, callee)) = entered(0).or(entered(1)) else { return Vec::new() };
        let expansion = self.expansions.entry(callee).or_insert_with(|| Rc::new(expand(summaries, callee)));
        let candidates: Vec<&Rc<Occurrence>> = match cursors[1 - side].rest().first() {
            Some(&next) => {
                let ways = [None, Some(summaries.swaps.representative(next))];
                ways.iter().filter_map(|way| expansion.get(way)).flatten().collect()
            }
            None => {
                let mut ways: Vec<_> = expansion.iter().collect();
                ways.sort_by_key(|(way, _)| **way);
                ways.into_iter().flat_map(|(_, occurrences)| occurrences).collect()
            }
        };
        let step = |occurrence: &Rc<Occurrence>| {
            let mut next = cursors.clone();
            next[side] = Cursor { occurrence: occurrence.clone(), depth: 0, is_inside: true };
            let is_possible = next[0].cases().zip(next[1].cases()).is_none_or(|(a, b)| a.meets(b));
            Some((advanced(summaries, next).filter(|_| is_possible)?, occurrence.precondition.has_other_test))
        };
        candidates.into_iter().filter_map(step).collect()
    }
}

impl Cursor {
    fn effect(&self) -> &Effect {
        &self.occurrence.effect
    }

    /// What it asks of the node that it has come to.
    fn cases(&self) -> Option<&Rc<Cases>> {
        self.occurrence.precondition.cases.as_ref().filter(|_| self.depth == 0)
    }

    fn rest(&self) -> &[MemberId] {
        &self.effect().path[self.depth..]
    }
}

fn key(cursors: &[Cursor; 2]) -> Key {
    cursors.each_ref().map(|cursor| {
        (
            cursor.rest().to_vec(),
            cursor.effect().action,
            cursor.effect().constants.clone(),
            cursor.cases().cloned(),
        )
    })
}

/// Follows two paths until one of them ends. Nothing if they part before.
fn advanced(summaries: &Summaries, mut cursors: [Cursor; 2]) -> Option<[Cursor; 2]> {
    let slot = |member: &MemberId| summaries.swaps.representative(*member);
    let shared = cursors[0].rest().len().min(cursors[1].rest().len());
    let agree = cursors[0].rest().iter().zip(cursors[1].rest()).all(|(a, b)| slot(a) == slot(b));
    cursors.iter_mut().for_each(|cursor| cursor.depth += shared);
    agree.then_some(cursors)
}

/// Whether two effects that touch one abstract location are known to reach one place.
fn meet(cursors: &[Cursor; 2]) -> bool {
    let arrived = cursors.each_ref().map(|cursor| cursor.rest().is_empty().then_some(cursor.effect().action));
    match arrived {
        [Some(Action::Subtree(_)), _] | [_, Some(Action::Subtree(_))] => true,
        [Some(Action::Read(a) | Action::Write(a)), Some(Action::Read(b) | Action::Write(b))] => a == b,
        _ => false,
    }
}

/// Whether one of two accesses is a store that cannot change what the other decides.
fn is_harmless([a, b]: [&Effect; 2]) -> bool {
    let is_read = |effect: &Effect| matches!(effect.action, Action::Read(_));
    is_read(a) != is_read(b)
        && !a.constants.is_empty()
        && !b.constants.is_empty()
        && !a.constants.iter().any(|own| b.constants.contains(own))
}

fn expand(summaries: &Summaries, function: FunctionId) -> Expansion {
    let (mut entered, mut positions) = (FxHashSet::default(), FxHashMap::default());
    let (mut pending, mut all) =
        (VecDeque::from([(function, Precondition::default())]), Vec::<Occurrence>::new());
    while let Some((function, outer)) = pending.pop_front() {
        if !entered.insert((function, outer.clone())) {
            continue;
        }
        for Occurrence { effect, precondition } in summaries.bodies[function].iter().map(Rc::as_ref) {
            let mut precondition = outer.and(precondition);
            precondition.has_other_test |=
                precondition.cases.take_if(|cases| !summaries.is_constant(cases.field)).is_some();
            if let (Action::Call(callee), []) = (effect.action, &effect.path[..]) {
                pending.push_back((callee, precondition));
                continue;
            }
            // One occurrence stands for all the cases that have this effect.
            let field = precondition.cases.as_ref().map(|cases| cases.field);
            let position = *positions
                .entry((&effect.path, effect.action, &effect.constants, field, precondition.has_other_test))
                .or_insert(all.len());
            match all.get_mut(position) {
                None => all.push(Occurrence { effect: effect.clone(), precondition }),
                Some(known) => known
                    .precondition
                    .cases
                    .iter_mut()
                    .zip(precondition.cases)
                    .for_each(|(own, more)| Rc::make_mut(own).absorb(&more)),
            }
        }
    }
    let mut expansion = Expansion::default();
    for occurrence in all {
        let way = occurrence.effect.path.first().map(|&step| summaries.swaps.representative(step));
        expansion.entry(way).or_default().push(Rc::new(occurrence));
    }
    expansion
}
