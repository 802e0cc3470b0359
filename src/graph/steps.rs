//! Follows the entry, and the wrappers that it calls, to its traversals and their dependences.
//!
//! Each call, load and store is a step. A step follows those whose values or tests lead to it, and
//! those that the oracle says it clashes with. Two traversals depend on each other if one follows
//! the other directly, or through steps that are not traversals.

use std::collections::BTreeSet;
use std::ops::Range;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{
    Block, Call, Condition, ElementId, Function, FunctionId, LocalId, MemberId, MemberKind, Path, Place,
    Program, Span, Statement, StatementKind, Value, ValueKind,
};
use retreet_transforms::{Action, Effect, Oracle};
use rustc_hash::FxHashMap;

use super::order::Order;
use super::outline::{self, Role};
use super::{Cause, Dependence, TooLarge, Traversal};
use crate::oracle::{Dependences, Touch};

/// The most steps that are followed. Their order takes memory in the square of this.
const STEPS: usize = 20_000;

/// The steps that a value comes from, each with what it came through.
type Origins = BTreeSet<(usize, Cause)>;

struct Follower<'p> {
    program: &'p Program,
    roles: IndexVec<FunctionId, Role>,
    oracle: Dependences,
    order: Order,
    /// By step: what it does, and which traversal it is.
    steps: Vec<(Effect, Option<usize>)>,
    /// By member: the steps that touch it, with whether they write.
    history: FxHashMap<MemberId, Vec<(usize, bool)>>,
    /// The steps of the branches that the present one excludes.
    excluded: Vec<Range<usize>>,
    traversals: Vec<Traversal>,
    calls: usize,
}

/// A running function.
struct Frame<'p> {
    function: &'p Function,
    /// The calls that lead to it.
    calls: Vec<(FunctionId, usize)>,
    /// The way to its own node, and to each loop variable.
    nodes: FxHashMap<Option<ElementId>, Vec<MemberId>>,
    locals: FxHashMap<LocalId, Origins>,
    /// What decides whether the present statement runs.
    control: Origins,
    results: Origins,
    returns: usize,
}

/// Why a step may follow another.
enum Suspicion {
    Certain(Cause),
    Touches(MemberId),
}

pub(super) fn follow(program: &Program) -> Result<(Vec<Traversal>, Vec<Dependence>), TooLarge> {
    let mut follower = Follower {
        program,
        roles: outline::roles(program),
        oracle: Dependences::of(program).map_err(|_| TooLarge)?,
        order: Order::default(),
        steps: Vec::new(),
        history: FxHashMap::default(),
        excluded: Vec::new(),
        traversals: Vec::new(),
        calls: 0,
    };
    let entry = &program.functions[program.entry];
    follower.block(&mut Frame::new(entry, Vec::new(), Vec::new()), &entry.body)?;
    let dependences = follower.dependences();
    Ok((follower.traversals, dependences))
}

impl<'p> Frame<'p> {
    fn new(function: &'p Function, calls: Vec<(FunctionId, usize)>, node: Vec<MemberId>) -> Self {
        let (nodes, locals) = ([(None, node)].into_iter().collect(), FxHashMap::default());
        Frame { function, calls, nodes, locals, control: Origins::new(), results: Origins::new(), returns: 0 }
    }

    fn way(&self, path: &Path) -> Vec<MemberId> {
        self.nodes.get(&path.element).into_iter().flatten().chain(&path.steps).copied().collect()
    }

    fn assign(&mut self, local: LocalId, origins: &Origins) {
        let (origins, own) = (origins.union(&self.control), &self.function.locals[local]);
        let name = if own.is_temporary() { Cause::Result } else { Cause::Local(own.name.clone()) };
        self.locals.insert(local, named(origins, &name));
    }

    fn leave(&mut self, results: Origins) {
        self.results.extend(results.union(&self.control).cloned());
        self.returns += 1;
    }
}

impl<'p> Follower<'p> {
    fn block(&mut self, frame: &mut Frame<'p>, block: &Block) -> Result<(), TooLarge> {
        block.statements.iter().try_for_each(|statement| self.statement(frame, statement))
    }

    fn statement(&mut self, frame: &mut Frame<'p>, statement: &Statement) -> Result<(), TooLarge> {
        match &statement.kind {
            StatementKind::Assign(places, values) => {
                let values: Vec<Origins> =
                    values.iter().map(|value| self.value(frame, value)).try_collect()?;
                places
                    .iter()
                    .zip(&values)
                    .try_for_each(|(place, origins)| self.store(frame, place, origins))?;
            }
            StatementKind::Call(places, call) => {
                let origins = self.call(frame, call)?;
                places.iter().try_for_each(|place| self.store(frame, place, &origins))?;
            }
            StatementKind::Permute(permutation) => {
                for &(child, _) in &permutation.moves {
                    self.step(
                        frame,
                        &Path::default(),
                        Action::Write(child),
                        statement.span,
                        &Origins::new(),
                    )?;
                }
            }
            StatementKind::If(condition, then, otherwise) => {
                self.branch(frame, condition, then, otherwise)?
            }
            StatementKind::For(each) => {
                let element = [frame.way(&each.owner), vec![each.list]].concat();
                frame.nodes.insert(Some(each.element), element);
                self.block(frame, &each.body)?;
            }
            StatementKind::Block(_) | StatementKind::Parallel(_) => {
                statement.blocks().try_for_each(|block| self.block(frame, block))?;
            }
            StatementKind::Return(values) => {
                let origins = self.values(frame, values)?;
                frame.leave(origins);
            }
            StatementKind::Match(_) | StatementKind::Step(_) => todo!(),
        }
        Ok(())
    }

    fn branch(
        &mut self,
        frame: &mut Frame<'p>,
        condition: &Condition,
        then: &Block,
        otherwise: &Option<Block>,
    ) -> Result<(), TooLarge> {
        let mut compared = Vec::new();
        condition.walk(&mut |test| {
            if let Condition::Compare(_, left, right) = test {
                compared.extend([left, right]);
            }
        });
        let tested = self.values(frame, compared)?;
        let (control, locals, returns) = (frame.control.clone(), frame.locals.clone(), frame.returns);
        frame.control.extend(tested);

        let start = self.steps.len();
        self.block(frame, then)?;
        let after_then = std::mem::replace(&mut frame.locals, locals);
        self.excluded.push(start..self.steps.len());
        otherwise.iter().try_for_each(|otherwise| self.block(frame, otherwise))?;
        self.excluded.pop();

        for (local, origins) in after_then {
            frame.locals.entry(local).or_default().extend(origins);
        }
        // After an early return, the test also decides whether the rest runs.
        if frame.returns == returns {
            frame.control = control;
        }
        Ok(())
    }

    fn store(&mut self, frame: &mut Frame<'p>, place: &Place, origins: &Origins) -> Result<(), TooLarge> {
        match *place {
            Place::Discard => {}
            Place::Local(local, _) => frame.assign(local, origins),
            Place::Field(ref path, field, span) => {
                self.step(frame, path, Action::Write(field), span, &named(origins, &self.member(field)))?;
            }
        }
        Ok(())
    }

    fn values<'v>(
        &mut self,
        frame: &Frame<'p>,
        values: impl IntoIterator<Item = &'v Value>,
    ) -> Result<Origins, TooLarge> {
        values.into_iter().map(|value| self.value(frame, value)).flatten_ok().collect()
    }

    fn value(&mut self, frame: &Frame<'p>, value: &Value) -> Result<Origins, TooLarge> {
        match &value.kind {
            ValueKind::Local(local) => Ok(frame.locals.get(local).cloned().unwrap_or_default()),
            ValueKind::Field(path, field) => {
                let load = self.step(frame, path, Action::Read(*field), value.span, &Origins::new())?;
                Ok([(load, self.member(*field))].into())
            }
            _ => self.values(frame, value.operands()),
        }
    }

    /// Where the call's results come from.
    fn call(&mut self, frame: &Frame<'p>, call: &Call) -> Result<Origins, TooLarge> {
        let arguments: Vec<Origins> =
            call.arguments.iter().map(|value| self.value(frame, value)).try_collect()?;
        let (callee, node) = (&self.program.functions[call.callee], frame.way(&call.node));
        self.calls += 1;
        let calls = [&frame.calls[..], &[(call.callee, self.calls)]].concat();
        if let Role::Wrapper(_) = self.roles[call.callee] {
            let mut inner = Frame { control: frame.control.clone(), ..Frame::new(callee, calls, node) };
            callee
                .parameters
                .iter()
                .zip(&arguments)
                .for_each(|(&local, origins)| inner.assign(local, origins));
            self.block(&mut inner, &callee.body)?;
            return Ok(inner.results);
        }
        let inputs = arguments.into_iter().flatten().collect();
        let step = self.step(frame, &call.node, Action::Call(call.callee), call.span, &inputs)?;
        if self.roles[call.callee] == Role::Traversal {
            self.steps[step].1 = Some(self.traversals.len());
            self.traversals.push(self.traversal(calls, callee, &node));
        }
        Ok([(step, Cause::Result)].into())
    }

    fn traversal(&self, calls: Vec<(FunctionId, usize)>, callee: &Function, node: &[MemberId]) -> Traversal {
        let members = node.iter().map(|&step| &self.program.members[step]);
        let way = members.clone().map(|member| match member.kind {
            MemberKind::List => format!(".{}[]", member.name),
            _ => format!(".{}", member.name),
        });
        let root = &self.program.functions[self.program.entry].node;
        let label = format!("{}({root}{})", callee.name, way.format(""));
        Traversal { label, calls, path: members.map(|member| member.name.clone()).collect() }
    }

    /// Adds a step, after all that it must follow.
    fn step(
        &mut self,
        frame: &Frame,
        node: &Path,
        action: Action,
        span: Span,
        inputs: &Origins,
    ) -> Result<usize, TooLarge> {
        if self.steps.len() == STEPS {
            return Err(TooLarge);
        }
        let effect = Effect { path: frame.way(node), action, span };
        let touches = match action {
            Action::Read(member) => vec![Touch { member, writes: false }],
            Action::Write(member) => vec![Touch { member, writes: true }],
            Action::Call(callee) => self.oracle.touches(callee).to_vec(),
            _ => Vec::new(),
        };
        let mut suspects = inputs
            .union(&frame.control)
            .map(|(step, cause)| (*step, Suspicion::Certain(cause.clone())))
            .collect_vec();
        for Touch { member, writes } in touches {
            let history = self.history.entry(member).or_default();
            let rivals = history.iter().filter(|(step, wrote)| {
                (writes || *wrote) && !self.excluded.iter().any(|branch| branch.contains(step))
            });
            suspects.extend(rivals.map(|&(step, _)| (step, Suspicion::Touches(member))));
            history.push((self.steps.len(), writes));
        }
        let step = self.order.add(suspects, |earlier, suspicion| match suspicion {
            Suspicion::Certain(cause) => Some(cause),
            Suspicion::Touches(member) => Some(Cause::Member(
                self.oracle.dependence([&self.steps[earlier].0, &effect], member)?.subject,
            )),
        });
        self.steps.push((effect, None));
        Ok(step)
    }

    /// The order of the steps, cut down to the traversals. An arrow is named after its first link.
    fn dependences(&self) -> Vec<Dependence> {
        // By step: the traversals that it follows with no other between.
        let (mut follows, mut order) = (Vec::<Origins>::new(), Order::default());
        for (edges, (_, traversal)) in self.order.edges.iter().zip(&self.steps) {
            let earlier = edges.iter().flat_map(|(&step, causes)| match self.steps[step].1 {
                Some(traversal) => causes.iter().map(|cause| (traversal, cause.clone())).collect(),
                None => follows[step].clone(),
            });
            let earlier: Origins = earlier.collect();
            if traversal.is_some() {
                order.add(earlier.iter().cloned().collect(), |_, cause| Some(cause));
            }
            follows.push(earlier);
        }
        let dependences = order.edges.into_iter().enumerate().flat_map(|(later, edges)| {
            edges.into_iter().map(move |(earlier, causes)| Dependence { earlier, later, causes })
        });
        dependences.collect()
    }

    fn member(&self, member: MemberId) -> Cause {
        Cause::Member(self.program.members[member].name.clone())
    }
}

/// Gives a name to the results that have had none so far.
fn named<'o>(origins: impl IntoIterator<Item = &'o (usize, Cause)>, name: &Cause) -> Origins {
    let rename =
        |(step, cause): &(usize, Cause)| (*step, if *cause == Cause::Result { name } else { cause }.clone());
    origins.into_iter().map(rename).collect()
}
