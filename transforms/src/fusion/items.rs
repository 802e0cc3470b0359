//! The statements of a plan, and what scheduling them found out.

use itertools::Itertools;
use retreet_grammar::Path;
use rustc_hash::FxHashSet;

use crate::Obstacle;
use crate::context::Context;
use crate::indexes::PartId;
use crate::predicated::{Guard, Instruction, Predicated, TestId, TraceId};

/// One statement of a plan: an instruction, or several calls or loops that are joined.
pub(super) struct Item {
    pub guard: Guard,
    /// Their guards hold only what goes beyond the item's.
    pub members: Vec<Instruction>,
    /// For a loop or a branch in which something is joined, the plan of an iteration or of each arm.
    pub bodies: Vec<Vec<Item>>,
    pub clobbers: Vec<TestId>,
}

/// What scheduling found out, beside the items.
#[derive(Default)]
pub(super) struct Findings {
    /// Pairs of parts that share a walk.
    pub sharing: Vec<(PartId, PartId)>,
    /// Pairs of parts that must keep their order.
    pub precedences: Vec<(PartId, PartId)>,
    /// The parts in each group, on the target that has the most groups with no part in common.
    pub partly_apart: Vec<Vec<PartId>>,
    pub obstacles: Vec<Obstacle>,
    /// Whether the function's own statements, and not just those of its callees, keep calls apart.
    pub separates_calls: bool,
}

impl Findings {
    /// Takes over what an attempt has found, now that it is kept.
    pub fn absorb(&mut self, other: Findings) {
        self.sharing.extend(other.sharing);
        self.precedences.extend(other.precedences);
        self.obstacles.extend(other.obstacles);
        self.separates_calls |= other.separates_calls;
        if other.partly_apart.len() > self.partly_apart.len() {
            self.partly_apart = other.partly_apart;
        }
    }
}

impl Item {
    pub fn stays_on_node(&self) -> bool {
        self.members[0].call().is_some_and(|call| call.node == Path::default())
    }

    pub fn traverses(&self, context: &Context) -> bool {
        self.members.iter().any(|instruction| context.has_traversal(&instruction.statement))
    }
}

/// The items, with those inside a loop or a branch in its place.
pub(super) fn leaves<'i>(items: impl IntoIterator<Item = &'i Item>) -> Vec<&'i Item> {
    every_item(items).into_iter().filter(|item| item.bodies.is_empty()).collect()
}

/// The items, each before those inside it.
fn every_item<'i>(items: impl IntoIterator<Item = &'i Item>) -> Vec<&'i Item> {
    let (mut pending, mut found) = (items.into_iter().collect_vec(), Vec::new());
    pending.reverse();
    while let Some(item) = pending.pop() {
        found.push(item);
        pending.extend(item.bodies.iter().flatten().rev());
    }
    found
}

pub(super) fn joins_anything(items: &[Item]) -> bool {
    items.iter().any(|item| item.members.len() > 1 || !item.bodies.is_empty())
}

/// The neighbours in an item that share a walk. Loops that both call a traversal do so only if
/// those calls are joined, which shows in an item of their own.
pub(super) fn sharing<'i>(
    context: &Context,
    members: &'i [Instruction],
) -> Vec<(&'i Instruction, &'i Instruction)> {
    let has_calls = |own: &Instruction| {
        own.as_loop()
            .is_some_and(|each| each.body.statements.iter().any(|inner| context.has_traversal(inner)))
    };
    members.iter().tuple_windows().filter(|(a, b)| !has_calls(a) || !has_calls(b)).collect()
}

/// The traces of the instructions that share a walk, and of all that those come from.
pub(super) fn shared_traces<'i>(
    context: &Context,
    code: &Predicated,
    items: impl IntoIterator<Item = &'i Item>,
) -> FxHashSet<TraceId> {
    let pairs = every_item(items).into_iter().flat_map(|item| sharing(context, &item.members));
    pairs.flat_map(|(a, b)| [a.trace, b.trace]).flat_map(|trace| code.traces.lineage(trace)).collect()
}

/// Whether any two of the instructions in some items share a walk.
pub(super) fn shares_a_walk(context: &Context, items: &[Item]) -> bool {
    every_item(items).into_iter().any(|item| !sharing(context, &item.members).is_empty())
}
