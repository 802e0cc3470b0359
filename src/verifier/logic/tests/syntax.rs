//! Values and tests as they are written, and their two readings: in the logic, and in SMT-LIB.
//!
//! The SMT-LIB text never passes through the normal form, so Z3 checks that too.

use itertools::Itertools;
use retreet_grammar::{Builtin, Comparison, Literal, MemberId, Operator, Type};

use crate::verifier::logic::{Formula, Logic, Node, NodeId, Operation, Symbol, TermId};

pub const PARAMETERS: u32 = 3;
/// The nodes, by the slots that lead to each.
pub const NODES: [&[usize]; 4] = [&[], &[0], &[1], &[0, 0]];
const TYPES: [Type; 3] = [Type::Int, Type::Float, Type::String];

/// A value whose parts all have one type, which the context knows.
#[derive(Clone, Debug)]
pub enum Value {
    Constant(Literal),
    Parameter(u32),
    Load(&'static [usize]),
    Negate(Box<Value>),
    Arithmetic(Operator, Box<Value>, Box<Value>),
    Builtin(Builtin, Vec<Value>),
    Choice(Box<Test>, Box<Value>, Box<Value>),
}

#[derive(Clone, Debug)]
pub enum Test {
    Exists(&'static [usize]),
    Compare(Type, Comparison, Value, Value),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

impl Value {
    pub fn term(&self, logic: &mut Logic, ty: Type) -> TermId {
        match self {
            Value::Constant(literal) => logic.constant(literal),
            Value::Parameter(index) => logic.symbol(Symbol::Parameter(
                retreet_grammar::FunctionId::new(0).into(),
                rank(ty) * PARAMETERS + index,
            )),
            Value::Load(slots) => {
                let (node, field) = (node(logic, slots), MemberId::new(2 + rank(ty) as usize));
                logic.symbol(Symbol::Load { node, field, ty, version: None })
            }
            Value::Negate(a) => match a.term(logic, ty) {
                a if ty == Type::Int => logic.sum(&[(a, -1)], 0),
                a => logic.apply(Operation::NegateFloat, &[a]),
            },
            Value::Arithmetic(operator, a, b) => {
                let operands = [a, b].map(|value| value.term(logic, ty));
                logic.apply(Operation::Arithmetic(ty, *operator), &operands)
            }
            Value::Builtin(builtin, arguments) => {
                let operands = arguments.iter().map(|value| value.term(logic, ty)).collect_vec();
                logic.apply(Operation::Builtin(ty, *builtin), &operands)
            }
            Value::Choice(test, a, b) => {
                let (test, a, b) = (test.formula(logic), a.term(logic, ty), b.term(logic, ty));
                logic.choice(test, a, b)
            }
        }
    }

    pub fn smt(&self, ty: Type) -> String {
        match self {
            Value::Constant(Literal::Int(value)) => format!("#x{value:016x}"),
            Value::Constant(Literal::Float(value)) => format!("((_ to_fp 11 53) #x{:016x})", value.to_bits()),
            Value::Constant(Literal::String(text)) => format!("{text:?}"),
            Value::Parameter(index) => format!("{ty}.parameter{index}"),
            Value::Load(slots) => {
                format!("(ite {} {ty}.field{} {ty}.zero)", Test::Exists(slots).smt(), slots.iter().format(""))
            }
            Value::Negate(a) => format!("({ty}.Negate {})", a.smt(ty)),
            Value::Arithmetic(operator, a, b) => format!("({ty}.{operator:?} {} {})", a.smt(ty), b.smt(ty)),
            Value::Builtin(Builtin::Abs, a) => format!("({ty}.Abs {})", a[0].smt(ty)),
            Value::Builtin(extremum, arguments) => {
                let arguments = arguments.iter().map(|value| value.smt(ty));
                arguments.reduce(|a, b| format!("({ty}.{extremum:?} {a} {b})")).unwrap()
            }
            Value::Choice(test, a, b) => format!("(ite {} {} {})", test.smt(), a.smt(ty), b.smt(ty)),
        }
    }
}

impl Test {
    pub fn formula(&self, logic: &mut Logic) -> Formula {
        match self {
            Test::Exists(slots) => {
                let node = node(logic, slots);
                logic.exists(node)
            }
            Test::Compare(ty, comparison, a, b) => {
                let [a, b] = [a, b].map(|value| value.term(logic, *ty));
                logic.compare(*ty, *comparison, a, b)
            }
            Test::Not(test) => {
                let formula = test.formula(logic);
                logic.not(formula)
            }
            Test::All(tests) => tests.iter().fold(Formula::TRUE, |all, test| {
                let formula = test.formula(logic);
                logic.and(all, formula)
            }),
            Test::Any(tests) => tests.iter().fold(Formula::FALSE, |any, test| {
                let formula = test.formula(logic);
                logic.or(any, formula)
            }),
        }
    }

    pub fn smt(&self) -> String {
        match self {
            Test::Exists(slots) => {
                let lineage =
                    (0..=slots.len()).map(|depth| format!("exists{}", slots[..depth].iter().format("")));
                format!("(and {})", lineage.format(" "))
            }
            Test::Compare(ty, comparison, a, b) => {
                let (a, b) = (a.smt(*ty), b.smt(*ty));
                match comparison {
                    Comparison::NotEqual => format!("(not ({ty}.Equal {a} {b}))"),
                    Comparison::Greater => format!("({ty}.Less {b} {a})"),
                    Comparison::GreaterOrEqual => format!("({ty}.LessOrEqual {b} {a})"),
                    _ => format!("({ty}.{comparison:?} {a} {b})"),
                }
            }
            Test::Not(test) => format!("(not {})", test.smt()),
            Test::All(tests) => format!("(and true {})", tests.iter().map(Test::smt).format(" ")),
            Test::Any(tests) => format!("(or false {})", tests.iter().map(Test::smt).format(" ")),
        }
    }
}

/// The operations and the symbols that the SMT-LIB texts use.
pub fn declarations() -> String {
    let nodes = NODES.map(|slots| slots.iter().join(""));
    let symbols = (0..PARAMETERS).map(|index| format!("parameter{index}"));
    let symbols = symbols.chain(nodes.iter().map(|node| format!("field{node}")));
    let values =
        symbols.cartesian_product(TYPES).map(|(name, ty)| format!("(declare-const {ty}.{name} {ty}.sort)\n"));
    let nodes = nodes.iter().map(|node| format!("(declare-const exists{node} Bool)\n"));
    include_str!("operations.smt2").to_owned() + &values.chain(nodes).join("")
}

fn node(logic: &mut Logic, slots: &[usize]) -> NodeId {
    let child =
        |parent, &slot| logic.node_id(Node::Child { parent, slot: MemberId::new(slot), version: None });
    slots.iter().fold(NodeId::ROOT, child)
}

/// Keeps the symbols of different types apart.
fn rank(ty: Type) -> u32 {
    TYPES.iter().position(|&own| own == ty).unwrap() as u32
}
