//! Grows a random tree of an exact size, the same one every time.
//!
//! Each node is of one of the `KINDS`, and shares its descendants at random among the children that
//! the program visits in a node of that kind.

use crate::kinds::{INNER, KINDS, Kind, LEAVES, Pin};
use crate::record::{Record, Source, Values, descend};

/// A list has up to this many nodes.
const LIST: usize = 8;

pub fn tree<N: Record>(size: usize) -> Option<N> {
    node(size, &mut Random(0x2545_f491_4f6c_dd1d))
}

fn node<N: Record>(size: usize, random: &mut Random) -> Option<N> {
    let below = size.checked_sub(1)?;
    let kinds = if below == 0 { LEAVES } else { INNER };
    let kind = &KINDS[kinds[random.below(kinds.len())]];
    Some(descend(|| N::load(&mut Growth { kind, below, links: kind.links.len(), random })))
}

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 11) as usize % bound
    }

    /// Takes one of `parts` shares out of `total`.
    fn share(&mut self, total: &mut usize, parts: usize) -> usize {
        let share = if parts == 1 { *total } else { self.below(2 * *total / parts + 1) };
        *total -= share;
        share
    }
}

/// A node that is being made.
struct Growth<'a> {
    kind: &'static Kind,
    /// The descendants and the links that are still to be given out.
    below: usize,
    links: usize,
    random: &'a mut Random,
}

impl Growth<'_> {
    fn pin(&self, name: &str) -> Option<&'static Pin> {
        self.kind.pins.iter().find(|(field, _)| *field == name).map(|(_, pin)| pin)
    }

    fn share(&mut self, name: &str) -> usize {
        if !self.kind.links.contains(&name) {
            return 0;
        }
        self.links -= 1;
        self.random.share(&mut self.below, self.links + 1)
    }
}

impl Values for Growth<'_> {
    fn int(&mut self, name: &'static str) -> i64 {
        match self.pin(name) {
            Some(&Pin::Int(number)) => number,
            _ => self.random.below(100) as i64,
        }
    }

    fn float(&mut self, name: &'static str) -> f64 {
        match self.pin(name) {
            Some(&Pin::Float(number)) => number,
            _ => self.random.below(400) as f64 / 4.0,
        }
    }

    fn string(&mut self, name: &'static str) -> String {
        match self.pin(name) {
            Some(&Pin::String(text)) => text.to_owned(),
            _ => "abcdefgh"[self.random.below(8)..].to_owned(),
        }
    }
}

impl<N: Record> Source<N> for Growth<'_> {
    fn child(&mut self, name: &'static str) -> Option<N> {
        node(self.share(name), self.random)
    }

    fn list(&mut self, name: &'static str) -> Vec<N> {
        let share = self.share(name);
        let length = share.min(2 + self.random.below(LIST - 1));
        let (mut below, mut nodes) = (share - length, Vec::with_capacity(length));
        for left in (1..=length).rev() {
            nodes.extend(node(1 + self.random.share(&mut below, left), self.random));
        }
        nodes
    }
}
