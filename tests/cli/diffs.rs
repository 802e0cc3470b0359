//! However a file is saved or named, its diff applies and gives the emitted program.

use crate::shell::{RETREET, Shell, finish};
use crate::{APART, PASSES};

/// One text as different editors save it.
fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let units = || format!("\u{FEFF}{text}").encode_utf16().collect::<Vec<_>>().into_iter();
    vec![
        ("plain", text.into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("mixed line ends", text.replacen('\n', "\r\n", 3).into()),
        ("byte-order mark", format!("\u{FEFF}{text}").into()),
        ("no final newline", text.trim_end().into()),
        ("legacy code page", [b"// Gr\xF6\xDFe\n", text.as_bytes()].concat()),
        ("UTF-16LE", units().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", units().flat_map(u16::to_be_bytes).collect()),
    ]
}

/// Fuses the file `name`, which the command line calls `given`, and applies the diff with each tool.
#[track_caller]
fn applies(what: &str, name: &str, given: &str, bytes: &[u8]) {
    for tool in [&["git", "apply"][..], &["patch", "-p1"]] {
        let shell = Shell::with(name, bytes);
        let given = given.replace("$PWD", shell.path("").to_str().unwrap());
        let fuse = |flag| finish(shell.command(RETREET).args(["fuse", &given, flag]), "").exits(0).bytes;
        let (diff, program) = (fuse("--quiet"), fuse("--emit"));
        let done = finish(shell.command(tool[0]).args(&tool[1..]), diff);
        assert_eq!(done.code, Some(0), "{what}, {tool:?}: {}{}", done.stdout, done.stderr);
        assert!(shell.read(name) == program && program != bytes, "{what}, {tool:?}");
    }
}

#[test]
fn in_every_encoding() {
    savings(PASSES).iter().for_each(|(what, bytes)| applies(what, "p", "p", bytes));
}

#[test]
#[cfg(unix)]
fn under_every_name() {
    for name in ["my passes.retreet", "größe.retreet", "a \"b\"\t\\.retreet", "deep/er/p"] {
        applies(name, name, name, PASSES.as_bytes());
    }
    for given in ["./deep/p", "deep/../deep/p", "$PWD/deep/p"] {
        applies(given, "deep/p", given, PASSES.as_bytes());
    }
}

#[test]
fn an_unchanged_program_is_emitted_byte_for_byte() {
    for (what, bytes) in savings(APART) {
        assert_eq!(Shell::with("p", &bytes).retreet("fuse p --emit").exits(0).bytes, bytes, "{what}");
    }
}

#[test]
fn a_new_program_is_saved_as_the_old_one_was() {
    let fused = Shell::with("p", PASSES).retreet("fuse p --emit").stdout;
    for ((what, before), (_, after)) in savings(PASSES).into_iter().zip(savings(&fused)) {
        let shell = Shell::with("p", before);
        shell.retreet("fuse p --write").exits(0);
        // Which of its lines end in CRLF depends on which were kept.
        assert!(what == "mixed line ends" || shell.read("p") == after, "{what}");
    }
}

#[test]
fn a_nul_is_not_taken_for_utf16() {
    Shell::with("p", format!("{PASSES}// \0\n")).retreet("fuse p").exits(0).tells(&["has a NUL character"]);
}

#[test]
fn a_diff_that_is_hard_to_read_says_so_and_has_a_readable_form() {
    let readable = Shell::with("p", PASSES).retreet("fuse p --color always").stdout;
    for (what, bytes) in savings(PASSES).into_iter().filter(|(what, _)| matches!(*what, "CR" | "UTF-16LE")) {
        let shell = Shell::with("p", bytes);
        shell.retreet("fuse p").tells(&["applies but is hard to read"]);
        assert_eq!(shell.retreet("fuse p --color always").stdout, readable, "{what}");
    }
}
