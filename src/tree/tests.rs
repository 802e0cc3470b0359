//! Reading and printing JSON trees, and checking them against the members of a program.

use retreet_grammar::{Source, parse};

use super::*;

fn printed(json: impl AsRef<[u8]>) -> String {
    Tree::from_json(json).map_or_else(|error| error.to_string(), |tree| tree.to_json())
}

/// The tree as a program with one member of each kind leaves it, or why that program refuses it.
fn bound(json: &str) -> String {
    let text = "children l, kids[]; fields v, w: float, s: string; Main(n) {}";
    let program = parse(&Source::new("members.retreet", text)).unwrap().program;
    let mut tree = Tree::from_json(json).unwrap();
    Binding::new(&program, &mut tree).map_or_else(|error| error.to_string(), |_| tree.to_json())
}

#[test]
fn what_a_program_does_not_mention_passes_through() {
    for json in [
        "null",
        "{}",
        r#"{"z": 1, "l": {"a": true, "z": false}, "a": null}"#,
        r#"{"big": 123456789012345678901234567890, "exact": 1.50, "zero": -0, "far": 1E400, "tiny": 1e-7}"#,
        r#"{"data": [1, [], [null, {"v": "not a node"}], {}], "größe": "日本語", "": "\"\\\n\u0000\u007f"}"#,
    ] {
        assert_eq!(bound(json), json);
    }
    assert_eq!(printed(r#"{"\u0061": "\/\u00e9\ud83c\udf33\b"}"#), r#"{"a": "/é🌳\u0008"}"#);
}

#[test]
fn files_read_as_people_save_them() {
    let clean = r#"{"né": 1, "l": {"s": "a b"}}"#;
    let messy = "\u{feff}{\r\n\t\"né\":\u{a0}1,\r\"l\"\u{2009}: {\"s\": \"a b\"}\u{200b}}";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    for file in [
        Vec::from(messy),
        utf16(messy, u16::to_le_bytes),
        utf16(messy, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
    ] {
        assert_eq!(printed(file), clean);
    }
    assert!(printed(b"{\n\"s\": \"caf\xe9\"}").starts_with("line 2 is not UTF-8"));
}

#[test]
fn syntax_errors_have_a_place() {
    for (json, message) in [
        ("", "line 1, column 1: expected a value, found the end of the file"),
        ("{\r\n\"é\": 1\r\"b\": 2}", "line 3, column 1: expected `,` or `}`, found `\"`"),
        ("{\"é\" 1}", "line 1, column 6: expected `:`, found `1`"),
        ("{\"a\": [1,]}", "line 1, column 10: expected a value, found `]`; remove the comma before it"),
        (
            "{'a': 1}",
            "line 1, column 2: expected a key in double quotes, found `'`; JSON quotes with a straight \"",
        ),
        ("{\"a\": NaN}", "line 1, column 7: expected a value, found `NaN`; write \"NaN\", in quotes"),
        ("{\"a\": 01}", "line 1, column 8: expected `,` or `}`, found `1`"),
        ("{\"a\": 1.}", "line 1, column 9: expected a digit, found `}`"),
        ("{\"a\": [1}}", "line 1, column 9: expected `,` or `]`, found `}`"),
        ("{\"a\": \"x\n\"}", "line 1, column 9: expected the closing `\"`, found the end of the line"),
        ("{\"a\": \"\t\"}", "line 1, column 8: write this control character as \\u0009"),
        (r#"{"a": "\ud83c"}"#, "line 1, column 8: this escape is half of a surrogate pair"),
        (r#"{"a": "\u+123"}"#, "line 1, column 8: \\u needs four hexadecimal digits"),
        (r#"{"a": "C:\x"}"#, "line 1, column 10: unknown escape; a backslash itself is written \\\\"),
        ("{} {}", "line 1, column 4: expected the end of the file, found `{`"),
        ("[{}]", "at $: expected an object or null, found an array"),
        (
            r#"{"a": 0, "x y": [0, {"v": 1, "l": {"v": 1}, "v": 2}]}"#,
            "at $[\"x y\"][1].v: this key appears twice",
        ),
    ] {
        assert_eq!(printed(json), message);
    }
}

#[test]
fn a_value_of_the_wrong_kind_has_a_path() {
    for (json, message) in [
        (r#"{"l": {"v": "7"}}"#, "at $.l.v: expected an integer, found the string \"7\""),
        (r#"{"v": 1.0}"#, "at $.v: expected an integer, found 1.0"),
        (r#"{"v": null}"#, "at $.v: expected an integer, found null"),
        (r#"{"w": "x"}"#, "at $.w: expected a float, found the string \"x\""),
        (r#"{"kids": [{}, {"s": 3}]}"#, "at $.kids[1].s: expected a string, found 3"),
        (r#"{"kids": [{}, null]}"#, "at $.kids[1]: expected a node (an object), found null"),
        (r#"{"kids": {}}"#, "at $.kids: expected a list of children (an array), found an object"),
        (r#"{"l": []}"#, "at $.l: expected a child (an object or null), found an array"),
        (
            r#"{"v": 9223372036854775808}"#,
            "at $.v: 9223372036854775808 is out of range: integers go from -9223372036854775808 to 9223372036854775807",
        ),
    ] {
        assert_eq!(bound(json), message);
    }
}

#[test]
fn every_float_prints_as_json_and_reads_back() {
    for (value, json) in [
        (f64::INFINITY, "1e999"),
        (f64::NEG_INFINITY, "-1e999"),
        (f64::NAN, "\"NaN\""),
        (-0.0, "-0.0"),
        (0.1 + 0.2, "0.30000000000000004"),
        (1e300, "1e300"),
    ] {
        assert_eq!(Value::Float(value).to_string(), json);
        assert_eq!(bound(&format!("{{\"w\": {json}}}")), format!("{{\"w\": {json}}}"));
    }
    assert_eq!(bound(r#"{"w": 3, "l": {"w": 2.50, "v": -0}}"#), r#"{"w": 3.0, "l": {"w": 2.5, "v": 0}}"#);
}

#[test]
fn depth_needs_no_stack_and_has_a_limit() {
    let list = |end: &str| format!("{}{end}{}", "{\"l\": ".repeat(1_000_000), "}".repeat(1_000_000));
    assert!(bound(&list("null")) == list("null"));
    let ends = ".l".repeat(16);
    assert_eq!(
        bound(&list("0")),
        format!("at ${ends} … 999968 more … {ends}: expected a child (an object or null), found 0")
    );
    assert_eq!(
        printed("[".repeat(4_000_001)),
        "line 1, column 4000001: the tree is too deep: the limit is 4000000 levels"
    );
}
