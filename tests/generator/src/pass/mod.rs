//! One random pass: a traversal of one to three functions, with its helpers.
//!
//! A function tests for nil, works on the way down, descends into each child at most once, and
//! works on the way up. So it always ends, and takes time in proportion to the tree.

mod descent;

use itertools::Itertools;

use crate::expression::{Scope, Typed, kind_test, literal};
use crate::layout::Statement::{self, Line};
use crate::layout::{call, function, tuple};
use crate::program::Plan;
use crate::{Dice, Type};

const NAMES: [&str; 4] = ["Count", "Mark", "Scale", "Tally"];
const OUTPUTS: [&str; 4] = ["a", "b", "c", "d"];

pub struct Pass {
    /// Of its functions, which have one signature. `Main` calls the first.
    pub names: Vec<String>,
    pub parameters: Vec<Typed>,
    pub results: Vec<Type>,
    /// The field that it is there to compute.
    pub output: Typed,
    /// The other fields that it reads.
    reads: Vec<Typed>,
    /// Whether it keeps to its own field of its own node, and reads children only once they are done.
    is_tidy: bool,
    /// If its stores happen at one class of nodes only.
    class: Option<usize>,
}

impl Pass {
    pub fn new(plan: &Plan, earlier: &[Pass], dice: &mut Dice) -> Pass {
        let (features, index) = (plan.features, earlier.len());
        let count = if features.mutual_recursion && dice.percent(60) { dice.pick(&[2, 2, 3]) } else { 1 };
        let names =
            ["", "Odd", "Third"][..count].iter().map(|suffix| format!("{}{suffix}", NAMES[index])).collect();
        let count = if features.parameters { dice.pick(&[0, 1, 1, 1, 2]) } else { 0 };
        let parameters =
            ["p", "q"][..count].iter().map(|&name| (name.into(), plan.number_type(dice))).collect();
        let count = match (features.results, features.calls_in_values) {
            (_, true) => dice.pick(&[0, 1, 1, 1]),
            (true, false) => dice.pick(&[0, 1, 1, 2]),
            (false, false) => 0,
        };
        let results = (0..count).map(|_| plan.number_type(dice)).collect();

        let ty = if features.strings && dice.percent(30) { Type::String } else { plan.number_type(dice) };
        let mut output = (OUTPUTS[index].to_owned(), ty);
        let mut class = (features.guards && dice.percent(25)).then_some(index);
        if let Some(last) =
            earlier.last().filter(|last| dice.percent(if last.class.is_some() { 60 } else { 12 }))
        {
            (output, class) = (last.output.clone(), last.class.map(|_| index));
        } else if dice.percent(10) {
            output = dice.pick(&plan.inputs);
        }
        let mut reads = plan.inputs.clone();
        reads.extend(earlier.iter().map(|pass| pass.output.clone()).filter(|_| dice.percent(55)));
        Pass { names, parameters, results, output, reads, is_tidy: dice.percent(70), class }
    }

    /// The text of each of its functions.
    pub fn functions(&self, plan: &Plan, earlier: &[Pass], dice: &mut Dice) -> Vec<String> {
        let mut functions = Vec::new();
        for (index, name) in self.names.iter().enumerate() {
            let own_fields = self.reads.iter().map(|(field, ty)| (format!("n.{field}"), *ty));
            let readable = own_fields.chain(self.parameters.iter().cloned()).collect();
            let nodes = plan.members.children.iter().map(|child| format!("n.{child}")).collect();
            let scope = Scope { features: plan.features, readable, nodes };
            let mut writer =
                Writer { plan, pass: self, earlier, dice, index, scope, locals: 0, helpers: Vec::new() };
            let body = writer.body();
            let comment = if plan.features.comments {
                format!("// Computes `{}`.\n", self.output.0)
            } else {
                String::new()
            };
            functions.push(comment + &function(&self.head(name), &body));
            functions.append(&mut writer.helpers);
        }
        functions
    }

    fn head(&self, name: &str) -> String {
        call(name, "n", self.parameters.iter().map(|(name, _)| name))
    }
}

/// Writes one function of a pass.
struct Writer<'a> {
    plan: &'a Plan,
    pass: &'a Pass,
    earlier: &'a [Pass],
    dice: &'a mut Dice,
    /// Which of the pass's functions it is.
    index: usize,
    scope: Scope,
    /// How many locals have been named.
    locals: usize,
    helpers: Vec<String>,
}

impl Writer<'_> {
    fn body(&mut self) -> Vec<Statement> {
        let (features, is_tidy) = (self.plan.features, self.pass.is_tidy);
        if !is_tidy {
            self.see_children();
        }
        let goes_down = self.dice.percent(if self.pass.parameters.is_empty() { 35 } else { 75 });
        let swaps_first = (features.swaps && self.dice.percent(55)).then(|| self.dice.percent(50));

        let mut body = Vec::from_iter((swaps_first == Some(true)).then(|| self.swap()));
        if features.early_returns && self.dice.percent(55) {
            body.push(self.early_return());
        }
        if goes_down {
            body.extend(self.work());
        }
        body.extend(self.descend());
        if let Some(other) =
            self.dice.try_pick(&self.earlier.iter().collect_vec()).filter(|_| features.nested_traversals)
        {
            let node =
                self.dice.try_pick(&self.scope.nodes).filter(|_| self.dice.percent(50)).unwrap_or("n".into());
            body.push(Line(self.call(other, &other.names[0], &node) + ";"));
        }
        self.see_children();
        if features.early_returns && self.dice.percent(15) {
            body.push(self.early_return());
        }
        if !goes_down || self.dice.percent(15) {
            body.extend(self.work());
        }
        body.extend((swaps_first == Some(false)).then(|| self.swap()));
        if !is_tidy && self.dice.percent(50) {
            let moved = body.remove(self.dice.between(0, body.len() - 1));
            body.insert(self.dice.between(0, body.len()), moved);
        }
        if features.comments {
            let comment = self.dice.pick(&["// The order matters here.", "/* Not `n.v = 0;` { */"]);
            body.insert(self.dice.between(0, body.len() - 1), Line(comment.into()));
        }
        if !self.pass.results.is_empty() {
            body.push(self.returning(Scope::value));
        }
        self.with_nil_test(body)
    }

    fn with_nil_test(&mut self, mut body: Vec<Statement>) -> Vec<Statement> {
        if self.plan.members.children.is_empty() && self.dice.percent(70) {
            return body;
        }
        let base = self.returning(|_, ty, dice| literal(ty, dice));
        match self.dice.between(0, 9) {
            0 if self.pass.results.is_empty() => vec![Statement::when("n != nil", body)],
            1 => vec![Statement::Compound("if (n == nil)".into(), vec![base], body)],
            _ => {
                body.insert(0, Statement::when("n == nil", vec![base]));
                body
            }
        }
    }

    fn returning(&mut self, value: impl Fn(&Scope, Type, &mut Dice) -> String) -> Statement {
        let values = self.pass.results.iter().map(|&ty| value(&self.scope, ty, self.dice)).collect_vec();
        Line(if values.is_empty() { "return;".into() } else { format!("return {};", tuple(&values)) })
    }

    fn early_return(&mut self) -> Statement {
        let bare = self.dice.percent(15);
        let exit = if bare { Line("return;".into()) } else { self.returning(Scope::atom) };
        Statement::when(&self.scope.condition(self.dice), vec![exit])
    }

    /// A node below `from`, if there are named children.
    fn below(&mut self, from: &str) -> Option<String> {
        let children = &self.plan.members.children;
        let mut path = format!("{from}.{}", self.dice.try_pick(children)?);
        while self.plan.features.long_paths && path.matches('.').count() < 3 && self.dice.percent(40) {
            path = format!("{path}.{}", self.dice.pick(children));
        }
        Some(path)
    }

    /// Lets later values read fields below the node.
    fn see_children(&mut self) {
        for _ in 0..self.dice.between(0, 2) {
            let own = self.dice.percent(if self.pass.is_tidy { 75 } else { 40 });
            let (field, ty) = if own { self.pass.output.clone() } else { self.dice.pick(&self.pass.reads) };
            let node = self.below("n");
            self.scope.readable.extend(node.map(|node| (format!("{node}.{field}"), ty)));
        }
    }

    fn local(&mut self, stem: &str) -> String {
        self.locals += 1;
        format!("{stem}{}", self.locals)
    }

    /// One or two stores, at times through a local or in a helper.
    fn work(&mut self) -> Vec<Statement> {
        let mut work = Vec::new();
        if self.dice.percent(20) {
            let (name, ty) = (self.local("t"), self.plan.number_type(self.dice));
            work.push(Line(format!("{name} = {};", self.scope.value(ty, self.dice))));
            self.scope.readable.push((name, ty));
        }
        if let Some((name, ty)) = self.dice.try_pick(&self.pass.parameters).filter(|_| self.dice.percent(15))
        {
            work.push(self.assignment(&name, ty));
        }
        for _ in 0..self.dice.pick(&[1, 1, 1, 2]) {
            let in_helper = self.plan.features.helpers && self.dice.percent(50);
            work.push(if in_helper {
                self.in_helper(|writer| vec![writer.guarded_store()])
            } else {
                self.guarded_store()
            });
        }
        let (field, ty) = &self.pass.output;
        self.scope.readable.push((format!("n.{field}"), *ty));
        work
    }

    /// A call of a new function on the same node, which sees fields and parameters but no locals.
    fn in_helper(&mut self, write: impl FnOnce(&mut Self) -> Vec<Statement>) -> Statement {
        let outer = self.scope.clone();
        self.scope
            .readable
            .retain(|readable| readable.0.contains('.') || self.pass.parameters.contains(readable));
        let body = write(self);
        self.scope = outer;
        let head = self.pass.head(&format!("{}Step{}", self.pass.names[self.index], self.helpers.len() + 1));
        self.helpers.push(function(&head, &body));
        Line(head + ";")
    }

    fn guarded_store(&mut self) -> Statement {
        let store = self.store("n");
        if let Some(class) = self.pass.class {
            return Statement::when(&kind_test(class, self.dice), vec![store]);
        }
        if !(self.plan.features.guards && self.dice.percent(50)) {
            return store;
        }
        let otherwise = Vec::from_iter(self.dice.percent(30).then(|| self.store("n")));
        Statement::Compound(format!("if ({})", self.scope.condition(self.dice)), vec![store], otherwise)
    }

    fn store(&mut self, node: &str) -> Statement {
        let strays = |writer: &mut Self, chance| !writer.pass.is_tidy && writer.dice.percent(chance);
        let (field, ty) =
            if strays(self, 25) { self.dice.pick(&self.pass.reads) } else { self.pass.output.clone() };
        let node = if strays(self, 30) { self.below(node) } else { None }.unwrap_or(node.into());
        let place = format!("{node}.{field}");
        if strays(self, 10) {
            let (other, other_ty) = self.dice.pick(&self.pass.reads);
            let values = [ty, other_ty].map(|ty| self.scope.atom(ty, self.dice));
            let second = if other == field { "_".into() } else { format!("n.{other}") };
            return Line(format!("({place}, {second}) = {};", tuple(&values)));
        }
        self.assignment(&place, ty)
    }

    fn assignment(&mut self, place: &str, ty: Type) -> Statement {
        let updates = ty != Type::String && self.dice.percent(25);
        let operator = if updates { self.dice.pick(&["+=", "+=", "-=", "*="]) } else { "=" };
        Line(format!("{place} {operator} {};", self.scope.value(ty, self.dice)))
    }

    fn swap(&mut self) -> Statement {
        let mut children = self.scope.nodes.clone();
        self.dice.shuffle(&mut children);
        children.truncate(self.dice.between(2, 3));
        let mut rotated = children.clone();
        rotated.rotate_left(1);
        let lines = if self.dice.percent(30) {
            let held = self.local("held");
            let to = [&held].into_iter().chain(&children);
            to.zip(children.iter().chain([&held])).map(|(to, from)| Line(format!("{to} = {from};"))).collect()
        } else {
            vec![Line(format!("{} = {};", tuple(&children), tuple(&rotated)))]
        };
        match self.dice.percent(40) {
            true => Statement::when(&self.scope.condition(self.dice), lines),
            false => Statement::Sequence(lines),
        }
    }
}
