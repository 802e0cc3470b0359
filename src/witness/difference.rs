//! Compares the outcomes of two programs, and explains the first thing on which they disagree.
//!
//! A missing result and an absent field are zero. Floats agree if they are equal or both NaN.

use itertools::{EitherOrBoth, Itertools};
use rustc_hash::FxHashMap;

use super::input::Input;
use super::search::Search;
use crate::interpreter::{Access, AccessKind, EventKind, Outcome};
use crate::tree::{Key, NodeId, NodePath, Value};

/// How two programs differ on one input. Each pair is in the order of the programs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Difference {
    pub disagreement: Disagreement,
    /// The last store to the field or child, or the entry's `return`, if there was one.
    pub origins: [Option<Access>; 2],
}

/// What comes out differently. A node is named by its path in the input.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Disagreement {
    /// The result with this index, from 0.
    Result {
        index: usize,
        values: [Value; 2],
    },
    Field {
        node: NodePath,
        name: String,
        values: [Value; 2],
    },
    /// The programs leave different nodes in a child, and what lies under them differs.
    Child {
        node: NodePath,
        name: String,
        children: [Option<NodePath>; 2],
    },
}

/// Where two outcomes disagree.
#[derive(Clone, Copy)]
pub(crate) enum Mismatch {
    Result(usize),
    Field(NodeId, Key),
    Child(NodeId, Key),
}

/// The first result that differs, or else the first member, a node before its children.
/// The runs must have started from copies of one tree that had the keys of both programs.
pub(crate) fn first_mismatch([first, second]: [&Outcome; 2]) -> Option<Mismatch> {
    let results = first.results.iter().zip_longest(&second.results);
    if let Some(index) = results.map(EitherOrBoth::left_and_right).position(|(a, b)| !agree(a, b)) {
        return Some(Mismatch::Result(index));
    }
    let (first, second) = (&first.tree, &second.tree);
    // Once the two sides are on different nodes, the child where they parted is to blame.
    let mut pairs = Vec::from_iter(first.root().map(|root| (root, root, None)));
    while let Some((one, other, blame)) = pairs.pop() {
        let below = pairs.len();
        let only_in_second = second.keys(other).filter(|&key| !first.has(one, key));
        for key in first.keys(one).chain(only_in_second) {
            if !agree(first.field(one, key).as_ref(), second.field(other, key).as_ref()) {
                return blame.or(Some(Mismatch::Field(one, key)));
            }
            let ones = first.child(one, key).into_iter().chain(first.elements(one, key));
            let others = second.child(other, key).into_iter().chain(second.elements(other, key));
            let parted = blame.or(Some(Mismatch::Child(one, key)));
            for children in ones.zip_longest(others) {
                let EitherOrBoth::Both(one, other) = children else { return parted };
                pairs.push((one, other, if one == other { blame } else { parted }));
            }
        }
        pairs[below..].reverse();
    }
    None
}

fn agree(first: Option<&Value>, second: Option<&Value>) -> bool {
    match (first, second) {
        (Some(Value::Float(first)), Some(Value::Float(second))) if first.is_nan() => second.is_nan(),
        (Some(&Value::Int(int)), Some(&Value::Float(float)))
        | (Some(&Value::Float(float)), Some(&Value::Int(int))) => int as f64 == float,
        _ => first == second || [first, second].into_iter().flatten().all(Value::is_zero),
    }
}

/// Replays both programs on an input, to say what differs and where it came from.
pub(super) fn explain(search: &Search, input: &Input) -> Option<Difference> {
    let replay = |program| {
        // By member; the entry's `return` is under `None`.
        let mut stores = FxHashMap::default();
        let outcome = search.replay(input, program, &mut |event| {
            let member = match event.kind {
                EventKind::Member(AccessKind::Write, node, key) => Some((node, key)),
                EventKind::Finish => None,
                _ => return,
            };
            stores.insert(member, (event.span, event.stack.clone()));
        });
        Some((outcome?, stores))
    };
    let ((first, first_stores), (second, second_stores)) = (replay(0)?, replay(1)?);
    let outcomes = [&first, &second];

    let paths = input.paths();
    let name = |key| input.tree.name(key).to_owned();
    let (member, disagreement) = match first_mismatch(outcomes)? {
        Mismatch::Result(index) => {
            let values = or_zero(outcomes.map(|outcome| outcome.results.get(index).cloned()))?;
            (None, Disagreement::Result { index, values })
        }
        Mismatch::Field(node, key) => {
            let values = or_zero(outcomes.map(|outcome| outcome.tree.field(node, key)))?;
            (Some((node, key)), Disagreement::Field { node: paths[&node].clone(), name: name(key), values })
        }
        Mismatch::Child(node, key) => {
            let children =
                outcomes.map(|outcome| outcome.tree.child(node, key).map(|child| paths[&child].clone()));
            (Some((node, key)), Disagreement::Child { node: paths[&node].clone(), name: name(key), children })
        }
    };
    let origins = [first_stores, second_stores]
        .map(|stores| stores.get(&member).map(|(span, stack)| stack.access(AccessKind::Write, *span)));
    Some(Difference { disagreement, origins })
}

/// Two values, of which a missing one is the zero of the other's type.
fn or_zero(values: [Option<Value>; 2]) -> Option<[Value; 2]> {
    let ty = values.iter().flatten().next()?.ty();
    Some(values.map(|value| value.unwrap_or(Value::zero(ty))))
}
