//! The soundness campaign: every proof about a generated program is held against the interpreter.
//!
//! Each seed gives a program. It is checked, and then fused, parallelized or optimized; small slips
//! are applied to the output; and whatever the verifier proves is run on all small tree shapes and
//! on some larger trees. Each seed also gives a rewrite by hand of a small program, which is judged
//! in the same way. `RETREET_SEEDS=FIRST..END` chooses the seeds.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;
use retreet::probe::{self, Answer, Outcome, RaceFree};
use retreet::{Program, Tree, Value, Verified};
use retreet_generator::{Features, Members, arguments, program, random_tree, refactoring, slip, trees};

/// A run that takes more steps than this is left out.
const STEPS: u64 = 50_000;
/// The seeds that share one large stack.
const BATCH: usize = 16;
const SLIPS: u64 = 2;
/// Seeds with this remainder are parallelized. Of each three, the others are fused and optimized.
const PARALLELIZE: u64 = 1;
/// One seed in this many gets a search for further relations, and a proof without the proposer.
const THOROUGH: u64 = 16;

/// A race-free program, and the inputs that every proof about it is tested on.
struct Trial<'a> {
    seed: u64,
    original: &'a Program,
    proof: RaceFree<'a>,
    inputs: Vec<(Tree, Vec<Value>)>,
    expected: Vec<Option<Outcome>>,
    tally: &'a mut Tally,
}

#[derive(Default)]
struct Tally {
    counts: BTreeMap<&'static str, u64>,
    /// The seeds that had a candidate which was not proved, or a certificate which was refused.
    unproved: Vec<u64>,
    faults: Vec<String>,
}

/// Tries every seed, and fails on any fault.
fn campaign(try_seed: fn(&mut Tally, u64)) -> Tally {
    let seeds: Range<u64> = std::env::var("RETREET_SEEDS").map_or(0..300, |range| {
        let (first, end) = range.split_once("..").expect("RETREET_SEEDS=FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let batches = seeds.clone().collect_vec();
    let tallies = batches.par_chunks(BATCH).map(|batch| {
        let mut tally = Tally::default();
        probe::on_one_stack(|| batch.iter().for_each(|&seed| try_seed(&mut tally, seed)));
        tally
    });
    let tally = tallies.reduce(Tally::default, Tally::and);
    println!(
        "seeds {seeds:?}: {:#?}\nnot proved: {}",
        tally.counts,
        tally.unproved.iter().take(50).join(", ")
    );
    assert!(tally.faults.is_empty(), "{} faults:\n{}", tally.faults.len(), tally.faults.join("\n"));
    tally
}

#[test]
fn every_proof_of_a_rewrite_by_hand_survives_the_interpreter() {
    let tally = campaign(Tally::try_rewrite);
    assert!((20..80).contains(&tally.share("rewrites by hand proved", "rewrites by hand")));
}

#[test]
fn every_proof_survives_the_interpreter() {
    let tally = campaign(Tally::try_program);
    let share = |part: &str, whole: &str| tally.share(part, whole);
    assert!(share("outputs", "programs") > 50);
    assert!(share("transformations with a rejected candidate", "outputs") < 1);
    assert!(share("outputs proved without the proposer", "outputs tried without the proposer") >= 90);
    assert_eq!(share("certificates refused by the checker", "programs"), 0);
    assert!(share("slips proved", "slips") > 5 && share("slips not proved", "slips") > 50);
}

impl Tally {
    fn and(mut self, other: Tally) -> Tally {
        other.counts.into_iter().for_each(|(what, count)| *self.counts.entry(what).or_default() += count);
        self.unproved.extend(other.unproved);
        self.faults.extend(other.faults);
        self
    }

    fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    /// In percent, rounded down.
    fn share(&self, part: &str, whole: &str) -> u64 {
        100 * self.counts.get(part).unwrap_or(&0) / self.counts[whole]
    }

    fn try_rewrite(&mut self, seed: u64) {
        let [original, rewritten] = refactoring(seed);
        let rewritten = if seed.is_multiple_of(5) { slip(&rewritten, seed) } else { rewritten };
        let original = &Program::parse("original", &original).unwrap();
        let Ok(rewritten) = &Program::parse("rewritten", &rewritten) else { return };
        self.count("rewrites by hand");
        let proof = RaceFree::prove(original).unwrap();
        if RaceFree::prove(rewritten).is_some_and(|other| proof.equivalent_to(other, true) == Answer::Proved)
        {
            self.count("rewrites by hand proved");
            let inputs = inputs(original.text(), seed);
            let expected = probe::run(original, &inputs, STEPS);
            Trial { seed, original, proof, inputs, expected, tally: self }.compare(rewritten);
        }
    }

    fn try_program(&mut self, seed: u64) {
        self.count("programs");
        let original = &Program::parse("original", &program(seed, Features::ALL)).unwrap();
        let Some(proof) = RaceFree::prove(original) else {
            return self.count("programs not proved race-free");
        };
        let inputs = inputs(original.text(), seed);
        let expected = probe::run(original, &inputs, STEPS);
        Trial { seed, original, proof, inputs, expected, tally: self }.run();
    }
}

/// All small shapes of tree, and five larger trees.
fn inputs(text: &str, seed: u64) -> Vec<(Tree, Vec<Value>)> {
    let members = Members::declared_in(text);
    let most_nodes = if members.children.len() + members.lists.len() > 2 { 3 } else { 4 };
    let larger = (0..5).map(|index| random_tree(&members, 4 << (index / 2), seed + index));
    let input = |(json, seed): (String, u64)| {
        let mut tree = Tree::from_json(json).unwrap();
        let fields = members.fields.iter().map(|(name, _)| name);
        probe::declare(&mut tree, members.children.iter().chain(&members.lists).chain(fields));
        (tree, arguments(text, seed).into_iter().map(Value::Int).collect())
    };
    trees(&members, most_nodes, seed).into_iter().chain(larger).zip(seed..).map(input).collect()
}

impl Trial<'_> {
    fn run(&mut self) {
        if self.expected.iter().flatten().any(Outcome::has_race) {
            return self.fault("is called race-free, and races", self.original);
        }
        let transform = [Program::fuse, Program::parallelize, Program::optimize][self.seed as usize % 3];
        let verified = transform(self.original).unwrap();
        let output = verified.program();
        if probe::rejections(&verified).next().is_some() {
            self.tally.count("transformations with a rejected candidate");
            self.tally.unproved.push(self.seed);
        }
        if probe::rejections(&verified).any(|reason| reason.contains("not well-formed")) {
            self.fault("had a candidate that is not well-formed", output);
        }
        if output.text() != self.original.text() {
            self.judge_output(output, &verified);
        }
        for index in 0..SLIPS {
            if let Ok(slipped) = Program::parse("slipped", &slip(output.text(), self.seed * SLIPS + index)) {
                self.judge_slip(&slipped);
            }
        }
    }

    fn judge_output(&mut self, output: &Program, verified: &Verified) {
        // A loop is split into three at most: before its calls, the calls, and after them.
        let loops = if probe::has_split(verified) { 3 } else { 1 };
        self.tally.count("outputs");
        let outcomes = self.compare(output);
        if self.beside(&outcomes).any(|(old, new)| new.descents() > loops * old.descents()) {
            self.fault("descends more often than the original", output);
        }
        if output.warnings().len() > self.original.warnings().len() {
            self.fault("has a new warning", output);
        }
        // After a fusion and a split, neither program is a fusion of the other, so one relation cannot do.
        if self.seed.is_multiple_of(THOROUGH) && !(probe::has_split(verified) && self.seed % 3 != PARALLELIZE)
        {
            self.tally.count("outputs tried without the proposer");
            if self.is_proved(RaceFree::prove(output).unwrap()) {
                self.tally.count("outputs proved without the proposer");
            }
        }
    }

    fn judge_slip(&mut self, slipped: &Program) {
        self.tally.count("slips");
        let Some(proof) = RaceFree::prove(slipped) else { return self.tally.count("slips not proved") };
        if self.is_proved(proof) {
            self.tally.count("slips proved");
            self.compare(slipped);
            return;
        }
        self.tally.count("slips not proved");
        if proof.is_parallel()
            && probe::run(slipped, &self.inputs, STEPS).iter().flatten().any(Outcome::has_race)
        {
            self.fault("is called race-free, and races", slipped);
        }
    }

    fn is_proved(&mut self, other: RaceFree) -> bool {
        let answer = self.proof.equivalent_to(other, self.seed.is_multiple_of(THOROUGH));
        if answer == Answer::Refused {
            self.tally.count("certificates refused by the checker");
            self.tally.unproved.push(self.seed);
        }
        answer == Answer::Proved
    }

    /// Runs a program that is proved equivalent to the original.
    fn compare(&mut self, other: &Program) -> Vec<Option<Outcome>> {
        let outcomes = probe::run(other, &self.inputs, STEPS);
        if self.beside(&outcomes).any(|(old, new)| new.has_race() || new.differs_from(old)) {
            self.fault("is proved, and races or differs", other);
        }
        outcomes
    }

    /// The outcomes of the original and of another program, on the inputs where both ended.
    fn beside<'a>(
        &'a self,
        outcomes: &'a [Option<Outcome>],
    ) -> impl Iterator<Item = (&'a Outcome, &'a Outcome)> {
        self.expected.iter().zip(outcomes).filter_map(|(old, new)| old.as_ref().zip(new.as_ref()))
    }

    fn fault(&mut self, what: &str, program: &Program) {
        let (seed, text, original) = (self.seed, program.text(), self.original.text());
        self.tally.faults.push(format!("== seed {seed}: {what}\n{text}\n-- from\n{original}"));
    }
}
