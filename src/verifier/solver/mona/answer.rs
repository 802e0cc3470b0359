//! Reads what `mona -q` prints.
//!
//! An example is a tree `(bits,left,right)` with `()` for nothing. It has a bit for each free
//! variable, which is `1`, `0`, or `X` where either will do.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::labels::{Labels, Turn};
use super::{Failure, encoding};
use crate::verifier::event::Resource;
use crate::verifier::query::{Action, Counterexample, Query};

/// The bits of each position of a tree.
type Tree<'a> = FxHashMap<Vec<Turn>, &'a [u8]>;

/// MONA's satisfying example, or nothing if it says that there is none.
pub(super) fn read(
    output: &str,
    query: &Query,
    resource: Resource,
    labels: &Labels,
) -> Result<Option<Counterexample>, Failure> {
    let variables = format!("Free variables are: {}", encoding::free_variables(labels));
    let found = match output.lines().filter(|line| !line.is_empty()).collect_vec()[..] {
        // What MONA calls a counter-example falsifies the formula, and is of no interest.
        ["Formula is unsatisfiable", free, "A counter-example is:", _, _, _, _, _, "()"]
            if free == variables =>
        {
            return Ok(None);
        }
        [free, .., "A satisfying example is:", _, _, "Universe <univ>:", example, _, "()"]
            if free == variables =>
        {
            tree(example).and_then(|tree| counterexample(&tree, query, resource, labels))
        }
        _ => None,
    };
    found.map(Some).ok_or_else(|| Failure::Unrecognised(excerpt(output)))
}

/// The start of an output, as one line for a message.
pub(super) fn excerpt(output: &str) -> String {
    format!("{:?}", String::from_iter(output.split_whitespace().join(" ").chars().take(200)))
}

fn tree(text: &str) -> Option<Tree<'_>> {
    let (mut tree, mut position) = (Tree::default(), Vec::new());
    // Between two commas stands the start of a node, or `()` and the ends of the nodes that it closes.
    for part in text.split(',') {
        let part = part.strip_prefix('(')?;
        let Some(closed) = part.strip_prefix(')') else {
            tree.insert(position.clone(), part.as_bytes());
            position.push(Turn::Left);
            continue;
        };
        position.truncate(position.len().checked_sub(closed.len())?);
        if let Some(turn) = position.last_mut() {
            *turn = Turn::Right;
        }
    }
    position.is_empty().then_some(tree)
}

fn counterexample(tree: &Tree, query: &Query, resource: Resource, labels: &Labels) -> Option<Counterexample> {
    let (x, _) = tree.iter().filter(|(_, bits)| bits.first() == Some(&b'1')).exactly_one().ok()?;
    let word = labels.word(x)?;
    // The last record of the configuration whose bits start at `first`.
    let access = |first: usize| {
        let label = |depth: usize| {
            let bits = tree.get(&x[..depth])?.get(first..first + labels.bits())?;
            Some(bits.iter().rfold(0, |label, &bit| 2 * label + usize::from(bit == b'1')))
        };
        let block = labels.block((0..=x.len()).rev().filter_map(label).find(|&label| label != 0)?)?;
        [Action::Read(resource), Action::Write(resource)]
            .contains(&query.blocks[block].action)
            .then_some(block)
    };
    Some(Counterexample { resource, word, blocks: [access(2)?, access(2 + labels.bits())?] })
}
