//! What a piece of code borrows, as the borrow checker sees it.
//!
//! That is coarser than what it accesses: a write anywhere below `n.l` borrows all of `n.l`.

use std::collections::{BTreeMap, BTreeSet};

use retreet_grammar::{
    Block, Condition, ElementId, LocalId, Loop, MemberId, Path, Place, Statement, StatementKind, Value,
    ValueKind,
};

use super::Writer;

/// Something that Rust borrows as one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    Local(LocalId),
    /// One member, or all, of the node that a loop variable or the function's own variable holds.
    Tree(Option<ElementId>, Option<MemberId>),
}

impl Resource {
    pub fn overlaps(self, other: Self) -> bool {
        match (self, other) {
            (Self::Tree(a, None), Self::Tree(b, _)) | (Self::Tree(a, _), Self::Tree(b, None)) => a == b,
            _ => self == other,
        }
    }

    pub fn overlaps_any<'a>(self, others: impl IntoIterator<Item = &'a Self>) -> bool {
        others.into_iter().any(|&other| self.overlaps(other))
    }

    pub fn is_below(self, element: ElementId) -> bool {
        matches!(self, Self::Tree(root, _) if root == Some(element))
    }
}

/// A read that could be made earlier and kept in a variable: of a field, or of whether a node is nil.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Peek {
    pub node: Path,
    pub field: Option<MemberId>,
}

#[derive(Default)]
pub struct Footprint {
    pub writes: BTreeSet<Resource>,
    /// What it reads, other than by a peek.
    pub reads: BTreeSet<Resource>,
    pub peeks: BTreeMap<Peek, Resource>,
    /// The subtrees whose size its work grows with.
    pub walks: BTreeSet<Resource>,
}

impl Footprint {
    /// Whether it reads or writes any part of the resource.
    pub fn touches(&self, resource: Resource) -> bool {
        resource.overlaps_any(self.writes.iter().chain(&self.reads).chain(self.peeks.values()))
    }

    /// Whether Rust refuses the two at once, even with their peeks made beforehand.
    pub fn clashes(&self, other: &Self) -> bool {
        let spoils =
            |a: &Self, b: &Self| a.writes.iter().any(|it| it.overlaps_any(b.writes.iter().chain(&b.reads)));
        spoils(self, other) || spoils(other, self)
    }

    pub fn absorb(&mut self, mut other: Self) {
        self.writes.append(&mut other.writes);
        self.reads.append(&mut other.reads);
        self.peeks.append(&mut other.peeks);
        self.walks.append(&mut other.walks);
    }

    /// Leaves out what is reached through a loop variable, and tells whether any of that is written.
    pub fn remove_below(&mut self, element: ElementId) -> bool {
        let written = self.writes.iter().any(|resource| resource.is_below(element));
        for set in [&mut self.writes, &mut self.reads, &mut self.walks] {
            set.retain(|resource| !resource.is_below(element));
        }
        self.peeks.retain(|_, resource| !resource.is_below(element));
        written
    }

    fn borrow(&mut self, resource: Resource, mutably: bool) {
        if mutably { &mut self.writes } else { &mut self.reads }.insert(resource);
    }
}

impl Writer<'_> {
    pub(super) fn footprint(&self, block: &Block) -> Footprint {
        let mut footprint = Footprint::default();
        block.statements.iter().for_each(|statement| self.trace(statement, &mut footprint));
        footprint
    }

    /// Whether evaluating a value reads any part of the resource.
    pub(super) fn reads(&self, value: &Value, resource: Resource) -> bool {
        let mut footprint = Footprint::default();
        value.walk(&mut |value| self.trace_value(value, &mut footprint));
        footprint.touches(resource)
    }

    /// Whether a swap could move the node that holds a loop's list while the loop runs.
    pub(super) fn may_move(&self, each: &Loop) -> bool {
        let mut permutes = false;
        each.body.walk(&mut |statement| {
            permutes |= match &statement.kind {
                StatementKind::Permute(_) => true,
                StatementKind::Call(_, call) => {
                    self.unit.summaries[call.callee].permutes && call.node.element != Some(each.element)
                }
                _ => false,
            };
        });
        permutes && !each.owner.steps.is_empty()
    }

    /// What a loop borrows to get at its list.
    pub(super) fn list_resource(&self, each: &Loop) -> Resource {
        if self.may_move(each) {
            return self.route(&Path { element: each.owner.element, steps: Vec::new() }).resource(None);
        }
        self.route(&each.owner).resource(Some(each.list))
    }

    fn trace(&self, statement: &Statement, footprint: &mut Footprint) {
        statement.walk_values(&mut |value| self.trace_value(value, footprint));
        footprint.writes.extend(statement.places().iter().filter_map(|place| match place {
            Place::Discard => None,
            Place::Local(local, _) => Some(Resource::Local(*local)),
            Place::Field(path, field, _) => Some(self.route(path).resource(Some(*field))),
        }));
        match &statement.kind {
            StatementKind::Call(_, call) => {
                let (subtree, summary) =
                    (self.route(&call.node).resource(None), self.unit.summaries[call.callee]);
                footprint.borrow(subtree, summary.writes_tree);
                footprint.walks.extend(summary.traverses.then_some(subtree));
            }
            StatementKind::Permute(permutation) => {
                footprint
                    .writes
                    .extend(permutation.moves.iter().map(|&(to, _)| Resource::Tree(None, Some(to))));
            }
            StatementKind::If(condition, ..) => condition.walk(&mut |condition| {
                if let Condition::Nil(path, _) | Condition::NotNil(path, _) = condition {
                    self.trace_peek(path, None, footprint);
                }
            }),
            StatementKind::For(each) => {
                let (mut body, list) = (self.footprint(&each.body), self.list_resource(each));
                footprint.borrow(list, body.remove_below(each.element));
                footprint.walks.insert(list);
                return footprint.absorb(body);
            }
            _ => {}
        }
        statement.blocks().flat_map(|block| &block.statements).for_each(|inner| self.trace(inner, footprint));
    }

    fn trace_value(&self, value: &Value, footprint: &mut Footprint) {
        match &value.kind {
            ValueKind::Local(local) => footprint.borrow(Resource::Local(*local), false),
            ValueKind::Field(path, field) => self.trace_peek(path, Some(*field), footprint),
            _ => {}
        }
    }

    fn trace_peek(&self, node: &Path, field: Option<MemberId>, footprint: &mut Footprint) {
        let peek = Peek { node: node.clone(), field };
        match self.route(node).resource(field) {
            _ if self.peeked.contains_key(&peek) => {}
            // The code that peeks may itself write there, by another route.
            whole @ Resource::Tree(_, None) => footprint.borrow(whole, false),
            member => drop(footprint.peeks.insert(peek, member)),
        }
    }
}
