//! What a condition says about the values that it tests, as far as scheduling needs to know:
//! enough to see that `n.kind == 1` rules out `n.kind == 2`, and that `k > 2` is not `k <= 2`.

use retreet_grammar::{Comparison, Condition, Literal, Path, Type, Value, ValueKind};
use rustc_hash::FxHashMap;

use crate::context::{Cell, Context, pointers};
use crate::edit;

/// That a value lies inside a range, or outside it. A condition that is no comparison with a
/// constant is a value of its own, 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fact {
    subject: (usize, usize),
    least: i64,
    greatest: i64,
    is_inside: bool,
}

/// Numbers values by their text and by how often what they read has been written.
#[derive(Default)]
pub(crate) struct Subjects {
    /// Tells these numbers from those of other lists of steps in the same function.
    series: usize,
    numbers: FxHashMap<String, usize>,
    /// For each cell, how many steps there were just after the last one that wrote it.
    written: FxHashMap<Cell, usize>,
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

impl Subjects {
    pub fn new(series: usize) -> Subjects {
        Subjects { series, ..Subjects::default() }
    }

    pub fn note_written(&mut self, cells: Vec<Cell>, steps: usize) {
        self.written.extend(cells.into_iter().map(|cell| (cell, steps)));
    }

    /// The first step before which a condition would give what it gives now.
    pub fn valid_from(&self, context: &Context, condition: &Condition) -> usize {
        let mut cells = Vec::new();
        condition.walk(&mut |test| match test {
            Condition::Compare(_, left, right) => {
                cells.extend([left, right].into_iter().flat_map(|side| context.cells_read(side)))
            }
            Condition::Nil(path, _) | Condition::NotNil(path, _) => cells.extend(pointers(path)),
            _ => {}
        });
        self.last_write(cells)
    }

    /// The fact that is equivalent to a condition.
    pub fn fact(&mut self, context: &Context, condition: &Condition) -> Fact {
        let (text, is_inside) = match condition {
            Condition::Constant(holds) => (String::new(), *holds),
            Condition::Not(inner) => return self.fact(context, inner).negated(),
            Condition::Nil(path, _) => (self.path_text(path), true),
            Condition::NotNil(path, _) => (self.path_text(path), false),
            Condition::And(left, right) => {
                (format!("{:?}&{:?}", self.fact(context, left), self.fact(context, right)), true)
            }
            Condition::Or(left, right) => (
                format!("{:?}&{:?}", self.fact(context, left).negated(), self.fact(context, right).negated()),
                false,
            ),
            Condition::Compare(comparison, left, right) => {
                return self.comparison(context, *comparison, left, right);
            }
        };
        self.proposition(text, is_inside)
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
        let constant = match &right.kind {
            ValueKind::Literal(Literal::Int(value)) => Some(*value),
            ValueKind::Literal(Literal::String(text)) => Some(self.number(format!("{text:?}")) as i64),
            _ => None,
        };
        let (a, b) = (self.value_text(context, left), self.value_text(context, right));
        let Some(constant) = constant else {
            let is_total = left.ty != Type::Float;
            return match comparison {
                Equal | NotEqual => {
                    self.proposition(format!("{}={}", (&a).min(&b), (&a).max(&b)), comparison == Equal)
                }
                Less => self.proposition(format!("{a}<{b}"), true),
                Greater => self.proposition(format!("{b}<{a}"), true),
                LessOrEqual if is_total => self.proposition(format!("{b}<{a}"), false),
                GreaterOrEqual if is_total => self.proposition(format!("{a}<{b}"), false),
                LessOrEqual => self.proposition(format!("{a}≤{b}"), true),
                GreaterOrEqual => self.proposition(format!("{b}≤{a}"), true),
            };
        };
        let (least, greatest) = match comparison {
            Equal | NotEqual => (constant, constant),
            LessOrEqual | Greater => (i64::MIN, constant),
            GreaterOrEqual | Less => (constant, i64::MAX),
        };
        let fact = Fact { subject: (self.series, self.number(a)), least, greatest, is_inside: true };
        if matches!(comparison, NotEqual | Greater | Less) { fact.negated() } else { fact }
    }

    fn proposition(&mut self, text: String, is_inside: bool) -> Fact {
        Fact { subject: (self.series, self.number(text)), least: 1, greatest: 1, is_inside }
    }

    fn number(&mut self, text: String) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(text).or_insert(next)
    }

    fn path_text(&self, path: &Path) -> String {
        format!("{path:?}@{}", self.last_write(pointers(path)))
    }

    fn value_text(&self, context: &Context, value: &Value) -> String {
        format!("@{}{}", self.last_write(context.cells_read(value)), edit::spelling(value))
    }

    fn last_write(&self, cells: impl IntoIterator<Item = Cell>) -> usize {
        cells.into_iter().filter_map(|cell| self.written.get(&cell).copied()).max().unwrap_or(0)
    }
}
