//! Propositional formulas over atoms, as reduced ordered binary decision diagrams.
//!
//! Two formulas that are equivalent as propositions have the same id, however their `if`s nested.
//! The diagrams also know that a term equals at most one constant: below `kind == 1`, on the side
//! where it holds, `kind` is not tested again. So the guard of a case is one decision, not a chain
//! that rules out all the cases before it.

use index_vec::{IndexVec, define_index_type, index_vec};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Atom, AtomId, Interner, Logic, NodeId, Relation, Symbol, Term, TermId, deeper};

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

/// What is worked out once for each diagram, from its two branches.
#[derive(Clone, Copy)]
struct Summary {
    /// The diagram where no atom of the group at its top holds.
    default: Formula,
    /// An atom that holds wherever the diagram does; of several, the one with the largest group.
    case: Option<AtomId>,
    /// Whether it only tests nodes against nil and symbols against constants. Such a diagram can hold.
    is_propositional: bool,
}

pub(super) struct Diagrams {
    decisions: Interner<Formula, Decision>,
    summaries: IndexVec<Formula, Summary>,
    selections: FxHashMap<[Formula; 3], Formula>,
}

impl Diagrams {
    pub fn new() -> Diagrams {
        let mut decisions = Interner::default();
        // Placeholders for the constants. A real decision never has two equal branches.
        for constant in [Formula::FALSE, Formula::TRUE] {
            decisions.intern(Decision { atom: AtomId::new(0), then: constant, otherwise: constant });
        }
        let summary = |default| Summary { default, case: None, is_propositional: true };
        let summaries = index_vec![summary(Formula::FALSE), summary(Formula::TRUE)];
        Diagrams { decisions, summaries, selections: FxHashMap::default() }
    }
}

impl Logic {
    /// The formula that holds when the atom does, taken as it is.
    pub(super) fn literal(&mut self, atom: Atom) -> Formula {
        let id = self.atoms.intern(atom);
        if !self.order.is_placed(id) {
            self.order.place(self.subject_of(atom));
        } else if !matches!(atom, Atom::Nil(_)) {
            // Every event asks for the nil tests on its path, so those say nothing of what belongs together.
            self.order.touch(id);
        }
        self.decide(id, Formula::TRUE, Formula::FALSE)
    }

    /// Says that the atoms to come belong with this test.
    pub fn focus_on(&mut self, test: Formula) {
        self.decision(test).into_iter().for_each(|top| self.order.touch(top.atom));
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

    /// The disjunction, taken in halves so that a long one is cheap in any order.
    pub fn any(&mut self, formulas: impl IntoIterator<Item = Formula>) -> Formula {
        formulas.into_iter().tree_reduce(|a, b| self.or(a, b)).unwrap_or(Formula::FALSE)
    }

    /// True only if the two lie in different cases of one dispatch. It takes no search, so a scan
    /// over many guards asks this before [`Logic::compatible`].
    pub fn in_different_cases(&self, a: Formula, b: Formula) -> bool {
        match (self.diagrams.summaries[a].case, self.diagrams.summaries[b].case) {
            (Some(x), Some(y)) => x != y && self.order.group(x) == self.order.group(y),
            _ => false,
        }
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
        if !self.exhausted() {
            self.diagrams.selections.insert(key, result);
        }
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

    /// The atoms that some formulas depend on.
    pub fn atoms_of(&self, formulas: &[Formula]) -> Vec<AtomId> {
        let (mut seen, mut pending, mut atoms) = (FxHashSet::default(), formulas.to_vec(), Vec::new());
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

    /// Whether the diagram alone settles that the formula can hold.
    pub(super) fn is_propositional(&self, formula: Formula) -> bool {
        self.diagrams.summaries[formula].is_propositional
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
        if holds && self.order.group(top.atom) == self.order.group(atom) {
            return deeper(|| self.assume(top.otherwise, atom, holds, memo));
        }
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
            Some(top) if holds && self.order.group(top.atom) == self.order.group(atom) => {
                self.diagrams.summaries[formula].default
            }
            _ => formula,
        }
    }

    /// The diagram for a decision. Both branches lie below `atom`, and `then` below its whole group.
    fn decide(&mut self, atom: AtomId, then: Formula, otherwise: Formula) -> Formula {
        let default = self.branch(otherwise, atom, true);
        if then == default {
            return otherwise;
        }
        let formula = self.diagrams.decisions.intern(Decision { atom, then, otherwise });
        if formula == self.diagrams.summaries.next_idx() {
            let [yes, no] = [then, otherwise].map(|branch| self.diagrams.summaries[branch]);
            let case = match (then, otherwise) {
                (Formula::FALSE, _) => no.case,
                (_, Formula::FALSE) => {
                    [atom].into_iter().chain(yes.case).max_by_key(|&case| self.order.group_size(case))
                }
                _ => yes.case.filter(|_| yes.case == no.case),
            };
            let is_plain = match self.atom(atom) {
                Atom::Nil(_) => true,
                test => self.subject_of(test).is_some_and(|term| match *self.term(term) {
                    // A field of a child is zero if that is nil.
                    Term::Symbol(Symbol::Load { node, .. }) => node == NodeId::ROOT || !self.has_nil,
                    ref other => matches!(other, Term::Symbol(_)),
                }),
            };
            let is_propositional = is_plain && yes.is_propositional && no.is_propositional;
            self.diagrams.summaries.push(Summary { default, case, is_propositional });
        }
        formula
    }

    /// The term that an atom compares with an integer constant, if it does.
    fn subject_of(&self, atom: Atom) -> Option<TermId> {
        match atom {
            Atom::Compare(_, Relation::Equal, subject, constant) => {
                matches!(self.term(constant), Term::Int(_)).then_some(subject)
            }
            Atom::Compare(_, Relation::Less | Relation::LessOrEqual, ..) | Atom::Nil(_) => None,
        }
    }
}
