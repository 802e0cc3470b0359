//! A program under verification, and what its functions may write, guards aside.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use retreet_grammar::{
    Block, Component, ElementId, ExternId, FunctionId, MemberId, Path, Place, Program, Statement,
    StatementKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::vocabulary::{Letter, Vocabulary};
use crate::verifier::logic::TermId;

pub(crate) struct Subject<'p> {
    pub program: &'p Program,
    pub vocabulary: Rc<Vocabulary>,
    /// The program's members and externs in the vocabulary.
    pub members: IndexVec<MemberId, MemberId>,
    pub externs: IndexVec<ExternId, ExternId>,
    /// What a function returns on nil, over its parameters; `None` while that is worked out.
    pub results_on_nil: FxHashMap<FunctionId, Option<Rc<[TermId]>>>,
    footprints: IndexVec<FunctionId, Footprint>,
    written: IndexVec<FunctionId, FixedBitSet>,
}

/// The stores and calls of a piece of code, each with the word that leads to its node.
/// A permutation counts as a store to every child of its letter.
#[derive(Debug, Default)]
pub(crate) struct Footprint {
    stores: Vec<(Vec<Letter>, MemberId)>,
    calls: Vec<(Vec<Letter>, FunctionId)>,
}

/// The words that lead to the nodes of loop variables.
pub(crate) type Elements = FxHashMap<ElementId, Vec<Letter>>;

impl<'p> Subject<'p> {
    pub fn new(program: &'p Program, vocabulary: Rc<Vocabulary>) -> Subject<'p> {
        let mut subject = Subject {
            program,
            members: vocabulary.members_of(program),
            externs: vocabulary.externs_of(program),
            vocabulary,
            results_on_nil: FxHashMap::default(),
            footprints: IndexVec::new(),
            written: IndexVec::new(),
        };
        subject.footprints = program
            .functions
            .iter()
            .map(|function| subject.footprint(&function.body, Elements::default()))
            .collect();
        subject.written = subject.close_written();
        subject
    }

    pub fn alone(program: &'p Program) -> Subject<'p> {
        let vocabulary = Vocabulary::of(&[program]).expect("a program declares each of its names once");
        Subject::new(program, Rc::new(vocabulary))
    }

    /// The members that a call of the function may write, anywhere.
    pub fn written(&self, function: FunctionId) -> &FixedBitSet {
        &self.written[function]
    }

    /// The members that a piece of code may write, anywhere.
    pub fn written_by(&self, footprint: &Footprint) -> FixedBitSet {
        let mut written = self.stored_by(footprint);
        footprint.calls.iter().for_each(|&(_, callee)| written.union_with(&self.written[callee]));
        written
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
            if footprint.stores.iter().any(|(path, stored)| *stored == member && path == word) {
                return true;
            }
            for (path, callee) in &footprint.calls {
                if let Some(rest) = word.strip_prefix(&path[..])
                    && self.written[*callee].contains(member.index())
                    && seen.insert((*callee, rest.len()))
                {
                    pending.push((&self.footprints[*callee], rest));
                }
            }
        }
        false
    }

    pub fn footprint(&self, block: &Block, mut elements: Elements) -> Footprint {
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
        if let Some(call) = statement.call() {
            footprint.calls.push((word(&call.node, elements), call.callee));
        }
        for place in statement.places() {
            if let Place::Field(path, field, _) = place {
                footprint.stores.push((word(path, elements), self.members[*field]));
            }
        }
        match &statement.kind {
            StatementKind::Permute(permutation) => {
                let slots =
                    permutation.moves.iter().take(1).flat_map(|&(to, _)| self.vocabulary.slots(letter(to)));
                footprint.stores.extend(slots.map(|slot| (Vec::new(), slot)));
            }
            StatementKind::For(each) => {
                let to_element = [word(&each.owner, elements), vec![letter(each.list)]].concat();
                elements.insert(each.element, to_element);
            }
            _ => {}
        }
    }

    fn stored_by(&self, footprint: &Footprint) -> FixedBitSet {
        let mut stored = FixedBitSet::with_capacity(self.vocabulary.members.len());
        stored.extend(footprint.stores.iter().map(|(_, member)| member.index()));
        stored
    }

    /// Adds the writes of callees to those of their callers, callees first.
    fn close_written(&self) -> IndexVec<FunctionId, FixedBitSet> {
        let mut written: IndexVec<FunctionId, FixedBitSet> =
            self.footprints.iter().map(|footprint| self.stored_by(footprint)).collect();
        for Component { functions, callees, .. } in self.program.components() {
            let mut all = FixedBitSet::new();
            functions.iter().chain(&callees).for_each(|&function| all.union_with(&written[function]));
            functions.iter().for_each(|&function| written[function].clone_from(&all));
        }
        written
    }
}
