//! The solvers agree on seeded random queries, of which enough go each way.

use std::ops::Range;

use fastrand::Rng;
use itertools::Itertools;
use retreet_generator::{Features, slip};
use retreet_grammar::{Source, parse};

use super::{agreed, installed, program, satisfiable_as_one_file};
use crate::solver::Solver;
use crate::verifier::{conflict_query, race_freedom, race_query};

/// Programs that each have what the solvers treat specially, and those that mix everything.
const FEATURES: [Features; 6] = [
    Features { arms: true, lists: true, ..Features::NONE },
    Features { arms: true, swaps: true, ..Features::NONE },
    Features { arms: true, guards: true, ..Features::NONE },
    Features { guards: true, floats: true, ..Features::NONE },
    Features { guards: true, strings: true, ..Features::NONE },
    Features::ALL,
];

/// Takes cases until the solvers have agreed on `each` satisfiable and `each` unsatisfiable queries.
/// A case is one program for DataRace, or two for Conflict.
fn agree_on(each: usize, seeds: Range<u64>, case: impl Fn(u64) -> Vec<String>) {
    if !installed("mona") {
        return;
    }
    let mut counts = [0, 0];
    for seed in seeds {
        let texts = case(seed);
        let programs: Result<Vec<_>, _> =
            texts.iter().map(|text| parse(&Source::new("case", text))).collect();
        let query = match programs.as_deref() {
            Ok([only]) => race_query(&only.program),
            Ok([old, new]) => conflict_query([&old.program, &new.program]),
            _ => continue,
        };
        let Ok(mut query) = query else { continue };
        // Once there are enough of one kind, MONA's time goes to the other.
        let expected = !Solver::Builtin.decide(&mut query.0, &query.1).unwrap().is_empty();
        if counts[usize::from(expected)] == each || query.1.written_members().is_empty() {
            continue;
        }
        let name = format!("seed {seed}:\n{}", texts.join("\n----\n"));
        let satisfiable = agreed(&mut query, &name);
        if seed % 8 == 0 {
            assert_eq!(satisfiable_as_one_file(&mut query), satisfiable, "{name}");
        }
        counts[usize::from(satisfiable)] += 1;
        if counts == [each, each] {
            return;
        }
    }
    panic!("only {} queries were unsatisfiable, and {} satisfiable", counts[0], counts[1]);
}

#[test]
fn on_races() {
    for features in FEATURES {
        agree_on(8, 0..2_000, |seed| {
            let text = slip(&retreet_generator::program(seed, features), seed);
            // Without a fork there is nothing to ask.
            let forks = parse(&Source::new("case", &text)).is_ok()
                && race_freedom(&program(&text), &Solver::Builtin).map_or(true, |proof| proof.is_parallel);
            if forks { vec![text] } else { Vec::new() }
        });
    }
}

#[test]
fn on_conflicts_with_a_slip() {
    for features in FEATURES {
        agree_on(5, 0..2_000, |seed| {
            let text = retreet_generator::program(seed, features);
            vec![slip(&text, seed), text]
        });
    }
}

#[test]
fn on_races_between_guarded_passes() {
    agree_on(60, 0..2_000, |seed| vec![guarded_passes(seed, |a, b| format!("{{ {a} || {b} }}"))]);
}

#[test]
fn on_conflicts_between_guarded_passes() {
    agree_on(30, 0..2_000, |seed| {
        vec![guarded_passes(seed, |a, b| format!("{a} {b}")), guarded_passes(seed, |a, b| format!("{b} {a}"))]
    });
}

/// Two small passes whose guards look at nearby nodes, so that ConsistentCondSet often decides.
fn guarded_passes(seed: u64, main: impl Fn(&str, &str) -> String) -> String {
    let mut rng = Rng::with_seed(seed).fork();
    let children = &["l", "l", "l", "r", "m"][..rng.usize(3..=5)];
    let path = |rng: &mut Rng, lengths: Range<usize>| {
        format!(
            "n{}",
            (0..rng.usize(lengths)).map(|_| format!(".{}", rng.choice(children).unwrap())).join("")
        )
    };
    let mut statement = |callee: Option<&str>, usual: &str| {
        let comparison = if rng.u8(..8) == 0 { "==" } else { usual };
        let guard = match rng.u8(..6) {
            0 => format!("{} {comparison} nil", path(&mut rng, 1..3)),
            _ => format!("{}.kind {comparison} 0", path(&mut rng, 0..3)),
        };
        match callee {
            Some(callee) => format!("if ({guard}) {callee}({});", path(&mut rng, 1..3)),
            None => format!("if ({guard}) {}.v = 1;", path(&mut rng, 0..3)),
        }
    };
    let passes = [("A", "=="), ("B", "!=")].map(|(name, usual)| {
        let (store, call) = (statement(None, usual), statement(Some(name), usual));
        format!("{name}(n) {{ if (n == nil) return; {store} {call} }}\n")
    });
    format!("{}Main(n) {{ {} }}\n", passes.concat(), main("A(n);", "B(n);"))
}
