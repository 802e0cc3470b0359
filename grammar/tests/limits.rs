//! Programs at the limits work, and those far past them get a short refusal, on a test's small stack.

use retreet_grammar::{Source, format, limits, parse, print_function};

/// A way to grow a program: what its refusal says, the largest size accepted, and its body at a size.
type Shape = (&'static str, usize, fn(usize) -> String);

const SHAPES: [Shape; 13] = [
    ("parentheses", limits::PARENTHESES, |n| format!("x = {}1{};", "(".repeat(n), ")".repeat(n))),
    ("parentheses", limits::PARENTHESES, |n| format!("x = {}1{};", "abs(".repeat(n), ")".repeat(n))),
    ("nested", limits::NESTING - 1, |n| "{".repeat(n) + &"}".repeat(n)),
    ("nested", limits::NESTING - 1, |n| "{ x = 1; ||".repeat(n) + &"}".repeat(n)),
    ("nested", limits::NESTING - 1, |n| "if (true) ".repeat(n) + "x = 1;"),
    ("nested", limits::NESTING - 1, |n| "if (true) x = 1; else {".repeat(n) + &"x = 2; }".repeat(n)),
    ("nested", (limits::NESTING - 1) / 2, |n| {
        (0..n).map(|i| format!("if (true) x = 1; else for (c{i} in n.kids) ")).collect::<String>() + "x = 1;"
    }),
    ("`else if`", limits::STATEMENT_DEPTH - 1, |n| "if (n.v == 1) x = 1; else ".repeat(n) + "x = 2;"),
    ("expression", limits::VALUE_DEPTH, |n| format!("x = n.v{};", " + n.v".repeat(n - 1))),
    ("expression", limits::VALUE_DEPTH, |n| format!("x = {}n.v;", "-".repeat(n - 1))),
    ("expression", limits::VALUE_DEPTH, |n| format!("if ({}true) x = 1;", "!".repeat(n - 1))),
    ("expression", limits::VALUE_DEPTH, |n| format!("if (true{}) x = 1;", " && true".repeat(n - 1))),
    ("path", limits::PATH_LENGTH, |n| format!("n{}.v = 1;", ".l".repeat(n - 1))),
];

fn main_with(body: &str) -> Source {
    Source::new("big", format!("Main(n) {{ {body} }}"))
}

fn refusal(source: &Source) -> String {
    let Err(error) = parse(source) else { panic!("accepted: {:.100}", source.text()) };
    let rendered = error.render(source, false);
    assert!(rendered.len() < 2000, "the message has {} bytes", rendered.len());
    error.message
}

#[test]
fn programs_at_the_limits_parse_print_and_drop() {
    for (_, size, body) in SHAPES {
        let source = main_with(&body(size));
        let program = parse(&source).unwrap_or_else(|error| panic!("{error}: {}", body(2))).program;
        let printed = print_function(&program, program.entry).unwrap() + "\n";
        assert!(format(&Source::new("printed", &printed)).unwrap() == printed, "{}", body(2));
    }
}

#[test]
fn programs_past_the_limits_are_refused() {
    for (says, size, body) in SHAPES {
        for size in [size + 1, 100_000] {
            let message = refusal(&main_with(&body(size)));
            assert!(message.contains(says), "{message}: {}", body(2));
        }
    }
}

#[test]
fn all_limits_can_be_reached_at_once() {
    let sum = format!("x = n.v{};", " + n.v".repeat(limits::VALUE_DEPTH - 1));
    let source = main_with(&("if (n.v == 1) x = 1; else ".repeat(limits::STATEMENT_DEPTH - 1) + &sum));
    let program = parse(&source).unwrap().program;
    let printed = print_function(&program, program.entry).unwrap();
    assert_eq!(printed.matches('+').count(), limits::VALUE_DEPTH - 1);
}

#[test]
fn statements_in_sequence_are_not_nested() {
    for statement in
        ["if (true) x = 1;", "if (true) {} else {}", "for (c in n.kids) {}", "if (true) x = 1 ||"]
    {
        assert!(parse(&main_with(&statement.repeat(10_000))).is_ok(), "{statement}");
    }
}

/// A grammar that backtracks would take 2^100 steps on one of these.
#[test]
fn a_deep_mistake_is_found_at_once() {
    for opener in
        ["{", "{ x = 1 ||", "if (true) ", "if (true) if (true) {} else ", "if (true) {} else if (true) {"]
    {
        assert!(refusal(&main_with(&(opener.repeat(100) + "@"))).contains('@'), "{opener}");
    }
    for opener in ["(", "F(n, ", "-(1 + "] {
        assert!(refusal(&main_with(&format!("x = {}@", opener.repeat(100)))).contains('@'), "{opener}");
    }
}

#[test]
fn a_long_cycle_is_found() {
    let functions = (0..20_000).map(|i| format!("F{i}(n) {{ return F{}(n); }}\n", (i + 1) % 20_000));
    let source = Source::new("cycle", functions.collect::<String>() + "Main(n) {}");
    assert_eq!(refusal(&source), "`F0` calls itself, through 19999 other functions, on the same node");
}

#[test]
fn results_cannot_multiply_without_bound() {
    let callers = (0..1000).map(|i| format!("F{i}(n) {{ return Main(n); }}\n")).collect::<String>();
    let source = Source::new("results", format!("{callers} Main(n) {{ return ({}); }}", "0,".repeat(1000)));
    assert!(refusal(&source).contains("results"));
    let short_returns = "if (n.v == 1) return;".repeat(2000) + &format!("return ({});", "0,".repeat(1000));
    assert!(refusal(&main_with(&short_returns)).contains("unwritten"));
}

#[test]
fn warnings_are_capped() {
    let reads = (0..1000).map(|i| format!("n.v = x{i};")).collect::<String>();
    assert_eq!(parse(&main_with(&reads)).unwrap().warnings.len(), limits::WARNINGS);
}

#[test]
fn a_huge_file_is_refused() {
    assert!(refusal(&main_with(&" ".repeat(limits::FILE_SIZE))).contains("8 MiB"));
}
