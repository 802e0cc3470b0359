//! The soundness campaign: every proof about a generated program is held against the interpreter.
//!
//! Each seed gives a program. It is checked, and then fused, parallelized or optimized; small slips
//! are applied to the output; and whatever the verifier proves is run on all small tree shapes and
//! on some larger trees. `RETREET_SEEDS=FIRST..END` chooses the seeds.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::Range;

use rayon::prelude::*;
use retreet_generator::{Features, Members, arguments, program, random_tree, slip, trees};
use retreet_grammar::Type;
use rustc_hash::FxBuildHasher;

use crate::interpreter::{Interpreter, Options, Outcome};
use crate::search::{Effort, equivalence};
use crate::transform::{Goal, transform};
use crate::verdict::with_room;
use crate::verifier::{Solver, race_freedom};
use crate::witness::first_mismatch;
use crate::{Externs, Program, Tree, Value};

const SLIPS: u64 = 2;
/// One seed in this many gets a search for further relations, and a proof without the proposer.
const THOROUGH: u64 = 16;

/// A generated program, and the inputs that every proof about it is tested on.
struct Trial {
    seed: u64,
    original: Program,
    inputs: Vec<(Tree, Vec<Value>)>,
    tally: Tally,
}

#[derive(Default)]
struct Tally {
    counts: BTreeMap<&'static str, u64>,
    faults: Vec<String>,
}

#[test]
fn every_proof_survives_the_interpreter() {
    let seeds: Range<u64> = std::env::var("RETREET_SEEDS").map_or(0..1000, |range| {
        let (first, end) = range.split_once("..").expect("RETREET_SEEDS=FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let tallies = seeds.clone().into_par_iter().map(|seed| {
        let mut trial = Trial::new(seed);
        with_room(|| trial.run());
        trial.tally
    });
    let tally = tallies.reduce(Tally::default, Tally::and);
    println!("seeds {seeds:?}: {:#?}", tally.counts);
    assert!(tally.faults.is_empty(), "{} faults:\n{}", tally.faults.len(), tally.faults.join("\n"));

    let share = |part: &str, whole: &str| 100 * tally.counts.get(part).unwrap_or(&0) / tally.counts[whole];
    assert!(share("outputs", "programs") > 50);
    assert!(share("transformations with a rejected candidate", "outputs") < 2);
    assert!(share("outputs proved without the proposer", "outputs tried without the proposer") >= 90);
    assert!(share("slips proved", "slips") > 5 && share("slips not proved", "slips") > 50);
}

impl Tally {
    fn and(mut self, other: Tally) -> Tally {
        other.counts.into_iter().for_each(|(what, count)| *self.counts.entry(what).or_default() += count);
        self.faults.extend(other.faults);
        self
    }
}

impl Trial {
    fn new(seed: u64) -> Self {
        let text = program(seed, Features::ALL);
        let (original, members) = (Program::parse("original", &text).unwrap(), Members::declared_in(&text));
        let most_nodes = if members.children.len() + members.lists.len() > 2 { 3 } else { 4 };
        let larger = (0..5).map(|index| random_tree(&members, 4 << (index / 2), seed + index));
        let inputs =
            trees(&members, most_nodes, seed).into_iter().chain(larger).zip(seed..).map(|(json, seed)| {
                let mut tree = Tree::from_json(json).unwrap();
                // Two runs on one tree agree on its keys if it has them all beforehand.
                let declared = members
                    .children
                    .iter()
                    .chain(&members.lists)
                    .chain(members.fields.iter().map(|field| &field.0));
                declared.for_each(|name| _ = tree.key(name));
                (tree, arguments(&text, seed).into_iter().map(Value::Int).collect())
            });
        Trial { seed, original, inputs: inputs.collect(), tally: Tally::default() }
    }

    fn run(&mut self) {
        self.count("programs");
        let original = self.original.clone();
        if race_freedom(original.syntax(), &Solver::Builtin).is_err() {
            return self.count("programs not proved race-free");
        }
        let expected = self.outcomes(&original);
        if expected.iter().flatten().any(|outcome| outcome.race.is_some()) {
            return self.fault("is called race-free, and races", &original);
        }
        let goal = [Goal::Fuse, Goal::Parallelize, Goal::Optimize][self.seed as usize % 3];
        let Ok(verified) = transform(&original, goal, &Solver::Builtin, &mut |_| {}) else { unreachable!() };
        let output = verified.program();
        let rejections: Vec<_> = verified.stages().iter().flat_map(|stage| &stage.rejections).collect();
        if !rejections.is_empty() {
            self.count("transformations with a rejected candidate");
        }
        if rejections.iter().any(|reason| reason.contains("not well-formed")) {
            self.fault("had a candidate that is not well-formed", output);
        }
        if output.text() != original.text() {
            self.judge_output(output, &expected);
        }
        for index in 0..SLIPS {
            if let Ok(slipped) = Program::parse("slipped", &slip(output.text(), self.seed * SLIPS + index)) {
                self.judge_slip(&slipped, &expected);
            }
        }
    }

    fn judge_output(&mut self, output: &Program, expected: &[Option<Outcome>]) {
        self.count("outputs");
        let outcomes = self.outcomes(output);
        self.compare(output, expected, &outcomes);
        let pairs = expected.iter().zip(&outcomes).filter_map(|(old, new)| old.as_ref().zip(new.as_ref()));
        if pairs.into_iter().any(|(old, new)| new.cost.descents > old.cost.descents) {
            self.fault("descends more often than the original", output);
        }
        if output.parsed().warnings.len() > self.original.parsed().warnings.len() {
            self.fault("has a new warning", output);
        }
        if self.seed.is_multiple_of(THOROUGH) {
            self.count("outputs tried without the proposer");
            if self.is_proved(output) {
                self.count("outputs proved without the proposer");
            }
        }
    }

    fn judge_slip(&mut self, slipped: &Program, expected: &[Option<Outcome>]) {
        self.count("slips");
        let Ok(proof) = race_freedom(slipped.syntax(), &Solver::Builtin) else {
            return self.count("slips not proved");
        };
        if self.is_proved(slipped) {
            self.count("slips proved");
            self.compare(slipped, expected, &self.outcomes(slipped));
            return;
        }
        self.count("slips not proved");
        if proof.is_parallel && self.outcomes(slipped).iter().flatten().any(|outcome| outcome.race.is_some())
        {
            self.fault("is called race-free, and races", slipped);
        }
    }

    fn is_proved(&self, other: &Program) -> bool {
        let proofs =
            [&self.original, other].map(|program| race_freedom(program.syntax(), &Solver::Builtin).unwrap());
        let effort = if self.seed.is_multiple_of(THOROUGH) { Effort::QUICK } else { Effort::FIRST_GUESS };
        equivalence(proofs, None, effort, &Solver::Builtin).is_ok()
    }

    fn compare(&mut self, other: &Program, expected: &[Option<Outcome>], outcomes: &[Option<Outcome>]) {
        let mut pairs = expected.iter().zip(outcomes).filter_map(|(old, new)| old.as_ref().zip(new.as_ref()));
        if pairs.any(|(old, new)| new.race.is_some() || first_mismatch([old, new]).is_some()) {
            self.fault("is proved, and races or differs", other);
        }
    }

    /// The outcome on each input, or nothing where the run is too long.
    fn outcomes(&self, program: &Program) -> Vec<Option<Outcome>> {
        let externs = program.syntax().externs.iter().fold(Externs::new(), |externs, host| {
            externs.with(&host.name, |arguments| {
                let digest = (FxBuildHasher.hash_one(format!("{}{arguments:?}", host.name)) % 19) as i64 - 9;
                match host.result {
                    Type::Int => Value::Int(digest),
                    Type::Float => Value::Float(digest as f64 / 4.0),
                    Type::String => Value::from(digest.to_string()),
                    Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
                }
            })
        });
        let options = Options { externs: Some(&externs), max_steps: Some(50_000), ..Options::default() };
        let interpreter = Interpreter::new(program.syntax());
        self.inputs
            .iter()
            .map(|(tree, arguments)| interpreter.run(tree.clone(), arguments, options, None).ok())
            .collect()
    }

    fn count(&mut self, what: &'static str) {
        *self.tally.counts.entry(what).or_default() += 1;
    }

    fn fault(&mut self, what: &str, program: &Program) {
        self.tally.faults.push(format!(
            "== seed {}: {what}\n{}\n-- from\n{}",
            self.seed,
            program.text(),
            self.original.text()
        ));
    }
}
