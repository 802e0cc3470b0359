//! Long disjunctions, as one atom each.
//!
//! A function for a thousand passes calls itself if any of a thousand flags is set. As a diagram,
//! that test is two thousand decisions deep, and each pass would walk all of it to learn that its own
//! flag implies it. So it becomes the test `any(..) != 0` of an uninterpreted term. Of its meaning the
//! logic knows one half: each disjunct implies it. The other half is not needed to prove a fusion.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Atom, AtomId, Formula, Logic, Operation, Term, TermId};

/// Fewer disjuncts than this are kept exactly.
const LONG: usize = 48;

/// The disjuncts of one term, by the atoms that they hold.
pub(super) type Disjuncts = Rc<FxHashMap<AtomId, Vec<Formula>>>;

impl Logic {
    /// The disjunction, as one atom if it is long and is not a list of the cases of a dispatch.
    pub fn any_of_many(&mut self, disjuncts: Vec<Formula>) -> Formula {
        let disjuncts =
            disjuncts.into_iter().filter(|&it| it != Formula::FALSE).sorted().dedup().collect_vec();
        if disjuncts.len() < LONG
            || disjuncts[0] == Formula::TRUE
            || self.in_different_cases(disjuncts[0], disjuncts[1])
        {
            return self.any(disjuncts);
        }
        let [zero, one] = [0, 1].map(|constant| self.int(constant));
        let operands = disjuncts.into_iter().map(|disjunct| self.choice(disjunct, one, zero)).collect_vec();
        self.has_disjunctions = true;
        let any = self.apply(Operation::Any, &operands);
        let is_none = self.is(any, 0);
        self.not(is_none)
    }

    /// The same formula, given what its long disjunctions say of its other atoms.
    pub(super) fn with_disjuncts(&mut self, mut formula: Formula) -> Formula {
        let atoms = if self.has_disjunctions { self.atoms_of(&[formula]) } else { Vec::new() };
        for &atom in &atoms {
            let Atom::Compare(.., subject, _) = self.atom(atom) else { continue };
            let Some(disjuncts) = self.disjuncts(subject) else { continue };
            let is_none = self.is(subject, 0);
            for &disjunct in atoms.iter().filter_map(|atom| disjuncts.get(atom)).flatten().unique() {
                let impossible = self.and(is_none, disjunct);
                formula = self.without(formula, impossible);
            }
        }
        formula
    }

    fn disjuncts(&mut self, term: TermId) -> Option<Disjuncts> {
        let Term::Apply(Operation::Any, operands) = self.term(term) else { return None };
        if let Some(known) = self.disjunctions.get(&term) {
            return Some(known.clone());
        }
        let mut by_atom: FxHashMap<AtomId, Vec<Formula>> = FxHashMap::default();
        for operand in operands.clone().iter() {
            let is_zero = self.is(*operand, 0);
            let disjunct = self.not(is_zero);
            self.atoms_of(&[disjunct])
                .into_iter()
                .for_each(|atom| by_atom.entry(atom).or_default().push(disjunct));
        }
        (!self.exhausted()).then(|| self.disjunctions.entry(term).or_insert(by_atom.into()).clone())
    }
}
