//! Turns a dependence graph into nested sequences and arms.
//!
//! Only *heavy* statements, those that hold a traversal, are worth an arm. The longest chain of
//! them in the result is no longer than the longest in the graph.

use index_vec::IndexVec;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::dependence::Graph;
use crate::indexes::InstructionId;

pub(super) enum Shape {
    Statement(InstructionId),
    Fork(Vec<Vec<Shape>>),
}

/// Arranges some statements, given in their order. No chain of dependences may leave them and come back.
pub(super) fn arrange(
    graph: &Graph,
    is_heavy: &IndexVec<InstructionId, bool>,
    mut statements: Vec<InstructionId>,
) -> Vec<Shape> {
    let mut shapes = Vec::new();
    while let [first_heavy, _, ..] =
        statements.iter().copied().filter(|&statement| is_heavy[statement]).take(2).collect_vec()[..]
    {
        // How many heavy statements lie on the longest chain before each.
        let mut levels: FxHashMap<InstructionId, usize> = FxHashMap::default();
        for &statement in &statements {
            let before = graph
                .before(statement)
                .filter_map(|(earlier, _)| Some(levels.get(&earlier)? + usize::from(is_heavy[earlier])));
            levels.insert(statement, before.max().unwrap_or(0));
        }
        let needed = leading_to_heavy(graph, is_heavy, &statements);
        let is_prelude = |&statement: &InstructionId| {
            !is_heavy[statement]
                && levels[&statement] == 0
                && (needed.contains(&statement) || statement < first_heavy)
        };
        shapes.extend(statements.extract_if(.., |statement| is_prelude(statement)).map(Shape::Statement));

        // Fork as many levels as stay independent of each other.
        let below = |level: usize| {
            statements.iter().copied().filter(|own| needed.contains(own) && levels[own] < level).collect_vec()
        };
        let deepest = levels.values().max().map_or(1, |deepest| deepest + 1);
        let forks =
            (2..=deepest).map(|level| components(graph, &below(level))).take_while(|arms| arms.len() > 1);
        let arms = forks.last().unwrap_or_else(|| components(graph, &below(1)));
        let placed: FxHashSet<InstructionId> = arms.iter().flatten().copied().collect();
        statements.retain(|statement| !placed.contains(statement));
        let mut arms = arms.into_iter().map(|arm| arrange(graph, is_heavy, arm)).collect_vec();
        match &mut arms[..] {
            [only] => shapes.append(only),
            _ => shapes.push(Shape::Fork(arms)),
        }
    }
    shapes.extend(statements.into_iter().map(Shape::Statement));
    shapes
}

/// Those of the statements that are heavy, or that a heavy one waits for.
pub(super) fn leading_to_heavy(
    graph: &Graph,
    is_heavy: &IndexVec<InstructionId, bool>,
    statements: &[InstructionId],
) -> FxHashSet<InstructionId> {
    let mut needed = FxHashSet::default();
    for &statement in statements.iter().rev() {
        if is_heavy[statement] || graph.after(statement).any(|(later, _)| needed.contains(&later)) {
            needed.insert(statement);
        }
    }
    needed
}

/// The sets of statements that no dependence connects, in their order.
fn components(graph: &Graph, statements: &[InstructionId]) -> Vec<Vec<InstructionId>> {
    let mut sets: UnionFind<usize> = UnionFind::new(statements.len());
    for (index, &statement) in statements.iter().enumerate() {
        for earlier in
            graph.before(statement).filter_map(|(earlier, _)| statements.binary_search(&earlier).ok())
        {
            sets.union(earlier, index);
        }
    }
    sets.into_labeling()
        .into_iter()
        .zip(statements.iter().copied())
        .into_group_map()
        .into_values()
        .sorted()
        .collect()
}
