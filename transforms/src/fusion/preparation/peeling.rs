//! Peeling: the first or last statements of a function move into its callers, which run them on the child.
//!
//! Where one pass looks at a child that another rewrites, the rewrite can then stand on the right
//! side of that look, within the parent's visit:
//!
//! ```text
//! Box(n) { Box(n.l); box n; }      =>      Box(n) { Box(n.l); box n.l; }     and the entry boxes the root
//! ```

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{
    Call, Condition, Function, FunctionId, LocalId, Path, Place, Span, Statement, StatementKind, Storage,
    Type, ValueKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Change, Prepared};
use crate::edit::{self, Part};
use crate::{Carrier, Dependence};

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Leading,
    Trailing,
}

/// The earlier access moves up, so that it comes before the later one, which a parent makes.
pub(super) fn leading(prepared: &Prepared, dependence: &Dependence) -> Option<Prepared> {
    peel(prepared, dependence, End::Leading)
}

/// The later access moves up, so that it comes after the earlier one, which a parent makes.
pub(super) fn trailing(prepared: &Prepared, dependence: &Dependence) -> Option<Prepared> {
    peel(prepared, dependence, End::Trailing)
}

fn peel(prepared: &Prepared, dependence: &Dependence, end: End) -> Option<Prepared> {
    let [earlier, later] = dependence.uses.map(|used| used.span);
    let (moved, look) = if end == End::Leading { (earlier, later) } else { (later, earlier) };
    let (id, index) = prepared.locate(moved).filter(|_| dependence.carrier == Carrier::Tree)?;
    let (program, function) = (&prepared.program, &prepared.program.functions[id]);
    let peeled = peelable(function, index, end).filter(|_| id != program.entry)?;
    let (parent, at) = prepared.locate(look)?;
    if depth(&program.functions[parent].body.statements[at], look)
        <= depth(&function.body.statements[index], moved)
    {
        return None;
    }
    let mut result = prepared.clone();
    let all = take(&mut result.program.functions[id].body.statements).into_iter().enumerate();
    let (statements, rest): (Vec<_>, Vec<_>) = all.partition_map(|(index, own)| {
        if peeled.contains(&index) { itertools::Either::Left(own) } else { itertools::Either::Right(own) }
    });
    result.program.functions[id].body.statements = rest;
    result.note(id, Change::Different);
    for caller in program.reachable([program.entry]) {
        let (mut body, mut is_possible) = (take(&mut result.program.functions[caller].body), true);
        edit::each_block(&mut body, &mut |block| {
            for statement in take(&mut block.statements) {
                let Some(call) = statement.call().filter(|call| call.callee == id) else {
                    block.statements.push(statement);
                    continue;
                };
                let copy = result.at_call(caller, function, &statements, call, statement.places());
                is_possible &= copy.is_some();
                let (copy, call) = (copy.unwrap_or_default(), vec![statement]);
                block
                    .statements
                    .extend(if end == End::Leading { [copy, call] } else { [call, copy] }.concat());
            }
        });
        result.program.functions[caller].body = is_possible.then_some(body)?;
    }
    Some(result)
}

/// How far below its function's node the access at a span reaches.
fn depth(statement: &Statement, access: Span) -> usize {
    let mut deepest = 0;
    let mut note = |path: &Path, span: Span| {
        let elements = usize::from(path.element.is_some());
        deepest = deepest.max(if span == access { path.steps.len() + elements } else { 0 });
    };
    statement.walk(&mut |inner| {
        inner.walk_values(&mut |value| {
            if let ValueKind::Field(path, _) = &value.kind {
                note(path, value.span);
            }
        });
        for place in inner.places() {
            if let Place::Field(path, _, span) = place {
                note(path, *span);
            }
        }
        for own in inner.accesses() {
            if let Storage::Field(path, _) | Storage::Subtree(path) = &own.storage {
                note(path, own.span);
            }
        }
    });
    deepest
}

/// The statements between one of the body's and an end of it, by index, if they can leave the function:
/// they hold no walk, run whenever it does, and share no local with the rest but parameters that never change.
fn peelable(function: &Function, index: usize, end: End) -> Option<Vec<usize>> {
    let body = &function.body.statements;
    let is_nil_exit = |own: &Statement| matches!(&own.kind, StatementKind::If(Condition::Nil(path, _), then, None) if *path == Path::default() && edit::always_returns(then));
    let is_last_return = |at: usize| {
        let mut reads_tree = false;
        body[at].walk_values(&mut |value| reads_tree |= matches!(value.kind, ValueKind::Field(..)));
        at + 1 == body.len() && matches!(body[at].kind, StatementKind::Return(_)) && !reads_tree
    };
    let is_start = |own: &Statement| {
        edit::single_assignment(own).is_some_and(|(_, value)| matches!(value.kind, ValueKind::Literal(_)))
    };
    let range = if end == End::Leading { 0..index + 1 } else { index..body.len() };
    let stays =
        |at: usize| at != index && (is_nil_exit(&body[at]) || is_last_return(at) || is_start(&body[at]));
    let (peeled, rest): (Vec<usize>, Vec<usize>) =
        (0..body.len()).partition(|&at| range.contains(&at) && !stays(at));
    let (mut is_plain, mut inside, mut assigned) = (true, FxHashSet::default(), FxHashSet::default());
    for &at in &peeled {
        body[at].walk(&mut |own| {
            is_plain &= matches!(
                own.kind,
                StatementKind::Assign(..)
                    | StatementKind::Step(_)
                    | StatementKind::If(..)
                    | StatementKind::Match(_)
                    | StatementKind::Block(_)
            );
            inside.extend(edit::locals_read(own).into_iter().map(|(local, _)| local));
            assigned.extend(edit::locals_assigned(own).map(|(local, _)| local));
        });
    }
    for &at in &rest {
        is_plain &= end == End::Leading
            || !edit::may_return(&body[at])
            || is_nil_exit(&body[at])
            || is_last_return(at);
        body[at].walk(&mut |own| {
            is_plain &= !edit::locals_read(own).iter().any(|(local, _)| assigned.contains(local))
                && !edit::locals_assigned(own).any(|(local, _)| inside.contains(&local));
        });
    }
    (is_plain && !function.parameters.iter().any(|parameter| assigned.contains(parameter))).then_some(peeled)
}

impl Prepared {
    /// The peeled statements as a caller runs them. Nothing if an argument could change meanwhile.
    fn at_call(
        &mut self,
        caller: FunctionId,
        callee: &Function,
        peeled: &[Statement],
        call: &Call,
        places: &[Place],
    ) -> Option<Vec<Statement>> {
        let (mut copy, mut locals) = (edit::block(peeled.to_vec()), FxHashMap::<LocalId, LocalId>::default());
        let mut is_stable = call.loans.is_empty();
        // The peeled statements and the arguments change their order.
        for argument in &call.arguments {
            argument.walk(&mut |value| is_stable &= !matches!(value.kind, ValueKind::Field(..)));
        }
        edit::block_parts(&mut copy, &mut |part| match part {
            Part::Path(path) => {
                *path =
                    Path { element: call.node.element, steps: [&call.node.steps[..], &path.steps].concat() }
            }
            Part::Value(value)
                if let Some(index) =
                    callee.parameters.iter().position(|&own| value.kind == ValueKind::Local(own)) =>
            {
                is_stable &= !matches!(value.ty, Type::Opaque(ty) if !self.program.types[ty].is_copy);
                *value = call.arguments[index].clone();
                value.walk(&mut |inner| {
                    is_stable &= !places.iter().any(
                        |place| matches!(place, Place::Local(own, _) if inner.kind == ValueKind::Local(*own)),
                    )
                });
            }
            part => {
                if let Some(local) = part.local() {
                    *local = *locals.entry(*local).or_insert_with(|| {
                        self.program.functions[caller].locals.push(callee.locals[*local].clone())
                    });
                }
            }
        });
        self.added.extend(locals.into_iter().map(|(old, new)| ((caller, new), Some((call.callee, old)))));
        self.note(caller, Change::Caller);
        is_stable.then_some(copy.statements)
    }
}
