//! How Rust gets from a variable to a node.
//!
//! Reading is plain, `n.l.r.v`, because a `Child` dereferences to a node of zeros when it is nil.
//! Writing goes through an `Option` at each child.

use retreet_grammar::{ElementId, MemberId, Path};

use super::Writer;
use super::borrows::Resource;
use crate::compile::code::{Code, block, text};

/// A path in which the variables of loops that count are spelt out.
#[derive(Clone)]
pub struct Route {
    /// The loop variable that it starts from, or `None` for the function's node.
    pub root: Option<ElementId>,
    pub hops: Vec<Hop>,
}

#[derive(Clone)]
pub enum Hop {
    Child(MemberId),
    /// The node of a list at the index that a variable holds.
    Item(MemberId, String),
    /// The node so many children down whose address a variable holds.
    Descendant(String, usize),
}

impl Route {
    /// What Rust borrows to reach `member` of the node, or all of the node.
    pub fn resource(&self, member: Option<MemberId>) -> Resource {
        let first = match self.hops.first() {
            None => member,
            Some(&Hop::Child(first) | &Hop::Item(first, _)) => Some(first),
            Some(Hop::Descendant(..)) => None,
        };
        Resource::Tree(self.root, first)
    }
}

/// A node that may be nil.
pub struct Reach {
    /// An `Option` of a reference, and the name that `node` knows its content by.
    pub guard: Option<(String, String)>,
    /// The node, as something that a dot can follow.
    pub node: String,
    /// The node as an argument.
    pub reference: String,
}

impl Reach {
    /// A statement that runs unless the node is nil.
    pub fn unless_nil(&self, statement: Code) -> Code {
        match &self.guard {
            Some((option, name)) => block(text(format!("if let Some({name}) = {option}")), statement),
            None => statement,
        }
    }
}

impl Writer<'_> {
    pub(super) fn route(&self, path: &Path) -> Route {
        let counted = path.element.and_then(|element| self.counted.get(&element));
        let mut route = counted.cloned().unwrap_or(Route { root: path.element, hops: Vec::new() });
        route.hops.extend(path.steps.iter().copied().map(Hop::Child));
        route
    }

    pub(super) fn root(&self, root: Option<ElementId>) -> &str {
        root.map_or(&self.node, |element| &self.elements[element])
    }

    /// A member of a variable's node, as something that can be assigned or borrowed.
    pub(super) fn member_place(&self, root: Option<ElementId>, member: MemberId) -> String {
        match self.split.get(&(root, member)) {
            Some(reference) => format!("*{reference}"),
            None => format!("{}.{}", self.root(root), self.unit.names.members[member]),
        }
    }

    /// A member of the `node` that the first `hops` of a route lead to, as something that a dot can follow.
    pub(super) fn member(&self, route: &Route, hops: usize, node: &str, member: MemberId) -> String {
        let reference = self.split.get(&(route.root, member)).filter(|_| hops == 0);
        reference.cloned().unwrap_or_else(|| format!("{node}.{}", self.unit.names.members[member]))
    }

    /// The node, for reading.
    pub(super) fn read(&self, route: &Route) -> String {
        route.hops.iter().enumerate().fold(self.root(route.root).to_owned(), |node, (taken, hop)| match hop {
            Hop::Child(child) => self.member(route, taken, &node, *child),
            Hop::Item(list, index) => format!("{}[{index}]", self.member(route, taken, &node, *list)),
            Hop::Descendant(address, depth) => format!("{node}.descendant({address}, {depth})"),
        })
    }

    /// A member of the node, for reading.
    pub(super) fn read_member(&self, route: &Route, member: MemberId) -> String {
        match route.hops[..] {
            [] => self.member_place(route.root, member),
            _ => format!("{}.{}", self.read(route), self.unit.names.members[member]),
        }
    }

    /// The node, for a call that only reads.
    pub(super) fn reach(&mut self, route: &Route) -> Reach {
        let node = self.read(route);
        match route.hops.last() {
            Some(&Hop::Child(child)) => self.guarded(format!("{node}.get()"), Some(child)),
            Some(Hop::Item(..)) => Reach { guard: None, reference: format!("&{node}"), node },
            Some(Hop::Descendant(..)) | None => Reach { guard: None, reference: node.clone(), node },
        }
    }

    /// The node, for writing.
    pub(super) fn reach_mut(&mut self, route: &Route) -> Reach {
        let root = self.root(route.root).to_owned();
        let start = Reach { guard: None, reference: root.clone(), node: root };
        route.hops.iter().enumerate().fold(start, |Reach { guard, node, .. }, (taken, hop)| {
            let (option, child) = match hop {
                Hop::Item(list, index) => {
                    let node = format!("{}.nodes_mut()[{index}]", self.member(route, taken, &node, *list));
                    return Reach { guard, reference: format!("&mut {node}"), node };
                }
                Hop::Child(child) => {
                    (format!("{}.node_mut()", self.member(route, taken, &node, *child)), Some(*child))
                }
                Hop::Descendant(address, depth) => {
                    (format!("{node}.descendant_mut({address}, {depth})"), None)
                }
            };
            match guard {
                Some((outer, name)) => self.guarded(format!("{outer}.and_then(|{name}| {option})"), child),
                None => self.guarded(option, child),
            }
        })
    }

    fn guarded(&mut self, option: String, child: Option<MemberId>) -> Reach {
        let wanted = child.map_or("owner", |child| &self.unit.names.members[child]);
        let name = self.children.entry(child).or_insert_with(|| self.scope.fresh(wanted)).clone();
        Reach { guard: Some((option, name.clone())), reference: name.clone(), node: name }
    }
}
