//! Tells traversals from the wrappers around them, and from helpers that traverse nothing.

use index_vec::{IndexVec, index_vec};
use retreet_grammar::{FunctionId, Path, Program, StatementKind};

/// The most calls that a wrapper may stand for. A larger one counts as a traversal.
const WRAPPER_SIZE: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Neither recurses nor loops, and calls nothing that does.
    Helper,
    /// Only starts traversals on its own node, with this many calls in all.
    Wrapper(usize),
    Traversal,
}

pub(super) fn roles(program: &Program) -> IndexVec<FunctionId, Role> {
    let mut roles = index_vec![Role::Traversal; program.functions.len()];
    let components = program.components().into_iter().filter(|component| !component.is_recursive);
    for function in components.flat_map(|component| component.functions) {
        roles[function] = role(program, function, &roles);
    }
    roles
}

/// The role of a function that is not recursive.
fn role(program: &Program, function: FunctionId, roles: &IndexVec<FunctionId, Role>) -> Role {
    let (mut descends, mut size) = (false, 0);
    program.functions[function].body.walk(&mut |statement| {
        descends |= matches!(statement.kind, StatementKind::For(_));
        for call in statement.calls().into_iter().filter(|call| roles[call.callee] != Role::Helper) {
            descends |= call.node != Path::default();
            size += if let Role::Wrapper(inner) = roles[call.callee] { 1 + inner } else { 1 };
        }
    });
    match size {
        _ if descends || size > WRAPPER_SIZE => Role::Traversal,
        0 => Role::Helper,
        _ => Role::Wrapper(size),
    }
}
