//! The guesses of the search, and which to revise when a relation fails.
//!
//! This is conflict-directed backjumping. Every attempt starts from the beginning and replays the
//! guesses that are kept. A failure blames some of them; the latest of those moves on to its next
//! alternative, and what came after it is forgotten.

use std::collections::BTreeSet;

use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

use crate::verifier::certificate::StateId;
use crate::verifier::logic::EventId;

define_index_type! {
    /// Guesses are numbered in the order in which they were made.
    pub(super) struct GuessId = u32;
}

pub(super) type Blame = BTreeSet<GuessId>;

/// What a guess is about: an event of an old activation in a state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Topic {
    pub state: StateId,
    pub activation: usize,
    /// Tells apart the passes over one event, as for the several partners of its loop.
    pub scope: usize,
    pub event: EventId,
    pub aspect: Aspect,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Aspect {
    /// Which event stands for it; the number counts the partners that it already has.
    Partner(usize),
    /// Whether a call is an activation of its own in the given partner.
    Activation(EventId),
    /// How much is peeled off a call, for the given partner.
    Peeling(EventId),
    /// Which value stands for its result or carried local of this index, in the given partner.
    Value(u32, EventId),
}

struct Guess {
    taken: usize,
    alternatives: usize,
    /// The earlier guesses that shared the blame for its failed alternatives.
    conflict_set: Blame,
}

#[derive(Default)]
pub(super) struct Choices {
    guesses: IndexVec<GuessId, Guess>,
    /// The guesses of the current attempt.
    asked: FxHashMap<Topic, GuessId>,
}

impl Choices {
    /// Which of some alternatives to take, and the guess if there is a choice.
    pub fn pick(&mut self, topic: Topic, alternatives: usize) -> (usize, Option<GuessId>) {
        if alternatives < 2 {
            return (0, None);
        }
        let next = GuessId::new(self.asked.len());
        let number = *self.asked.entry(topic).or_insert(next);
        if number == self.guesses.next_idx() {
            self.guesses.push(Guess { taken: 0, alternatives, conflict_set: Blame::new() });
        }
        (self.guesses[number].taken.min(alternatives - 1), Some(number))
    }

    pub fn all(&self) -> Blame {
        self.guesses.indices().collect()
    }

    /// Prepares the next attempt. False if the blamed guesses have no alternatives left.
    pub fn revise(&mut self, mut blame: Blame) -> bool {
        self.asked.clear();
        while let Some(latest) = blame.pop_last() {
            self.guesses.truncate(latest.index() + 1);
            let guess = &mut self.guesses[latest];
            guess.conflict_set.append(&mut blame);
            guess.taken += 1;
            if guess.taken < guess.alternatives {
                return true;
            }
            blame = std::mem::take(&mut guess.conflict_set);
        }
        false
    }
}
