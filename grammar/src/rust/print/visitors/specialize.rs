//! What the function of a fused visitor does for one method: its tests of the method are decided, and
//! so are those of the flags that this makes constant.

use rustc_hash::FxHashMap;

use crate::edit::{self, Part};
use crate::{
    Block, Comparison, Condition, Function, Literal, LocalId, Path, Statement, StatementKind, Value,
    ValueKind,
};

/// The flags whose values are known.
type Known = FxHashMap<LocalId, i64>;

/// The tag of a method, and the parameters of the function.
#[derive(Clone, Copy)]
struct Method<'a> {
    tag: i64,
    parameters: &'a [LocalId],
}

pub(super) fn specialized(function: &Function, tag: i64) -> Block {
    block(&function.body, Method { tag, parameters: &function.parameters }, &mut Known::default())
}

fn block(body: &Block, method: Method, known: &mut Known) -> Block {
    edit::block(body.statements.iter().flat_map(|own| statement(own, method, known)).collect())
}

fn statement(own: &Statement, method: Method, known: &mut Known) -> Vec<Statement> {
    let mut copy = own.clone();
    match &mut copy.kind {
        StatementKind::Match(branch)
            if branch.test.is_none()
                && matches!(&branch.value.kind, ValueKind::Field(node, _) if *node == Path::default()) =>
        {
            let case = branch.cases.iter().find(|case| case.constants.contains(&method.tag));
            return block(case.map_or(&branch.default, |case| &case.body), method, known).statements;
        }
        // The engine has inlined a walk. Its one call, on a loop's element, is written as that walk.
        StatementKind::For(each) if each.owner == Path::default() => {
            return block(&each.body, method, known).statements;
        }
        StatementKind::Block(inner) => return block(inner, method, known).statements,
        StatementKind::If(condition, then, otherwise) => {
            *condition =
                condition.clone().decided(&mut |test| truth(&test, known).map_or(test, Condition::Constant));
            if let Condition::Constant(holds) = *condition {
                let taken = if holds { Some(&*then) } else { otherwise.as_ref() };
                return taken.map(|own| block(own, method, known).statements).unwrap_or_default();
            }
        }
        // A step must keep the variables that it names.
        StatementKind::Assign(..) | StatementKind::Call(..) => edit::all_parts(&mut copy, &mut |part| {
            if let Part::Value(value) = part
                && let Some(constant) = constant(value, known)
            {
                *value = edit::int(constant);
            }
        }),
        _ => {}
    }
    let assigned =
        edit::single_assignment(&copy).and_then(|(local, value)| Some((local, constant(value, known)?)));
    // A flag that holds its argument already need not be set.
    if let StatementKind::Call(_, call) = &mut copy.kind {
        for (argument, &flag) in call.arguments.iter_mut().zip(method.parameters) {
            if known.get(&flag).is_some_and(|&own| constant(argument, known) == Some(own)) {
                *argument = edit::read(flag, argument.ty, argument.span);
            }
        }
    }
    let tested = match &copy.kind {
        StatementKind::If(Condition::Compare(Comparison::NotEqual, flag, zero), ..)
            if edit::is_zero(zero)
                && let ValueKind::Local(flag) = flag.kind =>
        {
            Some((flag, 1))
        }
        _ => None,
    };
    let is_loop = matches!(copy.kind, StatementKind::For(_));
    let inner: Vec<LocalId> = copy.blocks().flat_map(edit::locals_assigned_in).collect();
    known.retain(|local, _| {
        !(is_loop && inner.contains(local)) && edit::locals_assigned(&copy).all(|(own, _)| own != *local)
    });
    let mut changed = Vec::new();
    for (index, own) in edit::blocks_mut(&mut copy).into_iter().enumerate() {
        let mut inside = known.clone();
        inside.extend(tested.filter(|_| index == 0));
        *own = block(own, method, &mut inside);
        changed.extend(
            known.iter().filter(|(local, value)| inside.get(local) != Some(value)).map(|(local, _)| *local),
        );
    }
    known.retain(|local, _| !changed.contains(local));
    known.extend(assigned);
    vec![copy]
}

fn constant(value: &Value, known: &Known) -> Option<i64> {
    match value.kind {
        ValueKind::Literal(Literal::Int(constant)) => Some(constant),
        ValueKind::Local(local) => known.get(&local).copied(),
        _ => None,
    }
}

fn truth(test: &Condition, known: &Known) -> Option<bool> {
    let Condition::Compare(comparison @ (Comparison::Equal | Comparison::NotEqual), left, right) = test
    else {
        return None;
    };
    Some((constant(left, known)? == constant(right, known)?) == (*comparison == Comparison::Equal))
}
