//! What may differ between two iterations of a loop: the values and nodes that its events define.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{EventId, Formula, Logic, Memo, Node, NodeId, Substitution, Symbol, TermId, deeper};

impl Logic {
    /// The same test in another iteration of the loop that has these events.
    pub fn in_other_iteration(&mut self, formula: Formula, events: Range<EventId>) -> Formula {
        OtherIteration { logic: self, memo: Memo::default(), events }.formula(formula)
    }

    /// A test that is the same in all iterations of a loop, and holds if `formula` does in any.
    pub fn in_some_iteration(&mut self, formula: Formula, events: Range<EventId>) -> Formula {
        OtherIteration { logic: self, memo: Memo::default(), events }
            .project(formula, &mut FxHashMap::default())
    }
}

/// Renames what belongs to one iteration of a loop.
struct OtherIteration<'a> {
    logic: &'a mut Logic,
    memo: Memo,
    events: Range<EventId>,
}

impl OtherIteration<'_> {
    /// Takes both ways at each atom that varies.
    fn project(&mut self, formula: Formula, memo: &mut FxHashMap<Formula, Formula>) -> Formula {
        let Some(top) = self.logic.decision(formula) else { return formula };
        if let Some(&known) = memo.get(&formula) {
            return known;
        }
        let [then, otherwise] = [top.then, top.otherwise].map(|branch| deeper(|| self.project(branch, memo)));
        let test = self.logic.holds(top.atom);
        let projected = match self.formula(test) == test {
            true => self.logic.select(test, then, otherwise),
            false => self.logic.or(then, otherwise),
        };
        memo.insert(formula, projected);
        projected
    }

    fn varies(&self, event: Option<EventId>) -> bool {
        event.is_some_and(|event| self.events.contains(&event))
    }

    fn node_varies(&self, node: NodeId) -> bool {
        match self.logic.node(node) {
            Node::Child { parent, version, .. } => self.varies(version) || self.node_varies(parent),
            Node::Element { parent, start, .. } => self.varies(Some(start)) || self.node_varies(parent),
            Node::Root => false,
            Node::Unknown(_) | Node::Foreign(_) => true,
        }
    }
}

impl Substitution for OtherIteration<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (self.logic, &mut self.memo)
    }

    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        let varies = match symbol {
            Symbol::Parameter(..) => false,
            Symbol::Load { node, version, .. } => self.varies(version) || self.node_varies(node),
            Symbol::Result(_, event, _) => self.varies(Some(event)),
            Symbol::Address(node) => self.node_varies(node),
            Symbol::Unknown(_) | Symbol::Foreign(_) => true,
        };
        if varies { self.logic.symbol(Symbol::Foreign(term)) } else { term }
    }

    fn node(&mut self, node: NodeId) -> NodeId {
        if self.node_varies(node) { self.logic.node_id(Node::Foreign(node)) } else { node }
    }
}
