//! How the operations are spelt, and what they give on constants. Every one is total.

use std::fmt;

use crate::{Builtin, Comparison, Condition, Literal, Operator, Type};

impl Operator {
    /// The result on integers: it wraps, and dividing by zero gives 0.
    pub fn on_ints(self, a: i64, b: i64) -> i64 {
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Subtract => a.wrapping_sub(b),
            Self::Multiply => a.wrapping_mul(b),
            Self::Divide | Self::Remainder if b == 0 => 0,
            Self::Divide => a.wrapping_div(b),
            Self::Remainder => a.wrapping_rem(b),
        }
    }

    /// The result on floats: as in IEEE 754, but dividing by zero gives 0.0.
    pub fn on_floats(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide | Self::Remainder if b == 0.0 => 0.0,
            Self::Divide => a / b,
            Self::Remainder => a % b,
        }
    }

    /// Its spelling.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }
}

impl Comparison {
    /// Whether `a` and `b` compare so. Only `!=` holds of a NaN.
    pub fn holds<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Greater => a > b,
            Self::GreaterOrEqual => a >= b,
        }
    }

    /// Its spelling.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }
}

impl Builtin {
    /// Every spelling of every built-in function, the usual ones first.
    pub(crate) const SPELLINGS: [(&str, Self); 8] = [
        ("min", Self::Min),
        ("max", Self::Max),
        ("abs", Self::Abs),
        ("len", Self::Len),
        ("int", Self::Int),
        ("float", Self::Float),
        ("MIN", Self::Min),
        ("MAX", Self::Max),
    ];

    /// Its usual spelling.
    pub fn name(self) -> &'static str {
        Self::SPELLINGS[self as usize].0
    }
}

impl Condition {
    /// Whether it holds, if it is enough to know the comparisons and nil tests that `known` decides.
    pub fn truth(&self, known: &impl Fn(&Condition) -> Option<bool>) -> Option<bool> {
        let decided_by = |decisive, left: &Self, right: &Self| match (left.truth(known), right.truth(known)) {
            (left, right) if left == Some(decisive) || right == Some(decisive) => Some(decisive),
            (left, right) => left.and(right),
        };
        match self {
            Self::Constant(holds) => Some(*holds),
            Self::Compare(..) | Self::Nil(..) | Self::NotNil(..) => known(self),
            Self::Not(inner) => inner.truth(known).map(|holds| !holds),
            Self::And(left, right) => decided_by(false, left, right),
            Self::Or(left, right) => decided_by(true, left, right),
        }
    }

    /// Replaces each comparison and nil test by what `decide` makes of it, and folds the constants.
    pub fn decided(self, decide: &mut impl FnMut(Condition) -> Condition) -> Condition {
        let (connective, decisive, sides): (fn(_, _) -> Condition, _, _) = match self {
            Self::Constant(_) => return self,
            Self::Compare(..) | Self::Nil(..) | Self::NotNil(..) => return decide(self),
            Self::Not(inner) => {
                return match inner.decided(decide) {
                    Self::Constant(holds) => Self::Constant(!holds),
                    inner => Self::Not(Box::new(inner)),
                };
            }
            Self::And(left, right) => (Self::And, false, [left, right]),
            Self::Or(left, right) => (Self::Or, true, [left, right]),
        };
        match sides.map(|side| side.decided(decide)) {
            [Self::Constant(holds), _] | [_, Self::Constant(holds)] if holds == decisive => {
                Self::Constant(holds)
            }
            [Self::Constant(_), other] | [other, Self::Constant(_)] => other,
            [left, right] => connective(Box::new(left), Box::new(right)),
        }
    }
}

impl Type {
    /// The value that a field of nil has. For any type, see [`Program::placeholder`](crate::Program).
    ///
    /// # Panics
    ///
    /// For an opaque type. Only a transparent program has nil, and it has no such type.
    pub fn zero(self) -> Literal {
        match self {
            Self::Int => Literal::Int(0),
            Self::Float => Literal::Float(0.0),
            Self::String => Literal::String(String::new()),
            Self::Opaque(_) => unreachable!("an opaque type has no zero"),
        }
    }
}

impl Literal {
    /// Its type.
    pub fn ty(&self) -> Type {
        match self {
            Self::Int(_) => Type::Int,
            Self::Float(_) => Type::Float,
            Self::String(_) => Type::String,
        }
    }
}

/// The constant as a program spells it, which reads back exactly.
impl fmt::Display for Literal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(number) => write!(out, "{number}"),
            Self::Float(number) if number.fract() == 0.0 => write!(out, "{number}.0"),
            Self::Float(number) => write!(out, "{number}"),
            Self::String(text) => {
                out.write_str("\"")?;
                for character in text.chars() {
                    if character.is_control() || matches!(character, '"' | '\\') {
                        write!(out, "{}", character.escape_default())?;
                    } else {
                        write!(out, "{character}")?;
                    }
                }
                out.write_str("\"")
            }
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Int => "int",
            Self::Float => "float",
            Self::String => "string",
            Self::Opaque(_) => "opaque",
        })
    }
}
