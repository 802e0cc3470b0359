//! Reads the groups off the fused program: each of its entry's calls claims the traversals that
//! the callee was made of.

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{Call, Function, FunctionId, MemberId, Program};
use retreet_transforms::{Proposal, Role, Start, roles};
use rustc_hash::FxHashMap;

use super::{Group, Item};

struct Reader<'a> {
    fused: &'a Program,
    roles: IndexVec<FunctionId, Role>,
    /// For each function of the fused program, those of the input that it stands for.
    parts: IndexVec<FunctionId, Vec<FunctionId>>,
    traversals: &'a [Start],
}

pub(super) fn of(input: &Program, fusion: &Proposal, traversals: &[Start]) -> Vec<Item> {
    let fused = fusion.program(input);
    let mut parts: IndexVec<FunctionId, _> = fused.functions.indices().map(|own| vec![own]).collect();
    fusion.joined.iter().for_each(|(id, ancestry)| parts[*id].clone_from(&ancestry.functions));
    let reader = Reader { fused, roles: roles(fused), parts, traversals };

    let (mut free, mut items) = ((0..traversals.len()).collect_vec(), Vec::new());
    reader.read(&fused.functions[fused.entry], &[], &mut free, &mut items);
    items.extend(free.into_iter().map(Item::Traversal));
    items
}

impl Reader<'_> {
    /// Adds the items for the calls of the entry, or of a wrapper that runs on the node at `path`.
    fn read(&self, function: &Function, path: &[MemberId], free: &mut Vec<usize>, items: &mut Vec<Item>) {
        let mut first_nodes = FxHashMap::default();
        for call in self.calls(function) {
            let path = [path, &call.node.steps].concat();
            if matches!(self.roles[call.callee], Role::Wrapper(_)) && self.parts[call.callee].len() == 1 {
                self.read(&self.fused.functions[call.callee], &path, free, items);
                continue;
            }
            // Where fusion has unrolled the root, a traversal goes on in one call for each child, and
            // the first speaks for all. The way to a loop's variable is not spelt out in a call.
            let is_first = *first_nodes.entry(call.callee).or_insert(&call.node) == &call.node;
            let is_there = |traversal: &Start| {
                let is_above = path.starts_with(&traversal.path);
                traversal.path == path || (is_first && is_above) || call.node.element.is_some()
            };
            let members = self.claim(call.callee, free, is_there);
            items.extend(self.item(call.callee, members));
        }
    }

    /// Takes out of `free`, for each part of the function, the traversals under the first call of it.
    fn claim(
        &self,
        function: FunctionId,
        free: &mut Vec<usize>,
        fits: impl Fn(&Start) -> bool,
    ) -> Vec<usize> {
        let mut claimed = Vec::new();
        for &part in &self.parts[function] {
            if let Some(call) = self.first_call(part, free, &fits) {
                claimed.extend(free.extract_if(.., |index| self.traversals[*index].calls.contains(&call)));
            }
        }
        claimed.sort_unstable();
        claimed
    }

    fn first_call(
        &self,
        function: FunctionId,
        among: &[usize],
        fits: impl Fn(&Start) -> bool,
    ) -> Option<(FunctionId, usize)> {
        let candidates = among.iter().map(|&index| &self.traversals[index]).filter(|found| fits(found));
        candidates.flat_map(|traversal| &traversal.calls).find(|(callee, _)| *callee == function).copied()
    }

    /// The group of the function, with the smaller ones that it splits into further down.
    fn item(&self, function: FunctionId, members: Vec<usize>) -> Vec<Item> {
        if members.len() < 2 || self.parts[function].len() < 2 {
            return members.into_iter().map(Item::Traversal).collect();
        }
        let is_smaller = |call: &&Call| self.parts[call.callee].len() < self.parts[function].len();
        let (smaller, whole): (Vec<&Call>, Vec<&Call>) =
            self.calls(&self.fused.functions[function]).partition(is_smaller);
        let (mut free, mut items) = (members.clone(), Vec::new());
        for callee in smaller.iter().map(|call| call.callee).unique() {
            if !self.parts[callee].iter().all(|&part| self.first_call(part, &free, |_| true).is_some()) {
                continue;
            }
            let inner = self.claim(callee, &mut free, |_| true);
            if inner.len() > 1 && self.parts[callee].len() > 1 {
                let items_inside = inner.into_iter().map(Item::Traversal).collect();
                items.push(Item::Group(Group { name: self.name(callee), extent: None, items: items_inside }));
            } else {
                items.extend(inner.into_iter().map(Item::Traversal));
            }
        }
        let extent = (!items.is_empty()).then(|| self.extent(&whole));
        items.extend(free.into_iter().map(Item::Traversal));
        if items.iter().all(|item| matches!(item, Item::Traversal(_))) {
            items = members.into_iter().map(Item::Traversal).collect();
        }
        vec![Item::Group(Group { name: self.name(function), extent, items })]
    }

    /// Where a group that splits goes on whole, given the calls that keep it so.
    fn extent(&self, whole: &[&Call]) -> String {
        let steps = whole.iter().filter_map(|call| call.node.steps.first()).unique();
        match steps.map(|&step| &self.fused.members[step].name).join(", ") {
            children if !children.is_empty() => format!("one walk along {children}"),
            _ if whole.is_empty() => "one walk at the root only".into(),
            _ => "one walk in part".into(),
        }
    }

    fn calls<'f>(&self, function: &'f Function) -> impl Iterator<Item = &'f Call> {
        function.calls().into_iter().filter(|call| self.roles[call.callee] != Role::Helper)
    }

    fn name(&self, function: FunctionId) -> String {
        self.fused.functions[function].name.clone()
    }
}
