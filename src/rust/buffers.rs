//! Fuses passes that append to one list, by a chain of two proofs: the rule that gives them buffers,
//! and then the verifier's.

use retreet_grammar::rust::buffers::{Buffer, candidates, with_buffers};
use retreet_grammar::rust::lower::{Lowered, lower};
use retreet_grammar::rust::sites::{Site, Traversals};
use retreet_grammar::rust::workspace::Workspace;
use retreet_transforms::{self as transforms, Carrier, Obstacle, Proposal};

use super::{Request, Revised, SiteOutcome, ambitions, propose};

/// With at most this many buffers, each is left out in turn, and dropped if it saves no walk.
const WEIGHED: usize = 8;

impl Revised<'_> {
    /// Rewrites a site with buffers, if that leaves fewer walks than without. True if it did.
    pub(super) fn rewrite_with_buffers(&mut self, outcome: &mut SiteOutcome, request: Request) -> bool {
        let workspace = self.workspace();
        let site = outcome.site.in_version(self.original, workspace);
        let Some(site) = site.filter(|_| !outcome.proposal.obstacles.is_empty()) else { return false };
        let unbuffered = match outcome.rejections.is_empty() {
            true => walks(&outcome.lowered, &outcome.proposal),
            false => outcome.walks[1],
        };
        let buffers = worthwhile(workspace, site, unbuffered);
        let Some(text) = with_buffers(workspace, site, &buffers).filter(|_| !buffers.is_empty()) else {
            return false;
        };
        let Ok(buffered) = workspace.edited(std::slice::from_ref(&text)) else { return false };
        let mut texts = self.texts.clone();
        texts.extend([text]);
        let mut trial = Revised { original: self.original, current: Some(buffered), texts };
        if !trial.rewrite(outcome, request) {
            return false;
        }
        *self = trial;
        forget_obstacles(outcome, &buffers);
        true
    }
}

/// The buffers with which a site takes fewer than `unbuffered` walks. Empty if they save none.
fn worthwhile(workspace: &Workspace, site: Site, unbuffered: u64) -> Vec<Buffer> {
    let walks_with = |buffers: &[Buffer]| {
        let buffered = workspace.edited(&[with_buffers(workspace, site, buffers)?]).ok()?;
        let lowered = lower(&Traversals::of(&buffered), site.in_version(workspace, &buffered)?, &[]).ok()?;
        Some(walks(&lowered, &propose(&lowered, ambitions(&lowered)[0])))
    };
    let mut buffers = candidates(workspace, site);
    let fewest = Some(&buffers[..]).filter(|all| !all.is_empty()).and_then(walks_with);
    let Some(fewest) = fewest.filter(|&fewest| fewest < unbuffered) else { return Vec::new() };
    if (2..=WEIGHED).contains(&buffers.len()) {
        for index in (0..buffers.len()).rev() {
            let others = [&buffers[..index], &buffers[index + 1..]].concat();
            if walks_with(&others).is_some_and(|walks| walks <= fewest) {
                buffers = others;
            }
        }
    }
    buffers
}

fn walks(lowered: &Lowered, proposal: &Proposal) -> u64 {
    transforms::walks(proposal.program(&lowered.program)).most.unwrap_or(u64::MAX)
}

/// Takes out of the report the dependences that the buffers have done away with.
fn forget_obstacles(outcome: &mut SiteOutcome, buffers: &[Buffer]) {
    let program = &outcome.lowered.program;
    let calls = program.functions[program.entry].calls();
    let is_gone = |obstacle: &Obstacle| {
        let Some(dependence) = obstacle.dependence.as_ref().filter(|own| own.carrier == Carrier::Outside)
        else {
            return false;
        };
        let mut later = calls.iter().filter(|call| Some(call.callee) == obstacle.traversals[1].callee);
        later.any(|call| buffers.iter().any(|buffer| buffer.separates(call.span, &dependence.subject)))
    };
    outcome.proposal.obstacles.retain(|obstacle| !is_gone(obstacle));
}
