//! Follows the entry, and the wrappers that it calls, to its traversals and their dependences.
//!
//! Each statement with effects is an event. An event follows those whose values or tests lead to it,
//! and those whose effects it depends on. Two traversals depend on each other if one follows the
//! other directly, or through events that are not traversals.

use std::collections::BTreeSet;
use std::mem::replace;
use std::ops::Range;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Block, Call, Function, FunctionId, LocalId, MemberId, Place, Program, Statement, StatementKind, Value,
    ValueKind,
};
use rustc_hash::FxHashMap;

use super::order::Order;
use super::{Arrow, Cause, Outline, Role, Start, roles};
use crate::context::Context;
use crate::dependence::{Location, Strength, Surroundings};
use crate::{Action, Carrier, Effect, Oracle, edit};

/// The most events that are followed. Their order takes memory in the square of this.
const EVENTS: usize = 20_000;

/// The events that a value comes from, each with what it came through.
type Origins = BTreeSet<(usize, Cause)>;

struct Follower<'p> {
    context: Context<'p>,
    roles: IndexVec<FunctionId, Role>,
    order: Order,
    events: Vec<Event>,
    history: FxHashMap<Location, Vec<Mention>>,
    /// The events of the branches that the present one excludes.
    excluded: Vec<Range<usize>>,
    starts: Vec<Start>,
    calls: usize,
}

struct Event {
    effects: Vec<Effect>,
    /// Which traversal it starts.
    start: Option<usize>,
}

/// The use of a location by an effect of an event.
#[derive(Clone, Copy)]
struct Mention {
    event: usize,
    effect: usize,
    strength: Strength,
}

/// A running function.
struct Activation<'p> {
    function: &'p Function,
    /// The calls that lead to it.
    calls: Vec<(FunctionId, usize)>,
    /// The way from the entry's node to its own.
    node: Vec<MemberId>,
    surroundings: Surroundings,
    locals: FxHashMap<LocalId, Origins>,
    /// What decides whether the present statement runs.
    control: Origins,
    results: Origins,
    returns: usize,
}

/// Why an event may follow another.
enum Suspicion {
    Certain(Cause),
    /// These effects of the two touch one location.
    Touches([usize; 2], Location),
}

/// The outline of any program. Nothing if its entry does too much to follow.
pub fn outline(program: &Program, oracle: &mut dyn Oracle) -> Option<Outline> {
    let mut follower = Follower {
        context: Context::new(program, oracle),
        roles: roles(program),
        order: Order::default(),
        events: Vec::new(),
        history: FxHashMap::default(),
        excluded: Vec::new(),
        starts: Vec::new(),
        calls: 0,
    };
    let entry = &program.functions[program.entry];
    follower.block(&mut Activation::new(entry, Vec::new(), Vec::new()), &entry.body)?;
    Some(Outline { arrows: follower.arrows(), starts: follower.starts })
}

impl<'p> Activation<'p> {
    fn new(function: &'p Function, calls: Vec<(FunctionId, usize)>, node: Vec<MemberId>) -> Self {
        let (surroundings, locals, control, results) = Default::default();
        Activation { function, calls, node, surroundings, locals, control, results, returns: 0 }
    }

    fn assign(&mut self, local: LocalId, origins: &Origins) {
        let (origins, own) = (origins.union(&self.control), &self.function.locals[local]);
        let name = if own.is_temporary() { Cause::Result } else { Cause::Local(own.name.clone()) };
        self.locals.insert(local, named(origins, &name));
    }

    /// Where a value comes from. `loads` is the event that reads its fields.
    fn origins(&self, value: &Value, loads: &Origins) -> Origins {
        let mut origins = Origins::new();
        value.walk(&mut |inner| match &inner.kind {
            ValueKind::Local(local) => origins.extend(self.locals.get(local).into_iter().flatten().cloned()),
            ValueKind::Field(..) => origins.extend(loads.iter().cloned()),
            _ => {}
        });
        origins
    }
}

impl<'p> Follower<'p> {
    fn block(&mut self, own: &mut Activation<'p>, block: &Block) -> Option<()> {
        block.statements.iter().try_for_each(|statement| crate::deeper(|| self.statement(own, statement)))
    }

    fn statement(&mut self, own: &mut Activation<'p>, statement: &Statement) -> Option<()> {
        let read = edit::locals_read(statement).into_iter().filter_map(|(local, _)| own.locals.get(&local));
        let mut inputs: Origins = read.flatten().cloned().collect();
        if let Some(&Place::Field(_, field, _)) =
            statement.places().iter().find(|place| matches!(place, Place::Field(..)))
        {
            inputs = named(&inputs, &Cause::Storage(self.context.program.members[field].name.clone()));
        }
        let event = self.event(own, statement, &inputs)?;
        let mut outputs: Origins = event.map(|event| (event, Cause::Result)).into_iter().collect();
        match &statement.kind {
            StatementKind::Assign(places, values) => {
                let origins = values.iter().map(|value| own.origins(value, &outputs)).collect_vec();
                for (place, origins) in places.iter().zip(origins) {
                    if let Place::Local(local, _) = place {
                        own.assign(*local, &origins);
                    }
                }
                return Some(());
            }
            StatementKind::Call(_, call) => outputs = self.call(own, call, event, outputs)?,
            StatementKind::For(each) => own.surroundings.enter(each),
            StatementKind::Return(_) => {
                own.results.extend(inputs.iter().chain(&outputs).chain(&own.control).cloned());
                own.returns += 1;
            }
            StatementKind::If(..)
            | StatementKind::Match(_)
            | StatementKind::Step(_)
            | StatementKind::Permute(_)
            | StatementKind::Block(_)
            | StatementKind::Parallel(_) => {}
        }
        edit::locals_assigned(statement).for_each(|(local, _)| own.assign(local, &outputs));
        if let StatementKind::If(..) | StatementKind::Match(_) = statement.kind {
            return self.branch(own, statement, inputs.into_iter().chain(outputs));
        }
        statement.blocks().try_for_each(|block| self.block(own, block))
    }

    /// Follows the blocks of an `if` or a `match`, of which at most one runs.
    fn branch(
        &mut self,
        own: &mut Activation<'p>,
        statement: &Statement,
        tested: impl Iterator<Item = (usize, Cause)>,
    ) -> Option<()> {
        let (control, before, returns) = (own.control.clone(), own.locals.clone(), own.returns);
        own.control.extend(tested);
        let mut after = if let StatementKind::If(_, _, None) = statement.kind {
            before.clone()
        } else {
            FxHashMap::default()
        };
        let first = self.events.len();
        for block in statement.blocks() {
            self.excluded.push(first..self.events.len());
            self.block(own, block)?;
            self.excluded.pop();
            for (local, origins) in replace(&mut own.locals, before.clone()) {
                after.entry(local).or_default().extend(origins);
            }
        }
        own.locals = after;
        // After an early return, the test also decides whether the rest runs.
        if own.returns == returns {
            own.control = control;
        }
        Some(())
    }

    /// Notes a traversal or enters a wrapper, and gives where the results come from.
    fn call(
        &mut self,
        own: &Activation<'p>,
        call: &Call,
        event: Option<usize>,
        outputs: Origins,
    ) -> Option<Origins> {
        self.calls += 1;
        let calls = [&own.calls[..], &[(call.callee, self.calls)]].concat();
        let path = [own.node.clone(), own.surroundings.steps(&call.node)].concat();
        match self.roles[call.callee] {
            Role::Wrapper(_) => {
                let callee = &self.context.program.functions[call.callee];
                let mut inner =
                    Activation { control: own.control.clone(), ..Activation::new(callee, calls, path) };
                for (&parameter, argument) in callee.parameters.iter().zip(&call.arguments) {
                    inner.assign(parameter, &own.origins(argument, &outputs));
                }
                self.block(&mut inner, &callee.body)?;
                return Some(inner.results);
            }
            Role::Traversal => {
                self.events[event?].start = Some(self.starts.len());
                self.starts.push(Start { function: call.callee, calls, path });
            }
            Role::Helper => {}
        }
        Some(outputs)
    }

    /// Adds the event of a statement after all that it must follow, unless it has no effects.
    /// The outer `None` says that there are too many.
    fn event(&mut self, own: &Activation, statement: &Statement, inputs: &Origins) -> Option<Option<usize>> {
        let summaries = &self.context.summaries;
        let is_entered = |effect: &Effect| matches!(effect.action, Action::Call(callee) if matches!(self.roles[callee], Role::Wrapper(_)));
        let effects = (own.surroundings.effects(&summaries.swaps, statement).into_iter())
            .map(|sighting| Effect {
                path: [&own.node[..], &sighting.effect.path].concat(),
                ..sighting.effect
            })
            .filter(|effect| !is_entered(effect))
            .collect_vec();
        let event = self.events.len();
        if effects.is_empty() || event == EVENTS {
            return effects.is_empty().then_some(None);
        }
        let certain = |(earlier, cause): &(usize, Cause)| (*earlier, Suspicion::Certain(cause.clone()));
        let mut suspects = inputs.union(&own.control).map(certain).collect_vec();
        for (index, effect) in effects.iter().enumerate() {
            for touch in summaries.of_effect(effect) {
                let history = self.history.entry(touch.location).or_default();
                let rivals = history.iter().filter(|earlier| {
                    (touch.strength > Strength::Read || earlier.strength == Strength::Write)
                        && earlier.event != event
                        && !self.excluded.iter().any(|branch| branch.contains(&earlier.event))
                });
                suspects.extend(rivals.map(|earlier| {
                    (earlier.event, Suspicion::Touches([earlier.effect, index], touch.location))
                }));
                history.push(Mention { event, effect: index, strength: touch.strength });
            }
        }
        self.order.add(suspects, |earlier, suspicion| match suspicion {
            Suspicion::Certain(cause) => Some(cause),
            Suspicion::Touches([first, second], location) => {
                let found = self
                    .context
                    .dependence([&self.events[earlier].effects[first], &effects[second]], location)?;
                Some(if found.carrier == Carrier::Barrier {
                    Cause::Barrier
                } else {
                    Cause::Storage(found.subject)
                })
            }
        });
        self.events.push(Event { effects, start: None });
        Some(Some(event))
    }

    /// The order of the events, cut down to the traversals. An arrow is named after its first link.
    fn arrows(&self) -> Vec<Arrow> {
        // By event: the traversals that it follows with no other between.
        let (mut follows, mut order) = (Vec::<Origins>::new(), Order::default());
        for (edges, event) in self.order.edges.iter().zip(&self.events) {
            let earlier = edges.iter().flat_map(|(&earlier, causes)| match self.events[earlier].start {
                Some(start) => causes.iter().map(|cause| (start, cause.clone())).collect(),
                None => follows[earlier].clone(),
            });
            let earlier: Origins = earlier.collect();
            if event.start.is_some() {
                order.add(earlier.iter().cloned().collect(), |_, cause| Some(cause));
            }
            follows.push(earlier);
        }
        let arrows = order.edges.into_iter().enumerate().flat_map(|(later, edges)| {
            edges.into_iter().map(move |(earlier, causes)| Arrow { earlier, later, causes })
        });
        arrows.collect()
    }
}

/// Gives a name to the results that have had none so far.
fn named<'o>(origins: impl IntoIterator<Item = &'o (usize, Cause)>, name: &Cause) -> Origins {
    let rename = |(event, cause): &(usize, Cause)| {
        (*event, if *cause == Cause::Result { name } else { cause }.clone())
    };
    origins.into_iter().map(rename).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::NoOracle;
    use crate::tests::opaque;

    const PASSES: &str = "
fn list n
  print reads n.name writes $world
  for c n.kids
    list(c)
fn rename n
  set writes n.name
  for c n.kids
    rename(c)
fn count n -> num
  k:num = start
  for c n.kids
    t:num = count(c)
  return k
fn both n
  rename(n.body)
  list(n.body)
";

    fn arrows(entry: &str) -> Vec<(usize, usize, Cause)> {
        let program = opaque(&format!("fn main n\n{entry}{PASSES}"));
        let arrows = outline(&program, &mut NoOracle).unwrap().arrows.into_iter();
        arrows.map(|mut arrow| (arrow.earlier, arrow.later, arrow.causes.pop_first().unwrap())).collect()
    }

    #[test]
    fn opaque_code_depends_through_the_tree_the_outside_locals_and_barriers() {
        let storage = |name: &str| [(0, 1, Cause::Storage(name.into()))];
        assert_eq!(arrows(" both(n.a)"), storage("name"));
        assert_eq!(arrows(" list(n.a)\n list(n.b)"), storage("world"));
        assert_eq!(arrows(" rename(n.a)\n leave barrier\n count(n.b)"), [(0, 1, Cause::Barrier)]);
        let tested = " size = count(n.a)\n test is_large size\n  then\n   list(n.b)";
        assert_eq!(arrows(tested), [(0, 1, Cause::Local("size".into()))]);
    }

    #[test]
    fn other_trees_and_other_cases_have_no_arrow() {
        assert_eq!(arrows(" rename(n.a)\n list(n.b)"), []);
        assert_eq!(arrows(" match n.a\n  case 0\n   list(n.a)\n  else\n   list(n.a)"), []);
    }
}
