//! What all commands share: help, bad input, colours and streams.

use std::process::Stdio;

use crate::PASSES;
use crate::shell::{RETREET, Shell, finish};

#[test]
fn every_command_has_an_example_and_is_documented() {
    let shell = Shell::with("p", PASSES);
    let help = shell.retreet("--help").exits(0).stdout;
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"fuse"));
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = shell.retreet(&format!("{command} --help")).exits(0).stdout;
        let usage = format!("retreet {command} ");
        assert!(help.split_once("Example").is_some_and(|(_, example)| example.contains(&usage)), "{help}");
        assert!(include_str!("../../docs/commands.md").contains(&usage), "{command} is not documented");
    }
}

#[test]
fn version_and_completions() {
    let shell = Shell::with("p", PASSES);
    shell.retreet("--version").exits(0).prints(&[env!("CARGO_PKG_VERSION")]);
    shell.retreet("completions bash").exits(0).prints(&["parallelize", "--max-steps"]);
}

#[test]
fn bad_input_is_exit_2_and_writes_nothing() {
    let shell = Shell::with("bad", "Main(n) {\n    Sume(n);\n}\nSum(n) {}\n").and("p", PASSES);
    for line in
        ["fuse bad -o out", "check bad --json", "equiv p bad", "query bad", "graph bad -o out", "fmt bad"]
    {
        shell.retreet(line).exits(2).tells(&["bad:2:5", "did you mean `Sum`?"]);
    }
    shell.retreet("fuse missing").exits(2).tells(&["cannot read missing"]);
    shell.retreet("fuse .").exits(2).tells(&["there is no Cargo.toml in . or above it"]);
    shell.retreet("fuse p --write -o out").exits(2).tells(&["cannot be used with"]);
    shell.retreet("fuse p -o nowhere/out").exits(2).tells(&["cannot write nowhere/out"]);
    shell.retreet("check p --timeout 0").exits(2).tells(&["positive number of seconds"]);
    shell.piped("fuse - --write", PASSES).exits(2).tells(&["standard input"]);
    shell.piped("equiv - -", PASSES).exits(2).tells(&["only one"]);
    assert_eq!(shell.files(), ["bad", "p"]);
}

#[test]
fn a_missing_mona_shows_before_any_query() {
    let shell = Shell::with("p", PASSES);
    for line in ["check p", "equiv p p", "fuse p"] {
        let mut command = shell.command(RETREET);
        command.args(line.split(' ')).args(["--solver", "mona"]).env("PATH", shell.path(""));
        finish(&mut command, "").exits(2).tells(&["MONA is not installed"]);
    }
}

#[test]
fn colour_is_only_on_request_and_never_in_data() {
    let shell = Shell::with("p", PASSES);
    let colours = |line: &str| {
        let done = shell.retreet(line).exits(0);
        [done.stdout, done.stderr].map(|text| text.contains('\x1b'))
    };
    assert_eq!(colours("fuse p"), [false, false]);
    assert_eq!(colours("fuse p --color always"), [true, true]);
    assert_eq!(colours("--color always fuse p --emit"), [false, true]);
    assert_eq!(colours("fuse p --json --color always"), [false, false]);

    let forced = |variables: &[(&str, &str)]| {
        let done = finish(shell.command(RETREET).args(["check", "p"]).envs(variables.iter().copied()), "");
        done.stdout.contains('\x1b')
    };
    assert!(forced(&[("CLICOLOR_FORCE", "1")]));
    assert!(!forced(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn a_closed_pipe_is_silent() {
    let shell = Shell::with("p", PASSES).and("tree", "{}");
    for line in ["fuse p -q", "fuse p --json", "check p", "run p --tree tree", "fmt p", "completions zsh"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let done =
            shell.command(RETREET).args(line.split(' ')).stdout(writer).stderr(Stdio::piped()).output();
        let done = done.unwrap();
        assert_eq!(
            (done.status.code(), String::from_utf8(done.stderr).unwrap()),
            (Some(0), "".into()),
            "{line}"
        );
    }
}

#[test]
fn warnings_go_to_standard_error() {
    let done = Shell::with("p", "Main(n) { return x; }\n").retreet("check p --json");
    assert_eq!(done.exits(0).tells(&["warning", "p:1:18"]).json()["verdict"], "race-free");
}

#[test]
fn fmt_prints_checks_and_writes() {
    let (messy, tidy) = ("Main(n){n.v*=2; // twice\n}", "Main(n) {\n    n.v *= 2; // twice\n}\n");
    let shell = Shell::with("p", messy);
    assert_eq!(shell.piped("fmt -", messy).exits(0).stdout, tidy);
    shell.retreet("fmt p --check").exits(1).prints(&["--- a/p", "+    n.v *= 2; // twice"]);
    assert_eq!(shell.read("p"), messy.as_bytes());
    assert_eq!(shell.retreet("fmt p --write").exits(0).stdout, "");
    assert_eq!(shell.read("p"), tidy.as_bytes());
    assert_eq!(shell.retreet("fmt p --check").exits(0).stdout, "");
}
