//! Definite assignment: which locals a block may read before it assigns them.
//!
//! Conditions are not looked at, so any branch may be taken and any loop may run no iteration.

use std::mem::{replace, take};

use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Block, LocalId, Span, Statement, StatementKind, edit};

impl Block {
    /// For each of a function's `locals`, the first read in the block that may see a value from
    /// before the block. Arms run in their order, which is as good as any if they do not race.
    pub fn early_reads(&self, locals: usize) -> IndexVec<LocalId, Option<Span>> {
        self.follow(locals, Arms::InOrder)
    }

    /// The same for arms that may race: none counts on what another assigns.
    pub fn early_reads_in_any_order(&self, locals: usize) -> IndexVec<LocalId, Option<Span>> {
        self.follow(locals, Arms::Apart)
    }

    fn follow(&self, locals: usize, arms: Arms) -> IndexVec<LocalId, Option<Span>> {
        let mut flow = Flow {
            arms,
            assigned: index_vec![false; locals],
            trail: Vec::new(),
            early_reads: index_vec![None; locals],
        };
        flow.block(self);
        flow.early_reads
    }

    /// Takes the locals that the block mentions out of `unset`, and puts what `first_value` gives for
    /// each before the first of the block's own statements that mentions it.
    pub fn initialize(
        &mut self,
        unset: &mut FxHashSet<LocalId>,
        mut first_value: impl FnMut(LocalId) -> Option<Statement>,
    ) {
        if unset.is_empty() {
            return;
        }
        for mut statement in take(&mut self.statements) {
            let mut firsts = Vec::new();
            edit::all_parts(&mut statement, &mut |part| {
                firsts.extend(
                    part.local().filter(|local| unset.remove(local)).and_then(|local| first_value(*local)),
                );
            });
            if let Some(first) = firsts.first_mut() {
                first.comments.blank_line = take(&mut statement.comments.blank_line);
            }
            self.statements.extend(firsts.into_iter().chain([statement]));
        }
    }
}

#[derive(PartialEq, Eq)]
enum Arms {
    InOrder,
    Apart,
}

/// The locals that are certainly assigned at a point of a function.
struct Flow {
    arms: Arms,
    assigned: IndexVec<LocalId, bool>,
    /// The same locals in order, so that a branch can be undone in the time that it took.
    trail: Vec<LocalId>,
    early_reads: IndexVec<LocalId, Option<Span>>,
}

impl Flow {
    /// Follows a block, and tells whether it may reach its end.
    fn block(&mut self, block: &Block) -> bool {
        block.statements.iter().all(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> bool {
        for (local, span) in edit::locals_read(statement) {
            if !self.assigned[local] {
                self.early_reads[local].get_or_insert(span);
            }
        }
        edit::locals_assigned(statement).for_each(|(local, _)| self.assign(local));
        match &statement.kind {
            StatementKind::Return(_) => return false,
            StatementKind::Block(block) => return self.block(block),
            StatementKind::If(_, _, Some(_)) | StatementKind::Match(_) => {
                return self.one_of(statement.blocks());
            }
            StatementKind::If(_, body, None) => _ = self.aside(body),
            StatementKind::For(each) => _ = self.aside(&each.body),
            StatementKind::Parallel(arms) if self.arms == Arms::InOrder => {
                return arms.iter().all(|arm| self.block(arm));
            }
            StatementKind::Parallel(arms) => {
                let assigned: Vec<LocalId> =
                    arms.iter().filter_map(|arm| self.aside(arm)).flatten().collect();
                assigned.into_iter().for_each(|local| self.assign(local));
            }
            StatementKind::Assign(..)
            | StatementKind::Call(..)
            | StatementKind::Step(_)
            | StatementKind::Permute(_) => {}
        }
        true
    }

    /// Follows blocks of which exactly one runs. What all those assign that reach their end is assigned.
    fn one_of<'a>(&mut self, blocks: impl Iterator<Item = &'a Block>) -> bool {
        let ends: Vec<Vec<LocalId>> = blocks.filter_map(|block| self.aside(block)).collect();
        let mut counts: FxHashMap<LocalId, usize> = FxHashMap::default();
        for &local in ends.iter().flatten() {
            if *counts.entry(local).and_modify(|count| *count += 1).or_insert(1) == ends.len() {
                self.assign(local);
            }
        }
        !ends.is_empty()
    }

    /// Follows a block and undoes it. Gives what it assigned, unless it always returns.
    fn aside(&mut self, block: &Block) -> Option<Vec<LocalId>> {
        let mark = self.trail.len();
        let reaches_end = self.block(block);
        let assigned = self.trail.split_off(mark);
        assigned.iter().for_each(|&local| self.assigned[local] = false);
        reaches_end.then_some(assigned)
    }

    fn assign(&mut self, local: LocalId) {
        if !replace(&mut self.assigned[local], true) {
            self.trail.push(local);
        }
    }
}
