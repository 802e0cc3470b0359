//! Live-range splitting: which assignments of a local reach which of its reads.
//!
//! A *web* is a set of assignments that share a read. Each web can be a variable of its own, and
//! then reusing a name no longer ties statements together.

use std::mem::{replace, take};
use std::ops::BitAnd;

use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use retreet_grammar::{Block, LocalId, Place, Program, SourceMap, Statement, StatementKind, Sugar};
use rustc_hash::FxHashMap;

use super::Draft;
use crate::edit::{self, Part};

define_index_type! {
    /// The first of these are the values that the locals start with, in their order.
    struct DefinitionId = u32;
}

/// An assignment, a local's first value, or the point where several of those join.
struct Definition {
    joins: Vec<DefinitionId>,
    is_read: bool,
}

/// Reaching definitions, in one pass over the structured code.
struct Flow<'a> {
    source_map: &'a SourceMap,
    definitions: IndexVec<DefinitionId, Definition>,
    reaching: IndexVec<LocalId, DefinitionId>,
    /// Each change to `reaching` with what was there before, so that a branch can be undone.
    trail: Vec<(LocalId, DefinitionId)>,
    /// The definition that each mention of a local stands for, in the order of [`edit::block_parts`].
    mentions: Vec<DefinitionId>,
    /// How many loops are open.
    loops: usize,
}

impl Draft {
    /// Gives each web a local of its own, unless its local is pinned.
    pub fn split_webs(&mut self, program: &Program) {
        let mut body = take(&mut self.function.body);
        let Flow { definitions, mentions, .. } = Flow::of(&program.source_map, &mut body, self.notes.len());
        let mut webs: UnionFind<usize> = UnionFind::new(definitions.len());
        for (id, definition) in definitions.iter_enumerated().filter(|(_, definition)| definition.is_read) {
            definition.joins.iter().for_each(|joined| _ = webs.union(id.index(), joined.index()));
        }
        let mut locals: FxHashMap<usize, LocalId> =
            self.notes.indices().map(|local| (webs.find(local.index()), local)).collect();
        let mut mentions = mentions.into_iter();
        edit::block_parts(&mut body, &mut |part| {
            if let Some(local) = part.local()
                && let Some(definition) = mentions.next()
                && !self.notes[*local].is_pinned
            {
                *local = *locals.entry(webs.find(definition.index())).or_insert_with(|| self.sibling(*local));
            }
        });
        self.function.body = body;
    }

    /// The locals whose values from before a block may be read in it.
    pub fn read_before_assigned(&self, block: &Block) -> Vec<LocalId> {
        let early_reads = block.early_reads(self.notes.len());
        self.notes.indices().filter(|&local| early_reads[local].is_some()).collect()
    }
}

impl<'a> Flow<'a> {
    fn of(source_map: &'a SourceMap, block: &mut Block, locals: usize) -> Self {
        let mut flow = Flow {
            source_map,
            definitions: (0..locals).map(|_| Definition { joins: Vec::new(), is_read: false }).collect(),
            reaching: (0..locals).map(DefinitionId::new).collect(),
            trail: Vec::new(),
            mentions: Vec::new(),
            loops: 0,
        };
        flow.block(block);
        let read = flow.definitions.iter().filter(|definition| definition.is_read);
        let mut pending = read.flat_map(|definition| definition.joins.clone()).collect_vec();
        while let Some(joined) = pending.pop() {
            if !replace(&mut flow.definitions[joined].is_read, true) {
                pending.extend(&flow.definitions[joined].joins);
            }
        }
        flow
    }

    /// False if the end of the block is never reached. Statements that never run are followed too.
    fn block(&mut self, block: &mut Block) -> bool {
        block.statements.iter_mut().map(|statement| self.statement(statement)).fold(true, bool::bitand)
    }

    fn statement(&mut self, statement: &mut Statement) -> bool {
        // `x += 1` goes on with the web of `x`, so that it can stay as it was written.
        let updates = *self.source_map.sugar(statement) == Sugar::Compound
            && matches!(&statement.kind, StatementKind::Assign(places, values)
            if matches!((&places[..], &values[..]), ([place], [value]) if edit::as_update(place, value).is_some()));
        // So does a reduction, which has to stay one.
        let updates = updates || (self.loops > 0 && statement.as_update().is_some());
        edit::own_parts(statement, &mut |part| {
            let assigns = matches!(part, Part::Place(Place::Local(..)) | Part::Result(_)) && !updates;
            let Some(&mut local) = part.local() else { return };
            let definition = if assigns { self.define(local, Vec::new()) } else { self.reaching[local] };
            self.definitions[definition].is_read |= !assigns;
            self.mentions.push(definition);
        });
        match &mut statement.kind {
            StatementKind::Return(_) => false,
            StatementKind::If(_, then, None) => self.one_of(vec![then, &mut Block::default()]),
            StatementKind::If(..) | StatementKind::Match(_) => self.one_of(edit::blocks_mut(statement)),
            StatementKind::For(each) => {
                let assigned = edit::locals_assigned_in(&each.body).into_iter().unique();
                let heads = assigned
                    .map(|local| (local, self.define(local, vec![self.reaching[local]])))
                    .collect_vec();
                self.loops += 1;
                self.block(&mut each.body);
                self.loops -= 1;
                for (local, head) in heads {
                    self.definitions[head].joins.push(self.reaching[local]);
                    self.reach(local, head);
                }
                true
            }
            StatementKind::Block(_) | StatementKind::Parallel(_) => edit::blocks_mut(statement)
                .into_iter()
                .map(|block| self.block(block))
                .fold(true, bool::bitand),
            StatementKind::Assign(..)
            | StatementKind::Call(..)
            | StatementKind::Step(_)
            | StatementKind::Permute(_) => true,
        }
    }

    /// Follows blocks of which exactly one runs, and joins what reaches their ends.
    fn one_of(&mut self, blocks: Vec<&mut Block>) -> bool {
        let (mut ends, mut changes) = (0, Vec::new());
        for block in blocks {
            let mark = self.trail.len();
            if self.block(block) {
                ends += 1;
                changes.extend(
                    self.trail[mark..].iter().map(|&(local, _)| (local, self.reaching[local])).unique(),
                );
            }
            for (local, before) in self.trail.drain(mark..).rev() {
                self.reaching[local] = before;
            }
        }
        changes.sort_unstable();
        for changed in changes.chunk_by(|a, b| a.0 == b.0) {
            let (local, mut joins) = (changed[0].0, changed.iter().map(|&(_, last)| last).collect_vec());
            joins.extend((joins.len() < ends).then_some(self.reaching[local]));
            self.define(local, joins);
        }
        ends > 0
    }

    fn define(&mut self, local: LocalId, joins: Vec<DefinitionId>) -> DefinitionId {
        let definition = self.definitions.push(Definition { joins, is_read: false });
        self.reach(local, definition);
        definition
    }

    fn reach(&mut self, local: LocalId, definition: DefinitionId) {
        self.trail.push((local, replace(&mut self.reaching[local], definition)));
    }
}
