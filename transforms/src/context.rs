//! What every rewrite knows of the program: its oracle, its call graph, and its functions taken apart.

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Function, FunctionId, LocalId, MemberId, Path, Place, Program, Statement, StatementKind, Summary, Value,
    ValueKind,
};
use rustc_hash::FxHashMap;

use crate::draft::Draft;
use crate::{Oracle, Traversal};

pub(crate) struct Context<'a> {
    pub program: &'a Program,
    pub oracle: &'a mut dyn Oracle,
    /// For each child that some function permutes, all that it may come to change places with.
    pub permuted: FxHashMap<MemberId, Vec<MemberId>>,
    summaries: IndexVec<FunctionId, Summary>,
    drafts: FxHashMap<FunctionId, Rc<Draft>>,
    /// For each function beyond those of the program, the ones that it is made of.
    pub composites: FxHashMap<FunctionId, Vec<FunctionId>>,
}

/// A local, or a member of whatever node: a quick and coarse name for what a statement touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cell {
    Local(LocalId),
    Member(MemberId),
}

impl<'a> Context<'a> {
    pub fn new(program: &'a Program, oracle: &'a mut dyn Oracle) -> Context<'a> {
        let mut permuted: FxHashMap<MemberId, Vec<MemberId>> = FxHashMap::default();
        for function in &program.functions {
            function.body.walk(&mut |statement| {
                let StatementKind::Permute(permutation) = &statement.kind else { return };
                let slots = permutation
                    .moves
                    .iter()
                    .flat_map(|&(to, _)| permuted.get(&to).cloned().unwrap_or(vec![to]));
                let slots = slots.unique().collect_vec();
                permuted.extend(slots.iter().map(|&slot| (slot, slots.clone())));
            });
        }
        Context {
            program,
            oracle,
            permuted,
            summaries: program.summaries(),
            drafts: FxHashMap::default(),
            composites: FxHashMap::default(),
        }
    }

    pub fn draft(&mut self, function: FunctionId) -> Rc<Draft> {
        self.drafts.entry(function).or_insert_with(|| Rc::new(Draft::of(self.program, function))).clone()
    }

    pub fn name(&self, function: FunctionId) -> &'a str {
        &self.program.functions[function].name
    }

    /// Whether a call of the function may do work that grows with the tree.
    pub fn traverses(&self, function: FunctionId) -> bool {
        self.summaries[function].traverses
    }

    /// Whether all that a function does is to start traversals on its own node.
    pub fn is_wrapper(&self, function: FunctionId) -> bool {
        let delegates = |statement: &Statement| match &statement.kind {
            StatementKind::Call(places, call) => places.is_empty() && call.node == Path::default(),
            _ => false,
        };
        self.traverses(function) && self.program.functions[function].body.statements.iter().all(delegates)
    }

    /// Whether a statement holds a loop or a call that traverses.
    pub fn has_traversal(&self, statement: &Statement) -> bool {
        let mut found = false;
        statement.walk(&mut |inner| {
            found |= matches!(inner.kind, StatementKind::For(_))
                || inner.calls().iter().any(|call| self.traverses(call.callee));
        });
        found
    }

    /// The first traversal in a statement, or else the loop that it is.
    pub fn describe(&self, function: &Function, statement: &Statement) -> Option<Traversal> {
        let mut traversals = Vec::new();
        statement.walk(&mut |inner| {
            traversals.extend(inner.calls().into_iter().filter(|call| self.traverses(call.callee)))
        });
        match (&statement.kind, traversals.first()) {
            (_, Some(call)) => Some(Traversal::new(function, Some(call.callee), &call.node, None)),
            (StatementKind::For(each), None) => {
                Some(Traversal::new(function, None, &each.owner, Some(each.list)))
            }
            _ => None,
        }
    }

    /// The children that the verifier loses track of at a swap: those that it moves, and all that
    /// they may change places with elsewhere.
    pub fn slots_disturbed(&self, statement: &Statement) -> &[MemberId] {
        match &statement.kind {
            StatementKind::Permute(permutation) if let Some((to, _)) = permutation.moves.first() => {
                &self.permuted[to]
            }
            _ => &[],
        }
    }

    /// What a statement, or one inside it, may change.
    pub fn cells_written(&self, statement: &Statement) -> Vec<Cell> {
        let mut cells = Vec::new();
        statement.walk(&mut |inner| {
            cells.extend(inner.places().iter().filter_map(|place| match place {
                Place::Discard => None,
                Place::Local(local, _) => Some(Cell::Local(*local)),
                Place::Field(_, field, _) => Some(Cell::Member(*field)),
            }));
            cells.extend(self.slots_disturbed(inner).iter().copied().map(Cell::Member));
            for call in inner.calls() {
                let parts = self
                    .composites
                    .get(&call.callee)
                    .map_or(std::slice::from_ref(&call.callee), Vec::as_slice);
                let touches = parts.iter().flat_map(|&part| self.oracle.touches(part));
                cells.extend(touches.filter(|touch| touch.writes).map(|touch| Cell::Member(touch.member)));
            }
        });
        cells
    }

    /// What a value without calls depends on.
    pub fn cells_read(&self, value: &Value) -> Vec<Cell> {
        let mut cells = Vec::new();
        value.walk(&mut |inner| match &inner.kind {
            ValueKind::Local(local) => cells.push(Cell::Local(*local)),
            ValueKind::Field(path, field) => cells.extend(pointers(path).chain([Cell::Member(*field)])),
            _ => {}
        });
        cells
    }
}

pub(crate) fn pointers(path: &Path) -> impl Iterator<Item = Cell> {
    path.steps.iter().copied().map(Cell::Member)
}
