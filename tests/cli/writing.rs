//! `--write` and `-o` change a file's bytes, all at once, and nothing else.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use crate::shell::{Done, RETREET, Shell, finish};
use crate::{APART, PASSES};

#[test]
fn permissions_and_links_are_kept() {
    let shell = Shell::with("real/p", PASSES);
    let fused = shell.retreet("fuse real/p --emit").bytes;
    fs::set_permissions(shell.path("real/p"), Permissions::from_mode(0o751)).unwrap();
    symlink("p", shell.path("real/near")).unwrap();
    symlink("real/near", shell.path("link")).unwrap();

    shell.retreet("fuse link --write").exits(0).tells(&["Wrote link"]);
    assert_eq!(shell.read("real/p"), fused);
    assert!(shell.path("link").is_symlink() && shell.path("real/near").is_symlink());
    assert_eq!(shell.path("real/p").metadata().unwrap().mode() & 0o777, 0o751);
}

#[test]
fn a_new_file_is_like_any_other() {
    let shell = Shell::with("p", PASSES);
    symlink("target", shell.path("dangling")).unwrap();
    shell.retreet("fuse p -o dangling").exits(0).prints(&["--- a/p"]);
    assert_eq!(shell.read("target"), shell.retreet("fuse p --emit").bytes);
    let mode = |name| shell.path(name).metadata().unwrap().mode();
    assert_eq!(mode("target"), mode("p"));
    assert_eq!(shell.files(), ["dangling", "p", "target"]);
}

#[test]
fn an_unchanged_file_is_not_touched() {
    let shell = Shell::with("p", APART);
    let identity = || shell.path("p").metadata().map(|file| (file.ino(), file.modified().unwrap())).unwrap();
    let before = identity();
    for line in ["fuse p --write", "fuse p -o p", "fmt p --write"] {
        shell.retreet(line).exits(0);
        assert_eq!(identity(), before, "{line}");
    }
}

/// A limit on the size of files stands for a full disk. It kills a process that does not ignore it.
#[test]
fn a_failed_or_interrupted_write_leaves_the_original() {
    let program = retreet_generator::pipeline(40);
    let shell = Shell::with("p", &program);
    let limited = |prelude: &str| {
        let script = format!("{prelude} ulimit -c 0; ulimit -f 1; exec \"$0\" fuse p --write");
        finish(shell.command("sh").args(["-c", &script, RETREET]), "")
    };
    limited("trap '' XFSZ;").exits(2).tells(&["cannot write p"]);
    assert_eq!(shell.files(), ["p"]);
    assert_eq!(limited("").code, None);
    assert_eq!(shell.read("p"), program.as_bytes());
}

/// Runs a line of shell, in which `$0` is `retreet`.
fn script(shell: &Shell, line: &str) -> Done {
    finish(shell.command("sh").args(["-c", line, RETREET]), "")
}

#[test]
fn a_stream_is_added_to_and_never_replaced() {
    let shell = Shell::with("p", PASSES).and("log", "before\n");
    let module = shell.retreet("compile p").stdout;
    script(&shell, "$0 compile p -o /dev/stdout >> log && $0 compile p -o /dev/fd/5 5>> log").exits(0);
    assert_eq!(shell.read("log"), format!("before\n{module}{module}").as_bytes());
}

#[test]
fn a_folder_is_not_taken_for_a_file() {
    let shell = Shell::with("p", PASSES);
    for name in ["new/", "new/."] {
        shell.retreet(&format!("fuse p -o {name}")).exits(2).tells(&["names a folder"]);
    }
    assert_eq!(shell.files(), ["p"]);
}

#[test]
fn a_name_may_be_as_long_as_the_system_allows() {
    let name = "p".repeat(255);
    let shell = Shell::with(&name, PASSES);
    fs::set_permissions(shell.path(&name), Permissions::from_mode(0o751)).unwrap();
    let fused = shell.retreet(&format!("fuse {name} --emit --write")).exits(0).bytes;
    assert_eq!((shell.read(&name), shell.path(&name).metadata().unwrap().mode() & 0o777), (fused, 0o751));
    assert_eq!(shell.files(), [name]);
}

#[test]
fn a_file_stays_as_it_was_if_the_diff_cannot_be_printed() {
    let shell = Shell::with("p", PASSES);
    for options in ["--write", "--write --json", "-o new"] {
        script(&shell, &format!("$0 fuse p {options} > /dev/full")).exits(2);
        assert_eq!((shell.read("p"), shell.files()), (PASSES.into(), vec!["p".to_owned()]));
    }
}

#[test]
fn the_diff_of_a_link_names_the_file_behind_it() {
    let shell = Shell::with("real/p", PASSES);
    symlink("real/p", shell.path("link")).unwrap();
    shell.retreet("fuse link").exits(0).prints(&["--- a/real/p\n"]);
}

/// The second string would turn into `é`, if its characters were saved and the file then read as UTF-8.
#[test]
fn escapes_survive_in_a_legacy_code_page() {
    for string in [r"caf\u{e9}", r"\u{c3}\u{a9}", r"\u{1f333}"] {
        let passes = format!(
            "fields s: string; Main(n) {{ A(n); B(n); }}
             A(n) {{ if (n == nil) return; n.s = \"{string}\"; A(n.l); }}
             B(n) {{ if (n == nil) return; n.v = 1; B(n.l); }}"
        );
        let bytes = [b"// caf\xE9\n", passes.as_bytes()].concat();
        for command in ["fuse", "fmt"] {
            let shell = Shell::with("p", &bytes).and("old", &bytes);
            shell.retreet(&format!("{command} p --write")).exits(0);
            assert!(shell.read("p") != bytes && String::from_utf8_lossy(&shell.read("p")).contains(string));
            shell.retreet("equiv old p").exits(0);
        }
    }
}
