//! The call graph, in the order in which a summary of each function can be built from its callees'.

use std::collections::VecDeque;

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{FunctionId, Program};

/// Functions that all reach each other by calls, or one that lies on no cycle.
#[derive(Clone, Debug)]
pub struct Component {
    /// At least one.
    pub functions: Vec<FunctionId>,
    /// The functions of other components that they call.
    pub callees: Vec<FunctionId>,
    /// Whether they call each other, or the one calls itself.
    pub is_recursive: bool,
}

impl Program {
    /// The functions that calls from `roots` can reach, nearest first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = FunctionId>) -> Vec<FunctionId> {
        let (mut pending, mut found) = (VecDeque::from_iter(roots), Vec::new());
        let mut seen: IndexVec<FunctionId, bool> = index_vec![false; self.functions.len()];
        while let Some(function) = pending.pop_front() {
            if !std::mem::replace(&mut seen[function], true) {
                found.push(function);
                pending.extend(self.functions[function].calls().iter().map(|call| call.callee));
            }
        }
        found
    }

    /// The components of the call graph, callees before their callers.
    pub fn components(&self) -> Vec<Component> {
        let mut graph: DiGraph<(), ()> = DiGraph::new();
        self.functions.iter().for_each(|_| _ = graph.add_node(()));
        for (caller, function) in self.functions.iter_enumerated() {
            graph.extend_with_edges(function.calls().iter().map(|call| (caller.raw(), call.callee.raw())));
        }
        let id = |node: NodeIndex| FunctionId::new(node.index());
        let component = |nodes: Vec<NodeIndex>| {
            let functions = nodes.iter().copied().map(id).sorted().collect_vec();
            let called = nodes.iter().flat_map(|&node| graph.neighbors(node)).map(id);
            let (own, callees): (Vec<_>, _) =
                called.partition(|callee| functions.binary_search(callee).is_ok());
            Component { functions, callees, is_recursive: !own.is_empty() }
        };
        kosaraju_scc(&graph).into_iter().map(component).collect()
    }
}
