//! The kinds of node that a generated tree is made of.
//!
//! A program often visits a child only under a test such as `n.kind == 2`. On a tree with random
//! fields and children it would then stop near the root. So the fields that are compared with
//! constants are drawn here, and each draw gets just the children that the program may visit.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;
use retreet_grammar::{
    Comparison, Condition, Literal, MemberId, Path, Program, Statement, StatementKind, Value, ValueKind,
};

const DRAWS: usize = 128;

const TYPES: &str = "\
pub enum Pin { Int(i64), Float(f64), String(&'static str) }
pub struct Kind { pub pins: &'static [(&'static str, Pin)], pub links: &'static [&'static str] }
";

/// The values of the fields that are compared with constants.
type Pins = BTreeMap<MemberId, Literal>;

/// The harness's module `kinds`.
pub fn module(program: &Program) -> String {
    let (choices, mut random) = (choices(program), Rng::with_seed(0));
    let kinds = (0..DRAWS).map(|_| {
        let draw =
            |(&field, values): (_, &Vec<Literal>)| (field, values[random.usize(..values.len())].clone());
        let pins: Pins = choices.iter().map(draw).collect();
        (links(program, &pins), pins)
    });
    let kinds = kinds.collect_vec();
    // Where no kind is a leaf, or every kind is, all serve as both.
    let [leaves, inner] = [true, false].map(|is_leaf| {
        let fitting = kinds.iter().positions(|(links, _)| links.is_empty() == is_leaf).collect_vec();
        if fitting.is_empty() { (0..DRAWS).collect() } else { fitting }
    });
    let kinds = kinds.iter().format_with(",\n", |(links, pins), write| {
        let name = |member: &MemberId| &program.members[*member].name;
        // `Literal` and `Pin` have the same variants.
        let pins =
            pins.iter().map(|(field, value)| format!("({:?}, Pin::{value:?})", name(field))).join(", ");
        write(&format_args!("Kind {{ pins: &[{pins}], links: &{:?} }}", links.iter().map(name).collect_vec()))
    });
    format!(
        "{TYPES}pub const LEAVES: &[usize] = &{leaves:?};\npub const INNER: &[usize] = &{inner:?};\n\
         pub static KINDS: &[Kind] = &[\n{kinds}\n];\n"
    )
}

/// For each field that is tested for equality with constants: those, and one value that is none of them.
fn choices(program: &Program) -> BTreeMap<MemberId, Vec<Literal>> {
    let mut choices = BTreeMap::<_, Vec<Literal>>::new();
    let mut add = |field, constant| {
        let values = choices.entry(field).or_default();
        values.extend((!values.contains(&constant)).then_some(constant));
    };
    for function in &program.functions {
        function.body.walk(&mut |statement| match &statement.kind {
            StatementKind::If(condition, ..) => condition.walk(&mut |test| {
                equality(test).into_iter().for_each(|(field, constant, _)| add(field, constant.clone()));
            }),
            StatementKind::Match(branch) if let Some(field) = own_field(&branch.value) => {
                branch
                    .cases
                    .iter()
                    .flat_map(|case| &case.constants)
                    .for_each(|&constant| add(field, Literal::Int(constant)));
            }
            _ => {}
        });
    }
    for values in choices.values_mut() {
        let mut others = (0..).map(|number| match values[0] {
            Literal::Int(_) => Literal::Int(number.into()),
            Literal::Float(_) => Literal::Float(number.into()),
            Literal::String(_) => Literal::String(format!("text{number}")),
        });
        values.extend(others.find(|other: &Literal| !values.contains(other)));
    }
    choices
}

/// A test of a field of the node against a constant, and whether it holds when they are equal.
fn equality(condition: &Condition) -> Option<(MemberId, &Literal, bool)> {
    let Condition::Compare(comparison @ (Comparison::Equal | Comparison::NotEqual), left, right) = condition
    else {
        return None;
    };
    [(left, right), (right, left)].into_iter().find_map(|(field, constant)| match &constant.kind {
        ValueKind::Literal(constant) => Some((own_field(field)?, constant, *comparison == Comparison::Equal)),
        _ => None,
    })
}

fn own_field(value: &Value) -> Option<MemberId> {
    match &value.kind {
        ValueKind::Field(node, field) if *node == Path::default() => Some(*field),
        _ => None,
    }
}

/// The children and lists that some function may descend into, on a node with these fields.
fn links(program: &Program, pins: &Pins) -> BTreeSet<MemberId> {
    let mut links = BTreeSet::new();
    let mut note = |statement: &Statement| {
        let (path, list) = match &statement.kind {
            StatementKind::Call(_, call) => (&call.node, None),
            StatementKind::For(each) => (&each.owner, Some(each.list)),
            _ => return,
        };
        links.extend(path.steps.first().copied().or(list).filter(|_| path.element.is_none()));
    };
    for function in &program.functions {
        function.body.walk_reachable(&|statement, index| may_enter(statement, index, pins), &mut note);
    }
    links
}

/// Whether a statement may run its block of this index, on a node with these fields.
fn may_enter(statement: &Statement, index: usize, pins: &Pins) -> bool {
    match &statement.kind {
        StatementKind::If(condition, ..) => {
            let known = |test: &Condition| {
                equality(test).map(|(field, constant, holds)| (pins.get(&field) == Some(constant)) == holds)
            };
            condition.truth(&known) != Some(index != 0)
        }
        StatementKind::Match(branch) => match own_field(&branch.value).and_then(|field| pins.get(&field)) {
            Some(Literal::Int(pin)) => match branch.cases.get(index) {
                Some(case) => case.constants.contains(pin),
                None => branch.cases.iter().all(|case| !case.constants.contains(pin)),
            },
            _ => true,
        },
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use retreet_grammar::{Source, parse};

    use super::*;

    #[test]
    fn a_kind_gets_the_children_that_are_visited_in_it() {
        let source = Source::new("render_tree.retreet", include_str!("../../examples/render_tree.retreet"));
        let program = parse(&source).unwrap().program;
        let (kind, values) = choices(&program).pop_first().unwrap();
        let visited = |value: &Literal| {
            let links = links(&program, &Pins::from([(kind, value.clone())]));
            links.into_iter().map(|link| &program.members[link].name).join(" ")
        };
        let expected = ["header body footer next", "left right", "top bottom", "content caption", "", ""];
        assert_eq!(values.iter().map(visited).collect_vec(), expected);
    }
}
