//! Whether two terms are equal wherever a condition holds.
//!
//! The normal form settles most questions. For the rest, the condition decides what choices it
//! can, and the others are split into cases.

use retreet_grammar::{Comparison, Type};

use super::{Formula, Logic, Memo, Substitution, Symbol, Term, TermId, deeper};

/// The most cases that one question is split into.
const CASES: usize = 512;

impl Logic {
    /// True only if `a` and `b` are the same value wherever `context` holds.
    pub fn equal(&mut self, ty: Type, a: TermId, b: TermId, context: Formula) -> bool {
        self.equal_within(Some(ty), a, b, context, &mut { CASES })
    }

    fn equal_within(
        &mut self,
        ty: Option<Type>,
        a: TermId,
        b: TermId,
        context: Formula,
        cases: &mut usize,
    ) -> bool {
        if a == b || !self.satisfiable(context) {
            return true;
        }
        if *cases == 0 || self.exhausted() {
            return false;
        }
        *cases -= 1;
        let mut assuming = Assuming { logic: self, memo: Memo::default(), context };
        let (mut a, mut b) = (assuming.term(a), assuming.term(b));
        if a == b || self.congruent(a, b, context, cases) {
            return true;
        }
        if ty == Some(Type::Int) {
            // What the two have in common needs no cases.
            (a, b) = (self.sum(&[(a, 1), (b, -1)], 0), self.int(0));
        }
        let Some((test, ..)) = self.split(a).or_else(|| self.split(b)) else {
            // Not for floats: 0.0 == -0.0, but a host function can tell them apart.
            let Some(ty @ (Type::Int | Type::String)) = ty else { return false };
            let equal = self.compare(ty, Comparison::Equal, a, b);
            return self.implies(context, equal);
        };
        let halves = [self.and(context, test), self.without(context, test)];
        halves.into_iter().all(|half| deeper(|| self.equal_within(ty, a, b, half, cases)))
    }

    /// Whether both apply one operation to equal arguments.
    fn congruent(&mut self, a: TermId, b: TermId, context: Formula, cases: &mut usize) -> bool {
        let (Term::Apply(f, xs), Term::Apply(g, ys)) = (self.term(a).clone(), self.term(b).clone()) else {
            return false;
        };
        // A failure here must leave cases for the caller to try.
        let mut share = *cases / 2;
        *cases -= share;
        let equal = f == g
            && xs.len() == ys.len()
            && xs
                .iter()
                .zip(ys.iter())
                .all(|(&x, &y)| deeper(|| self.equal_within(None, x, y, context, &mut share)));
        *cases += share;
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
    fn logic(&mut self) -> &mut Logic {
        self.logic
    }

    fn memo(&mut self) -> &mut Memo {
        &mut self.memo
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
