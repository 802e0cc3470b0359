//! A file reads the same however it was saved, and is written back the way it was.

use retreet_grammar::{Diagnostic, EncodingError, Source, Span, decode_text, format, parse};

const CLEAN: &str = "// Größe\nMain(n) {\n    /* two\n    lines */\n    n.größe = 1; // one\n}\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn refusal(bytes: &[u8]) -> String {
    let source = Source::decode("file", bytes).unwrap();
    parse(&source).unwrap_err().render(&source, false)
}

#[test]
fn every_encoding_and_line_end_is_kept() {
    for end in ["\n", "\r\n", "\r"] {
        let text = CLEAN.replace('\n', end);
        for marked in [text.clone(), format!("\u{FEFF}{text}")] {
            for bytes in [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), marked.into()] {
                let source = Source::decode("file", &bytes).unwrap();
                assert_eq!(decode_text(&bytes).unwrap(), text);
                assert_eq!((source.text(), source.line_end()), (&*text, end));
                assert_eq!(format(&source).unwrap(), text);
                assert_eq!(source.encode(&text).unwrap(), bytes);
                assert_eq!(source.encode(CLEAN).unwrap(), bytes);
                assert_eq!(source.line_column(text.find('=').unwrap() as u32), (5, 13));
            }
        }
    }
}

#[test]
fn mixed_line_ends_stay_as_they_are() {
    let text = "Main(n) {\r\n    n.v = 1;\n}\r\n";
    let source = Source::new("file", text);
    assert_eq!(source.line_end(), "\r\n");
    assert_eq!(source.encode(text).unwrap(), text.as_bytes());
}

#[test]
fn other_spaces_and_spellings_read_the_same() {
    for text in [
        CLEAN.trim_end().to_owned(),
        CLEAN.replace("    n", "\tn"),
        CLEAN.replace(" = ", "\u{A0}=\u{202F}"),
        CLEAN.replace("Main", "\u{FEFF}Main\u{200B}"),
        CLEAN.replace("n.größe", "n.gro\u{308}ße"),
    ] {
        assert_eq!(format(&Source::new("file", text)).unwrap(), CLEAN);
    }
}

#[test]
fn a_legacy_code_page_survives_in_comments() {
    let bytes: Vec<u8> = b"// ".iter().copied().chain(0x80..=0xFF).chain(*b"\nMain(n) {}\n").collect();
    let source = Source::decode("file", &bytes).unwrap();
    assert_eq!(source.encode(&format(&source).unwrap()).unwrap(), bytes);
    assert_eq!(source.encode("节"), Err(EncodingError::OutsideCodePage));
}

#[test]
fn a_legacy_code_page_is_refused_elsewhere() {
    for bytes in [&b"Main(n) {\n n.gr\xF6\xDFe = 1; }"[..], b"Main(n) {\n s = \"caf\xE9\"; }"] {
        let message = refusal(bytes);
        assert!(message.contains("not UTF-8") && message.contains("file:2:"), "{message}");
    }
    assert_eq!(decode_text(b"{\r\n\"caf\xE9\": 1}"), Err(EncodingError::NotUtf8 { line: 2, byte: 0xE9 }));
}

#[test]
fn what_cannot_be_decoded_is_named() {
    let whole = utf16(CLEAN, u16::to_le_bytes);
    assert_eq!(Source::decode("file", &whole[..whole.len() - 1]).unwrap_err(), EncodingError::DamagedUtf16);
    let utf32: Vec<u8> = CLEAN.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect();
    assert_eq!(Source::decode("file", &utf32).unwrap_err(), EncodingError::Utf32);
}

#[test]
fn messages_count_every_kind_of_line_end() {
    for end in ["\n", "\r\n", "\r"] {
        let message = refusal(["Main(n) {", "", "  Missing(n);", "}"].join(end).as_bytes());
        assert!(message.contains("file:3:3") && message.contains("3 |   Missing(n);\n"), "{message:?}");
    }
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let message = refusal("Main(n) { /* \x1B[2J \u{9B}2J \x07 \u{202E} */ \x1B }".as_bytes());
    assert!(message.contains("U+001B"), "{message:?}");
    assert!(!message.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202E}'), "{message:?}");
}

#[test]
fn a_span_from_another_text_still_renders() {
    let source = Source::new("file", "größe");
    for (start, end) in [(3, 5), (4, 2), (7, 7), (90, 99)] {
        let rendered = Diagnostic::note("here").label(Span { start, end }, "this").render(&source, false);
        assert!(rendered.contains("file:1:"), "{rendered}");
    }
}
