//! Loops over a list of children.
//!
//! A loop borrows its list while it runs. If its body also needs what that borrow covers, the loop
//! counts instead, and finds its node anew at each use; a `parallel for` then runs in turn.

use retreet_grammar::{Loop, Path};

use super::Writer;
use super::footprint::Resource;
use super::route::Step;
use crate::compile::code::{Code, block, lines, text};

impl Writer<'_> {
    pub(super) fn each(&mut self, each: &Loop, out: &mut Vec<Code>) {
        let (mut others, borrowed) = (self.footprint(&each.body), self.list_resource(each));
        let writes = others.remove_below(each.element);
        let clashes = if writes { others.touches(borrowed) } else { borrowed.overlaps_any(&others.writes) };
        if clashes || self.may_move(each) {
            return self.count(each, out);
        }
        let body = lines(self.block(&each.body, false));
        let (element, list) = (self.elements[each.element].clone(), &self.unit.names.members[each.list]);
        let owner = self.route(&each.owner);
        if !writes {
            return out.push(block(text(format!("for {element} in &{}.{list}", self.read(&owner))), body));
        }
        let forks =
            each.parallel && others.writes.iter().all(|written| matches!(written, Resource::Local(_)));
        self.needs.forks |= forks;
        let reach = self.reach_mut(&owner);
        out.push(reach.unless_nil(if forks {
            block(text(format!("{}.{list}.for_each(stack, |{element}, stack|", reach.node)), body)
                .append(");")
        } else {
            block(text(format!("for {element} in {}.{list}.nodes_mut()", reach.node)), body)
        }));
    }

    fn count(&mut self, each: &Loop, out: &mut Vec<Code>) {
        let mut route = self.route(&each.owner);
        let (element, owner) = (self.elements[each.element].clone(), self.read(&route));
        if self.may_move(each) {
            let address = self.scope.fresh(&format!("{element}_owner"));
            out.push(text(format!("let {address} = {owner}.address();")));
            route = self.route(&Path { element: each.owner.element, steps: Vec::new() });
            route.steps.push(Step::Descendant(address, each.owner.steps.len()));
            self.needs.descendants = true;
        }
        let head = format!("for {element} in 0..{owner}.{}.len()", self.unit.names.members[each.list]);
        route.steps.push(Step::Item(each.list, element));
        self.counted.insert(each.element, route);
        out.push(block(text(head), lines(self.block(&each.body, false))));
    }
}
