//! Loads and stores. Every access passes through here, to the race detector and the observer.

use std::iter::once;

use retreet_grammar::{LocalId, MemberId, MemberKind, Path, Permutation, Place, Span};

use super::AccessKind::{self, Read, Write};
use super::machine::Machine;
use super::{Access, Event, EventKind, Location, Race};
use crate::tree::{NodeId, Value};

impl Machine<'_, '_> {
    /// The node at the end of a path. Each step from a node that is not nil reads a child pointer.
    pub(super) fn follow(&mut self, path: &Path, span: Span) -> Option<NodeId> {
        let start = match path.element {
            Some(element) => self.elements[self.scope.elements + element.index()],
            None => self.scope.node,
        };
        path.steps.iter().try_fold(start?, |node, &child| self.load_child(node, child, span))
    }

    fn load_child(&mut self, node: NodeId, child: MemberId, span: Span) -> Option<NodeId> {
        self.touch_member(Read, node, child, span);
        self.tree.child(node, self.setup.binding.keys[child])
    }

    pub(super) fn load_field(&mut self, path: &Path, field: MemberId, span: Span) -> Value {
        let value = self.follow(path, span).and_then(|node| {
            self.touch_member(Read, node, field, span);
            self.tree.field(node, self.setup.binding.keys[field])
        });
        value.unwrap_or_else(|| self.zero_of(field))
    }

    pub(super) fn load_local(&mut self, local: LocalId, span: Span) -> Value {
        self.touch_local(Read, local, span);
        self.locals[self.scope.locals + local.index()].clone()
    }

    pub(super) fn store(&mut self, place: &Place, value: Value) {
        match *place {
            Place::Discard => {}
            Place::Local(local, span) => {
                self.touch_local(Write, local, span);
                self.locals[self.scope.locals + local.index()] = value;
            }
            Place::Field(ref path, field, span) => {
                let Some(node) = self.follow(path, span) else { return };
                self.touch_member(Write, node, field, span);
                self.tree.set_field(node, self.setup.binding.keys[field], value);
            }
        }
    }

    pub(super) fn permute(&mut self, permutation: &Permutation, span: Span) {
        let Some(node) = self.scope.node else { return };
        let moves = &permutation.moves;
        let children: Vec<_> = moves.iter().map(|&(_, from)| self.load_child(node, from, span)).collect();
        for (&(to, _), child) in moves.iter().zip(children) {
            self.touch_member(Write, node, to, span);
            self.tree.set_child(node, self.setup.binding.keys[to], child);
        }
    }

    fn zero_of(&self, field: MemberId) -> Value {
        Value::zero(self.setup.program.field_type(field))
    }

    pub(super) fn observe(&mut self, kind: EventKind, span: Span) {
        if let Some(observer) = &mut self.observer {
            observer(Event { kind, span, node: self.scope.node, stack: &self.scope.stack });
        }
    }

    pub(super) fn touch_member(&mut self, kind: AccessKind, node: NodeId, member: MemberId, span: Span) {
        self.observe(EventKind::Member(kind, node, self.setup.binding.keys[member]), span);
        if self.forks.depth() > 0
            && let Some(history) = self.detector.as_mut().and_then(|detector| detector.member(node, member))
            && let Some(accesses) = history.record(kind, span, &self.scope.stack, &self.forks)
        {
            let member = &self.setup.program.members[member];
            let location = if member.kind == MemberKind::Child { Location::Child } else { Location::Field };
            self.report(Some(node), location(member.name.clone()), accesses);
        }
    }

    pub(super) fn touch_local(&mut self, kind: AccessKind, local: LocalId, span: Span) {
        // Only a fork inside the function can share its locals.
        let Some(detector) = self.detector.as_mut().filter(|_| self.forks.depth() > self.scope.forks) else {
            return;
        };
        // A copy that has not been written holds the original's value, so to read it is to read both.
        for scope in once(&self.scope).chain(self.outer.iter().rev()) {
            let history = detector.local(scope.locals + local.index());
            if let Some(accesses) = history.record(kind, span, &self.scope.stack, &self.forks) {
                let name = self.scope.function.locals[local].name.clone();
                return self.report(self.scope.node, Location::Local(name), accesses);
            }
            if !scope.is_copy || history.written_at().is_some() {
                return;
            }
        }
    }

    fn report(&mut self, node: Option<NodeId>, location: Location, accesses: [Access; 2]) {
        let node = node.map(|node| self.setup.binding.path(&self.tree, node));
        self.race = Some(Race { node, location, accesses });
        self.detector = None;
    }
}
