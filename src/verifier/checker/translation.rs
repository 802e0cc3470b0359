//! Puts the terms of an old function into those of the new one, by what its events were paired with.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::verifier::event::{Body, LoweredAccess, Nest};
use crate::verifier::logic::{EventId, Formula, Logic, Memo, Node, NodeId, Substitution, Symbol, TermId};
use crate::verifier::query::FrameId;

/// What stands for the symbols and nodes of one old activation.
pub(super) struct Translation {
    pub body: Rc<Body>,
    root: NodeId,
    arguments: Vec<TermId>,
    /// By event and index: loaded values, results and carried locals.
    pub values: BTreeMap<(EventId, u32), TermId>,
    /// By event: loaded children, and the elements of loops.
    pub nodes: BTreeMap<EventId, NodeId>,
    memo: Memo,
}

/// What surrounds the old events that are being paired.
#[derive(Clone)]
pub(super) struct Context {
    /// The activation that their blocks belong to.
    pub frame: FrameId,
    /// The inputs on which they are paired.
    pub region: Formula,
    /// The old loops around them, outermost first, each by the time at which it started.
    pub old_loops: Rc<[u32]>,
    /// The new loops that stand for those.
    pub iterating: Nest,
    /// The loans of the unfolded calls around them, in the new function's terms.
    pub loans: Vec<LoweredAccess>,
}

impl Context {
    pub fn new(frame: FrameId, region: Formula) -> Context {
        Context { frame, region, old_loops: Rc::default(), iterating: Nest::default(), loans: Vec::new() }
    }
}

impl Translation {
    pub fn new(body: Rc<Body>, root: NodeId, arguments: Vec<TermId>) -> Translation {
        Translation {
            body,
            root,
            arguments,
            values: BTreeMap::new(),
            nodes: BTreeMap::new(),
            memo: Memo::default(),
        }
    }

    pub fn term(&mut self, logic: &mut Logic, term: TermId) -> TermId {
        Translating { logic, old: self }.term(term)
    }

    pub fn formula(&mut self, logic: &mut Logic, formula: Formula) -> Formula {
        Translating { logic, old: self }.formula(formula)
    }

    pub fn node(&mut self, logic: &mut Logic, node: NodeId) -> NodeId {
        match logic.node(node) {
            Node::Root => self.root,
            Node::Child { parent, slot, version: None } => {
                let parent = self.node(logic, parent);
                logic.node_id(Node::Child { parent, slot, version: None })
            }
            Node::Child { version: Some(event), .. } | Node::Element { start: event, .. } => {
                *self.nodes.entry(event).or_insert_with(|| logic.unknown_node())
            }
            Node::Unknown(_) | Node::Foreign(_) => logic.unknown_node(),
        }
    }

    /// Runs `work` on the body of the loop that `start` opens, and forgets what it has bound.
    pub fn in_loop<T>(&mut self, start: EventId, work: impl FnOnce(&mut Translation) -> T) -> T {
        let outer = std::mem::take(&mut self.memo);
        let result = work(self);
        self.values.split_off(&(start, 0));
        self.nodes.split_off(&start);
        self.memo = outer;
        result
    }
}

struct Translating<'a> {
    logic: &'a mut Logic,
    old: &'a mut Translation,
}

impl Substitution for Translating<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (self.logic, &mut self.old.memo)
    }

    fn symbol(&mut self, _: TermId, symbol: Symbol) -> TermId {
        let key = match symbol {
            Symbol::Parameter(_, index) => return self.old.arguments[index as usize],
            Symbol::Address(node) => {
                let node = self.node(node);
                return self.logic.symbol(Symbol::Address(node));
            }
            Symbol::Load { version: Some(load), .. } => (load, 0),
            Symbol::Result(_, event, index) => (event, index),
            Symbol::Load { version: None, .. } | Symbol::Unknown(_) | Symbol::Foreign(_) => {
                return self.logic.unknown();
            }
        };
        *self.old.values.entry(key).or_insert_with(|| self.logic.unknown())
    }

    fn node(&mut self, node: NodeId) -> NodeId {
        self.old.node(self.logic, node)
    }
}
