//! Proves that two versions of a workspace do the same. This is trusted.
//!
//! It goes from the roots through all functions that may be called. One that is unchanged hands on
//! to its callees. One that has changed is proved, and hands on to the callees of its steps. So each
//! step that a proof takes to be the same on both sides calls only functions that are.

use std::collections::BTreeSet;

use retreet_grammar::rust::compare::{Comparison, Difference, Pair};
use retreet_grammar::rust::lower::{Unread, lower};
use retreet_grammar::rust::sites::{Site, Traversals};
use retreet_grammar::rust::workspace::{FnId, Workspace};
use rustc_hash::FxHashSet;

use crate::verifier::{Equivalence, Reason, Solver, Which};

/// A proof that every public function that both versions have does the same in each.
pub(crate) struct Agreement {
    /// How many of those there are.
    pub public: usize,
    /// The functions that have changed, as the first version has them, with a proof for each site.
    pub proofs: Vec<(FnId, Equivalence)>,
    /// For each version, the public functions that the other lacks.
    pub uncompared: [Vec<FnId>; 2],
    /// The functions of other crates that are assumed to touch only what they are given.
    pub assumed: BTreeSet<String>,
}

/// Why there is no proof.
pub(crate) enum Gap {
    NothingInCommon,
    Different(Difference),
    /// A function has changed, and one version of it has no lowering.
    Unread(Pair, Which, Unread),
    /// A function has changed, and the verifier has doubts. With them come the passes that it could not see into.
    Unproved(Pair, Box<Reason>, Vec<(Which, FnId, Unread)>),
}

struct Search<'w> {
    comparison: Comparison<'w>,
    traversals: [Traversals<'w>; 2],
    solver: &'w Solver,
}

/// What is proved of some blocks of one function.
#[derive(Default)]
struct Proved {
    sites: Vec<([Site; 2], Equivalence)>,
    callees: Vec<Pair>,
    assumed: Vec<String>,
}

pub(crate) fn equiv(versions: [&Workspace; 2], solver: &Solver) -> Result<Agreement, Gap> {
    let comparison = Comparison::of(versions).map_err(Gap::Different)?;
    let search = Search { comparison, traversals: versions.map(Traversals::of), solver };
    let mut agreement = Agreement {
        public: search.comparison.public().len(),
        proofs: Vec::new(),
        uncompared: [0, 1].map(|side| search.comparison.public_in_one(side)),
        assumed: BTreeSet::new(),
    };
    let mut pending = search.comparison.roots();
    pending.reverse();
    let mut seen = FxHashSet::default();
    while let Some(pair) = pending.pop() {
        if seen.insert(pair) {
            let Proved { sites, callees, assumed } = search.function(pair)?;
            agreement.proofs.extend(sites.into_iter().map(|(_, proof)| (pair[0], proof)));
            agreement.assumed.extend(assumed);
            pending.extend(callees);
        }
    }
    // Two files of one package are two modules, and not two versions.
    let is_selected = |pair: &Pair| {
        (0..2).all(|side| versions[side].selected_files().contains(&versions[side][pair[side]].header.file))
    };
    if agreement.public == 0 || !seen.iter().any(is_selected) {
        return Err(Gap::NothingInCommon);
    }
    Ok(agreement)
}

impl Search<'_> {
    fn function(&self, pair: Pair) -> Result<Proved, Gap> {
        self.comparison.compare_signatures(pair).map_err(Gap::Different)?;
        if let Some(callees) = self.comparison.callees_if_unchanged(pair, &[]) {
            return Ok(Proved { callees, ..Proved::default() });
        }
        let body = pair.map(|function| Site { function, block: 0 });
        self.site(body).or_else(|whole| {
            let mut proved = self.inner_blocks(body).ok_or(whole)??;
            let sites: Vec<_> = proved.sites.iter().map(|(sites, _)| *sites).collect();
            match self.comparison.callees_if_unchanged(pair, &sites) {
                Some(callees) => proved.callees.extend(callees),
                None => return self.site(body),
            }
            Ok(proved)
        })
    }

    /// Proves the blocks that differ inside two blocks. Nothing if more than those differs.
    fn inner_blocks(&self, around: [Site; 2]) -> Option<Result<Proved, Gap>> {
        let mut all = Proved::default();
        for sites in self.comparison.changed_blocks(around)? {
            match self.site(sites).or_else(|whole| self.inner_blocks(sites).ok_or(whole)?) {
                Ok(Proved { sites, callees, assumed }) => {
                    all.sites.extend(sites);
                    all.callees.extend(callees);
                    all.assumed.extend(assumed);
                }
                Err(gap) => return Some(Err(gap)),
            }
        }
        Some(Ok(all))
    }

    fn site(&self, sites: [Site; 2]) -> Result<Proved, Gap> {
        let pair = sites.map(|site| site.function);
        let [old, new] = [Which::First, Which::Second].map(|which| {
            lower(which.of(self.traversals.each_ref()), which.of(sites), &[])
                .map_err(|why| Gap::Unread(pair, which, why))
        });
        let lowered = [&old?, &new?];
        let proof = super::prove(lowered, None, self.solver).map_err(|doubt| {
            let unread = [Which::First, Which::Second].into_iter().flat_map(|which| {
                which.of(lowered).unread.iter().map(move |start| (which, start.function, start.why.clone()))
            });
            Gap::Unproved(pair, Box::new(doubt.reason), unread.collect())
        })?;
        if !(lowered[0].keeps_its_types_in(lowered[1]) && lowered[1].keeps_its_types_in(lowered[0])) {
            let span = self.traversals[1].workspace[pair[1]].header.span;
            let reason = "only one version declares a type that may decide that of a number".to_owned();
            return Err(Gap::Unread(pair, Which::Second, Unread { span, reason }));
        }
        Ok(Proved {
            sites: vec![(sites, proof)],
            callees: self.comparison.callees_of_steps(lowered).map_err(Gap::Different)?,
            assumed: lowered.iter().flat_map(|own| own.assumed.clone()).collect(),
        })
    }
}
