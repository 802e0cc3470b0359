//! The meaning of the language on small programs: values, order of evaluation, races and limits.

use itertools::Itertools;
use retreet_grammar::{Source, parse};

use super::*;

fn try_run(text: &str, tree: &str, arguments: &[Value], options: Options) -> Result<Outcome, RunError> {
    let program = parse(&Source::new("test.retreet", text)).unwrap().program;
    run(&program, Tree::from_json(tree).unwrap(), arguments, options)
}

fn outcome(text: &str, tree: &str) -> Outcome {
    try_run(text, tree, &[], Options::default()).unwrap()
}

#[track_caller]
fn gives(text: &str, tree: &str, results: &str) {
    assert_eq!(outcome(text, tree).results.iter().join(", "), results);
}

#[track_caller]
fn leaves(text: &str, tree: &str, after: &str) {
    assert_eq!(outcome(text, tree).tree.to_json(), after);
}

/// The race as `node name: first access, second access`, each access with the calls under it.
fn race(text: &str, tree: &str) -> Option<String> {
    let Race { node, location, accesses } = outcome(text, tree).race?;
    let show = |access: &Access| {
        let calls = access
            .stack
            .iter()
            .filter_map(|frame| frame.call)
            .map(|call| format!("{} > ", &text[call.range()]));
        format!("{}{:?} {}", calls.collect::<String>(), access.kind, text[access.span.range()].trim())
    };
    let node = node.map_or("nil".into(), |node| node.to_string());
    Some(format!("{node} {location:?}: {}", accesses.iter().map(show).join(", ")))
}

#[test]
fn integer_operations_are_total() {
    gives(
        "Main(n) { return (7 / -2, -7 % 2, 7 / 0, 7 % 0, min(3, 1, 2), max(3, 5, 4)); }",
        "null",
        "-3, -1, 0, 0, 1, 5",
    );
    let least = i64::MIN;
    gives(
        "Main(n) { return (-n.v, abs(n.v), n.v / -1, n.v % -1, n.v - 1); }",
        &format!("{{\"v\": {least}}}"),
        &format!("{least}, {least}, {least}, 0, {}", i64::MAX),
    );
}

#[test]
fn floats_and_strings() {
    gives(
        "Main(n) { x = 0.0; return (-x, 1.0 / x, 5.5 % 2.0, int(-2.9), float(3), len(\"é\")); }",
        "null",
        "-0.0, 0.0, 1.5, -2, 3.0, 2",
    );
    gives(
        "fields w: float; Main(n) { if (n.w != n.w && !n.w >= 0.0) return (int(n.w), min(n.w, 1.0), min(1.0, n.w)); }",
        r#"{"w": "NaN"}"#,
        "0, \"NaN\", 1.0",
    );
}

#[test]
fn nil_reads_as_zero_and_ignores_writes() {
    let text = "children l, r, kids[]; fields s: string;
        Main(n) { n.l.l.v = 1; for (c in n.l.kids) n.v = 2; return (n.l.v, n.l.s, F(n.l.l)); }
        F(n) { (n.l, n.r) = (n.r, n.l); return 7; }";
    gives(text, "{}", "0, \"\", 7");
    leaves(text, "{}", "{}");
}

#[test]
fn new_keys_go_last_by_name_unless_they_end_as_zero() {
    leaves(
        "Main(n) { n.c = 1; n.b = 1; n.z = 0; n.a = 2; n.b = n.unset; }",
        r#"{"z": 1, "y": 1}"#,
        r#"{"z": 0, "y": 1, "a": 2, "c": 1}"#,
    );
}

#[test]
fn calls_run_first_innermost_first_and_left_to_right() {
    let log = "Log(n, digit) { n.v = n.v * 10 + digit; return digit; }";
    let with_log = |body: &str| format!("Main(n) {{ {body} }} {log}");
    gives(&with_log("return (n.v, Log(n, Log(n, 1) + 1) - Log(n, 3));"), "{}", "123, -1");
    // An argument is read when its own call starts: after the calls to its left, before those to its right.
    gives(&with_log("x = Log(n, 1) + Log(n, n.v + 1) + Log(n, 3); return n.v;"), "{}", "123");
    gives(&with_log("n.v += Log(n, 4); return n.v;"), "{}", "8");
    // So is its node.
    gives(
        "children l, r; Main(n) { return Read(n.l, Swap(n)); } Read(n, x) { return n.v; } Swap(n) { (n.l, n.r) = (n.r, n.l); }",
        r#"{"l": {"v": 1}, "r": {"v": 2}}"#,
        "2",
    );
}

#[test]
fn assignments_and_results() {
    gives("Main(n) { (a, b) = (1, 2); (a, b, _) = (b, a, 9); return (a, b); }", "null", "2, 1");
    gives(
        "Main(n) { b = 5; (a, b) = F(n); return (a, b); } F(n) { if (n == nil) return 1; return (2, 3); }",
        "null",
        "1, 0",
    );
    gives("Main(n) { return F(n); } F(n) { if (n != nil) return (1.5, \"x\"); }", "null", "0.0, \"\"");
    gives(
        "Main(n) { x = 1; F(n, x); return x + F(n, 3); } F(n, x) { x += 1; y += x; return y; }",
        "null",
        "5",
    );
}

#[test]
fn loops_and_permutations() {
    let tree = r#"{"kids": [{"v": 1}, {"v": 2}, {"v": 3}]}"#;
    gives("Main(n) { for (c in n.kids) x = x * 10 + c.v; return x; }", tree, "123");
    gives("Main(n) { for (a in n.kids) for (b in n.kids) x += a.v * b.v; return x; }", tree, "36");
    leaves(
        "Main(n) { k = 10; parallel for (c in n.kids) { t += c.v; c.v = t * k; } }",
        tree,
        r#"{"kids": [{"v": 10}, {"v": 20}, {"v": 30}]}"#,
    );
    leaves(
        "children a, b, c; Main(n) { t = n.a; n.a = n.b; n.b = n.c; n.c = t; }",
        r#"{"a": {"v": 1}, "b": {"v": 2}}"#,
        r#"{"a": {"v": 2}, "b": null, "c": {"v": 1}}"#,
    );
}

#[test]
fn arguments_are_checked() {
    let with = |arguments: &[Value]| {
        let outcome =
            try_run("Main(n, scale) { return scale * 0.5; }", "null", arguments, Options::default());
        outcome.map_or_else(|error| error.to_string(), |outcome| outcome.results[0].to_string())
    };
    assert_eq!(with(&[Value::Int(3)]), "1.5");
    assert_eq!(with(&[]), "`Main` takes 1 argument after its node, not 0");
    assert_eq!(with(&["3".into()]), "the argument `scale` must be a float, not \"3\"");
}

#[test]
fn externs_are_closures() {
    let text = "extern twice(int) -> int; extern unused(int) -> int; Main(n) { return twice(4); }";
    let with = |externs: Externs| {
        let outcome = try_run(text, "null", &[], Options { externs: Some(&externs), ..Options::default() });
        outcome.map_or_else(|error| error.to_string(), |outcome| outcome.results[0].to_string())
    };
    assert_eq!(
        with(Externs::new().with("twice", |arguments| i64::from(arguments == [Value::Int(4)]) * 8)),
        "8"
    );
    assert_eq!(
        with(Externs::new().with("twice", |_| 0.5)),
        "the extern `twice` must give an integer, and gave 0.5"
    );
    assert_eq!(
        with(Externs::new()),
        "the program calls the extern `twice`, and no function was supplied for it"
    );
}

#[test]
fn a_race_names_both_accesses() {
    for (text, tree, expected) in [
        (
            "Main(n) { Set(n.l); || x = Get(n); } Set(n) { n.v = 1; } Get(n) { return n.l.v; }",
            r#"{"l": {}}"#,
            "$.l Field(\"v\"): Set(n.l) > Write n.v, Get(n) > Read n.l.v",
        ),
        ("Main(n) { n.v = x; || x = 1; }", "null", "nil Local(\"x\"): Read x, Write x"),
        (
            "Main(n) { parallel for (c in n.kids) n.v = 1; }",
            r#"{"kids": [{}, {}]}"#,
            "$ Field(\"v\"): Write n.v, Write n.v",
        ),
        (
            "children l, r; Main(n) { x = n.l.v; || (n.l, n.r) = (n.r, n.l); }",
            "{}",
            "$ Child(\"l\"): Read n.l.v, Write (n.l, n.r) = (n.r, n.l);",
        ),
        // The node is named as it stands in the input.
        (
            "children l, r; Main(n) { (n.l, n.r) = (n.r, n.l); { n.l.v = 1; || n.l.v = 2; } }",
            r#"{"r": {}}"#,
            "$.r Field(\"v\"): Write n.l.v, Write n.l.v",
        ),
        // A later read in the second arm must not hide the one in the first.
        ("Main(n) { a = n.v; || b = n.v; n.v = 1; }", "{}", "$ Field(\"v\"): Read n.v, Write n.v"),
        // Nor must an earlier one that is not parallel.
        (
            "Main(n) { a = n.v; { b = n.v; || n.v = 1; } || c = 1; }",
            "{}",
            "$ Field(\"v\"): Read n.v, Write n.v",
        ),
        (
            "Main(n) { { a = 1; || n.v = 1; } || b = 1; || { c = 1; || d = n.v; } }",
            "{}",
            "$ Field(\"v\"): Write n.v, Read n.v",
        ),
        // An iteration's copy of a local comes from the original.
        (
            "Main(n) { x = 1; || parallel for (c in n.kids) c.v = x; }",
            r#"{"kids": [{}]}"#,
            "$ Local(\"x\"): Write x, Read x",
        ),
        (
            "Main(n) { parallel for (c in n.kids) { c.v = t; || t = 1; } }",
            r#"{"kids": [{}]}"#,
            "$ Local(\"t\"): Read t, Write t",
        ),
    ] {
        assert_eq!(race(text, tree).as_deref(), Some(expected), "{text}");
    }
}

#[test]
fn what_only_looks_like_a_race() {
    for (text, tree) in [
        ("Main(n) { a = n.v; || b = n.v; }", "{}"),
        ("Main(n) { n.v = 1; || n.w = 1; || n.l.v = 1; }", r#"{"l": {}}"#),
        ("Main(n) { n.v = 1; || n.v = 2; }", "null"),
        ("Main(n) { { n.v = 1; || a = 1; } { b = 1; || n.v = 2; } || c = 1; }", "{}"),
        ("Main(n) { n.v = 1; || if (n.k > 0 && n.v > 0) a = 1; || if (n.k == 0 || n.v > 0) b = 1; }", "{}"),
        ("Main(n) { F(n); || F(n); } F(n) { a = 1; || b = 1; }", "{}"),
        ("Main(n) { parallel for (c in n.kids) { t = c.v; c.v = t + 1; } }", r#"{"kids": [{}, {}]}"#),
        ("Main(n) { parallel for (c in n.kids) n.v = 1; }", r#"{"kids": [{}]}"#),
    ] {
        assert_eq!(race(text, tree), None, "{text}");
    }
}

#[test]
fn cost_counts_the_edges_that_are_crossed() {
    let text = "Main(n) { Walk(n); } Walk(n) { if (n == nil) return; { Walk(n.l); || Walk(n.r); } n.v = 1; }";
    assert_eq!(outcome(text, r#"{"l": {"l": {}}, "r": {}}"#).cost.descents, 3);
}

fn list(length: usize) -> String {
    format!("{}null{}", "{\"l\": ".repeat(length), "}".repeat(length))
}

#[test]
fn a_list_a_million_deep_with_arms_at_every_node() {
    let text = "Main(n) { { x = Depth(n); || Last(n); } return x; }
        Depth(n) { if (n == nil) return 0; { d = Depth(n.l); || n.w = 1; } n.v = d + 1; return n.v; }
        Last(n) { if (n.l != nil) return Last(n.l); return n.v; }";
    let outcome = outcome(text, &list(1_000_000));
    assert_eq!(outcome.results, [Value::Int(1_000_000)]);
    assert_eq!(outcome.race.unwrap().accesses.map(|access| access.stack.len()), [1_000_001; 2]);
}

#[test]
fn the_deepest_value_needs_no_large_stack() {
    gives(&format!("Main(n) {{ return n.v{}; }}", " + n.v".repeat(3999)), r#"{"v": 1}"#, "4000");
}

#[test]
fn every_run_ends() {
    let twice = "Main(n) { if (n == nil) return; Main(n.l); Main(n.l); }";
    let stopped = |text, tree: &str, options| try_run(text, tree, &[], options).unwrap_err();
    assert!(
        matches!(stopped(twice, &list(100), Options::default()), RunError::Steps { limit } if limit > BASE_STEPS)
    );
    let shallow = Options { max_depth: Some(50), ..Options::default() };
    assert_eq!(stopped(twice, &list(100), shallow), RunError::Depth { depth: 50 });
    let idle = "Main(n) { for (c in n.kids) {} }";
    let brief = Options { max_steps: Some(4), ..Options::default() };
    assert_eq!(stopped(idle, r#"{"kids": [{}, {}, {}]}"#, brief), RunError::Steps { limit: 4 });
}

#[test]
fn a_reduction_ends_as_in_the_plain_loop() {
    let text = "fields x: float; Main(n) {
        (hash, sum) = (1, 0.0);
        parallel for (c in n.kids) { hash *= 10; hash += c.v; sum += c.x; parallel for (d in c.kids) hash -= 1; }
        return (hash, sum);
    }";
    let tree = r#"{"kids": [{"v": 2, "x": 1e16}, {"v": 4, "x": 1.0, "kids": [{}]}, {"v": 4, "x": -1e16}]}"#;
    gives(text, tree, "1234, 0.0");
    assert_eq!(race(text, tree), None);
}
