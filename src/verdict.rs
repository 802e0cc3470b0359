//! Verdicts: a proof from the verifier, an input that the interpreter has replayed, or neither.

use itertools::Itertools;
use retreet_grammar::Diagnostic;

use crate::interpreter::{AccessKind, Location, Race};
use crate::search::{self, Effort};
use crate::transform::{Goal, transform};
use crate::verifier::{self, Doubt, Equivalence, RaceFreedom, Reason, Solver, Which};
use crate::witness::{self, Difference, Lead, Witness};
use crate::{Program, Tree, Value};

/// The answer to [`Program::check`] or [`Program::equiv`].
#[derive(Clone, Debug)]
pub enum Verdict {
    /// Race-free, or equivalent, on every tree.
    Proved,
    /// The interpreter has seen the race, or the difference, on this input.
    #[non_exhaustive]
    Refuted {
        /// A small tree.
        tree: Tree,
        /// The arguments of the entry.
        arguments: Vec<Value>,
    },
    /// Neither was shown.
    #[non_exhaustive]
    Unknown {
        /// Why not, for a person to read.
        reason: String,
    },
}

/// A verdict with all that the command line shows of it.
pub(crate) enum Finding<Proof, Fault> {
    Proved(Proof),
    Refuted(Box<Witness<Fault>>),
    Unknown(Reason),
}

impl<Proof, Fault> From<Finding<Proof, Fault>> for Verdict {
    fn from(finding: Finding<Proof, Fault>) -> Verdict {
        match finding {
            Finding::Proved(_) => Verdict::Proved,
            Finding::Refuted(witness) => {
                Verdict::Refuted { tree: witness.tree, arguments: witness.arguments }
            }
            Finding::Unknown(reason) => Verdict::Unknown { reason: reason.to_string() },
        }
    }
}

pub(crate) fn check<'p>(program: &'p Program, solver: &Solver) -> Finding<RaceFreedom<'p>, Race> {
    with_room(|| match verifier::race_freedom(program.syntax(), solver) {
        Ok(proof) => Finding::Proved(proof),
        Err(doubt) => replay(doubt, |lead| witness::find_race(program.syntax(), lead)),
    })
}

/// A short search for a proof comes first, then one for an input that differs, then a long one for a
/// proof, and last one for a chain of proofs.
pub(crate) fn equiv(programs: [&Program; 2], solver: &Solver) -> Finding<Equivalence, Difference> {
    let [first, second] = programs.map(Program::syntax);
    let differ = |doubt: Doubt| replay(doubt, |lead| witness::find_difference(first, second, lead));
    with_room(|| {
        let race_free = match [first, second].map(|program| verifier::race_freedom(program, solver)) {
            [Ok(first), Ok(second)] => [first, second],
            [Err(doubt), _] | [_, Err(doubt)] if matches!(doubt.reason, Reason::Mona(_)) => {
                return Finding::Unknown(doubt.reason);
            }
            [first, _] => {
                return differ(
                    Reason::MayRace(if first.is_err() { Which::First } else { Which::Second }).into(),
                );
            }
        };
        let prove = |effort: Effort| search::equivalence(race_free, None, effort, solver);
        let finding = match prove(Effort::QUICK) {
            Ok(proof) => return Finding::Proved(proof),
            Err(doubt) => differ(doubt),
        };
        let finding = match finding {
            Finding::Unknown(
                Reason::NoBisimulation { gave_up: true, .. }
                | Reason::Counterexample { .. }
                | Reason::Certificate(_),
            ) => prove(Effort::FULL).map_or_else(differ, Finding::Proved),
            settled => settled,
        };
        match finding {
            Finding::Unknown(Reason::NoBisimulation { .. } | Reason::Counterexample { .. }) => {
                through_fusions(programs, solver).map_or(finding, Finding::Proved)
            }
            settled => settled,
        }
    })
}

/// A chain of proofs, for programs that each join what the other keeps apart. Each is equivalent to
/// its own fusion, so a proof about that is one about the program.
fn through_fusions(programs: [&Program; 2], solver: &Solver) -> Option<Equivalence> {
    let fusions = programs.map(|program| {
        let fused = transform(program, Goal::Fuse, solver, &mut |_| {}).ok()?;
        Some(fused.program().clone()).filter(|fused| fused.text() != program.text())
    });
    let [firsts, seconds] =
        [0, 1].map(|side| [Some(programs[side]), fusions[side].as_ref()].into_iter().flatten());
    firsts.cartesian_product(seconds).skip(1).find_map(|(first, second)| {
        let [first, second] =
            [first, second].map(|program| verifier::race_freedom(program.syntax(), solver).ok());
        let mut proof = search::equivalence([first?, second?], None, Effort::QUICK, solver).ok()?;
        proof.is_chained = true;
        Some(proof)
    })
}

/// Asks the interpreter about each suspect in turn, and then about small inputs.
fn replay<Proof, Fault>(
    doubt: Doubt,
    search: impl Fn(&Lead) -> Option<Witness<Fault>>,
) -> Finding<Proof, Fault> {
    if matches!(doubt.reason, Reason::Mona(_) | Reason::Signatures | Reason::Declarations(_)) {
        return Finding::Unknown(doubt.reason);
    }
    let leads =
        doubt.suspects.into_iter().map(|suspect| Lead { paths: vec![suspect.path], member: suspect.member });
    let witness = leads.chain([Lead::default()]).find_map(|lead| search(&lead));
    witness.map_or(Finding::Unknown(doubt.reason), |witness| Finding::Refuted(Box::new(witness)))
}

/// The two accesses of a race, at their lines.
pub(crate) fn race_diagnostic(race: &Race) -> Diagnostic {
    let subject = match &race.location {
        Location::Field(name) | Location::Child(name) => format!("`{name}`"),
        Location::Local(name) => format!("the local `{name}`"),
    };
    let labels = race.accesses.iter().zip(["one arm", "another"]);
    labels.fold(Diagnostic::error(format!("data race on {subject}")), |diagnostic, (access, who)| {
        let verb = if access.kind == AccessKind::Write { "writes" } else { "reads" };
        diagnostic.label(access.span, format!("{who} {verb} it here"))
    })
}

/// Runs `work` on a stack that holds a recursion over the deepest program within the limits.
/// Pages that stay untouched cost nothing.
pub(crate) fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 20, 256 << 20, work)
}
