//! What the transformations make of a program. A new test is a new `.retreet` file in the folder
//! of its command; `SNAPSHOTS=overwrite` writes the expected output beside it.

use std::fs;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use retreet::{Error, Program, Verdict, Verified};
use retreet_generator::{Features, families, pipeline, program};
use retreet_grammar::{Source, format, parse};
use snapbox::{Data, assert_data_eq};

fn programs(folder: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "retreet")).sorted().collect()
}

/// The output is as expected, and is proved again without the proposer's help.
fn check_all(command: &str, transform: fn(&Program) -> Result<Verified, Error>, paths: &[PathBuf]) {
    assert!(!paths.is_empty());
    for path in paths {
        let input = Program::load(path).unwrap();
        let output = transform(&input).unwrap().program().clone();
        let expected =
            Path::new("tests/transforms").join(command).join(path.file_name().unwrap()).with_extension("out");
        assert_data_eq!(output.text(), Data::read_from(&expected, None).raw());
        assert!(matches!(input.equiv(&output), Verdict::Proved), "{}", path.display());
        assert_eq!(output.warnings(), input.warnings(), "{}", path.display());
    }
}

#[test]
fn fuse() {
    check_all("fuse", Program::fuse, &[programs("tests/transforms/fuse"), programs("examples")].concat());
}

#[test]
fn parallelize() {
    check_all("parallelize", Program::parallelize, &programs("tests/transforms/parallelize"));
}

#[test]
fn optimize() {
    check_all(
        "optimize",
        Program::optimize,
        &[programs("tests/transforms/optimize"), programs("examples")].concat(),
    );
}

/// The names of the functions beside `Main` in the fusion of a text.
fn fused_functions(text: &str) -> Vec<String> {
    let fused = Program::parse("generated", text).unwrap().fuse().unwrap();
    let parsed = parse(&Source::new("fused", fused.program().text())).unwrap();
    parsed.program.functions.into_iter().map(|function| function.name).filter(|name| name != "Main").collect()
}

#[test]
fn a_pipeline_has_one_walk_for_each_pass_that_needs_a_finished_value() {
    assert_eq!(fused_functions(&pipeline(30)), ["Pass0And9Others", "Pass10And9Others", "Pass20And9Others"]);
}

fn passes_that_each_stop_somewhere(count: usize) -> String {
    let calls = (0..count).map(|i| format!("P{i}(n);")).join("\n");
    let pass = |i| {
        format!("P{i}(n) {{ if (n == nil || n.stop{i} > 0) return; P{i}(n.l); P{i}(n.r); n.f{i} = n.v; }}")
    };
    format!("Main(n) {{ {calls} }}\n{}", (0..count).map(pass).join("\n"))
}

#[test]
fn a_hundred_passes_that_each_stop_somewhere_need_one_function() {
    assert_eq!(fused_functions(&passes_that_each_stop_somewhere(100)), ["AllPasses"]);
}

#[test]
fn four_hundred_flags_fit_one_proof() {
    assert_eq!(fused_functions(&passes_that_each_stop_somewhere(400)).len(), 1);
}

#[test]
fn passes_that_dispatch_on_many_kinds_need_one_function() {
    for program in [families::branches(40), families::skipping(10)] {
        assert_eq!(fused_functions(&program).len(), 1);
    }
    let functions = fused_functions(&families::visitor(12));
    assert!(
        functions.contains(&"AllPasses".to_owned()) && !functions.contains(&"P0".to_owned()),
        "{functions:?}"
    );
}

#[test]
fn a_traversal_started_at_every_node_through_a_helper_does_not_flood_the_output() {
    let text = "Main(n) { Even(n.l); }
        Even(n) { if (n == nil) return; Odd(n.l); }
        Odd(n) { Even(n.l); Start(n); }
        Start(n) { Inner(n.l); n.a += 1; }
        Inner(n) { if (n == nil) return; Inner(n.l); Start(n.r.r); n.v += 1; }";
    assert!(fused_functions(text).len() <= 4, "{:?}", fused_functions(text));
}

#[test]
fn forty_independent_conditions_are_fused() {
    let pass = |name: &str| {
        let conditions = (0..40).map(|i| format!("if (n.c{i} > {i}) t += {i};")).join("\n");
        format!(
            "{name}(n) {{ if (n == nil) return; t = 0; {conditions} if (t > 7) n.{name} = t; {name}(n.l); }}"
        )
    };
    assert_eq!(fused_functions(&format!("Main(n) {{ A(n); B(n); }}\n{}\n{}", pass("A"), pass("B"))), ["AB"]);
}

#[test]
fn a_sum_at_the_limit_of_the_language_is_fused() {
    let sum = (0..4000).map(|i| format!("n.f{i}")).join(" + ");
    let pass = |name: &str| format!("{name}(n) {{ if (n == nil) return; n.{name} = {sum}; {name}(n.l); }}");
    assert_eq!(fused_functions(&format!("Main(n) {{ A(n); B(n); }}\n{}\n{}", pass("A"), pass("B"))), ["AB"]);
}

#[test]
fn forty_helpers_that_each_call_the_next_twice_leave_the_program_as_it_was() {
    let helpers = (0..40).map(|i| format!("H{i}(n) {{ H{0}(n); H{0}(n); }}", i + 1)).join("\n");
    let text =
        format!("Main(n) {{ H0(n); }}\n{helpers}\nH40(n) {{ if (n != nil) {{ n.v += 1; H40(n.l); }} }}");
    let input = Program::parse("helpers", &text).unwrap();
    assert_eq!(input.fuse().unwrap().program().text(), text);
    let forked = Program::parse("forked", &text.replacen("H0(n);", "H0(n.l); || H0(n.r);", 1)).unwrap();
    assert!(matches!(forked.check(), Verdict::Unknown { reason, .. } if reason.contains("limit")));
}

#[test]
fn a_program_that_races_is_not_transformed() {
    let racy = Program::parse("racy.retreet", "Main(n) {\n    n.v = 1; || n.w = n.v;\n}").unwrap();
    let message = racy.optimize().unwrap_err().to_string();
    assert!(message.contains("data race on `v`") && message.contains("racy.retreet:2"), "{message}");
}

#[test]
fn printing_then_parsing_is_the_identity() {
    // The syntax tree as text, without the places in the source.
    let shape = |text: &str| {
        let tree = format!("{:?}", parse(&Source::new("generated", text)).unwrap().program);
        tree.split("Span {").map(|piece| piece.split_once('}').map_or(piece, |(_, rest)| rest)).join("")
    };
    for seed in 0..300 {
        let text = program(seed, Features { comments: false, ..Features::ALL });
        let printed = format(&Source::new("generated", text.as_str())).unwrap();
        assert_eq!(shape(&printed), shape(&text), "{text}");
    }
}
