//! The two programs of a comparison, lowered on demand in one logic.
//!
//! The search and the checker both work on a [`Sides`], so that each function is lowered once and
//! the logic's caches serve both. Only the lowering can put a body here.

use std::rc::Rc;

use retreet_grammar::{FunctionId, Program};
use rustc_hash::FxHashMap;

use super::Reason;
use super::event::{Body, Helpers, Loads};
use super::logic::{Logic, TermId};
use super::lowering::{lower, lower_old};
use super::subject::Subject;
use super::vocabulary::Vocabulary;

pub(crate) struct Sides<'p> {
    pub logic: Logic,
    pub old: Subject<'p>,
    pub new: Subject<'p>,
    /// How the new program names its loads. In the old one each load has its own symbol.
    loads: Loads,
    old_bodies: FxHashMap<(FunctionId, Helpers), Rc<Body>>,
    new_bodies: FxHashMap<(FunctionId, Vec<TermId>), Rc<Body>>,
}

impl<'p> Sides<'p> {
    /// Fails if the programs cannot be compared at all.
    pub fn new(old: &'p Program, new: &'p Program, loads: Loads) -> Result<Sides<'p>, Reason> {
        let vocabulary = Rc::new(Vocabulary::of(&[old, new]).map_err(Reason::Declarations)?);
        let logic = Logic::for_programs(&[old, new]);
        let [old, new] = [old, new].map(|program| Subject::new(program, vocabulary.clone()));
        if old.parameter_types(old.program.entry) != new.parameter_types(new.program.entry) {
            return Err(Reason::Signatures);
        }
        Ok(Sides {
            logic,
            old,
            new,
            loads,
            old_bodies: FxHashMap::default(),
            new_bodies: FxHashMap::default(),
        })
    }

    /// Has the lowering use the counts of lists (`lowering/counts.rs`). A loop under `if count > 0` then
    /// pairs with one that has been moved out of that branch, but no longer with one that runs under
    /// a flag for that test.
    pub fn with_counts(mut self) -> Self {
        (self.old.uses_counts, self.new.uses_counts) = (true, true);
        self
    }

    /// An old function on its own parameters.
    pub fn old_body(&mut self, function: FunctionId, helpers: Helpers) -> Rc<Body> {
        let body = self.old_bodies.entry((function, helpers));
        body.or_insert_with(|| Rc::new(lower_old(&mut self.logic, &mut self.old, function, helpers))).clone()
    }

    /// A new function on the given arguments.
    pub fn new_body(&mut self, function: FunctionId, arguments: &[TermId]) -> Rc<Body> {
        let body = self.new_bodies.entry((function, arguments.to_vec()));
        body.or_insert_with(|| {
            Rc::new(lower(&mut self.logic, &mut self.new, function, arguments, self.loads))
        })
        .clone()
    }

    /// The symbols for the parameters of a new function.
    pub fn parameters(&mut self, function: FunctionId) -> Vec<TermId> {
        self.logic.parameters(function, self.new.program.functions[function].parameters.len())
    }
}
