//! Holds what `retreet` proves about random Rust programs against what rustc makes of them.
//!
//! Each seed gives a program. `retreet fuse` rewrites it, and `retreet equiv` judges slips of the result.
//! All that is called equivalent is compiled, and run beside the original on random trees.
//! `RETREET_SEEDS=FIRST..END` chooses the seeds.

mod batch;
mod regressions;
mod subject;
mod tally;

use std::ops::Range;

use rayon::prelude::*;

use subject::Subject;
use tally::Tally;

/// How many programs go into one run of rustc.
const BATCH: usize = 100;

#[test]
fn every_proof_survives_rustc() {
    let range: Range<u64> = std::env::var("RETREET_SEEDS").map_or(0..20, |range| {
        let (first, end) = range.split_once("..").expect("RETREET_SEEDS=FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let seeds: Vec<u64> = range.clone().collect();
    let batches = seeds.par_chunks(BATCH.min(seeds.len().div_ceil(2))).map(|seeds| {
        let (mut tally, folder) = (Tally::default(), tempfile::tempdir().unwrap());
        let subjects: Vec<_> =
            seeds.iter().map(|&seed| Subject::examine(seed, folder.path(), &mut tally)).collect();
        batch::check(&subjects, folder.path(), &mut tally);
        tally
    });
    let tally = batches.reduce(Tally::default, Tally::and);
    println!("seeds {range:?}\n{tally}");
    assert!(tally.faults.is_empty(), "{} faults:\n{}", tally.faults.len(), tally.faults.join("\n"));

    // A campaign in which little is proved, or little runs to its end, says little.
    assert!(tally.share("programs fused", "programs") >= 30);
    assert!(tally.share("slips proved", "slips") >= 1);
    assert!(tally.share("runs that panic", "runs") <= 25);
}
