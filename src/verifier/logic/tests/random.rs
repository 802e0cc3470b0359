//! Seeded random questions. Each draws on a few values again and again, so that its tests often clash.

use fastrand::Rng;
use retreet_grammar::{Builtin, Comparison, Literal, Operator, Type};

use super::syntax::{NODES, PARAMETERS, Test, Value};

const INTS: [i64; 12] = [0, 0, 1, 1, -1, 2, -2, 3, i64::MAX, i64::MAX - 1, i64::MIN, i64::MIN + 1];
const FLOATS: [f64; 7] = [0.0, -0.0, 1.0, -1.5, f64::MAX, f64::INFINITY, f64::NAN];
const COMPARISONS: [Comparison; 6] = {
    use Comparison::*;
    [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]
};

pub struct Random {
    rng: Rng,
    pub ty: Type,
    /// The values made so far.
    pool: Vec<Value>,
}

impl Random {
    pub fn new(seed: u64) -> Random {
        let mut rng = Rng::with_seed(seed).fork();
        let ty = match rng.u8(..10) {
            0 => Type::String,
            1 | 2 => Type::Float,
            _ => Type::Int,
        };
        let mut random = Random { rng, ty, pool: Vec::new() };
        random.pool = vec![random.symbol(), random.symbol()];
        for _ in 0..random.rng.usize(..3) {
            let value = random.value(1);
            random.pool.push(value);
        }
        random
    }

    /// Up to `most` tests that all hold.
    pub fn conjunction(&mut self, most: usize) -> Test {
        Test::All((0..self.rng.usize(most / 2..=most)).map(|_| self.test(2)).collect())
    }

    pub fn value(&mut self, depth: u32) -> Value {
        if depth == 0 {
            return self.operand();
        }
        let (a, b) = (self.value(depth - 1), self.operand());
        let arithmetic = |operator, a, b| Value::Arithmetic(operator, Box::new(a), Box::new(b));
        match (self.ty, self.rng.u8(..24)) {
            (Type::String, _) | (_, 0..4) => Value::Choice(self.test(0).into(), a.into(), b.into()),
            (_, 4 | 5) => Value::Negate(a.into()),
            (_, 6) => Value::Builtin(Builtin::Abs, vec![a]),
            (_, 7..10) => Value::Builtin(self.pick(&[Builtin::Min, Builtin::Max]), vec![a, b]),
            // Arithmetic on floats, and products and quotients of unknowns, are slow in Z3.
            (Type::Float, 10) => arithmetic(self.pick(&[Operator::Add, Operator::Subtract]), a, b),
            (Type::Float, _) => a,
            (_, 10) => arithmetic(self.pick(&[Operator::Divide, Operator::Remainder]), a, b),
            (_, 11) => arithmetic(Operator::Multiply, a, b),
            (_, 12 | 13) => arithmetic(Operator::Multiply, a, self.constant()),
            (_, 14..18) => arithmetic(Operator::Add, a, self.constant()),
            _ => arithmetic(self.pick(&[Operator::Add, Operator::Subtract]), a, b),
        }
    }

    /// The value, rewritten by laws that hold for some operators and types and not for others.
    pub fn variant(&mut self, value: &Value) -> Value {
        match (value.clone(), self.rng.u8(..4)) {
            (Value::Arithmetic(operator, a, b), 0) => Value::Arithmetic(operator, b, a),
            (Value::Arithmetic(outer, a, c), 1 | 2) => match *a {
                Value::Arithmetic(inner, a, b) => {
                    Value::Arithmetic(inner, a, Value::Arithmetic(outer, b, c).into())
                }
                Value::Choice(test, a, b) => {
                    let [a, b] = [a, b].map(|case| Value::Arithmetic(outer, case, c.clone()).into());
                    Value::Choice(test, a, b)
                }
                a => Value::Arithmetic(outer, self.variant(&a).into(), c),
            },
            (Value::Builtin(builtin, arguments), _) => {
                Value::Builtin(builtin, arguments.iter().rev().map(|value| self.variant(value)).collect())
            }
            (Value::Choice(test, a, b), 0) => Value::Choice(Test::Not(test).into(), b, a),
            (Value::Choice(_, a, b), 1) => Value::Choice(self.test(0).into(), a, b),
            (Value::Choice(_, a, _), 2) => *a,
            (Value::Negate(a), _) => Value::Negate(self.variant(&a).into()),
            (Value::Load(_), 0) => Value::Constant(self.literal(0)),
            (Value::Constant(_) | Value::Parameter(_) | Value::Load(_), _) => self.operand(),
            (same, _) => same,
        }
    }

    fn test(&mut self, depth: u32) -> Test {
        match self.rng.u8(..12) {
            0 => Test::Exists(self.pick(&NODES)),
            1 => Test::Not(Test::Exists(self.pick(&NODES)).into()),
            2 | 3 if depth > 0 => Test::Not(self.test(depth - 1).into()),
            4 if depth > 0 => Test::Any(vec![self.test(depth - 1), self.test(depth - 1)]),
            5 if depth > 0 => Test::All(vec![self.test(depth - 1), self.test(depth - 1)]),
            _ => {
                let comparison = self.pick(&COMPARISONS[..if self.ty == Type::String { 2 } else { 6 }]);
                // A value against itself is settled at once, and says little.
                let first = self.rng.usize(..self.pool.len());
                let second = (first + self.rng.usize(1..self.pool.len())) % self.pool.len();
                let other = if self.rng.bool() { self.constant() } else { self.pool[second].clone() };
                let mut sides = [self.pool[first].clone(), other];
                self.rng.shuffle(&mut sides);
                let [a, b] = sides;
                Test::Compare(self.ty, comparison, a, b)
            }
        }
    }

    fn operand(&mut self) -> Value {
        if self.rng.u8(..4) == 0 { self.constant() } else { self.rng.choice(&self.pool).unwrap().clone() }
    }

    fn symbol(&mut self) -> Value {
        if self.rng.bool() {
            Value::Load(self.pick(&NODES))
        } else {
            Value::Parameter(self.rng.u32(..PARAMETERS))
        }
    }

    fn constant(&mut self) -> Value {
        let index = self.rng.u8(..).into();
        Value::Constant(self.literal(index))
    }

    /// The first of each type is its zero.
    fn literal(&self, index: usize) -> Literal {
        match self.ty {
            Type::Int => Literal::Int(INTS[index % INTS.len()]),
            Type::Float => Literal::Float(FLOATS[index % FLOATS.len()]),
            Type::String => Literal::String("a".repeat(index % 3)),
            Type::Opaque(_) => unreachable!("no opaque type is drawn"),
        }
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *self.rng.choice(options).unwrap()
    }
}
