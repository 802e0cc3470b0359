//! The guesses of the search, and which to revise when a relation fails.
//!
//! Every attempt starts from the beginning and replays the guesses that are kept. A failure blames
//! some of them; the latest of those moves on to its next alternative, and what came after it is
//! forgotten. Guesses only steer the search: whatever they are, the relation is checked in full.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::StateId;
use crate::verifier::logic::EventId;

/// Guesses, by the order in which they were made.
pub(super) type Blame = BTreeSet<usize>;

/// What a guess is about: an event of an old activation in a state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Topic {
    pub state: StateId,
    pub activation: usize,
    pub event: EventId,
    pub aspect: Aspect,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Aspect {
    /// Which event stands for it; the number counts the partners that it already has.
    Partner(usize),
    /// Whether a call is an activation of its own in the given partner.
    Activation(EventId),
    /// Which value stands for its result or carried local of this index, in the given partner.
    Value(u32, EventId),
}

struct Guess {
    taken: usize,
    alternatives: usize,
    /// The earlier guesses that shared the blame for its failed alternatives.
    accomplices: Blame,
}

#[derive(Default)]
pub(super) struct Choices {
    guesses: Vec<Guess>,
    /// The guesses of the current attempt.
    asked: FxHashMap<Topic, usize>,
}

impl Choices {
    /// Which of some alternatives to take, and the number of that guess if there is a choice.
    pub fn pick(&mut self, topic: Topic, alternatives: usize) -> (usize, Option<usize>) {
        if alternatives < 2 {
            return (0, None);
        }
        let next = self.asked.len();
        let number = *self.asked.entry(topic).or_insert(next);
        if number == self.guesses.len() {
            self.guesses.push(Guess { taken: 0, alternatives, accomplices: Blame::new() });
        }
        (self.guesses[number].taken.min(alternatives - 1), Some(number))
    }

    pub fn all(&self) -> Blame {
        (0..self.guesses.len()).collect()
    }

    /// Prepares the next attempt. False if the blamed guesses have no alternatives left.
    pub fn revise(&mut self, mut blame: Blame) -> bool {
        self.asked.clear();
        while let Some(latest) = blame.pop_last() {
            self.guesses.truncate(latest + 1);
            let guess = &mut self.guesses[latest];
            guess.accomplices.append(&mut blame);
            guess.taken += 1;
            if guess.taken < guess.alternatives {
                return true;
            }
            blame = std::mem::take(&mut guess.accomplices);
        }
        false
    }
}
