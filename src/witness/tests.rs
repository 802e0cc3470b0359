//! The witness search on small programs: what it finds, how far it shrinks that, and how it is shown.

use itertools::Itertools;
use retreet_grammar::{Source, parse};

use super::*;
use crate::tree::{NodePath, Step};

fn program(text: &str) -> Program {
    parse(&Source::new("test.retreet", text)).unwrap().program
}

/// A lead to the field `v`, along steps that are parted by spaces.
fn lead(path: &str) -> Lead {
    Lead { paths: vec![path.split_whitespace().map(String::from).collect()], member: Some("v".into()) }
}

#[track_caller]
fn race(text: &str, lead: &Lead) -> Witness<Race> {
    find_race(&program(text), lead).unwrap_or_else(|| panic!("no race found in {text}"))
}

#[track_caller]
fn difference(first: &str, second: &str) -> Witness<Difference> {
    find_difference(&program(first), &program(second), &Lead::default()).expect("no difference found")
}

#[test]
fn guards_are_solved_and_the_input_is_shrunk() {
    for (guard, tree) in [
        ("true", "{}"),
        ("n.k > 41", r#"{"k": 42}"#),
        ("n.k * 3 + 1 == 100", r#"{"k": 33}"#),
        ("n.k * 3 == 100", r#"{"k": -6148914691236517172}"#),
        ("n.k / 1000 == 77 && n.k % 1000 == 123", r#"{"k": 77123}"#),
        ("n.k * n.k == 1522756 && n.k > 0", r#"{"k": 1234}"#),
        ("n.k > 0 && n.k + 10 < 0", r#"{"k": 9223372036854775798}"#),
        ("n.a == 1000 && n.b == n.a * 2 && n.c - n.b == 7", r#"{"a": 1000, "b": 2000, "c": 2007}"#),
        ("n.l.r.k == 500 && n.r == nil", r#"{"l": {"r": {"k": 500}}}"#),
        ("n.s == \"word\"", r#"{"s": "word"}"#),
        ("n.w * 4.0 == 101.0", r#"{"w": 25.25}"#),
        ("n.w != n.w", r#"{"w": "NaN"}"#),
    ] {
        let text = format!("fields s: string, w: float; Main(n) {{ n.v = 1; || if ({guard}) n.v = 2; }}");
        assert_eq!(race(&text, &lead("")).tree.to_json(), tree, "{guard}");
    }
}

#[test]
fn guards_are_solved_through_stores_calls_and_arguments() {
    let text = "Main(n, x) { n.scaled = n.k * 7; y = n.a + n.b + n.c; { n.v = 1; || F(n, x - 50); } }
        F(n, x) { if (n.scaled == 861 && x == 950) n.v = 2; }";
    let witness = race(text, &lead(""));
    assert_eq!(
        (witness.tree.to_json().as_str(), &witness.arguments[..]),
        (r#"{"k": 123}"#, &[Value::Int(1000)][..])
    );
    let text = "fields s: string; Main(n) { n.v = 1; || if (len(n.s) * 2 == 140) n.v = 2; }";
    assert_eq!(race(text, &lead("")).tree.to_json().len(), r#"{"s": ""}"#.len() + 70);
}

#[test]
fn thirteen_levels_with_guards_at_each() {
    for (first, second) in [
        ("n.a == 5", "n.b > 100"),
        ("n.a * 3 + 1 == 100 + 3 * d", "n.b == n.a + d && n.c < 0"),
        ("n.r.a == d + 50", "n.r.l != nil && n.r.r == nil"),
        ("n.l.a > n.a || d == 13", "n.b % 7 == d % 7"),
    ] {
        let walk = |name: &str, guard: &str| {
            format!(
                "{name}(n, d) {{ if (n == nil || !({guard})) return; if (d == 13) n.v = 1; {name}(n.l, d + 1); }}"
            )
        };
        let text = format!("Main(n) {{ A(n, 0); || B(n, 0); }} {} {}", walk("A", first), walk("B", second));
        let witness = race(&text, &lead(&"l ".repeat(13)));
        assert_eq!(witness.fault.node, Some(NodePath(vec![Step::Member("l".into()); 13])));
    }
}

#[test]
fn the_lead_may_name_the_wrong_sibling() {
    let text = "children l, r; Main(n) { Flip(n, 0); { Mark(n, 0); || Mark(n, 0); } }
        Flip(n, d) { if (n == nil) return; if (d % 3 != 1) (n.l, n.r) = (n.r, n.l); Flip(n.l, d + 1); }
        Mark(n, d) { if (n == nil) return; if (d == 12) n.v = 1; Mark(n.l, d + 1); }";
    assert_eq!(
        race(text, &lead(&"l ".repeat(12))).fault.node.unwrap().to_string(),
        format!("${}", ".r.l.r".repeat(4))
    );
}

#[test]
fn lists_get_as_many_elements_as_they_need() {
    let text = "Main(n) { for (c in n.kids) { i += 1; if (i == 3) Sum(c); } }
        Sum(n) { parallel for (c in n.kids) if (c.k == 77) n.v += 1; }";
    let drawn = "\
root
├─ kids[0]
├─ kids[1]
└─ kids[2]  ◀ race on `v`
   ├─ kids[0]  k = 77
   └─ kids[1]  k = 77";
    assert_eq!(race(text, &lead("kids")).draw(), drawn);
}

#[test]
fn a_deep_race_is_found_without_a_lead() {
    let text = "Main(n) { Fives(n.l.l); || Threes(n); }
        Fives(n) { if (n == nil) return; n.v = 5; Fives(n.l.l.l.l.l); }
        Threes(n) { if (n == nil) return; n.v = 3; Threes(n.l.l.l); }";
    assert_eq!(race(text, &Lead::default()).fault.node.unwrap().0.len(), 12);
}

#[test]
fn externs_have_a_stand_in() {
    let text = "fields s: string; extern f(string) -> string; Main(n) { n.v = 1; || if (f(n.s) == \"a\\n\") n.v = 2; }";
    assert!(race(text, &lead("")).externs.is_some());
    assert_eq!(race("Main(n) { n.v = 1; || n.v = 2; }", &lead("")).externs, None);
}

#[test]
fn a_drawing_escapes_control_characters() {
    let text = "fields s: string; Main(n) { n.v = 1; || if (n.s == \"a\\n\") n.v = 2; }";
    assert_eq!(race(text, &lead("")).draw(), "root  s = \"a\\n\"  ◀ race on `v`");
}

#[test]
fn nothing_is_found_where_nothing_is_wrong() {
    let exclusive = program("Main(n) { if (n.k > 0) n.v = 1; || if (n.k <= 0) n.v = 2; }");
    assert!(find_race(&exclusive, &lead("")).is_none());
    for (first, second) in [
        ("Main(n) { return (n.v, 0); }", "Main(n) { n.w = n.w; return n.v; }"),
        ("fields w: float; Main(n) { n.w = -n.w; }", "fields w: float; Main(n) { n.w = 0.0 - n.w; }"),
        ("children l, r; Main(n) { (n.l, n.r) = (n.r, n.l); (n.l, n.r) = (n.r, n.l); }", "Main(n) {}"),
        ("extern f(int) -> int; Main(n) { return f(n.v) - f(n.v); }", "Main(n) {}"),
        // Runs that pass the budget show nothing.
        ("Main(n) { if (n != nil) { Main(n.l); Main(n.l); Main(n.l); } }", "Main(n) {}"),
    ] {
        assert!(
            find_difference(&program(first), &program(second), &lead(&"l ".repeat(30))).is_none(),
            "{first}"
        );
    }
}

/// The text of each origin, after the calls that led to it.
fn origins(texts: [&str; 2], witness: &Witness<Difference>) -> Vec<String> {
    let origins = texts.iter().zip(&witness.fault.origins).map(|(text, origin)| {
        let spans = origin
            .iter()
            .flat_map(|origin| origin.stack.iter().filter_map(|frame| frame.call).chain([origin.span]));
        spans.map(|span| &text[span.range()]).join(" > ")
    });
    origins.collect()
}

#[test]
fn a_differing_field_comes_with_its_last_stores() {
    let texts =
        ["Main(n) { n.l.v = 1; Set(n.l); } Set(n) { if (n.k == 9) n.v = 2; }", "Main(n) { n.l.v = 1; }"];
    let witness = difference(texts[0], texts[1]);
    assert_eq!(witness.draw(), "root\n└─ l  k = 9  ◀ `v` differs");
    let Disagreement::Field { values, .. } = &witness.fault.disagreement else { panic!("{witness:?}") };
    assert_eq!(values, &[Value::Int(2), Value::Int(1)]);
    assert_eq!(origins(texts, &witness), ["Set(n.l) > n.v", "n.l.v"]);
}

#[test]
fn a_differing_result_comes_with_its_returns() {
    let texts = ["Main(n) { return (F(n), 4); } F(n) { return 0; }", "Main(n) {}"];
    let witness = difference(texts[0], texts[1]);
    assert_eq!(
        witness.fault.disagreement,
        Disagreement::Result { index: 1, values: [Value::Int(4), Value::Int(0)] }
    );
    assert_eq!(origins(texts, &witness), ["return (F(n), 4);", ""]);
    assert_eq!(witness.draw(), "nil (the empty tree)");
}

#[test]
fn children_that_changed_places_are_blamed_for_what_lies_under_them() {
    let witness = difference(
        "children l, r; Main(n) { if (n.l != nil && n.r != nil) (n.l, n.r) = (n.r, n.l); }",
        "Main(n) {}",
    );
    let Disagreement::Child { node, children, .. } = witness.fault.disagreement else {
        panic!("{witness:?}")
    };
    assert_eq!(node, NodePath::default());
    assert_eq!(children.iter().flatten().map(NodePath::to_string).sorted().collect_vec(), ["$.l", "$.r"]);
}

#[test]
fn floats_are_not_associative() {
    let sum = |value: &str| format!("fields a: float, b: float, c: float; Main(n) {{ return {value}; }}");
    assert!(!difference(&sum("(n.a + n.b) + n.c"), &sum("n.a + (n.b + n.c)")).tree.to_json().contains("NaN"));
}
