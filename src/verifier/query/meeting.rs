//! The paper's Ordered and Parallel, for two blocks of one activation of the (new) program.

use std::cmp::Ordering;
use std::rc::Rc;

use super::{Action, Block, BlockId, Query, Question};
use crate::verifier::event::{Body, Level, Nest};
use crate::verifier::logic::EventId;

/// Where a block stands in its function.
#[derive(Clone, Debug, Default)]
pub(crate) struct Position {
    /// Rises with the order of execution. Blocks that are one event of the function share it.
    pub order: (u32, Moment),
    pub nest: Nest,
}

/// A time relative to an event.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Moment {
    /// Between it and the event before.
    #[default]
    Before,
    /// When a call or a loop takes its loans.
    Start,
    During,
    /// When it gives them back.
    End,
}

/// Where a block of a Conflict query stands in the old program.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// Rises with the order of execution, across all old activations that one new one stands for.
    pub time: u32,
    /// The old loops around it, outermost first, each by the time at which it started.
    pub loops: Rc<[u32]>,
    /// The new loops that stand for its old ones. A load may have been hoisted out of some of them.
    pub iterating: Nest,
}

/// One way in which two blocks can both run in one activation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Meeting {
    /// The outermost loop in which they run in different iterations, if there is one.
    pub across: Option<EventId>,
    /// Whether they are one and the same call, so that the configurations go on together.
    pub together: bool,
    pub parallel: bool,
    /// How the first is ordered against the second, in the program or the new program.
    pub order: Ordering,
    /// The same in the old program. In a DataRace query it is `order`.
    pub old_order: Ordering,
}

impl Position {
    pub fn new(event: EventId, moment: Moment, nest: Nest) -> Position {
        Position { order: (event.raw(), moment), nest }
    }

    pub fn of(body: &Body, event: EventId, moment: Moment) -> Position {
        Position::new(event, moment, body.events[event].nest.clone())
    }
}

impl Block {
    /// The loops in whose iterations it runs. In a Conflict query, those of the new program.
    pub fn iterating(&self) -> &Nest {
        self.origin.as_ref().map_or(&self.position.nest, |origin| &origin.iterating)
    }
}

impl Query {
    /// Whether two configurations that part in this meeting are what the query asks for.
    pub fn is_sought(&self, meeting: Meeting) -> bool {
        match self.question {
            Question::DataRace => meeting.parallel,
            Question::Conflict => meeting.order.is_ne() && meeting.old_order == meeting.order.reverse(),
        }
    }

    /// The ways in which two blocks can both run, guards aside: in one iteration of every loop
    /// around both, or first in an earlier or a later iteration of one of those loops.
    /// Their frames must be one frame, or parts of one activation of the new program.
    pub fn meetings(&self, first: BlockId, second: BlockId) -> impl Iterator<Item = Meeting> {
        let (a, b) = (&self.blocks[first], &self.blocks[second]);
        let order = a.position.order.cmp(&b.position.order);
        let shared = shared_loops(&a.position.nest, &b.position.nest).count();
        let (old_order, old_shared) = match (&a.origin, &b.origin) {
            (Some(x), Some(y)) => {
                (x.time.cmp(&y.time), x.loops.iter().zip(y.loops.iter()).take_while(|(p, q)| p == q).count())
            }
            (None, _) | (_, None) => (order, shared),
        };
        let together = order.is_eq() && matches!(a.action, Action::Call(_));
        let parallel = a.position.nest.forks_from(&b.position.nest);
        let loops = shared_loops(a.iterating(), b.iterating()).enumerate();
        let apart = loops.flat_map(move |(depth, (start, parallel))| {
            [Ordering::Less, Ordering::Greater].map(|iterations| Meeting {
                across: Some(start),
                together: false,
                parallel,
                order: if depth < shared { iterations } else { order },
                old_order: if depth < old_shared { iterations } else { old_order },
            })
        });
        [Meeting { across: None, together, parallel, order, old_order }].into_iter().chain(apart)
    }
}

/// The loops around both, outermost first, each with whether it is parallel.
fn shared_loops<'a>(a: &'a Nest, b: &'a Nest) -> impl Iterator<Item = (EventId, bool)> + 'a {
    let loops = |nest: &'a Nest| {
        nest.levels().iter().filter_map(|level| match *level {
            Level::Loop { start, parallel } => Some((start, parallel)),
            Level::Arm { .. } => None,
        })
    };
    loops(a).zip(loops(b)).take_while(|(x, y)| x == y).map(|(x, _)| x)
}
