//! What the locals are called, and where their `let`s go. A local belongs to its whole function. In
//! Rust it is declared by its first assignment, in the innermost block that no value of it leaves or
//! enters; if its value comes out of an inner block, it is declared as zero before that.

use std::collections::BTreeSet;

use index_vec::IndexVec;
use retreet_grammar::{Block, Function, LocalId, Place, Program, Statement, StatementKind, ValueKind, edit};
use rustc_hash::FxHashMap;

use crate::compile::names::Scope;
use crate::compile::reductions::merges;

type Locals = BTreeSet<LocalId>;

/// The Rust name of each local. A temporary is named after the call that it holds a result of.
pub fn names(program: &Program, function: &Function, scope: &mut Scope) -> IndexVec<LocalId, String> {
    let own = function
        .locals
        .iter()
        .map(|local| if local.is_temporary() { String::new() } else { scope.fresh(&local.name) });
    let mut names: IndexVec<LocalId, String> = own.collect();
    function.body.walk(&mut |statement| {
        let Some(call) = statement.call() else { return };
        let node = call.node.steps.last().map_or("result", |&child| &program.members[child].name);
        for (local, _) in
            edit::locals_assigned(statement).filter(|(local, _)| function.locals[*local].is_temporary())
        {
            names[local] = scope.fresh(&format!("{}_{node}", program.functions[call.callee].name));
        }
    });
    names
}

/// How the statements of one block use the locals.
#[derive(Default)]
pub struct Usage {
    /// For each statement, the locals in it that have to exist before it starts.
    pub needed: Vec<Locals>,
    /// For each local that is assigned, the last statement that does so.
    last_writer: FxHashMap<LocalId, usize>,
    /// For each local that is read other than to update it, the last statement that does so.
    last_reader: FxHashMap<LocalId, usize>,
    /// The locals whose value from before the block may be read.
    live: Locals,
    mentioned: Locals,
}

impl Usage {
    pub fn of(block: &Block) -> Self {
        let mut usage = Self::default();
        for (index, statement) in block.statements.iter().enumerate().rev() {
            usage.prepend(index, statement);
        }
        usage.needed.reverse();
        usage
    }

    /// Whether a statement from `first` on assigns the local, which then needs `mut`.
    pub fn assigns(&self, local: LocalId, first: usize) -> bool {
        self.last_writer.get(&local).is_some_and(|&last| last >= first)
    }

    /// Whether a statement from `first` on makes use of the local.
    pub fn reads(&self, local: LocalId, first: usize) -> bool {
        self.last_reader.get(&local).is_some_and(|&last| last >= first)
    }

    fn prepend(&mut self, index: usize, statement: &Statement) {
        let mut mentioned = Locals::new();
        for place in statement.places() {
            if let &Place::Local(local, _) = place {
                self.live.remove(&local);
                self.last_writer.entry(local).or_insert(index);
                mentioned.insert(local);
            }
        }
        statement.walk_values(&mut |value| {
            if let ValueKind::Local(local) = value.kind {
                self.live.insert(local);
                if edit::single_assignment(statement).is_none_or(|(assigned, _)| assigned != local) {
                    self.last_reader.entry(local).or_insert(index);
                }
                mentioned.insert(local);
            }
        });
        // What an iteration of a `parallel for` assigns is its own, but for what it merges its parts into.
        let (private, reduced) = match &statement.kind {
            StatementKind::For(each) => {
                (each.parallel, merges(each).map(edit::locals_assigned_in).unwrap_or_default())
            }
            _ => (false, Vec::new()),
        };
        for inner in statement.blocks().map(Self::of) {
            let shared =
                |local: &&LocalId| !(private && inner.assigns(**local, 0)) || reduced.contains(local);
            self.live.extend(inner.live.iter().filter(shared));
            mentioned.extend(inner.mentioned.iter().filter(shared));
            for &local in inner.last_reader.keys() {
                self.last_reader.entry(local).or_insert(index);
            }
            for &local in inner.last_writer.keys() {
                self.last_writer.entry(local).or_insert(index);
            }
        }
        self.needed.push(mentioned.intersection(&self.live).copied().collect());
        self.mentioned.extend(mentioned);
    }
}
