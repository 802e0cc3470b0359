//! Equivalence: a certificate that the checker accepts, whose Conflict query is unsatisfiable.
//!
//! This compares the runs in which arms go left to right. It speaks for all interleavings only of
//! programs that are race-free, which is why it asks for proofs of that.

use std::ptr;

use itertools::Itertools;

use super::certificate::Certificate;
use super::checker::{Rule, check};
use super::sides::Sides;
use super::{Doubt, RaceFreedom, Reason, Solver, Which};

/// A proof that two programs give the same tree and results on every input. Only [`prove`] makes one.
#[derive(Clone, Debug)]
pub(crate) struct Equivalence {
    /// The program whose functions stand for those of the other.
    pub joined: Which,
    /// Each of its functions, with a list of activations that it stands for.
    pub relation: Vec<(String, Vec<String>)>,
    /// How many relations the search tried, this one included.
    pub tried: usize,
    /// Whether the relation is with the fusion of one or both of the programs that were asked about.
    pub is_chained: bool,
    _checked: (),
}

impl Equivalence {
    /// The same proof, with the programs named in the other order.
    pub fn reversed(self) -> Equivalence {
        Equivalence { joined: self.joined.other(), ..self }
    }
}

/// Proves two programs equivalent by a certificate, in which the one that is `joined` is the new one.
pub(crate) fn prove(
    programs: [RaceFreedom; 2],
    joined: Which,
    sides: &mut Sides,
    certificate: &Certificate,
    solver: &Solver,
) -> Result<Equivalence, Doubt> {
    let [old, new] = [joined.other(), joined].map(|which| which.of(programs).program());
    if !ptr::eq(old, sides.old.program) || !ptr::eq(new, sides.new.program) {
        return Err(Reason::from(Rule::Entry).into());
    }
    let query = check(sides, certificate).map_err(Reason::from)?;
    let counterexamples = solver.decide(&mut sides.logic, &query).map_err(Reason::from)?;
    if let Some(doubt) = Doubt::of(&query, &counterexamples, joined.other()) {
        return Err(doubt);
    }
    let relation = certificate.states.iter().map(|state| {
        let parts = state.invariant.activations.iter().map(|part| old.functions[part.function].name.clone());
        (new.functions[state.invariant.function].name.clone(), parts.collect())
    });
    Ok(Equivalence {
        joined,
        relation: relation.unique().collect(),
        tried: 1,
        is_chained: false,
        _checked: (),
    })
}
