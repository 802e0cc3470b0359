//! The solvers agree on seeded random queries, of which enough go each way.

use std::ops::Range;

use fastrand::Rng;
use itertools::Itertools;
use retreet_generator::{Features, program, slip};
use retreet_grammar::{Source, parse};

use super::{agreed, installed, members, satisfiable_as_one_file};
use crate::search::conflict_query;
use crate::verifier::Solver;
use crate::verifier::logic::Logic;
use crate::verifier::query::Query;
use crate::verifier::{race_freedom, race_query};

/// Programs that each have what the solvers treat specially, and those that mix everything.
const FEATURES: [Features; 6] = [
    Features { arms: true, lists: true, ..Features::NONE },
    Features { arms: true, swaps: true, ..Features::NONE },
    Features { arms: true, guards: true, ..Features::NONE },
    Features { guards: true, floats: true, ..Features::NONE },
    Features { guards: true, strings: true, ..Features::NONE },
    Features::ALL,
];

const SEEDS: Range<u64> = 0..2_000;

/// Takes cases until the solvers have agreed on `each` satisfiable and `each` unsatisfiable queries.
/// A case is one program for DataRace, or two for Conflict. Those that have no query are passed over.
fn agree_on(each: usize, cases: impl Iterator<Item = Vec<String>>) {
    if !installed("mona") {
        return;
    }
    let mut counts = [0, 0];
    for texts in cases {
        let Some(mut query) = query_of(&texts) else { continue };
        // Once there are enough of one kind, MONA's time goes to the other.
        let name = texts.join("\n----\n");
        let count = &mut counts[usize::from(!members(&Solver::Builtin, &mut query, &name).is_empty())];
        if *count == each {
            continue;
        }
        let satisfiable = agreed(&mut query, &name);
        *count += 1;
        if *count % 4 == 0 {
            assert_eq!(satisfiable_as_one_file(&mut query), satisfiable, "{name}");
        }
        if counts == [each, each] {
            return;
        }
    }
    panic!("only {} queries were unsatisfiable, and {} satisfiable", counts[0], counts[1]);
}

/// Nothing if a slip has spoilt a program or the bisimulation, or if there is nothing to ask.
fn query_of(texts: &[String]) -> Option<(Logic, Query)> {
    let parsed = texts.iter().map(|text| Some(parse(&Source::new("case", text)).ok()?.program));
    let query = match &parsed.collect::<Option<Vec<_>>>()?[..] {
        [old, new] => conflict_query([old, new]),
        [only] if race_freedom(only, &Solver::Builtin).map_or(true, |proof| proof.is_parallel) => {
            race_query(only)
        }
        _ => return None,
    };
    query.ok().filter(|(_, query)| !query.written().is_empty())
}

#[test]
fn on_races() {
    for features in FEATURES {
        agree_on(6, SEEDS.map(|seed| vec![slip(&program(seed, features), seed)]));
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn on_conflicts_with_a_slip() {
    for features in FEATURES {
        let cases = SEEDS.map(|seed| (seed, program(seed, features)));
        agree_on(2, cases.map(|(seed, text)| vec![slip(&text, seed), text]));
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn on_conflicts_with_a_fusion_and_its_slips() {
    for features in FEATURES {
        let fusions = SEEDS.filter_map(|seed| {
            let text = program(seed, features);
            let fused = crate::Program::parse("case", &text).ok()?.fuse().ok()?.program().text().to_owned();
            (fused != text).then_some((text, fused))
        });
        let cases = fusions.flat_map(|(text, fused)| {
            [fused.clone(), slip(&fused, 1), slip(&fused, 2), slip(&fused, 3)]
                .map(|new| vec![text.clone(), new])
        });
        agree_on(4, cases);
    }
}

#[test]
fn on_races_between_guarded_passes() {
    agree_on(60, SEEDS.map(|seed| vec![guarded_passes(seed, "{ A(n); || B(n); }")]));
}

#[test]
fn on_conflicts_between_guarded_passes() {
    agree_on(
        30,
        SEEDS.map(|seed| ["A(n); B(n);", "B(n); A(n);"].map(|main| guarded_passes(seed, main)).into()),
    );
}

/// Two small passes whose guards look at nearby nodes, so that ConsistentCondSet often decides.
fn guarded_passes(seed: u64, main: &str) -> String {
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
    format!("{}Main(n) {{ {main} }}\n", passes.concat())
}
