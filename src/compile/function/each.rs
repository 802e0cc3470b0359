//! Loops over a list of children.
//!
//! A loop borrows its list while it runs. If its body also needs what that borrow covers, the loop
//! counts instead, and finds its node anew at each use; a `parallel for` then runs in turn.

use retreet_grammar::{Loop, Path};

use super::Writer;
use super::borrows::{Borrows, Resource};
use super::route::Hop;
use crate::compile::code::{Code, block, lines, text};

impl Writer<'_> {
    pub(super) fn each(&mut self, each: &Loop, out: &mut Vec<Code>) {
        let (mut others, borrowed) = (self.borrows(&each.body), self.list_resource(each));
        let writes = others.remove_below(each.element);
        let conflicts = if writes { others.touches(borrowed) } else { borrowed.overlaps_any(&others.writes) };
        if conflicts || self.may_move(each) {
            return self.count(each, out);
        }
        let forks = writes
            && each.parallel
            && others.writes.iter().all(|written| matches!(written, Resource::Local(_)));
        self.needs.forks |= forks;
        let split = self.split.clone();
        if forks {
            self.split_borrows(&[Borrows { writes: [borrowed].into(), ..Borrows::default() }, others], out);
        }
        self.held.push((borrowed, writes));
        let body = lines(self.block(&each.body, false));
        self.held.pop();
        let (element, owner) = (self.elements[each.element].clone(), self.route(&each.owner));
        self.needs.lints.bind([&*element].into_iter().chain(forks.then_some("stack")), &body);
        if !writes {
            return out.push(block(
                text(format!("for {element} in &{}", self.read_member(&owner, each.list))),
                body,
            ));
        }
        let reach = self.reach_mut(&owner);
        let list = self.member(&owner, owner.hops.len(), &reach.node, each.list);
        out.push(reach.unless_nil(if forks {
            block(text(format!("{list}.for_each(stack, |{element}, stack|")), body).append(");")
        } else {
            block(text(format!("for {element} in {list}.nodes_mut()")), body)
        }));
        self.split = split;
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
