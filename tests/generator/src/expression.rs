//! Random values and conditions, well typed, over what is in scope.

use crate::trees::WORDS;
use crate::{Dice, Features, Type};

/// Each extern, with the type of its one parameter and that of its result.
pub const EXTERNS: [(&str, Type, Type); 4] = [
    ("scramble", Type::Int, Type::Int),
    ("snap", Type::Float, Type::Float),
    ("shorten", Type::String, Type::String),
    ("weigh", Type::String, Type::Int),
];

/// A name or a place, and its type.
pub type Typed = (String, Type);

/// What a value may read.
#[derive(Clone)]
pub struct Scope {
    pub features: Features,
    /// Locals and fields, as text. One that is there twice is read more often.
    pub readable: Vec<Typed>,
    /// The nodes that may be tested for nil.
    pub nodes: Vec<String>,
}

impl Scope {
    fn reading(&self, ty: Type, dice: &mut Dice) -> Option<String> {
        let names: Vec<_> =
            self.readable.iter().filter(|(_, known)| *known == ty).map(|(name, _)| name).collect();
        // What came into scope last, such as the result of a call, is what a person uses next.
        let first = if dice.percent(40) { names.len().saturating_sub(2) } else { 0 };
        dice.try_pick(&names[first..]).cloned()
    }

    pub fn atom(&self, ty: Type, dice: &mut Dice) -> String {
        self.reading(ty, dice).filter(|_| dice.percent(82)).unwrap_or_else(|| literal(ty, dice))
    }

    pub fn value(&self, ty: Type, dice: &mut Dice) -> String {
        if ty == Type::String || dice.percent(20) {
            return self.term(ty, dice);
        }
        let (left, right) = (self.term(ty, dice), self.term(ty, dice));
        match dice.between(0, 19) {
            0 => format!("min({left}, {right})"),
            1 => format!("max({left}, {right})"),
            2 => format!("max({left}, {right}, {})", self.atom(ty, dice)),
            3 => format!("({left} + {right}) {} {}", dice.pick(&["*", "/", "%"]), self.atom(ty, dice)),
            4 | 5 => format!("{left} + {right} {} {}", dice.pick(&["+", "-", "*"]), self.atom(ty, dice)),
            _ => format!("{left} {} {right}", dice.pick(&["+", "+", "+", "+", "-", "-", "*"])),
        }
    }

    /// An atom, or a function of one.
    fn term(&self, ty: Type, dice: &mut Dice) -> String {
        let converters = [
            ("len", Type::String, Type::Int),
            ("int", Type::Float, Type::Int),
            ("float", Type::Int, Type::Float),
        ];
        let (functions, chance) = if self.features.externs && dice.percent(30) {
            (&EXTERNS[..], 100)
        } else {
            (&converters[..], 15)
        };
        let fitting: Vec<_> = functions.iter().filter(|&&(_, _, result)| result == ty).collect();
        if let Some(&(name, parameter, _)) = dice.try_pick(&fitting).filter(|_| dice.percent(chance))
            && let Some(argument) = self.reading(parameter, dice)
        {
            return format!("{name}({argument})");
        }
        let atom = self.atom(ty, dice);
        match dice.between(0, 39) {
            0 if ty != Type::String => format!("-{atom}"),
            1 if ty != Type::String => format!("abs({atom})"),
            _ => atom,
        }
    }

    pub fn condition(&self, dice: &mut Dice) -> String {
        let first = self.test(dice);
        match dice.between(0, 11) {
            0 => format!("{first} && {}", self.test(dice)),
            1 => format!("{first} || {}", self.test(dice)),
            2 => format!("!({first})"),
            3 if dice.percent(30) => format!("({first} || {}) && !({})", self.test(dice), self.test(dice)),
            _ => first,
        }
    }

    fn test(&self, dice: &mut Dice) -> String {
        if let Some(node) = dice.try_pick(&self.nodes).filter(|_| dice.percent(15)) {
            return format!("{node} {} nil", dice.pick(&["==", "!=", "!="]));
        }
        let Some((left, ty)) = dice.try_pick(&self.readable).filter(|_| dice.percent(75)) else {
            return kind_test(dice.between(0, 2), dice);
        };
        let comparisons = ["==", "!=", "<", "<=", ">", ">=", ">", "<"];
        let comparison = dice.pick(if ty == Type::String { &comparisons[..2] } else { &comparisons });
        let left = if dice.percent(12) { self.value(ty, dice) } else { left };
        let right = if dice.percent(25) { self.atom(ty, dice) } else { literal(ty, dice) };
        format!("{left} {comparison} {right}")
    }
}

/// A test of the field `kind`. Those of different classes, from 0 to 2, exclude each other.
pub fn kind_test(class: usize, dice: &mut Dice) -> String {
    let tests = match class % 3 {
        0 => ["n.kind == 0", "n.kind < 1"],
        1 => ["n.kind == 1", "n.kind == 1"],
        _ => ["n.kind == 2", "n.kind >= 2"],
    };
    dice.pick(&tests).into()
}

pub fn literal(ty: Type, dice: &mut Dice) -> String {
    match ty {
        Type::Int => dice.pick(&[0, 1, 1, 1, 2, 2, 3, 4, 7]).to_string(),
        Type::Float => dice.pick(&["0.0", "0.1", "0.5", "1.0", "2.0", "2.5"]).into(),
        Type::String => format!("\"{}\"", dice.pick(&WORDS)),
    }
}
