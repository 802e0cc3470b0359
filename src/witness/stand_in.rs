//! Pure functions that take the place of a program's externs in a replay.
//!
//! A proof holds for every implementation of an extern, so a fault under any one refutes it.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use retreet_grammar::{Extern, Program};

use super::vocabulary::Vocabulary;
use crate::interpreter::Externs;
use crate::tree::Value;

/// What every extern does in a replay. It prints as a phrase: "each extern gives …".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StandIn {
    /// A small value, chosen by a hash of this salt, the extern's name and its arguments.
    Hash(u8),
    /// Its first argument of the result's type; failing that, a hash.
    Identity,
    /// A constant of the programs or a neighbour of one, chosen by such a hash.
    Constant(u8),
}

impl StandIn {
    pub(super) fn random(rng: &mut Rng) -> StandIn {
        match rng.u8(..4) {
            0 => StandIn::Hash(rng.u8(..)),
            1 => StandIn::Identity,
            _ => StandIn::Constant(rng.u8(..)),
        }
    }

    pub(super) fn externs<'a>(self, program: &'a Program, vocabulary: &'a Vocabulary) -> Externs<'a> {
        program.externs.iter().fold(Externs::new(), |externs, declared| {
            externs.with(&declared.name, move |arguments| self.call(declared, arguments, vocabulary))
        })
    }

    fn call(self, declared: &Extern, arguments: &[Value], vocabulary: &Vocabulary) -> Value {
        let rng = |salt: u8| {
            let mut hasher = DefaultHasher::new();
            (salt, &declared.name).hash(&mut hasher);
            for argument in arguments {
                match argument {
                    Value::Int(value) => value.hash(&mut hasher),
                    // Floats that count as equal get one result: 0.0 and -0.0, and all NaNs.
                    Value::Float(value) => {
                        (!value.is_nan()).then(|| (value + 0.0).to_bits()).hash(&mut hasher)
                    }
                    Value::String(text) => text.hash(&mut hasher),
                }
            }
            Rng::with_seed(hasher.finish())
        };
        let ty = declared.result;
        match self {
            StandIn::Hash(salt) => vocabulary.plain(ty, &mut rng(salt)),
            StandIn::Constant(salt) => vocabulary.notable(ty, &mut rng(salt)),
            StandIn::Identity => match arguments.iter().find(|argument| argument.ty() == ty) {
                Some(argument) => argument.clone(),
                None => vocabulary.plain(ty, &mut rng(0)),
            },
        }
    }
}

impl fmt::Display for StandIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            StandIn::Hash(_) => "each extern gives a hash of its arguments",
            StandIn::Identity => {
                "each extern gives back an argument if one has its type, or else a hash of them"
            }
            StandIn::Constant(_) => {
                "each extern gives a value near a constant of the program, by a hash of its arguments"
            }
        })
    }
}
