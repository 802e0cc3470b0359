//! Chooses between flags and tail duplication.
//!
//! Where one pass may stop, the others go on in the function of the shorter sequence, as a person
//! would write it. Where `k` may stop, that makes `2^k` functions, and flags make one. But a flag
//! needs placeholders, and a function that lacks one falls back to duplication.

use itertools::Itertools;
use retreet_grammar::{FunctionId, Match, Program, StatementKind};

use super::Ambition;
use crate::context::{Treatment, Treatments};
use crate::walks::cost_in_walks;
use crate::{Proposal, edit};

/// The most functions that may stop for which duplication is still tried.
const FEW: usize = 3;
/// How many statements the header of a function counts as.
const HEADER: usize = 3;

/// Why an attempt at a fusion must be made again.
pub(super) enum Setback {
    /// The treatment of these functions needs a placeholder that there is none of.
    NoPlaceholder(Vec<FunctionId>),
    /// There are too many sequences without padding.
    Crowded,
}

type Attempt<'a> = dyn FnMut(&Treatments) -> Result<Proposal, Setback> + 'a;

/// The proposal with the fewest walks, and then the least text.
pub(super) fn best(program: &Program, ambition: Ambition, attempt: &mut Attempt) -> Proposal {
    if program.is_transparent() {
        return transparent(program, attempt);
    }
    if ambition == Ambition::Flagged {
        return settle(Treatments::padded(), attempt);
    }
    let stopping = if ambition == Ambition::Plain { 0 } else { stopping(program) };
    let mut usual = |treatment| settle(Treatments::all(treatment), attempt);
    match stopping {
        0 | 1 => usual(Treatment::Duplication),
        2..=FEW => {
            let [copies, flags] = [Treatment::Duplication, Treatment::Flags].map(usual);
            if cost(program, &flags) < cost(program, &copies) { flags } else { copies }
        }
        _ => usual(Treatment::Flags),
    }
}

/// Every `if` is converted. But where the entry starts a pass under a test, its flag never changes,
/// and to branch once and call the original function does without it.
fn transparent(program: &Program, attempt: &mut Attempt) -> Proposal {
    let flags = |proposal: &Proposal| {
        proposal.joined.iter().flat_map(|(_, ancestry)| ancestry.flags.iter().flatten().unique()).count()
    };
    let converted = settle(Treatments::default(), attempt);
    let mut tests = 0;
    program.functions[program.entry]
        .body
        .walk(&mut |own| tests += usize::from(matches!(own.kind, StatementKind::If(..))));
    // A proof cannot follow a child through a swap that only one branch of the entry makes.
    let mut swaps = false;
    for function in &program.functions {
        function.body.walk(&mut |own| swaps |= matches!(own.kind, StatementKind::Permute(_)));
    }
    if flags(&converted) == 0 || swaps || !(1..FEW).contains(&tests) {
        return converted;
    }
    let mut treatments = Treatments::default();
    treatments.keeps_entry_branches = true;
    let whole = settle(treatments, attempt);
    let walks = |proposal: &Proposal| cost_in_walks(proposal.program(program));
    if whole.patch.is_some() && flags(&whole) == 0 && walks(&whole) <= walks(&converted) {
        whole
    } else {
        converted
    }
}

/// Pads, or demotes functions, until the attempt succeeds.
fn settle(mut treatments: Treatments, attempt: &mut Attempt) -> Proposal {
    loop {
        let lacking = match attempt(&treatments) {
            Ok(proposal) => return proposal,
            Err(Setback::NoPlaceholder(lacking)) => lacking,
            Err(Setback::Crowded) => {
                (treatments.pads, treatments.usual) = (true, Treatment::Flags);
                continue;
            }
        };
        if lacking.into_iter().unique().filter(|&function| treatments.demote(function)).count() == 0 {
            return Proposal::default();
        }
    }
}

/// How many functions have a test, other than of a variant, that may keep them from a walk.
fn stopping(program: &Program) -> usize {
    let may_stop = |&function: &FunctionId| {
        let (mut found, mut walks_ahead) = (false, false);
        let mut statements = Vec::new();
        program.functions[function].body.walk(&mut |statement| statements.push(statement));
        for statement in statements.into_iter().rev() {
            let is_walk = |own: &retreet_grammar::Statement| {
                own.call().is_some() || matches!(own.kind, StatementKind::For(_))
            };
            if matches!(
                statement.kind,
                StatementKind::If(..) | StatementKind::Match(Match { test: Some(_), .. })
            ) {
                statement.walk(&mut |inner| found |= is_walk(inner));
                found |= walks_ahead && edit::may_return(statement);
            }
            walks_ahead |= is_walk(statement);
        }
        found
    };
    program.reachable([program.entry]).into_iter().filter(may_stop).count()
}

/// The walks of a proposal, and then its size.
fn cost(original: &Program, proposal: &Proposal) -> (bool, u64, usize) {
    let program = proposal.program(original);
    (proposal.patch.is_none(), cost_in_walks(program).0, size(program))
}

/// About how many lines the functions have that the entry reaches.
pub(super) fn size(program: &Program) -> usize {
    let mut size = 0;
    for function in program.reachable([program.entry]) {
        size += HEADER;
        program.functions[function].body.walk(&mut |statement| size += 1 + statement.blocks().count());
    }
    size
}
