//! Sees a `match` in an `else if` chain that compares one integer with distinct constants.
//!
//! ```text
//! if (n.kind == 1) .. else if (n.kind == 2 || n.kind == 3) .. else if (n.kind == 7) .. else ..
//! ```
//!
//! Nothing runs between two tests of a chain, so the value is the same in all of them.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::retreet::syntax;
use crate::{Block, Case, Comparison, Condition, Literal, Match, Value, ValueKind};

/// The fewest cases that make a `match`. Shorter chains fuse better as `if`s, which are if-converted.
const CASES: usize = 9;

/// The tests of a chain so far.
#[derive(Default)]
pub(super) struct Cases {
    value: Option<Value>,
    constants: Vec<Vec<i64>>,
    taken: FxHashSet<i64>,
}

impl Cases {
    /// Adds a test as the next case. False if it is none, which ends the chain.
    pub fn add(&mut self, condition: &Condition) -> bool {
        let (mut constants, mut fits) = (Vec::new(), true);
        condition.walk(&mut |test| match test {
            Condition::Or(..) => {}
            Condition::Compare(
                Comparison::Equal,
                value,
                Value { kind: ValueKind::Literal(Literal::Int(constant)), .. },
            ) => {
                fits &=
                    self.value.get_or_insert_with(|| value.clone()) == value && self.taken.insert(*constant);
                constants.push(*constant);
            }
            _ => fits = false,
        });
        self.constants.extend(fits.then_some(constants));
        fits
    }

    /// The `match`, if there are enough cases, with an empty default. `body` lowers a case by its index.
    pub fn finish(self, mut body: impl FnMut(usize) -> Block) -> Option<Match> {
        let value = self.value.filter(|_| self.constants.len() >= CASES)?;
        let cases = self
            .constants
            .into_iter()
            .enumerate()
            .map(|(index, constants)| Case { constants, body: body(index) });
        Some(Match { test: None, value, cases: cases.collect_vec(), default: Block::default() })
    }
}

/// The parts of the `if` that an `else` consists of, if no comment stands between them.
pub(super) fn lone_if(
    block: &syntax::Block,
) -> Option<(&syntax::Condition, &syntax::Block, Option<&syntax::Block>)> {
    match &block.lone()?.kind {
        syntax::StatementKind::If(condition, then, otherwise) => Some((condition, then, otherwise.as_ref())),
        _ => None,
    }
}
