//! The engine on opaque IR, with no front end. A test is a file `NAME.ir` in `transforms/tests/opaque`,
//! in the [`notation`]; `SNAPSHOTS=overwrite` writes the expected `NAME.out` beside it.

mod listing;
mod machine;
mod notation;
mod random;

use std::path::Path;

use itertools::Itertools;
use retreet_grammar::{Program, Source, edit, parse};
use snapbox::{Data, assert_data_eq};

pub(crate) use self::notation::read as opaque;
use crate::context::Context;
use crate::dependence::{Graph, Surroundings};
use crate::predicated::{Inline, Instructions, Participant, Predicated};
use crate::{Ambition, NoOracle, Proposal, fuse};

/// A `.retreet` program.
pub(crate) fn transparent(text: &str) -> Program {
    parse(&Source::new("test", text)).unwrap().program
}

/// Looks at the instructions of the sequence of some functions, given by their indices.
pub(crate) fn converted<T>(
    program: &Program,
    functions: &[usize],
    look: impl FnOnce(&Context, &Predicated, &Instructions, &Graph) -> T,
) -> T {
    let mut oracle = NoOracle;
    let mut context = Context::new(program, &mut oracle);
    let participants = functions.iter().map(|&index| Participant::always(index.into())).collect_vec();
    let (code, instructions) = Predicated::of(&mut context, &participants, Inline::Nothing).unwrap();
    let graph = code.graph(&mut context, &instructions, &Surroundings::default());
    look(&context, &code, &instructions, &graph)
}

/// The functions that changed, and then each obstacle with the lines that it blames.
fn account(proposal: &Proposal) -> String {
    let changed = proposal
        .patch
        .iter()
        .flat_map(|patch| patch.replacements.keys().map(|&id| listing::listing(&patch.program, id)));
    let obstacles =
        proposal.obstacles.iter().filter_map(|obstacle| obstacle.dependence.as_ref()).map(|dependence| {
            let [a, b] = dependence.uses.map(|used| used.span.end);
            format!("apart: {:?} `{}`, lines {a} and {b}", dependence.carrier, dependence.subject)
        });
    changed.chain(obstacles).map(|text| text + "\n").join("")
}

/// What a printer relies on.
fn check_contract(proposal: &Proposal) {
    let Some(patch) = &proposal.patch else { return };
    for function in patch.replacements.keys().map(|&id| &patch.program.functions[id]) {
        let early = function.body.early_reads(function.locals.len());
        let unassigned = early
            .iter_enumerated()
            .filter(|(local, read)| read.is_some() && !function.parameters.contains(local));
        assert_eq!(unassigned.map(|(local, _)| &function.locals[local].name).collect_vec(), [""; 0]);
        let mut elements = Vec::new();
        function.body.walk(&mut |statement| {
            if let retreet_grammar::StatementKind::For(each) = &statement.kind {
                assert!(!edit::may_return(statement));
                elements.push(each.element);
            }
        });
        assert!(elements.iter().all_unique());
    }
}

#[test]
fn opaque_programs() {
    let paths = std::fs::read_dir(Path::new("tests/opaque")).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "ir"))
        .sorted()
        .collect_vec();
    assert!(!paths.is_empty());
    for path in paths {
        let program = notation::read(&std::fs::read_to_string(&path).unwrap());
        let proposal = fuse(&program, &mut NoOracle, Ambition::Full);
        assert_data_eq!(account(&proposal), Data::read_from(&path.with_extension("out"), None).raw());
        check_contract(&proposal);
    }
}

/// `RETREET_SEEDS=0..10000` tries more.
#[test]
fn fused_random_programs_do_what_they_did() {
    let range = std::env::var("RETREET_SEEDS").unwrap_or("0..60".into());
    let (first, end) = range.split("..").map(|bound| bound.parse::<u64>().unwrap()).collect_tuple().unwrap();
    let mut fused = 0;
    for seed in first..end {
        let text = random::program(seed);
        let program = notation::read(&text);
        let proposal = fuse(&program, &mut NoOracle, Ambition::Full);
        check_contract(&proposal);
        fused += u64::from(proposal.patch.is_some());
        for tree in 0..8 {
            let is_same = machine::run(&program, tree) == machine::run(proposal.program(&program), tree);
            assert!(is_same, "seed {seed}:\n{text}\n\n{}", account(&proposal));
        }
    }
    assert!(2 * fused > end - first, "only {fused} were fused");
}
