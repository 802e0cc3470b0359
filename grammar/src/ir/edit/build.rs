//! Small pieces of IR, and what can be told of them at a glance.

use crate::{
    Block, Comparison, Condition, Literal, LocalId, Operator, Place, Span, Statement, StatementKind, Type,
    Value, ValueKind,
};

/// Whether control never reaches the end of a block.
pub fn always_returns(block: &Block) -> bool {
    // The last statement is the likeliest, and most blocks are settled by it.
    block.statements.iter().rev().any(|statement| match &statement.kind {
        StatementKind::Return(_) => true,
        StatementKind::If(_, _, Some(_)) | StatementKind::Match(_) | StatementKind::Block(_) => {
            statement.blocks().all(always_returns)
        }
        StatementKind::If(_, _, None)
        | StatementKind::Assign(..)
        | StatementKind::Call(..)
        | StatementKind::Step(_)
        | StatementKind::Permute(_)
        | StatementKind::Parallel(_)
        | StatementKind::For(_) => false,
    })
}

/// Whether a statement is a `return` or holds one.
pub fn may_return(statement: &Statement) -> bool {
    let mut returns = false;
    statement.walk(&mut |inner| returns |= matches!(inner.kind, StatementKind::Return(_)));
    returns
}

/// A block with no comments.
pub fn block(statements: Vec<Statement>) -> Block {
    Block { statements, closing_comments: Vec::new() }
}

/// `local = value;`
pub fn assign(local: LocalId, value: Value) -> Statement {
    let span = value.span;
    Statement::new(StatementKind::Assign(vec![Place::Local(local, span)], vec![value]), span)
}

/// The value of a local.
pub fn read(local: LocalId, ty: Type, span: Span) -> Value {
    Value { kind: ValueKind::Local(local), ty, span }
}

/// An integer constant.
pub fn int(value: i64) -> Value {
    Literal::Int(value).into()
}

/// The zero of a type that is not opaque.
pub fn zero(ty: Type) -> Value {
    ty.zero().into()
}

/// Whether a value is the constant zero of its type.
pub fn is_zero(value: &Value) -> bool {
    matches!(&value.kind, ValueKind::Literal(literal) if *literal == literal.ty().zero())
}

/// The operator and the operand, if `place = value` is `place = place + operand` or its like.
pub fn as_update<'a>(place: &Place, value: &'a Value) -> Option<(Operator, &'a Value)> {
    let ValueKind::Binary(operator, old, operand) = &value.kind else { return None };
    holds(place, old).then_some((*operator, operand))
}

/// Whether a value is just a read of the place.
pub fn holds(place: &Place, value: &Value) -> bool {
    match (place, &value.kind) {
        (Place::Local(a, _), ValueKind::Local(b)) => a == b,
        (Place::Field(a, f, _), ValueKind::Field(b, g)) => (a, f) == (b, g),
        _ => false,
    }
}

/// Whether a value calls a host function, which may take any time.
pub fn calls_host(value: &Value) -> bool {
    let mut found = false;
    value.walk(&mut |inner| found |= matches!(inner.kind, ValueKind::Extern(..)));
    found
}

/// The opposite condition, as a person would write it. An order on floats keeps its `!`, for NaN.
pub fn negate(condition: Condition) -> Condition {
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

/// Whether a statement is `x += 1`, for a local.
pub fn is_increment(statement: &Statement) -> bool {
    let StatementKind::Assign(places, values) = &statement.kind else { return false };
    let ([place @ Place::Local(..)], [value]) = (&places[..], &values[..]) else { return false };
    as_update(place, value).is_some_and(|(operator, by)| operator == Operator::Add && *by == int(1))
}

/// Whether two blocks hold the same assignments, swaps and `if`s, wherever those were written.
pub fn are_alike(first: &Block, second: &Block) -> bool {
    let is_same_place = |(a, b): (&Place, &Place)| match (a, b) {
        (Place::Local(a, _), Place::Local(b, _)) => a == b,
        (Place::Field(a, f, _), Place::Field(b, g, _)) => (a, f) == (b, g),
        _ => matches!((a, b), (Place::Discard, Place::Discard)),
    };
    let is_same = |(a, b): (&Statement, &Statement)| match (&a.kind, &b.kind) {
        (StatementKind::Assign(to, from), StatementKind::Assign(other_to, other_from)) => {
            from == other_from && to.iter().zip(other_to).all(is_same_place)
        }
        (StatementKind::Permute(own), StatementKind::Permute(other)) => own.moves == other.moves,
        (StatementKind::If(own, ..), StatementKind::If(other, ..)) => {
            own == other
                && a.blocks().count() == b.blocks().count()
                && a.blocks().zip(b.blocks()).all(|(a, b)| are_alike(a, b))
        }
        _ => false,
    };
    first.statements.len() == second.statements.len()
        && first.statements.iter().zip(&second.statements).all(is_same)
}
