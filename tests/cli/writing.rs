//! `--write` and `-o` change a file's bytes, all at once, and nothing else.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use crate::shell::{RETREET, Shell, finish};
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
