//! Facts that the logic must and must not see. `oracle` has the comparison with Z3.

mod oracle;
mod random;
mod syntax;

use retreet_grammar::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use retreet_grammar::Operator::{self, Add, Multiply, Subtract};
use retreet_grammar::{Builtin, Literal, Type};

use self::syntax::{Test, Value};
use super::order::Order;
use super::{AtomId, Formula, Logic, Node, NodeId};

const X: Value = Value::Parameter(0);
const Y: Value = Value::Parameter(1);
const Z: Value = Value::Parameter(2);

fn int(value: i64) -> Value {
    Value::Constant(Literal::Int(value))
}

fn float(value: f64) -> Value {
    Value::Constant(Literal::Float(value))
}

fn apply(a: Value, operator: Operator, b: Value) -> Value {
    Value::Arithmetic(operator, a.into(), b.into())
}

fn all<const N: usize>(ty: Type, comparisons: [(Value, Comparison, Value); N]) -> Test {
    Test::All(comparisons.map(|(a, comparison, b)| Test::Compare(ty, comparison, a, b)).into())
}

fn always() -> Test {
    Test::All(Vec::new())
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
    assert!(equal(Type::Float, Value::Load(&[0]), float(0.0), left_is_nil()));
    assert!(!equal(Type::Int, Value::Load(&[1]), int(0), left_is_nil()));
}

#[test]
fn floats_commute_but_only_integers_associate() {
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
    let [minus_x, minus_y] = [X, Y].map(|value| Value::Negate(value.into()));
    assert!(!equal(Type::Float, minus_x, minus_y, all(Type::Float, [(X, Equal, Y)])));
    assert!(!equal(Type::Float, float(0.0), float(-0.0), always()));
    assert!(satisfiable(all(Type::Float, [(X, Equal, float(0.0)), (X, Equal, float(-0.0))])));
}

#[test]
fn neither_of_two_floats_need_be_at_most_the_other() {
    let not_at_most = |a, b| not(all(Type::Float, [(a, LessOrEqual, b)]));
    assert!(satisfiable(Test::All(vec![not_at_most(X, Y), not_at_most(Y, X)])));
}

#[test]
fn only_integers_cancel() {
    let there_and_back = || apply(X, Subtract, apply(X, Subtract, Y));
    assert!(equal(Type::Int, there_and_back(), Y, always()));
    assert!(!equal(Type::Float, there_and_back(), Y, always()));
}

#[test]
fn a_product_keeps_all_of_each_factor() {
    let is_product =
        |factor, of| equal(Type::Int, apply(factor, Multiply, Z), apply(of, Multiply, Z), always());
    assert!(!is_product(apply(X, Add, int(1)), X));
    assert!(!is_product(apply(X, Add, Y), X));
    assert!(!is_product(apply(X, Multiply, int(2)), X));
    assert!(is_product(apply(X, Multiply, int(2)), apply(X, Add, X)));
}

#[test]
fn an_extremum_keeps_the_constant_that_wins() {
    for (which, wins, loses) in [(Builtin::Min, 1, 2), (Builtin::Max, 2, 1)] {
        let is_with = |constant| {
            let [both, one] = [vec![X, int(1), int(2)], vec![X, int(constant)]];
            equal(Type::Int, Value::Builtin(which, both), Value::Builtin(which, one), always())
        };
        assert!(is_with(wins) && !is_with(loses));
    }
}

#[test]
fn ranges_that_touch_share_a_value() {
    let between = |least| {
        all(Type::Int, [(X, LessOrEqual, int(5)), (Y, GreaterOrEqual, int(least)), (X, GreaterOrEqual, Y)])
    };
    assert!(satisfiable(between(5)) && !satisfiable(between(6)));
}

#[test]
fn a_range_is_mirrored_by_a_negation() {
    let at = |x| all(Type::Int, [(apply(int(5), Subtract, X), Less, int(3)), (X, Equal, int(x))]);
    assert!(satisfiable(at(3)) && !satisfiable(at(2)));
}

#[test]
fn a_node_of_another_activation_may_be_nil() {
    let mut logic = Logic::new();
    let foreign = logic.node_id(Node::Foreign(NodeId::ROOT));
    let exists = logic.exists(foreign);
    assert!(!logic.implies(Formula::TRUE, exists));
}

#[test]
fn what_is_taken_for_granted_leaves_a_formula() {
    let mut logic = Logic::new();
    let [a, b] = [X, Y].map(|value| all(Type::Int, [(value, Less, Z)]).formula(&mut logic));
    let both = logic.and(a, b);
    assert_eq!([logic.simplify(both, a), logic.simplify(both, b)], [b, a]);
}

#[test]
fn atoms_keep_their_order_when_the_room_between_two_runs_out() {
    let (mut order, atoms) = (Order::default(), (0..100).map(AtomId::new).collect::<Vec<_>>());
    order.place(None);
    for _ in &atoms[1..] {
        order.touch(atoms[0]);
        order.place(None);
    }
    // Each went just above the first, and so below all the others.
    let upwards = atoms[..1].iter().chain(atoms[1..].iter().rev());
    assert!(upwards.map(|&atom| order.level(atom)).is_sorted_by(|a, b| a < b));
}
