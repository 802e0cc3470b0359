//! Building and changing pieces of syntax.

use std::fmt::Write;

use retreet_grammar::{
    Block, Call, Comments, Comparison, Condition, ElementId, Literal, LocalId, Path, Place, Span, Statement,
    StatementKind, Type, Value, ValueKind,
};

use crate::Use;

/// Something inside a statement that a rewrite may change. Values come after their operands, and
/// places after the values that they get.
pub(crate) enum Part<'a> {
    Value(&'a mut Value),
    Place(&'a mut Place),
    Path(&'a mut Path),
    /// The variable that a loop declares.
    Element(&'a mut ElementId),
}

/// Visits the parts of a statement, leaving out the statements inside it.
pub(crate) fn own_parts(statement: &mut Statement, visit: &mut dyn FnMut(Part)) {
    let places = match &mut statement.kind {
        StatementKind::Assign(places, values) => {
            values.iter_mut().for_each(|value| value_parts(value, visit));
            &mut places[..]
        }
        StatementKind::Update(place, _, value) => {
            value_parts(value, visit);
            std::slice::from_mut(place)
        }
        StatementKind::Call(places, call) => {
            call_parts(call, visit);
            &mut places[..]
        }
        StatementKind::Return(values) => {
            return values.iter_mut().for_each(|value| value_parts(value, visit));
        }
        StatementKind::ReturnCall(call) => return call_parts(call, visit),
        StatementKind::If(condition, ..) => return condition_parts(condition, visit),
        StatementKind::For(each) => {
            visit(Part::Path(&mut each.owner));
            return visit(Part::Element(&mut each.element));
        }
        StatementKind::Permute(_) | StatementKind::Block(_) | StatementKind::Parallel(_) => return,
        StatementKind::Match(_) | StatementKind::Step(_) => todo!(),
    };
    for place in places {
        if let Place::Field(path, ..) = place {
            visit(Part::Path(path));
        }
        visit(Part::Place(place));
    }
}

/// Visits the parts of a statement and of all the statements inside it.
pub(crate) fn all_parts(statement: &mut Statement, visit: &mut dyn FnMut(Part)) {
    own_parts(statement, visit);
    blocks_mut(statement).into_iter().for_each(|block| block_parts(block, visit));
}

pub(crate) fn block_parts(block: &mut Block, visit: &mut dyn FnMut(Part)) {
    block.statements.iter_mut().for_each(|statement| all_parts(statement, visit));
}

pub(crate) fn condition_parts(condition: &mut Condition, visit: &mut dyn FnMut(Part)) {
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

fn call_parts(call: &mut Call, visit: &mut dyn FnMut(Part)) {
    call.arguments.iter_mut().for_each(|argument| value_parts(argument, visit));
    visit(Part::Path(&mut call.node));
}

fn value_parts(value: &mut Value, visit: &mut dyn FnMut(Part)) {
    match &mut value.kind {
        ValueKind::Literal(_) | ValueKind::Local(_) => {}
        ValueKind::Field(path, _) => visit(Part::Path(path)),
        ValueKind::Negate(inner) => value_parts(inner, visit),
        ValueKind::Binary(_, left, right) => {
            [left, right].into_iter().for_each(|side| value_parts(side, visit))
        }
        ValueKind::Builtin(_, arguments) | ValueKind::Extern(_, arguments) => {
            arguments.iter_mut().for_each(|argument| value_parts(argument, visit));
        }
        ValueKind::Call(call) => call_parts(call, visit),
        ValueKind::Opaque(_, _) | ValueKind::Node(_) => todo!(),
    }
    visit(Part::Value(value));
}

impl<'a> Part<'a> {
    /// The local that it reads or assigns.
    pub fn local(self) -> Option<&'a mut LocalId> {
        match self {
            Part::Value(Value { kind: ValueKind::Local(local), .. })
            | Part::Place(Place::Local(local, _)) => Some(local),
            _ => None,
        }
    }
}

pub(crate) fn blocks_mut(statement: &mut Statement) -> Vec<&mut Block> {
    match &mut statement.kind {
        StatementKind::If(_, then, otherwise) => [then].into_iter().chain(otherwise).collect(),
        StatementKind::Block(block) => vec![block],
        StatementKind::Parallel(arms) => arms.iter_mut().collect(),
        StatementKind::For(each) => vec![&mut each.body],
        _ => Vec::new(),
    }
}

/// Visits every block, the inner ones first.
pub(crate) fn each_block(block: &mut Block, visit: &mut dyn FnMut(&mut Block)) {
    block.statements.iter_mut().flat_map(blocks_mut).for_each(|inner| each_block(inner, visit));
    visit(block);
}

/// The locals that a statement reads itself, once for each time.
pub(crate) fn locals_read(statement: &Statement) -> Vec<(LocalId, Span)> {
    let mut read = Vec::new();
    statement.walk_values(&mut |value| {
        if let ValueKind::Local(local) = value.kind {
            read.push((local, value.span));
        }
    });
    if matches!(statement.kind, StatementKind::Update(..)) {
        read.extend(locals_assigned(statement));
    }
    read
}

/// The locals that a statement assigns itself.
pub(crate) fn locals_assigned(statement: &Statement) -> impl Iterator<Item = (LocalId, Span)> {
    statement.places().iter().filter_map(|place| match place {
        Place::Local(local, span) => Some((*local, *span)),
        Place::Discard | Place::Field(..) => None,
    })
}

/// The local and the value of `local = value;`.
pub(crate) fn single_assignment(statement: &Statement) -> Option<(LocalId, &Value)> {
    match &statement.kind {
        StatementKind::Assign(places, values)
            if let ([Place::Local(local, _)], [value]) = (&places[..], &values[..]) =>
        {
            Some((*local, value))
        }
        _ => None,
    }
}

/// The locals that the statements of a block assign, at any depth.
pub(crate) fn locals_assigned_in(block: &Block) -> Vec<LocalId> {
    let mut assigned = Vec::new();
    block.walk(&mut |statement| assigned.extend(locals_assigned(statement).map(|(local, _)| local)));
    assigned
}

/// The reads and then the assignments of locals that a statement makes itself.
pub(crate) fn local_uses(statement: &Statement) -> impl Iterator<Item = (LocalId, Use)> {
    let reads = locals_read(statement).into_iter().map(|(local, span)| (local, Use { span, writes: false }));
    reads.chain(locals_assigned(statement).map(|(local, span)| (local, Use { span, writes: true })))
}

/// Drops the statements that fail a test. Their comments pass to the next one.
pub(crate) fn retain(block: &mut Block, mut keep: impl FnMut(&mut Statement) -> bool) {
    let mut orphans = Comments::default();
    block.statements.retain_mut(|statement| {
        let kept = keep(statement);
        let own = &mut statement.comments;
        if kept {
            own.leading.splice(0..0, orphans.leading.drain(..));
            own.blank_line |= std::mem::take(&mut orphans.blank_line);
        } else {
            orphans.leading.extend(own.leading.drain(..).chain(own.trailing.drain(..)));
            orphans.blank_line |= own.blank_line;
        }
        kept
    });
    block.closing_comments.splice(0..0, orphans.leading);
}

/// Adds the comments of a statement that is merged into another, without repeating any.
pub(crate) fn merge_comments(into: &mut Comments, from: Comments) {
    for (own, more) in [(&mut into.leading, from.leading), (&mut into.trailing, from.trailing)] {
        if !more.is_empty() && !own.windows(more.len()).any(|known| known == more) {
            own.extend(more);
        }
    }
}

/// Whether control never reaches the end of a block.
pub(crate) fn always_returns(block: &Block) -> bool {
    block.statements.iter().any(|statement| match &statement.kind {
        StatementKind::Return(_) | StatementKind::ReturnCall(_) => true,
        StatementKind::If(_, then, Some(otherwise)) => always_returns(then) && always_returns(otherwise),
        StatementKind::Block(inner) => always_returns(inner),
        _ => false,
    })
}

pub(crate) fn block(statements: Vec<Statement>) -> Block {
    Block { statements, closing_comments: Vec::new() }
}

pub(crate) fn assign(local: LocalId, value: Value) -> Statement {
    let span = value.span;
    Statement::new(StatementKind::Assign(vec![Place::Local(local, span)], vec![value]), span)
}

pub(crate) fn read(local: LocalId, ty: Type, span: Span) -> Value {
    Value { kind: ValueKind::Local(local), ty, span }
}

pub(crate) fn int(value: i64) -> Value {
    Literal::Int(value).into()
}

pub(crate) fn zero(ty: Type) -> Value {
    ty.zero().into()
}

pub(crate) fn is_zero(value: &Value) -> bool {
    match &value.kind {
        ValueKind::Literal(Literal::Int(value)) => *value == 0,
        ValueKind::Literal(Literal::Float(value)) => value.to_bits() == 0,
        ValueKind::Literal(Literal::String(text)) => text.is_empty(),
        _ => false,
    }
}

/// Whether a value calls a host function, which may take any time.
pub(crate) fn calls_host(value: &Value) -> bool {
    let mut found = false;
    value.walk(&mut |inner| found |= matches!(inner.kind, ValueKind::Extern(..)));
    found
}

/// A text that two values without calls share if they are written alike.
pub(crate) fn spelling(value: &Value) -> String {
    let mut text = String::new();
    value.walk(&mut |inner| {
        _ = match &inner.kind {
            ValueKind::Negate(_) | ValueKind::Call(_) => write!(text, " -"),
            ValueKind::Binary(operator, ..) => write!(text, " {operator:?}"),
            ValueKind::Builtin(builtin, arguments) => write!(text, " {builtin:?}/{}", arguments.len()),
            ValueKind::Extern(host, _) => write!(text, " extern {host:?}"),
            leaf => write!(text, " {leaf:?}"),
        };
    });
    text
}

/// The opposite condition, as a person would write it. An order on floats keeps its `!`, for NaN.
pub(crate) fn negate(condition: Condition) -> Condition {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let negated = |inner: Box<Condition>| Box::new(negate(*inner));
    match condition {
        Condition::Constant(holds) => Condition::Constant(!holds),
        Condition::Compare(comparison, left, right)
            if left.ty != Type::Float || matches!(comparison, Equal | NotEqual) =>
        {
            let opposite = match comparison {
                Equal => NotEqual,
                NotEqual => Equal,
                Less => GreaterOrEqual,
                GreaterOrEqual => Less,
                Greater => LessOrEqual,
                LessOrEqual => Greater,
            };
            Condition::Compare(opposite, left, right)
        }
        Condition::Compare(..) => Condition::Not(Box::new(condition)),
        Condition::Nil(path, span) => Condition::NotNil(path, span),
        Condition::NotNil(path, span) => Condition::Nil(path, span),
        Condition::Not(inner) => *inner,
        Condition::And(left, right) => Condition::Or(negated(left), negated(right)),
        Condition::Or(left, right) => Condition::And(negated(left), negated(right)),
    }
}
