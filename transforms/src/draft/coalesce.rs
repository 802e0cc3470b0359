//! Coalescing: undoes the splitting of a local wherever its webs did not come to overlap.

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::{Block, LocalId, StatementKind, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Draft;
use crate::edit;

/// The first and the last moment at which each local is mentioned. A statement reads at one moment
/// and assigns at the next.
struct Lifetimes {
    spans: IndexVec<LocalId, Option<(usize, usize)>>,
    now: usize,
}

impl Draft {
    /// Makes one variable again of the locals of a family that are never in use at the same time.
    pub(super) fn coalesce(&mut self) {
        let mut lifetimes = Lifetimes { spans: index_vec![None; self.notes.len()], now: 0 };
        self.function.parameters.iter().for_each(|&parameter| lifetimes.extend(parameter, (0, 0)));
        lifetimes.block(&self.function.body);
        // The result of a call that is read once needs no variable, if it shares none.
        let (counts, mut passing) = (self.counts(), FxHashSet::default());
        self.function.body.walk(&mut |statement| {
            let results = edit::locals_assigned(statement).filter(|_| statement.call().is_some());
            passing.extend(
                results
                    .map(|(local, _)| local)
                    .filter(|&local| self.is_spare(&counts, local) && counts.reads[local] == 1),
            );
        });
        let in_use = lifetimes.spans.iter_enumerated().filter_map(|(local, span)| Some(((*span)?, local)));
        let mut variables: FxHashMap<LocalId, Vec<(LocalId, usize)>> = FxHashMap::default();
        let mut renamed: IndexVec<LocalId, LocalId> = self.notes.indices().collect();
        for ((first, last), local) in
            in_use.filter(|(_, local)| !passing.contains(local) && !self.notes[*local].is_pinned).sorted()
        {
            let family = variables.entry(self.notes[local].family).or_default();
            match family
                .iter_mut()
                .find(|(_, busy_until)| *busy_until < first && !self.notes[local].is_kept_apart)
            {
                Some((variable, busy_until)) => (renamed[local], *busy_until) = (*variable, last),
                None => family.push((local, last)),
            }
        }
        edit::block_parts(&mut self.function.body, &mut |part| {
            part.local().into_iter().for_each(|local| *local = renamed[*local])
        });
        edit::each_block(&mut self.function.body, &mut |block| {
            edit::retain(block, |statement| {
                edit::single_assignment(statement)
                    .is_none_or(|(to, value)| value.kind != ValueKind::Local(to))
            });
        });
    }
}

impl Lifetimes {
    /// Gives the locals that the block mentions.
    fn block(&mut self, block: &Block) -> Vec<LocalId> {
        let mut mentioned = Vec::new();
        for statement in &block.statements {
            let start = self.now + 1;
            for locals in [edit::locals_read(statement), edit::locals_assigned(statement).collect()] {
                self.now += 1;
                for (local, _) in locals {
                    self.extend(local, (self.now, self.now));
                    mentioned.push(local);
                }
            }
            let inside = statement.blocks().flat_map(|inner| self.block(inner)).unique().collect_vec();
            for &local in &inside {
                let is_older = self.spans[local].is_some_and(|(first, _)| first < start);
                match &statement.kind {
                    // What a `parallel for` assigns may be mentioned nowhere else.
                    StatementKind::For(each) if each.parallel && !is_older => {
                        self.extend(local, (0, usize::MAX))
                    }
                    StatementKind::For(_) if is_older => self.extend(local, (start, self.now + 1)),
                    StatementKind::Parallel(_) => self.extend(local, (start, self.now)),
                    _ => {}
                }
            }
            self.now += 1;
            mentioned.extend(inside);
        }
        mentioned
    }

    fn extend(&mut self, local: LocalId, (first, last): (usize, usize)) {
        let span = self.spans[local].get_or_insert((first, last));
        *span = (span.0.min(first), span.1.max(last));
    }
}
