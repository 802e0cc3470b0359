//! Visitors that may change the IR. Every match here names every kind.

use crate::StatementKind::{self as Kind, Assign, For, If, Match, Parallel, Permute, Return};
use crate::{
    Access, Block, Condition, ElementId, LocalId, Path, Place, Statement, Step, Storage, Value, ValueKind,
};

/// Something inside a statement that a rewrite may change. Parts come in the order of evaluation:
/// a value after its operands, and what is assigned after the values that it gets.
pub enum Part<'a> {
    /// A value, at any depth.
    Value(&'a mut Value),
    /// What an assignment or a call assigns.
    Place(&'a mut Place),
    /// A local that a step assigns.
    Result(&'a mut LocalId),
    /// Any path, those of accesses and loans too.
    Path(&'a mut Path),
    /// The variable that a loop declares.
    Element(&'a mut ElementId),
}

impl<'a> Part<'a> {
    /// The local that it reads or assigns.
    pub fn local(self) -> Option<&'a mut LocalId> {
        match self {
            Part::Value(Value { kind: ValueKind::Local(local), .. })
            | Part::Place(Place::Local(local, _))
            | Part::Result(local) => Some(local),
            Part::Value(_) | Part::Place(_) | Part::Path(_) | Part::Element(_) => None,
        }
    }

    /// If it reads or assigns the local `old`, makes it use `new` instead.
    pub fn rename(self, old: LocalId, new: LocalId) {
        if let Some(local) = self.local()
            && *local == old
        {
            *local = new;
        }
    }
}

/// Visits the parts of a statement, leaving out the statements inside it.
pub fn own_parts(statement: &mut Statement, visit: &mut dyn FnMut(Part)) {
    match &mut statement.kind {
        Assign(places, values) => {
            values_parts(values, visit);
            place_parts(places, visit);
        }
        Kind::Call(places, call) => {
            values_parts(&mut call.arguments, visit);
            visit(Part::Path(&mut call.node));
            access_parts(&mut call.loans, visit);
            place_parts(places, visit);
        }
        Kind::Step(step) => step_parts(step, visit),
        Match(branch) => {
            branch.test.iter_mut().for_each(|test| step_parts(test, visit));
            value_parts(&mut branch.value, visit);
        }
        Return(values) => values_parts(values, visit),
        If(condition, ..) => condition_parts(condition, visit),
        For(each) => {
            visit(Part::Path(&mut each.owner));
            access_parts(&mut each.loans, visit);
            visit(Part::Element(&mut each.element));
        }
        Permute(_) | Kind::Block(_) | Parallel(_) => {}
    }
}

/// Visits the parts of a statement and of all the statements inside it.
pub fn all_parts(statement: &mut Statement, visit: &mut dyn FnMut(Part)) {
    own_parts(statement, visit);
    blocks_mut(statement).into_iter().for_each(|block| block_parts(block, visit));
}

/// Visits the parts of all the statements in a block, at any depth.
pub fn block_parts(block: &mut Block, visit: &mut dyn FnMut(Part)) {
    block.statements.iter_mut().for_each(|statement| all_parts(statement, visit));
}

/// Visits the parts of a condition.
fn condition_parts(condition: &mut Condition, visit: &mut dyn FnMut(Part)) {
    match condition {
        Condition::Constant(_) => {}
        Condition::Compare(_, left, right) => {
            [left, right].into_iter().for_each(|side| value_parts(side, visit))
        }
        Condition::Nil(path, _) | Condition::NotNil(path, _) => visit(Part::Path(path)),
        Condition::Not(inner) => condition_parts(inner, visit),
        Condition::And(left, right) | Condition::Or(left, right) => {
            condition_parts(left, visit);
            condition_parts(right, visit);
        }
    }
}

/// Visits the parts of a value, and then the value.
fn value_parts(value: &mut Value, visit: &mut dyn FnMut(Part)) {
    match &mut value.kind {
        ValueKind::Literal(_) | ValueKind::Local(_) => {}
        ValueKind::Field(path, _) | ValueKind::Node(path) => visit(Part::Path(path)),
        ValueKind::Negate(inner) => value_parts(inner, visit),
        ValueKind::Binary(_, left, right) => {
            value_parts(left, visit);
            value_parts(right, visit);
        }
        ValueKind::Builtin(_, operands) | ValueKind::Extern(_, operands) | ValueKind::Opaque(_, operands) => {
            values_parts(operands, visit);
        }
    }
    visit(Part::Value(value));
}

fn values_parts(values: &mut [Value], visit: &mut dyn FnMut(Part)) {
    values.iter_mut().for_each(|value| value_parts(value, visit));
}

fn place_parts(places: &mut [Place], visit: &mut dyn FnMut(Part)) {
    for place in places {
        match place {
            Place::Field(path, ..) => visit(Part::Path(path)),
            Place::Discard | Place::Local(..) => {}
        }
        visit(Part::Place(place));
    }
}

fn step_parts(step: &mut Step, visit: &mut dyn FnMut(Part)) {
    values_parts(&mut step.operands, visit);
    access_parts(&mut step.accesses, visit);
    step.results.iter_mut().for_each(|result| visit(Part::Result(result)));
}

fn access_parts(accesses: &mut [Access], visit: &mut dyn FnMut(Part)) {
    for access in accesses {
        match &mut access.storage {
            Storage::Field(path, _) | Storage::Subtree(path) => visit(Part::Path(path)),
            Storage::Outside(_) => {}
        }
    }
}

/// The blocks directly inside a statement, in the order of [`Statement::blocks`].
pub fn blocks_mut(statement: &mut Statement) -> Vec<&mut Block> {
    match &mut statement.kind {
        If(_, then, otherwise) => [then].into_iter().chain(otherwise).collect(),
        Match(branch) => {
            branch.cases.iter_mut().map(|case| &mut case.body).chain([&mut branch.default]).collect()
        }
        Kind::Block(block) => vec![block],
        Parallel(arms) => arms.iter_mut().collect(),
        For(each) => vec![&mut each.body],
        Assign(..) | Kind::Call(..) | Kind::Step(_) | Permute(_) | Return(_) => Vec::new(),
    }
}

/// Visits every block, the inner ones first.
pub fn each_block(block: &mut Block, visit: &mut dyn FnMut(&mut Block)) {
    block.statements.iter_mut().flat_map(blocks_mut).for_each(|inner| each_block(inner, visit));
    visit(block);
}
