//! Turns a suspicion into an input that shows it.
//!
//! A witness is never inferred: the interpreter has run it and seen the race or the difference.
//! Finding none proves nothing. The search is seeded and counts steps rather than time, so the same
//! question always gets the same answer.
//!
//! `seed` builds inputs along the solver's lead, `climb` changes them until the guards on the way
//! hold, `solve` finds the value that turns one comparison, and `shrink` takes away all that the
//! fault does not need. If no small input shows it, `scaled` tries large ones.

mod climb;
mod difference;
mod draw;
#[cfg(test)]
mod generated;
mod input;
mod scaled;
mod search;
mod seed;
mod shrink;
mod solve;
mod stand_in;
#[cfg(test)]
mod tests;
mod trace;
mod vocabulary;

use retreet_grammar::Program;

pub(crate) use difference::{Difference, Disagreement, first_mismatch};
use search::Search;
pub(crate) use stand_in::StandIn;

use crate::interpreter::{Interpreter, Location, Race};
use crate::tree::{Tree, Value};

/// What the solver knows about where to look.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lead {
    /// The names of the children and lists from the root to where two accesses may meet. With no
    /// paths, small inputs are searched.
    pub paths: Vec<Vec<String>>,
    /// The member on which they may meet.
    pub member: Option<String>,
}

/// A small input, and the fault that the interpreter saw on it.
#[derive(Clone, Debug)]
pub(crate) struct Witness<Fault> {
    pub tree: Tree,
    pub arguments: Vec<Value>,
    /// What stood in for the externs, if a program calls any.
    pub externs: Option<StandIn>,
    pub fault: Fault,
}

/// Searches for an input on which the program races.
pub(crate) fn find_race(program: &Program, lead: &Lead) -> Option<Witness<Race>> {
    let programs = [Interpreter::new(program)];
    if !programs[0].survey.forks {
        return None;
    }
    let mut search = Search::new(&programs, lead);
    let input = search.find()?;
    let fault = search.replay(&input, 0, &mut |_| {})?.race?;
    Some(search.witness(input, fault))
}

/// Searches for an input on which two programs, whose entries take the same arguments, give other
/// results or leave other trees. Parallel arms run in the order of the text.
pub(crate) fn find_difference(first: &Program, second: &Program, lead: &Lead) -> Option<Witness<Difference>> {
    let programs = [first, second].map(Interpreter::new);
    let mut search = Search::new(&programs, lead);
    let input = search.find()?;
    let fault = difference::explain(&search, &input)?;
    Some(search.witness(input, fault))
}

impl Witness<Race> {
    /// The input tree for a person, with the node of the race marked.
    pub fn draw(&self) -> String {
        let note = match &self.fault.location {
            Location::Field(name) | Location::Child(name) => format!("race on `{name}`"),
            Location::Local(name) => format!("race on the local `{name}`"),
        };
        draw::draw(&self.tree, self.fault.node.as_ref().map(|node| (node, note)))
    }
}

impl Witness<Difference> {
    /// The input tree for a person, with the node that comes out differently marked.
    pub fn draw(&self) -> String {
        let mark = match &self.fault.disagreement {
            Disagreement::Result { .. } => None,
            Disagreement::Field { node, name, .. } | Disagreement::Child { node, name, .. } => {
                Some((node, format!("`{name}` differs")))
            }
        };
        draw::draw(&self.tree, mark)
    }
}
