//! What two versions of a workspace have in common. This is trusted.
//!
//! A step names its types, constants and callees by their canonical paths. So a proof about one
//! function holds only if each of those is the same on both sides. Three rules see to that:
//!
//! | rule | in |
//! |---|---|
//! | Every item but a function is spelled the same, if both have it. What acts without being named, such as a trait `impl`, neither comes nor goes. | `items` |
//! | Code that is compared by its spelling uses no name whose meaning has changed. | `names` |
//! | Every function that may be called is unchanged or proved. | `functions` |
//!
//! `unused` refuses code whose types may rest on a value that a proof ignores. Both versions are taken to compile, with the same dependencies.

mod functions;
mod items;
mod names;
mod spelling;
mod unused;

use items::Inventory;
use names::ChangedNames;

use super::workspace::{FnId, Workspace};
use crate::Span;

/// Two versions whose items, functions apart, are the same.
pub struct Comparison<'w> {
    versions: [&'w Workspace; 2],
    inventories: [Inventory; 2],
    changed_names: ChangedNames,
}

/// One function in each version.
pub type Pair = [FnId; 2];

/// Something that keeps two versions from being compared.
#[derive(Clone, Debug)]
pub struct Difference {
    /// What it is, as a clause.
    pub reason: String,
    /// Where it is in each version that has it.
    pub spans: [Option<Span>; 2],
}

impl<'w> Comparison<'w> {
    /// Fails at the first item that differs.
    pub fn of(versions: [&'w Workspace; 2]) -> Result<Self, Difference> {
        let inventories = versions.map(Inventory::of);
        let changed_names = ChangedNames::of(versions, &inventories)?;
        let comparison = Comparison { versions, inventories, changed_names };
        comparison.compare_items()?;
        comparison.compare_lone_functions()?;
        Ok(comparison)
    }
}

impl Difference {
    fn between(reason: String, spans: [Span; 2]) -> Difference {
        Difference { reason, spans: spans.map(Some) }
    }

    fn in_one(reason: String, side: usize, span: Span) -> Difference {
        Difference { reason, spans: [0, 1].map(|own| (own == side).then_some(span)) }
    }
}
