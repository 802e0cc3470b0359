//! The earlier uses of each location, kept so that a statement looks at few of them.
//!
//! Uses are filed by location and by region of the tree, and a statement opens only the files that
//! it may overlap. In a file it goes back no further than a write that all before it lead to. So
//! a thousand passes over one field give a chain of edges, and not half a million.

use retreet_grammar::MemberId;
use rustc_hash::FxHashMap;

use super::effects::Swaps;
use super::summary::{Location, Strength};
use crate::indexes::InstructionId;
use crate::{Action, Effect};

/// One use of a location by a statement.
#[derive(Clone, Copy)]
pub(super) struct Mention {
    pub statement: InstructionId,
    /// Its index among the locals of the statement's footprint, or among its references.
    pub index: usize,
    pub strength: Strength,
}

/// The part of the tree that a use is confined to.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Region {
    path: Vec<MemberId>,
    /// Whether it takes in the nodes below that one.
    is_deep: bool,
}

/// The uses of one location in one region, oldest first.
#[derive(Default)]
pub(super) struct File {
    pub all: Vec<Entry>,
    pub writes: Vec<Entry>,
    /// Those of statements whose edges are wanted even where others imply them.
    pub pinned: Vec<Mention>,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub mention: Mention,
    /// Whether every earlier statement in the file leads to this one.
    pub covers_earlier: bool,
}

#[derive(Default)]
pub(super) struct History {
    files: FxHashMap<Location, Vec<(Region, File)>>,
    positions: FxHashMap<(Location, Region), usize>,
}

impl Region {
    pub fn of(swaps: &Swaps, effect: &Effect, location: Location) -> Region {
        if !location.is_in_tree() {
            return Region::default();
        }
        let slot =
            |(depth, &step): (usize, &MemberId)| if depth == 0 { step } else { swaps.representative(step) };
        let is_deep = matches!(effect.action, Action::Call(_) | Action::Subtree(_));
        Region { path: effect.path.iter().enumerate().map(slot).collect(), is_deep }
    }

    fn overlaps(&self, other: &Region) -> bool {
        let holds = |outer: &Region, inner: &Region| outer.is_deep && inner.path.starts_with(&outer.path);
        self.path == other.path || holds(self, other) || holds(other, self)
    }
}

impl History {
    /// The files with uses that may touch what one in this region does.
    pub fn near<'h>(&'h self, location: Location, region: &'h Region) -> impl Iterator<Item = &'h File> {
        let files = self.files.get(&location).into_iter().flatten();
        files.filter(|(other, _)| other.overlaps(region)).map(|(_, file)| file)
    }

    /// `leads_here` tells whether an earlier statement is known to come before that of the mention.
    pub fn record(
        &mut self,
        location: Location,
        region: Region,
        mention: Mention,
        is_pinned: bool,
        leads_here: impl Fn(InstructionId) -> bool,
    ) {
        let files = self.files.entry(location).or_default();
        let position = *self.positions.entry((location, region)).or_insert_with_key(|(_, region)| {
            files.push((region.clone(), File::default()));
            files.len() - 1
        });
        let file = &mut files[position].1;
        if is_pinned {
            return file.pinned.push(mention);
        }
        let is_covered = |entry: &Entry| {
            entry.mention.statement == mention.statement || leads_here(entry.mention.statement)
        };
        // Going backwards, the first entry that settles whether all earlier ones lead to this one.
        let decisive = || file.all.iter().rev().find(|entry| entry.covers_earlier || !is_covered(entry));
        let entry = Entry {
            mention,
            covers_earlier: mention.strength > Strength::Read && decisive().is_none_or(is_covered),
        };
        file.all.push(entry);
        file.writes.extend((mention.strength == Strength::Write).then_some(entry));
    }
}
