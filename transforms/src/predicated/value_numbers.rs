//! What a condition says about the values that it tests, as far as scheduling needs to know:
//! enough to see that `n.kind == 1` rules out `n.kind == 2`, and that `k > 2` is not `k <= 2`.

use index_vec::define_index_type;
use retreet_grammar::{Comparison, Condition, Literal, LocalId, Path, Type, Value, ValueKind};
use rustc_hash::FxHashMap;

use crate::context::{Context, pointers};
use crate::dependence::Location;

define_index_type! {
    /// Two expressions have one number if they are sure to have one value.
    pub(crate) struct ValueNumber = u32;
}

/// How many instructions there were just after the last one that wrote something that an expression reads.
type Version = usize;

/// What a [`ValueNumber`] stands for.
#[derive(PartialEq, Eq, Hash)]
enum Expression {
    True,
    Value(Value, Version),
    IsNil(Path, Version),
    Equal(ValueNumber, ValueNumber),
    Less(ValueNumber, ValueNumber),
    /// Only for floats, where it is not the opposite of `Less`.
    AtMost(ValueNumber, ValueNumber),
    Both(Fact, Fact),
}

/// That a value lies inside a range, or outside it. A condition that is no comparison with a
/// constant is a value of its own, 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fact {
    pub subject: (usize, ValueNumber),
    least: i64,
    greatest: i64,
    is_inside: bool,
}

/// Value numbering: by what an expression is, and by when what it reads was last written.
#[derive(Default)]
pub(crate) struct ValueNumbers {
    /// Tells these numbers from those of other lists of instructions in the same function.
    series: usize,
    numbers: FxHashMap<Expression, ValueNumber>,
    /// For each location, how many instructions there were just after the last one that wrote it.
    written: FxHashMap<Location, usize>,
}

impl Fact {
    pub fn excludes(&self, other: &Fact) -> bool {
        let within = |a: &Fact, b: &Fact| b.least <= a.least && a.greatest <= b.greatest;
        self.subject == other.subject
            && match (self.is_inside, other.is_inside) {
                (true, true) => self.greatest < other.least || other.greatest < self.least,
                (true, false) => within(self, other),
                (false, true) => within(other, self),
                (false, false) => false,
            }
    }

    pub fn negated(self) -> Fact {
        match (self.least, self.greatest, self.is_inside) {
            (i64::MIN, bound, true) if bound < i64::MAX => {
                Fact { least: bound + 1, greatest: i64::MAX, ..self }
            }
            (bound, i64::MAX, true) if bound > i64::MIN => {
                Fact { least: i64::MIN, greatest: bound - 1, ..self }
            }
            _ => Fact { is_inside: !self.is_inside, ..self },
        }
    }
}

impl ValueNumbers {
    pub fn new(series: usize) -> ValueNumbers {
        ValueNumbers { series, ..ValueNumbers::default() }
    }

    pub fn note_written(&mut self, locations: Vec<Location>, instructions: usize) {
        self.written.extend(locations.into_iter().map(|location| (location, instructions)));
    }

    /// The first instruction before which a condition would give what it gives now.
    pub fn valid_from(&self, context: &Context, condition: &Condition) -> usize {
        let mut locations = Vec::new();
        condition.walk(&mut |test| match test {
            Condition::Compare(_, left, right) => {
                locations.extend([left, right].into_iter().flat_map(|side| context.locations_read(side)))
            }
            Condition::Nil(path, _) | Condition::NotNil(path, _) => locations.extend(pointers(path)),
            _ => {}
        });
        self.last_write(locations)
    }

    /// The fact that is equivalent to a condition.
    pub fn fact(&mut self, context: &Context, condition: &Condition) -> Fact {
        let (expression, is_inside) = match condition {
            Condition::Constant(holds) => (Expression::True, *holds),
            Condition::Not(inner) => return self.fact(context, inner).negated(),
            Condition::Nil(path, _) | Condition::NotNil(path, _) => (
                Expression::IsNil(path.clone(), self.last_write(pointers(path))),
                matches!(condition, Condition::Nil(..)),
            ),
            Condition::And(left, right) => {
                (Expression::Both(self.fact(context, left), self.fact(context, right)), true)
            }
            Condition::Or(left, right) => (
                Expression::Both(self.fact(context, left).negated(), self.fact(context, right).negated()),
                false,
            ),
            Condition::Compare(comparison, left, right) => {
                return self.comparison(context, *comparison, left, right);
            }
        };
        self.proposition(expression, is_inside)
    }

    pub fn version_of(&self, local: LocalId) -> Version {
        self.last_write([Location::Local(local)])
    }

    /// The facts that all hold just if a condition comes out as `holds`.
    pub fn conjuncts(&mut self, context: &Context, condition: &Condition, holds: bool) -> Vec<Fact> {
        match (condition, holds) {
            (Condition::Not(inner), _) => self.conjuncts(context, inner, !holds),
            (Condition::And(left, right), true) | (Condition::Or(left, right), false) => {
                [left, right].into_iter().flat_map(|side| self.conjuncts(context, side, holds)).collect()
            }
            (_, true) => vec![self.fact(context, condition)],
            (_, false) => vec![self.fact(context, condition).negated()],
        }
    }

    fn comparison(&mut self, context: &Context, comparison: Comparison, left: &Value, right: &Value) -> Fact {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let (a, b) = (self.of_value(context, left), self.of_value(context, right));
        let constant = match &right.kind {
            ValueKind::Literal(Literal::Int(value)) => *value,
            ValueKind::Literal(Literal::String(_)) => b.raw().into(),
            _ => {
                let is_total = left.ty != Type::Float;
                let (expression, holds) = match comparison {
                    Equal | NotEqual => (Expression::Equal(a.min(b), a.max(b)), comparison == Equal),
                    Less => (Expression::Less(a, b), true),
                    Greater => (Expression::Less(b, a), true),
                    LessOrEqual if is_total => (Expression::Less(b, a), false),
                    GreaterOrEqual if is_total => (Expression::Less(a, b), false),
                    LessOrEqual => (Expression::AtMost(a, b), true),
                    GreaterOrEqual => (Expression::AtMost(b, a), true),
                };
                return self.proposition(expression, holds);
            }
        };
        let (least, greatest) = match comparison {
            Equal | NotEqual => (constant, constant),
            LessOrEqual | Greater => (i64::MIN, constant),
            GreaterOrEqual | Less => (constant, i64::MAX),
        };
        let fact = Fact { subject: (self.series, a), least, greatest, is_inside: true };
        if matches!(comparison, NotEqual | Greater | Less) { fact.negated() } else { fact }
    }

    fn proposition(&mut self, expression: Expression, is_inside: bool) -> Fact {
        Fact { subject: (self.series, self.number(expression)), least: 1, greatest: 1, is_inside }
    }

    fn number(&mut self, expression: Expression) -> ValueNumber {
        let next = ValueNumber::new(self.numbers.len());
        *self.numbers.entry(expression).or_insert(next)
    }

    fn of_value(&mut self, context: &Context, value: &Value) -> ValueNumber {
        self.number(Expression::Value(value.clone(), self.last_write(context.locations_read(value))))
    }

    fn last_write(&self, locations: impl IntoIterator<Item = Location>) -> usize {
        locations.into_iter().filter_map(|location| self.written.get(&location).copied()).max().unwrap_or(0)
    }
}
