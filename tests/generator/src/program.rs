//! A whole random program: its members, a few passes, and a `Main` that runs them.

use itertools::Itertools;

use crate::expression::{EXTERNS, Scope, Typed};
use crate::layout::{Statement, call, function, tuple};
use crate::pass::Pass;
use crate::{Dice, Features, Members, Type};

/// What all passes of a program share.
pub struct Plan {
    pub features: Features,
    pub members: Members,
    /// The fields that hold the input.
    pub inputs: Vec<Typed>,
}

/// A well-formed program of one to four passes. It declares all of its members.
///
/// Most passes are tidy, as in a real pipeline: each writes a field of its own, from the input and
/// from earlier passes. The others read and write anything, in any order.
pub fn program(seed: u64, features: Features) -> String {
    let dice = &mut Dice::new(seed);
    let mut plan = Plan::new(features.sample(dice), dice);
    let mut passes: Vec<Pass> = Vec::new();
    for _ in 0..dice.pick(&[1, 2, 2, 2, 2, 2, 3, 3, 3, 4]) {
        let pass = Pass::new(&plan, &passes, dice);
        if !plan.members.fields.contains(&pass.output) {
            plan.members.fields.push(pass.output.clone());
        }
        passes.push(pass);
    }
    let mut functions = vec![main(&plan, &passes, dice)];
    for index in 0..passes.len() {
        functions.extend(passes[index].functions(&plan, &passes[..index], dice));
    }
    let functions = functions.join("\n");
    let externs = EXTERNS.iter().filter(|(name, ..)| functions.contains(&format!("{name}(")));
    let mut externs =
        externs.map(|(name, from, to)| format!("extern {name}({}) -> {};\n", from.name(), to.name()));
    let title = if plan.features.comments { format!("// Program {seed}.\n") } else { String::new() };
    format!("{title}{}{}\n{functions}", plan.members.declarations(), externs.join(""))
}

/// Small integers, one for each parameter of the `Main` in a text.
pub fn arguments(text: &str, seed: u64) -> Vec<i64> {
    let mut dice = Dice::new(seed);
    let head = text.lines().find_map(|line| line.strip_prefix("Main(")?.split(')').next());
    head.unwrap_or_default().matches(',').map(|_| dice.between(0, 12) as i64 - 3).collect()
}

impl Plan {
    fn new(features: Features, dice: &mut Dice) -> Plan {
        let names = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect_vec();
        let children: &[&str] =
            match (features.lists && !features.swaps && dice.percent(50), features.other_children) {
                (true, _) => &[],
                (false, false) => &["l", "r"],
                (false, true) if !features.swaps && dice.percent(35) => &["next"],
                (false, true) => {
                    dice.pick(&[&["l", "m", "r"][..], &["l", "m", "r"], &["nw", "ne", "sw", "se"]])
                }
            };
        let lists = if features.lists { dice.pick(&[1, 1, 1, 1, 1, 2]) } else { 0 };
        let inputs = [
            ("v", Type::Int, true),
            ("w", Type::Int, dice.percent(40)),
            ("size", Type::Float, features.floats),
            ("label", Type::String, features.strings),
        ];
        let inputs = inputs
            .into_iter()
            .filter(|input| input.2)
            .map(|(name, ty, _)| (name.to_owned(), ty))
            .collect_vec();
        let mut fields = inputs.clone();
        if features.guards || features.branches || features.early_returns || features.swaps {
            fields.push(("kind".into(), Type::Int));
        }
        let members =
            Members { children: names(children), lists: names(&["kids", "notes"][..lists]), fields };
        Plan { features, members, inputs }
    }

    pub fn number_type(&self, dice: &mut Dice) -> Type {
        if self.features.floats && dice.percent(50) { Type::Float } else { Type::Int }
    }
}

fn main(plan: &Plan, passes: &[Pass], dice: &mut Dice) -> String {
    let features = plan.features;
    let count = if features.entry_parameters { dice.between(1, 2) } else { 0 };
    let parameters = ["start", "limit"][..count].iter().map(|&name| name.to_owned()).collect_vec();
    let mut readable = parameters.iter().map(|name| (name.clone(), Type::Int)).collect_vec();
    readable.extend(dice.percent(30).then(|| ("n.v".into(), Type::Int)));
    let mut scope = Scope { features, readable, nodes: vec!["n".into()] };

    let mut order = passes.iter().collect_vec();
    if dice.percent(6) {
        order.push(&passes[dice.between(0, passes.len() - 1)]);
    }
    let (mut body, mut results) = (Vec::new(), Vec::new());
    for pass in order {
        let arguments = pass.parameters.iter().map(|&(_, ty)| scope.atom(ty, dice)).collect_vec();
        let node = match dice.try_pick(&plan.members.children) {
            Some(child) if dice.percent(5) => format!("n.{child}"),
            _ => "n".into(),
        };
        let mut line = call(&pass.names[0], &node, &arguments) + ";";
        let places =
            (results.len()..).zip(&pass.results).map(|(index, &ty)| (format!("x{index}"), ty)).collect_vec();
        if !places.is_empty() {
            line = format!("{} = {line}", tuple(&places.iter().map(|(name, _)| name.clone()).collect_vec()));
        }
        body.push(match features.guards && places.is_empty() && dice.percent(8) {
            true => Statement::when(&scope.condition(dice), vec![Statement::Line(line)]),
            false => Statement::Line(line),
        });
        results.extend(places.iter().map(|(name, _)| name.clone()));
        scope.readable.extend(places.into_iter().filter(|_| dice.percent(25)));
    }
    if features.arms && body.len() > 1 && dice.percent(55) {
        let start = dice.between(0, body.len() - 2);
        let end = dice.between(start + 2, body.len());
        let mut arms = body.drain(start..end).map(|statement| vec![statement]).collect_vec();
        if arms.len() > 2 && dice.percent(40) {
            let second = arms.remove(1);
            arms[0].extend(second);
        }
        body.insert(start, Statement::Arms(arms));
    }
    if !results.is_empty() {
        body.push(Statement::Line(format!("return {};", tuple(&results))));
    }
    function(&call("Main", "n", &parameters), &body)
}
