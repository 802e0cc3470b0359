//! The search on generated programs, against plain testing on many trees.

use retreet_generator::{Features, Members, arguments, pipeline, program, random_tree, slip, trees};
use retreet_grammar::{Program, Source, parse};

use super::difference::first_mismatch;
use super::{Lead, find_difference, find_race};
use crate::interpreter::{Options, Outcome, RunError, run};
use crate::tree::{Tree, Value};

const FEATURES: Features = Features { externs: false, ..Features::ALL };

fn parsed(text: &str) -> Result<Program, String> {
    let source = Source::new("generated.retreet", text);
    parse(&source)
        .map(|parsed| parsed.program)
        .map_err(|error| format!("{text}\n{}", error.render(&source, false)))
}

#[test]
fn generated_programs_are_well_formed_and_slips_nearly_always() {
    let mut refused = 0;
    for seed in 0..1000 {
        let text = program(seed, Features::ALL);
        parsed(&text).unwrap_or_else(|error| panic!("{error}"));
        let slipped = slip(&text, seed);
        assert_ne!(slipped, text);
        refused += usize::from(parsed(&slipped).is_err());
    }
    assert!(refused < 100, "{refused} slips were refused");
    assert_eq!(parsed(&pipeline(25)).unwrap().functions.len(), 26);
}

/// Every small shape and some larger trees, each with arguments.
fn inputs(text: &str) -> impl Iterator<Item = (Tree, Vec<Value>)> {
    let members = Members::declared_in(text);
    let larger = (0..30).map(|seed| random_tree(&members, 4 + seed as usize, seed)).collect();
    let trees =
        [trees(&members, 3, 0), larger].concat().into_iter().map(|json| Tree::from_json(json).unwrap());
    trees.zip(0..).map(|(tree, seed)| (tree, arguments(text, seed).into_iter().map(Value::Int).collect()))
}

/// Runs on the tree as a user gets it: printed, and read again.
fn replay(program: &Program, tree: &Tree, arguments: &[Value]) -> Outcome {
    run(program, Tree::from_json(tree.to_json()).unwrap(), arguments, Options::default()).unwrap()
}

#[test]
fn a_race_that_testing_shows_is_found() {
    let mut shown = 0;
    for seed in 0..600 {
        let text = program(seed, FEATURES);
        let program = parsed(&text).unwrap();
        let races = |tree: &Tree, arguments: &[Value]| replay(&program, tree, arguments).race;
        if text.contains("||\n") && inputs(&text).any(|(tree, arguments)| races(&tree, &arguments).is_some())
        {
            let witness =
                find_race(&program, &Lead::default()).unwrap_or_else(|| panic!("missed in\n{text}"));
            assert_eq!(races(&witness.tree, &witness.arguments), Some(witness.fault), "{text}");
            shown += 1;
        }
    }
    assert!(shown > 30, "only {shown} programs race");
}

#[test]
fn a_difference_that_testing_shows_is_found() {
    let mut shown = 0;
    for seed in 0..300 {
        let text = program(seed, FEATURES);
        let slipped = slip(&text, seed);
        let (Ok(first), Ok(second)) = (parsed(&text), parsed(&slipped)) else { continue };
        let differ = |tree: &Tree, arguments: &[Value]| {
            // Keys agree between two runs on one tree if it has all of them beforehand.
            let mut tree = Tree::from_json(tree.to_json()).unwrap();
            first.members.iter().chain(&second.members).for_each(|member| _ = tree.key(&member.name));
            // A doubled call takes exponential time on the deeper trees, which then show nothing.
            let options = Options { max_steps: Some(1_000_000), ..Options::default() };
            match [&first, &second].map(|program| run(program, tree.clone(), arguments, options)) {
                [Ok(first), Ok(second)] => first_mismatch([&first, &second]).is_some(),
                [Err(RunError::Steps { .. }), _] | [_, Err(RunError::Steps { .. })] => false,
                [Err(error), _] | [_, Err(error)] => panic!("{error}"),
            }
        };
        if inputs(&text).any(|(tree, arguments)| differ(&tree, &arguments)) {
            let witness = find_difference(&first, &second, &Lead::default());
            let witness = witness.unwrap_or_else(|| panic!("missed between\n{text}\nand\n{slipped}"));
            assert!(differ(&witness.tree, &witness.arguments), "{text}\n{slipped}");
            shown += 1;
        }
    }
    assert!(shown > 90, "only {shown} slips matter");
}
