//! The driver: asks the rewrite engine for candidates, and keeps those that the verifier accepts.
//!
//! The engine is never trusted. A [`Verified`] starts as the input, and changes in one place only:
//! [`Verified::accept`], which proves a candidate as it reads once it is saved: encoded, decoded
//! and parsed again.

use retreet_grammar::{Diagnostic, EncodingError, FunctionId, Span, Unprintable, print_patch};
use retreet_transforms::{self as transforms, Ambition, Ancestry, Proposal, Traversal, Walks};

use crate::Program;
use crate::interpreter::Race;
use crate::oracle::Dependences;
use crate::search::{self, Effort, Lineage};
use crate::tradeoff::{self, Tradeoff};
use crate::verdict::{self, Finding, with_room};
use crate::verifier::{self, Equivalence, RaceFreedom, Reason, Solver};
use crate::witness::Witness;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    Fuse,
    Parallelize,
    Optimize,
}

/// What the driver is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Checking,
    Proposing(Rewrite),
    Verifying(Rewrite),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rewrite {
    Fusion,
    Parallelization,
}

/// A program that is proved race-free, and equivalent on every tree to the one it was made from.
#[derive(Clone, Debug)]
pub struct Verified {
    program: Program,
    stages: Vec<Stage>,
    /// What was kept from being fused, so that it could be parallel.
    tradeoff: Tradeoff,
}

/// One rewrite that was tried.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub rewrite: Rewrite,
    /// What it started from. The spans of its obstacles are in this text.
    pub input: Program,
    /// Of a candidate that was not accepted, only the obstacles remain.
    pub account: Proposal,
    /// The proof of the accepted candidate, if anything changed.
    pub proof: Option<Proof>,
    /// Why each candidate before it was not accepted, or why there was none.
    pub rejections: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub equivalence: Equivalence,
    /// Whether the candidate is parallel, so that DataRace was decided beside Conflict.
    pub is_parallel: bool,
}

/// Why a program is not transformed at all.
pub(crate) enum Refusal {
    Race(Box<Witness<Race>>),
    /// The input is not proved race-free, or the solver failed.
    Unknown(Reason),
}

#[derive(Debug, thiserror::Error)]
enum Rejection {
    #[error("it is not well-formed: {0}")]
    IllFormed(Diagnostic),
    #[error("{0}")]
    Unprintable(Unprintable),
    #[error("{0}")]
    Unsaveable(EncodingError),
    #[error("{0}")]
    Unproved(Reason),
}

pub(crate) fn transform(
    input: &Program,
    goal: Goal,
    solver: &Solver,
    progress: &mut dyn FnMut(Progress),
) -> Result<Verified, Refusal> {
    with_room(|| {
        progress(Progress::Checking);
        input.race_freedom(solver)?;
        let verified = Verified::unchanged(input.clone()).reach(goal, solver, progress)?;
        let better =
            || tradeoff::better(input.syntax(), &verified.stages[0].account, verified.program.syntax());
        let Some(tradeoff) = (goal == Goal::Optimize).then(better).flatten() else { return Ok(verified) };
        let other =
            Verified { tradeoff, ..Verified::unchanged(input.clone()) }.reach(goal, solver, progress)?;
        if other.time() >= verified.time() {
            return Ok(verified);
        }
        Ok(Verified { program: other.program.with_version_for_small_trees(verified.program), ..other })
    })
}

impl Verified {
    /// The transformed program. It is the input, byte for byte, if there was nothing to do.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// `program` must be proved race-free.
    fn unchanged(program: Program) -> Verified {
        Verified { program, stages: Vec::new(), tradeoff: Tradeoff::default() }
    }

    /// Makes the rewrites of a goal.
    fn reach(
        mut self,
        goal: Goal,
        solver: &Solver,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Verified, Refusal> {
        if goal != Goal::Parallelize {
            self.rewrite(Rewrite::Fusion, &|_| true, solver, progress)?;
        }
        // What ran in parallel before a fusion does so again, as far as it still can.
        let serialized: Vec<String> = (self.stages.iter())
            .flat_map(|fusion| fusion.account.serialized.iter().map(|&id| fusion.name(id).to_owned()))
            .collect();
        if goal != Goal::Fuse || !serialized.is_empty() {
            let is_wanted =
                |function: &str| goal != Goal::Fuse || serialized.iter().any(|name| name == function);
            self.rewrite(Rewrite::Parallelization, &is_wanted, solver, progress)?;
        }
        Ok(self)
    }

    /// The estimated time of the program, whose first stage was a fusion.
    fn time(&self) -> f64 {
        let fusion = &self.stages[0];
        tradeoff::time(self.program.syntax(), &tradeoff::passes(fusion.input.syntax(), &fusion.account))
    }

    /// The groups of passes that were kept apart so that they could be parallel, by name.
    pub(crate) fn traded(&self) -> Vec<Vec<&str>> {
        let names = |group: &Vec<FunctionId>| group.iter().map(|&id| self.stages[0].name(id)).collect();
        self.tradeoff.groups.iter().take(self.tradeoff.cut).map(names).collect()
    }

    pub(crate) fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// Tries the candidates of one rewrite, best first.
    fn rewrite(
        &mut self,
        rewrite: Rewrite,
        is_wanted: &dyn Fn(&str) -> bool,
        solver: &Solver,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Refusal> {
        let input = self.program.clone();
        let (source, syntax) = (input.source(), input.syntax());
        let mut stage = Stage {
            rewrite,
            input: input.clone(),
            account: Proposal::default(),
            proof: None,
            rejections: Vec::new(),
        };
        let mut next = Some(Ambition::Full);
        while let Some(ambition) = next {
            progress(Progress::Proposing(rewrite));
            let mut oracle = Dependences::of(syntax);
            let is_wanted = &|id: FunctionId| is_wanted(&syntax.functions[id].name);
            let mut proposal = match (rewrite, ambition) {
                (Rewrite::Fusion, _) => {
                    transforms::fuse_apart(syntax, &mut oracle, ambition, &self.tradeoff.groups)
                }
                (Rewrite::Parallelization, Ambition::Full) => {
                    transforms::split_and_parallelize(syntax, &mut oracle, is_wanted)
                }
                (Rewrite::Parallelization, _) => transforms::parallelize(syntax, &mut oracle, is_wanted),
            };
            proposal.is_cut_short |= oracle.gave_up();
            progress(Progress::Verifying(rewrite));
            let text = proposal.patch.as_mut().map(|patch| print_patch(source, syntax, patch));
            let lineage: Lineage = lineage(&proposal, syntax).collect();
            // The input is a fusion of the loops that were split, so that proof goes the other way.
            let lineage = proposal.split.is_empty().then_some(&lineage);
            let accepted =
                text.map(|text| self.accept(text.map_err(Rejection::Unprintable)?, lineage, solver));
            let rejection = match accepted.transpose() {
                Ok(proof) => {
                    (stage.account, stage.proof) = (proposal, proof);
                    break;
                }
                Err(Rejection::Unproved(reason @ Reason::Mona(_))) => {
                    return Err(Refusal::Unknown(reason));
                }
                Err(rejection) => rejection,
            };
            next = rejection
                .fallback(ambition, &proposal)
                .filter(|_| rewrite == Rewrite::Fusion || !proposal.split.is_empty());
            stage.rejections.push(rejection.to_string());
            stage.account.obstacles = proposal.obstacles;
        }
        self.stages.push(stage);
        Ok(())
    }

    /// Takes a text as the new program, if it parses, has no race and is equivalent to the present one.
    /// With no lineage, each present function is taken for a fusion of the loops of its namesake.
    fn accept(
        &mut self,
        text: String,
        lineage: Option<&Lineage>,
        solver: &Solver,
    ) -> Result<Proof, Rejection> {
        let source = self.program.source().revised(&text).map_err(Rejection::Unsaveable)?;
        let parsed = retreet_grammar::parse(&source).map_err(Rejection::IllFormed)?;
        let unproved = |doubt: verifier::Doubt| Rejection::Unproved(doubt.reason);
        let old = verifier::race_freedom(self.program.syntax(), solver).map_err(unproved)?;
        let new = verifier::race_freedom(&parsed.program, solver).map_err(unproved)?;
        let guide = |programs, lineage| search::equivalence(programs, Some(lineage), Effort::QUICK, solver);
        let namesakes = Lineage::default();
        let guided = match lineage {
            Some(lineage) => guide([old, new], lineage),
            None => guide([new, old], &namesakes).map(Equivalence::reversed),
        };
        // The proposer's account can mislead the search, so a proof is also sought without it.
        let equivalence = guided
            .or_else(|doubt| match doubt.reason {
                Reason::NoBisimulation { .. } | Reason::Counterexample { .. } => {
                    search::equivalence([old, new], None, Effort::FULL, solver).or(Err(doubt))
                }
                _ => Err(doubt),
            })
            .map_err(unproved)?;
        let proof = Proof { equivalence, is_parallel: new.is_parallel };
        self.program = Program::new(source, parsed);
        Ok(proof)
    }
}

impl Stage {
    /// The name of a function that the account mentions.
    pub fn name(&self, function: FunctionId) -> &str {
        &self.account.program(self.input.syntax()).functions[function].name
    }

    /// The new functions with their ancestry, by name.
    pub fn lineage(&self) -> impl Iterator<Item = (String, Ancestry<String>)> {
        lineage(&self.account, self.input.syntax())
    }

    /// The node or the list of a traversal, such as `n.l`.
    pub fn path(&self, traversal: &Traversal) -> String {
        let members = traversal.path.iter().map(|&step| &self.input.syntax().members[step].name);
        members.fold(traversal.root.clone(), |path, member| path + "." + member)
    }

    /// A traversal in a few words, such as `Size(n.l)`.
    pub fn describe(&self, traversal: &Traversal) -> String {
        match traversal.callee {
            Some(callee) => format!("{}({})", self.name(callee), self.path(traversal)),
            None => format!("the loop over {}", self.path(traversal)),
        }
    }

    /// The name of the function of the input that some text stands in.
    pub fn function_at(&self, span: Span) -> Option<&str> {
        let mut functions = self.input.syntax().functions.iter();
        let function =
            functions.find(|function| function.span.to(span) == function.span && span != Span::default())?;
        Some(&function.name)
    }
}

fn lineage<'a>(
    proposal: &'a Proposal,
    original: &'a retreet_grammar::Program,
) -> impl Iterator<Item = (String, Ancestry<String>)> {
    let program = proposal.program(original);
    proposal
        .joined
        .iter()
        .map(|(id, ancestry)| (program.functions[*id].name.clone(), ancestry.by_name(program)))
}

impl Rejection {
    /// What is worth trying next.
    fn fallback(&self, rejected: Ambition, proposal: &Proposal) -> Option<Ambition> {
        match (rejected, self) {
            (Ambition::Full, _) if proposal.is_prepared => Some(Ambition::Modest),
            (Ambition::Full, Rejection::Unproved(Reason::Effort)) => Some(Ambition::Modest),
            (Ambition::Full | Ambition::Flagged | Ambition::Modest, _) => Some(Ambition::Plain),
            (Ambition::Plain, _) => None,
        }
    }
}

impl Refusal {
    pub fn diagnostic(&self) -> Diagnostic {
        match self {
            Refusal::Race(witness) => verdict::race_diagnostic(&witness.fault),
            Refusal::Unknown(reason) => {
                let diagnostic = Diagnostic::error(format!("the program is not proved race-free: {reason}"));
                let Reason::Counterexample { accesses, .. } = reason else { return diagnostic };
                diagnostic.label(accesses[0], "this access").label(accesses[1], "may race with this one")
            }
        }
    }
}

impl Program {
    /// The proof that a transformation or a compilation starts from.
    pub(crate) fn race_freedom(&self, solver: &Solver) -> Result<RaceFreedom<'_>, Refusal> {
        match verdict::check(self, solver) {
            Finding::Proved(proof) => Ok(proof),
            Finding::Refuted(witness) => Err(Refusal::Race(witness)),
            Finding::Unknown(reason) => Err(Refusal::Unknown(reason)),
        }
    }

    /// How often the program walks a tree.
    pub(crate) fn walks(&self) -> Walks {
        with_room(|| transforms::walks(self.syntax()))
    }

    /// The same without its loops and helpers that only look at a node's children.
    pub(crate) fn recursive_walks(&self) -> Walks {
        with_room(|| transforms::recursive_walks(self.syntax()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::verifier::query::Question;

    const INPUT: &str = "Main(n) { Set(n.l, n.a); Set(n.l, n.b); } Set(n, x) { n.v = x; }";

    fn offer(candidate: &str, lineage: &Lineage) -> (Result<Proof, Rejection>, Verified) {
        let mut verified = Verified::unchanged(Program::parse("input", INPUT).unwrap());
        (verified.accept(candidate.to_owned(), Some(lineage), &Solver::Builtin), verified)
    }

    fn rejection(candidate: &str, lineage: &Lineage) -> Rejection {
        let (answer, verified) = offer(candidate, lineage);
        assert_eq!(verified.program().text(), INPUT);
        answer.unwrap_err()
    }

    #[test]
    fn a_right_candidate_becomes_the_program() {
        let candidate = INPUT.replace("n.v = x;", "y = x; n.v = y;");
        let (answer, verified) = offer(&candidate, &Lineage::default());
        assert!(answer.is_ok());
        assert_eq!(verified.program().text(), candidate);
    }

    #[test]
    fn a_wrong_candidate_is_refused_whatever_its_lineage_says() {
        let other_argument = INPUT.replace("n.b", "n.a");
        let no_argument = "Main(n) { Set(n.l); Set(n.l); } Set(n) { n.v = 0; }";
        for (parameters, flag) in
            [(vec![vec![(0, 0)]], None), (vec![], None), (vec![], Some(0)), (vec![], Some(7))]
        {
            let ancestry = transforms::Ancestry {
                functions: vec!["Set".into()],
                parameters,
                flags: vec![flag],
                results: vec![],
            };
            let lineage = Lineage::from_iter([("Set".into(), ancestry)]);
            for candidate in [&other_argument, no_argument] {
                let rejection = rejection(candidate, &lineage);
                assert!(matches!(rejection, Rejection::Unproved(Reason::NoBisimulation { .. })));
            }
        }
    }

    #[test]
    fn a_racy_candidate_is_refused() {
        assert!(matches!(
            rejection(&INPUT.replace("n.a);", "n.a); ||"), &Lineage::default()),
            Rejection::Unproved(Reason::Counterexample { question: Question::DataRace, .. })
        ));
    }

    #[test]
    fn nothing_replaces_a_racy_program() {
        let racy = Program::parse("input", &INPUT.replace("n.a);", "n.a); ||")).unwrap();
        let mut verified = Verified::unchanged(racy);
        assert!(verified.accept(INPUT.to_owned(), Some(&Lineage::default()), &Solver::Builtin).is_err());
    }

    #[test]
    fn both_queries_about_a_candidate_go_to_the_chosen_solver() {
        let folder = tempfile::tempdir().unwrap();
        let missing = Solver::Mona { program: folder.path().join("mona"), timeout: std::time::Duration::MAX };
        for candidate in [INPUT.to_owned(), INPUT.replace("n.a);", "n.a); ||")] {
            let mut verified = Verified::unchanged(Program::parse("input", INPUT).unwrap());
            let answer = verified.accept(candidate, Some(&Lineage::default()), &missing);
            assert!(matches!(answer, Err(Rejection::Unproved(Reason::Mona(_)))));
        }
    }

    #[test]
    fn an_ill_formed_candidate_is_refused() {
        let rejection = rejection(&INPUT.replace(", n.b", ""), &Lineage::default());
        assert!(matches!(rejection, Rejection::IllFormed(_)));
    }
}
