//! The two rules on cycles of calls, which make every program terminate on every finite tree.
//!
//! No cycle stays on one node, so an endless chain of calls would descend until its node is nil,
//! and stay on nil from then on. And no cycle consists of calls that can be reached on nil. There
//! every path is nil and every list is empty, so a test that any path is not nil bars the way.

use std::collections::VecDeque;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::{Call, Condition, Diagnostic, Function, Path, Program, Statement, StatementKind};

pub fn check(program: &Program) -> Result<(), Diagnostic> {
    if let Some(cycle) = find_cycle(program, calls_on_own_node) {
        return Err(report(program, &cycle, "on the same node", "stays on the node")
            .hint("every cycle of calls must descend to a child"));
    }
    if let Some(cycle) = find_cycle(program, calls_on_nil) {
        let first = &program.functions[cycle[cycle.len() - 1].callee];
        return Err(report(
            program,
            &cycle,
            "without ever testing for nil",
            "also runs when the node is nil",
        )
        .hint(format!("start `{}` with `if ({} == nil) return;`", first.name, first.node)));
    }
    Ok(())
}

fn calls_on_own_node(function: &Function) -> Vec<&Call> {
    let mut calls = function.calls();
    calls.retain(|call| call.node == Path::default());
    calls
}

fn calls_on_nil(function: &Function) -> Vec<&Call> {
    let mut calls = Vec::new();
    let may_enter = |statement: &Statement, index: usize| match &statement.kind {
        StatementKind::If(condition, ..) => truth_on_nil(condition) != Some(index != 0),
        other => !matches!(other, StatementKind::For(_)),
    };
    function.body.walk_reachable(&may_enter, &mut |statement| calls.extend(statement.call()));
    calls
}

/// `None` where the outcome depends on values.
fn truth_on_nil(condition: &Condition) -> Option<bool> {
    condition.truth(&|test| match test {
        Condition::Nil(..) => Some(true),
        Condition::NotNil(..) => Some(false),
        _ => None,
    })
}

/// A shortest cycle of the given calls through the first function that lies on one.
fn find_cycle(program: &Program, calls: fn(&Function) -> Vec<&Call>) -> Option<Vec<&Call>> {
    let graph =
        DiGraph::<(), &Call>::from_edges(program.functions.iter_enumerated().flat_map(|(id, function)| {
            // petgraph lists the newest edge first.
            calls(function).into_iter().rev().map(move |call| (id.raw(), call.callee.raw(), call))
        }));
    let is_cyclic = |group: &Vec<NodeIndex>| group.len() > 1 || graph.contains_edge(group[0], group[0]);
    let start = kosaraju_scc(&graph).into_iter().filter(is_cyclic).flatten().min()?;

    let mut reached_by: Vec<Option<EdgeReference<&Call>>> = vec![None; graph.node_count()];
    let mut frontier = VecDeque::from([start]);
    while reached_by[start.index()].is_none() {
        for edge in graph.edges(frontier.pop_front()?) {
            if reached_by[edge.target().index()].is_none() {
                reached_by[edge.target().index()] = Some(edge);
                frontier.push_back(edge.target());
            }
        }
    }
    let backwards = std::iter::successors(reached_by[start.index()], |edge| {
        reached_by[edge.source().index()].filter(|_| edge.source() != start)
    });
    Some(backwards.map(|edge| *edge.weight()).collect_vec().into_iter().rev().collect())
}

fn report(program: &Program, cycle: &[&Call], manner: &str, label: &str) -> Diagnostic {
    const SHOWN: usize = 5;
    let name = |call: &&Call| format!("`{}`", program.functions[call.callee].name);
    let (last, others) = (&cycle[cycle.len() - 1], &cycle[..cycle.len() - 1]);
    let through = match others.len() {
        0 => String::new(),
        1..SHOWN => format!(", through {},", others.iter().map(name).join(" and ")),
        length => format!(", through {length} other functions,"),
    };
    let error = Diagnostic::error(format!("{} calls itself{through} {manner}", name(last)));
    cycle.iter().take(SHOWN).fold(error, |error, call| error.label(call.span, label))
}
