//! A program under verification, and what its functions may do, guards aside.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Barrier, Block, Component, ElementId, ExternId, FunctionId, MemberId, Mode, OperationId, Path, Place,
    Program, Statement, StatementKind, Storage, Type, TypeId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::logic::TermId;
use super::vocabulary::{Letter, Vocabulary};

pub(crate) struct Subject<'p> {
    pub program: &'p Program,
    pub vocabulary: Rc<Vocabulary>,
    /// The program's members, externs, operations and types in the vocabulary.
    pub(super) members: IndexVec<MemberId, MemberId>,
    pub(super) externs: IndexVec<ExternId, ExternId>,
    pub(super) operations: IndexVec<OperationId, OperationId>,
    types: IndexVec<TypeId, TypeId>,
    /// The kinds of barrier that its steps have.
    pub(super) barriers: Vec<Barrier>,
    /// Whether its lowering uses what a count of a list tells.
    pub(super) uses_counts: bool,
    /// What a function returns on nil, over its parameters; `None` while that is worked out.
    pub(super) results_on_nil: FxHashMap<FunctionId, Option<Rc<[TermId]>>>,
    footprints: IndexVec<FunctionId, Footprint>,
    summaries: IndexVec<FunctionId, Summary>,
}

/// The writes and calls of a piece of code, each with the word that leads to its node.
#[derive(Debug, Default)]
pub(crate) struct Footprint {
    /// A permutation counts as a store to every child of its letter.
    stores: FxHashSet<(Vec<Letter>, MemberId)>,
    subtree_writes: FxHashSet<Vec<Letter>>,
    calls: Vec<(Vec<Letter>, FunctionId)>,
    /// Whether it holds a step, or a loop with an opaque order.
    has_opaque_code: bool,
}

/// What a piece of code may do anywhere, in its callees too.
#[derive(Clone, Default)]
pub(crate) struct Summary {
    pub written: FixedBitSet,
    has_opaque_code: bool,
}

/// The words that lead to the nodes of loop variables.
pub(crate) type Elements = FxHashMap<ElementId, Vec<Letter>>;

impl Summary {
    /// Whether the code matters beyond its results, so that it cannot be left out.
    pub fn has_effects(&self) -> bool {
        self.has_opaque_code || !self.written.is_clear()
    }

    fn add(&mut self, other: &Summary) {
        self.written.union_with(&other.written);
        self.has_opaque_code |= other.has_opaque_code;
    }
}

impl<'p> Subject<'p> {
    pub fn new(program: &'p Program, vocabulary: Rc<Vocabulary>) -> Subject<'p> {
        let mut barriers = Vec::new();
        for function in &program.functions {
            function.body.walk(&mut |statement| barriers.extend(statement.step().map(|step| step.barrier)));
        }
        let mut subject = Subject {
            program,
            members: vocabulary.members_of(program),
            externs: vocabulary.externs_of(program),
            operations: vocabulary.operations_of(program),
            types: vocabulary.types_of(program),
            barriers: barriers.into_iter().filter(|&barrier| barrier != Barrier::None).unique().collect(),
            vocabulary,
            uses_counts: false,
            results_on_nil: FxHashMap::default(),
            footprints: IndexVec::new(),
            summaries: IndexVec::new(),
        };
        let footprints =
            program.functions.iter().map(|own| subject.footprint(&own.body, Elements::default()));
        subject.footprints = footprints.collect();
        subject.summaries = subject.summarize_functions();
        subject
    }

    pub fn alone(program: &'p Program) -> Subject<'p> {
        let vocabulary = Vocabulary::of(&[program]).expect("a program declares each of its names once");
        Subject::new(program, Rc::new(vocabulary))
    }

    /// One of the program's types, in the vocabulary.
    pub fn ty(&self, ty: Type) -> Type {
        match ty {
            Type::Opaque(opaque) => Type::Opaque(self.types[opaque]),
            Type::Int | Type::Float | Type::String => ty,
        }
    }

    pub fn parameter_types(&self, function: FunctionId) -> Vec<Type> {
        let function = &self.program.functions[function];
        function.parameters.iter().map(|&local| self.ty(function.locals[local].ty)).collect()
    }

    pub fn parameter_type(&self, function: FunctionId, index: usize) -> Option<Type> {
        let function = &self.program.functions[function];
        function.parameters.get(index).map(|&local| self.ty(function.locals[local].ty))
    }

    pub fn result_type(&self, function: FunctionId, index: usize) -> Option<Type> {
        self.program.functions[function].results.get(index).map(|&ty| self.ty(ty))
    }

    /// What a call of the function may do.
    pub fn summary(&self, function: FunctionId) -> &Summary {
        &self.summaries[function]
    }

    /// What a piece of code may do.
    pub fn summarize(&self, footprint: &Footprint) -> Summary {
        let mut summary = self.without_callees(footprint);
        footprint.calls.iter().for_each(|&(_, callee)| summary.add(&self.summaries[callee]));
        summary
    }

    /// The functions that a function calls itself, each with the word that leads to its node.
    pub fn calls(&self, function: FunctionId) -> &[(Vec<Letter>, FunctionId)] {
        &self.footprints[function].calls
    }

    /// Whether a call may write the member of the node that `word` leads to from the callee's.
    pub fn call_may_write(&self, callee: FunctionId, word: &[Letter], member: MemberId) -> bool {
        self.may_write(&self.footprints[callee], word, member)
    }

    pub fn may_write(&self, footprint: &Footprint, word: &[Letter], member: MemberId) -> bool {
        let (mut pending, mut seen) = (vec![(footprint, word)], FxHashSet::default());
        while let Some((footprint, word)) = pending.pop() {
            if footprint.stores.contains(&(word.to_vec(), member))
                || (0..=word.len()).any(|length| footprint.subtree_writes.contains(&word[..length]))
            {
                return true;
            }
            for (path, callee) in &footprint.calls {
                if let Some(rest) = word.strip_prefix(&path[..])
                    && self.summaries[*callee].written.contains(member.index())
                    && seen.insert((*callee, rest.len()))
                {
                    pending.push((&self.footprints[*callee], rest));
                }
            }
        }
        false
    }

    pub(super) fn footprint(&self, block: &Block, mut elements: Elements) -> Footprint {
        let mut footprint = Footprint::default();
        block.walk(&mut |statement| self.record(statement, &mut elements, &mut footprint));
        footprint
    }

    fn record(&self, statement: &Statement, elements: &mut Elements, footprint: &mut Footprint) {
        let letter = |member: MemberId| self.vocabulary.letter(self.members[member]);
        let word = |path: &Path, elements: &Elements| -> Vec<Letter> {
            let start = path.element.iter().flat_map(|element| elements[element].iter().copied());
            start.chain(path.steps.iter().copied().map(letter)).collect()
        };
        for place in statement.places() {
            match place {
                Place::Field(path, field, _) => {
                    footprint.stores.insert((word(path, elements), self.members[*field]));
                }
                Place::Local(..) | Place::Discard => {}
            }
        }
        for access in statement.accesses().iter().filter(|access| access.mode == Mode::Write) {
            match &access.storage {
                Storage::Field(path, field) => {
                    footprint.stores.insert((word(path, elements), self.members[*field]));
                }
                Storage::Subtree(path) => _ = footprint.subtree_writes.insert(word(path, elements)),
                Storage::Outside(_) => {}
            }
        }
        match &statement.kind {
            StatementKind::Call(_, call) => footprint.calls.push((word(&call.node, elements), call.callee)),
            StatementKind::Step(_) => footprint.has_opaque_code = true,
            StatementKind::Match(branch) => footprint.has_opaque_code |= branch.test.is_some(),
            StatementKind::Permute(permutation) => {
                let slots =
                    permutation.moves.iter().take(1).flat_map(|&(to, _)| self.vocabulary.slots(letter(to)));
                footprint.stores.extend(slots.map(|slot| (Vec::new(), slot)));
            }
            StatementKind::For(each) => {
                footprint.has_opaque_code |= each.order.is_some();
                let to_element = [word(&each.owner, elements), vec![letter(each.list)]].concat();
                elements.insert(each.element, to_element);
            }
            StatementKind::Assign(..)
            | StatementKind::If(..)
            | StatementKind::Block(_)
            | StatementKind::Parallel(_)
            | StatementKind::Return(_) => {}
        }
    }

    fn without_callees(&self, footprint: &Footprint) -> Summary {
        let mut written = FixedBitSet::with_capacity(self.vocabulary.members.len());
        written.extend(footprint.stores.iter().map(|(_, member)| member.index()));
        if !footprint.subtree_writes.is_empty() {
            written.extend(self.vocabulary.loaded().map(MemberId::index));
        }
        Summary { written, has_opaque_code: footprint.has_opaque_code }
    }

    /// Adds what callees do to what their callers do, callees first.
    fn summarize_functions(&self) -> IndexVec<FunctionId, Summary> {
        let mut summaries: IndexVec<FunctionId, Summary> =
            self.footprints.iter().map(|footprint| self.without_callees(footprint)).collect();
        for Component { functions, callees, .. } in self.program.components() {
            let mut all = Summary::default();
            functions.iter().chain(&callees).for_each(|&function| all.add(&summaries[function]));
            functions.iter().for_each(|&function| summaries[function].clone_from(&all));
        }
        summaries
    }
}
