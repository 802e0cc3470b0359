//! What a function may do, itself or through its callees. That decides its Rust signature.

use index_vec::{IndexVec, index_vec};
use retreet_grammar::{Component, Function, FunctionId, Place, Program, StatementKind, ValueKind};

/// An upper bound on what a call does.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    /// It writes a field or a child, so it takes `&mut Node`.
    pub writes: bool,
    /// It swaps children.
    pub permutes: bool,
    /// Its work grows with the tree, so it takes the `Stack` and may be worth a task.
    pub walks: bool,
    /// It calls an extern, so it takes the host.
    pub asks_host: bool,
    /// It lies on a cycle of calls, so it checks the room on the stack.
    pub recurs: bool,
}

impl Effects {
    /// The effects of every function.
    pub fn of(program: &Program) -> IndexVec<FunctionId, Self> {
        let mut all = index_vec![Self::default(); program.functions.len()];
        for Component { functions, callees, is_recursive: recurs } in program.components() {
            let own = functions.iter().map(|&function| Self::own(&program.functions[function]));
            let called = callees.into_iter().map(|callee| all[callee]);
            let effects =
                own.chain(called).fold(Self { walks: recurs, recurs, ..Self::default() }, Self::and);
            functions.into_iter().for_each(|function| all[function] = effects);
        }
        all
    }

    fn own(function: &Function) -> Self {
        let mut own = Self::default();
        function.body.walk(&mut |statement| {
            own.permutes |= matches!(statement.kind, StatementKind::Permute(_));
            own.writes |= own.permutes || statement.places().iter().any(|to| matches!(to, Place::Field(..)));
            own.walks |= matches!(statement.kind, StatementKind::For(_));
            statement.walk_values(&mut |value| own.asks_host |= matches!(value.kind, ValueKind::Extern(..)));
        });
        own
    }

    fn and(self, other: Self) -> Self {
        Self {
            writes: self.writes || other.writes,
            permutes: self.permutes || other.permutes,
            walks: self.walks || other.walks,
            asks_host: self.asks_host || other.asks_host,
            recurs: self.recurs,
        }
    }
}
