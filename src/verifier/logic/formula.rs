//! Propositional formulas over atoms, as reduced ordered binary decision diagrams.
//!
//! Two formulas that are equivalent as propositions have the same id, however their `if`s nested.

use index_vec::define_index_type;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Atom, AtomId, Interner, Logic, deeper};

define_index_type! {
    /// A condition on parameters, loaded values, results and nil tests.
    pub(crate) struct Formula = u32;
}

impl Formula {
    pub const FALSE: Formula = Formula::from_raw_unchecked(0);
    pub const TRUE: Formula = Formula::from_raw_unchecked(1);

    pub fn constant(holds: bool) -> Formula {
        if holds { Formula::TRUE } else { Formula::FALSE }
    }
}

/// `if atom { then } else { otherwise }`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Decision {
    pub atom: AtomId,
    pub then: Formula,
    pub otherwise: Formula,
}

pub(super) struct Diagrams {
    decisions: Interner<Formula, Decision>,
    selections: FxHashMap<[Formula; 3], Formula>,
}

impl Diagrams {
    pub fn new() -> Diagrams {
        let mut decisions = Interner::default();
        // Placeholders for the constants. A real decision never has two equal branches.
        for constant in [Formula::FALSE, Formula::TRUE] {
            decisions.intern(Decision { atom: AtomId::new(0), then: constant, otherwise: constant });
        }
        Diagrams { decisions, selections: FxHashMap::default() }
    }
}

impl Logic {
    /// The formula that holds when the atom does, taken as it is.
    pub(super) fn literal(&mut self, atom: Atom) -> Formula {
        let (is_nil_test, atom) = (matches!(atom, Atom::Nil(_)), self.atoms.intern(atom));
        // Every event asks for the nil tests on its path, so those say nothing of what belongs together.
        if !is_nil_test || !self.order.is_placed(atom) {
            self.order.touch(atom);
        }
        self.decide(atom, Formula::TRUE, Formula::FALSE)
    }

    pub fn not(&mut self, a: Formula) -> Formula {
        self.select(a, Formula::FALSE, Formula::TRUE)
    }

    pub fn and(&mut self, a: Formula, b: Formula) -> Formula {
        self.select(a.max(b), a.min(b), Formula::FALSE)
    }

    pub fn or(&mut self, a: Formula, b: Formula) -> Formula {
        self.select(a.max(b), Formula::TRUE, a.min(b))
    }

    /// `a` and not `b`.
    pub fn without(&mut self, a: Formula, b: Formula) -> Formula {
        self.select(b, Formula::FALSE, a)
    }

    pub fn iff(&mut self, a: Formula, b: Formula) -> Formula {
        let not_b = self.not(b);
        self.select(a, b, not_b)
    }

    /// `then` where `test` holds, and `otherwise` elsewhere.
    pub fn select(&mut self, test: Formula, then: Formula, otherwise: Formula) -> Formula {
        let then = if then == test { Formula::TRUE } else { then };
        let otherwise = if otherwise == test { Formula::FALSE } else { otherwise };
        match (test, then, otherwise) {
            (Formula::TRUE, ..) => return then,
            (Formula::FALSE, ..) => return otherwise,
            (_, Formula::TRUE, Formula::FALSE) => return test,
            _ if then == otherwise || self.exhausted() => return then,
            _ => {}
        }
        let key = [test, then, otherwise];
        if let Some(&known) = self.diagrams.selections.get(&key) {
            return known;
        }
        self.spend(2);
        let top = key
            .iter()
            .filter_map(|&part| self.decision(part))
            .map(|decision| decision.atom)
            .max_by_key(|&atom| self.order.level(atom));
        let Some(atom) = top else { return then };
        let [yes, no] = [true, false].map(|holds| {
            let [test, then, otherwise] = key.map(|part| self.branch(part, atom, holds));
            deeper(|| self.select(test, then, otherwise))
        });
        let result = self.decide(atom, yes, no);
        self.diagrams.selections.insert(key, result);
        result
    }

    /// A formula, usually a smaller one, that agrees with `formula` wherever `care` holds.
    pub fn simplify(&mut self, formula: Formula, care: Formula) -> Formula {
        let mut simpler = formula;
        for (atom, holds) in self.fixed_atoms(care) {
            simpler = self.assume(simpler, atom, holds, &mut FxHashMap::default());
        }
        simpler
    }

    /// The atoms that a formula depends on.
    pub fn atoms_of(&self, formula: Formula) -> Vec<AtomId> {
        let (mut seen, mut pending, mut atoms) = (FxHashSet::default(), vec![formula], Vec::new());
        while let Some(part) = pending.pop() {
            if let Some(decision) = self.decision(part).filter(|_| seen.insert(part)) {
                atoms.push(decision.atom);
                pending.extend([decision.then, decision.otherwise]);
            }
        }
        atoms.sort_unstable();
        atoms.dedup();
        atoms
    }

    pub fn atom(&self, atom: AtomId) -> Atom {
        self.atoms.values[atom]
    }

    /// The formula that holds when the atom does.
    pub fn holds(&mut self, atom: AtomId) -> Formula {
        self.decide(atom, Formula::TRUE, Formula::FALSE)
    }

    /// The top of a diagram; the constants have none.
    pub(super) fn decision(&self, formula: Formula) -> Option<Decision> {
        (formula > Formula::TRUE).then(|| self.diagrams.decisions.values[formula])
    }

    /// One way to make a formula hold as a proposition, unless it is `FALSE`.
    pub(super) fn assignment(&self, mut formula: Formula) -> Vec<(AtomId, bool)> {
        let mut literals = Vec::new();
        while let Some(Decision { atom, then, otherwise }) = self.decision(formula) {
            let holds = otherwise == Formula::FALSE;
            literals.push((atom, holds));
            formula = if holds { then } else { otherwise };
        }
        literals
    }

    /// The atoms at the top of a diagram that can go only one way.
    fn fixed_atoms(&self, mut formula: Formula) -> Vec<(AtomId, bool)> {
        let mut fixed = Vec::new();
        while let Some(Decision { atom, then, otherwise }) = self.decision(formula) {
            let holds = otherwise == Formula::FALSE;
            if !holds && then != Formula::FALSE {
                break;
            }
            fixed.push((atom, holds));
            formula = if holds { then } else { otherwise };
        }
        fixed
    }

    fn assume(
        &mut self,
        formula: Formula,
        atom: AtomId,
        holds: bool,
        memo: &mut FxHashMap<Formula, Formula>,
    ) -> Formula {
        let Some(top) =
            self.decision(formula).filter(|top| self.order.level(top.atom) > self.order.level(atom))
        else {
            return self.branch(formula, atom, holds);
        };
        if let Some(&known) = memo.get(&formula) {
            return known;
        }
        self.spend(1);
        let [then, otherwise] =
            [top.then, top.otherwise].map(|part| deeper(|| self.assume(part, atom, holds, memo)));
        let result = self.decide(top.atom, then, otherwise);
        memo.insert(formula, result);
        result
    }

    /// The formula once `atom`, which is at its top or absent, is known.
    fn branch(&self, formula: Formula, atom: AtomId, holds: bool) -> Formula {
        match self.decision(formula) {
            Some(top) if top.atom == atom && holds => top.then,
            Some(top) if top.atom == atom => top.otherwise,
            _ => formula,
        }
    }

    fn decide(&mut self, atom: AtomId, then: Formula, otherwise: Formula) -> Formula {
        if then == otherwise {
            return then;
        }
        self.diagrams.decisions.intern(Decision { atom, then, otherwise })
    }
}
