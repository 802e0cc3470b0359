//! What stands in the way of an effect, as far as it can be told without a solver.
//!
//! A dispatch on a node's kind is the commonest condition, and the costliest for a solver: two
//! passes over 200 kinds have 40,000 pairs of cases. Here it is a set of constants.

use std::collections::BTreeSet;
use std::rc::Rc;

use retreet_grammar::{Match, MemberId, Path, ValueKind};

/// The values that a field of the function's own node has where an effect happens.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Cases {
    pub field: MemberId,
    constants: BTreeSet<i64>,
    /// Whether they are the constants, or all other values.
    is_among: bool,
}

/// When an effect happens.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Precondition {
    pub cases: Option<Rc<Cases>>,
    /// Whether there is any other test, but for the one that the function's node is not nil.
    pub has_other_test: bool,
}

impl Precondition {
    pub const OTHER_TEST: Precondition = Precondition { cases: None, has_other_test: true };

    /// What holds in the arm of a `match` at an index. The default is the last.
    pub fn of_arm(branch: &Match, index: usize) -> Precondition {
        let ValueKind::Field(path, field) = &branch.value.kind else { return Precondition::OTHER_TEST };
        if *path != Path::default() {
            return Precondition::OTHER_TEST;
        }
        let listed = branch.cases.get(index..=index).unwrap_or(&branch.cases);
        let constants = listed.iter().flat_map(|case| &case.constants).copied().collect();
        let cases = Cases { field: *field, constants, is_among: index < branch.cases.len() };
        Precondition { cases: Some(Rc::new(cases)), has_other_test: false }
    }

    /// Both. Of two sets of cases the first is kept, and the second counts as some other test.
    pub fn and(&self, other: &Precondition) -> Precondition {
        let has_other_test =
            self.has_other_test || other.has_other_test || (self.cases.is_some() && other.cases.is_some());
        Precondition { cases: self.cases.clone().or(other.cases.clone()), has_other_test }
    }
}

impl Cases {
    /// Whether one node can be in both.
    pub fn meets(&self, other: &Cases) -> bool {
        self.field != other.field
            || match (self.is_among, other.is_among) {
                (true, true) => !self.constants.is_disjoint(&other.constants),
                (true, false) => !self.constants.is_subset(&other.constants),
                (false, true) => other.meets(self),
                (false, false) => true,
            }
    }

    /// Adds the values of another on the same field.
    pub fn absorb(&mut self, other: &Cases) {
        match (self.is_among, other.is_among) {
            (true, true) => self.constants.extend(&other.constants),
            (true, false) => (self.constants, self.is_among) = (&other.constants - &self.constants, false),
            (false, _) => self.constants.retain(|own| other.constants.contains(own) != other.is_among),
        }
    }
}
