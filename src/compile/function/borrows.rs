//! What a piece of code borrows, as the borrow checker sees it.
//!
//! That is coarser than what it accesses: a write anywhere below `n.l` borrows all of `n.l`.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use retreet_grammar::{
    Block, Condition, ElementId, LocalId, Loop, MemberId, Path, Place, Statement, StatementKind, Value,
    ValueKind,
};

use super::Writer;
use crate::compile::code::{Code, text, tuple};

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
pub struct Borrows {
    pub writes: BTreeSet<Resource>,
    /// What it reads, other than by a peek.
    pub reads: BTreeSet<Resource>,
    pub peeks: BTreeMap<Peek, Resource>,
    /// The subtrees whose size its work grows with.
    pub walks: BTreeSet<Resource>,
}

impl Borrows {
    /// Whether it reads or writes any part of the resource.
    pub fn touches(&self, resource: Resource) -> bool {
        resource.overlaps_any(self.all())
    }

    /// Whether Rust refuses the two at once, even with their peeks made beforehand.
    pub fn conflicts(&self, other: &Self) -> bool {
        let clobbers =
            |a: &Self, b: &Self| a.writes.iter().any(|it| it.overlaps_any(b.writes.iter().chain(&b.reads)));
        clobbers(self, other) || clobbers(other, self)
    }

    /// Makes it what a closure captures. One that reads a whole node and writes a member of it takes
    /// all of the node for writing.
    pub fn capture(&mut self) {
        let is_written =
            |whole: &&Resource| matches!(whole, Resource::Tree(_, None)) && whole.overlaps_any(&self.writes);
        let whole: Vec<Resource> = self.reads.iter().filter(is_written).copied().collect();
        self.writes.extend(whole);
    }

    /// All that it reads or writes.
    pub fn all(&self) -> impl Iterator<Item = &Resource> {
        self.writes.iter().chain(&self.reads).chain(self.peeks.values())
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

    pub fn borrow(&mut self, resource: Resource, mutably: bool) {
        if mutably { &mut self.writes } else { &mut self.reads }.insert(resource);
    }
}

impl Writer<'_> {
    pub(super) fn borrows(&self, block: &Block) -> Borrows {
        let mut borrows = Borrows::default();
        block.statements.iter().for_each(|statement| self.trace(statement, &mut borrows));
        borrows
    }

    /// Borrows the members that closures use, each into a variable of its own, if their node is shared
    /// among the `users` and the open loops, and one of them writes. Before edition 2021, a closure that
    /// names `n.l` would capture all of `n`.
    pub(super) fn split_borrows(&mut self, users: &[Borrows], out: &mut Vec<Code>) {
        let member = |resource: &Resource| match *resource {
            Resource::Tree(root, member) => Some((root, member)),
            Resource::Local(_) => None,
        };
        let written: BTreeSet<_> = users.iter().flat_map(|user| &user.writes).filter_map(member).collect();
        let roots =
            users.iter().flat_map(|user| user.all().filter_map(member).map(|(root, _)| root).unique());
        let held = self.held.iter().filter_map(|(resource, writes)| Some((member(resource)?.0, *writes)));
        let mut shared: BTreeSet<_> = roots.chain(held.clone().map(|(root, _)| root)).duplicates().collect();
        shared.retain(|&root| {
            written.iter().any(|written| written.0 == root) || held.clone().contains(&(root, true))
        });
        let (mut names, mut references) = (Vec::new(), Vec::new());
        for (root, member) in users.iter().flat_map(Borrows::all).filter_map(member).collect::<BTreeSet<_>>()
        {
            if let Some(member) =
                member.filter(|&member| shared.contains(&root) && !self.split.contains_key(&(root, member)))
            {
                let name =
                    self.scope.fresh(&format!("{}_{}", self.root(root), self.unit.names.members[member]));
                let is_written = written.contains(&(root, Some(member)));
                self.needs.lints.unused_assignments |=
                    is_written && self.unit.program.members[member].kind.field_type().is_some();
                let borrow = if is_written { "&mut " } else { "&" };
                references.push(text(format!("{borrow}{}", self.member_place(root, member))));
                names.push(text(&name));
                self.split.insert((root, member), name);
            }
        }
        if !names.is_empty() {
            out.push(text("let ").append(tuple(names)).append(" = ").append(tuple(references)).append(";"));
        }
    }

    /// Whether evaluating a value reads any part of the resource.
    pub(super) fn reads(&self, value: &Value, resource: Resource) -> bool {
        let mut borrows = Borrows::default();
        value.walk(&mut |value| self.trace_value(value, &mut borrows));
        borrows.touches(resource)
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

    pub(super) fn trace(&self, statement: &Statement, borrows: &mut Borrows) {
        statement.walk_values(&mut |value| self.trace_value(value, borrows));
        borrows.writes.extend(statement.places().iter().filter_map(|place| match place {
            Place::Discard => None,
            Place::Local(local, _) => Some(Resource::Local(*local)),
            Place::Field(path, field, _) => Some(self.route(path).resource(Some(*field))),
        }));
        match &statement.kind {
            StatementKind::Call(_, call) => {
                let (subtree, summary) =
                    (self.route(&call.node).resource(None), self.unit.summaries[call.callee]);
                borrows.borrow(subtree, summary.writes_tree);
                borrows.walks.extend(summary.traverses.then_some(subtree));
            }
            StatementKind::Permute(permutation) => {
                borrows
                    .writes
                    .extend(permutation.moves.iter().map(|&(to, _)| Resource::Tree(None, Some(to))));
            }
            StatementKind::If(condition, ..) => condition.walk(&mut |condition| {
                if let Condition::Nil(path, _) | Condition::NotNil(path, _) = condition {
                    self.trace_peek(path, None, borrows);
                }
            }),
            StatementKind::For(each) => {
                let (mut body, list) = (self.borrows(&each.body), self.list_resource(each));
                borrows.borrow(list, body.remove_below(each.element));
                borrows.walks.insert(list);
                return borrows.absorb(body);
            }
            _ => {}
        }
        statement.blocks().flat_map(|block| &block.statements).for_each(|inner| self.trace(inner, borrows));
    }

    fn trace_value(&self, value: &Value, borrows: &mut Borrows) {
        match &value.kind {
            ValueKind::Local(local) => borrows.borrow(Resource::Local(*local), false),
            ValueKind::Field(path, field) => self.trace_peek(path, Some(*field), borrows),
            _ => {}
        }
    }

    fn trace_peek(&self, node: &Path, field: Option<MemberId>, borrows: &mut Borrows) {
        let peek = Peek { node: node.clone(), field };
        match self.route(node).resource(field) {
            _ if self.peeked.contains_key(&peek) => {}
            // The code that peeks may itself write there, by another route.
            whole @ Resource::Tree(_, None) => borrows.borrow(whole, false),
            member => drop(borrows.peeks.insert(peek, member)),
        }
    }
}
