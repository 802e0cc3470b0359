//! Whether two terms are equal wherever a condition holds.
//!
//! The normal form settles most questions. For the rest, the condition decides what choices it
//! can, and the others are split into cases. As a last resort, `min`, `max` and `abs` are choices too.

use retreet_grammar::{Builtin, Comparison, Type};
use rustc_hash::FxHashMap;

use super::{Formula, Logic, Memo, Operation, Substitution, Symbol, Term, TermId, deeper};

/// The most cases that one question is split into, beyond a few for each that a term lists.
const CASES: usize = 512;
/// A term with more cases than this gets them from products of choices, not from a long `match`.
const LISTED: u32 = 1 << 12;

/// The most operands of a `min` or `max` that is spelled out.
const FEW: usize = 4;

/// Gives a term that equals another wherever a condition holds, by knowledge from outside the logic.
pub(crate) type Rewrite<'a> = &'a dyn Fn(&mut Logic, TermId, Formula) -> TermId;

struct Comparer<'a> {
    logic: &'a mut Logic,
    rewrite: Rewrite<'a>,
    cases: usize,
}

impl Logic {
    /// True only if `a` and `b` are the same value wherever `context` holds.
    #[cfg(test)]
    pub fn equal(&mut self, ty: Type, a: TermId, b: TermId, context: Formula) -> bool {
        self.equal_by(&|_, term, _| term, Some(ty), [a, b], context)
    }

    /// A term, usually a simpler one, that equals `term` wherever `context` holds.
    pub fn assuming(&mut self, term: TermId, context: Formula) -> TermId {
        Assuming { logic: self, memo: Memo::default(), context }.term(term)
    }

    /// A formula that equals `formula` wherever the nil test `is_nil` holds.
    pub(super) fn on_nil(&mut self, formula: Formula, is_nil: Formula) -> Formula {
        OnNil(Assuming { logic: self, memo: Memo::default(), context: is_nil }).formula(formula)
    }

    /// True only if the terms are the same value wherever `context` holds, with `rewrite` applied
    /// to both in each case. Without their type, only their structure is compared.
    pub fn equal_by(
        &mut self,
        rewrite: Rewrite,
        ty: Option<Type>,
        terms: [TermId; 2],
        context: Formula,
    ) -> bool {
        let listed: u32 = terms.iter().map(|&term| self.cases(term)).filter(|&cases| cases < LISTED).sum();
        Comparer { logic: self, rewrite, cases: CASES + 2 * listed as usize }.equal(ty, terms, context)
    }

    /// The same value, with its outermost `min`, `max` and `abs` as the choices that define them.
    fn spell_out(&mut self, term: TermId, memo: &mut FxHashMap<TermId, TermId>) -> TermId {
        if let Some(&known) = memo.get(&term) {
            return known;
        }
        self.spend(1);
        let operands = self.operands(term);
        let spelled = match *self.term(term) {
            Term::Apply(Operation::Builtin(ty, which @ (Builtin::Min | Builtin::Max)), _)
                if operands.len() <= FEW =>
            {
                let comparison = if which == Builtin::Min { Comparison::Less } else { Comparison::Greater };
                operands[1..].iter().fold(operands[0], |best, &later| {
                    let is_better = self.compare(ty, comparison, later, best);
                    self.choice(is_better, later, best)
                })
            }
            Term::Apply(Operation::Builtin(Type::Int, Builtin::Abs), _) => {
                let (zero, negated) = (self.int(0), self.sum(&[(operands[0], -1)], 0));
                let is_negative = self.compare(Type::Int, Comparison::Less, operands[0], zero);
                self.choice(is_negative, negated, operands[0])
            }
            _ => {
                let operands: Vec<TermId> =
                    operands.into_iter().map(|operand| deeper(|| self.spell_out(operand, memo))).collect();
                self.rebuild(term, &operands)
            }
        };
        memo.insert(term, spelled);
        spelled
    }
}

impl Comparer<'_> {
    fn equal(&mut self, ty: Option<Type>, terms: [TermId; 2], context: Formula) -> bool {
        if terms[0] == terms[1] || !self.logic.satisfiable(context) {
            return true;
        }
        if self.cases == 0 || self.logic.exhausted() {
            return false;
        }
        self.cases -= 1;
        let [mut a, mut b] = terms.map(|term| self.logic.assuming(term, context));
        if a != b {
            [a, b] = [a, b].map(|term| (self.rewrite)(self.logic, term, context));
        }
        if a == b || self.congruent(a, b, context) {
            return true;
        }
        let logic = &mut *self.logic;
        if ty == Some(Type::Int) {
            // What the two have in common needs no cases.
            (a, b) = (logic.sum(&[(a, 1), (b, -1)], 0), logic.int(0));
        }
        let Some((test, ..)) = logic.split(a).or_else(|| logic.split(b)) else {
            let spelled = [a, b].map(|term| logic.spell_out(term, &mut FxHashMap::default()));
            if spelled != [a, b] && deeper(|| self.equal(ty, spelled, context)) {
                return true;
            }
            let logic = &mut *self.logic;
            // Not for floats: 0.0 == -0.0, but a host function can tell them apart.
            let Some(ty @ (Type::Int | Type::String)) = ty else { return false };
            let equal = logic.compare(ty, Comparison::Equal, a, b);
            return logic.implies(context, equal);
        };
        let halves = [logic.and(context, test), logic.without(context, test)];
        halves.into_iter().all(|half| deeper(|| self.equal(ty, [a, b], half)))
    }

    /// Whether both apply one operation to equal arguments.
    fn congruent(&mut self, a: TermId, b: TermId, context: Formula) -> bool {
        let (Term::Apply(f, xs), Term::Apply(g, ys)) =
            (self.logic.term(a).clone(), self.logic.term(b).clone())
        else {
            return false;
        };
        // A failure here must leave cases for the caller to try.
        let reserve = self.cases.div_ceil(2);
        self.cases -= reserve;
        let equal = f == g
            && xs.len() == ys.len()
            && xs.iter().zip(ys.iter()).all(|(&x, &y)| deeper(|| self.equal(None, [x, y], context)));
        self.cases += reserve;
        equal
    }
}

/// Simplifies a term for the inputs on which `context` holds.
struct Assuming<'a> {
    logic: &'a mut Logic,
    memo: Memo,
    context: Formula,
}

impl Substitution for Assuming<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (self.logic, &mut self.memo)
    }

    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        let Symbol::Load { node, ty, .. } = symbol else { return term };
        let exists = self.logic.exists(node);
        if self.logic.and(self.context, exists) == Formula::FALSE { self.logic.zero(ty) } else { term }
    }

    fn test(&mut self, test: Formula) -> Formula {
        let test = self.formula(test);
        if !self.logic.compatible(self.context, test) {
            Formula::FALSE
        } else if self.logic.implies(self.context, test) {
            Formula::TRUE
        } else {
            self.logic.simplify(test, self.context)
        }
    }
}

/// As [`Assuming`], but it asks nothing about tests, so that it may serve to answer such questions.
struct OnNil<'a>(Assuming<'a>);

impl Substitution for OnNil<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        self.0.state()
    }

    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        self.0.symbol(term, symbol)
    }
}
