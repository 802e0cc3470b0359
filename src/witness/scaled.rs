//! Inputs as wide, as deep or as large as the programs' own constants, for a fault that shows only
//! at the twentieth child or at depth 100.

use itertools::Itertools;
use retreet_grammar::Type;

use super::StandIn;
use super::input::{Input, Position};
use super::search::Search;
use crate::tree::{Key, NodeId, Value};

/// The constants that are taken for a size. Random inputs reach the smaller ones.
const SIZES: std::ops::RangeInclusive<u64> = 4..=2_000;

#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// One list with all the nodes, at the end of a path.
    Wide { above: Option<Key>, list: Key },
    /// One path, through one child or list.
    Deep(Key),
    /// Filled level by level.
    Bushy,
}

/// Each shape at a little more than each constant, smallest first.
pub(super) fn plans(search: &Search) -> Vec<(usize, Shape)> {
    let vocabulary = &search.vocabulary;
    let size = |constant: &Value| match *constant {
        Value::Int(value) => Some(value.unsigned_abs()).filter(|size| SIZES.contains(size)),
        Value::Float(_) | Value::String(_) => None,
    };
    let sizes = vocabulary.constants(Type::Int).iter().filter_map(size).sorted().dedup();
    let branches = || vocabulary.branches.iter().copied();
    let lists = branches().filter(|&key| vocabulary.is_list(key));
    let wide = lists.cartesian_product([None].into_iter().chain(branches().map(Some)).collect_vec());
    let shapes = wide.map(|(list, above)| Shape::Wide { above, list }).chain(branches().map(Shape::Deep));
    sizes
        .map(|size| size as usize + 3)
        .cartesian_product(shapes.chain([Shape::Bushy]).collect_vec())
        .collect()
}

pub(super) fn build(search: &mut Search, size: usize, shape: Shape) -> Input {
    let mut input = Input::empty(&search.vocabulary, StandIn::Hash(0));
    let root = search.add_leaf(&mut input, Position::Root);
    let branches = search.vocabulary.branches.clone();
    let mut add_under = |parent: NodeId, key: Key| {
        input.vacancy(parent, key, &search.vocabulary).map(|position| search.add_leaf(&mut input, position))
    };
    match shape {
        Shape::Wide { above, list } => {
            let owner = above.and_then(|key| add_under(root, key)).unwrap_or(root);
            (0..size).for_each(|_| _ = add_under(owner, list));
        }
        Shape::Deep(key) => _ = (0..size).try_fold(root, |parent, _| add_under(parent, key)),
        Shape::Bushy => {
            let (mut nodes, mut next) = (vec![root], 0);
            while let Some(&parent) = nodes.get(next).filter(|_| nodes.len() < size) {
                // A list gets two elements.
                nodes.extend(branches.iter().chain(&branches).filter_map(|&key| add_under(parent, key)));
                next += 1;
            }
        }
    }
    input
}
