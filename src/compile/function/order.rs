//! Independent calls in a row, in the order that streams through memory.
//!
//! A tree that was built from its leaves has each node just after its last child, so walking the
//! children backwards follows the addresses. That is up to twice as fast on a large tree.

use itertools::Itertools;
use retreet_grammar::{Statement, StatementKind};

use super::Writer;
use super::borrows::Borrows;
use crate::compile::code::{Code, block, braces, lines, text};
use crate::compile::specialize::Target;

impl Writer<'_> {
    /// How many of the statements, from the first, are traversals of different children that share
    /// nothing that one writes. The comments of a later one end the run.
    pub(super) fn independent_calls(&self, statements: &[Statement]) -> usize {
        let mut earlier = Borrows::default();
        let joins = |(index, statement): &(usize, &Statement)| {
            let StatementKind::Call(_, call) = &statement.kind else { return false };
            let (mut own, route) = (Borrows::default(), self.route(&call.node));
            self.trace(statement, &mut own);
            let fits = self.unit.summaries[call.callee].traverses
                && (call.node.steps.len(), route.hops.len()) == (1, 1)
                && statement.comments.trailing.is_empty()
                && (*index == 0 || statement.comments.leading.is_empty())
                && !own.walks.iter().any(|walked| earlier.walks.contains(walked))
                && !own.writes.iter().any(|&written| earlier.touches(written))
                && !earlier.writes.iter().any(|&written| own.touches(written));
            earlier.absorb(own);
            fits
        };
        if self.target == Target::Nil { 0 } else { statements.iter().enumerate().take_while(joins).count() }
    }

    /// The calls backwards if the last one's child lies nearer than the first one's, else forwards.
    pub(super) fn in_memory_order(&mut self, calls: &[Statement], code: Vec<Vec<Code>>) -> Code {
        self.needs.orders = true;
        let children = calls
            .iter()
            .filter_map(Statement::call)
            .map(|call| self.read(&self.route(&call.node)))
            .collect_vec();
        let test =
            text(format!("if {}.distance() < {}.distance()", children[children.len() - 1], children[0]));
        let backwards = lines(code.iter().rev().flatten().cloned());
        block(test, backwards).append(" else ").append(braces(lines(code.into_iter().concat())))
    }
}
