//! Parallel arms.
//!
//! The arms are proved race-free, so any order of them is right, and so is reading a value before
//! the fork that an arm reads during it. They fork as far as safe Rust can tell them apart: arms
//! that walk the same subtree, one of them writing, stay together and run in turn.

use itertools::Itertools;
use retreet_grammar::Block;

use super::Writer;
use super::borrows::{Borrows, Peek, Resource};
use crate::compile::code::{Code, block, call, lines, list, text};

/// Arms that run in turn, on one thread.
struct Task {
    arms: Vec<usize>,
    borrows: Borrows,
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
            let mut task = Task { arms: vec![index], borrows: self.borrows(arm) };
            if task.borrows.walks.is_empty() {
                light.push(arm);
                continue;
            }
            task.borrows.capture();
            while let Some(other) = tasks.iter().position(|other| other.borrows.conflicts(&task.borrows)) {
                let other = tasks.remove(other);
                task.arms.extend(other.arms);
                task.borrows.absorb(other.borrows);
                task.borrows.capture();
            }
            task.arms.sort_unstable();
            tasks.push(task);
        }
        if tasks.len() < 2 {
            return out.extend(arms.iter().flat_map(|arm| self.block(arm, false)));
        }
        self.needs.forks = true;
        out.extend(light.into_iter().flat_map(|arm| self.block(arm, false)));
        let (peeked, split) = (self.peeked.clone(), self.split.clone());
        let kept = (0..tasks.len()).map(|index| self.read_ahead(index, &mut tasks, out)).collect_vec();
        let (arms_of, borrows): (Vec<_>, Vec<_>) =
            tasks.into_iter().map(|task| (task.arms, task.borrows)).unzip();
        self.split_borrows(&borrows, out);
        let mut branches = Vec::new();
        for ((own, borrows), kept) in arms_of.iter().zip(&borrows).zip(kept) {
            self.peeked.extend(kept);
            let body = own.iter().flat_map(|&arm| self.block(&arms[arm], false)).collect();
            branches.push(Branch { work: self.work(borrows), body });
            self.peeked.clone_from(&peeked);
        }
        self.split = split;
        out.extend(self.join(branches).body);
    }

    /// Reads into variables, in `out`, what a task reads from another one's subtree.
    fn read_ahead(&mut self, index: usize, tasks: &mut [Task], out: &mut Vec<Code>) -> Vec<(Peek, String)> {
        let mut peeks = std::mem::take(&mut tasks[index].borrows.peeks);
        let others = || tasks[..index].iter().chain(&tasks[index + 1..]);
        let early = peeks
            .extract_if(.., |_, resource| others().any(|other| resource.overlaps_any(&other.borrows.writes)));
        let keep = |(peek, _): (Peek, Resource)| {
            let members =
                peek.node.steps.iter().chain(&peek.field).map(|&member| &*self.unit.names.members[member]);
            let name = self.scope.fresh(&members.chain(peek.field.is_none().then_some("is_nil")).join("_"));
            out.push(text(format!("let {name} = ")).append(self.copy_of(&peek)).append(";"));
            (peek, name)
        };
        let kept = early.map(keep).collect();
        tasks[index].borrows.peeks = peeks;
        kept
    }

    /// References to the subtrees that a task walks.
    fn work(&self, borrows: &Borrows) -> Vec<String> {
        let work = borrows.walks.iter().filter_map(|&subtree| match subtree {
            Resource::Tree(root, None) => Some(format!("&*{}", self.root(root))),
            Resource::Tree(root, Some(link)) => Some(format!("&{}", self.member_place(root, link))),
            Resource::Local(_) => None,
        });
        work.collect()
    }

    /// Joins branches two by two, in a balanced tree.
    fn join(&mut self, mut branches: Vec<Branch>) -> Branch {
        if branches.len() == 1 {
            return branches.remove(0);
        }
        let back = branches.split_off(branches.len() / 2);
        let (front, back) = (self.join(branches), self.join(back));
        let plan = call("plan", [pairs(&front.work), pairs(&back.work)]);
        let [first, second] = [front.body, back.body].map(lines).map(|body| {
            self.needs.lints.bind(["stack"], &body);
            block(text("|stack|"), body)
        });
        Branch {
            work: front.work.into_iter().chain(back.work).unique().collect(),
            body: vec![call("stack.join", [plan, first, second]).append(";")],
        }
    }
}

/// One or more references as one, in nested pairs.
fn pairs(references: &[String]) -> Code {
    match references.split_at(references.len() / 2) {
        ([], only) => text(only.concat()),
        (front, back) => list("&(", [pairs(front), pairs(back)], ")"),
    }
}
