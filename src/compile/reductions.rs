//! Takes the reductions out of the iterations of a `parallel for`.
//!
//! Each iteration computes *parts*, and a `Block` at the end of the body merges them into the reduced
//! locals. The merges run in the order of the list, so that floats come out as in a plain loop.
//!
//! ```text
//! if (c.w > 0) total += c.w;      has = 0; if (c.w > 0) { part = c.w; has = 1; } { if (has != 0) total += part; }
//! ```

use std::mem::take;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::edit;
use retreet_grammar::{
    Block, Builtin, Combiner, Comparison, Condition, Local, LocalId, Loop, Operator, Span, Statement,
    StatementKind, Type, Value, ValueKind,
};

/// Rewrites the parallel loops of a body. One whose parts would have no bound becomes a plain loop.
pub fn separate(body: &mut Block, locals: &mut IndexVec<LocalId, Local>) {
    edit::each_block(body, &mut |block| {
        for statement in &mut block.statements {
            if let StatementKind::For(each) = &mut statement.kind
                && each.parallel
            {
                separate_loop(each, locals);
            }
        }
    });
}

/// The statements that merge the parts, if the body of a loop ends in some.
pub fn merges(each: &Loop) -> Option<&Block> {
    match &each.body.statements.last()?.kind {
        StatementKind::Block(merges) if each.parallel => Some(merges),
        _ => None,
    }
}

fn separate_loop(each: &mut Loop, locals: &mut IndexVec<LocalId, Local>) {
    let (mut body, mut firsts, mut merges) = (each.body.clone(), Vec::new(), Vec::new());
    for local in each.reductions() {
        let (mut combiners, mut repeats) = (Vec::new(), false);
        body.walk(&mut |statement| {
            combiners.extend(
                statement.as_update().filter(|update| update.local == local).map(|update| update.combiner),
            );
            if let StatementKind::For(inner) = &statement.kind {
                repeats |= edit::locals_assigned_in(&inner.body).contains(&local);
            }
        });
        let is_lone = combiners.len() == 1 && body.statements.iter().any(|own| updates(own, local));
        let mut parts = Parts { local, locals, firsts: &mut firsts, merges: &mut merges };
        match combiners.iter().all_equal_value() {
            Ok(&combiner) if !is_lone && parts.locals[local].ty == Type::Int => {
                parts.regroup(&mut body, combiner)
            }
            _ if !repeats => parts.defer(&mut body, false),
            _ => return each.parallel = false,
        }
    }
    if !merges.is_empty() {
        let merges = Statement::new(StatementKind::Block(edit::block(merges)), Span::default());
        body.statements = firsts.into_iter().chain(body.statements).chain([merges]).collect();
        each.body = body;
    }
}

fn updates(statement: &Statement, local: LocalId) -> bool {
    statement.as_update().is_some_and(|update| update.local == local)
}

/// The parts of one reduced local.
struct Parts<'a> {
    local: LocalId,
    locals: &'a mut IndexVec<LocalId, Local>,
    /// What each iteration starts with.
    firsts: &'a mut Vec<Statement>,
    merges: &'a mut Vec<Statement>,
}

impl Parts<'_> {
    fn fresh(&mut self, suffix: &str, ty: Type) -> (LocalId, Value) {
        let part = self.locals.push(Local { name: format!("{}_{suffix}", self.locals[self.local].name), ty });
        (part, edit::read(part, ty, Span::default()))
    }

    /// For integers: an iteration reduces into one part, which starts as the identity.
    fn regroup(&mut self, body: &mut Block, combiner: Combiner) {
        let ((part, value), total) =
            (self.fresh("part", Type::Int), edit::read(self.local, Type::Int, Span::default()));
        edit::block_parts(body, &mut |piece| {
            piece.local().filter(|own| **own == self.local).into_iter().for_each(|own| *own = part)
        });
        let (identity, kind) = match combiner {
            Combiner::Sum => (0, ValueKind::Binary(Operator::Add, total.into(), value.into())),
            Combiner::Product => (1, ValueKind::Binary(Operator::Multiply, total.into(), value.into())),
            Combiner::Min => (i64::MAX, ValueKind::Builtin(Builtin::Min, vec![total, value])),
            Combiner::Max => (i64::MIN, ValueKind::Builtin(Builtin::Max, vec![total, value])),
        };
        self.firsts.push(edit::assign(part, edit::int(identity)));
        self.merges.push(edit::assign(self.local, Value { kind, ty: Type::Int, span: Span::default() }));
    }

    /// For any type: each update leaves its operands in parts, and is made later, if it was reached.
    fn defer(&mut self, block: &mut Block, is_conditional: bool) {
        for mut statement in take(&mut block.statements) {
            let Some(operands) = statement
                .as_update()
                .filter(|update| update.local == self.local)
                .map(|update| update.operands.to_vec())
            else {
                edit::blocks_mut(&mut statement).into_iter().for_each(|inner| self.defer(inner, true));
                block.statements.push(statement);
                continue;
            };
            let (start, mut values) = (block.statements.len(), Vec::new());
            for operand in operands {
                let (part, value) = self.fresh("part", operand.ty);
                block.statements.push(edit::assign(part, operand));
                values.push(value);
            }
            block.statements[start].comments = take(&mut statement.comments);
            if let StatementKind::Assign(_, right) = &mut statement.kind {
                replace_operands(&mut right[0], values);
            }
            if is_conditional {
                let (reached, value) = self.fresh("reached", Type::Int);
                self.firsts.push(edit::assign(reached, edit::int(0)));
                block.statements.push(edit::assign(reached, edit::int(1)));
                let test = Condition::Compare(Comparison::NotEqual, value, edit::int(0));
                statement = Statement::new(
                    StatementKind::If(test, edit::block(vec![statement]), None),
                    Span::default(),
                );
            }
            self.merges.push(statement);
        }
    }
}

/// Gives the value of an update other operands.
fn replace_operands(update: &mut Value, mut operands: Vec<Value>) {
    match &mut update.kind {
        ValueKind::Binary(_, _, operand) => **operand = operands.remove(0),
        ValueKind::Builtin(_, all) => drop(all.splice(1.., operands)),
        _ => {}
    }
}
