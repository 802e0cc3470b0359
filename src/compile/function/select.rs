//! Guarded stores without a branch.
//!
//! Which way a test of a node's fields goes is hard for the processor to guess, and a wrong guess
//! costs more than a little arithmetic. So `if (c) n.v = x;` always stores: `x`, or what was there.
//! Rust's optimizer does that for locals, but will not add a store to memory.

use retreet_grammar::{Block, Condition, Operator, Place, Statement, StatementKind, Type, Value, ValueKind};

use super::Writer;
use super::value::is_safe_divisor;
use crate::compile::code::{Code, call};

/// The most operands and operators in a value that is computed though it may not be needed.
const CHEAP: usize = 9;

impl Writer<'_> {
    /// An `if` with no `else` as one assignment, if all it does is to store a cheap value.
    pub(super) fn select(&self, condition: &Condition, then: &Block) -> Option<Code> {
        let [Statement { kind: StatementKind::Assign(places, values), comments, .. }] = &then.statements[..]
        else {
            return None;
        };
        let ([place @ Place::Field(..)], [value]) = (&places[..], &values[..]) else { return None };
        let has_comments = !comments.is_empty() || !then.closing_comments.is_empty();
        if has_comments || !self.are_at_hand(places) || !self.is_cheap(value) {
            return None;
        }
        let choice = call("select", [self.condition(condition), self.owned(value), self.place(place)]);
        Some(self.place(place).append(" = ").append(choice).append(";"))
    }

    /// Whether a value takes a few instructions, and looks at no other node.
    fn is_cheap(&self, value: &Value) -> bool {
        let (mut size, mut is_plain) = (0, true);
        value.walk(&mut |part| {
            size += 1;
            is_plain &= part.ty != Type::String
                && match &part.kind {
                    ValueKind::Field(node, _) => self.route(node).hops.is_empty(),
                    ValueKind::Binary(Operator::Divide | Operator::Remainder, _, divisor) => {
                        part.ty == Type::Int && is_safe_divisor(divisor)
                    }
                    ValueKind::Extern(..) => false,
                    _ => true,
                };
        });
        is_plain && size <= CHEAP
    }
}
