//! Rewriting terms and formulas by replacing their symbols and nodes.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Atom, Formula, Logic, Node, NodeId, Owner, Symbol, Term, TermId, deeper};

/// What one substitution has rewritten so far.
#[derive(Default)]
pub(crate) struct Memo {
    terms: FxHashMap<TermId, TermId>,
    formulas: FxHashMap<Formula, Formula>,
}

/// A replacement of symbols and nodes. The results are in normal form again.
pub(crate) trait Substitution {
    fn state(&mut self) -> (&mut Logic, &mut Memo);

    fn logic(&mut self) -> &mut Logic {
        self.state().0
    }

    fn memo(&mut self) -> &mut Memo {
        self.state().1
    }

    /// What stands for `term`, which is `symbol`.
    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId;

    /// What stands for a node in a nil test.
    fn node(&mut self, node: NodeId) -> NodeId {
        node
    }

    /// What stands for the test of a choice.
    fn test(&mut self, test: Formula) -> Formula {
        self.formula(test)
    }

    fn term(&mut self, term: TermId) -> TermId {
        if let Some(&known) = self.memo().terms.get(&term) {
            return known;
        }
        self.logic().spend(1);
        let result = deeper(|| match *self.logic().term(term) {
            Term::Symbol(symbol) => self.symbol(term, symbol),
            Term::Choice(test, then, otherwise) => match self.test(test) {
                Formula::TRUE => self.term(then),
                Formula::FALSE => self.term(otherwise),
                test => {
                    let (then, otherwise) = (self.term(then), self.term(otherwise));
                    self.logic().choice(test, then, otherwise)
                }
            },
            _ => {
                let operands = self.logic().operands(term);
                let operands = operands.into_iter().map(|operand| self.term(operand)).collect_vec();
                self.logic().rebuild(term, &operands)
            }
        });
        self.memo().terms.insert(term, result);
        result
    }

    fn formula(&mut self, formula: Formula) -> Formula {
        let Some(top) = self.logic().decision(formula) else { return formula };
        if let Some(&known) = self.memo().formulas.get(&formula) {
            return known;
        }
        self.logic().spend(1);
        let (then, otherwise) = deeper(|| (self.formula(top.then), self.formula(top.otherwise)));
        let test = match self.logic().atom(top.atom) {
            Atom::Nil(node) => {
                let node = self.node(node);
                match self.logic().node(node) {
                    Node::Element { .. } => Formula::FALSE,
                    _ => self.logic().literal(Atom::Nil(node)),
                }
            }
            Atom::Compare(ty, relation, a, b) => {
                let (a, b) = (self.term(a), self.term(b));
                self.logic().relate(ty, relation, a, b)
            }
        };
        let result = self.logic().select(test, then, otherwise);
        self.memo().formulas.insert(formula, result);
        result
    }
}

/// Puts arguments in the place of parameters.
struct Arguments<'a> {
    logic: &'a mut Logic,
    memo: Memo,
    arguments: &'a [TermId],
}

impl Substitution for Arguments<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (self.logic, &mut self.memo)
    }

    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        match symbol {
            Symbol::Parameter(_, index) => self.arguments[index as usize],
            _ => term,
        }
    }
}

impl Logic {
    /// The substitution of `arguments` for the parameters.
    pub fn passing<'a>(&'a mut self, arguments: &'a [TermId]) -> impl Substitution + 'a {
        Arguments { logic: self, memo: Memo::default(), arguments }
    }

    /// Terms over parameters, with `arguments` in their place.
    pub fn instantiate(&mut self, terms: &[TermId], arguments: &[TermId]) -> Vec<TermId> {
        let mut passing = self.passing(arguments);
        terms.iter().map(|&term| passing.term(term)).collect()
    }

    /// The parameters of a function that has `count` of them.
    pub fn parameters(&mut self, owner: impl Into<Owner> + Copy, count: usize) -> Vec<TermId> {
        (0..count as u32).map(|index| self.symbol(Symbol::Parameter(owner.into(), index))).collect()
    }

    /// Every term inside the given terms and formulas, once.
    pub fn subterms(&mut self, terms: &[TermId], formulas: &[Formula]) -> Vec<TermId> {
        let mut pending = terms.to_vec();
        pending.extend(self.compared_in(formulas));
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        while let Some(term) = pending.pop().filter(|_| !self.exhausted()) {
            if seen.insert(term) {
                found.push(term);
                pending.extend(self.operands(term));
                if let Term::Choice(test, ..) = *self.term(term) {
                    pending.extend(self.compared_in(&[test]));
                }
            }
        }
        self.spend(found.len() / 8);
        found
    }

    /// Both sides of each comparison in some formulas.
    fn compared_in(&mut self, formulas: &[Formula]) -> Vec<TermId> {
        let atoms = if self.exhausted() { Vec::new() } else { self.atoms_of(formulas) };
        self.spend(atoms.len() / 8);
        let sides = |atom| match self.atom(atom) {
            Atom::Nil(_) => None,
            Atom::Compare(_, _, a, b) => Some([a, b]),
        };
        atoms.into_iter().filter_map(sides).flatten().collect()
    }
}
