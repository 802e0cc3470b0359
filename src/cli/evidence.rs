//! What a person is shown for a verdict: a race or a difference on its input, the reason why there
//! is no proof, or the relation behind one.

use itertools::Itertools;
use retreet_grammar::Diagnostic;

use super::console::{BAD, DOUBTFUL, PLAIN, count, row};
use crate::Program;
use crate::interpreter::{Access, Race};
use crate::tree::NodePath;
use crate::verdict::race_diagnostic;
use crate::verifier::{Equivalence, Reason, Unmatched};
use crate::witness::{Difference, Disagreement, Witness};

/// How many calls are shown at each end of a long stack.
const CALLS_SHOWN: usize = 4;

pub(super) fn race(program: &Program, witness: &Witness<Race>) -> String {
    let verdict = format!("{BAD}race{BAD:#}: the interpreter has seen it on the input below\n");
    [verdict, accesses(program, &witness.fault), input(program, witness, witness.draw())].join("\n")
}

/// A race on the user's own tree, which may be far too large to draw.
pub(super) fn race_in_run(program: &Program, race: &Race) -> String {
    let node = race.node.as_ref().map_or("nil".into(), NodePath::to_string);
    [accesses(program, race), row(PLAIN, "Node", node)].join("\n")
}

pub(super) fn difference(programs: [&Program; 2], witness: &Witness<Difference>) -> String {
    let Difference { disagreement, origins } = &witness.fault;
    let from_root = |node: &NodePath| node.starting_at("root");
    let (subject, values) = match disagreement {
        Disagreement::Result { index, values } => {
            (format!("result {}", index + 1), values.each_ref().map(ToString::to_string))
        }
        Disagreement::Field { node, name, values } => {
            (format!("`{}.{name}`", from_root(node)), values.each_ref().map(ToString::to_string))
        }
        Disagreement::Child { node, name, children } => {
            let child = |child: &NodePath| format!("the node that was `{}`", from_root(child));
            (
                format!("`{}.{name}`", from_root(node)),
                children.each_ref().map(|c| c.as_ref().map_or("nil".into(), child)),
            )
        }
    };
    let (label, absence) = match disagreement {
        Disagreement::Result { .. } => ("returned here", "returns nothing"),
        _ => ("last stored here", "never stores it"),
    };
    let mut parts =
        vec![format!("{BAD}different{BAD:#}: the two disagree on {subject}, for the input below")];
    for (side, ordinal) in ["first", "second"].into_iter().enumerate() {
        let (program, message) = (programs[side], format!("in the {ordinal} program it is {}", values[side]));
        parts.push(match &origins[side] {
            Some(origin) => {
                let note = Diagnostic::note(message).label(origin.span, label).render(program.source(), true);
                format!("{note}\n{}", row(PLAIN, "Calls", stack(program, origin)))
            }
            None => {
                Diagnostic::note(format!("{message}: that program {absence}")).render(program.source(), true)
            }
        });
    }
    parts.push(input(programs[0], witness, witness.draw()));
    parts.join("\n\n")
}

/// A program that is checked alone stands for both.
pub(super) fn unknown(programs: [&Program; 2], reason: &Reason) -> String {
    let verdict = format!("{DOUBTFUL}unknown{DOUBTFUL:#}: {reason}");
    match detail(programs, reason) {
        Some((program, note)) => format!("{verdict}\n\n{}", note.render(program.source(), true)),
        None => verdict,
    }
}

/// What more there is to say of a reason, and in which program its places are.
pub(super) fn detail<'p>(programs: [&'p Program; 2], reason: &Reason) -> Option<(&'p Program, Diagnostic)> {
    let (which, note) = match *reason {
        Reason::Counterexample { program, accesses: [first, second], ref member, .. } => {
            let note = Diagnostic::note(format!("the solver cannot rule out a clash on `{member}`"));
            (program, note.label(first, "this access").label(second, "may clash with this one"))
        }
        Reason::NoBisimulation { unmatched: Some((program, what, span)), .. } => {
            let what = match what {
                Unmatched::Store => "store",
                Unmatched::Step => "step",
                Unmatched::Call => "call",
                Unmatched::Loop => "loop",
                Unmatched::Result => "result",
            };
            let note = Diagnostic::note(
                "the programs agree on every input that was tried, but are built differently",
            );
            (program, note.label(span, format!("nothing in the other program was matched with this {what}")))
        }
        Reason::MayRace(program) => {
            let note = Diagnostic::note("only programs without races are compared");
            (program, note.hint("`retreet check` on this file says more"))
        }
        _ => return None,
    };
    Some((which.of(programs), note))
}

/// Which functions of one program stand for which of the other.
pub(super) fn relation(names: [&str; 2], proof: &Equivalence) -> String {
    let (joined, other) = (proof.joined.of(names), proof.joined.other().of(names));
    let mut pairs = proof.relation.iter().map(|(function, parts)| {
        format!("  {function} = {}", if parts.is_empty() { "nothing".into() } else { parts.join(" + ") })
    });
    let through = if proof.is_chained { ", through what `fuse` makes of them" } else { "" };
    let relation = format!("from {joined} to {other}{through}\n{}", pairs.join("\n"));
    [row(PLAIN, "Relation", relation), row(PLAIN, "Tried", count(proof.tried, "relation"))].join("\n")
}

/// How many results each entry has, if they differ in that.
pub(super) fn unequal_result_counts(programs: [&Program; 2]) -> Option<[usize; 2]> {
    let counts = programs.map(Program::syntax).map(|program| program.functions[program.entry].results.len());
    (counts[0] != counts[1]).then_some(counts)
}

/// The two lines of a race, and the calls that led to each.
fn accesses(program: &Program, race: &Race) -> String {
    let [first, second] = race.accesses.each_ref().map(|access| stack(program, access));
    let lines = race_diagnostic(race).render(program.source(), true);
    format!("{lines}\n\n{}\n{}", row(PLAIN, "One arm", first), row(PLAIN, "Another", second))
}

/// `Main → Sum (line 2) → Sum (line 7, 3 times)`, where the lines are those of the calls.
fn stack(program: &Program, access: &Access) -> String {
    let calls = access.stack.iter().dedup_with_count().map(|(times, frame)| {
        let name = &program.syntax().functions[frame.function].name;
        match frame.call.map(|call| program.source().line_column(call.start).0) {
            None => name.clone(),
            Some(line) if times == 1 => format!("{name} (line {line})"),
            Some(line) => format!("{name} (line {line}, {times} times)"),
        }
    });
    let mut calls = calls.collect_vec();
    if calls.len() > 3 * CALLS_SHOWN {
        let middle = CALLS_SHOWN..calls.len() - CALLS_SHOWN;
        calls.splice(middle.clone(), [format!("… {} more …", middle.len())]);
    }
    calls.join(" → ")
}

/// All that it takes to see the fault again.
fn input<Fault>(program: &Program, witness: &Witness<Fault>, drawing: String) -> String {
    let entry = &program.syntax().functions[program.syntax().entry];
    let names = entry.parameters.iter().map(|&parameter| &entry.locals[parameter].name);
    let arguments = names.zip(&witness.arguments).map(|(name, value)| format!("{name} = {value}")).join(", ");
    let rows = [
        (!arguments.is_empty()).then(|| row(PLAIN, "Arguments", arguments)),
        witness.externs.map(|stand_in| row(PLAIN, "Externs", format!("a stand-in was used: {stand_in}"))),
        Some(row(PLAIN, "Tree", drawing)),
        Some(row(PLAIN, "As JSON", &witness.tree)),
    ];
    rows.into_iter().flatten().join("\n")
}
