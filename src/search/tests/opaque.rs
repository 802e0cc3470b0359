//! Fusions of programs with opaque code: right ones are proved, and their slips are not.

use super::notation::program;
use crate::search::{Effort, equivalence};
use crate::verifier::{Reason, Solver, Unmatched, Which, race_freedom};

/// Why there is no proof, if there is none.
fn doubt(old: &str, new: &str) -> Option<Reason> {
    let programs = [old, new].map(program);
    let race_free = programs.each_ref().map(|program| race_freedom(program, &Solver::Builtin).unwrap());
    equivalence(race_free, None, Effort::QUICK, &Solver::Builtin).err().map(|doubt| doubt.reason)
}

/// Each slip replaces a piece of the right program.
#[track_caller]
fn fuses(old: &str, new: &str, slips: &[(&str, &str)]) {
    assert_eq!(doubt(old, new), None);
    for (right, wrong) in slips {
        assert!(new.contains(right), "{right}");
        assert!(doubt(old, &new.replacen(right, wrong, 1)).is_some(), "`{wrong}` for `{right}` is proved");
    }
}

/// What the Conflict is on, if `a` and `b` cannot be done together on each node of a tree.
#[track_caller]
fn conflict(a: &str, b: &str) -> Option<String> {
    let pass = |name: &str, work: &str| format!("{name}() {{ {work} for c in n.kids {{ {name}(c); }} }}");
    let old = format!("Main() {{ A(n.root); B(n.root); }} {} {}", pass("A", a), pass("B", b));
    match doubt(&old, &format!("Main() {{ AB(n.root); }} {}", pass("AB", &format!("{a} {b}"))))? {
        Reason::Counterexample { member, .. } => Some(member),
        other => panic!("{other:?}"),
    }
}

pub const COUNT_AND_NAMES: &str = "
    Main() -> T, Out { out = new(); count = Count(n.root); Names(n.root, out); return count, out; }
    Count() -> T {
        match n {
            0 => { return #one(); }
            1 | 2 => { a = Count(n.l); b = Count(n.r); sum = add(a, b); return sum; }
            _ => { sum = #zero(); for c in n.kids { k = Count(c); sum = add(sum, k); } return sum; }
        }
    }
    Names(out: Out) {
        match n {
            0 => { push(out, n.name) reads n.name writes out; }
            1 => { Names(n.l, out); Names(n.r, out); }
            2 => { }
            _ => { for c in n.kids { Names(c, out); } }
        }
    }";

pub const COUNT_WITH_NAMES: &str = "
    Main() -> T, Out { out = new(); count = Both(n.root, out); return count, out; }
    Both(out: Out) -> T {
        match n {
            0 => { push(out, n.name) reads n.name writes out; return #one(); }
            1 => { a = Both(n.l, out); b = Both(n.r, out); sum = add(a, b); return sum; }
            2 => { sum = Count(n); return sum; }
            _ => { sum = #zero(); for c in n.kids { k = Both(c, out); sum = add(sum, k); } return sum; }
        }
    }
    Count() -> T {
        match n {
            0 => { return #one(); }
            1 | 2 => { a = Count(n.l); b = Count(n.r); sum = add(a, b); return sum; }
            _ => { sum = #zero(); for c in n.kids { k = Count(c); sum = add(sum, k); } return sum; }
        }
    }";

#[test]
fn steps_results_and_an_accumulator() {
    let slips = [
        ("add(a, b)", "add(b, a)"),
        ("sum = add(a, b);", "sum = add(a, b); again = add(a, b);"),
        ("push(out, n.name) reads n.name writes out;", ""),
        ("push(out, n.name)", "push(out, n.other)"),
        ("return #one()", "return #zero()"),
        ("sum = #zero()", "sum = #one()"),
        ("a = Both(n.l, out); b = Both(n.r, out);", "b = Both(n.r, out); a = Both(n.l, out);"),
        ("sum = Count(n);", "sum = Both(n.l, out);"),
        ("in n.kids", "in n.kids by rev"),
        ("Both(out: Out)", "Both(out: Other)"),
        ("Both(out: Out) -> T", "Both(out: Out) -> U"),
        (
            "-> T, Out { out = new(); count = Both(n.root, out); return count, out;",
            "-> T { out = new(); count = Both(n.root, out); return count;",
        ),
    ];
    fuses(COUNT_AND_NAMES, COUNT_WITH_NAMES, &slips);
}

#[test]
fn a_doubt_names_what_is_to_blame() {
    let slipped = COUNT_WITH_NAMES.replacen("push(out, n.name)", "push(out, n.other)", 1);
    let Some(Reason::NoBisimulation { unmatched: Some((Which::First, Unmatched::Step, span)), .. }) =
        doubt(COUNT_AND_NAMES, &slipped)
    else {
        panic!("the step is not blamed")
    };
    assert_eq!(&COUNT_AND_NAMES[span.range()], "push");

    let old = "Main() { clear() writes n.a; show() reads n.a.b; }";
    let Some(Reason::Counterexample { member, accesses, .. }) =
        doubt(old, "Main() { show() reads n.a.b; clear() writes n.a; }")
    else {
        panic!("the accesses are not blamed")
    };
    assert_eq!((&member[..], accesses.map(|span| &old[span.range()])), ("a", ["n.a", "n.a.b"]));
}

#[test]
fn accesses_that_depend() {
    let cases = [
        ("set() writes n.x;", "get() reads n.x;", None),
        ("set() writes n.x;", "get() reads n.kids.[].y;", None),
        ("set() writes n.x;", "get() reads n.kids.[].x;", Some("x")),
        ("set() writes n.x;", "get() reads n;", Some("x")),
        ("get() reads n;", "get_too() reads n;", None),
        ("prune() writes n.kids;", "get() reads n.x;", None),
        ("get() reads n.x;", "prune() writes n.kids;", Some("kids")),
        ("", "grow() writes n.kids.tag;", Some("tag")),
        ("log() writes first;", "log_too() writes second;", None),
        ("log() writes world;", "log_too() writes world;", Some("world")),
        ("get() reads limit;", "get_too() reads limit;", None),
        ("get() reads limit;", "set() writes limit;", Some("limit")),
        ("save() after;", "get();", None),
        ("get();", "save() after;", Some("the order of effects and panics")),
        ("exit() full;", "get();", Some("the order of all steps")),
        ("get();", "exit() full;", Some("the order of all steps")),
    ];
    for (a, b, expected) in cases {
        let needed = |work: &str| format!("{work} work();");
        assert_eq!(conflict(&needed(a), b).as_deref(), expected, "{a} {b}");
    }
}

#[test]
fn a_replaced_node_has_a_new_tag() {
    let test = "match n { 0 => { leaf(); } _ => { } }";
    let old = format!("Main() {{ A(n.root); B(n.root); }} A() {{ fold() writes n; }} B() {{ {test} }}");
    let new = format!("Main() {{ AB(n.root); }} AB() {{ fold() writes n; {test} }}");
    let stale = "match n { 0 => { fold() writes n; leaf(); } _ => { fold() writes n; } }";
    fuses(&old, &new, &[(&format!("fold() writes n; {test}"), stale)]);

    let old = "Main() { A(n.l); match n.l { 0 => { leaf(); } _ => { } } } A() { fold() writes n; }";
    let stale = "Main() { match n.l { 0 => { A(n.l); leaf(); } _ => { A(n.l); } } } A() { fold() writes n; }";
    assert!(doubt(old, stale).is_some());
    assert_eq!(
        doubt(&old.replace("writes n;", "writes n.x;"), &stale.replace("writes n;", "writes n.x;")),
        None
    );
}

#[test]
fn loans_last_for_the_whole_call() {
    let passes = |loan: &str| {
        let old =
            format!("Main() {{ A(n.root) reads n.label; B(n.root) {loan}; }} A() {{ a(); }} B() {{ b(); }}");
        doubt(&old, &format!("Main() {{ AB(n.root) reads n.label {loan}; }} AB() {{ a(); b(); }}"))
    };
    assert_eq!(passes("reads n.label"), None);
    assert!(matches!(passes("writes n.label"), Some(Reason::Counterexample { .. })));

    for node in ["n", "n.root"] {
        let old = format!("Main() {{ A({node}) reads n.label; set() writes n.label; }} A() {{ a(); }}");
        assert_eq!(doubt(&old, "Main() { a(); set() writes n.label; }"), None);
        assert!(doubt(&old, "Main() { set() writes n.label; a() reads n.label; }").is_some());
    }
}

#[test]
fn identical_steps_are_told_apart() {
    let passes = "A(out: Out) { a(out) writes first; } B(out: Out) { b(out) writes second; }";
    let old = format!(
        "Main() -> Out, Out {{ x = new(); A(n.root, x); y = new(); B(n.root, y); return x, y; }} {passes}"
    );
    let new = "Main() -> Out, Out { y = new(); x = new(); AB(n.root, x, y); return x, y; }
        AB(x: Out, y: Out) { a(x) writes first; b(y) writes second; }";
    fuses(&old, new, &[("return x, y", "return y, x"), ("y = new(); x = new();", "y = new(); x = y;")]);
}

pub const HIDDEN_AND_ALL: &str = "
    Main() -> T, T { a = A(n.root); b = B(n.root); return a, b; }
    A() -> T {
        test hidden(n.style) { return #zero(); }
        sum = #one(); for c in n.kids { k = A(c); sum = add(sum, k); } return sum;
    }
    B() -> T { most = #zero(); for c in n.kids { k = B(c); most = max(most, k); } deeper = succ(most); return deeper; }";

pub const DUPLICATED_TAILS: &str = "
    Main() -> T, T { a, b = AB(n.root); return a, b; }
    AB() -> T, T {
        most = #zero();
        test hidden(n.style) { sum = #zero(); for c in n.kids { k = B(c); most = max(most, k); } }
        else { sum = #one(); for c in n.kids { j, k = AB(c); sum = add(sum, j); most = max(most, k); } }
        deeper = succ(most);
        return sum, deeper;
    }
    B() -> T { most = #zero(); for c in n.kids { k = B(c); most = max(most, k); } deeper = succ(most); return deeper; }";

#[test]
fn one_loop_becomes_one_in_each_branch() {
    let slips = [
        ("for c in n.kids { k = B(c); most = max(most, k); } }", "}"),
        ("sum = add(sum, j)", "sum = add(sum, k)"),
        ("{ sum = #zero();", "{ sum = #zero(); most = #one();"),
        ("{ sum = #zero();", "{"),
    ];
    fuses(HIDDEN_AND_ALL, DUPLICATED_TAILS, &slips);
    assert_eq!(doubt(DUPLICATED_TAILS, HIDDEN_AND_ALL), None);
}

pub const FLAGGED: &str = "
    Main() -> T, T { a, b = AB(n.root, 1); return a, b; }
    AB(is_on: int) -> T, T {
        sum = #zero();
        if is_on { test hidden(n.style) { is_on = 0; } else { sum = #one(); } }
        most = #zero();
        for c in n.kids { j, k = AB(c, is_on); if is_on { sum = add(sum, j); } most = max(most, k); }
        deeper = succ(most);
        return sum, deeper;
    }";

#[test]
fn a_flag_stops_one_pass() {
    let slips = [
        ("AB(c, is_on)", "AB(c, 1)"),
        ("AB(n.root, 1)", "AB(n.root, 0)"),
        ("if is_on { sum = add(sum, j); }", "sum = add(sum, j);"),
    ];
    fuses(HIDDEN_AND_ALL, FLAGGED, &slips);
}

pub const SEARCH_AND_LOG: &str = "
    Main() -> int { is_found = Find(n.root); Log(n.root); return is_found; }
    Find() -> int {
        test matches(n.name) { return 1; }
        is_done = 0;
        for c in n.kids { if !is_done { is_hit = Find(c); if is_hit { is_result = 1; is_done = 1; } } }
        if is_done { return is_result; }
        return 0;
    }
    Log() { log(n.name) writes world; for c in n.kids { Log(c); } }";

pub const SEARCH_WITH_LOG: &str = "
    Main() -> int { is_found = Both(n.root, 1); return is_found; }
    Both(is_searching: int) -> int {
        is_found = 0;
        if is_searching { test matches(n.name) { is_found = 1; is_searching = 0; } }
        log(n.name) writes world;
        for c in n.kids {
            is_hit = Both(c, is_searching);
            if is_searching { if is_hit { is_found = 1; is_searching = 0; } }
        }
        return is_found;
    }";

#[test]
fn a_flag_is_cleared_in_a_loop() {
    let slips = [
        ("is_found = 1; is_searching = 0; } }\n        }", "is_found = 1; } } }"),
        ("Both(c, is_searching)", "Both(c, 1)"),
    ];
    fuses(SEARCH_AND_LOG, SEARCH_WITH_LOG, &slips);
}

pub const WRAPPERS: &str = "
    Main() -> T { a = Total(n.doc); Show(n.doc); return a; }
    Total() -> T { start = init(); a = Sum(n, start); return a; }
    Sum(start: T) -> T { for c in n.kids { start = Sum(c, start); } start = add(start, n.size) reads n.size; return start; }
    Show() { header() writes world; for c in n.kids { Line(c); } }
    Line() { line(n.name) writes world; for c in n.kids { Line(c); } }";

pub const UNWRAPPED: &str = "
    Main() -> T {
        a = init(); header() writes world;
        for c in n.doc.kids { a = Both(c, a); }
        a = add(a, n.doc.size) reads n.doc.size;
        return a;
    }
    Both(start: T) -> T {
        line(n.name) writes world;
        for c in n.kids { start = Both(c, start); }
        start = add(start, n.size) reads n.size;
        return start;
    }";

#[test]
fn calls_on_children_are_unfolded() {
    fuses(
        WRAPPERS,
        UNWRAPPED,
        &[
            ("add(a, n.doc.size)", "add(a, n.size)"),
            ("header() writes world;", ""),
            ("in n.doc.kids", "in n.kids"),
        ],
    );
    let old = "Main() { A(n.doc); B(n.doc); } A() { x = a(); WalkA(n, x); } B() { b(); WalkB(n); }
        WalkA(x: T) { on_a(x); for c in n.kids { WalkA(c, x); } } WalkB() { on_b(); for c in n.kids { WalkB(c); } }";
    let new = "Main() { x = a(); b(); Walk(n.doc, x); } Walk(x: T) { on_a(x); on_b(); for c in n.kids { Walk(c, x); } }";
    fuses(old, new, &[("b(); Walk", "Walk")]);
}

#[test]
fn a_loop_with_an_opaque_order_is_neither_added_nor_dropped() {
    let (with, without) = ("Main() { for c in n.kids by walk { } }", "Main() { }");
    assert!(doubt(with, without).is_some());
    assert_eq!(doubt(&with.replace("by walk", ""), without), None);
    let old =
        "Main() { for c in n.kids by walk { a(c); } test wanted() { for c in n.kids by walk { b(c); } } }";
    let new = "Main() { test wanted() { for c in n.kids by walk { a(c); b(c); } } else { for c in n.kids by walk { a(c); } } }";
    fuses(old, new, &[("by walk", "by other"), ("{ a(c); } }", "{ a(c); } for c in n.other by walk { } }")]);
}

#[test]
fn an_unassigned_local_equals_nothing() {
    assert!(doubt("Main() { show(x); }", "Main() { show(x); }").is_some());
    let each = "Main() { for c in n.kids { x = get(c); show(x); } }";
    assert_eq!(doubt(each, each), None);
}

#[test]
fn races_on_opaque_accesses() {
    let is_race_free = |main: &str| {
        let text =
            format!("Main() {{ {main} }} Set() {{ set() writes n.x; }} Log() {{ log() writes world; }}");
        race_freedom(&program(&text), &Solver::Builtin).is_ok()
    };
    assert!(is_race_free("fork { Set(n.l); } { show() reads n.r; Log(n.l); }"));
    assert!(is_race_free("for c in n.kids parallel { Set(c); }"));
    assert!(!is_race_free("fork { Set(n.l); } { show() reads n; }"));
    assert!(!is_race_free("fork { Log(n.l); } { Log(n.r); }"));
    assert!(!is_race_free("fork { Set(n.l) writes n.label; } { Set(n.r) reads n.label; }"));
    assert!(!is_race_free("for c in n.kids parallel { Log(c); }"));
    assert!(!is_race_free("for c in n.kids parallel { Set(c); show() reads n.kids.[].x; }"));
    assert!(!is_race_free("fork { Set(n.l); } { save() after; }"));
}
