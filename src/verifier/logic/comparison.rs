//! Atoms: nil tests and comparisons, in a normal form.
//!
//! Integers are totally ordered, so `a >= b` is the negation of `b > a`. Floats are not (NaN), so
//! their `<` and `<=` stay two atoms. Choices are lifted out of a comparison where that is cheap:
//! testing a flag then gives the condition under which the flag was set.

use index_vec::define_index_type;
use retreet_grammar::{Comparison, Type};

use super::{Formula, Logic, Node, NodeId, Symbol, Term, TermId, deeper};

/// The most cases that a comparison is split into.
const CASES: u32 = 64;

define_index_type! {
    pub(crate) struct AtomId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Atom {
    Nil(NodeId),
    Compare(Type, Relation, TermId, TermId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Equal,
    Less,
    /// For floats only.
    LessOrEqual,
}

impl Logic {
    /// That a node is not nil. It includes the nodes above it, so plain propositional reasoning
    /// knows that the children of nil are nil.
    pub fn exists(&mut self, node: NodeId) -> Formula {
        let above = match self.node(node) {
            _ if !self.has_nil => return Formula::TRUE,
            Node::Element { .. } => return Formula::TRUE,
            Node::Child { parent, .. } => self.exists(parent),
            Node::Root | Node::Unknown(_) | Node::Foreign(_) => Formula::TRUE,
        };
        let nil = self.literal(Atom::Nil(node));
        self.without(above, nil)
    }

    /// A choice between two values of a field of a node. Both are zero if that is nil, so the test need not ask.
    pub fn choice_of_loads(
        &mut self,
        node: NodeId,
        test: Formula,
        then: TermId,
        otherwise: TermId,
    ) -> TermId {
        let exists = self.exists(node);
        let test = self.simplify(test, exists);
        self.choice(test, then, otherwise)
    }

    /// A value of an opaque type is compared as an integer.
    pub fn compare(&mut self, ty: Type, comparison: Comparison, a: TermId, b: TermId) -> Formula {
        let ty = if matches!(ty, Type::Opaque(_)) { Type::Int } else { ty };
        let (relation, a, b, holds) = match (comparison, ty) {
            (Comparison::Equal, _) => (Relation::Equal, a, b, true),
            (Comparison::NotEqual, _) => (Relation::Equal, a, b, false),
            (Comparison::Less, _) => (Relation::Less, a, b, true),
            (Comparison::Greater, _) => (Relation::Less, b, a, true),
            (Comparison::LessOrEqual, Type::Int) => (Relation::Less, b, a, false),
            (Comparison::GreaterOrEqual, Type::Int) => (Relation::Less, a, b, false),
            (Comparison::LessOrEqual, _) => (Relation::LessOrEqual, a, b, true),
            (Comparison::GreaterOrEqual, _) => (Relation::LessOrEqual, b, a, true),
        };
        let formula = self.relate(ty, relation, a, b);
        if holds { formula } else { self.not(formula) }
    }

    /// That an integer, or a value of an opaque type, is this constant.
    pub fn is(&mut self, term: TermId, constant: i64) -> Formula {
        let constant = self.int(constant);
        self.relate(Type::Int, Relation::Equal, term, constant)
    }

    /// A choice between zero and a parameter looks like a flag that a test clears.
    /// This puts the flag's atom beside that test, in case it is asked for later.
    pub fn expect_flag(&mut self, test: Formula, [a, b]: [TermId; 2]) {
        if let Some(top) = self.decision(test)
            && let [Term::Int(0), Term::Symbol(Symbol::Parameter(..))]
            | [Term::Symbol(Symbol::Parameter(..)), Term::Int(0)] = [self.term(a), self.term(b)]
        {
            self.order.touch(top.atom);
            self.relate(Type::Int, Relation::Equal, a, b);
        }
    }

    pub(super) fn relate(&mut self, ty: Type, relation: Relation, a: TermId, b: TermId) -> Formula {
        let key = Atom::Compare(ty, relation, a, b);
        if let Some(&known) = self.comparisons.get(&key) {
            self.focus_on(known);
            return known;
        }
        self.spend(1);
        // A selection among symbols and constants takes one comparison for each, however many they are.
        let is_linear = |a: TermId, b| self.shapes[a].is_selection && self.is_constant(b);
        let cases = match is_linear(a, b) || is_linear(b, a) {
            true => 1,
            false => self.cases(a).saturating_mul(self.cases(b)),
        };
        let formula = deeper(|| {
            if let Some((test, then, otherwise)) = self.lift(a, cases) {
                let [then, otherwise] = [then, otherwise].map(|a| self.relate(ty, relation, a, b));
                self.select(test, then, otherwise)
            } else if let Some((test, then, otherwise)) = self.lift(b, cases) {
                let [then, otherwise] = [then, otherwise].map(|b| self.relate(ty, relation, a, b));
                self.select(test, then, otherwise)
            } else {
                self.relate_plain(ty, relation, a, b)
            }
        });
        if !self.exhausted() {
            self.comparisons.insert(key, formula);
        }
        formula
    }

    /// Splits one side of a comparison of `cases` cases in two, if that stays small.
    fn lift(&mut self, term: TermId, cases: u32) -> Option<(Formula, TermId, TermId)> {
        match *self.term(term) {
            _ if self.exhausted() => None,
            Term::Choice(test, a, b) if self.is_constant(a) || self.is_constant(b) => Some((test, a, b)),
            _ if cases <= CASES => self.split(term),
            _ => None,
        }
    }

    /// The test of a term's first choice, and the term where that test holds and where it fails.
    pub(super) fn split(&mut self, term: TermId) -> Option<(Formula, TermId, TermId)> {
        if let Term::Choice(test, then, otherwise) = *self.term(term) {
            return Some((test, then, otherwise));
        }
        let mut operands = self.operands(term);
        let index = operands.iter().position(|&operand| self.cases(operand) > 1)?;
        let (test, then, otherwise) = deeper(|| self.split(operands[index]))?;
        let [then, otherwise] = [then, otherwise].map(|case| {
            operands[index] = case;
            self.rebuild(term, &operands)
        });
        Some((test, then, otherwise))
    }

    fn relate_plain(&mut self, ty: Type, relation: Relation, a: TermId, b: TermId) -> Formula {
        let comparison = match relation {
            Relation::Equal => Comparison::Equal,
            Relation::Less => Comparison::Less,
            Relation::LessOrEqual => Comparison::LessOrEqual,
        };
        match (self.term(a), relation, self.term(b)) {
            (Term::Int(a), _, Term::Int(b)) => Formula::constant(comparison.holds(a, b)),
            (Term::Text(a), _, Term::Text(b)) => Formula::constant(comparison.holds(a, b)),
            (&Term::Float(a), _, &Term::Float(b)) => {
                Formula::constant(comparison.holds(&f64::from_bits(a), &f64::from_bits(b)))
            }
            _ if a == b && ty != Type::Float => Formula::constant(relation != Relation::Less),
            (_, Relation::Equal, _) if ty == Type::Int => self.equate_ints(a, b),
            (_, Relation::Equal, _) => self.literal(Atom::Compare(ty, relation, a.min(b), a.max(b))),
            // A constant goes to the right: `2 < x` is the negation of `x < 3`.
            (&Term::Int(bound), Relation::Less, _) => {
                let Some(next) = bound.checked_add(1) else { return Formula::FALSE };
                let next = self.int(next);
                let below = self.literal(Atom::Compare(ty, relation, b, next));
                self.not(below)
            }
            _ => self.literal(Atom::Compare(ty, relation, a, b)),
        }
    }

    /// Equality, unlike order, survives moving terms across under wrapping.
    fn equate_ints(&mut self, a: TermId, b: TermId) -> Formula {
        let difference = self.sum(&[(a, 1), (b, -1)], 0);
        let (left, right) = match self.term(difference).clone() {
            Term::Int(value) => return Formula::constant(value == 0),
            Term::Sum(parts, constant) => {
                let sign = parts[0].1.signum();
                let signed: Vec<(TermId, i64)> =
                    parts.iter().map(|&(part, times)| (part, times.wrapping_mul(sign))).collect();
                match (&signed[..], constant) {
                    (&[(x, 1), (y, -1)], 0) => (x, y),
                    _ => (self.sum(&signed, 0), self.int(constant.wrapping_mul(-sign))),
                }
            }
            _ => (difference, self.int(0)),
        };
        self.literal(Atom::Compare(Type::Int, Relation::Equal, left, right))
    }
}
