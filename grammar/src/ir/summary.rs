//! What a call of each function may do, itself or through its callees.

use index_vec::{IndexVec, index_vec};

use crate::{Component, Function, FunctionId, Loop, Mode, Place, Program, StatementKind, Storage, ValueKind};

/// An upper bound on what a call does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// It writes a field, a child or a subtree.
    pub writes_tree: bool,
    /// It swaps children.
    pub permutes: bool,
    /// It recurses or loops, so its work may grow with the tree.
    pub traverses: bool,
    /// It calls an extern.
    pub calls_host: bool,
    /// It has arms or a `parallel for`.
    pub is_parallel: bool,
    /// The function itself lies on a cycle of calls.
    pub is_recursive: bool,
}

impl Program {
    /// The summary of every function.
    pub fn summaries(&self) -> IndexVec<FunctionId, Summary> {
        let mut all = index_vec![Summary::default(); self.functions.len()];
        for Component { functions, callees, is_recursive } in self.components() {
            let own = functions.iter().map(|&function| Summary::own(&self.functions[function]));
            let called = callees.into_iter().map(|callee| all[callee]);
            let start = Summary { traverses: is_recursive, is_recursive, ..Summary::default() };
            let summary = own.chain(called).fold(start, Summary::and);
            functions.into_iter().for_each(|function| all[function] = summary);
        }
        all
    }
}

impl Summary {
    fn own(function: &Function) -> Summary {
        let mut own = Summary::default();
        function.body.walk(&mut |statement| {
            own.permutes |= matches!(statement.kind, StatementKind::Permute(_));
            own.writes_tree |= own.permutes
                || statement.places().iter().any(|place| matches!(place, Place::Field(..)))
                || (statement.accesses().iter()).any(|access| {
                    access.mode != Mode::Read && !matches!(access.storage, Storage::Outside(_))
                });
            own.is_parallel |= matches!(
                statement.kind,
                StatementKind::Parallel(_) | StatementKind::For(Loop { parallel: true, .. })
            );
            own.traverses |= matches!(statement.kind, StatementKind::For(_));
            statement.walk_values(&mut |value| own.calls_host |= matches!(value.kind, ValueKind::Extern(..)));
        });
        own
    }

    fn and(self, callee: Summary) -> Summary {
        Summary {
            writes_tree: self.writes_tree || callee.writes_tree,
            permutes: self.permutes || callee.permutes,
            traverses: self.traverses || callee.traverses,
            calls_host: self.calls_host || callee.calls_host,
            is_parallel: self.is_parallel || callee.is_parallel,
            is_recursive: self.is_recursive,
        }
    }
}
