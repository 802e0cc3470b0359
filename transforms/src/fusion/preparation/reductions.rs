//! Lets a reduction over the children start before its first value is known.
//!
//! Sums, minima and maxima of integers may be taken in any order, so the first value can come last:
//!
//! ```text
//! x = n.v; for c { x = max(x, F(c)) }      =>      x = n.v; a = MIN; for c { a = max(a, F(c)) }; x = max(x, a)
//! ```

use retreet_grammar::{
    Builtin, Local, LocalId, Operator, Span, Statement, StatementKind, Type, Value, ValueKind,
};

use super::{Change, Prepared};
use crate::{Dependence, edit};

/// The later access gives a reduction its first value.
pub(super) fn start_last(prepared: &Prepared, dependence: &Dependence) -> Option<Prepared> {
    let (id, start) = prepared.locate(dependence.uses[1].span)?;
    let function = &prepared.program.functions[id];
    let (local, _) = edit::single_assignment(&function.body.statements[start])
        .filter(|(_, value)| value.ty == Type::Int)?;
    let is_loop =
        |own: &Statement| matches!(own.kind, StatementKind::For(_)) && crate::predicated::assigns(own, local);
    let index = start + function.body.statements[start..].iter().position(is_loop)?;
    let reduction = Reduction::of(&function.body.statements[index], local)?;

    let mut result = prepared.clone();
    let function = &mut result.program.functions[id];
    let name = format!("{}_below", function.locals[local].name);
    let partial = function.locals.push(Local { name, ty: Type::Int });
    let body = &mut function.body.statements;
    edit::all_parts(&mut body[index], &mut |part| part.rename(local, partial));
    body.insert(index + 1, edit::assign(local, reduction.combine(local, partial)));
    body.insert(index, edit::assign(partial, edit::int(reduction.identity())));
    result.added.insert((id, partial), None);
    result.note(id, Change::Equivalent);
    Some(result)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reduction {
    Sum,
    Least,
    Greatest,
}

impl Reduction {
    /// What a loop reduces a local by, if it does nothing else with it.
    fn of(each: &Statement, local: LocalId) -> Option<Reduction> {
        let mut found = Vec::new();
        each.walk(&mut |own| {
            let reads = edit::locals_read(own).iter().filter(|(read, _)| *read == local).count();
            if reads > 0 || edit::locals_assigned(own).any(|(assigned, _)| assigned == local) {
                let update = edit::single_assignment(own).filter(|&(to, _)| to == local && reads == 1);
                found.push(update.and_then(|(_, value)| Reduction::of_update(value, local)));
            }
        });
        let first = (*found.first()?)?;
        found.iter().all(|own| *own == Some(first)).then_some(first)
    }

    fn of_update(value: &Value, local: LocalId) -> Option<Reduction> {
        let reduction = match value.kind {
            ValueKind::Binary(Operator::Add, ..) => Reduction::Sum,
            ValueKind::Builtin(Builtin::Min, _) => Reduction::Least,
            ValueKind::Builtin(Builtin::Max, _) => Reduction::Greatest,
            _ => return None,
        };
        value.operands().any(|operand| operand.kind == ValueKind::Local(local)).then_some(reduction)
    }

    fn identity(self) -> i64 {
        match self {
            Reduction::Sum => 0,
            Reduction::Least => i64::MAX,
            Reduction::Greatest => i64::MIN,
        }
    }

    fn combine(self, first: LocalId, second: LocalId) -> Value {
        let [a, b] = [first, second].map(|local| edit::read(local, Type::Int, Span::default()));
        let kind = match self {
            Reduction::Sum => ValueKind::Binary(Operator::Add, Box::new(a), Box::new(b)),
            Reduction::Least => ValueKind::Builtin(Builtin::Min, vec![a, b]),
            Reduction::Greatest => ValueKind::Builtin(Builtin::Max, vec![a, b]),
        };
        Value { kind, ty: Type::Int, span: Span::default() }
    }
}
