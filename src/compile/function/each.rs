//! Loops over a list of children.
//!
//! A loop borrows its list while it runs. If its body also needs what that borrow covers, the loop
//! counts instead, and finds its node anew at each use; a `parallel for` then runs in turn.

use itertools::Itertools;
use retreet_grammar::{Block, LocalId, Loop, Path, edit};

use super::Writer;
use super::borrows::{Borrows, Resource};
use super::route::Hop;
use crate::compile::code::{Code, block, call, lines, text, tuple};
use crate::compile::reductions::merges;

impl Writer<'_> {
    pub(super) fn each(&mut self, each: &Loop, out: &mut Vec<Code>) {
        let (mut others, borrowed) = (self.borrows(&each.body), self.list_resource(each));
        let walks = others.walks.iter().any(|walked| walked.is_below(each.element));
        let writes = others.remove_below(each.element);
        let conflicts = if writes { others.touches(borrowed) } else { borrowed.overlaps_any(&others.writes) };
        if conflicts || self.may_move(each) {
            return self.count(each, out);
        }
        // A loop that only reads is worth tasks if it walks below its children.
        let forks = each.parallel
            && (writes || walks)
            && others.writes.iter().all(|written| matches!(written, Resource::Local(_)));
        self.needs.forks |= forks;
        let split = self.split.clone();
        if forks {
            let mut list = Borrows::default();
            list.borrow(borrowed, writes);
            self.split_borrows(&[list, others], out);
        }
        self.held.push((borrowed, writes));
        let merges = merges(each).filter(|_| forks);
        let parts =
            merges.map(|merges| tuple(parts(merges).into_iter().map(|part| text(&self.locals[part]))));
        let body = lines(self.block_ending(&each.body, false, parts.clone()));
        self.held.pop();
        let (element, owner) = (self.elements[each.element].clone(), self.route(&each.owner));
        self.needs.lints.bind([&*element].into_iter().chain(forks.then_some("stack")), &body);
        let merge = merges.zip(parts).map(|(merges, pattern)| self.merge(merges, pattern));
        let closure = |body| block(text(format!("|{element}, stack|")), body);
        let fold = |method: String, body, merge: Option<Code>| {
            call(&method, [text("stack"), closure(body), merge.unwrap_or_else(|| text("|()| {}"))])
                .append(";")
        };
        if writes {
            let reach = self.reach_mut(&owner);
            let list = self.member(&owner, owner.hops.len(), &reach.node, each.list);
            out.push(reach.unless_nil(match (forks, merge) {
                (true, None) => text(format!("{list}.for_each(stack, ")).append(closure(body)).append(");"),
                (true, merge) => fold(format!("{list}.fold_mut"), body, merge),
                (false, _) => block(text(format!("for {element} in {list}.nodes_mut()")), body),
            }));
        } else if forks {
            let list = self.member(&owner, owner.hops.len(), &self.read(&owner), each.list);
            out.push(fold(format!("{list}.fold"), body, merge));
        } else {
            out.push(block(text(format!("for {element} in &{}", self.read_member(&owner, each.list))), body));
        }
        self.split = split;
    }

    /// The closure that takes the parts of one iteration, by a `pattern`, and merges them.
    fn merge(&mut self, merges: &Block, pattern: Code) -> Code {
        let outer = self.declared.clone();
        self.declared.extend(parts(merges));
        let body = lines(self.block(merges, false));
        self.declared = outer;
        block(text("|").append(pattern).append("|"), body)
    }

    fn count(&mut self, each: &Loop, out: &mut Vec<Code>) {
        let mut route = self.route(&each.owner);
        let (element, owner) = (self.elements[each.element].clone(), self.read(&route));
        let head =
            format!("for {element} in 0..{}.len()", self.member(&route, route.hops.len(), &owner, each.list));
        let mut variables = vec![element.clone()];
        if self.may_move(each) {
            let address = self.scope.fresh(&format!("{element}_owner"));
            out.push(text(format!("let {address} = {owner}.address();")));
            variables.push(address.clone());
            route = self.route(&Path { element: each.owner.element, steps: Vec::new() });
            route.hops.push(Hop::Descendant(address, each.owner.steps.len()));
            self.needs.descendants = true;
        }
        route.hops.push(Hop::Item(each.list, element));
        self.counted.insert(each.element, route);
        let body = lines(self.block(&each.body, false));
        self.needs.lints.bind(variables.iter().map(String::as_str), &body);
        out.push(block(text(head), body));
    }
}

/// The locals that an iteration hands to its merges.
fn parts(merges: &Block) -> Vec<LocalId> {
    let (mut read, reduced) = (Vec::new(), edit::locals_assigned_in(merges));
    merges
        .walk(&mut |statement| read.extend(edit::locals_read(statement).into_iter().map(|(local, _)| local)));
    read.into_iter().filter(|local| !reduced.contains(local)).unique().collect()
}
