//! Grouping, ordering, signatures and padding, each on small programs.

use itertools::Itertools;

use super::grouping::fewest_groups;
use super::padding::Supersets;
use super::rules::Rules;
use super::{Ambition, Sequence, order, signature};
use crate::context::Context;
use crate::indexes::PartId;
use crate::tests::{converted, opaque, transparent};
use crate::{NoOracle, fuse};

/// The statements of the sequence `A`, `B` as they are scheduled, each group in one piece of text.
fn schedule(a: &str, b: &str) -> Vec<String> {
    let text = format!(
        "Main(n) {{ A(n); B(n); }} A(n) {{ if (n == nil) return; {a} }} B(n) {{ if (n == nil) return; {b} }}"
    );
    converted(&transparent(&text), &[1, 2], |context, code, instructions, graph| {
        let (groups, is_exhaustive) =
            fewest_groups(graph, &Rules::new(context, &code.tests, instructions, 2, Ambition::Full));
        assert!(is_exhaustive);
        let units = order::sort(instructions, graph, groups, &code.tests);
        let units = units.iter().filter(|unit| instructions[unit[0]].test.is_none());
        units
            .map(|unit| unit.iter().map(|&own| &text[instructions[own].statement.span.range()]).join(" "))
            .collect()
    })
}

#[test]
fn work_keeps_its_side_of_the_calls() {
    let order = schedule("A(n.l); n.a = 1;", "n.b = 1; B(n.l);");
    assert_eq!(order, ["n.b = 1;", "A(n.l); B(n.l);", "n.a = 1;"]);
}

#[test]
fn work_moves_where_a_dependence_forces_it() {
    let order = schedule("A(n.l); n.a = n.l.a + 1;", "n.b = n.a; B(n.l);");
    assert_eq!(order, ["A(n.l); B(n.l);", "n.a = n.l.a + 1;", "n.b = n.a;"]);
}

#[test]
fn the_children_are_taken_in_the_order_that_joins_both() {
    let order = schedule("A(n.l); A(n.r);", "B(n.r); n.l.b = n.r.c; B(n.l); n.c = n.b;");
    assert_eq!(order, ["A(n.r); B(n.r);", "n.l.b = n.r.c;", "A(n.l); B(n.l);", "n.c = n.b;"]);
}

#[test]
fn calls_with_a_dependence_between_them_stay_apart() {
    let order = schedule("A(n.l); n.a = n.l.a + 1;", "n.l.b = n.a; B(n.l); n.c = n.b;");
    assert!(order.iter().all(|unit| unit.matches(';').count() == 1), "{order:?}");
}

#[test]
fn calls_that_exclude_each_other_are_not_joined() {
    assert_eq!(schedule("if (n.k == 1) A(n.l);", "if (n.k == 2) B(n.l);"), ["A(n.l);", "B(n.l);"]);
}

/// Whether the second of two calls shares its parameter with the first, at each of two sites and at both.
fn shares(ty: &str, arguments: [&str; 4]) -> [bool; 3] {
    let calls = ["a", "b", "a", "b"]
        .iter()
        .zip(arguments)
        .map(|(callee, argument)| format!("  {callee}(n, {argument})\n"))
        .join("");
    let program = opaque(&format!("fn main n\n{calls}fn a n p:{ty}\nfn b n p:{ty}"));
    let calls = converted(&program, &[0], |_, _, instructions, _| instructions.raw.clone());
    let [first, second] = [&calls[..2], &calls[2..]]
        .map(|site| signature::at(&mut Context::new(&program, &mut NoOracle), site));
    [&first, &second, &signature::meet(&first, &second)]
        .map(|own| own[1].shared.get(&0) == Some(&(PartId::new(0), 0)))
}

#[test]
fn a_parameter_is_shared_if_its_arguments_are_equal_at_every_call_and_are_not_moved() {
    assert_eq!(shares("ref", ["x", "x", "y", "y"]), [true, true, true]);
    assert_eq!(shares("ref", ["x", "x", "x", "y"]), [true, false, false]);
    assert_eq!(shares("own", ["x", "x", "y", "y"]), [false, false, false]);
}

#[test]
fn a_union_keeps_the_order_of_both_sequences() {
    let sequence =
        |functions: &[usize]| -> Sequence { functions.iter().map(|&index| index.into()).collect() };
    let mut supersets = Supersets::default();
    supersets.add(&sequence(&[3, 1, 4]));
    let union = |functions: &[usize]| supersets.union(&sequence(functions), |function| function.index());
    assert_eq!(union(&[3, 2, 4]), Some(sequence(&[3, 1, 2, 4])));
    assert_eq!(union(&[4, 3]), None);
    assert!(
        supersets.longest_around(&sequence(&[3, 4])).is_some()
            && supersets.longest_around(&sequence(&[4, 3])).is_none()
    );
}

#[test]
fn loops_whose_calls_stay_apart_are_not_offered() {
    let pass = |name: &str| format!("fn {name} n\n  for c n.kids\n    {name}(c)\n  replace writes n\n");
    let main = "fn main n\n  for c n.kids\n    a(c)\n  for c n.kids\n    b(c)\n";
    let proposal = fuse(&opaque(&format!("{main}{}{}", pass("a"), pass("b"))), &mut NoOracle, Ambition::Full);
    assert!(proposal.patch.is_none() && !proposal.obstacles.is_empty());
}
