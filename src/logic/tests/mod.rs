//! Facts that the logic must and must not see. `oracle` has the comparison with Z3.

mod oracle;
mod random;
mod syntax;

use retreet_grammar::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use retreet_grammar::Operator::{self, Add, Multiply, Subtract};
use retreet_grammar::{Literal, Type};

use self::syntax::{Test, Value};
use super::Logic;

const X: Value = Value::Parameter(0);
const Y: Value = Value::Parameter(1);
const Z: Value = Value::Parameter(2);

fn int(value: i64) -> Value {
    Value::Constant(Literal::Int(value))
}

fn apply(a: Value, operator: Operator, b: Value) -> Value {
    Value::Arithmetic(operator, a.into(), b.into())
}

fn all<const N: usize>(ty: Type, comparisons: [(Value, Comparison, Value); N]) -> Test {
    Test::All(comparisons.map(|(a, comparison, b)| Test::Compare(ty, comparison, a, b)).into())
}

fn not(test: Test) -> Test {
    Test::Not(test.into())
}

fn satisfiable(test: Test) -> bool {
    let mut logic = Logic::new();
    let formula = test.formula(&mut logic);
    logic.satisfiable(formula)
}

fn equal(ty: Type, a: Value, b: Value, context: Test) -> bool {
    let mut logic = Logic::new();
    let (a, b, context) = (a.term(&mut logic, ty), b.term(&mut logic, ty), context.formula(&mut logic));
    logic.equal(ty, a, b, context)
}

#[test]
fn integers_wrap() {
    let overflows = || (apply(X, Add, int(1)), Less, int(0));
    let positive_and_at_most =
        |most| all(Type::Int, [overflows(), (X, Greater, int(0)), (X, LessOrEqual, int(most))]);
    assert!(satisfiable(positive_and_at_most(i64::MAX)));
    assert!(!satisfiable(positive_and_at_most(i64::MAX - 1)));
}

#[test]
fn a_cycle_of_comparisons_is_refuted_if_one_is_strict() {
    for ty in [Type::Int, Type::Float] {
        let cycle = |last| all(ty, [(X, LessOrEqual, Y), (Y, LessOrEqual, Z), (Z, last, X)]);
        assert!(!satisfiable(cycle(Less)));
        assert!(satisfiable(cycle(LessOrEqual)));
    }
}

#[test]
fn only_floats_can_be_unordered() {
    let unordered = |ty| Test::All([Less, GreaterOrEqual].map(|how| not(all(ty, [(X, how, Y)]))).into());
    assert!(satisfiable(unordered(Type::Float)) && satisfiable(all(Type::Float, [(X, NotEqual, X)])));
    assert!(!satisfiable(unordered(Type::Int)) && !satisfiable(all(Type::Int, [(X, NotEqual, X)])));
}

#[test]
fn a_string_is_at_most_one_constant() {
    let text = |text: &str| Value::Constant(Literal::String(text.into()));
    let is = |other| all(Type::String, [(X, Equal, text("a")), (X, Equal, Y), (Y, Equal, text(other))]);
    assert!(satisfiable(is("a")) && !satisfiable(is("b")));
}

#[test]
fn nil_has_no_children_and_its_fields_are_zero() {
    let left_is_nil = || not(Test::Exists(&[0]));
    assert!(!satisfiable(Test::All(vec![left_is_nil(), Test::Exists(&[0, 0])])));
    assert!(equal(Type::Int, Value::Load(&[0, 0]), int(0), left_is_nil()));
    assert!(!equal(Type::Int, Value::Load(&[1]), int(0), left_is_nil()));
}

#[test]
fn floats_commute_but_only_integers_associate() {
    let always = || Test::All(Vec::new());
    for operator in [Add, Multiply] {
        let (left, right) =
            (apply(apply(X, operator, Y), operator, Z), apply(X, operator, apply(Y, operator, Z)));
        assert!(equal(Type::Int, left.clone(), right.clone(), always()));
        assert!(!equal(Type::Float, left, right, always()));
        assert!(equal(Type::Float, apply(X, operator, Y), apply(Y, operator, X), always()));
    }
    assert!(!equal(Type::Int, apply(X, Subtract, Y), apply(Y, Subtract, X), always()));
}

#[test]
fn floats_that_compare_equal_may_be_different_zeros() {
    assert!(equal(Type::Int, X, Y, all(Type::Int, [(X, Equal, Y)])));
    assert!(!equal(Type::Float, X, Y, all(Type::Float, [(X, Equal, Y)])));
}
