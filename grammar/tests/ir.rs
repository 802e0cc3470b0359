//! What the IR holds and how it prints back: types, results, spans and moves.

use itertools::Itertools;
use retreet_grammar::{
    Comparison, Function, Literal, MemberId, MemberKind, Operator, Program, Source, StatementKind, Sugar,
    Type, ValueKind, parse, print_function,
};

fn program(text: &str) -> Program {
    let source = Source::new("text", text);
    parse(&source).unwrap_or_else(|error| panic!("{}", error.render(&source, false))).program
}

fn local_types(function: &Function) -> String {
    function
        .locals
        .iter()
        .filter(|local| !local.is_temporary())
        .map(|local| format!("{}: {}", local.name, local.ty))
        .join(", ")
}

#[test]
fn types_flow_through_calls_in_both_directions() {
    let program = program(
        r#"Main(n, free, scale) { early = -late; (late, name, padding) = Outer(n, scale); }
           Outer(n, x) { if (n == nil) return; return Inner(n.l, x); }
           Inner(n, y) { if (n.v > 0) return Outer(n, y); return (y * 2.0, "name"); }"#,
    );
    let [main, outer, inner] = &program.functions.raw[..] else { panic!() };
    assert_eq!(
        local_types(main),
        "free: int, scale: float, early: float, late: float, name: string, padding: int"
    );
    assert_eq!(outer.results, [Type::Float, Type::String]);
    assert_eq!(inner.results, outer.results);
    let mut types = Vec::new();
    main.body.statements[1].walk_values(&mut |value| types.push(value.ty));
    assert_eq!(types, [Type::Float; 2]);
}

#[test]
fn members_are_inferred_from_their_use() {
    let program = program(
        "Main(n) { x = n.v; F(n.called); n.dotted.w = 1.0; if (nil != n.tested) for (c in n.kids) {} }
         F(n) {}
         fields w: float;",
    );
    let members = program.members.iter().map(|member| (&*member.name, member.kind)).collect_vec();
    let (child, int, float) =
        (MemberKind::Child, MemberKind::Field(Type::Int), MemberKind::Field(Type::Float));
    let list = MemberKind::List;
    assert_eq!(
        members,
        [("v", int), ("called", child), ("dotted", child), ("w", float), ("tested", child), ("kids", list)]
    );
}

#[test]
fn assignments_through_temporaries_become_moves() {
    let program = program(
        "children a, b, c, d;
         Main(n) {
             t = n.a; n.a = n.b; n.b = n.c; n.c = t;
             t = n.a; n.a = n.d; n.d = t;
             t = n.a; u = n.c; n.a = n.b; n.b = t; n.c = n.d; n.d = u;
         }",
    );
    let main = &program.functions[program.entry];
    let moves = main.body.statements.iter().map(|statement| {
        let StatementKind::Permute(permutation) = &statement.kind else { panic!() };
        let name = |id: &MemberId| &program.members[*id].name;
        permutation.moves.iter().map(|(to, from)| format!("{}={}", name(to), name(from))).join(" ")
    });
    assert_eq!(moves.collect_vec(), ["a=b b=c c=a", "a=d d=a", "a=b b=a c=d d=c"]);
    assert!(main.locals.is_empty());
}

#[test]
fn a_function_spans_its_own_comments() {
    let text = "// Header.\n\n// Mine.\nMain(n) {} // Also mine.\n// Of the list.\nchildren kids[];\nF(n) {}\n// End.";
    let program = program(text);
    let spans = program.functions.iter().map(|function| &text[function.span.range()]).collect_vec();
    assert_eq!(spans, ["// Mine.\nMain(n) {} // Also mine.", "F(n) {}"]);
}

#[test]
fn calls_are_found_everywhere_in_the_order_that_they_run() {
    let program = program(
        "Main(n) { x = A(n, 1 + B(n)); if (x > 0) { C(n); || B(n); } else return max(C(n), A(n, 0)); return B(n); }
         A(n, x) {} B(n) {} C(n) {}",
    );
    let calls = program.functions[program.entry].calls();
    assert_eq!(calls.iter().map(|call| &program.functions[call.callee].name).join(""), "BACBCAB");
}

#[test]
fn literals_read_back_exactly() {
    let floats = [0.1 + 0.2, -0.0, 1e300, f64::MAX, f64::MIN_POSITIVE, 5e-324].map(Literal::Float);
    let others = [Literal::Int(i64::MIN), Literal::String("\"\\\n\r\t\0\x1B\u{85}é\u{2028}*/ //".into())];
    for literal in floats.into_iter().chain(others) {
        let program = program(&format!("Main(n) {{ return {literal}; }}"));
        let main = &program.functions[program.entry];
        let StatementKind::Return(values) = &main.body.statements[0].kind else { panic!() };
        let ValueKind::Literal(read) = &values[0].kind else { panic!() };
        assert_eq!(format!("{read:?}"), format!("{literal:?}"));
        assert!(print_function(&program, program.entry).unwrap().contains(&literal.to_string()));
    }
}

#[test]
fn comments_that_other_code_attaches_cannot_swallow_code() {
    let mut changed = program("Main(n) { if (n.v > 0) n.v = 1; else if (n.v < 0) n.v = 2; }");
    let entry = changed.entry;
    let StatementKind::If(_, _, Some(otherwise)) = &mut changed.functions[entry].body.statements[0].kind
    else {
        panic!()
    };
    otherwise.statements[0].comments.trailing =
        ["// one", "/* two\nthree */"].map(|text| changed.source_map.comments.push(text.into())).into();
    let printed = print_function(&changed, entry).unwrap();
    let read = program(&printed);
    assert_eq!(print_function(&read, entry).unwrap(), printed);
    assert!(printed.contains("// one") && printed.contains("three */"));
}

/// The entry as the IR has it, with no sugar put back.
fn lowered(text: &str) -> String {
    let mut program = program(text);
    program.source_map.statements.iter_mut().for_each(|sugar| *sugar = Sugar::None);
    let locals = program.functions[program.entry].locals.iter_mut();
    locals
        .filter(|local| local.is_temporary())
        .zip(1..)
        .for_each(|(local, number)| local.name = format!("t{number}"));
    body(&program)
}

fn body(program: &Program) -> String {
    let printed = print_function(program, program.entry).unwrap();
    printed.lines().dropping(1).dropping_back(1).map(str::trim).join(" ")
}

#[test]
fn the_lowering_spells_everything_out_and_the_printer_takes_it_back() {
    for (written, explicit) in [
        ("n.v += One(n.l, One(n, 1)) * 2;", "t1 = One(n, 1); t2 = One(n.l, t1); n.v = n.v + t2 * 2;"),
        ("(n.v, _) = Two(n);", "(t1, _) = Two(n); n.v = t1;"),
        ("return Two(n);", "(t1, t2) = Two(n); return (t1, t2);"),
        ("if (n == nil) return; return (1, 0.5);", "if (n == nil) return (0, 0.0); return (1, 0.5);"),
        ("if (n.v > 0) return 1;", "if (n.v > 0) return 1; return 0;"),
        ("t = n.l; n.l = n.r; n.r = t;", "(n.l, n.r) = (n.r, n.l);"),
    ] {
        let text = format!(
            "children l, r; Main(n) {{ {written} }} One(n, k) {{ return k; }} Two(n) {{ return (1, 2); }}"
        );
        assert_eq!(lowered(&text), explicit);
        assert_eq!(body(&program(&text)), written);
    }
}

#[test]
fn what_starts_at_zero_is_assigned_zero() {
    for (written, explicit) in [
        ("n.w = 1; if (n.v > 0) x = 1; n.v = x;", "n.w = 1; x = 0; if (n.v > 0) x = 1; n.v = x;"),
        (
            "(x, y) = One(n); n.v = One(n) + None(n);",
            "t1 = One(n); (x, y) = (t1, 0); t2 = One(n); None(n); n.v = t2 + 0;",
        ),
        (
            "parallel for (c in n.kids) { x += 1; c.v = x + y; }",
            "y = 0; parallel for (c in n.kids) { x = 0; x = x + 1; c.v = x + y; }",
        ),
        ("{ n.v = x; || x = 1; }", "x = 0; { n.v = x; || x = 1; }"),
    ] {
        assert_eq!(
            lowered(&format!("Main(n) {{ {written} }} One(n) {{ return 1; }} None(n) {{}}")),
            explicit
        );
    }
}

#[test]
fn a_wide_dispatch_on_one_value_is_a_match_and_prints_as_it_was() {
    let chain = (0..10).map(|kind| format!("if (n.kind == {kind}) {{ n.v = {kind}; }}")).join(" else ");
    for (last, cases) in [("n.kind == 10 || n.kind == -1", 11), ("n.kind == 0", 10), ("n.other == 10", 10)] {
        let written = format!("{chain} else if ({last}) {{ n.w = 1; }} else {{ n.w = 2; }}");
        let program = program(&format!("Main(n) {{ {written} }}"));
        let StatementKind::Match(branch) = &program.functions[program.entry].body.statements[0].kind else {
            panic!()
        };
        assert_eq!((branch.cases.len(), body(&program)), (cases, written));
    }
}

#[test]
fn opaque_code_has_no_spelling() {
    let mut changed = program("Main(n) { n.v = 1; }");
    let entry = changed.entry;
    let StatementKind::Assign(_, values) = &mut changed.functions[entry].body.statements[0].kind else {
        panic!()
    };
    values[0].kind = ValueKind::Node(Default::default());
    assert!(print_function(&changed, entry).is_err());
}

#[test]
fn operations_are_total() {
    assert_eq!(Operator::Add.on_ints(i64::MAX, 1), i64::MIN);
    assert_eq!(Operator::Divide.on_ints(i64::MIN, -1), i64::MIN);
    assert_eq!(Operator::Remainder.on_ints(i64::MIN, -1), 0);
    assert_eq!((Operator::Divide.on_ints(-7, 2), Operator::Remainder.on_ints(-7, 2)), (-3, -1));
    for operator in [Operator::Divide, Operator::Remainder] {
        assert_eq!(operator.on_ints(7, 0), 0);
        assert_eq!(operator.on_floats(-7.0, -0.0).to_bits(), 0);
    }
    assert!(
        Comparison::NotEqual.holds(f64::NAN, f64::NAN) && !Comparison::LessOrEqual.holds(f64::NAN, f64::NAN)
    );
}
