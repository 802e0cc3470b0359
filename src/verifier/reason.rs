//! Why there is no proof.

use retreet_grammar::Span;

use super::checker::Rule;
use super::query::{Counterexample, Query, Question};
use super::solver::{Undecided, mona};

/// A failure to prove, with the places where the interpreter should look.
#[derive(Clone, Debug)]
pub(crate) struct Doubt {
    pub reason: Reason,
    pub suspects: Vec<Suspect>,
}

/// One of the two programs of a comparison. A program that is checked alone is the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Which {
    First,
    Second,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Reason {
    #[error("the proof needs more than the verifier's limit of effort")]
    Effort,
    #[error("the entries take different parameters")]
    Signatures,
    #[error("the two programs mean different things by `{0}`")]
    Declarations(String),
    #[error("the {} program is not proved race-free", if *.0 == Which::First { "first" } else { "second" })]
    MayRace(Which),
    #[error("no bisimulation was found{}", if *gave_up { " within the limit of the search" } else { "" })]
    NoBisimulation { gave_up: bool, unmatched: Option<(Which, Unmatched, Span)> },
    #[error("the checker refused the relation that was found, by its rule {0:?}")]
    Certificate(Rule),
    #[error(
        "the {question:?} query has a counterexample on `{member}`, but no input was found that replays it"
    )]
    Counterexample {
        question: Question,
        /// What both accesses are on, for people: a member, a subtree or a location outside the tree.
        member: String,
        program: Which,
        accesses: [Span; 2],
    },
    #[error("two arms may race on the local `{0}`, but no input was found on which they do")]
    SharedLocal(String),
    #[error(transparent)]
    Mona(#[from] mona::Failure),
}

/// What in one program has no counterpart in the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unmatched {
    Store,
    Step,
    Call,
    Loop,
    Result,
}

/// A node on which two accesses may depend on each other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Suspect {
    /// The children and lists that lead to it. A permuted child stands for any of its kind.
    pub path: Vec<String>,
    pub member: Option<String>,
}

impl Which {
    pub fn other(self) -> Which {
        if self == Which::First { Which::Second } else { Which::First }
    }

    pub fn of<T>(self, [first, second]: [T; 2]) -> T {
        if self == Which::First { first } else { second }
    }
}

impl From<Rule> for Reason {
    fn from(rule: Rule) -> Reason {
        if rule == Rule::Budget { Reason::Effort } else { Reason::Certificate(rule) }
    }
}

impl From<Undecided> for Reason {
    fn from(undecided: Undecided) -> Reason {
        match undecided {
            Undecided::Budget => Reason::Effort,
            Undecided::Mona(failure) => Reason::Mona(failure),
        }
    }
}

impl From<Reason> for Doubt {
    fn from(reason: Reason) -> Doubt {
        Doubt { reason, suspects: Vec::new() }
    }
}

impl Doubt {
    /// The doubt that a solver's counterexamples raise, if there are any. Their spans are in `program`.
    pub(super) fn of(query: &Query, counterexamples: &[Counterexample], program: Which) -> Option<Doubt> {
        let name = |member| query.vocabulary.name(member).to_owned();
        let first = counterexamples.first()?;
        let accesses = first.blocks.map(|block| query.blocks[block].span);
        let reason = Reason::Counterexample {
            question: query.question,
            member: query.describe(first),
            program,
            accesses,
        };
        let suspect = |found: &Counterexample| Suspect {
            path: found.word.iter().map(|letter| name(letter.0)).collect(),
            member: Some(query.describe(found)),
        };
        Some(Doubt { reason, suspects: counterexamples.iter().map(suspect).collect() })
    }
}
