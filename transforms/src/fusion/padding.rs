//! Lets one function serve the subsequences of its sequence, with the flags of the absent passes off.
//!
//! Where each of `k` passes skips some variants of node, the cases of their `match` ask for up to
//! `2^k` sequences. Once there are too many, the fusion starts again with padding:
//!
//! ```text
//! case Closure: AC(n.body)      =>      case Closure: ABC(n.body, 1, 0, 1)
//! ```

use std::rc::Rc;

use itertools::{EitherOrBoth, Itertools};
use retreet_grammar::{Call, FunctionId, Local, LocalId, Path, Statement, StatementKind, Value, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Sequence;
use super::items::Item;
use super::plan::Plan;
use crate::context::Context;
use crate::indexes::PartId;
use crate::predicated::{Instruction, Predicated};

/// In how many sequences a function may stand before they are padded instead.
const CROWD: usize = 4;

/// The sequences that hold together, or are taken to while they are planned.
#[derive(Default)]
pub(super) struct Supersets(FxHashMap<FunctionId, Vec<Rc<[FunctionId]>>>);

impl Supersets {
    pub fn add(&mut self, sequence: &Sequence) {
        if sequence.iter().all_unique() {
            let shared: Rc<[FunctionId]> = Rc::from(&sequence[..]);
            sequence.iter().for_each(|&function| self.0.entry(function).or_default().push(shared.clone()));
        }
    }

    pub fn remove(&mut self, sequence: &Sequence) {
        for function in sequence {
            self.0.entry(*function).or_default().retain(|other| **other != sequence[..]);
        }
    }

    /// Whether some function of a sequence stands in too many.
    pub fn is_crowded(&self, sequence: &Sequence) -> bool {
        sequence.iter().any(|function| self.with(*function).len() > CROWD)
    }

    /// The longest one that has these functions in this order.
    pub fn longest_around(&self, sequence: &[FunctionId]) -> Option<&Rc<[FunctionId]>> {
        let holds = |other: &&Rc<[FunctionId]>| {
            let mut rest = other.iter();
            sequence.iter().all(|function| rest.contains(function))
        };
        self.with(*sequence.first()?).iter().filter(holds).max_by_key(|other| other.len())
    }

    /// A sequence with the functions of this one, and of the longest that has one of them, in the order of both.
    pub fn union(&self, sequence: &Sequence, rank: impl Fn(FunctionId) -> usize) -> Option<Sequence> {
        let other =
            sequence.iter().flat_map(|&function| self.with(function)).max_by_key(|other| other.len())?;
        let order = |a: &&FunctionId, b: &&FunctionId| match (other.contains(a), sequence.contains(b)) {
            (false, true) => std::cmp::Ordering::Less,
            (true, false) => std::cmp::Ordering::Greater,
            _ => rank(**a).cmp(&rank(**b)),
        };
        let union = sequence
            .iter()
            .merge_join_by(other.iter(), order)
            .map(EitherOrBoth::into_left)
            .copied()
            .collect_vec();
        (union.iter().all_unique() && union != *sequence).then_some(union)
    }

    fn with(&self, function: FunctionId) -> &[Rc<[FunctionId]>] {
        self.0.get(&function).map_or(&[], Vec::as_slice)
    }
}

impl Plan<'_> {
    /// Adds the absent passes to each joined call, where it has arguments for them.
    pub fn pad(&mut self, context: &Context, supersets: &Supersets) {
        let mut pending = self.items.iter_mut().collect_vec();
        while let Some(Item { members, bodies, .. }) = pending.pop() {
            pending.extend(bodies.iter_mut().flatten());
            // A pass that goes on alone on its own node is still a part of this function.
            let is_on_node = members[0].call().is_some_and(|call| call.node == Path::default());
            if (members.len() > 1 || is_on_node && self.code.interfaces.len() > 1)
                && let Some(padded) = padded(context, &self.code, supersets, members)
            {
                *members = padded;
            }
        }
    }
}

fn padded(
    context: &Context,
    code: &Predicated,
    supersets: &Supersets,
    members: &[Instruction],
) -> Option<Vec<Instruction>> {
    let calls: Vec<&Call> = members.iter().map(Instruction::call).collect::<Option<_>>()?;
    let longest = supersets.longest_around(&calls.iter().map(|call| call.callee).collect_vec())?;
    let mut given = FxHashSet::default();
    for argument in calls.iter().flat_map(|call| &call.arguments) {
        argument.walk(&mut |value| {
            given.extend(if let ValueKind::Local(local) = value.kind { Some(local) } else { None })
        });
    }
    let (mut present, mut idle_parts) = (members.iter().peekable(), idle_parts(code, members));
    let member = |&callee: &FunctionId| {
        if let Some(own) = present.next_if(|own| own.call().is_some_and(|call| call.callee == callee)) {
            return Some(own.clone());
        }
        let (function, own) = (&context.program.functions[callee], idle_parts.next().unwrap_or_default());
        let argument =
            |&parameter: &LocalId| stand_in(context, code, &function.locals[parameter], own, &mut given);
        let arguments = function.parameters.iter().map(argument).collect::<Option<_>>()?;
        let call =
            Call { callee, node: calls[0].node.clone(), arguments, loans: Vec::new(), span: calls[0].span };
        let statement = Statement::new(StatementKind::Call(Vec::new(), call), members[0].statement.span);
        context
            .may_have_flag(callee)
            .then(|| Instruction { is_absent: true, ..Instruction::added(statement) })
    };
    longest.iter().map(member).collect()
}

/// The parameters of the caller's passes that have no call among the members. They are the likeliest
/// to be the absent ones.
fn idle_parts<'c>(code: &'c Predicated, members: &[Instruction]) -> impl Iterator<Item = &'c [LocalId]> {
    let busy: FxHashSet<PartId> = members.iter().map(|member| member.part).collect();
    let parts = code.interfaces.iter_enumerated().filter(move |(part, _)| !busy.contains(part));
    parts.map(|(_, interface)| &interface.parameters[..])
}

/// An argument that is never read: one of the pass's `own` parameters, a placeholder, or any
/// parameter that the call is not `given` yet. The first keeps shared parameters shared.
fn stand_in(
    context: &Context,
    code: &Predicated,
    parameter: &Local,
    own: &[LocalId],
    given: &mut FxHashSet<LocalId>,
) -> Option<Value> {
    let locals = &code.draft.function.locals;
    let fits = |local: &LocalId| locals[*local].ty == parameter.ty && context.is_copy(parameter.ty);
    let namesake = own.iter().copied().filter(fits).find(|&local| locals[local].name == parameter.name);
    if let (None, Some(placeholder)) = (namesake, context.program.placeholder(parameter.ty)) {
        return Some(placeholder);
    }
    let all = own.iter().chain(code.interfaces.iter().flat_map(|interface| &interface.parameters));
    let local = namesake.or_else(|| all.copied().filter(fits).find(|local| !given.contains(local)))?;
    given.insert(local);
    Some(code.draft.read(local, Default::default()))
}
