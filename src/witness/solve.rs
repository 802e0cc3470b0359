//! Turns one comparison of a run, by changing one value of the input.
//!
//! The programs stay black boxes. The values that were read shortly before the comparison are its
//! suspects; each is changed, the programs run again, and the gap between the comparison's sides
//! says where to go next. That is the secant method, which is exact for a linear guard.

use std::ops::ControlFlow::{self, Continue};

use itertools::Itertools;
use retreet_grammar::MemberKind;

use super::input::Variable;
use super::search::{End, Search};
use super::trace::{Decision, Focus, Site, Touch, Trace};
use crate::interpreter::AccessKind;
use crate::tree::Value;

const MAX_SUSPECTS: usize = 6;
const SECANT_STEPS: usize = 16;

/// An input on which the given occurrence of a comparison comes out the other way.
pub(super) fn turn(
    search: &mut Search,
    from: &Trace,
    site: Site,
    occurrence: usize,
    focus: &Focus,
) -> ControlFlow<End, Option<Trace>> {
    let Some(decision) = from.log.at(site).nth(occurrence) else { return Continue(None) };
    let suspects = suspects(search, from, decision);
    let mut solver = Solver { search, from, decision, occurrence, focus, best: None };
    for (rank, variable) in suspects.into_iter().enumerate() {
        // If one side turns it at a loss, the other side still gets its chance.
        if rank >= 2 && solver.best.is_some() {
            break;
        }
        solver.vary(variable, rank == 0)?;
    }
    Continue(solver.best)
}

/// The variables that a decision may depend on, likeliest first.
fn suspects(search: &mut Search, from: &Trace, decision: &Decision) -> Vec<Variable> {
    let (touches, kinds) = (&from.log.touches[..decision.time], &search.vocabulary.kinds);
    let variable = |touch: &Touch| match kinds.get(&touch.key) {
        Some(&MemberKind::Field(ty)) if touch.kind == AccessKind::Read => {
            Some(Variable::Field(touch.node, touch.key, ty))
        }
        _ => None,
    };
    let reads_before = |time: usize| (0..time).rev().filter(|&at| variable(&touches[at]).is_some());

    // The last reads; and where one saw a store, the reads that led to the store.
    let mut reads = reads_before(touches.len()).take(2).collect_vec();
    let mut direct = Vec::new();
    for next in 0..2 * MAX_SUSPECTS {
        let Some(&time) = reads.get(next) else { break };
        let read = touches[time];
        let stores =
            |touch: &Touch| (touch.kind, touch.node, touch.key) == (AccessKind::Write, read.node, read.key);
        match touches[..time].iter().rposition(stores) {
            Some(store) => reads.extend(reads_before(store).take(3)),
            None => direct.push(time),
        }
    }
    let own = reads_before(touches.len()).filter(|&time| touches[time].from == decision.site.node).take(8);
    let mut others = own.chain(reads_before(touches.len()).take(8)).collect_vec();
    others.extend(search.rng.choose_multiple(reads_before(touches.len()), 3));
    let mut others = others.into_iter().filter_map(|time| variable(&touches[time])).collect_vec();
    search.rng.shuffle(&mut others);
    let mut arguments = (0..from.input.arguments.len()).map(Variable::Argument).collect_vec();
    search.rng.shuffle(&mut arguments);

    let direct = direct.into_iter().filter_map(|time| variable(&touches[time])).take(MAX_SUSPECTS - 2);
    direct.chain(arguments.into_iter().interleave(others)).unique().take(MAX_SUSPECTS).collect()
}

struct Solver<'s, 'a> {
    search: &'s mut Search<'a>,
    from: &'s Trace,
    decision: &'s Decision,
    occurrence: usize,
    focus: &'s Focus,
    /// Of the inputs that turn the decision, the one with the highest score.
    best: Option<Trace>,
}

impl Solver<'_, '_> {
    /// Whether the decision has been turned without loss, so that no other value need be tried.
    fn is_done(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.log.score >= self.from.log.score)
    }

    /// Runs with one value changed, and gives the sides of the comparison if it is still made.
    fn probe(&mut self, variable: Variable, value: Value) -> ControlFlow<End, Option<[Value; 2]>> {
        if self.is_done() {
            return Continue(None);
        }
        let trace =
            self.search.trace(self.from.input.with(|input| input.set(variable, value)), self.focus)?;
        let Some(decision) = trace.log.at(self.decision.site).nth(self.occurrence) else {
            return Continue(None);
        };
        let (sides, turned) = (decision.sides.clone(), decision.holds != self.decision.holds);
        if turned && self.best.as_ref().is_none_or(|best| trace.log.score > best.log.score) {
            self.best = Some(trace);
        }
        Continue(Some(sides))
    }

    fn vary(&mut self, variable: Variable, is_likeliest: bool) -> ControlFlow<End> {
        let (start, sides) = (self.from.input.get(variable), &self.decision.sides);
        let wanted = self.wanted_gap();
        // The commonest guard compares the variable itself.
        if let Some(side) = sides.iter().position(|side| *side == start) {
            self.probe(variable, shifted(&sides[1 - side], if side == 0 { wanted } else { -wanted }))?;
        }
        // A step of one is lost in a division, and `min` and `max` are flat on one side.
        for step in [1.0, 1001.0, -1001.0] {
            let next = shifted(&start, step);
            match self.probe(variable, next.clone())? {
                Some(seen) if seen == *sides => {}
                Some(seen) => {
                    self.secant(variable, [(start.clone(), gap(sides)), (next, gap(&seen))], wanted)?;
                    if step == 1.0 {
                        self.wrap_around(variable, &start, &seen, wanted)?;
                    }
                    return self.guess(variable, &start);
                }
                // An earlier guard depends on the variable; this one may too.
                None if is_likeliest => return self.guess(variable, &start),
                None => break,
            }
        }
        Continue(())
    }

    /// A gap between the sides at which the comparison comes out the other way: the least, or at
    /// times a larger one, in case a later guard on the same value wants more.
    fn wanted_gap(&mut self) -> f64 {
        let far = if self.search.rng.u8(..4) == 0 { f64::from(self.search.rng.u8(2..20)) } else { 1.0 };
        let turns = |gap: &f64| self.decision.comparison.holds(*gap, 0.0) != self.decision.holds;
        [0.0, far, -far].into_iter().find(turns).unwrap_or(0.0)
    }

    /// Follows the line through the last two points `(value, gap)` to the wanted gap, again and
    /// again. A step that leads further away is taken again, shorter.
    fn secant(&mut self, variable: Variable, mut points: [(Value, f64); 2], wanted: f64) -> ControlFlow<End> {
        let mut damping = 1.0;
        for _ in 0..SECANT_STEPS {
            let [(older, older_gap), (newer, newer_gap)] = &points;
            let step = damping * (wanted - newer_gap) * distance(older, newer) / (newer_gap - older_gap);
            let next = shifted(newer, step);
            if !step.is_finite() || next == *newer || next == *older {
                break;
            }
            let Some(seen) = self.probe(variable, next.clone())? else { break };
            if self.decision.comparison.holds(gap(&seen), 0.0) != self.decision.holds {
                break;
            } else if (gap(&seen) - wanted).abs() <= (newer_gap - wanted).abs() {
                (points, damping) = ([points[1].clone(), (next, gap(&seen))], 1.0);
            } else if step.abs() > 1.0 {
                damping /= 4.0;
            } else {
                break;
            }
        }
        Continue(())
    }

    /// Solves a linear guard on integers modulo 2⁶⁴: for the wanted gap, and for each side to be at
    /// an end of the range. `seen` are the sides when the variable is one more than `start`.
    fn wrap_around(
        &mut self,
        variable: Variable,
        start: &Value,
        seen: &[Value; 2],
        wanted: f64,
    ) -> ControlFlow<End> {
        let (
            &Value::Int(start),
            &[Value::Int(left), Value::Int(right)],
            &[Value::Int(next_left), Value::Int(next_right)],
        ) = (start, &self.decision.sides, seen)
        else {
            return Continue(());
        };
        let gaps = (left.wrapping_sub(right), next_left.wrapping_sub(next_right), wanted as i64);
        let (low, high) = if wanted > 0.0 { (i64::MAX, i64::MIN) } else { (i64::MIN, i64::MAX) };
        for (now, next, goal) in [gaps, (left, next_left, low), (right, next_right, high)] {
            if let Some(steps) = divide_wrapping(goal.wrapping_sub(now), next.wrapping_sub(now)) {
                self.probe(variable, Value::Int(start.wrapping_add(steps)))?;
            }
        }
        Continue(())
    }

    /// Tries constants and ends of the range, for guards that have no slope to follow.
    fn guess(&mut self, variable: Variable, start: &Value) -> ControlFlow<End> {
        let (ty, last_resort) = (start.ty(), self.search.is_last_resort());
        for attempt in 0..if self.best.is_some() { 2 } else { 6 } {
            let (vocabulary, rng) = (&self.search.vocabulary, &mut self.search.rng);
            let value = match attempt % 3 {
                0 => vocabulary.extreme(ty, last_resort, rng),
                1 => vocabulary.notable(ty, rng),
                _ => shifted(start, f64::from(rng.i8(-16..=16))),
            };
            self.probe(variable, value)?;
        }
        Continue(())
    }
}

/// How far the left side is above the right.
fn gap([left, right]: &[Value; 2]) -> f64 {
    distance(right, left)
}

/// How far it is from one value to another. Strings are as far apart as their lengths.
fn distance(from: &Value, to: &Value) -> f64 {
    match (from, to) {
        (Value::Int(from), Value::Int(to)) => (i128::from(*to) - i128::from(*from)) as f64,
        (Value::Float(from), Value::Float(to)) => to - from,
        (Value::String(from), Value::String(to)) => to.len() as f64 - from.len() as f64,
        _ => f64::NAN,
    }
}

/// The value at about that distance. An integer or a length moves by at least one.
fn shifted(value: &Value, distance: f64) -> Value {
    const MAX_LENGTH: usize = 4096;
    let whole = if distance.abs() < 1.0 && distance != 0.0 { distance.signum() } else { distance.round() };
    match value {
        Value::Int(value) => Value::Int(value.saturating_add(whole as i64)),
        Value::Float(value) => {
            Value::Float(Some(value + distance).filter(|sum| sum.is_finite()).unwrap_or(*value))
        }
        Value::String(text) => {
            let length = ((text.len() as f64 + whole) as usize).min(MAX_LENGTH.max(text.len()));
            let kept = &text[..text.floor_char_boundary(length)];
            Value::String(format!("{kept}{}", "x".repeat(length - kept.len())))
        }
    }
}

/// An `x` for which `x * divisor` wraps to `dividend`, or falls just short if there is none.
fn divide_wrapping(dividend: i64, divisor: i64) -> Option<i64> {
    let twos = divisor.trailing_zeros();
    let odd = divisor.checked_shr(twos)?;
    // Newton's iteration doubles the number of right bits, and `odd` is its own inverse to three.
    let inverse =
        (0..5).fold(odd, |inverse, _| inverse.wrapping_mul(2_i64.wrapping_sub(odd.wrapping_mul(inverse))));
    Some((dividend >> twos).wrapping_mul(inverse))
}
