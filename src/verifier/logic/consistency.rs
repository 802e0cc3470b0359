//! The paper's ConsistentCondSet: whether tests can hold together.
//!
//! A diagram settles the propositional part. Each of its ways to hold is then checked against the
//! meaning of the comparisons; one that fails is ruled out, and the next is tried. Two checks do
//! that: ranges of values, exact under wrapping, and chains of `<`, `<=` and `==`. A field of nil is zero.
//! Whatever they cannot refute counts as satisfiable.

use itertools::Itertools;
use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;
use retreet_grammar::Type;
use rustc_hash::FxHashMap;

use super::ranges::Ranges;
use super::{Atom, AtomId, Formula, Logic, Relation, Term, TermId};

/// The most assignments that are ruled out for one formula.
const ASSIGNMENTS: usize = 256;

/// A comparison, and whether it holds.
#[derive(Clone, Copy)]
struct Fact {
    atom: AtomId,
    ty: Type,
    relation: Relation,
    left: TermId,
    right: TermId,
    holds: bool,
}

/// An integer term as `base + offset` or `-base + offset`. A constant has no base.
#[derive(Clone, Copy)]
struct Shifted {
    base: Option<TermId>,
    negated: bool,
    offset: i64,
}

impl Logic {
    /// False only if no values make the formula hold.
    pub fn satisfiable(&mut self, formula: Formula) -> bool {
        if self.is_propositional(formula) {
            return formula != Formula::FALSE;
        }
        if let Some(&known) = self.satisfiable.get(&formula) {
            return known;
        }
        let mut rest = self.with_disjuncts(formula);
        for _ in 0..ASSIGNMENTS {
            let Some(refuted) = self.refute_one_way(rest) else { break };
            rest = self.without(rest, refuted);
        }
        if !self.exhausted() {
            self.satisfiable.insert(formula, rest != Formula::FALSE);
        }
        rest != Formula::FALSE
    }

    /// False only if the two never hold together.
    pub fn compatible(&mut self, a: Formula, b: Formula) -> bool {
        if self.in_different_cases(a, b) {
            return false;
        }
        let both = self.and(a, b);
        self.satisfiable(both)
    }

    /// True only if `b` holds wherever `a` does.
    pub fn implies(&mut self, a: Formula, b: Formula) -> bool {
        let exception = self.without(a, b);
        !self.satisfiable(exception)
    }

    /// A conjunction that cannot hold, taken from the first way in which the formula could.
    fn refute_one_way(&mut self, formula: Formula) -> Option<Formula> {
        let assignment = self.assignment(formula);
        if let Some(refuted) = self.refute_by_nil(&assignment) {
            return Some(refuted);
        }
        let fact = |(atom, holds): (AtomId, bool)| match self.atom(atom) {
            Atom::Nil(_) => None,
            Atom::Compare(ty, relation, left, right) => Some(Fact { atom, ty, relation, left, right, holds }),
        };
        let mut facts: Vec<Fact> = assignment.into_iter().filter_map(fact).collect();
        if self.consistent(&facts) {
            return None;
        }
        // The fewer facts are to blame, the more assignments they rule out.
        let mut chunk = facts.len().div_ceil(2);
        while chunk > 0 {
            let mut start = 0;
            while start < facts.len() {
                let fewer = [&facts[..start], &facts[facts.len().min(start + chunk)..]].concat();
                if self.consistent(&fewer) {
                    start += chunk;
                } else {
                    facts = fewer;
                }
            }
            chunk /= 2;
        }
        Some(facts.iter().rev().fold(Formula::TRUE, |all, fact| {
            let atom = self.holds(fact.atom);
            if fact.holds { self.and(all, atom) } else { self.without(all, atom) }
        }))
    }

    /// A nil test and a comparison that cannot both go as assigned, because a field of nil is zero.
    fn refute_by_nil(&mut self, assignment: &[(AtomId, bool)]) -> Option<Formula> {
        let (nil_tests, comparisons): (Vec<_>, Vec<_>) =
            assignment.iter().partition(|&&(atom, _)| matches!(self.atom(atom), Atom::Nil(_)));
        let nils = nil_tests.into_iter().filter(|&(_, is_nil)| is_nil);
        nils.cartesian_product(comparisons).find_map(
            |((nil, _), (atom, holds)): ((AtomId, bool), (AtomId, bool))| {
                let (is_nil, test) = (self.holds(nil), self.holds(atom));
                let literal = if holds { test } else { self.not(test) };
                (self.on_nil(literal, is_nil) == Formula::FALSE).then(|| self.and(is_nil, literal))
            },
        )
    }

    fn consistent(&mut self, facts: &[Fact]) -> bool {
        self.spend(facts.len());
        self.exhausted() || (self.ranges_are_consistent(facts) && self.chains_are_consistent(facts))
    }

    /// Narrows the values of each integer base until one has none left, or nothing changes.
    fn ranges_are_consistent(&mut self, facts: &[Fact]) -> bool {
        let facts: Vec<(Fact, Shifted, Shifted)> = (facts.iter().filter(|fact| fact.ty == Type::Int))
            .map(|&fact| (fact, self.shifted(fact.left), self.shifted(fact.right)))
            .collect();
        let between_terms = facts.iter().filter(|fact| fact.1.base.and(fact.2.base).is_some()).count();
        let mut ranges: FxHashMap<TermId, Ranges> = FxHashMap::default();
        for _ in 0..=between_terms.min(4) {
            for &(fact, left, right) in &facts {
                for (side, other, is_left) in [(left, right, true), (right, left, false)] {
                    let Some(base) = side.base else { continue };
                    let others = match other.base {
                        None => Ranges::between(other.offset, other.offset),
                        Some(base) => (ranges.get(&base))
                            .map_or_else(Ranges::all, |known| known.image(other.negated, other.offset)),
                    };
                    let allowed = allowed_by(fact, is_left, &others).preimage(side.negated, side.offset);
                    let known = ranges.entry(base).or_insert_with(Ranges::all);
                    self.spend(known.pieces() * allowed.pieces() / 32);
                    if self.exhausted() {
                        return true;
                    }
                    *known = known.intersect(&allowed);
                    if known.bounds().is_none() {
                        return false;
                    }
                }
            }
        }
        true
    }

    fn shifted(&mut self, term: TermId) -> Shifted {
        match self.term(term).clone() {
            Term::Int(offset) => Shifted { base: None, negated: false, offset },
            Term::Sum(parts, offset) => {
                let sign = parts[0].1.signum();
                let parts = parts.iter().map(|&(part, times)| (part, times.wrapping_mul(sign)));
                Shifted { base: Some(self.sum(&parts.collect_vec(), 0)), negated: sign < 0, offset }
            }
            _ => Shifted { base: Some(term), negated: false, offset: 0 },
        }
    }

    /// Follows what is known to be `<=`, and looks for a fact that says otherwise. A comparison of
    /// floats that fails says nothing about their order; one that holds rules out NaN.
    fn chains_are_consistent(&mut self, facts: &[Fact]) -> bool {
        let mut at_most: DiGraphMap<TermId, ()> = DiGraphMap::new();
        // Pairs `(a, b)` without `a <= b`, and pairs without `a == b`.
        let (mut above, mut unequal) = (Vec::new(), Vec::new());
        for &Fact { ty, relation, left, right, holds, .. } in facts {
            match (relation, holds) {
                (Relation::Equal, true) => at_most.extend([(left, right), (right, left)]),
                (Relation::Equal, false) => unequal.push((left, right)),
                (Relation::Less, true) => {
                    at_most.extend([(left, right)]);
                    above.push((right, left));
                }
                (Relation::Less, false) if ty == Type::Int => at_most.extend([(right, left)]),
                (Relation::Less, false) => {}
                (Relation::LessOrEqual, true) => at_most.extend([(left, right)]),
                (Relation::LessOrEqual, false) => above.push((left, right)),
            }
        }
        let constants = at_most.nodes().filter(|&term| self.is_constant(term)).collect_vec();
        for (&a, &b) in constants.iter().cartesian_product(&constants) {
            match (self.term(a), self.term(b)) {
                (&Term::Float(x), &Term::Float(y)) if f64::from_bits(x) > f64::from_bits(y) => {
                    above.push((a, b))
                }
                (Term::Text(_), Term::Text(_)) if a != b => above.push((a, b)),
                _ => {}
            }
        }
        self.spend(at_most.edge_count() * (above.len() + unequal.len()) / 16);
        // An empty chain shows nothing: NaN is not at most itself.
        let chain = |a: TermId, b: TermId| {
            at_most.contains_node(b)
                && at_most.neighbors(a).any(|next| has_path_connecting(&at_most, next, b, None))
        };
        self.exhausted()
            || !(above.iter().any(|&(a, b)| chain(a, b))
                || unequal.iter().any(|&(a, b)| chain(a, b) && chain(b, a)))
    }
}

/// The values that one side of an integer comparison may take, given those of the other side.
fn allowed_by(fact: Fact, is_left: bool, others: &Ranges) -> Ranges {
    let Some((least, greatest)) = others.bounds() else { return others.clone() };
    match (fact.relation, fact.holds, is_left) {
        (Relation::Equal, true, _) => others.clone(),
        (Relation::Equal, false, _) if least == greatest => others.complement(),
        (Relation::Less, true, true) => Ranges::below(greatest),
        (Relation::Less, true, false) => Ranges::between(i64::MIN, least).complement(),
        (Relation::Less, false, true) => Ranges::between(least, i64::MAX),
        (Relation::Less, false, false) => Ranges::between(i64::MIN, greatest),
        _ => Ranges::all(),
    }
}
