//! Tells traversals from the wrappers around them, and from helpers that traverse nothing.

use index_vec::IndexVec;
use retreet_grammar::{FunctionId, Path, Program, StatementKind};

/// The most calls that a wrapper may stand for. A larger one counts as a traversal.
const WRAPPER_SIZE: usize = 256;

/// What a function is to the reader of an outline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Neither recurses nor loops, and calls nothing that does.
    Helper,
    /// Only starts traversals, with this many calls in all.
    Wrapper(usize),
    /// Walks the tree itself.
    Traversal,
}

/// The role of every function.
pub fn roles(program: &Program) -> IndexVec<FunctionId, Role> {
    let summaries = program.summaries();
    let mut roles: IndexVec<FunctionId, Role> = summaries
        .iter()
        .map(|summary| if summary.traverses { Role::Traversal } else { Role::Helper })
        .collect();
    for function in program.components().into_iter().flat_map(|component| component.functions) {
        if summaries[function].traverses && !summaries[function].is_recursive {
            roles[function] = role(program, function, &roles);
        }
    }
    roles
}

/// The role of a function that traverses, but is not recursive. Where every node is of one type, a
/// wrapper stays on its node. In opaque code it may go from a whole program to its body, say.
fn role(program: &Program, function: FunctionId, roles: &IndexVec<FunctionId, Role>) -> Role {
    let (mut descends, mut size) = (false, 0);
    program.functions[function].body.walk(&mut |statement| {
        descends |= matches!(statement.kind, StatementKind::For(_));
        if let Some(call) = statement.call().filter(|call| roles[call.callee] != Role::Helper) {
            descends |= call.node != Path::default() && program.is_transparent();
            size += if let Role::Wrapper(inner) = roles[call.callee] { 1 + inner } else { 1 };
        }
    });
    if descends || size > WRAPPER_SIZE { Role::Traversal } else { Role::Wrapper(size) }
}
