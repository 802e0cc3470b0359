//! What a campaign has counted, and what it has found wrong.

use std::collections::BTreeMap;
use std::fmt;

/// How many seeds are shown for one reason.
const EXAMPLES: usize = 6;

#[derive(Default)]
pub struct Tally {
    counts: BTreeMap<&'static str, u64>,
    /// The seeds of the programs that have lost a fusion, by the reason.
    losses: BTreeMap<String, Vec<u64>>,
    pub faults: Vec<String>,
}

impl Tally {
    pub fn add(&mut self, what: &'static str, count: u64) {
        *self.counts.entry(what).or_default() += count;
    }

    /// Reasons that differ only in the code that they quote count as one.
    pub fn lose(&mut self, seed: u64, reason: &str) {
        let unquoted: Vec<_> = reason.split('`').step_by(2).collect();
        self.losses.entry(unquoted.join("_")).or_default().push(seed);
    }

    pub fn fault(&mut self, kind: &'static str, seed: u64, details: &str) {
        self.add(kind, 1);
        self.faults.push(format!("==== seed {seed}: {kind}\n{details}"));
    }

    /// In percent.
    pub fn share(&self, part: &str, whole: &str) -> u64 {
        100 * self.counts.get(part).unwrap_or(&0) / self.counts[whole]
    }

    pub fn and(mut self, other: Tally) -> Tally {
        other.counts.into_iter().for_each(|(what, count)| self.add(what, count));
        other
            .losses
            .into_iter()
            .for_each(|(reason, seeds)| self.losses.entry(reason).or_default().extend(seeds));
        self.faults.extend(other.faults);
        self
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (what, count) in &self.counts {
            writeln!(out, "{count:>9} {what}")?;
        }
        for (reason, seeds) in &self.losses {
            writeln!(out, "{:>9} {reason} {:?}", seeds.len(), &seeds[..seeds.len().min(EXAMPLES)])?;
        }
        Ok(())
    }
}
