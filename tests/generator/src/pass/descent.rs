//! The calls and loops by which a pass goes down.

use itertools::Itertools;

use super::{Pass, Writer};
use crate::Type;
use crate::expression::{Typed, kind_test, literal};
use crate::layout::Statement::{self, Line};
use crate::layout::{call, tuple};

impl Writer<'_> {
    pub(super) fn call(&mut self, pass: &Pass, name: &str, node: &str) -> String {
        let argument = |(name, ty): &Typed| match self.dice.between(0, 4) {
            0 if self.scope.readable.contains(&(name.clone(), *ty)) => {
                format!("{name} + {}", literal(*ty, self.dice))
            }
            1 if self.scope.readable.contains(&(name.clone(), *ty)) => name.clone(),
            2 => self.scope.value(*ty, self.dice),
            _ => self.scope.atom(*ty, self.dice),
        };
        call(name, node, &pass.parameters.iter().map(argument).collect_vec())
    }

    /// A call of this pass's next function, or at times of another of them.
    fn recurse(&mut self, node: &str) -> String {
        let names = &self.pass.names;
        let next = if self.dice.percent(70) {
            (self.index + 1) % names.len()
        } else {
            self.dice.between(0, names.len() - 1)
        };
        self.call(self.pass, &names[next], node)
    }

    /// The same as a statement, and the locals that take its results.
    fn recurse_into_locals(&mut self, node: &str) -> (Statement, Vec<Typed>) {
        let call = self.recurse(node);
        let locals = self.pass.results.iter().map(|&ty| (self.local("y"), ty)).collect_vec();
        let places = locals.iter().map(|(name, _)| name.clone()).collect_vec();
        (
            Line(if locals.is_empty() {
                format!("{call};")
            } else {
                format!("{} = {call};", tuple(&places))
            }),
            locals,
        )
    }

    pub(super) fn descend(&mut self) -> Vec<Statement> {
        let descend = |writer: &mut Self| {
            let branches = if writer.plan.features.branches { writer.dice.pick(&[1, 2, 2, 3]) } else { 1 };
            writer.in_branches(branches)
        };
        let in_helper = self.plan.features.helpers && self.pass.results.is_empty() && self.dice.percent(35);
        if in_helper { vec![self.in_helper(descend)] } else { descend(self) }
    }

    /// A chain of `else if`s, each of whose branches goes down in a way of its own.
    fn in_branches(&mut self, count: usize) -> Vec<Statement> {
        if count == 1 {
            let mut statements = self.visit_children();
            for list in &self.plan.members.lists {
                statements.extend(self.visit_list(list));
            }
            return statements;
        }
        let by_kind = self.dice.percent(70);
        let condition = if by_kind {
            kind_test(self.dice.between(0, 2), self.dice)
        } else {
            self.scope.condition(self.dice)
        };
        let [then, otherwise] = [1, count - 1].map(|count| {
            let outer = self.scope.clone();
            let mut branch = self.in_branches(count);
            branch.push(self.store("n"));
            self.scope = outer;
            branch
        });
        vec![Statement::Compound(format!("if ({condition})"), then, otherwise)]
    }

    fn visit_children(&mut self) -> Vec<Statement> {
        let features = self.plan.features;
        let mut nodes = self.scope.nodes.clone();
        if self.dice.percent(if self.pass.is_tidy { 8 } else { 35 }) {
            self.dice.shuffle(&mut nodes);
        }
        if nodes.len() > 1 && self.dice.percent(8) {
            nodes.pop();
        }
        for node in &mut nodes {
            if features.long_paths && self.dice.percent(20) {
                *node = self.below(node).unwrap_or_default();
            }
        }
        if let &[ty] = &self.pass.results[..]
            && features.calls_in_values
            && !nodes.is_empty()
        {
            return vec![self.calls_in_a_value(&nodes, ty)];
        }

        let (mut calls, mut results) = (Vec::new(), Vec::new());
        for node in &nodes {
            let (call, locals) = self.recurse_into_locals(node);
            calls.push(match self.dice.between(0, 11) {
                0 if features.guards => Statement::when(&self.scope.condition(self.dice), vec![call]),
                1 if features.guards => Statement::when(&format!("{node} != nil"), vec![call]),
                _ => call,
            });
            // At times a result is threaded into the next call, as in a prefix sum.
            if self.dice.percent(20) { &mut self.scope.readable } else { &mut results }.extend(locals);
        }
        self.scope.readable.extend(results);
        if features.arms && !calls.is_empty() && self.dice.percent(50) {
            if calls.len() == 1 || self.dice.percent(20) {
                calls.push(self.guarded_store());
            }
            return vec![Statement::Arms(calls.into_iter().map(|call| vec![call]).collect())];
        }
        calls
    }

    fn calls_in_a_value(&mut self, nodes: &[String], ty: Type) -> Statement {
        let mut value = self.scope.atom(ty, self.dice);
        for node in nodes {
            // As an operand of the next call's argument, the value so far nests one call in another.
            let nests =
                self.dice.percent(30) && self.pass.parameters.iter().map(|parameter| parameter.1).eq([ty]);
            value = match self.dice.between(0, 5) {
                _ if nests => call(&self.pass.names[self.index], node, [&value]),
                0 => format!("max({value}, {})", self.recurse(node)),
                1 => format!("{} - ({value})", self.recurse(node)),
                _ => format!("{value} + {}", self.recurse(node)),
            };
        }
        let name = self.local("y");
        self.scope.readable.push((name.clone(), ty));
        Line(format!("{name} = {value};"))
    }

    fn visit_list(&mut self, list: &str) -> Vec<Statement> {
        let parallel = self.plan.features.arms && self.dice.percent(50);
        let mut statements = Vec::new();
        // A running value. A parallel loop may only reduce one, so its body does not see it.
        let carried = self.dice.percent(50).then(|| (self.local("sum"), self.plan.number_type(self.dice)));
        if let Some((name, ty)) = &carried {
            statements.push(Line(format!("{name} = {};", self.scope.atom(*ty, self.dice))));
        }
        let is_hidden = parallel || self.dice.percent(50);
        self.scope.readable.extend(carried.clone().filter(|_| !is_hidden));

        let outer = self.scope.clone();
        let (field, ty) = self.dice.pick(&self.pass.reads);
        self.scope.readable.push((format!("e.{field}"), ty));
        let mut body = Vec::from_iter(self.dice.percent(20).then(|| self.store("e")));
        let (call, locals) = self.recurse_into_locals("e");
        let guarded = self.plan.features.guards && self.dice.percent(20);
        body.push(if guarded { Statement::when(&self.scope.condition(self.dice), vec![call]) } else { call });
        let (field, ty) = &self.pass.output;
        self.scope.readable.push((format!("e.{field}"), *ty));
        self.scope.readable.extend(locals);
        if let Some((name, ty)) = &carried {
            let term = self.scope.atom(*ty, self.dice);
            body.push(Line(
                self.dice.pick(&[format!("{name} += {term};"), format!("{name} = max({name}, {term});")]),
            ));
        }
        if self.dice.percent(25) {
            body.push(self.store("n"));
        }
        if self.dice.percent(12) {
            let (owner, inner) = (self.dice.pick(&["e", "e", "n"]), self.dice.pick(&self.plan.members.lists));
            self.scope.readable.push(("g.v".into(), Type::Int));
            let node = self.dice.pick(&["e", "g"]);
            body.push(Statement::Compound(
                format!("for (g in {owner}.{inner})"),
                vec![self.store(node)],
                Vec::new(),
            ));
        }
        self.scope = outer;
        self.scope.readable.extend(carried.filter(|_| is_hidden));

        // The list of a child is walked in place of the node's own only by untidy passes.
        let far = self.dice.percent(if self.pass.is_tidy { 0 } else { 30 });
        let owner = self.below("n").filter(|_| far).unwrap_or("n".into());
        let head = format!("{}for (e in {owner}.{list})", if parallel { "parallel " } else { "" });
        statements.push(Statement::Compound(head, body, Vec::new()));
        statements
    }
}
