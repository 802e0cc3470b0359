//! The flow of values through locals: which assignments reach which reads.
//!
//! A *web* is a set of assignments that share a read. Each web can be a variable of its own, and
//! then reusing a name no longer ties statements together.

use std::mem::{replace, take};

use index_vec::IndexVec;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use retreet_grammar::{Block, LocalId, Place, Statement, StatementKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Draft;
use crate::edit::{self, Part};

/// An assignment, a local's first value, or the point where two of those join.
struct Definition {
    local: LocalId,
    joins: Vec<LocalId>,
    is_read: bool,
}

/// Renames every local after the definition that reaches it. Definitions are numbered like locals,
/// and start with one for each local's first value.
struct Flow {
    definitions: IndexVec<LocalId, Definition>,
    reaching: IndexVec<LocalId, LocalId>,
}

impl Draft {
    /// Gives each web a local of its own.
    pub fn split_webs(&mut self) {
        let mut body = take(&mut self.function.body);
        let definitions = Flow::of(&mut body, self.notes.len());
        let mut webs: UnionFind<usize> = UnionFind::new(definitions.len());
        for (id, definition) in definitions.iter_enumerated().filter(|(_, definition)| definition.is_read) {
            definition.joins.iter().for_each(|joined| _ = webs.union(id.index(), joined.index()));
        }
        let mut locals: FxHashMap<usize, LocalId> =
            self.notes.indices().map(|local| (webs.find(local.index()), local)).collect();
        edit::block_parts(&mut body, &mut |part| {
            if let Some(local) = part.local() {
                let original = definitions[*local].local;
                *local = *locals.entry(webs.find(local.index())).or_insert_with(|| self.sibling(original));
            }
        });
        self.function.body = body;
    }

    /// Spells out the zero that a local starts with, where it may be read: just before the first
    /// statement of the function's body that mentions the local.
    pub(super) fn initialize(&mut self) {
        let mut unset: FxHashSet<LocalId> =
            self.read_before_assigned(&self.function.body).into_iter().collect();
        self.function.parameters.iter().for_each(|parameter| _ = unset.remove(parameter));
        if unset.is_empty() {
            return;
        }
        for mut statement in take(&mut self.function.body.statements) {
            let mut zeros = Vec::new();
            edit::all_parts(&mut statement, &mut |part| {
                if let Some(&mut local) = part.local().filter(|local| unset.remove(local)) {
                    zeros.push(edit::assign(local, edit::zero(self.function.locals[local].ty)));
                }
            });
            if let Some(first) = zeros.first_mut() {
                first.comments.blank_line = take(&mut statement.comments.blank_line);
            }
            self.function.body.statements.extend(zeros.into_iter().chain([statement]));
        }
    }

    /// The locals whose values from before a block may be read in it.
    pub fn read_before_assigned(&self, block: &Block) -> Vec<LocalId> {
        let definitions = Flow::of(&mut block.clone(), self.notes.len());
        self.notes.indices().filter(|&local| definitions[local].is_read).collect()
    }
}

impl Flow {
    fn of(block: &mut Block, locals: usize) -> IndexVec<LocalId, Definition> {
        let reaching: IndexVec<LocalId, LocalId> = (0..locals).map(LocalId::new).collect();
        let definitions =
            reaching.iter().map(|&local| Definition { local, joins: Vec::new(), is_read: false }).collect();
        let mut flow = Flow { definitions, reaching };
        flow.block(block);
        let mut definitions = flow.definitions;
        let mut pending = definitions
            .iter()
            .filter(|definition| definition.is_read)
            .flat_map(|read| read.joins.clone())
            .collect_vec();
        while let Some(joined) = pending.pop() {
            if !replace(&mut definitions[joined].is_read, true) {
                pending.extend(&definitions[joined].joins);
            }
        }
        definitions
    }

    /// False if the end of the block is never reached.
    fn block(&mut self, block: &mut Block) -> bool {
        // Statements that are never reached are renamed too.
        !block.statements.iter_mut().map(|statement| self.statement(statement)).collect_vec().contains(&false)
    }

    fn statement(&mut self, statement: &mut Statement) -> bool {
        let updates = matches!(statement.kind, StatementKind::Update(..));
        edit::own_parts(statement, &mut |part| match part {
            Part::Place(Place::Local(local, _)) if !updates => *local = self.define(*local, Vec::new()),
            part => {
                if let Some(local) = part.local() {
                    *local = self.reaching[*local];
                    self.definitions[*local].is_read = true;
                }
            }
        });
        match &mut statement.kind {
            StatementKind::Return(_) | StatementKind::ReturnCall(_) => false,
            StatementKind::If(_, then, otherwise) => {
                let before = self.reaching.clone();
                let then_ends = self.block(then);
                let after_then = replace(&mut self.reaching, before);
                let otherwise_ends = otherwise.as_mut().is_none_or(|otherwise| self.block(otherwise));
                for (local, &from_then) in after_then.iter_enumerated().filter(|_| then_ends) {
                    if !otherwise_ends {
                        self.reaching[local] = from_then;
                    } else if self.reaching[local] != from_then {
                        self.define(local, vec![from_then, self.reaching[local]]);
                    }
                }
                then_ends || otherwise_ends
            }
            StatementKind::For(each) => {
                let heads = edit::locals_assigned_in(&each.body)
                    .into_iter()
                    .unique()
                    .map(|local| (local, self.define(local, vec![self.reaching[local]])))
                    .collect_vec();
                self.block(&mut each.body);
                for (local, head) in heads {
                    self.definitions[head].joins.push(replace(&mut self.reaching[local], head));
                }
                true
            }
            _ => !edit::blocks_mut(statement)
                .into_iter()
                .map(|block| self.block(block))
                .collect_vec()
                .contains(&false),
        }
    }

    fn define(&mut self, local: LocalId, joins: Vec<LocalId>) -> LocalId {
        self.reaching[local] = self.definitions.push(Definition { local, joins, is_read: false });
        self.reaching[local]
    }
}
