//! Where the `let`s go. A Retreet local belongs to its whole function and starts at zero. In Rust
//! it is declared by its first assignment, in the innermost block that no value of it leaves or
//! enters; where it may be read before that, it is declared as zero.

use std::collections::BTreeSet;

use retreet_grammar::{Block, LocalId, Place, Statement, StatementKind, ValueKind};
use rustc_hash::FxHashMap;

type Locals = BTreeSet<LocalId>;

/// How the statements of one block use the locals.
#[derive(Default)]
pub struct Usage {
    /// For each statement, the locals in it that have to exist before it starts.
    pub needed: Vec<Locals>,
    /// For each local that is assigned, the last statement that does so.
    last_writer: FxHashMap<LocalId, usize>,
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
                mentioned.insert(local);
            }
        });
        // What an iteration of a `parallel for` assigns is its own.
        let private = matches!(&statement.kind, StatementKind::For(each) if each.parallel);
        for inner in statement.blocks().map(Self::of) {
            let shared = |local: &&LocalId| !(private && inner.assigns(**local, 0));
            self.live.extend(inner.live.iter().filter(shared));
            mentioned.extend(inner.mentioned.iter().filter(shared));
            for &local in inner.last_writer.keys() {
                self.last_writer.entry(local).or_insert(index);
            }
        }
        self.needed.push(mentioned.intersection(&self.live).copied().collect());
        self.mentioned.extend(mentioned);
    }
}
