//! Makes guesses, and says which of them a failure may be due to.

use retreet_grammar::Span;
use rustc_hash::FxHashSet;

use super::scope::Origin;
use super::{Paired, Pairer};
use crate::search::choices::{Aspect, Blame, Topic};
use crate::search::relation::Mismatch;
use crate::verifier::Unmatched;
use crate::verifier::event::{Effect, EventKind};
use crate::verifier::logic::{EventId, Formula, Logic, NodeId, Substitution, Symbol, Term, TermId};

/// What a guess bears on.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Concern {
    /// Which loop or child pointer stands for an old one, on which all else may rest.
    Shape,
    CallsOn(NodeId),
    /// Which of several steps that are alike stands for an old one.
    Steps(Effect),
    /// A value of an event of an old activation, and the new call that it was taken from.
    Value {
        activation: usize,
        event: EventId,
        from: Option<EventId>,
    },
}

impl Paired {
    /// The guesses that decided what a new call stands for.
    pub fn guesses_behind(&self, call: EventId, node: NodeId) -> Blame {
        self.blame(|concern| match *concern {
            Concern::Shape | Concern::Steps(Effect::Step { results: 1.., .. }) => true,
            Concern::Steps(_) => false,
            Concern::CallsOn(on) => on == node,
            Concern::Value { from, .. } => from.is_none_or(|from| from == call),
        })
    }

    fn blame(&self, bears: impl Fn(&Concern) -> bool) -> Blame {
        self.guesses.iter().filter(|(_, concern)| bears(concern)).map(|&(guess, _)| guess).collect()
    }
}

impl Pairer<'_, '_> {
    /// Picks one of some alternatives, which are in order of preference.
    pub(super) fn guess(
        &mut self,
        event: EventId,
        aspect: Aspect,
        alternatives: usize,
        concern: Concern,
    ) -> usize {
        let topic = Topic {
            state: self.state,
            activation: self.activation,
            scope: self.current.index(),
            event,
            aspect,
        };
        let (taken, guess) = self.search.choices.pick(topic, alternatives);
        self.paired.guesses.extend(guess.map(|guess| (guess, concern)));
        taken
    }

    /// A failure on some old terms and formulas of the current scope, and perhaps on an effect. It
    /// blames the guesses on calls and loops, and those on the values and steps that feed it.
    pub(super) fn mismatch(
        &mut self,
        what: Unmatched,
        span: Span,
        effect: Option<&Effect>,
        terms: &[TermId],
        formulas: &[Formula],
    ) -> Mismatch {
        let sources = self.sources(terms, formulas);
        let mut steps = self.steps_behind(sources.clone());
        steps.extend(effect.cloned());
        // Values are not followed into and out of unfolded calls.
        let has_unfolded = self.scopes.iter().any(|scope| matches!(scope.origin, Origin::Unfolded { .. }));
        let blame = self.paired.blame(|concern| match concern {
            Concern::Shape | Concern::CallsOn(_) => true,
            Concern::Steps(step) => has_unfolded || steps.contains(step),
            Concern::Value { activation, event, .. } => {
                *activation == self.activation && (has_unfolded || sources.contains(event))
            }
        });
        Mismatch { what, span, is_new: false, blame }
    }

    /// The old events whose values occur in some terms and formulas.
    pub(super) fn sources(&mut self, terms: &[TermId], formulas: &[Formula]) -> Vec<EventId> {
        let logic = self.logic();
        let source = |term: TermId, logic: &Logic| match *logic.term(term) {
            Term::Symbol(Symbol::Load { version, .. }) => version,
            Term::Symbol(Symbol::Result(_, event, _)) => Some(event),
            _ => None,
        };
        logic.subterms(terms, formulas).into_iter().filter_map(|term| source(term, logic)).collect()
    }

    /// The steps among some old events, and among those that feed them.
    fn steps_behind(&mut self, mut pending: Vec<EventId>) -> FxHashSet<Effect> {
        let (old, mut seen, mut steps) = (self.old(), FxHashSet::default(), FxHashSet::default());
        let is_wanted = self.paired.guesses.iter().any(|(_, concern)| matches!(concern, Concern::Steps(_)));
        while let Some(id) = pending.pop().filter(|_| is_wanted) {
            let inputs: Vec<TermId> = match &old.events[id].kind {
                _ if !seen.insert(id) => continue,
                EventKind::Effect(effect, operands) => {
                    steps.insert(effect.clone());
                    operands.iter().map(|operand| operand.value).collect()
                }
                EventKind::Call(_, arguments) => arguments.clone(),
                EventKind::Load(..) | EventKind::LoopStart(_) | EventKind::LoopEnd { .. } => {
                    let carried = old.loop_head(id).into_iter().flat_map(|head| &head.carried);
                    carried.flat_map(|local| local.initial.into_iter().chain([local.next])).collect()
                }
            };
            pending.extend(self.sources(&inputs, &[old.events[id].guard]));
        }
        steps
    }
}
