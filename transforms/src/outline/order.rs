//! A partial order that grows at its end, and keeps only the edges that no others imply.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use super::Cause;

/// The elements that one follows directly, each with why.
pub(super) type Edges = BTreeMap<usize, BTreeSet<Cause>>;

#[derive(Default)]
pub(super) struct Order {
    /// By element.
    pub edges: Vec<Edges>,
    ancestors: Vec<FixedBitSet>,
}

impl Order {
    /// Adds an element after the earlier ones for which `confirm` gives a cause. It is not asked
    /// about those that are known to come before by then.
    pub fn add<Suspicion>(
        &mut self,
        suspects: Vec<(usize, Suspicion)>,
        mut confirm: impl FnMut(usize, Suspicion) -> Option<Cause>,
    ) {
        let (mut edges, mut ancestors) = (Edges::new(), FixedBitSet::with_capacity(self.edges.len()));
        for (earlier, suspicion) in suspects.into_iter().sorted_by_key(|&(earlier, _)| earlier).rev() {
            if !ancestors.contains(earlier)
                && let Some(cause) = confirm(earlier, suspicion)
            {
                edges.entry(earlier).or_default().insert(cause);
                ancestors.union_with(&self.ancestors[earlier]);
            }
        }
        ancestors.extend(edges.keys().copied());
        self.edges.push(edges);
        self.ancestors.push(ancestors);
    }
}
