//! Parallel arms.
//!
//! The arms are proved race-free, so any order of them is right, and so is reading a value before
//! the fork that an arm reads during it. They fork as far as safe Rust can tell them apart: arms
//! that walk the same subtree, one of them writing, stay together and run in turn.

use itertools::Itertools;
use retreet_grammar::{Block, Type};

use super::Writer;
use super::footprint::{Footprint, Peek, Resource};
use crate::compile::code::{Code, block, call, lines, list, text};

/// Arms that run in turn, on one thread.
struct Task {
    arms: Vec<usize>,
    footprint: Footprint,
}

/// A task as code.
struct Branch {
    /// References to the subtrees that it walks.
    work: Vec<String>,
    body: Vec<Code>,
}

impl Writer<'_> {
    pub(super) fn arms(&mut self, arms: &[Block], out: &mut Vec<Code>) {
        let (mut tasks, mut light) = (Vec::<Task>::new(), Vec::new());
        for (index, arm) in arms.iter().enumerate() {
            let mut task = Task { arms: vec![index], footprint: self.footprint(arm) };
            if task.footprint.walks.is_empty() {
                light.push(arm);
                continue;
            }
            let clashing =
                tasks.extract_if(.., |other| other.footprint.clashes(&task.footprint)).collect_vec();
            for other in clashing {
                task.arms.extend(other.arms);
                task.footprint.absorb(other.footprint);
            }
            task.arms.sort_unstable();
            tasks.push(task);
        }
        if tasks.len() < 2 {
            return out.extend(arms.iter().flat_map(|arm| self.block(arm, false)));
        }
        self.needs.forks = true;
        out.extend(light.into_iter().flat_map(|arm| self.block(arm, false)));
        let branches = (0..tasks.len()).map(|index| self.task(index, &tasks, arms, out)).collect();
        out.extend(join(branches).body);
    }

    /// One task. What it reads from another one's subtree is read beforehand, in `out`.
    fn task(&mut self, index: usize, tasks: &[Task], arms: &[Block], out: &mut Vec<Code>) -> Branch {
        let (task, outer) = (&tasks[index], self.peeked.clone());
        let others = || tasks[..index].iter().chain(&tasks[index + 1..]);
        for (peek, resource) in &task.footprint.peeks {
            if others().any(|other| resource.overlaps_any(&other.footprint.writes)) {
                out.push(self.keep(peek));
            }
        }
        let body = task.arms.iter().flat_map(|&arm| self.block(&arms[arm], false)).collect();
        self.peeked = outer;
        let work = task.footprint.walks.iter().filter_map(|&subtree| match subtree {
            Resource::Tree(root, None) => Some(format!("&*{}", self.root(root))),
            Resource::Tree(root, Some(link)) => {
                Some(format!("&{}.{}", self.root(root), self.unit.names.members[link]))
            }
            Resource::Local(_) => None,
        });
        Branch { work: work.collect(), body }
    }

    /// Reads into a variable, which stands for the read from then on.
    fn keep(&mut self, peek: &Peek) -> Code {
        let members =
            peek.node.steps.iter().chain(&peek.field).map(|&member| &*self.unit.names.members[member]);
        let name = self.scope.fresh(&members.chain(peek.field.is_none().then_some("is_nil")).join("_"));
        let is_string = peek.field.is_some_and(|field| self.unit.program.field_type(field) == Type::String);
        let statement =
            format!("let {name} = {}{};", self.peek(peek), if is_string { ".clone()" } else { "" });
        self.peeked.insert(peek.clone(), name);
        text(statement)
    }
}

/// Joins branches two by two, in a balanced tree.
fn join(mut branches: Vec<Branch>) -> Branch {
    if branches.len() == 1 {
        return branches.remove(0);
    }
    let back = branches.split_off(branches.len() / 2);
    let (front, back) = (join(branches), join(back));
    let plan = call("plan", [pairs(&front.work), pairs(&back.work)]);
    let [first, second] = [front.body, back.body].map(|body| block(text("|stack|"), lines(body)));
    Branch {
        work: front.work.into_iter().chain(back.work).unique().collect(),
        body: vec![call("stack.join", [plan, first, second]).append(";")],
    }
}

/// One or more references as one, in nested pairs.
fn pairs(references: &[String]) -> Code {
    match references.split_at(references.len() / 2) {
        ([], only) => text(only.concat()),
        (front, back) => list("&(", [pairs(front), pairs(back)], ")"),
    }
}
