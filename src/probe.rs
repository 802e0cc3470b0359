//! What the soundness campaign needs beyond the public interface: the verifier without the search
//! for a witness, and an interpreter with a limit. It is no part of that interface, and may change.

use std::hash::{BuildHasher, Hash, Hasher};

use retreet_grammar::Type;
use rustc_hash::FxBuildHasher;

use crate::interpreter::{self, Interpreter, Options};
use crate::search::{Effort, equivalence};
use crate::verdict::with_room;
use crate::verifier::{RaceFreedom, Reason, Solver, race_freedom};
use crate::witness::first_mismatch;
use crate::{Externs, Program, Tree, Value, Verified};

/// A program that is proved race-free.
#[derive(Clone, Copy)]
pub struct RaceFree<'p>(RaceFreedom<'p>);

/// What became of a search for a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Proved,
    NotProved,
    /// The search was content with a certificate that the checker refused.
    Refused,
}

/// What a run gave.
pub struct Outcome(interpreter::Outcome);

/// Runs `work` on one stack that is large enough for all that it asks of the library.
pub fn on_one_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::grow(512 << 20, work)
}

impl<'p> RaceFree<'p> {
    pub fn prove(program: &'p Program) -> Option<RaceFree<'p>> {
        with_room(|| race_freedom(program.syntax(), &Solver::Builtin).ok().map(RaceFree))
    }

    pub fn is_parallel(self) -> bool {
        self.0.is_parallel
    }

    /// Searches for a proof of equivalence with no hints: briefly, or else by the first guesses only.
    pub fn equivalent_to(self, other: RaceFree, revises: bool) -> Answer {
        let effort = if revises { Effort::QUICK } else { Effort::FIRST_GUESS };
        match with_room(|| equivalence([self.0, other.0], None, effort, &Solver::Builtin)) {
            Ok(_) => Answer::Proved,
            Err(doubt) if matches!(doubt.reason, Reason::Certificate(_)) => Answer::Refused,
            Err(_) => Answer::NotProved,
        }
    }
}

/// Why each candidate of a transformation was not accepted.
pub fn rejections(verified: &Verified) -> impl Iterator<Item = &String> {
    verified.stages().iter().flat_map(|stage| &stage.rejections)
}

/// Whether a transformation has split a loop, into two or three.
pub fn has_split(verified: &Verified) -> bool {
    verified.stages().iter().any(|stage| !stage.account.split.is_empty())
}

/// Makes a tree know these members, so that the trees that two runs leave of it can be compared.
pub fn declare<'a>(tree: &mut Tree, members: impl IntoIterator<Item = &'a String>) {
    members.into_iter().for_each(|name| _ = tree.key(name));
}

/// The outcome on each input, or nothing where the run takes more steps. Each extern is a hash.
pub fn run(program: &Program, inputs: &[(Tree, Vec<Value>)], steps: u64) -> Vec<Option<Outcome>> {
    let externs = program.syntax().externs.iter().fold(Externs::new(), |externs, host| {
        externs.with(&host.name, |arguments| {
            let digest = (hash(&host.name, arguments) % 19) as i64 - 9;
            match host.result {
                Type::Float => Value::Float(digest as f64 / 4.0),
                Type::String => Value::from(digest.to_string()),
                Type::Int | Type::Opaque(_) => Value::Int(digest),
            }
        })
    });
    let options = Options { externs: Some(&externs), max_steps: Some(steps), ..Options::default() };
    let interpreter = Interpreter::new(program.syntax());
    let run =
        |(tree, arguments): &(Tree, Vec<Value>)| interpreter.run(tree.clone(), arguments, options, None).ok();
    inputs.iter().map(|input| run(input).map(Outcome)).collect()
}

/// All NaNs hash alike.
fn hash(name: &str, arguments: &[Value]) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    name.hash(&mut hasher);
    for argument in arguments {
        match argument {
            Value::Int(value) => value.hash(&mut hasher),
            Value::Float(value) => (!value.is_nan()).then(|| value.to_bits()).hash(&mut hasher),
            Value::String(text) => text.hash(&mut hasher),
        }
    }
    hasher.finish()
}

impl Outcome {
    pub fn has_race(&self) -> bool {
        self.0.race.is_some()
    }

    /// How many edges of the tree its calls and loops crossed.
    pub fn descents(&self) -> u64 {
        self.0.cost.descents
    }

    /// Whether it has other results or another tree than a run on the same input.
    pub fn differs_from(&self, other: &Outcome) -> bool {
        first_mismatch([&self.0, &other.0]).is_some()
    }
}
