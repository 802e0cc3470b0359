//! A rough running time of a program on a few cores, to weigh fewer walks against a shorter critical path.
//!
//! Each walk that the entry starts costs one unit for visiting the nodes, and one for each pass whose
//! work it does. The share of it that forks is divided among the cores.

use index_vec::IndexVec;
use retreet_grammar::{Block, FunctionId, Program, Statement, StatementKind};

use super::ITERATIONS;
use crate::{Role, roles};

const CORES: f64 = 4.0;

/// A walk that the entry starts, itself or through wrappers.
#[derive(Clone, Copy, Debug)]
pub struct Walk {
    /// The function that it starts with.
    pub function: FunctionId,
    /// From 0 to 1: how many of the calls that could overlap, in it and below it, do.
    pub parallel_share: f64,
    /// How much of the tree it covers. A child is taken to have half of its parent's.
    extent: f64,
}

impl Walk {
    /// Its time, if it does the work of so many passes.
    pub fn time(self, passes: usize) -> f64 {
        self.extent * (1 + passes) as f64 * (1.0 - self.parallel_share + self.parallel_share / CORES)
    }
}

/// The walks of a program, one for each call that starts one.
pub fn started_walks(program: &Program) -> Vec<Walk> {
    let (roles, mut walks, mut pending) = (roles(program), Vec::new(), vec![program.entry]);
    while let Some(function) = pending.pop() {
        for call in program.functions[function].calls() {
            match roles[call.callee] {
                Role::Helper => {}
                Role::Wrapper(_) => pending.push(call.callee),
                Role::Traversal => walks.push(Walk {
                    function: call.callee,
                    parallel_share: share(program, &roles, call.callee),
                    extent: 0.5_f64.powi(call.node.steps.len() as i32),
                }),
            }
        }
    }
    walks
}

fn share(program: &Program, roles: &IndexVec<FunctionId, Role>, start: FunctionId) -> f64 {
    let bodies = program
        .reachable([start])
        .into_iter()
        .map(|function| Chains::of(roles, &program.functions[function].body));
    let Chains { serial, actual, least } = bodies.fold(Chains::default(), Chains::beside);
    if serial > least { (serial - actual) / (serial - least) } else { 0.0 }
}

/// The traversals on the critical path of some code: if nothing forked, as it is, and if all did.
#[derive(Clone, Copy, Default)]
struct Chains {
    serial: f64,
    actual: f64,
    least: f64,
}

impl Chains {
    fn of(roles: &IndexVec<FunctionId, Role>, block: &Block) -> Chains {
        let each =
            block.statements.iter().map(|statement| crate::deeper(|| Chains::of_statement(roles, statement)));
        each.fold(Chains::default(), |a, b| Chains { least: a.least.max(b.least), ..a.beside(b) })
    }

    fn of_statement(roles: &IndexVec<FunctionId, Role>, statement: &Statement) -> Chains {
        let inner = statement.blocks().map(|block| Chains::of(roles, block));
        match &statement.kind {
            StatementKind::Call(_, call) if roles[call.callee] != Role::Helper => {
                Chains { serial: 1.0, actual: 1.0, least: 1.0 }
            }
            StatementKind::Parallel(_) => inner.fold(Chains::default(), |a, b| Chains {
                serial: a.serial + b.serial,
                actual: a.actual.max(b.actual),
                least: a.least.max(b.least),
            }),
            StatementKind::For(each) => {
                let (body, times) = (inner.fold(Chains::default(), Chains::beside), ITERATIONS as f64);
                Chains {
                    serial: body.serial * times,
                    actual: body.actual * if each.parallel { 1.0 } else { times },
                    ..body
                }
            }
            _ => inner.fold(Chains::default(), Chains::beside),
        }
    }

    /// Both count in full, as the branches of an `if` do.
    fn beside(self, other: Chains) -> Chains {
        Chains {
            serial: self.serial + other.serial,
            actual: self.actual + other.actual,
            least: self.least + other.least,
        }
    }
}
