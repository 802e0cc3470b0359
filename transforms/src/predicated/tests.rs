//! Which conditions become one test, how guards simplify, and the product of `match`es.

use itertools::Itertools;
use retreet_grammar::{LocalId, StatementKind};

use super::{Form, Guard, Tests, dispatch};
use crate::tests::{converted, opaque, transparent};

/// How many tests a body makes, and whether its last two statements exclude each other.
fn tests_of(body: &str) -> (usize, bool) {
    converted(
        &transparent(&format!("fields s: string; Main(n) {{ {body} }}")),
        &[0],
        |_, code, instructions, _| {
            let (tests, others): (Vec<_>, Vec<_>) = instructions.iter().partition(|own| own.test.is_some());
            let (last, previous) = others.into_iter().rev().next_tuple().unwrap();
            (tests.len(), code.tests.exclusive(&previous.guard, &last.guard))
        },
    )
}

#[test]
fn conditions_are_one_test_until_what_they_read_is_written() {
    assert_eq!(tests_of("if (n.k > 2) n.a = 1; if (n.k <= 2) n.b = 1;"), (1, true));
    assert_eq!(tests_of("if (n.k > 2) n.k = 1; if (n.k <= 2) n.b = 1;"), (2, false));
    assert_eq!(tests_of("if (n.j < n.k) n.a = 1; if (n.k > n.j) n.b = 1;"), (1, false));
}

#[test]
fn different_constants_exclude_each_other() {
    assert_eq!(tests_of("if (n.k == 1) n.a = 1; if (n.k == 2) n.b = 1;"), (2, true));
    assert_eq!(tests_of(r#"if (n.s == "a") n.a = 1; if (n.s == "b") n.b = 1;"#), (2, true));
}

#[test]
fn a_disjunction_of_guards_is_simplified() {
    let mut tests = Tests::default();
    let [a, b, c] = [0, 1, 2].map(|flag| tests.add(Form::Flag(LocalId::new(flag))));
    assert_eq!(tests.any(vec![vec![a, b], vec![a, !b]]), [a]);
    assert_eq!(tests.any(vec![vec![a], vec![c, a]]), [a]);
    assert_eq!(tests.any(vec![vec![a], vec![!a]]), Guard::new());
    let either = tests.any(vec![vec![a], vec![c]]);
    assert_eq!(tests.any(vec![vec![c], vec![a]]), either);
    assert!(tests.implies(&[c], either[0]) && !tests.implies(&[b], either[0]));
}

#[test]
fn constants_share_an_arm_of_the_product_if_each_match_does_the_same_for_them() {
    let first = "  match n\n    case 0 1 2\n      a\n    case 3\n    case 4\n";
    let second = "  match n\n    case 2 3\n      b\n    case 0\n    case 1\n";
    let program = opaque(&format!("fn main n\n{first}{second}"));
    let branches = program.functions[0].body.statements.iter().map(|statement| match &statement.kind {
        StatementKind::Match(branch) => branch,
        other => panic!("{other:?}"),
    });
    let branches = branches.collect_vec();
    let arms = dispatch::product(&branches[0].value, &branches);
    let constants = arms.iter().map(|arm| (&arm.constants[..], arm.is_among)).collect_vec();
    assert_eq!(constants, [(&[0, 1][..], true), (&[2], true), (&[3], true), (&[0, 1, 2, 3], false)]);
    assert!(arms.iter().all(|arm| branches.iter().all(|branch| arm.decides(branch).is_some())));
}
