//! Whether the guards of two blocks, one of each configuration, can hold in one run.
//!
//! The guards are related only through what cannot change between the two tests. Everything else
//! in the second guard is renamed apart.

use retreet_grammar::MemberId;

use super::{BlockId, FrameId, Meeting, Query, Slice};
use crate::verifier::logic::{Logic, Memo, Node, NodeId, Substitution, Symbol, TermId};
use crate::verifier::vocabulary::Vocabulary;

impl Query {
    /// Whether two blocks of one activation can meet in this way, and then reach one node.
    pub fn can_meet(&self, logic: &mut Logic, first: BlockId, second: BlockId, meeting: Meeting) -> bool {
        let (a, b) = (&self.blocks[first], &self.blocks[second]);
        let diverge = |(x, y): (NodeId, NodeId)| match (logic.node(x), logic.node(y)) {
            (Node::Element { start, .. }, _) if x == y && meeting.across == Some(start) => true,
            // The slots of one iteration say nothing about those of another.
            (Node::Child { slot: x, .. }, Node::Child { slot: y, .. }) if meeting.across.is_some() => {
                self.vocabulary.letter(x) != self.vocabulary.letter(y)
            }
            (x, y) => !self.vocabulary.may_coincide(x, y),
        };
        !logic.path_to(a.node).into_iter().zip(logic.path_to(b.node)).any(diverge)
            && self.can_both_run(logic, first, second, meeting)
    }

    /// Whether two blocks of one activation can meet in this way, wherever they go from there.
    pub fn can_both_run(&self, logic: &mut Logic, first: BlockId, second: BlockId, meeting: Meeting) -> bool {
        let (a, b) = (&self.blocks[first], &self.blocks[second]);
        let guard = match meeting.across {
            None => b.guard,
            Some(start) => {
                let end = self.frames[a.frame].body.loop_head(start).map_or(start, |head| head.end);
                logic.in_other_iteration(b.guard, start..end)
            }
        };
        logic.compatible(a.guard, guard)
    }
}

impl Slice {
    /// Whether `lower` can run on the node that is `depth` letters along the word of `upper`,
    /// when the two belong to configurations that have parted above `lower`.
    pub fn consistent(
        &self,
        logic: &mut Logic,
        query: &Query,
        upper: BlockId,
        depth: usize,
        lower: BlockId,
    ) -> bool {
        let (upper, lower) = if depth == 0 { (upper.min(lower), upper.max(lower)) } else { (upper, lower) };
        let (upper, lower) = (&query.blocks[upper], &query.blocks[lower]);
        if upper.unconditional && lower.unconditional {
            return true;
        }
        // A block higher up may have tested its guard before the configurations parted.
        let volatile = if depth == 0 { self.volatile(query) } else { &query.frames[FrameId::ENTRY].written };
        let stable = |member: MemberId| !volatile.contains(member.index());
        let base = depth.checked_sub(1).map_or(NodeId::ROOT, |index| logic.path_to(upper.node)[index]);
        let [a, b] = [(upper.guard, None), (lower.guard, Some(base))].map(|(guard, base)| {
            let vocabulary = &query.vocabulary;
            Common { logic, memo: Memo::default(), vocabulary, stable: &stable, base }.formula(guard)
        });
        logic.compatible(a, b)
    }
}

/// Brings the guard of one activation into terms that another shares: the shape of the tree where
/// nothing permutes it, and the fields that are stable.
struct Common<'a> {
    logic: &'a mut Logic,
    memo: Memo,
    vocabulary: &'a Vocabulary,
    stable: &'a dyn Fn(MemberId) -> bool,
    /// For the lower activation, its node as the upper one sees it. The upper one keeps its names.
    base: Option<NodeId>,
}

impl Common<'_> {
    fn shared_node(&mut self, node: NodeId) -> Option<NodeId> {
        let Some(base) = self.base else { return Some(node) };
        match self.logic.node(node) {
            Node::Root => Some(base),
            Node::Child { parent, slot, .. } if !self.vocabulary.is_permuted(slot) => {
                let parent = self.shared_node(parent)?;
                Some(self.logic.node_id(Node::Child { parent, slot, version: None }))
            }
            Node::Child { .. } | Node::Element { .. } | Node::Unknown(_) | Node::Foreign(_) => None,
        }
    }
}

impl Substitution for Common<'_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (self.logic, &mut self.memo)
    }

    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        if let Symbol::Load { node, field, ty, .. } = symbol
            && (self.stable)(field)
            && let Some(node) = self.shared_node(node)
        {
            return self.logic.symbol(Symbol::Load { node, field, ty, version: None });
        }
        if self.base.is_some() { self.logic.symbol(Symbol::Foreign(term)) } else { term }
    }

    fn node(&mut self, node: NodeId) -> NodeId {
        self.shared_node(node).unwrap_or_else(|| self.logic.node_id(Node::Foreign(node)))
    }
}
