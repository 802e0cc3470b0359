//! One suite for both solvers: they must find counterexamples on exactly the same members.
//!
//! A new case is a file in `tests/queries/satisfiable` or `tests/queries/unsatisfiable`. It stands for
//! its DataRace query, or for its Conflict query if a `.new` file of the same name lies beside it.
//! Every example is in the suite too: against its fusion, and parallelized.

#[cfg(unix)]
mod failures;
mod random;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use itertools::Itertools;
use retreet_grammar::{Comparison, Program, Source, Type, parse};
use tempfile::NamedTempFile;

use crate::search::conflict_query;
use crate::verifier::event::Resource;
use crate::verifier::logic::Logic;
use crate::verifier::query::{Action, BlockId, Counterexample, Query};
use crate::verifier::solver::installed::installed;
use crate::verifier::solver::{Undecided, mona};
use crate::verifier::{Solver, race_query};

const TIMEOUT: Duration = Duration::from_secs(600);

fn program(text: &str) -> Program {
    parse(&Source::new("case", text)).unwrap_or_else(|error| panic!("{error:?} in\n{text}")).program
}

fn programs_in(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let programs =
        paths.filter(|path| path.extension().is_some_and(|it| it == "retreet")).sorted().collect_vec();
    assert!(!programs.is_empty(), "{folder} holds no program");
    programs
}

/// The queries of the suite, each with its name and whether it is satisfiable.
fn suite() -> Vec<(String, (Logic, Query), bool)> {
    let mut suite = Vec::new();
    let mut add = |path: &Path, old: &str, new: Option<&str>, satisfiable: bool| {
        let query = match new {
            Some(new) => conflict_query([&program(old), &program(new)]),
            None => race_query(&program(old)),
        };
        let (logic, query) = query.unwrap_or_else(|reason| panic!("{}: {reason}", path.display()));
        suite.push((format!("{:?} of {}", query.question, path.display()), (logic, query), satisfiable));
    };
    for (folder, satisfiable) in [("tests/queries/satisfiable", true), ("tests/queries/unsatisfiable", false)]
    {
        for path in programs_in(folder) {
            let new = fs::read_to_string(path.with_extension("new")).ok();
            add(&path, &fs::read_to_string(&path).unwrap(), new.as_deref(), satisfiable);
        }
    }
    for path in programs_in("examples") {
        let example = crate::Program::load(&path).unwrap();
        add(&path, example.text(), Some(example.fuse().unwrap().program().text()), false);
        add(&path, example.parallelize().unwrap().program().text(), None, false);
    }
    suite
}

/// The members on which the solver finds a counterexample, each of which must be a Dependence.
fn members(solver: &Solver, (logic, query): &mut (Logic, Query), name: &str) -> Vec<Resource> {
    let found = solver.decide(logic, query).expect(name);
    for Counterexample { resource, word, blocks } in &found {
        let blocks = blocks.map(|block| &query.blocks[block]);
        let count = |action| blocks.iter().filter(|block| block.action == action).count();
        let (reads, writes) = (count(Action::Read(*resource)), count(Action::Write(*resource)));
        assert!(writes > 0 && reads + writes == 2, "{solver:?} names other accesses in {name}");
        assert!(
            blocks.iter().all(|block| word.ends_with(&block.word)),
            "{solver:?} names another node in {name}"
        );
    }
    found.iter().map(|counterexample| counterexample.resource).collect()
}

/// Whether the query is satisfiable, by both solvers.
fn agreed(query: &mut (Logic, Query), name: &str) -> bool {
    let [builtin, mona] =
        [Solver::Builtin, Solver::mona(TIMEOUT)].map(|solver| members(&solver, query, name));
    assert_eq!(builtin, mona, "the built-in solver and MONA disagree on {name}");
    !mona.is_empty()
}

/// Whether MONA, given the query as one file, finds it satisfiable.
fn satisfiable_as_one_file((logic, query): &mut (Logic, Query)) -> bool {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(mona::source(logic, query).unwrap().as_bytes()).unwrap();
    let output = Command::new("mona").arg("-q").arg(file.path()).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let satisfiable = text.contains("A satisfying example");
    assert!(output.status.success() && satisfiable != text.starts_with("Formula is unsatisfiable"), "{text}");
    satisfiable
}

#[test]
fn the_builtin_solver_passes_the_suite() {
    for (name, mut query, satisfiable) in suite() {
        assert_eq!(!members(&Solver::Builtin, &mut query, &name).is_empty(), satisfiable, "{name}");
    }
}

#[test]
fn mona_passes_the_suite() {
    if !installed("mona") {
        return;
    }
    for (name, mut query, satisfiable) in suite() {
        assert_eq!(agreed(&mut query, &name), satisfiable, "{name}");
        assert_eq!(satisfiable_as_one_file(&mut query), satisfiable, "{name}");
    }
}

#[test]
fn a_counterexample_names_the_way_to_its_node() {
    let (mut logic, query) =
        race_query(&program(include_str!("../../../../tests/queries/satisfiable/siblings.retreet"))).unwrap();
    for solver in [Solver::Builtin].into_iter().chain(installed("mona").then(|| Solver::mona(TIMEOUT))) {
        let found = solver.decide(&mut logic, &query).unwrap();
        assert_eq!(found[0].word.iter().map(|letter| query.vocabulary.name(letter.0)).join("."), "d.a.c");
    }
}

#[test]
fn names_reach_mona_only_in_comments_of_a_length_that_it_takes() {
    let name = "é".repeat(5_000);
    let mut query =
        race_query(&program(&format!("Main(n) {{ {{ n.{name} = 1; || n.{name} = 2; }} }}"))).unwrap();
    let source = mona::source(&mut query.0, &query.1).unwrap();
    assert!(source.contains("# writes n.éé"));
    assert!(source.lines().all(|line| line.starts_with('#') || line.is_ascii()));
    assert!(!installed("mona") || satisfiable_as_one_file(&mut query));
}

#[test]
fn a_query_beyond_the_budget_is_never_written_as_a_proof() {
    let mut query = race_query(&program("Main(n) { n.v = 1; }")).unwrap();
    query.0.exhaust();
    assert!(mona::source(&mut query.0, &query.1).unwrap().contains("Nothing is proved"));
    assert!(!installed("mona") || satisfiable_as_one_file(&mut query));
}

#[test]
fn a_search_beyond_the_budget_is_no_proof() {
    let (mut logic, query) = race_query(&program("Main(n) { n.v = 1; || n.v = 2; }")).unwrap();
    logic.exhaust();
    assert_eq!(Solver::Builtin.decide(&mut logic, &query), Err(Undecided::Budget));
}

/// A clash on `v` that only a clash on another member makes possible is a counterexample too.
#[test]
fn what_changes_between_two_accesses_does_not_keep_them_apart() {
    let guarded = |main: &str| {
        program(&format!(
            "Main(n) {{ {main} }}
             A(n) {{ if (n.k > 0) {{ n.k = 0; n.v = 1; }} }}
             B(n) {{ if (n.k <= 0) n.v = 2; }}
             Get(n) {{ if (n.k > 0) n.w = n.v; }}"
        ))
    };
    let swapping = |between: &str| {
        program(&format!(
            "Main(n) {{ for (c in n.kids) {{ n.l.v = 1; {between} n.r.v = 2; (n.l, n.r) = (n.r, n.l); }} }}"
        ))
    };
    let queries = [
        race_query(&guarded("A(n.l); || B(n.l);")),
        conflict_query([&guarded("A(n.l); B(n.l);"), &guarded("B(n.l); A(n.l);")]),
        conflict_query([&swapping("} for (c in n.kids) {"), &swapping("")]),
        race_query(&guarded("Get(n.l); || n.l.k = 0; B(n.l);")),
        race_query(&guarded("parallel for (c in n.kids) { B(c); c.k = 1; for (d in n.kids) Get(d); }")),
    ];
    for (index, query) in queries.into_iter().enumerate() {
        let (mut logic, query) = query.unwrap();
        let found = Solver::Builtin.decide(&mut logic, &query).unwrap();
        assert!(found.iter().any(|found| query.describe(found) == "v"), "query {index}");
    }
}

#[test]
fn an_unknown_may_differ_between_iterations() {
    let (mut logic, mut query) =
        race_query(&program("Main(n) { for (c in n.kids) { n.v = 1; n.v = 2; } }")).unwrap();
    let (unknown, zero) = (logic.unknown(), logic.int(0));
    let [first, second] = [0, 1].map(BlockId::new);
    query.blocks[first].guard = logic.compare(Type::Int, Comparison::Equal, unknown, zero);
    query.blocks[second].guard = logic.not(query.blocks[first].guard);
    let can_meet = query
        .meetings(first, second)
        .map(|meeting| (meeting.across.is_some(), query.can_meet(&mut logic, first, second, meeting)));
    assert_eq!(can_meet.collect_vec(), [(false, false), (true, true), (true, true)]);
}
