//! Makes the iterations of a loop parallel: as they are, or once the work that ties them together has
//! been split off into shallow loops of its own.
//!
//! ```text
//! for (c in n.kids) { Mass(c); n.mass += c.mass; }
//! parallel for (c in n.kids) Mass(c);    for (c in n.kids) n.mass += c.mass;
//! ```

use std::collections::BTreeSet;

use itertools::Itertools;
use retreet_grammar::{Builtin, LocalId, Loop, Operator, Statement, StatementKind, Type, Value, ValueKind};

use super::{Scheduler, mentions, span};
use crate::dependence::{Footprint, Graph, Relations};
use crate::indexes::InstructionId;
use crate::{Carrier, Dependence, edit};

/// Loops over one list.
struct OneList;

impl Relations for OneList {
    fn same_target(&self, _: InstructionId, _: InstructionId) -> bool {
        true
    }
}

/// Which of the loops that one is split into a statement goes to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Phase {
    Before,
    Calls,
    After,
}

impl Scheduler<'_, '_> {
    /// What becomes of a loop: itself, parallel if it can be, or the loops that it is split into.
    pub(super) fn iterations(&mut self, statement: Statement) -> Vec<Statement> {
        let StatementKind::For(each) = &statement.kind else { return vec![statement] };
        self.surroundings.enter(each);
        if each.parallel || span(self.context, &each.body) == 0 {
            return vec![statement];
        }
        let Some(dependence) = self.ties(&statement) else { return vec![forked(statement)] };
        let mut regrouped = statement.clone();
        edit::blocks_mut(&mut regrouped).into_iter().for_each(|body| {
            edit::each_block(body, &mut |block| block.statements.iter_mut().for_each(regroup));
        });
        if self.ties(&regrouped).is_none() {
            return vec![forked(regrouped)];
        }
        if self.may_split
            && let Some(loops) = self.split(&regrouped)
        {
            self.findings.has_split = true;
            return loops;
        }
        self.blame([&statement, &statement], dependence);
        vec![statement]
    }

    /// What keeps the iterations of a loop in their order, if anything does.
    fn ties(&mut self, statement: &Statement) -> Option<Dependence> {
        let StatementKind::For(each) = &statement.kind else { return None };
        let (carried, inside) = (self.draft.read_before_assigned(&each.body), mentions(&each.body));
        let (reduced, counts) = (each.reductions(), inside.iter().counts_by(|(local, _)| *local));
        let is_shared = |local: &LocalId| {
            !reduced.contains(local) && (carried.contains(local) || counts[local] < self.mentions[local])
        };
        let Some(&(local, write)) = inside.iter().find(|(local, used)| used.writes && is_shared(local))
        else {
            return Footprint::of(self.context, &self.surroundings, statement)
                .across_iterations(self.context);
        };
        // A read that only feeds an update is not the one to blame.
        let mut read = None;
        each.body.walk(&mut |inner| {
            if inner.as_update().is_none_or(|update| update.local != local) {
                read = read.or(edit::locals_read(inner).into_iter().find(|(own, _)| *own == local));
            }
        });
        Some(Dependence {
            subject: self.draft.function.locals[local].name.clone(),
            carrier: Carrier::Local,
            uses: [write, read.map_or(write, |(_, span)| crate::Use { span, writes: false })],
        })
    }

    /// Loop distribution: a parallel loop of the traversals, with shallow loops around it.
    fn split(&mut self, statement: &Statement) -> Option<Vec<Statement>> {
        let StatementKind::For(each) = &statement.kind else { return None };
        let phases = self.phases(each);
        let groups = phases.iter().copied().zip(each.body.statements.iter().cloned()).into_group_map();
        let mut loops = Vec::new();
        for (phase, statements) in groups.into_iter().sorted_by_key(|(phase, _)| *phase) {
            let body = edit::block(statements);
            let own = Statement::new(StatementKind::For(Loop { body, ..each.clone() }), statement.span);
            if phase == Phase::Calls && self.ties(&own).is_some() {
                return None;
            }
            loops.push(if phase == Phase::Calls { forked(own) } else { own });
        }
        // The split is valid only if the dependences would let the new loops be fused again.
        let graph =
            Graph::of(self.context, self.draft, &loops.iter().collect_vec(), &self.surroundings, &OneList);
        let mut edges = (0..loops.len()).flat_map(|later| graph.before(InstructionId::new(later)));
        if !edges.all(|(_, edge)| edge.allows_joining) {
            return None;
        }
        loops.first_mut()?.comments = statement.comments.clone();
        edit::blocks_mut(loops.last_mut()?).pop()?.closing_comments.clone_from(&each.body.closing_comments);
        Some(loops)
    }

    /// The phase of each statement of a loop's body. No dependence leads back to an earlier phase.
    fn phases(&mut self, each: &Loop) -> Vec<Phase> {
        let statements = each.body.statements.iter().collect_vec();
        let graph = Graph::of(self.context, self.draft, &statements, &self.surroundings, &());
        let assigned: BTreeSet<LocalId> = edit::locals_assigned_in(&each.body).into_iter().collect();
        let locals = |statement: &&Statement| -> BTreeSet<LocalId> {
            let all = mentions(&edit::block(vec![(*statement).clone()]));
            all.into_iter().map(|(local, _)| local).filter(|local| assigned.contains(local)).collect()
        };
        let locals = statements.iter().map(locals).collect_vec();
        let mut is_call =
            statements.iter().map(|statement| self.context.has_traversal(statement)).collect_vec();
        let ids = || (0..statements.len()).map(InstructionId::new);
        loop {
            let (mut follows, mut precedes) = (is_call.clone(), is_call.clone());
            ids().for_each(|id| {
                follows[id.index()] |= graph.before(id).any(|(other, _)| follows[other.index()])
            });
            ids().rev().for_each(|id| {
                precedes[id.index()] |= graph.after(id).any(|(other, _)| precedes[other.index()])
            });
            // A local cannot carry a value for each child from one loop into the next.
            let kept: BTreeSet<&LocalId> =
                locals.iter().zip(&is_call).filter(|(_, is)| **is).flat_map(|(own, _)| own).collect();
            let stays = |index: usize| {
                (follows[index] && precedes[index]) || locals[index].iter().any(|own| kept.contains(own))
            };
            let grown = (0..statements.len()).map(stays).collect_vec();
            if grown == is_call {
                let has_prelude = precedes != is_call;
                let phase = |index: usize| match (is_call[index], follows[index]) {
                    (true, _) => Phase::Calls,
                    (false, false) if has_prelude => Phase::Before,
                    (false, _) => Phase::After,
                };
                return (0..statements.len()).map(phase).collect();
            }
            is_call = grown;
        }
    }
}

fn forked(mut statement: Statement) -> Statement {
    if let StatementKind::For(each) = &mut statement.kind {
        each.parallel = true;
    }
    statement
}

/// Writes `x = a + x`, `x = x + a - b` or `x = max(a, x)` on integers as an update of `x`.
fn regroup(statement: &mut Statement) {
    let Some((local, whole)) = edit::single_assignment(statement).filter(|(_, value)| value.ty == Type::Int)
    else {
        return;
    };
    let is_own = |value: &Value| value.kind == ValueKind::Local(local);
    let binary = |operator, left: Value, right: Value| Value {
        kind: ValueKind::Binary(operator, left.into(), right.into()),
        ..*whole
    };
    let new = match &whole.kind {
        _ if statement.as_update().is_some() => return,
        ValueKind::Binary(Operator::Multiply, left, right) if is_own(right) => {
            binary(Operator::Multiply, Value::clone(right), Value::clone(left))
        }
        ValueKind::Builtin(builtin @ (Builtin::Min | Builtin::Max), operands) => {
            let operands = operands.iter().cloned().sorted_by_key(|operand| !is_own(operand)).collect();
            Value { kind: ValueKind::Builtin(*builtin, operands), ..*whole }
        }
        ValueKind::Binary(Operator::Add | Operator::Subtract, ..) => {
            let (mut first, mut terms) = (whole, Vec::new());
            while let ValueKind::Binary(sign @ (Operator::Add | Operator::Subtract), left, right) =
                &first.kind
            {
                terms.push((*sign, Value::clone(right)));
                first = left;
            }
            terms.push((Operator::Add, first.clone()));
            let Some(own) = terms.iter().position(|(sign, term)| *sign == Operator::Add && is_own(term))
            else {
                return;
            };
            let ((_, own), Some((sign, start))) = (terms.remove(own), terms.pop()) else { return };
            let relative = |other| if other == sign { Operator::Add } else { Operator::Subtract };
            binary(
                sign,
                own,
                terms.into_iter().rfold(start, |sum, (other, term)| binary(relative(other), sum, term)),
            )
        }
        _ => return,
    };
    let candidate = Statement { kind: edit::assign(local, new).kind, ..statement.clone() };
    if candidate.as_update().is_some() {
        *statement = candidate;
    }
}
